package prophetcheck_test

import "github.com/dtnscope/dtnscope/dissect/prophet"

var dictionaryScenes = []scene{
	{"prophet-string-id-parity", addrA, "odd string ID 3", func(t *talk, a, _ *router) {
		a.open()
		a.send(define(0, either(t, []uint64{2, 3, 5}, []uint64{0, 1, 2})...))
	}},
	{"prophet-string-id-parity", addrA, "as the sender of the SYNACK", func(t *talk, a, b *router) {
		b.open()
		b.send(define(0, 2))
		a.send(define(0, either[uint64](t, 4, 2)))
	}},
	{"prophet-string-id-parity", addrA, "both kinds", func(t *talk, a, _ *router) {
		t.openTogether()
		a.send(define(0, 3, either[uint64](t, 4, 5)))
	}},
	{"prophet-string-ids-disjoint", addrA, "the peer's IDs are odd too", func(t *talk, a, b *router) {
		t.openTogether()
		a.send(define(0, 3))
		b.send(define(0, either[uint64](t, 5, 4)))
	}},
	{"prophet-string-id-parity", addrA, "odd string ID 3", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, either[uint64](t, 3, 2)))
		b.send(named(0, 3, "dtn://its-own"))
	}},
	{"prophet-string-id-constant", addrA, `ID 2 as "dtn://x"`, func(t *talk, a, _ *router) {
		a.open()
		a.send(define(0, 2))
		a.send(named(0, 2, either(t, "dtn://x", "dtn://c")), rib(0, 2))
	}},
	{"prophet-string-id-constant", addrB, `expected "dtn://a"`, func(t *talk, a, b *router) {
		a.open()
		b.send(named(0, 0, either(t, b.eid, a.eid)))
	}},
	{"prophet-string-id-defined", addrA, "ID 5 in a RIB, and 1 more", func(t *talk, a, b *router) {
		a.open()
		b.send(define(0, either(t, []uint64{3}, []uint64{3, 5, 7})...))
		a.send(rib(0, 0, 1, 3, 5, 7, 5))
	}},
	{"prophet-error-cause", addrB, "ID 4 as bad", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, 2, 4), rib(0, 2))
		b.fail(prophet.BadStringID, either[uint64](t, 4, 2))
	}},
	{"prophet-error-cause", addrB, "conflict for string ID 2", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, 2))
		b.fail(either(t, prophet.DictionaryConflict, 0x80), 2)
	}},
	{"prophet-error-ack-ends-connection", addrA, "Hello ACK with an Error", func(_ *talk, a, b *router) {
		a.open()
		a.send(rib(0, 1))
		b.send(b.hello(ack), complaint(prophet.BadStringID, 1))
		a.linger(syn)
	}},
	{"prophet-initiator-dictionary-flag", addrA, "listener flag", func(t *talk, a, _ *router) {
		a.open()
		a.send(define(either[uint8](t, listener, 0), 2))
		t.conn.Close()
	}},
	{"prophet-initiator-dictionary-flag", addrA, "listener flag", func(t *talk, a, _ *router) {
		a.open()
		a.send(define(either[uint8](t, listener, 0), 2), rib(0, 2))
	}},
	{"prophet-initiator-dictionary-flag", addrB, "listener flag", func(t *talk, a, b *router) {
		a.open()
		a.send(rib(0))
		b.send(define(either[uint8](t, listener, 0), 3), rib(0, 3))
	}},
	{"prophet-listener-dictionary-flag", addrB, "without the listener flag", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, 2), rib(0, 2))
		b.send(define(either[uint8](t, 0, listener), 3), offer(0, entry(0, 1)))
	}},
	{"prophet-listener-dictionary-flag", addrB, "without the listener flag", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, 2), rib(0, 2))
		b.send(define(0, 3))
		b.send(offer(0, entry(0, 1)))
		if !t.faulty { // the roles were interleaved
			b.send(rib(0, 3))
		}
		t.conn.Close()
	}},
}

