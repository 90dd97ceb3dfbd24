package tcpclcheck_test

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
)

func (t *talk) length(n uint64) { t.say(a, message{Type: tcpcl.Length, Length: n}) }

func transferCases() []checktest.Case {
	return slices.Concat(
		both("start-flag", client, "without the start flag", func(t *talk) {
			t.greet()
			t.say(a, flagged(part(1, 0, 100), either(t, 0, start)))
			t.send(1, 100, size)
			t.ack(1, 0, 100)
		}),
		both("end-flag", client, "all 300 bytes", func(t *talk) {
			t.greet()
			t.say(a, flagged(part(1, 0, size), either(t, start, only)))
			t.send(2, 0, size)
		}),
		both("transfer-sequential", client, "unfinished after 100 bytes", func(t *talk) {
			t.greet()
			if t.send(1, 0, 100); !t.faulty {
				t.refuse(1, 0)
			}
			t.exchange(2, 0, size)
		}),
		rule("tcpcl4-transfer-sequential", client, "START a second time", func(t *talk) {
			t.greet()
			t.send(1, 0, 100)
			t.say(a, flagged(part(1, 100, 200), either(t, start, 0)))
		}),
		rule("tcpcl4-transfer-sequential", client, "of transfer 2 while transfer 1", func(t *talk) {
			t.greet()
			t.send(1, 0, 100)
			t.send(either[uint64](t, 2, 1), 100, 200)
			t.send(1, 200, size)
		}),
		both("one-bundle", client, "second bundle", func(t *talk) {
			t.greet()
			m := part(1, 0, size)
			m.Data = append(m.Data, either(t, data(2), nil)...)
			t.say(a, m)
		}),
		rule("tcpcl4-transfer-id-unique", client, "ID 7", func(t *talk) {
			t.greet()
			for _, id := range []uint64{8, 7, 1<<64 - 1, 0, 9, either[uint64](t, 7, 6)} {
				t.exchange(id, 0, size)
			}
		}),
		rule("tcpcl4-segment-mru", client, "at most 299", func(t *talk) {
			t.greetWith(func(ofA, ofB *message) { ofA.SegmentMRU, ofB.SegmentMRU = 1, either[uint64](t, size-1, size) })
			t.send(1, 0, size)
		}),
		rule("tcpcl4-transfer-mru", client, "at most 299", func(t *talk) {
			t.greetWith(func(ofA, ofB *message) { ofA.TransferMRU, ofB.TransferMRU = 1, either[uint64](t, size-1, size) })
			t.exchange(1, 0, 200)
			t.exchange(1, 200, size)
		}),
		rule("tcpcl4-session-first", client, "the peer's SESS_INIT", func(t *talk) {
			t.contacts(0, 0)
			if t.say(a, t.hello(a)); !t.faulty {
				t.say(b, t.hello(b))
			}
			t.send(1, 0, size)
		}),
		lengthCases(),
	)
}

func lengthCases() []checktest.Case {
	return slices.Concat(
		rule("tcpcl3-length-requested", client, "lacks flag 0x08", func(t *talk) {
			t.greetWith(func(ofA, ofB *message) { either(t, ofB, ofA).Flags = tcpcl.RequestAcks })
			t.length(size)
			t.exchange(1, 0, size)
		}),
		rule("tcpcl3-length-before-start", client, "100 bytes into", func(t *talk) {
			t.greet()
			t.send(1, 0, either(t, 100, size))
			t.length(size)
			t.send(1, either(t, 100, 0), size)
		}),
		rule("tcpcl3-length-value", client, "the 301", func(t *talk) { t.greet(); t.length(either[uint64](t, size+1, size)); t.exchange(1, 0, size) }),
		rule("tcpcl4-transfer-length-value", client, "the 301", func(t *talk) {
			t.greet()
			t.say(a, with(part(1, 0, 100), total(either[uint64](t, size+1, size))))
			t.send(1, 100, size)
			t.refuse(1, 4)
			t.hangUp(b)
		}),
		rule("tcpcl4-transfer-length-once", client, "2 Transfer Length", func(t *talk) {
			t.greet()
			t.say(a, with(part(1, 0, 100), total(size), either(t, total(size), tcpcl.Extension{Type: 2})))
		}),
		rule("tcpcl4-transfer-length-single", client, "one segment", func(t *talk) {
			t.greet()
			t.say(a, with(part(1, 0, either(t, size, size-1)), total(size)))
		}),
	)
}

func ackCases() []checktest.Case {
	// second answers the second of two segments, after a change that makes it wrong.
	second := func(spoil func(*message)) func(*talk) {
		return func(t *talk) {
			t.greet()
			t.exchange(0, 0, size)
			t.exchange(1, 0, 100)
			t.send(1, 100, size)
			m := message{Type: tcpcl.Ack, TransferID: 1, Length: size, Flags: end * tcpcl.Flags(t.version-3)}
			if t.faulty {
				spoil(&m)
			}
			t.say(b, m)
			t.exchange(2, 0, size)
		}
	}
	return slices.Concat(
		both("ack-cumulative", server, "the length of one segment", second(func(m *message) { m.Length = 200 })),
		both("ack-cumulative", server, "301 bytes; expected 300", second(func(m *message) { m.Length++ })),
		rule("tcpcl3-ack-boundary", server, "inside a segment", second(func(m *message) { m.Length-- })),
		rule("tcpcl4-ack-flags", server, "expected 0x01", second(func(m *message) { m.Flags = 0 })),
		rule("tcpcl4-ack-reserved-flags", server, "0x80", second(func(m *message) { m.Flags |= 0x80 })),
		rule("tcpcl4-ack-transfer-id", server, "had not begun", second(func(m *message) { m.TransferID = 9 })),
		rule("tcpcl4-ack-transfer-id", server, "of transfer 0", second(func(m *message) { m.TransferID = 0 })),
		rule("tcpcl3-ack-cumulative", server, "no segment awaited", func(t *talk) {
			if t.greet(); !t.faulty {
				t.send(1, 0, size)
			}
			t.ack(1, 0, size)
		}),
		rule("tcpcl3-ack-boundary", server, "before the segment had all", func(t *talk) {
			t.greet()
			whole := t.bytes(part(1, 0, size))
			if t.raw(a, whole[:103]...); t.faulty {
				t.ack(1, 0, 100)
			}
			t.raw(a, whole[103:]...)
			t.ack(1, 0, size)
		}),
		rule("tcpcl3-acks-negotiated", server, "the peer's contact header", func(t *talk) {
			t.greetWith(func(m, _ *message) { m.Flags = either(t, 0, tcpcl.RequestAcks) })
			t.exchange(1, 0, size)
		}),
		both("ack-each-segment", server, "passing over 1 segment", func(t *talk) {
			t.greet()
			t.send(1, 0, 100)
			if t.send(1, 100, size); !t.faulty {
				t.ack(1, 0, 100)
			}
			t.ack(1, 100, size)
		}),
		both("ack-each-segment", server, "the first for 11s", func(t *talk) { t.greet(); t.send(1, 0, size); t.wait(either(t, 11., 9)); t.hangUp(a) }),
		both("ack-each-segment", server, "the first for 2m1s", func(t *talk) {
			t.greet()
			t.send(1, 0, size)
			t.wait(either(t, 121., 119))
			t.send(2, 0, size)
		}),
	)
}
