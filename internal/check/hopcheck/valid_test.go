package hopcheck_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

var unusual = []struct {
	versions, name string
	play           func(n *network)
}{
	{"467", "anonymous bundles with one timestamp", func(n *network) {
		b := n.bundle(bundle.NoFragmentation)
		b.Source = bundle.EID{}
		n.send("ab", b)
		redirect(&b)
		n.send("bc", withPayload(b, "other"))
	}},
	{"467", "a source without a clock restarts", func(n *network) {
		b := n.bundle(0, checktest.Either(n.version == 7, blocks{age(0)}, nil)...)
		b.Created.Time = 0
		n.send("ab", b)
		clear(n.conns)
		n.send("ab", withPayload(b, "other"))
		n.send("bc", n.via("b", b, b.Blocks[:len(b.Blocks)-1]...))
	}},
	{"467", "clocks that are years apart", func(n *network) {
		n.Wait(20000 * time.Hour)
		n.send("ab", n.bundle(0))
		n.Wait(20000 * time.Hour)
		n.send("bc", n.via("b", n.bundle(0)))
	}},
	{"467", "fragments cut in two ways and put together on the way", func(n *network) {
		b := n.bundle(0)
		n.send("ab", cut(b, 12, 30))
		n.send("ac", cut(b, 0, 20))
		n.send("cb", n.via("c", cut(b, 0, 7)))
		n.send("cb", n.via("c", cut(b, 7, 20)))
		n.send("bd", n.via("b", b))
	}},
	{"467", "an unknown block transforms the payload", func(n *network) {
		n.send("ab", n.bundle(0))
		n.send("bc", n.via("b", withPayload(n.bundle(0), "packed"), private(222, 0)))
		n.send("cd", n.via("c", n.bundle(0)))
	}},
	{"6", "a gateway encrypts and then fragments", func(n *network) {
		n.send("ab", n.bundle(0))
		secret := withPayload(n.bundle(0), "ciphertext of another length")
		n.send("bc", withBlocks(cut(secret, 0, 10), private(4, bundle.Replicate)))
		n.send("bc", withBlocks(cut(secret, 10, 28), private(4, bundle.Replicate)))
	}},
	{"467", "a block is added to one fragment on its way", func(n *network) {
		b := n.bundle(0)
		n.send("ab", cut(b, 0, 10))
		n.send("ab", cut(b, 10, 30))
		n.send("bc", n.via("b", cut(b, 0, 10), private(200, bundle.Replicate)))
		n.send("bc", n.via("b", cut(b, 10, 30)))
	}},
	{"7", "a long and a short path meet", func(n *network) {
		n.send("ac", n.bundle(0, hops(1, 9), age(0)))
		n.send("ab", n.bundle(0, hops(1, 9), age(0)))
		n.send("cb", n.bundle(0, hops(2, 9), age(0), previous("c")))
		n.send("bd", n.bundle(0, hops(2, 9), age(10), fromB))
	}},
	{"7", "a relay forwards a copy that came by an unseen and slower link", func(n *network) {
		n.send("cb", n.bundle(0, age(5000), previous("c")))
		n.send("bd", n.bundle(0, age(4900), fromB))
	}},
	{"7", "a relay over UDP passes on fragments that took different paths", func(n *network) {
		n.udp = true
		n.send("bc", n.via("b", cut(n.bundle(0), 0, 10), private(200, bundle.Replicate)))
		n.send("bc", n.via("b", cut(n.bundle(0), 10, 30)))
	}},
	{"7", "a bundle comes back", func(n *network) {
		n.send("ab", n.bundle(0, hops(1, 9), age(1)))
		n.send("bc", n.bundle(0, hops(2, 9), age(2), fromB))
		n.send("cb", n.bundle(0, hops(3, 9), age(3), previous("c")))
		n.send("ba", n.bundle(0, hops(4, 9), age(4), fromB))
	}},
	{"7", "a proxy passes datagrams on", func(n *network) {
		n.udp = true
		n.send("abc", n.bundle(0, hops(0, 9), previous("a")))
	}},
	{"7", "an ipn name in both encodings", func(n *network) {
		b := n.bundle(bundle.ReportReception)
		b.ReportTo = eid("ipn:1.2.3")
		n.send("ab", b)
		n.send("ba", n.record("b", "ipn:4294967298.3", report(b, bundle.Received, 0)))
	}},
	{"6", "a relay compresses the dictionary away and takes custody", func(n *network) {
		b := n.custodial("ipn:1.0")
		b.Source, b.Destination, b.ReportTo = eid("ipn:1.1"), eid("ipn:4.1"), bundle.EID{}
		n.send("ab", b)
		n.send("ba", n.record("b", "ipn:1.0", success(b)))
		b.CBHE, b.Custodian = true, eid("ipn:2.0")
		n.send("bc", b)
	}},
	{"46", "a custodian reports deletion unasked", func(n *network) {
		b := n.custodial("a/")
		n.send("ab", b)
		n.send("ba", n.record("b", "a/reports", report(b, bundle.Deleted, 4)))
	}},
	{"467", "a receiver reports on its part of a broken transfer", func(n *network) {
		b := n.bundle(bundle.ReportReception)
		n.send("ab", b)
		n.send("ba", n.record("b", "a/reports", aboutFragment(report(b, bundle.Received, 0), 0, 17)))
	}},
	{"467", "records that nobody asked for", func(n *network) {
		b := n.bundle(0)
		n.send("ab", b)
		n.send("ba", n.record("b", "a/reports", report(b, bundle.Received, 0)))
		if n.version != 7 {
			n.send("ba", n.record("b", "a/", success(b)))
		}
	}},
	{"6", "a block of an anonymous bundle asks for a report", func(n *network) {
		b := n.bundle(bundle.NoFragmentation, private(200, bundle.ReportIfUnprocessed))
		b.Source = bundle.EID{}
		n.send("ab", b)
		n.send("ba", n.record("b", "a/reports", report(b, bundle.Received, 8)))
	}},
	{"67", "ipn:0.0 is a name to one node and anonymous to another", func(n *network) {
		b := n.bundle(bundle.ReportReception)
		b.Source = eid("ipn:0.0")
		n.send("ab", b)
		n.send("ba", n.record("b", "a/reports", report(b, bundle.Received, 0)))
		b.Flags = bundle.NoFragmentation
		n.send("bc", withPayload(b, "other"))
	}},
	{"7", "a timestamp is used again", func(n *network) {
		b := n.bundle(0)
		n.send("ab", b)
		n.send("ab", withPayload(b, "other"))
		redirect(&b)
		n.send("ab", b)
	}},
	{"7", "one payload goes to two destinations over UDP with one timestamp", func(n *network) {
		n.udp = true
		b := n.bundle(0)
		n.send("ab", b)
		redirect(&b)
		n.send("ab", b)
	}},
	// DTN2 does this. The rest may follow in another fragment, later or by another link.
	{"467", "the fragment that resumes a broken transfer stops short", func(n *network) {
		data := n.encode(n.bundle(0))
		n.sendBytes('a', 'b', data[:len(data)-10], tcpcl.Start)
		n.conns[[2]byte{'a', 'b'}].Reset(0)
		clear(n.conns)
		n.send("ab", cut(n.bundle(0), 15, 28))
		n.conns[[2]byte{'a', 'b'}].Close()
	}},
	{"4", "an application acknowledges to another endpoint", func(n *network) {
		b := n.bundle(0)
		n.send("ad", b)
		n.send("da", n.record("d", "a/elsewhere", report(b, bundle.Acknowledged, 0)))
	}},
}

