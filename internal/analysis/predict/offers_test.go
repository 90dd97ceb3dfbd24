package predict

import (
	"bytes"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/synth"
)

var payload = bytes.Repeat([]byte("x"), 300)

func list(side int, kind prophet.Type, tlvFlags uint8, entryFlags ...uint8) synth.Turn {
	t := prophet.TLV{Type: kind, Flags: tlvFlags}
	for _, flags := range entryFlags {
		t.Offers = append(t.Offers, prophet.Offer{Flags: flags, Source: prophet.Name{ID: 2}, Destination: prophet.Name{ID: 4}, Time: 820638245, Sequence: 1})
	}
	return synth.PRoPHET(side, t)
}

func fragment(offset, end int) []byte {
	var b bundle.Bundle
	_ = b.Decode(wire.NewCursor(synth.Bundle(6, "dtn://a/app", 1, payload[offset:end]))) // it is valid
	b.Flags, b.FragmentOffset, b.TotalLength = b.Flags|bundle.Fragment, uint64(offset), uint64(len(payload))
	return b.Append(nil)
}

// overTCP sends turns in a session whose names are not those of the routers.
func overTCP(version uint8, turns ...[]synth.Turn) func(*synth.Capture) {
	return func(c *synth.Capture) {
		conn := c.Connect("192.0.2.1:40001", "192.0.2.2:4556", 1)
		conn.Play(append(synth.Greeting(version), slices.Concat(turns...)...))
		conn.Close()
	}
}

func overUDP(from, to string, bundles ...[]byte) func(*synth.Capture) {
	return func(c *synth.Capture) {
		for _, b := range bundles {
			c.UDP(from+":4556", to+":4556", b)
		}
	}
}

func TestWhatBecomesOfAnOffer(t *testing.T) {
	offer, done := list(0, prophet.BundleOffer, 0, 0), list(1, prophet.BundleResponse, 0)
	accept := list(1, prophet.BundleResponse, 0, prophet.Accepted)
	agreed, data := []synth.Turn{offer, accept, done}, synth.Bundle(6, "dtn://a/app", 1, payload)
	refused := func(version uint8) []synth.Turn {
		return append(synth.Transfer(version, 5, data, 1000)[:1], synth.Say(1, tcpcl.Message{Version: version, Type: tcpcl.Refuse, TransferID: 5}))
	}
	nothing := func(*synth.Capture) {}
	for _, c := range []struct {
		name    string
		turns   []synth.Turn
		carry   func(*synth.Capture)
		times   uint64
		answer  Answer
		outcome Outcome
	}{
		{"no response", []synth.Turn{offer}, nothing, 1, Unanswered, NotSeen},
		{"a response that goes on", []synth.Turn{offer, list(1, prophet.BundleResponse, prophet.More)}, nothing, 1, Unanswered, NotSeen},
		{"left out", []synth.Turn{offer, done}, nothing, 1, Declined, NotSeen},
		{"listed without the flag", []synth.Turn{offer, list(1, prophet.BundleResponse, prophet.More, 0)}, nothing, 1, Declined, NotSeen},
		{"offered again", append(agreed[:3:3], offer, done), nothing, 2, Accepted, NotSeen},
		{"only the response", []synth.Turn{accept}, nothing, 0, Accepted, NotSeen},
		{"over TCPCL", agreed, overTCP(3, synth.Transfer(3, 0, data, 100)), 1, Accepted, Whole},
		{"as version 7", agreed, overTCP(4, synth.Transfer(4, 0, synth.Bundle(7, "dtn://a/app", 1, payload), 100)), 1, Accepted, Whole},
		{"cut", agreed, overTCP(3, synth.Transfer(3, 0, data, 200)[:2]), 1, Accepted, Partial},
		{"refused in version 3", agreed, overTCP(3, refused(3)), 1, Accepted, Refused},
		{"refused in version 4", agreed, overTCP(4, refused(4)), 1, Accepted, Refused},
		{"refused, and sent again", agreed, overTCP(4, refused(4), synth.Transfer(4, 6, data, 100)), 1, Accepted, Whole},
		{"over UDP", agreed, overUDP("192.0.2.1", "192.0.2.2", data), 1, Accepted, Whole},
		{"to another node", agreed, overUDP("192.0.2.1", "192.0.2.3", data), 1, Accepted, NotSeen},
		{"the other way", agreed, overUDP("192.0.2.2", "192.0.2.1", data), 1, Accepted, NotSeen},
		{"in fragments", agreed, overUDP("192.0.2.1", "192.0.2.2", fragment(200, 300), fragment(0, 120), fragment(100, 200)), 1, Accepted, Whole},
		{"with a fragment missing", agreed, overUDP("192.0.2.1", "192.0.2.2", fragment(0, 100), fragment(200, 300)), 1, Accepted, Partial},
		{"though declined", []synth.Turn{offer, done}, overUDP("192.0.2.1", "192.0.2.2", data), 1, Declined, Whole},
		{"without an offer", []synth.Turn{rib(0, 4, 1)}, overUDP("192.0.2.1", "192.0.2.2", data), 0, Unanswered, Whole},
	} {
		t.Run(c.name, func(t *testing.T) {
			var capture synth.Capture
			link(&capture).Play(c.turns)
			c.carry(&capture)
			r := examine(t, capture.Packets)
			if len(r.Offers) != 1 {
				t.Fatalf("the offers are %+v", r.Offers)
			}
			if o := r.Offers[0]; o.From != "dtn://0" || o.To != "dtn://1" || o.Times != c.times || o.Answer != c.answer || o.Outcome != c.outcome {
				t.Errorf("got %+v", o)
			}
			if p := r.Pairs[0]; (p.Transferred == 1) != (c.answer == Accepted && c.outcome == Whole) || (p.Unasked == 1) != (c.answer != Accepted && c.outcome != NotSeen) {
				t.Errorf("the sums are %+v", p)
			}
		})
	}
}

func TestAnAckIsNotAnOffer(t *testing.T) {
	var c synth.Capture
	ack := list(0, prophet.BundleOffer, 0, prophet.Acknowledged)
	link(&c).Play([]synth.Turn{ack, ack})
	if r := examine(t, c.Packets); len(r.Offers) != 0 || len(r.Acks) != 1 || r.Acks[0].Times != 2 || r.Acks[0].Router != "dtn://0" {
		t.Errorf("got %+v", r)
	}
}
