package tcpclcheck_test

import (
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
)

var tlsRecord = []byte{0x16, 3, 3, 0, 4, 1, 0, 0, 0}

// contact sends a side's contact header of either version.
func (t *talk) contact(side int, edits ...wire.Edit) {
	m := t.hello(side)
	if t.version == 4 {
		m = message{Type: tcpcl.Contact}
	}
	t.say(side, m, edits...)
}

// magic is wrong in the faulty traffic.
func magic(t *talk) wire.Edit {
	return wire.Edit{Field: "magic", Raw: []byte(either(t, "dtx!", "dtn!"))}
}

func announcing(version uint64) wire.Edit { return wire.Edit{Field: "version", Number: version} }

// again returns a further connection to the same port.
func (t *talk) again() *talk { return dial(t.capture, t.version, t.faulty, "192.0.2.1:40002") }

func nodeID(id rules.ID, says, wrong, right string) []checktest.Case {
	return rule(id, client, says, func(t *talk) { t.greetWith(func(m, _ *message) { m.EID = []byte(either(t, wrong, right)) }) })
}

func contactCases() []checktest.Case {
	early := func(t *talk) {
		if t.contact(a); !t.faulty {
			t.contact(b)
		}
		t.bye(b, 2, false)
		t.hangUp(b)
	}
	return slices.Concat(
		both("magic", server, "64 74 78 21", func(t *talk) { t.contact(a); t.contact(b, magic(t)) }),
		both("contact-reserved-flags", client, "0x10", func(t *talk) { t.contact(a, wire.Edit{Field: "flags", Number: either[uint64](t, 0x11, 0x01)}) }),
		rule("tcpcl3-refusal-needs-acks", client, "offered refusal", func(t *talk) { t.contact(a, wire.Edit{Field: "flags", Number: either[uint64](t, 4, 5)}) }),
		rule("tcpcl3-contact-before-shutdown", server, "52 02", early),
		rule("tcpcl4-contact-before-term", server, "05 00 02", early),
		rule("tcpcl3-parameters-fixed", client, "second contact header", func(t *talk) {
			if t.greet(); t.faulty {
				t.contact(a)
			}
		}),
		rule("tcpcl3-bad-magic-closes", server, "went on with ACK_SEGMENT", func(t *talk) {
			t.contact(a, magic(t))
			t.contact(b)
			t.exchange(1, 0, size)
		}, "tcpcl3-magic"),
		rule("tcpcl4-bad-magic-closes", client, "open for 31s", func(t *talk) {
			t.contact(a)
			t.contact(b, magic(t))
			t.wait(31)
			t.hangUp(b)
		}, "tcpcl4-magic"),
		both("magic", client, "began with 64 74 78 21", func(t *talk) { t.contact(a, magic(t)); t.hangUp(b) }),
		rule("tcpcl4-bad-magic-closes", server, "open for 2.1s after a wrong magic, until the peer closed it", func(t *talk) {
			t.greet()
			t = t.again()
			if t.contact(a, magic(t)); !t.faulty {
				t.contact(b)
			}
			t.wait(2.1)
			t.fin(a)
		}, "tcpcl4-magic"),
		rule("tcpcl4-bad-contact-no-term", client, "with SESS_TERM", func(t *talk) {
			t.contact(a)
			t.contact(b, magic(t))
			t.bye(a, 4, false)
		}, "tcpcl4-magic"),

		nodeID("tcpcl3-contact-eid", `"node-a"`, "node-a", "x:a"),
		nodeID("tcpcl4-node-id-absent", "length of 0", "dtn:none", ""),
		nodeID("tcpcl4-node-id-utf8", "UTF-8", "dtn://\xe9/", "dtn://%E9/"),
		nodeID("tcpcl4-node-id-uri", "scheme", "node-a", "private:a"),
		nodeID("tcpcl4-node-id-uri", "0x20", "dtn://a b/", "dtn://a_b/"),
		nodeID("tcpcl4-node-id-uri", "hex digits", "dtn://a%/", "DTN://a%20/"),
		nodeID("tcpcl4-node-id-uri", "name of a node", "dtn:a", "dtn://a"),
		nodeID("tcpcl4-node-id-uri", "service number", "ipn:1", "ipn:977000.1.0"),

		rule("tcpcl4-tls-handshake", client, "in the clear", func(t *talk) {
			t.contacts(tcpcl.CanTLS, either(t, tcpcl.CanTLS, 0))
			t.say(a, t.hello(a))
			t.say(b, t.hello(b))
		}),
		rule("tcpcl4-tls-negotiated", client, "the peer had not", func(t *talk) { t.contacts(tcpcl.CanTLS, either(t, 0, tcpcl.CanTLS)); t.raw(a, tlsRecord...) }),
		rule("tcpcl4-tls-negotiated", client, "without having set", func(t *talk) { t.contacts(either(t, 0, tcpcl.CanTLS), tcpcl.CanTLS); t.raw(a, tlsRecord...) }),
		rule("tcpcl4-passive-waits", server, "before the active", func(t *talk) { t.contact(either(t, b, a)); t.contact(either(t, a, b)) }),
		rule("tcpcl4-contact-timeout-limit", client, "waited 1m16s", func(t *talk) { t.contact(a); t.wait(either(t, 76., 74)); t.hangUp(a) }),
		rule("tcpcl4-passive-answers", server, "closed the connection without sending its contact header 1.1s later", func(t *talk) {
			t.greet()
			t = t.again()
			t.contact(a)
			t.wait(either(t, 1.1, 0.9))
			t.hangUp(b)
		}),
		versionCases(),
	)
}

func versionCases() []checktest.Case {
	older := func(t *talk, side int) {
		t.say(side, message{Version: 3, Type: tcpcl.Contact, EID: []byte("dtn://old")})
	}
	return slices.Concat(
		rule("tcpcl3-higher-version", server, "version 4", func(t *talk) {
			t.say(a, message{Version: either[uint8](t, 4, 2), Type: tcpcl.Contact})
			t.contact(b)
			t.bye(b, 1, false)
		}),
		rule("tcpcl4-version-mismatch", server, "went on with SESS_INIT", func(t *talk) {
			t.contact(a, announcing(5))
			t.contact(b)
			t.say(b, either(t, t.hello(b), message{Type: tcpcl.Shutdown, Reason: 2}))
		}),
		rule("tcpcl4-version-mismatch", server, "with reason 3", func(t *talk) { older(t, a); t.contact(b); t.bye(b, either[uint8](t, 3, 2), false) }),
		rule("tcpcl4-version-mismatch", server, "version 5", func(t *talk) {
			t.greet()
			t = t.again()
			if t.contact(a, announcing(5)); !t.faulty {
				t.contact(b)
				t.bye(b, 2, false)
			}
			t.wait(3)
			t.hangUp(a)
		}),
		rule("tcpcl4-lower-version-closes", client, "went on with SESS_INIT", func(t *talk) {
			t.contact(a)
			if older(t, b); t.faulty {
				t.say(a, t.hello(a))
			}
			t.hangUp(a)
		}),
	)
}

func TestAListenerGetsTimeToCloseOnAWrongMagic(t *testing.T) {
	for _, end := range []func(*talk){
		func(t *talk) { t.wait(1.9); t.hangUp(a) },
		func(t *talk) { t.wait(20); t.hangUp(b) },
	} {
		expect(t, packets(4, func(t *talk) {
			t.greet()
			t = t.again()
			t.raw(a, []byte("dtx!\x04\x00")...)
			end(t)
		}), "tcpcl4-magic")
	}
}
