package hopcheck_test

import "github.com/dtnscope/dtnscope/dissect/bundle"

const allReports = bundle.ReportReception | bundle.ReportForwarding | bundle.ReportDelivery | bundle.ReportDeletion

func withReason(event bundle.Event, wrong, right uint64) func(*network) {
	return func(n *network) {
		b := n.bundle(allReports)
		n.send("ab", b)
		n.send("bc", n.via("b", b))
		n.send("ba", n.record("b", "a/reports", report(b, event, pick(n, wrong, right))))
	}
}

func timed(asked bundle.Flags) func(*network) {
	return func(n *network) {
		b := n.bundle(bundle.ReportReception | asked)
		n.send("ab", b)
		a := report(b, bundle.Received, 0)
		a.Times[bundle.Received] = bundle.Time{Known: (asked != 0) != n.faulty, Value: b.Created.Time}
		n.send("ba", n.record("b", "a/reports", a))
	}
}

func aboutFragment(a bundle.AdminRecord, offset, length uint64) bundle.AdminRecord {
	a.Flags, a.FragmentOffset, a.FragmentLength = 1, offset, length
	return a
}

var recordScenarios = []scenario{
	{"467", "report-to-endpoint", "", "192.0.2.3:4556", `to "dtn://a/app"; expected the bundle's report-to endpoint`, func(n *network) {
		b := n.bundle(bundle.ReportReception)
		n.send("ab", b)
		n.send("bc", n.via("b", b))
		r := n.record("c", pick(n, "a/app", "a/reports"), report(b, bundle.Received, 0))
		n.send("cb", r)
		n.send("ba", n.via("b", r))
	}},
	{"467", "report-to-endpoint", "in fragments", bToA, `to "dtn://a/app"`, func(n *network) {
		b := n.bundle(bundle.ReportReception)
		n.send("ab", b)
		r := n.record("b", pick(n, "a/app", "a/reports"), report(b, bundle.Received, 0))
		n.send("ba", cut(r, 9, len(r.Payload().Data)))
		n.send("ba", cut(r, 0, 9))
	}},
	{"7", "report-time-as-requested", "missing", bToA, `without a time for "received"`, timed(bundle.StatusTime)},
	{"7", "report-time-as-requested", "unasked", bToA, `with a time for "received"`, timed(0)},
	{"467", "reception-report-reason", "", bToA, "reason 4 (depleted storage)", withReason(bundle.Received, 4, 8)},
	{"467", "forwarding-report-reason", "", bToA, "reason 6 (no known route)", withReason(bundle.Forwarded, 6, 0)},
	{"467", "forwarding-report-reason", "one way without custody", bToA, "reason 2", withReason(bundle.Forwarded, 2, 200)},
	{"6", "deletion-report-reason", "after forwarding", bToA, "after it had forwarded", withReason(bundle.Deleted, 0, 4)},
	{"467", "deletion-report-reason", "too early", bToA, "lives until 2026-01-02T04:04:05Z", func(n *network) {
		b := n.bundle(bundle.ReportDeletion)
		if n.version == 7 {
			b.Flags |= bundle.StatusTime
		}
		n.send("ab", b)
		a := report(b, bundle.Deleted, 1)
		a.Times[bundle.Deleted] = bundle.Time{Known: true, Value: n.seconds(created + pick[uint64](n, 3597, 3598))}
		n.send("ba", n.record("b", "a/reports", a))
	}},
	{"467", "record-names-fragment", "beyond the payload", bToA, "names 30 bytes at offset 10", func(n *network) {
		b := n.bundle(bundle.ReportReception)
		n.send("ab", cut(b, 10, 30))
		n.send("ba", n.record("b", "a/reports", aboutFragment(report(b, bundle.Received, 0), 10, pick[uint64](n, 30, 20))))
	}},
	{"7", "record-names-fragment", "of a whole bundle", bToA, "may not be fragmented", func(n *network) {
		b := n.bundle(bundle.ReportReception | pick(n, bundle.NoFragmentation, 0))
		n.send("ab", b)
		n.send("ba", n.record("b", "a/reports", aboutFragment(report(b, bundle.Received, 0), 0, 30)))
	}},
	{"467", "record-names-fragment", "none", bToA, "names no fragment", func(n *network) {
		b := n.bundle(bundle.ReportReception)
		n.send("ab", cut(b, 0, 10))
		n.send("ab", cut(b, 10, pick(n, 29, 30)))
		n.send("ba", n.record("b", "a/reports", report(b, bundle.Received, 0)))
	}},
	{"46", "signal-to-custodian", "an earlier one", "192.0.2.3:4556", `to "dtn://a/"; expected the bundle's custodian`, func(n *network) {
		b := n.custodial("a/")
		n.send("ab", b)
		n.send("bc", n.custodial(pick(n, "b/", "a/")))
		n.send("cba", n.record("c", "a/", success(b)))
	}},
	{"46", "signal-to-custodian", "without the closing slash", "192.0.2.2:4556", `to "dtn://ab"`, func(n *network) {
		b := n.custodial("a/")
		n.send("ab", b)
		n.send("ba", n.record("b", pick(n, "ab", "a"), success(b)))
	}},
	{"46", "signal-to-custodian", "over UDP", "192.0.2.4:40001", `"dtn://a/custody"`, func(n *network) {
		n.udp = true
		b := n.custodial("a/custody")
		n.send("ad", b)
		n.send("da", n.record("d", pick(n, "a/app", "a/custody"), success(b)))
	}},
}
