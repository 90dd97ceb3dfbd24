package prophetcheck_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const (
	addrA, addrB = "192.0.2.1:40001", "192.0.2.2:7000"
	second       = time.Second

	syn, synack, ack, rstack = prophet.SYN, prophet.SYNACK, prophet.ACK, prophet.RSTACK
	more, listener           = prophet.More, prophet.SentByListener
	fragment                 = prophet.IsFragment | prophet.HasLength
)

// A talk is a connection between the routers a, its client, and b.
type talk struct {
	*synth.Capture
	conn   *synth.Conn
	a, b   *router
	faulty bool
}

type router struct {
	*talk
	peer        *router
	side        int
	eid         string
	instance    uint16
	timer       uint64
	transaction uint32
	next        func(*prophet.Message) // changes the next message
}

func connect(c *synth.Capture, client string, faulty bool) *talk {
	t := &talk{Capture: c, conn: c.Connect(client, addrB, 1), faulty: faulty}
	t.a = &router{talk: t, side: synth.Client, eid: "dtn://a", instance: 10, timer: 100, transaction: 100}
	t.b = &router{talk: t, side: synth.Server, eid: "dtn://b", instance: 20, timer: 100, transaction: 200, peer: t.a}
	t.a.peer = t.b
	return t
}

// with changes the next message.
func (r *router) with(change func(*prophet.Message)) *router {
	r.next = change
	return r
}

// spoil changes the next message of the faulty traffic.
func (r *router) spoil(change func(*prophet.Message)) *router {
	if r.faulty {
		r.next = change
	}
	return r
}

func (r *router) result(result prophet.Result, code uint8) *router {
	return r.with(func(m *prophet.Message) {
		if m.Result, m.Code = result, code; result == prophet.Success || result == prophet.Failure {
			m.Transaction = r.peer.transaction
		}
	})
}

func (r *router) message(tlvs ...prophet.TLV) *prophet.Message {
	r.transaction++
	m := &prophet.Message{Header: synth.PRoPHETHeader(r.side), TLVs: tlvs}
	m.SenderInstance, m.ReceiverInstance, m.Transaction = r.instance, r.peer.instance, r.transaction
	if len(tlvs) > 0 && tlvs[0].Type == prophet.Hello && tlvs[0].Function(2) == syn {
		m.ReceiverInstance = 0
	}
	if r.next != nil {
		r.next(m)
		r.next = nil
	}
	return m
}

// write sends bytes, which the peer's TCP acknowledges.
func (r *router) write(data []byte) {
	r.conn.Send(r.side, data)
	r.conn.Ack(r.peer.side)
}

func (r *router) send(tlvs ...prophet.TLV) { r.write(r.message(tlvs...).Append(nil)) }

// sendOff sends a message, and in the faulty traffic adds to the byte at an offset.
func (r *router) sendOff(offset int, by int8, tlvs ...prophet.TLV) {
	data := r.message(tlvs...).Append(nil)
	if r.faulty {
		data[offset] += byte(by)
	}
	r.write(data)
}

// parts returns a message as submessages with bodies of a size.
func (r *router) parts(size int, tlvs ...prophet.TLV) (parts [][]byte) {
	m, body := r.message(tlvs...), []byte(nil)
	m.TLVs = nil
	for _, t := range tlvs {
		body = t.Append(body, 2)
	}
	for chunk := range slices.Chunk(body, size) {
		m.Part, m.First, m.Submessage = chunk, parts == nil, uint16(len(parts))
		if m.First {
			m.Submessage = uint16((len(body) + size - 1) / size)
		}
		parts = append(parts, m.Append(nil))
	}
	return parts
}

func (r *router) writeAll(messages ...[]byte) {
	for _, m := range messages {
		r.write(m)
	}
}

func (r *router) hello(f prophet.Function) prophet.TLV {
	return prophet.TLV{Type: prophet.Hello, Flags: uint8(f), Timer: r.timer, EID: []byte(r.eid)}
}

func (r *router) say(f prophet.Function) { r.send(r.hello(f)) }

// open runs the Hello procedure from the router's SYN.
func (r *router) open() {
	r.say(syn)
	r.peer.say(synack)
	r.say(ack)
}

func (t *talk) openTogether() {
	for _, f := range []prophet.Function{syn, synack, ack} {
		t.a.say(f)
		t.b.say(f)
	}
}

// upToOffer opens the link, and runs a's exchange until b has offered bundles 1 and 2.
func (t *talk) upToOffer() {
	t.a.open()
	t.a.send(define(0, 2), rib(0, 2))
	t.b.send(define(listener, 3), offer(0, entry(0, 1), entry(0, 2)))
}

// exchange runs both directions with nothing to offer.
func (t *talk) exchange() {
	for _, tlv := range []prophet.TLV{rib(0), offer(0), response(0)} {
		t.a.send(tlv)
		t.b.send(tlv)
	}
}

