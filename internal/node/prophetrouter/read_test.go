package prophetrouter

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// emptyRIB is a TLV by §4.3.4: type, flags, length and count.
var emptyRIB = []byte{0xa1, 0x00, 0x04, 0x00}

func (p *peer) sayPart(transaction uint32, first bool, number uint16, part []byte) {
	m := prophet.Message{Header: p.head(), Part: part}
	m.Transaction, m.First, m.Submessage = transaction, first, number
	p.sayBytes(m.Append(nil))
}

func TestTheSYNByHand(t *testing.T) {
	s := newStage(t, Agent{})
	s.instance, s.transaction = 0xffff, 6
	must(t, s.Open(s.time(), 9, Client))
	want := append([]byte{0, 0x20, 1, 0, 0, 0, 0, 1, 0, 0, 0, 7, 0, 0, 27, 0x01, 0x81, 12, 50, 7}, "dtn://a"...)
	if events := s.Events(); len(events) != 1 || !bytes.Equal(events[0].(Write).Data, want) {
		t.Errorf("got %x, want %x", events, want)
	}
}

func TestMessages(t *testing.T) {
	const invalid, tooMuch = "Failure(2) closed(protocol error)", "Failure(2) closed(over limit)"
	body := func(part ...byte) func(*peer) { return func(p *peer) { p.sayPart(1, false, 0, part) } }
	raw := func(data []byte) func(*peer) { return func(p *peer) { p.sayBytes(data) } }
	result := func(r prophet.Result, tlvs ...prophet.TLV) func(*peer) {
		return func(p *peer) {
			h := p.head()
			h.Result = r
			p.sayAs(h, tlvs...)
		}
	}
	for name, c := range map[string]struct {
		say  func(*peer)
		want string
	}{
		"an unknown TLV":      {body(0xd0, 0, 4, 9, 0xa1, 0, 4, 0), "offer[]"},
		"a nested TLV":        {body(0xa1, 0, 7, 0, 0xd0, 0, 3), "offer[]"},
		"reserved flags":      {body(0xa1, 0xfe, 4, 0), "offer[]"},
		"surplus bytes":       {body(0xa1, 0, 5, 0, 0xd0), invalid},
		"a missing entry":     {body(0xa1, 0, 4, 1), invalid},
		"a TLV too long":      {body(0xa1, 0, 9, 0), invalid},
		"a TLV of length 0":   {body(0xa1, 0, 0, 0), invalid},
		"another protocol":    {raw([]byte("GET / HTTP/1.1\r\n")), "closed(protocol error)"},
		"version 3":           {raw([]byte{0, 0x30}), "closed(protocol error)"},
		"a length too short":  {raw([]byte{0, 0x20, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3}), "closed(protocol error)"},
		"an endless length":   {raw(append([]byte{0, 0x20, 1, 0}, bytes.Repeat([]byte{0x80}, 70)...)), "closed(protocol error)"},
		"a message too large": {body(make([]byte, 4096)...), tooMuch},
		"AckAll":              {result(prophet.AckAll, prophet.TLV{Type: prophet.RIB}), "offer[] Success(0)"},
		"ReturnReceipt":       {result(prophet.ReturnReceipt, prophet.TLV{Type: prophet.RIB}), "offer[] Success(0)"},
		"Success":             {result(prophet.Success), ""},
		"Failure":             {result(prophet.Failure), "closed(peer error)"},
		"a byte at a time": {func(p *peer) {
			m := prophet.Message{Header: p.head(), Part: emptyRIB}
			for b := range slices.Chunk(m.Append(m.Append(nil)), 1) {
				p.sayBytes(b)
			}
		}, "offer[] offer[]"},
		"submessages interleaved and repeated": {func(p *peer) {
			p.sayPart(1, true, 3, emptyRIB[:1])
			p.sayPart(2, true, 2, emptyRIB[:2])
			p.sayPart(1, false, 1, emptyRIB[1:3])
			p.sayPart(1, false, 1, emptyRIB[1:3])
			p.sayPart(2, false, 1, emptyRIB[2:])
			p.sayPart(3, false, 2, emptyRIB[3:])
		}, "offer[] offer[]"},
		"a submessage out of turn": {func(p *peer) { p.sayPart(1, true, 3, emptyRIB[:1]); p.sayPart(1, false, 2, emptyRIB[1:]) }, invalid},
		"a stray submessage":       {func(p *peer) { p.sayPart(1, false, 1, emptyRIB) }, invalid},
		"submessages too large": {func(p *peer) {
			p.sayPart(1, true, 3, make([]byte, 3000))
			p.sayPart(1, false, 1, make([]byte, 3000))
		}, tooMuch},
		"too many in submessages": {func(p *peer) {
			for n := range uint32(maxSplits + 1) {
				p.sayPart(n, true, 2, emptyRIB)
			}
		}, tooMuch},
	} {
		t.Run(name, func(t *testing.T) {
			p := newStage(t, Agent{}, "max-message=4096").link("dtn://b")
			c.say(p)
			p.expect(c.want)
		})
	}
}

func TestLongListsAreDivided(t *testing.T) {
	s := newStage(t, Agent{}, rare, "tlv-entries=2")
	for n := range uint64(3) {
		must(t, s.Import(s.time(), fmt.Sprintf("ipn:%d.0", n), 0.5))
		s.add(sample(n, far))
	}
	p := s.connect("dtn://b", Client)
	p.say(p.helloOf(prophet.SYNACK))
	p.sayRIB(likely)
	p.offer(0, 4, 5, 6)
	p.expect("SYN ACK established RIBDi RIBDi RIB+ RIB RIBDl offer+[0 1] offer[2] response+[4 5] response[6]")
}

