package prophetcheck_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// fullExchange runs both directions at once on an open link, on which a has the even IDs.
func fullExchange(t *talk, a, b *router) {
	const length = prophet.HasLength
	toB := prophet.Offer{Flags: length, Source: prophet.Name{ID: 6}, Destination: prophet.Name{ID: 1}, Time: 820638000, Length: 9}
	takenByB := toB
	takenByB.Flags = prophet.Accepted // a Response may leave out the length

	a.send(define(0, 2), define(0, 4), rib(more, 2))
	b.writeAll(b.parts(7, define(0, 5), rib(more, 5, 2), rib(0))...)
	a.send(rib(0, 4, 1))

	b.send(define(listener, 3), offer(more, entry(length, 1), entry(fragment, 2)))
	a.send(define(listener, 6))
	a.send(raw(0xd0, 0xff, 1, 2, 3), offer(0, toB))
	b.send(offer(0, entry(length, 3), entry(prophet.Acknowledged, 4)))

	a.send(response(more, accept(fragment, 2)), response(0, entry(length, 3), accept(0, 1)))
	b.send(response(0, takenByB))
	t.Wait(5 * second) // Timer(info): one bundle has not come
	a.send(response(0, accept(0, 1)))
	b.send(response(0))
	a.send(response(0))

	t.idle(10*second, syn) // a new bundle is offered between two exchanges
	b.send(offer(0, entry(length, 5)))
	a.send(response(0, accept(length, 5)))
	a.send(response(0))

	t.idle(20*second, ack) // the next exchange, in turn and with nothing to define
	a.send(define(0), rib(0, 2, 4, 5))
	b.send(offer(0))
	a.send(response(0))
	b.send(rib(0))
	a.send(offer(0, toB))
	b.send(response(0))
}

var validTalks = map[string]func(t *talk, a, b *router){
	"the client opens": func(t *talk, a, b *router) {
		a.send(flagged(a.hello(syn), prophet.WantLengths))
		b.send(flagged(b.hello(synack), prophet.WantLengths))
		a.eid, b.eid = "", ""
		a.say(ack)
		b.say(ack)
		fullExchange(t, a, b)
		t.conn.Close()
	},
	"the server opens, in submessages": func(t *talk, a, b *router) {
		b.writeAll(b.parts(5, b.hello(syn))...)
		a.say(synack)
		b.say(ack)
		fullExchange(t, b, a)
	},
	"both open":                     func(t *talk, a, b *router) { t.openTogether(); fullExchange(t, a, b) },
	"both open, the server is ID 0": func(t *talk, a, b *router) { t.openTogether(); b.send(named(0, 0, b.eid)); fullExchange(t, b, a) },
	"Hellos are repeated and cross": func(t *talk, a, b *router) {
		a.say(syn)
		t.Wait(10 * second)
		a.say(syn)
		b.say(synack)
		b.say(synack)
		a.say(ack)
		a.say(ack)
		b.say(ack)
		fullExchange(t, a, b)
	},
	"a reset, and a new connection": func(t *talk, a, b *router) {
		t.upToOffer()
		b.say(rstack)
		a.send(response(0, accept(0, 1))) // crosses it
		t.conn.Close()
		t = connect(t.Capture, "192.0.2.1:40002", false)
		t.a.instance, t.b.instance = a.instance+1, b.instance+1
		t.b.open()
		fullExchange(t, t.b, t.a)
	},
	"a reset, and a restart on the same connection": func(t *talk, a, b *router) {
		t.upToOffer()
		b.say(rstack)
		a.instance, a.timer = 11, 90
		a.say(syn)
		b.with(func(m *prophet.Message) { m.ReceiverInstance = 10 }).send(define(0, 7)) // crosses it
		b.instance++
		b.say(synack)
		a.say(ack)
		a.send(named(0, 2, "dtn://new"), rib(0, 2))
		t.idle(40*second, ack)
	},
	"a stray RSTACK is discarded": func(t *talk, a, b *router) {
		a.say(syn)
		b.with(func(m *prophet.Message) { m.SenderInstance = 0 }).say(rstack)
		b.say(synack)
		a.say(ack)
		fullExchange(t, a, b)
	},
	"an ACK restarts the exchange": func(t *talk, a, b *router) {
		t.upToOffer()
		t.Wait(5 * second)
		b.say(ack)
		a.send(define(0, 2), rib(0, 2))
		b.send(define(listener, 3), offer(0, entry(0, 2), entry(0, 1)))
		a.send(response(0))
		b.say(ack)
		a.send(rib(0, 3))
	},
	"the dictionary starts afresh after an Error": func(t *talk, a, b *router) {
		t.upToOffer()
		a.fail(prophet.BadStringID, 3)
		a.send(named(0, 2, "dtn://new"), rib(0, 2))
		b.send(named(listener, 3, "dtn://newer"), offer(0, entry(0, 9)))
	},
	"an empty Offer ends the requests": func(t *talk, a, _ *router) {
		t.upToOffer()
		a.send(response(0, accept(0, 1)))
		a.send(offer(0))
		t.idle(40*second, syn)
	},
	"a further bundle is requested later": func(t *talk, a, _ *router) {
		t.upToOffer()
		a.send(response(0, accept(0, 1)))
		t.Wait(5 * second)
		a.send(response(0, accept(0, 2)))
	},
	"an Error is sent as a request": func(_ *talk, a, b *router) {
		a.open()
		b.result(prophet.NoSuccessAck, 0xff).send(complaint(0x80, 0), b.hello(ack))
	},
	"a Response uses its own ID for an endpoint": func(t *talk, a, _ *router) {
		t.upToOffer()
		taken := accept(0, 1)
		taken.Source.ID = 4
		a.send(named(0, 4, "dtn://d"), response(0, taken))
	},
	"replies repeat the transaction": func(t *talk, a, b *router) {
		reply := func(m *prophet.Message) { m.Transaction = a.transaction }
		a.say(syn)
		b.with(reply).say(synack)
		a.send(a.hello(ack), define(0, 2), rib(0, 2))
		b.with(reply).send(define(listener, 3))
		b.with(reply).send(offer(0, entry(0, 1)))
		t.conn.Close()
	},
	"submessages are interleaved, repeated and abandoned": func(t *talk, a, _ *router) {
		a.open()
		p, q := a.parts(5, define(0, 2)), a.parts(5, define(0, 4))
		a.writeAll(p[0], q[0], q[1], q[1], p[1], p[2], p[2], q[2], a.parts(4, rib(more), rib(0, 2, 4))[0])
		t.conn.Close()
	},
	"a message is answered before its last submessage": func(_ *talk, a, b *router) {
		a.open()
		p := a.parts(18, define(0, 2), rib(0), raw(0xd0, 0, 1, 2, 3))
		a.write(p[0])
		b.send(define(listener, 3), offer(0, entry(0, 1)))
		a.write(p[1])
		a.send(response(0, accept(0, 1)))
	},
	"the capture goes over to a clock that is ahead": func(t *talk, a, _ *router) {
		a.open()
		t.exchange()
		t.idle(20*second, ack)
		t.Wait(90 * second)
		t.idle(40*second, ack)
	},
	"the peer goes out of range": func(t *talk, a, _ *router) {
		a.open()
		t.exchange()
		for range 9 {
			t.Wait(10 * second)
			t.conn.Send(a.side, a.message(a.hello(ack)).Append(nil))
		}
		t.conn.Reset(a.side)
	},
}

