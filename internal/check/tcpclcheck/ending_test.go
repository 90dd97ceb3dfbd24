package tcpclcheck_test

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
)

// sendAway ends a connection of version 3 with a delay, and returns the next one.
func (t *talk) sendAway(flags tcpcl.Flags, delay uint64, pause float64) *talk {
	t.greet()
	t.say(b, message{Type: tcpcl.Shutdown, Flags: flags | tcpcl.HasReason, Reason: 2, ReconnectDelay: delay})
	t.hangUp(a)
	t.wait(pause)
	return t.again()
}

func endingCases() []checktest.Case {
	const second = "192.0.2.1:40002"
	late := func(t *talk) {
		t.greet()
		if t.exchange(1, 0, 100); !t.faulty {
			t.exchange(1, 100, size)
		}
		if t.bye(a, 2, false); t.faulty {
			t.send(1, 100, size)
		}
	}
	unanswered := func(t *talk) {
		t.greet()
		t.send(1, 0, size)
		t.bye(a, 0, false)
		if t.bye(b, 0, true); !t.faulty {
			t.ack(1, 0, size)
		}
		t.hangUp(b)
	}
	return slices.Concat(
		rule("tcpcl3-no-data-after-shutdown", client, "after its SHUTDOWN", late),
		rule("tcpcl3-ack-before-shutdown", server, "1 segment unanswered", unanswered),
		rule("tcpcl4-ack-before-close", server, "1 segment unanswered", unanswered),
		rule("tcpcl3-early-shutdown-reason", server, "without a reason", func(t *talk) { t.greet(); t.wait(either(t, 0, 1.1)); t.raw(b, 0x50); t.raw(a, 0x50) }),
		rule("tcpcl3-reconnect-delay", second, "the 30 seconds", func(t *talk) { t.sendAway(tcpcl.HasDelay, 30, either(t, 0.01, 29.5)).greet() }),
		rule("tcpcl3-reconnect-never", second, "for ever", func(t *talk) { t.sendAway(either(t, tcpcl.HasDelay, 0), 0, 3600).greet() }),

		rule("tcpcl4-term-initial-flag", client, "had sent none", func(t *talk) { t.greet(); t.bye(a, 0, t.faulty); t.bye(b, 0, true); t.hangUp(a) }),
		rule("tcpcl4-term-reply", server, "closed the connection", func(t *talk) { t.greet(); t.bye(a, 0, false); t.hangUp(either(t, b, a)) }),
		rule("tcpcl4-term-reply-identical", server, "expected 3", func(t *talk) { t.greet(); t.bye(a, 3, false); t.bye(b, either[uint8](t, 0, 3), true) }),
		rule("tcpcl4-term-reply-identical", server, "without REPLY", func(t *talk) {
			t.greet()
			t.bye(a, 3, false)
			t.wait(either(t, 2.1, 1.9))
			t.bye(b, 3, false)
			t.hangUp(a)
		}),
		rule("tcpcl4-no-transfer-after-term", client, "transfer 2", func(t *talk) {
			t.greet()
			t.exchange(1, 0, either(t, size, 100))
			t.bye(a, 0, false)
			t.send(either[uint64](t, 2, 1), either(t, 0, 100), size)
		}),
		rule("tcpcl4-refuse-after-term", server, "accepted transfer 1", func(t *talk) {
			t.greet()
			t.bye(b, 0, false)
			t.send(1, 0, size)
			t.say(b, message{Type: either(t, tcpcl.Ack, tcpcl.Refuse), Flags: only, TransferID: 1, Length: size, Reason: 6})
		}),
		rule("tcpcl4-close-with-fin", client, "reset", func(t *talk) {
			t.greet()
			t.bye(a, 0, false)
			if t.bye(b, 0, true); t.faulty {
				t.Reset(a)
			} else {
				t.hangUp(a)
			}
		}),
	)
}

func (t *talk) greetEvery(ofA, ofB uint16) {
	t.greetWith(func(x, y *message) { x.Keepalive, y.Keepalive = ofA, ofB })
}

func keepaliveCases() []checktest.Case {
	return slices.Concat(
		both("keepalive-sent", client, "the longer interval of 1m0s", func(t *talk) {
			t.greetEvery(10, 60)
			for i := range 6 {
				t.wait(10)
				if t.keepalive(b); i == 5 || !t.faulty {
					t.keepalive(a)
				}
			}
		}),
		both("keepalive-sent", client, "sent nothing for 40s", func(t *talk) {
			t.greetEvery(10, 10)
			for range 4 {
				t.wait(10)
				if t.keepalive(b); !t.faulty {
					t.keepalive(a)
				}
			}
		}),
		both("keepalive-sent", client, "sent nothing for 23s", func(t *talk) { t.greetEvery(10, 10); t.wait(either(t, 23., 21)); t.send(1, 0, size) }),
		rule("tcpcl3-keepalive-disabled", server, "interval of 0", func(t *talk) { t.greetEvery(either[uint16](t, 0, 5), 5); t.wait(5); t.keepalive(b) }),
		rule("tcpcl4-keepalive-ceiling", client, "601", func(t *talk) { t.greetEvery(either[uint16](t, 601, 600), 1) }),
	)
}
