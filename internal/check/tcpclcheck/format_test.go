package tcpclcheck_test

import (
	"bytes"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
)

// after returns the case of a greeting and some bytes of the client.
func after(id rules.ID, says string, wrong, right string) []checktest.Case {
	return rule(id, client, says, func(t *talk) { t.greet(); t.Send(a, []byte(either(t, wrong, right))); t.wait(0.01); t.hangUp(a) })
}

// listed sends a later segment, which in the faulty traffic has a list of extension items.
func (t *talk) listed(m message, items ...tcpcl.Extension) {
	if !t.faulty {
		t.say(a, m)
		return
	}
	t.say(a, with(flagged(m, start), items...), wire.Edit{Field: "flags", Number: uint64(m.Flags)})
}

func formatCases() []checktest.Case {
	endless := bytes.Repeat([]byte{0xff}, 11)
	item := func(t *talk) tcpcl.Extension {
		return tcpcl.Extension{Flags: either[uint8](t, 2, 0), Type: 0x8001, Value: []byte("xy")}
	}
	tooLong := func(t *talk) wire.Edit { return wire.Edit{Field: "item_length", Number: either[uint64](t, 3, 2)} }
	private := tcpcl.Extension{Type: 0x8001, Value: []byte("xy")}
	reserved := func(t *talk) { t.greet(); t.say(a, flagged(part(1, 0, size), either(t, only|4, only))) }
	return slices.Concat(
		after("tcpcl3-message-type", "type 7", "\x70", "\x60\x01"),
		after("tcpcl4-message-type", "type 0x08", "\x08", "\x04"),
		after("tcpcl3-sdnv", "LENGTH", "\x60"+string(endless), "\x60\x81"+string(endless[:8])+"\x7f"),
		after("tcpcl3-length-flags", "0x01", "\x61\x05", "\x60\x05"),
		after("tcpcl3-shutdown-flags", "0x04", "\x56\x02", "\x52\x02"),
		after("tcpcl3-shutdown-fields", "closed after 1 byte", "\x52", "\x52\x00"),
		after("tcpcl3-shutdown-fields", "two plain bytes", "\x53\x02\x00\x1e", "\x53\x02\x1e"),
		rule("tcpcl3-shutdown-fields", client, "no R flag", func(t *talk) { t.greet(); t.wait(5); t.raw(a, either[byte](t, 0x50, 0x52), 2) }),
		after("tcpcl4-term-reserved-flags", "0x02", "\x05\x02\x00", "\x05\x00\x00"),
		rule("tcpcl3-sdnv", client, "EID length", func(t *talk) { t.contact(a, wire.Edit{Field: "eid_length", Raw: either(t, endless, []byte{0x80, 8})}) }),
		rule("tcpcl3-segment-flags", client, "0x04", reserved),
		rule("tcpcl4-segment-reserved-flags", client, "0x04", reserved),
		rule("tcpcl3-ack-flags", server, "0x03", func(t *talk) {
			t.greet()
			t.send(1, 0, size)
			t.say(b, message{Type: tcpcl.Ack, Flags: either(t, only, 0), Length: size})
		}),

		rule("tcpcl4-session-item-reserved-flags", client, "0x02", func(t *talk) { t.greetWith(func(m, _ *message) { *m = with(*m, item(t)) }) }),
		rule("tcpcl4-transfer-item-reserved-flags", client, "0x02", func(t *talk) { t.greet(); t.say(a, with(part(1, 0, size), item(t))) }),
		rule("tcpcl4-session-items", client, "do not fit", func(t *talk) { t.contacts(0, 0); t.say(a, with(t.hello(a), private), tooLong(t)) }),
		rule("tcpcl4-transfer-items", client, "do not fit", func(t *talk) { t.greet(); t.say(a, with(part(1, 0, size), private), tooLong(t)) }),
		rule("tcpcl4-transfer-items", client, "left the extension length out", func(t *talk) {
			t.greet()
			t.say(a, part(1, 0, size), wire.Edit{Field: "extensions_length", Raw: either(t, []byte{}, nil)})
			t.ack(1, 0, size)
		}),
		rule("tcpcl4-transfer-length-format", client, "4 bytes", func(t *talk) {
			t.greet()
			t.say(a, with(part(1, 0, 100), either(t, tcpcl.Extension{Type: 1, Value: []byte{0, 0, 1, 44}}, total(size))))
		}),

		rule("tcpcl4-extensions-only-at-start", client, "extension length of 0", func(t *talk) {
			t.greet()
			t.exchange(1, 0, 100)
			t.listed(part(1, 100, 200))
			t.ack(1, 100, 200)
			t.listed(part(1, 200, size))
			t.ack(1, 200, size)
		}),
		rule("tcpcl4-extensions-only-at-start", client, "in a later segment of transfer 1", func(t *talk) {
			t.greet()
			t.say(a, with(part(1, 0, 100), total(size)))
			t.ack(1, 0, 100)
			t.listed(part(1, 100, size))
			t.ack(1, 100, size)
			t.wait(2)
			t.hangUp(b)
		}),
		rule("tcpcl4-extensions-only-at-start", client, "13 bytes of extension items", func(t *talk) {
			t.greet()
			t.exchange(1, 0, 100)
			t.listed(part(1, 100, 200), total(size))
			t.ack(1, 100, 200)
		}),
	)
}