// idle lets time pass with a keep-alive from each every ten seconds.
func (t *talk) idle(d time.Duration, keepalive prophet.Function) {
	for ; d >= 10*second; d -= 10 * second {
		t.Wait(10 * second)
		t.a.say(keepalive)
		t.b.say(keepalive)
	}
	t.Wait(d)
}

func flagged(t prophet.TLV, flags uint8) prophet.TLV {
	t.Flags |= flags
	return t
}

func named(flags uint8, id uint64, eid string) prophet.TLV {
	return prophet.TLV{Type: prophet.RIBDictionary, Flags: flags, Names: []prophet.Name{{ID: id, EID: []byte(eid)}}}
}

// define names ID 2 "dtn://c", 3 "dtn://d" and so on.
func define(flags uint8, ids ...uint64) prophet.TLV {
	t := prophet.TLV{Type: prophet.RIBDictionary, Flags: flags}
	for _, id := range ids {
		t.Names = append(t.Names, prophet.Name{ID: id, EID: append([]byte("dtn://"), 'a'+byte(id))})
	}
	return t
}

func rib(flags uint8, ids ...uint64) prophet.TLV {
	t := prophet.TLV{Type: prophet.RIB, Flags: flags}
	for _, id := range ids {
		t.Routes = append(t.Routes, prophet.Route{Name: prophet.Name{ID: id}, P: 0x8000})
	}
	return t
}

// entry returns a bundle from ID 3 to ID 2.
func entry(flags uint8, sequence uint64) prophet.Offer {
	return prophet.Offer{Flags: flags, Source: prophet.Name{ID: 3}, Destination: prophet.Name{ID: 2}, Time: 820638245, Sequence: sequence, Offset: 100, Length: 50}
}

func accept(flags uint8, sequence uint64) prophet.Offer {
	return entry(flags|prophet.Accepted, sequence)
}

func offer(flags uint8, entries ...prophet.Offer) prophet.TLV {
	return prophet.TLV{Type: prophet.BundleOffer, Flags: flags, Offers: entries}
}

func response(flags uint8, entries ...prophet.Offer) prophet.TLV {
	return prophet.TLV{Type: prophet.BundleResponse, Flags: flags, Offers: entries}
}

func complaint(code prophet.ErrorCode, id uint64) prophet.TLV {
	return prophet.TLV{Type: prophet.Error, Flags: uint8(code), ID: id}
}

// raw returns a TLV of any type and data.
func raw(code, flags uint8, data ...byte) prophet.TLV {
	return prophet.TLV{Code: code, Flags: flags, Raw: data}
}

func either[T any](t *talk, wrong, right T) T { return checktest.Either(t.faulty, wrong, right) }

// A scene is a checktest.Case, played by the routers of one talk.
type scene struct {
	rule       rules.ID
	peer, says string
	play       func(t *talk, a, b *router)
}

// A reaction is a scene in which a breach of another rule gives the peer a duty. Its twin has
// that fault too and cannot be silent, so TestARightReactionIsNotBlamed judges it.
type reaction struct {
	scene
	cause rules.ID
}

func (s scene) build(c *synth.Capture, faulty bool) {
	t := connect(c, addrA, faulty)
	s.play(t, t.a, t.b)
}

func TestRules(t *testing.T) {
	var cases []checktest.Case
	for _, s := range slices.Concat(headerScenes, tlvScenes, helloScenes, timerScenes, dictionaryScenes, exchangeScenes) {
		cases = append(cases, checktest.Case{Rule: s.rule, Peer: s.peer, Says: s.says, Build: s.build})
	}
	for _, r := range reactions {
		cases = append(cases, checktest.Case{Rule: r.rule, Peer: r.peer, Says: r.says, Also: []rules.ID{r.cause}, Build: func(c *synth.Capture, faulty bool) {
			if faulty {
				r.build(c, true)
			} else {
				connect(c, addrA, false).upToOffer()
			}
		}})
	}
	checktest.Run(t, cases)

	for _, c := range cases {
		var faulty synth.Capture
		c.Build(&faulty, true)
		if found := checktest.Findings(faulty.Packets); len(found) != 1+len(c.Also) {
			t.Errorf("%s: one fault gives:%s", c.Rule, checktest.Describe(found))
		}
	}
}

func TestARightReactionIsNotBlamed(t *testing.T) {
	for _, r := range reactions {
		var c synth.Capture
		r.build(&c, false)
		if found := checktest.Findings(c.Packets); len(found) != 1 || found[0].Rule.ID != r.cause {
			t.Errorf("%s: want only %s, got:%s", r.rule, r.cause, checktest.Describe(found))
		}
		for how, packets := range checktest.Damaged(c.Packets) {
			for _, f := range checktest.Findings(packets) {
				if f.Rule.ID != r.cause || f.Peer.String() == r.peer {
					t.Errorf("%s, %s: %s %s", r.rule, how, f.Rule.ID, f.Message())
				}
			}
		}
	}
}
