package tcpclcheck_test

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const (
	client, server = "192.0.2.1:40001", "192.0.2.2:4556"
	a, b           = synth.Client, synth.Server

	start, end, only = tcpcl.Start, tcpcl.End, tcpcl.Start | tcpcl.End
	everything       = tcpcl.RequestAcks | tcpcl.SupportRefusal | tcpcl.RequestLength
)

type message = tcpcl.Message

func TestRules(t *testing.T) {
	checktest.Run(t, slices.Concat(contactCases(), formatCases(), transferCases(), ackCases(), refusalCases(), answerCases(), endingCases(), keepaliveCases()))
}

// A talk is one connection of a test. Side a sends the bundles, and b answers.
type talk struct {
	*synth.Conn
	capture *synth.Capture
	version uint8
	faulty  bool
}

func dial(c *synth.Capture, version uint8, faulty bool, from string) *talk {
	return &talk{c.Connect(from, server, uint32(1+len(c.Packets))<<20), c, version, faulty}
}

// either returns the wrong value in the faulty traffic, and the right one in its twin.
func either[T any](t *talk, wrong, right T) T { return checktest.Either(t.faulty, wrong, right) }

// rule returns a case in the version of its ID.
func rule(id rules.ID, peer, says string, build func(*talk), also ...rules.ID) []checktest.Case {
	return []checktest.Case{{Rule: id, Name: says, Peer: peer, Says: says, Also: also, Build: func(c *synth.Capture, faulty bool) {
		build(dial(c, id[len("tcpcl")]-'0', faulty, client))
	}}}
}

// both returns a case for each version.
func both(name rules.ID, peer, says string, build func(*talk)) []checktest.Case {
	return append(rule("tcpcl3-"+name, peer, says, build), rule("tcpcl4-"+name, peer, says, build)...)
}

// raw sends bytes, which the other side's TCP acknowledges.
func (t *talk) raw(side int, data ...byte) {
	t.Send(side, data)
	t.Ack(1 - side)
}

func (t *talk) bytes(m message, edits ...wire.Edit) []byte {
	if m.Version == 0 {
		m.Version = t.version
	}
	return m.Append(nil, edits...)
}

func (t *talk) say(side int, m message, edits ...wire.Edit) { t.raw(side, t.bytes(m, edits...)...) }

func (t *talk) wait(seconds float64) { t.capture.Wait(time.Duration(seconds * float64(time.Second))) }

// hello returns the message in which a side names its parameters.
func (t *talk) hello(side int) message {
	m := message{Type: tcpcl.SessionInit, EID: []byte([]string{"dtn://a/", "dtn://b/"}[side]), SegmentMRU: 1 << 20, TransferMRU: 1 << 30}
	if t.version == 3 {
		m.Type, m.Flags = tcpcl.Contact, everything
	}
	return m
}

func (t *talk) contacts(ofA, ofB tcpcl.Flags) {
	t.say(a, message{Type: tcpcl.Contact, Flags: ofA})
	t.say(b, message{Type: tcpcl.Contact, Flags: ofB})
}

// greetWith opens a session after a change to the parameters.
func (t *talk) greetWith(change func(ofA, ofB *message)) {
	ofA, ofB := t.hello(a), t.hello(b)
	if change(&ofA, &ofB); t.version == 4 {
		t.contacts(0, 0)
	}
	t.say(a, ofA)
	t.say(b, ofB)
}

func (t *talk) greet() { t.greetWith(func(_, _ *message) {}) }

// data returns the bundle that goes with a transfer ID. All have the same size.
func data(id uint64) []byte { return synth.Bundle(7, "dtn://a/app", id%20, make([]byte, size-61)) }

const size = 300

// part returns the segment with some of a bundle's bytes.
func part(id uint64, from, to int) message {
	m := message{Type: tcpcl.Segment, TransferID: id, Data: data(id)[from:to]}
	if from == 0 {
		m.Flags |= start
	}
	if to == size {
		m.Flags |= end
	}
	return m
}

func flagged(m message, flags tcpcl.Flags) message {
	m.Flags = flags
	return m
}

func with(m message, items ...tcpcl.Extension) message {
	m.Extensions = items
	return m
}

func total(n uint64) tcpcl.Extension {
	return tcpcl.Extension{Type: tcpcl.TransferLengthType, Value: binary.BigEndian.AppendUint64(nil, n)}
}

func (t *talk) send(id uint64, from, to int) { t.say(a, part(id, from, to)) }

// ack acknowledges the segment that send sends.
func (t *talk) ack(id uint64, from, to int) {
	m := message{Type: tcpcl.Ack, TransferID: id, Length: uint64(to)}
	if t.version == 4 {
		m.Flags = part(id, from, to).Flags
	}
	t.say(b, m)
}

func (t *talk) exchange(id uint64, from, to int) {
	t.send(id, from, to)
	t.ack(id, from, to)
}

func (t *talk) refuse(id uint64, reason uint8) {
	t.say(b, message{Type: tcpcl.Refuse, TransferID: id, Reason: reason})
}

func (t *talk) keepalive(side int) { t.say(side, message{Type: tcpcl.Keepalive}) }

// bye sends SHUTDOWN or SESS_TERM with a reason.
func (t *talk) bye(side int, reason uint8, reply bool) {
	m := message{Type: tcpcl.Shutdown, Reason: reason}
	if t.version == 3 {
		m.Flags = tcpcl.HasReason
	} else if reply {
		m.Flags = tcpcl.Reply
	}
	t.say(side, m)
}

// fin closes one side, by turning a bare acknowledgement into a FIN.
func (t *talk) fin(side int) {
	t.Ack(side)
	p := t.capture.Packets[len(t.capture.Packets)-1]
	const flags, finFlag = 13, 1
	gopacket.NewPacket(p.Data, layers.LayerTypeIPv4, gopacket.NoCopy).NetworkLayer().LayerPayload()[flags] |= finFlag
	t.Seq[side]++
	t.Ack(1 - side)
}

// hangUp closes both sides, the given one first.
func (t *talk) hangUp(first int) {
	t.fin(first)
	t.fin(1 - first)
}

func packets(version uint8, build func(*talk)) []capture.Packet {
	var c synth.Capture
	build(dial(&c, version, false, client))
	return c.Packets
}

// expect requires exactly some findings.
func expect(t *testing.T, traffic []capture.Packet, want ...rules.ID) {
	t.Helper()
	found := checktest.Findings(traffic)
	if !slices.EqualFunc(found, want, func(f *rules.Finding, id rules.ID) bool { return f.Rule.ID == id }) {
		t.Errorf("want %v, got:%s", want, checktest.Describe(found))
	}
}