func TestValidTrafficIsSilent(t *testing.T) {
	for name, play := range validTalks {
		t.Run(name, func(t *testing.T) {
			var c synth.Capture
			scene{play: play}.build(&c, false)
			checktest.Silent(t, c.Packets)
		})
	}
}

func TestValidTrafficInSmallSegmentsIsSilent(t *testing.T) {
	for _, mss := range []int{1, 9} {
		var c synth.Capture
		talk := connect(&c, addrA, false)
		talk.conn.MSS = mss
		validTalks["the client opens"](talk, talk.a, talk.b)
		checktest.Silent(t, c.Packets)
	}
}

func TestRandomLossIsSilent(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, name := range slices.Sorted(maps.Keys(validTalks)) {
		var c synth.Capture
		scene{play: validTalks[name]}.build(&c, false)
		for range 100 {
			packets := slices.Clone(c.Packets)
			for range 1 + rng.IntN(5) {
				from := rng.IntN(len(packets) + 1)
				packets = slices.Delete(packets, from, min(len(packets), from+1+rng.IntN(8)))
			}
			if found := checktest.Findings(packets); len(found) > 0 {
				t.Fatalf("%s raises:%s", name, checktest.Describe(found))
			}
		}
	}
}

// The other router plays on as before, so it may rightly be blamed for answering what
// was not sent. A wrong length, though, must not turn into its fault.
func TestAChangedByteGivesFewFindings(t *testing.T) {
	const tcpData, sourceHost = 40, 15
	blamesOther := func(p capture.Packet) func(*rules.Finding) bool {
		return func(f *rules.Finding) bool { return f.Peer.Addr().As4()[3] != p.Data[sourceHost] }
	}
	var c synth.Capture
	scene{play: validTalks["the client opens"]}.build(&c, false)
	for i, p := range c.Packets {
		for offset := tcpData; offset < len(p.Data); offset++ {
			for _, change := range []byte{0x01, 0x80} {
				p.Data[offset] ^= change
				if found := checktest.Findings(c.Packets); len(found) > 4 || offset == tcpData+atLength && slices.ContainsFunc(found, blamesOther(p)) {
					t.Errorf("byte %d of frame %d, changed by %#x, raises:%s", offset-tcpData, i+1, change, checktest.Describe(found))
				}
				p.Data[offset] ^= change
			}
		}
	}
}
