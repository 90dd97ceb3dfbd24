package agent_test

import (
	"slices"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
)

func eid(uri string) bundle.EID {
	e, err := bundle.ParseEID(uri)
	if err != nil {
		panic(err)
	}
	return e
}

// make returns a bundle of a peer that lives for an hour, made without the agent's help.
func (n *node) make(version uint8, to string, flags bundle.Flags, payload string, blocks ...bundle.Block) *bundle.Bundle {
	n.made++
	self := n.config.EID
	b := &bundle.Bundle{
		Version: version, Flags: flags | bundle.Singleton, Destination: eid(to), Source: eid(self), ReportTo: eid(self), Lifetime: 3600,
		Created: bundle.Timestamp{Time: uint64(n.w.now.Unix() - 946684800), Sequence: n.made},
		Blocks:  append(blocks, bundle.Block{Type: bundle.PayloadBlock, Flags: bundle.LastBlock, Data: []byte(payload)}),
	}
	if flags&bundle.Custody != 0 {
		b.Custodian = eid(self)
	}
	switch version {
	case 4:
		b.Flags, b.ReportFlags = b.Flags&0x1f, uint8(flags>>14|flags&bundle.ApplicationAck)
	case 7:
		b.Flags, b.Created.Time, b.Lifetime, b.CRC.Type = flags, 1000*b.Created.Time, 3600_000, bundle.CRC16
		b.Payload().Flags, b.Payload().CRC.Type = 0, bundle.CRC32C
		for i := range b.Blocks {
			b.Blocks[i].Number = uint64(len(b.Blocks) - i)
		}
	}
	return b
}

// signalFor returns a peer's custody signal about a bundle, or about a part of its payload.
func (n *node) signalFor(b *bundle.Bundle, succeeded bool, reason uint64, part ...uint64) *bundle.Bundle {
	record := bundle.AdminRecord{Type: bundle.CustodySignal, Succeeded: succeeded, Reason: reason, Source: b.Source, Created: b.Created}
	if record.SignalTime.Value = b.Created.Time; len(part) == 2 {
		record.Flags, record.FragmentOffset, record.FragmentLength = 1, part[0], part[1]
	}
	return n.make(b.Version, b.Custodian.String(), bundle.Administrative, string(record.Append(nil, b.Version)))
}

func part(b *bundle.Bundle, start, end int) *bundle.Bundle {
	f := *b
	f.Flags, f.FragmentOffset, f.TotalLength = b.Flags|bundle.Fragment, uint64(start), uint64(len(b.Payload().Data))
	f.Blocks = slices.Clone(b.Blocks)
	f.Payload().Data = b.Payload().Data[start:end]
	return &f
}

func block(t bundle.BlockType, v bundle.Content) bundle.Block {
	return bundle.Block{Type: t, Data: v.Append(nil)}
}

func typesOf(b *bundle.Bundle) string {
	var types []string
	for _, blk := range b.Blocks {
		types = append(types, string(rune('0'+blk.Type%10)))
	}
	return strings.Join(types, " ")
}

// text returns a payload in which a piece out of place shows.
func text(n int) string {
	b := make([]byte, n)
	for i := range b {
		b[i] = 'a' + byte((i*i/7+i)%26)
	}
	return string(b)
}

// relay returns an agent, dtn://b/, between two peers, of which only the first is connected.
func (w *world) relay(config agent.Config) (a, b, c *node, ab *line) {
	config.EID = "dtn://b/"
	a, b, c = w.peer("dtn://a/"), w.agent(config), w.peer("dtn://c/")
	return a, b, c, w.connect(a, b, agent.Link{})
}

// meet connects a peer and lets bundles flow.
func (w *world) meet(peer, n *node, like agent.Link) *line {
	defer w.run()
	return w.connect(peer, n, like)
}

const tick = time.Millisecond