var exchangeScenes = []scene{
	{"prophet-rib-sent", addrA, "no RIB", func(t *talk, a, b *router) {
		a.open()
		if t.faulty {
			b.send(rib(0))
		}
		t.idle(40*second, syn)
	}},
	{"prophet-rib-sent", addrA, "40.0 s later", func(t *talk, a, _ *router) {
		a.open()
		a.send(define(0, 2))
		t.Wait(either(t, 40*second, 29*second))
		a.say(syn)
	}},
	{"prophet-rib-sent", addrB, "no RIB", func(t *talk, a, _ *router) {
		t.upToOffer()
		a.send(either(t, response(0), response(0, accept(0, 1))))
		t.idle(40*second, syn)
	}},
	{"prophet-rib-more-flag", addrA, "further destinations", func(t *talk, a, _ *router) {
		a.open()
		a.send(define(0, 2, 4), rib(0, 2))
		a.send(rib(0, 4, either[uint64](t, 1, 2)))
	}},
	{"prophet-rib-more-flag", addrA, "went on with a Response", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, 2), rib(either[uint8](t, more, 0), 2))
		t.Wait(5 * second)
		b.send(define(listener, 3), offer(0, entry(0, 1)))
		a.send(response(0, accept(0, 1)))
	}},
	{"prophet-offer-more-flag", addrB, "same message", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, 2), rib(0, 2))
		b.send(define(listener, 3), offer(either[uint8](t, 0, more), entry(0, 1)), offer(0, entry(0, 2)))
	}},
	{"prophet-offer-more-flag", addrB, "no further Offer", func(t *talk, a, b *router) {
		a.open()
		a.send(rib(0))
		b.send(offer(either[uint8](t, more, 0)))
		t.idle(40*second, syn)
	}},
	{"prophet-response-more-flag", addrA, "further bundles", func(t *talk, a, _ *router) {
		t.upToOffer()
		a.send(response(either[uint8](t, 0, more), accept(0, 1)))
		a.send(response(0, accept(0, 2)))
	}},
	{"prophet-offer-after-rib", addrB, "before the peer had sent", func(t *talk, a, b *router) {
		a.open()
		if !t.faulty {
			a.send(rib(0))
		}
		b.send(named(listener, 3, "dtn://d"), offer(0, prophet.Offer{Source: prophet.Name{ID: 3}}))
	}},
	{"prophet-offer-after-rib", addrB, "RIB was complete", func(t *talk, a, b *router) {
		a.open()
		a.send(rib(more, 1))
		t.Wait(either(t, 0, second))
		b.send(offer(0))
	}},
	{"prophet-offer-answered", addrA, "did not answer an offer", func(t *talk, a, _ *router) {
		t.upToOffer()
		if !t.faulty {
			a.send(response(0, entry(0, 1)))
		}
		t.idle(40*second, ack)
	}},
	{"prophet-response-after-offer", addrA, "had the more flag", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, 2), rib(0, 2))
		b.send(define(listener, 3), offer(either[uint8](t, more, 0), entry(0, 1)))
		a.send(response(0, accept(0, 1)))
	}},
	{"prophet-response-was-offered", addrA, `bundle 820638245.3 of "dtn://d"`, func(t *talk, a, _ *router) {
		t.upToOffer()
		a.send(response(0, accept(0, 1), accept(0, either[uint64](t, 3, 2))))
	}},
	{"prophet-response-was-offered", addrA, "has not offered", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, 2), rib(0, 2))
		b.send(either(t, []prophet.TLV{define(listener, 3)}, []prophet.TLV{define(listener, 3), offer(0, entry(0, 1))})...)
		a.send(response(0, accept(0, 1)))
	}},
	{"prophet-response-was-offered", addrA, "only as delivered", func(t *talk, a, b *router) {
		t.upToOffer()
		b.send(offer(0, entry(prophet.Acknowledged, 3)))
		a.send(response(0, either(t, accept, entry)(0, 3)))
	}},
	{"prophet-offer-lengths", addrB, "L flag", func(t *talk, a, b *router) {
		a.send(flagged(a.hello(syn), prophet.WantLengths))
		b.say(synack)
		a.send(a.hello(ack), define(0, 2), rib(0, 2))
		b.send(define(listener, 3), offer(0, entry(prophet.Acknowledged, 1), entry(either[uint8](t, 0, prophet.HasLength), 2)))
	}},
	{"prophet-offer-fragment", addrB, "fragment at 100", func(t *talk, a, b *router) {
		t.upToOffer()
		flags := either[uint8](t, prophet.IsFragment, fragment)
		b.send(offer(0, entry(flags, 3)))
		a.send(response(0, accept(flags, 3)))
	}},
	{"prophet-response-fragment", addrA, "without its length", func(t *talk, a, b *router) {
		t.upToOffer()
		b.send(offer(0, entry(fragment, 3)))
		a.send(response(0, accept(either[uint8](t, prophet.IsFragment, fragment), 3)))
	}},
	{"prophet-response-fragment", addrA, "as whole", func(t *talk, a, b *router) {
		t.upToOffer()
		b.send(offer(0, entry(fragment, 3)))
		a.send(response(0, accept(either[uint8](t, 0, fragment), 3)))
	}},
}
