package prophetcheck_test

import (
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

func wrongReceiver(m *prophet.Message) { m.ReceiverInstance = 99 }

// linger has the router go on sending for 16 seconds in the faulty traffic, and 14 in its twin.
func (r *router) linger(f prophet.Function) {
	r.Wait(either(r.talk, 16*second, 14*second))
	r.say(f)
}

var helloScenes = []scene{
	{"prophet-instance-not-zero", addrA, "instance 0", func(t *talk, a, _ *router) {
		a.instance = either[uint16](t, 0, 1)
		a.open()
	}},
	{"prophet-receiver-instance-unknown", addrA, "instance 20", func(t *talk, a, b *router) {
		if !t.faulty {
			b.say(syn)
		}
		a.with(func(m *prophet.Message) { m.ReceiverInstance = b.instance }).say(syn)
	}},
	{"prophet-receiver-instance", addrB, "SYNACK to instance 99", func(_ *talk, a, b *router) {
		a.say(syn)
		b.spoil(wrongReceiver).say(synack)
	}},
	{"prophet-sender-instance", addrA, "ACK as instance 11", func(t *talk, a, _ *router) {
		a.open()
		a.instance++
		a.say(either(t, ack, syn))
	}},
	{"prophet-rstack-instances", addrB, "from instance 20 to 99", func(_ *talk, a, b *router) {
		a.open()
		b.spoil(wrongReceiver).say(rstack)
	}},
	{"prophet-hello-timer-constant", addrA, "timer to 101", func(t *talk, a, _ *router) {
		a.open()
		a.timer += either[uint64](t, 1, 0)
		a.say(syn)
		a.say(ack)
	}},
	{"prophet-hello-eid-announced", addrB, "first Hello", func(t *talk, a, b *router) {
		a.say(syn)
		a.eid, b.eid = "", either(t, "", b.eid)
		b.say(synack)
		a.say(ack)
	}},
	{"prophet-hello-eid-constant", addrA, `"dtn://z"`, func(t *talk, a, _ *router) {
		a.open()
		a.eid = either(t, "dtn://z", "")
		a.say(ack)
	}},
	{"prophet-hello-first", addrA, "a dictionary TLV before", func(t *talk, a, b *router) {
		a.say(syn)
		b.say(synack)
		if !t.faulty {
			a.say(ack)
		}
		a.send(define(0, 2), rib(0, 2))
	}},
	{"prophet-hello-first", addrB, "a RIB before", func(t *talk, a, b *router) {
		a.say(syn)
		b.say(synack)
		if !t.faulty {
			a.say(ack)
		}
		b.send(rib(0))
	}},
	{"prophet-synack-order", addrA, "no SYN", func(t *talk, a, b *router) {
		if !t.faulty {
			b.say(syn)
		}
		a.say(synack)
		b.say(ack)
	}},
	{"prophet-synack-order", addrA, "established link", func(t *talk, a, b *router) {
		a.open()
		b.say(syn)
		a.say(either(t, synack, ack))
	}},
	{"prophet-ack-order", addrB, "ACK before", func(t *talk, a, b *router) {
		a.say(syn)
		b.say(either(t, ack, synack))
	}},
	{"prophet-syn-answered", addrB, "16.0 s later", func(_ *talk, a, b *router) {
		a.say(syn)
		b.linger(syn)
	}},
	{"prophet-synack-answered", addrA, "a SYNACK", func(_ *talk, a, b *router) {
		a.say(syn)
		b.say(synack)
		a.linger(syn)
	}},
	{"prophet-rstack-resets", addrA, "kept the link", func(_ *talk, a, b *router) {
		a.open()
		b.say(rstack)
		a.linger(ack)
	}},
}

var timerScenes = []scene{
	{"prophet-keepalive", addrA, "no Hello for 36.0 s", func(t *talk, a, b *router) {
		b.timer = 1000
		a.open()
		t.exchange()
		t.Wait(either(t, 36*second, 34*second))
		t.conn.Close()
	}},
	{"prophet-keepalive", addrB, "one every 10.0 s", func(t *talk, a, b *router) {
		b.open()
		t.exchange()
		for range 10 { // only a SYN restarts the receiver's timer
			t.Wait(10 * second)
			a.say(either(t, ack, syn))
		}
	}},
	{"prophet-keepalive", addrA, "no Hello for 50.0 s", func(t *talk, a, b *router) {
		b.timer = 1000
		a.open()
		t.exchange()
		t.Wait(50 * second)
		for range either(t, 1, 5) { // as a stalled connection gives them up
			a.say(ack)
		}
		t.Wait(10 * second)
		a.say(ack)
	}},
	{"prophet-keepalive", addrA, "no Hello for 40.0 s", func(t *talk, a, b *router) {
		a.open()
		t.exchange()
		for i := range 2 { // the first silence of both may be the clock's
			t.Wait(either(t, 40*second, 10*second))
			if a.say(ack); i == 0 {
				b.say(ack)
			}
		}
		t.Wait(3 * second)
		a.send(define(0))
	}},
	{"prophet-timer-jitter", addrA, "16 equal intervals of 10.0 s", func(t *talk, a, b *router) {
		a.open()
		t.exchange()
		for i := range 18 { // b only answers
			t.Wait(10*second + either(t, 0, time.Duration(i%2)*30*time.Millisecond))
			a.say(syn)
			b.say(ack)
		}
	}},
	{"prophet-ack-rate", addrA, "4 ACKs", func(t *talk, a, b *router) {
		a.open()
		for range 3 {
			t.Wait(either(t, 0, 5*second))
			b.say(ack)
			a.say(ack)
		}
	}},
	{"prophet-syn-rate", addrA, "4 SYNs", func(t *talk, a, _ *router) {
		for range 6 {
			a.say(syn)
			t.Wait(either(t, second, 5*second))
		}
	}},
	{"prophet-info-timer", addrA, "after 0.4 s", func(t *talk, a, _ *router) {
		a.open()
		for range 4 {
			a.send(define(0, 2), rib(0, 2))
			t.Wait(either(t, 400*time.Millisecond, second))
		}
	}},
	{"prophet-next-exchange-period", addrA, "4.0 s after", func(t *talk, a, _ *router) {
		a.open()
		t.exchange()
		t.Wait(either(t, 4*second, 10*second))
		a.send(rib(0))
	}},
	{"prophet-next-exchange-period", addrA, "waited 130.0 s", func(t *talk, a, _ *router) {
		a.open()
		t.exchange()
		t.idle(either(t, 130*second, 90*second), ack)
		a.send(rib(0))
	}},
}

// reactOrLinger has b react and close, or in the faulty traffic go on as if nothing had happened.
func (t *talk) reactOrLinger(react func()) {
	if !t.faulty {
		react()
	}
	t.Wait(16 * second)
	if t.faulty {
		t.b.say(syn)
	}
	t.conn.Close()
}

func (r *router) fail(code prophet.ErrorCode, id uint64) {
	r.result(prophet.Failure, 0xff).send(complaint(code, id))
}

var reactions = []reaction{
	{scene{"prophet-hello-function-resets", addrB, "reserved function", func(t *talk, a, _ *router) {
		a.open()
		a.say(0)
		t.reactOrLinger(func() {})
	}}, "prophet-hello-function"},
	{scene{"prophet-mismatch-gets-rstack", addrB, "did not answer", func(t *talk, a, b *router) {
		a.open()
		a.with(wrongReceiver).say(ack)
		if !t.faulty {
			b.with(func(m *prophet.Message) { m.SenderInstance = 99 }).say(rstack)
		}
		t.idle(20*second, syn)
	}}, "prophet-receiver-instance"},
	{scene{"prophet-mismatch-gets-rstack", addrB, "acknowledged a Hello", func(t *talk, a, b *router) {
		b.say(syn)
		a.with(wrongReceiver).say(synack)
		b.with(func(m *prophet.Message) { m.SenderInstance = either(t, b.instance, 99) }).say(either(t, ack, rstack))
	}}, "prophet-receiver-instance"},
	{scene{"prophet-conflict-reported", addrB, "string ID 2", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, 2), named(0, 2, "dtn://other"))
		t.reactOrLinger(func() { b.fail(prophet.DictionaryConflict, 2) })
	}}, "prophet-string-id-constant"},
	{scene{"prophet-bad-string-id-reported", addrB, "went on with an Offer", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0), rib(0, 4))
		b.send(either(t, offer(0), complaint(prophet.BadStringID, 4)))
	}}, "prophet-string-id-defined"},
	{scene{"prophet-bad-string-id-reported", addrA, "went on with a Response", func(t *talk, a, b *router) {
		a.open()
		a.send(define(0, 2), rib(0, 2))
		b.send(offer(0, entry(0, 1)))
		a.send(either(t, response(0, accept(0, 1)), complaint(prophet.BadStringID, 3)))
	}}, "prophet-string-id-defined"},
	{scene{"prophet-error-ends-connection", addrB, "kept the connection", func(t *talk, a, b *router) {
		b.open()
		b.send(rib(0, 0))
		a.fail(prophet.BadStringID, 7)
		t.reactOrLinger(func() {})
	}}, "prophet-error-cause"},
}