func TestUnusualTrafficIsValid(t *testing.T) {
	for _, u := range unusual {
		for _, version := range u.versions {
			t.Run(fmt.Sprintf("%s/%c", u.name, version), func(t *testing.T) {
				n := newNetwork(&synth.Capture{}, uint8(version-'0'))
				u.play(n)
				checktest.Silent(t, n.Packets)
			})
		}
	}
}

func TestDamagedBundlesAreNoEvidence(t *testing.T) {
	n := newNetwork(&synth.Capture{}, 7)
	damaged := n.bundle(0)
	damaged.Lifetime, damaged.CRC.Status = 1, bundle.CRCBad
	n.send("ab", damaged)
	n.send("bc", n.via("b", n.bundle(0)))
	if found := checktest.Findings(n.Packets); len(found) != 1 || found[0].Rule.ID != "bp7-primary-crc" {
		t.Errorf("want only the wrong CRC, got:%s", checktest.Describe(found))
	}
}

func TestAReportWithSomeOfItsTimesIsOneFinding(t *testing.T) {
	n := newNetwork(&synth.Capture{}, 7)
	b := n.bundle(allReports | bundle.StatusTime)
	n.send("ab", b)
	a := report(b, bundle.Received, 0)
	a.Status, a.Times[bundle.Received] = a.Status|1<<bundle.Delivered, bundle.Time{Known: true, Value: b.Created.Time}
	n.send("ba", n.record("b", "a/reports", a))
	if found := checktest.Findings(n.Packets); len(found) != 1 || found[0].Rule.ID != "bp7-report-stray-time" {
		t.Errorf("want only the stray time, got:%s", checktest.Describe(found))
	}
}
