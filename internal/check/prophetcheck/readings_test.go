package prophetcheck_test

import (
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// Offsets in a packet.
const atTCPSequence, atTCPAck = 24, 28

// doubtfulTalks are those of a router b that one reading of the text allows, or that only reacts.
var doubtfulTalks = map[string]func(t *talk, a, b *router){
	"each sent a SYN, and so makes even IDs": func(t *talk, a, b *router) {
		t.openTogether()
		a.send(define(0, 2), rib(0, 2))
		b.send(define(0, 4, 6), rib(0, 4))
		b.send(define(listener, 8), offer(0))
	},
	"a new bundle is offered before the RIB is complete": func(_ *talk, a, b *router) {
		a.open()
		a.send(define(0, 2), rib(more, 2))
		b.send(define(listener, 3), offer(0, entry(0, 1)))
		a.send(response(0, accept(0, 1)), rib(0))
	},
	"a new bundle is offered before the exchange": func(_ *talk, a, b *router) {
		a.open()
		b.send(define(listener, 3))
		b.send(offer(0, prophet.Offer{Source: prophet.Name{ID: 3}}))
	},
	"an offer is answered TLV by TLV": func(_ *talk, a, b *router) {
		b.open()
		b.send(define(0, 2), rib(0, 2))
		a.send(define(listener, 3), offer(more, entry(0, 1)))
		b.send(response(more, accept(0, 1)))
		a.send(offer(0, entry(0, 2)))
		b.send(response(0, accept(0, 2)))
	},
	"an ID of the wrong kind is called bad": func(_ *talk, a, b *router) {
		a.open()
		a.send(define(0, 3))
		b.fail(prophet.BadStringID, 3)
	},
	"an Offer crosses a faulty RIB": func(t *talk, a, b *router) {
		a.open()
		t.conn.Send(b.side, b.message(define(listener, 3), offer(0, prophet.Offer{Source: prophet.Name{ID: 3}})).Append(nil))
		t.conn.Send(a.side, a.message(rib(0, 4)).Append(nil))
		last := len(t.Packets) - 1
		t.Packets[last-1], t.Packets[last] = t.Packets[last], t.Packets[last-1]
		copy(t.Packets[last-1].Data[atTCPAck:][:4], t.Packets[last].Data[atTCPSequence:]) // a had yet to get the Offer
	},
}

func TestAReadingOfTheTextBreaksNoMust(t *testing.T) {
	for name, play := range doubtfulTalks {
		var c synth.Capture
		scene{play: play}.build(&c, false)
		for how, packets := range checktest.Damaged(c.Packets) {
			found := checktest.Findings(packets)
			if slices.ContainsFunc(found, func(f *rules.Finding) bool { return f.Rule.Level == rules.Must && f.Peer.String() == addrB }) {
				t.Errorf("%s, %s, raises:%s", name, how, checktest.Describe(found))
				break
			}
		}
	}
}
