package hopcheck_test

import "github.com/dtnscope/dtnscope/dissect/bundle"

// rewritten has b change the bundle, and c pass that on.
func rewritten(udp bool, change func(b *pdu)) func(*network) {
	return func(n *network) {
		n.udp = udp
		b := n.bundle(0)
		n.send("ab", b)
		if n.faulty {
			change(&b)
		}
		n.send("bc", n.via("b", b))
		n.send("cd", n.via("c", b))
	}
}

func redirect(b *pdu) { b.Destination = eid("e/sink") }
func shorten(b *pdu)  { b.Lifetime = 1800 }
func corrupt(b *pdu)  { *b = withPayload(*b, "012X"+text[4:]) }

func mergedBackwards(n *network) {
	b := n.bundle(0)
	changed := n.via("b", b)
	changed.ReportTo = eid(pick(n, "b/reports", "a/reports"))
	n.send("bc", changed)
	n.send("ab", b)
}

var copyScenarios = []scenario{
	{"46", "primary-unchanged", "destination", bToC, `destination "dtn://e/sink"; expected destination "dtn://d/sink", as it got it`, rewritten(false, redirect)},
	{"7", "primary-immutable", "destination", bToC, `destination "dtn://e/sink"; expected destination "dtn://d/sink", as it got it`, rewritten(false, redirect)},
	{"46", "primary-unchanged", "over UDP", bToC, "lifetime 1800; expected lifetime 3600", rewritten(true, shorten)},
	{"7", "primary-immutable", "over UDP", bToC, "lifetime 1800; expected lifetime 3600000", rewritten(true, shorten)},
	{"46", "primary-unchanged", "flags", bToC, "flag report_delivery set", rewritten(false, func(b *pdu) { b.Flags |= bundle.ReportDelivery })},
	{"46", "primary-unchanged", "priority", bToC, "priority normal", rewritten(false, func(b *pdu) { b.Flags, b.ClassOfService = 0x80, 0x40 })},
	{"7", "primary-immutable", "unassigned flag", bToC, "set; expected flag", rewritten(false, func(b *pdu) { b.Flags |= 1 << 30 })},
	{"7", "primary-immutable", "CRC type", bToC, "CRC type 2; expected CRC type 1", rewritten(false, func(b *pdu) { b.CRC.Type = bundle.CRC32C })},
	{"46", "primary-unchanged", "merged backwards", bToC, `with report-to "dtn://b/reports"`, mergedBackwards},
	{"7", "primary-immutable", "merged backwards", bToC, `with report-to "dtn://b/reports"`, mergedBackwards},
	{"7", "primary-immutable", "without a clock", bToC, "lifetime 3599000", func(n *network) {
		b := n.bundle(0, age(5))
		b.Created.Time = 0
		n.send("ab", b)
		b.Lifetime -= pick[uint64](n, 1000, 0)
		n.send("bc", n.via("b", b, age(1005)))
	}},
	{"7", "primary-immutable", "across a hop that is not captured", "192.0.2.3:40004", "may be that of a node before it", func(n *network) {
		b := n.bundle(0)
		n.send("ab", b)
		b.Lifetime -= pick[uint64](n, 1, 0)
		n.send("cd", n.via("c", b))
	}},

	{"467", "payload-unchanged", "byte", bToC, "0x58 at offset 3 of the payload; expected 0x33", rewritten(false, corrupt)},
	{"467", "payload-unchanged", "length", bToC, "4 bytes in all; expected 30 bytes", rewritten(true, func(b *pdu) { *b = withPayload(*b, "0123") })},

	{"46", "timestamp-unique", "payload", aToB, "sent a second bundle", func(n *network) {
		b := n.bundle(0)
		n.send("ab", b)
		n.send("bc", n.via("b", b))
		b.Created.Sequence += pick[uint64](n, 0, 1)
		corrupt(&b)
		n.send("ab", b)
		n.send("bc", n.via("b", b))
	}},
	{"46", "timestamp-unique", "destination", aToB, `destination "dtn://e/sink"`, func(n *network) {
		b := n.bundle(0)
		n.send("ab", b)
		b.Source = eid(pick(n, "a/app", "a/other"))
		redirect(&b)
		n.send("ab", b)
	}},
}