func TestSubmessagesAreSent(t *testing.T) {
	s := newStage(t, Agent{}, "submessage-size=40")
	long := "dtn://" + strings.Repeat("x", 50)
	must(t, s.Import(s.time(), long, 0.5))
	var numbers []uint16
	var body []byte
	for _, m := range s.link("dtn://b").received {
		if m.Split() {
			if numbers, body = append(numbers, m.Submessage), append(body, m.Part...); m.Length > 40 || m.First != (len(numbers) == 1) {
				t.Errorf("submessage %+v", m.Header)
			}
		}
	}
	var tlv prophet.TLV
	if must(t, tlv.Decode(wire.NewCursor(body), 2, nil)); !slices.Equal(numbers, []uint16{3, 1, 2}) || string(tlv.Names[0].EID) != long {
		t.Errorf("the submessages %v hold %+v", numbers, tlv)
	}
}

func TestAnIDThatThePeerTookIsSkipped(t *testing.T) {
	s := newStage(t, Agent{}, rare)
	s.add(sample(1, "dtn://b"))
	p := s.link("dtn://b")
	p.say(definition(0, 2, "dtn://x"))
	p.sayRIB()
	if got := p.lastTLV().Offers[0]; got.Source.ID != 4 || got.Destination.ID != 1 {
		t.Errorf("the offer is %+v", got)
	}
}

func TestLimits(t *testing.T) {
	long := func(n uint64) string { return fmt.Sprintf("dtn://%d/%s", n, strings.Repeat("x", 300)) }
	for setting, test := range map[string]func(*testing.T, *stage){
		"max-contacts=1": func(t *testing.T, s *stage) {
			s.link("dtn://b")
			if again, further := s.Open(s.time(), 0, Server), s.Open(s.time(), 1, Server); again == nil || further == nil {
				t.Errorf("the errors are %v and %v", again, further)
			}
		},
		"max-destinations=2": func(_ *testing.T, s *stage) {
			s.meet("dtn://b", Route{"dtn://c", 0.5}, Route{"dtn://d", 0.8}, Route{"dtn://e", 0.9})
			s.expect("max-destinations offer[]")
			s.requireP("dtn://c", 0)
			s.requireP("dtn://d", 0.36)
			s.requireP("dtn://e", 0)
		},
		"max-bundles=2": func(t *testing.T, s *stage) {
			s.add(sample(1, far), sample(1, far))
			s.link("dtn://b").offer(0, 2, 3)
			s.expect("max-bundles response[2]")
			if s.add(sample(3, far)); s.Add(s.time(), sample(2, far)) == nil {
				t.Error("a third bundle is added")
			}
			s.expect("response[]")
		},
		"max-requests=2": func(_ *testing.T, s *stage) {
			s.link("dtn://b").offer(0, 1, 2, 3, 4)
			s.expect("max-requests response[1 2]")
		},
		"max-acks=2": func(t *testing.T, s *stage) {
			must(t, s.Delivered(s.time(), sample(1, "dtn://a/app")))
			s.link("dtn://b").acknowledge(2, 3, 4)
			s.expect("max-acks response[]")
			s.meet("dtn://c")
			s.expectOffer("[ack1 ack4]")
		},
		"max-ribs=2": func(_ *testing.T, s *stage) {
			p := s.meet("dtn://b")
			p.sayRIB()
			p.accept(0)
			s.wait(5 * time.Second)
			for range 3 {
				p.sayRIB()
			}
			s.expect("offer[] offer[] offer[] offer[] closed(over limit)")
		},
		"max-dictionary=1024": func(_ *testing.T, s *stage) {
			p := s.link("dtn://b")
			for n := range uint64(4) {
				p.name(long(n), 0)
			}
			s.expect("Failure(2) closed(over limit)")
		},
		// Routes may take half, which is one name, and bundles the rest.
		"max-dictionary=1200": func(t *testing.T, s *stage) {
			for n := range uint64(3) {
				must(t, s.Import(s.time(), long(n), 0.5))
				b := sample(n, "dtn://b")
				b.ID.Source = long(10 + n)
				s.add(b)
			}
			p := s.meet("dtn://b")
			s.expect("RIBDl offer[0 1]")
			s.Remove(s.time(), BundleID{Source: long(10), Time: created})
			s.Remove(s.time(), BundleID{Source: long(11), Time: created, Sequence: 1})
			p.sayRIB()
			s.expect("closed(over limit)")
			s.meet("dtn://b")
			s.expect("RIBDl offer[2]")
		},
	} {
		t.Run(setting, func(t *testing.T) { test(t, newStage(t, Agent{}, rare, setting)) })
	}
}

func TestInvalidBundles(t *testing.T) {
	s := newStage(t, Agent{})
	for want, b := range map[string]Bundle{
		"source": {Destination: far, Expires: s.time()}, "destination": sample(1, strings.Repeat("x", 3000)), "expiry": {ID: idOf(1), Destination: far},
	} {
		for _, err := range []error{s.Add(s.time(), b), s.Delivered(s.time(), b)} {
			if err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error about the %s", err, want)
			}
		}
	}
}
