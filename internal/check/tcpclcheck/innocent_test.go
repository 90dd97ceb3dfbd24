package tcpclcheck_test

import (
	"testing"

	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
)

func TestAnAlertMayDeclineTLS(t *testing.T) {
	answer := func(data ...byte) func(*talk) {
		return func(t *talk) {
			t.contacts(tcpcl.CanTLS, tcpcl.CanTLS)
			t.raw(a, tlsRecord...)
			t.raw(b, data...)
			t.hangUp(b)
		}
	}
	checktest.Silent(t, packets(4, answer(0x15, 3, 3, 0, 2, 2, 70)))
	expect(t, packets(4, answer(0x15, 0, 0)), "tcpcl4-tls-handshake", "tcpcl4-message-type")
}

func TestNoRejectionIsOwedOnceTheSessionIsOver(t *testing.T) {
	for _, c := range []struct {
		provoke     func(*talk)
		fault, duty rules.ID
	}{
		{func(t *talk) { t.raw(a, 0x55) }, "tcpcl4-message-type", "tcpcl4-reject-unknown-type"},
		{func(t *talk) { t.say(a, t.hello(a)) }, "tcpcl4-parameters-fixed", "tcpcl4-reject-unexpected"},
	} {
		ask, reply := func(t *talk) { t.bye(a, 0, false) }, func(t *talk) { t.bye(b, 0, true) }
		play := func(steps ...func(*talk)) func(*talk) {
			return func(t *talk) {
				t.greet()
				for _, step := range steps {
					step(t)
				}
				t.hangUp(b)
			}
		}
		expect(t, packets(4, play(ask, reply, c.provoke)), c.fault)
		expect(t, packets(4, play(ask, c.provoke, reply)), c.fault)
		expect(t, packets(4, play(c.provoke, ask, reply)), c.fault, c.duty)
	}
}

func TestAReusedTransferIDIsNotTheReceiversFault(t *testing.T) {
	reuse := func(t *talk) {
		t.greet()
		for _, step := range []func(uint64, int, int){t.send, t.ack} {
			for _, id := range []uint64{1, 2, 1} {
				step(id, 0, 100)
				step(id, 100, size)
			}
		}
	}
	expect(t, packets(4, reuse), "tcpcl4-transfer-id-unique")
	expect(t, packets(4, func(t *talk) {
		reuse(t)
		t.exchange(3, 0, size)
		t.send(4, 0, size)
		t.say(b, message{Type: tcpcl.Ack, TransferID: 4, Length: size + 1, Flags: only})
	}), "tcpcl4-transfer-id-unique", "tcpcl4-ack-cumulative")
}
