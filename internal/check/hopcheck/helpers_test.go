package hopcheck_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// The nodes are letters. Bundles go from a to d, and each node has one port for each neighbour.
const (
	aToB = "192.0.2.1:40002"
	bToA = "192.0.2.2:4556"
	bToC = "192.0.2.2:40003"

	created = 820638245 // synth.Epoch
	text    = "0123456789abcdefghijklmnopqrst"
)

type pdu = bundle.Bundle

// A network makes the traffic of one version of the bundle protocol.
type network struct {
	*synth.Capture
	version uint8
	faulty  bool
	udp     bool
	conns   map[[2]byte]*synth.Conn
	records uint64
}

func newNetwork(c *synth.Capture, version uint8) *network {
	return &network{Capture: c, version: version, conns: map[[2]byte]*synth.Conn{}}
}

// send takes a bundle along a path such as "abc". Whichever of two nodes sends first is the client.
func (n *network) send(path string, b pdu) {
	data := n.encode(b)
	for ; len(path) > 1; path = path[1:] {
		n.sendBytes(path[0], path[1], data, tcpcl.Start|tcpcl.End)
	}
}

func (n *network) sendBytes(from, to byte, data []byte, flags tcpcl.Flags) {
	client, server := fmt.Sprintf("192.0.2.%d:%d", from-'a'+1, 40001+int(to-'a')), fmt.Sprintf("192.0.2.%d:4556", to-'a'+1)
	if n.udp {
		n.UDP(client, server, data)
		return
	}
	side, conn := synth.Server, n.conns[[2]byte{to, from}]
	if conn == nil {
		side, conn = synth.Client, n.conns[[2]byte{from, to}]
	}
	if conn == nil {
		conn = n.Connect(client, server, uint32(len(n.Packets))<<20)
		n.conns[[2]byte{from, to}] = conn
		for side, node := range []byte{from, to} {
			conn.Play([]synth.Turn{synth.Say(side, tcpcl.Message{Version: 3, Type: tcpcl.Contact, EID: fmt.Appendf(nil, "dtn://%c/", node)})})
		}
	}
	conn.Play([]synth.Turn{synth.Say(side, tcpcl.Message{Version: 3, Type: tcpcl.Segment, Flags: flags, Data: data})})
}

// encode sets what each version needs and no test is about.
func (n *network) encode(b pdu) []byte {
	b.Blocks = slices.Clone(b.Blocks)
	for i := range b.Blocks {
		if b.Blocks[i].Number = uint64(i + 2); b.Blocks[i].Type == bundle.PayloadBlock {
			b.Blocks[i].Number = 1
		}
	}
	if n.version != 7 {
		b.Flags |= bundle.Singleton
		b.Blocks[len(b.Blocks)-1].Flags |= bundle.LastBlock
	}
	if n.version == 4 {
		b.ReportFlags, b.Flags = uint8(b.Flags/bundle.ReportReception), b.Flags&0x1f
	}
	return b.Append(nil)
}

func eid(uri string) bundle.EID {
	if !strings.Contains(uri, ":") {
		uri = "dtn://" + uri
	}
	e, err := bundle.ParseEID(uri)
	if err != nil {
		panic(err)
	}
	return e
}

// seconds converts to the version's unit of time.
func (n *network) seconds(s uint64) uint64 { return checktest.Either(n.version == 7, 1000*s, s) }

// bundle returns the usual one, with blocks before its payload.
func (n *network) bundle(flags bundle.Flags, blocks ...bundle.Block) pdu {
	return pdu{
		Version: n.version, Flags: flags, CRC: bundle.CRC{Type: bundle.CRC16},
		Source: eid("a/app"), Destination: eid("d/sink"), ReportTo: eid("a/reports"),
		Created: bundle.Timestamp{Time: n.seconds(created), Sequence: 1}, Lifetime: n.seconds(3600),
		Blocks: append(slices.Clone(blocks), bundle.Block{Type: bundle.PayloadBlock, Data: []byte(text)}),
	}
}

