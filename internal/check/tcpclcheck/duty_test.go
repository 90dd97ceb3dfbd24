package tcpclcheck_test

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
)

func (t *talk) reject(reason, header uint8) {
	t.say(b, message{Type: tcpcl.Reject, Reason: reason, Rejected: header})
}

// unknown opens a session, and in the faulty traffic sends a message of no type.
func (t *talk) unknown() { t.greet(); t.raw(a, either[byte](t, 0x55, 0x04)) }

func critical(itemType uint16) tcpcl.Extension {
	return tcpcl.Extension{Flags: tcpcl.Critical, Type: itemType}
}

func answerCases() []checktest.Case {
	return slices.Concat(
		rule("tcpcl4-reject-unknown-type", server, "type 0x55, and closed the connection without sending MSG_REJECT", func(t *talk) { t.unknown(); t.hangUp(b) }, "tcpcl4-message-type"),
		rule("tcpcl4-reject-unknown-type", server, "with reason 2", func(t *talk) { t.unknown(); t.reject(2, either[byte](t, 0x55, 0x04)) }, "tcpcl4-message-type"),
		rule("tcpcl4-reject-unknown-type", server, "open for 31s", func(t *talk) {
			t.unknown()
			t.reject(either[byte](t, 1, 3), either[byte](t, 0x55, 0x04))
			t.wait(31)
			t.hangUp(a)
		}, "tcpcl4-message-type"),
		rule("tcpcl4-reject-fields", server, "swapped", func(t *talk) {
			t.unknown()
			t.reject(either[byte](t, 0x55, 3), either[byte](t, 1, 0x04))
			t.hangUp(b)
		}, "tcpcl4-message-type"),
		rule("tcpcl4-reject-fields", server, "had sent none", func(t *talk) { t.greet(); t.keepalive(a); t.reject(3, either[byte](t, 5, 4)) }),
		rule("tcpcl4-parameters-fixed", client, "second SESS_INIT", func(t *talk) {
			if t.greet(); t.faulty {
				t.say(a, t.hello(a))
				t.reject(3, 7)
			}
			t.hangUp(b)
		}),
		rule("tcpcl4-reject-unexpected", server, "XFER_SEGMENT before SESS_INIT", func(t *talk) {
			if t.faulty {
				t.contacts(0, 0)
			} else {
				t.greet()
			}
			t.send(1, 0, size)
			t.hangUp(b)
		}, "tcpcl4-session-first"),
		rule("tcpcl4-session-item-critical", server, "0x7abc, and carried on without sending SESS_TERM until the peer closed the connection 2s later", func(t *talk) {
			t.greetWith(func(m, _ *message) { *m = with(*m, critical(0x7abc)) })
			if !t.faulty {
				t.bye(b, 4, false)
				t.bye(a, 4, true)
			}
			t.wait(2)
			t.hangUp(a)
		}),
		rule("tcpcl4-transfer-item-critical", server, "after 31s", func(t *talk) {
			t.greet()
			t.say(a, with(part(1, 0, size), critical(either[uint16](t, 0x7fff, 0x8000))))
			t.ack(1, 0, size)
			t.wait(31)
			t.exchange(2, 0, size)
		}),
		rule("tcpcl4-transfer-length-enforced", server, "announced 299", func(t *talk) {
			t.greet()
			t.say(a, with(part(1, 0, 100), total(either[uint64](t, size-1, size))))
			t.ack(1, 0, 100)
			t.exchange(1, 100, size)
			t.hangUp(b)
		}, "tcpcl4-transfer-length-value"),
	)
}
