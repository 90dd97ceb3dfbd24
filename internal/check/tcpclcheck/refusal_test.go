package tcpclcheck_test

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
)

func refusalCases() []checktest.Case {
	return slices.Concat(
		rule("tcpcl3-refusal-negotiated", server, "its own contact header", func(t *talk) {
			t.greetWith(func(_, m *message) { m.Flags = either(t, tcpcl.RequestAcks, everything) })
			t.send(1, 0, 100)
			t.refuse(1, 0)
			t.exchange(2, 0, size)
		}),
		rule("tcpcl3-refusal-of-nothing", server, "before the peer", func(t *talk) {
			if t.greet(); !t.faulty {
				t.length(size)
			}
			t.refuse(1, 0)
		}),
		rule("tcpcl4-refusal-transfer-id", server, "transfer 2", func(t *talk) { t.greet(); t.send(1, 0, 100); t.refuse(either[uint64](t, 2, 1), 0) }),
		rule("tcpcl4-refusal-in-order", server, "transfer 1 was unanswered", func(t *talk) {
			t.greet()
			t.send(1, 0, size)
			if t.send(2, 0, size); !t.faulty {
				t.ack(1, 0, size)
			}
			t.refuse(2, 0)
		}),
		both("refusal-stops-sender", client, "2.1s after", func(t *talk) {
			t.greet()
			t.send(1, 0, 100)
			t.refuse(1, 0)
			t.wait(either(t, 2.1, 1.9))
			t.send(1, 100, size)
		}),
		both("refusal-repeated", server, "left 1 segment", func(t *talk) {
			t.greet()
			t.send(1, 0, 100)
			t.refuse(1, 0)
			if t.send(1, 100, 200); !t.faulty {
				t.refuse(1, 0)
			}
			t.exchange(2, 0, size)
		}),
		both("refusal-repeated", server, "that it had refused", func(t *talk) {
			t.greet()
			t.send(1, 0, 100)
			t.refuse(1, 0)
			t.send(1, 100, 200)
			t.say(b, message{Type: either(t, tcpcl.Ack, tcpcl.Refuse), TransferID: 1, Length: 200})
		}),
		both("no-resources-fragment", client, "from its start", func(t *talk) {
			t.greet()
			t.exchange(1, 0, 100)
			t.send(1, 100, 200)
			t.refuse(1, either[uint8](t, 2, 3))
			t.exchange(21, 0, 100)
		}),
		rule("tcpcl4-not-acceptable-no-retry", client, "transfer 1 again", func(t *talk) {
			t.greet()
			t.say(a, with(part(1, 0, size), either(t, nil, []tcpcl.Extension{{Type: 2}})...))
			t.refuse(1, 4)
			t.exchange(21, 0, size)
		}),
	)
}