// via returns a bundle as a relay sends it, with other blocks before its payload.
func (n *network) via(node string, b pdu, blocks ...bundle.Block) pdu {
	if n.version == 7 {
		blocks = append(slices.Clone(blocks), previous(node))
	}
	return withBlocks(b, blocks...)
}

func withBlocks(b pdu, blocks ...bundle.Block) pdu {
	b.Blocks = append(slices.Clone(blocks), *b.Payload())
	return b
}

func withPayload(b pdu, payload string) pdu {
	b.Blocks = slices.Clone(b.Blocks)
	b.Payload().Data = []byte(payload)
	return b
}

func cut(b pdu, start, end int) pdu {
	whole := string(b.Payload().Data)
	b.Flags, b.FragmentOffset, b.TotalLength = b.Flags|bundle.Fragment, uint64(start), uint64(len(whole))
	return withPayload(b, whole[start:end])
}

func private(kind bundle.BlockType, flags bundle.BlockFlags) bundle.Block {
	return bundle.Block{Type: kind, Flags: flags, Data: []byte{0}}
}

func block(kind bundle.BlockType, v bundle.Content) bundle.Block {
	return bundle.Block{Type: kind, Data: v.Append(nil)}
}

func previous(node string) bundle.Block {
	return block(bundle.PreviousNodeBlock, bundle.Content{Kind: bundle.PreviousNode, EID: eid(node + "/")})
}

func age(ms uint64) bundle.Block {
	return block(bundle.AgeBlock, bundle.Content{Kind: bundle.Age, Age: ms})
}

func hops(count, limit uint64) bundle.Block {
	return block(bundle.HopCountBlock, bundle.Content{Kind: bundle.HopCount, HopCount: count, HopLimit: limit})
}

func report(subject pdu, event bundle.Event, reason uint64) bundle.AdminRecord {
	return bundle.AdminRecord{Type: bundle.StatusReport, Status: 1 << event, Reason: reason, Source: subject.Source, Created: subject.Created}
}

func success(subject pdu) bundle.AdminRecord {
	return bundle.AdminRecord{Type: bundle.CustodySignal, Succeeded: true, Source: subject.Source, Created: subject.Created}
}

// record returns the bundle in which a node sends a record.
func (n *network) record(node, to string, a bundle.AdminRecord) pdu {
	b := withPayload(n.bundle(bundle.Administrative), string(a.Append(nil, n.version)))
	n.records++
	b.Source, b.Destination, b.Created.Sequence = eid(node+"/"), eid(to), 100+n.records
	return b
}

func (n *network) custodial(custodian string) pdu {
	b := n.bundle(bundle.Custody)
	b.Custodian = eid(custodian)
	return b
}

func pick[T any](n *network, wrong, right T) T { return checktest.Either(n.faulty, wrong, right) }

// A scenario is a case for each of some versions.
type scenario struct {
	versions, rule, name string
	peer, says           string
	play                 func(n *network)
}

func TestRules(t *testing.T) {
	var cases []checktest.Case
	for _, s := range slices.Concat(copyScenarios, fragmentScenarios, hopScenarios, expiryScenarios, recordScenarios) {
		for _, version := range s.versions {
			cases = append(cases, checktest.Case{
				Rule: rules.ID(fmt.Sprintf("bp%c-%s", version, s.rule)), Name: s.name, Peer: s.peer, Says: s.says,
				Build: func(c *synth.Capture, faulty bool) {
					n := newNetwork(c, uint8(version-'0'))
					n.faulty = faulty
					s.play(n)
					if found := checktest.Findings(c.Packets); len(found) > 1 {
						t.Errorf("one fault against %s gives several findings:%s", s.rule, checktest.Describe(found))
					}
				},
			})
		}
	}
	checktest.Run(t, cases)
}
