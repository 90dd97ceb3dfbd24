package journey_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/journey"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func pass(c *synth.Capture, from, to string, data []byte) {
	link(c, 4, from, to).Play(synth.Transfer(4, 0, data, 100))
}

func TestFate(t *testing.T) {
	for _, version := range []uint8{4, 6, 7} {
		data := plain(version, 1, 300)
		said := func(c *synth.Capture, node string, e bundle.Event) { datagram(c, status(version, node, e)) }
		refuse := func(c *synth.Capture, reason uint8) {
			link(c, 4, "a", "r").Play([]synth.Turn{segment(4, 0, tcpcl.Start, data[:200]), refusal(4, 0, reason)})
		}
		for _, c := range []struct {
			name, want string
			play       func(*synth.Capture)
		}{
			{"a datagram", "sent", func(c *synth.Capture) { datagram(c, data) }},
			{"one fragment", "partial", func(c *synth.Capture) { pass(c, "a", "b", synth.FragmentOf(data, 0, 100)) }},
			{"one hop", "received dtn://r/", func(c *synth.Capture) { pass(c, "a", "r", data) }},
			{"two hops", "arrived dtn://b/", func(c *synth.Capture) { pass(c, "a", "r", data); pass(c, "r", "b", data) }},
			{"halves to two nodes", "sent", func(c *synth.Capture) {
				pass(c, "a", "r", synth.FragmentOf(data, 0, 100))
				pass(c, "a", "b", synth.FragmentOf(data, 100, 300))
			}},
			{"refused", "refused dtn://r/", func(c *synth.Capture) { refuse(c, 2) }},
			{"refused as known", "received dtn://r/", func(c *synth.Capture) { refuse(c, 1) }},
			{"a report alone", "delivered dtn://b/", func(c *synth.Capture) { said(c, "b", bundle.Delivered) }},
			{"deleted", "deleted dtn://r/", func(c *synth.Capture) { pass(c, "a", "r", data); said(c, "r", bundle.Deleted) }},
			{"deleted once forwarded", "received dtn://s/", func(c *synth.Capture) {
				pass(c, "a", "r", data)
				pass(c, "r", "s", data)
				said(c, "r", bundle.Deleted)
			}},
			{"deleted and sent again", "received dtn://r/", func(c *synth.Capture) { said(c, "r", bundle.Deleted); pass(c, "a", "r", data) }},
			{"a fragment deleted", "sent", func(c *synth.Capture) {
				datagram(c, data, record(version, "r", bundle.AdminRecord{Type: bundle.StatusReport, Status: 1 << bundle.Deleted, Flags: 1, FragmentLength: 10}))
			}},
			{"a report in fragments", "delivered dtn://b/", func(c *synth.Capture) {
				report := status(version, "b", bundle.Delivered)
				n := 0
				synth.Changed(report, func(b *bundle.Bundle) { n = len(b.Payload().Data) })
				datagram(c, synth.FragmentOf(report, 5, n), synth.FragmentOf(report, 0, 8))
			}},
		} {
			t.Run(fmt.Sprint(c.name, " in version ", version), func(t *testing.T) {
				var capture synth.Capture
				c.play(&capture)
				if got := fate(only(t, &capture)); got != c.want {
					t.Errorf("got %s, want %s", got, c.want)
				}
			})
		}
	}
}

func TestACorruptReportDecidesNothing(t *testing.T) {
	var c synth.Capture
	report := status(7, "b", bundle.Delivered)
	report[len(report)-2]++
	datagram(&c, plain(7, 1, 10), report)
	if j := only(t, &c); fate(j) != "sent" || len(j.Reports) != 1 || !j.Reports[0].Doubtful {
		t.Errorf("got %s with %+v", fate(j), j.Reports)
	}
}

func TestACorruptCopyDoesNotSpeakForTheBundle(t *testing.T) {
	var c synth.Capture
	data := plain(7, 1, 10)
	pass(&c, "a", "b", bytes.Replace(data, []byte("sink"), []byte("sunk"), 1))
	pass(&c, "a", "b", data)
	if j := only(t, &c); j.Destination != "dtn://b/sink" || fate(j) != "arrived dtn://b/" || !j.Hops[0].BadCRC || j.Hops[1].Differs || j.Duplicates > 0 {
		t.Errorf("got %+v", j)
	}
}

func TestSilentSessionsDoNotCrowdOutJourneys(t *testing.T) {
	var c synth.Capture
	for i := range uint64(40) {
		conn := link(&c, 3, "a", "b")
		for k := range uint64(20) {
			conn.Play(synth.Transfer(3, 0, plain(6, 100+20*i+k, 10), 1000)[:1])
		}
	}
	pass(&c, "a", "r", plain(6, 1, 10))
	pass(&c, "r", "b", plain(6, 1, 10))
	journeys := follow(t, c.Packets, 32<<10)
	kept := slices.DeleteFunc(journeys, func(j *journey.Journey) bool { return j.Early })
	if len(kept) < 15 || outcomes(kept[len(kept)-1]) != "1:acknowledged 1:acknowledged" {
		t.Errorf("the journeys that were kept are %s", outcomes(kept...))
	}
}

func TestReactiveFragmentJoinsTheCutTransfer(t *testing.T) {
	data := plain(6, 1, 1000)
	head := len(data) - 1000
	for resumed, want := range map[int]string{400: "arrived dtn://b/", 401: "sent"} {
		var c synth.Capture
		conn := link(&c, 3, "a", "b")
		conn.Play([]synth.Turn{segment(3, 0, tcpcl.Start, data[:head+400]), ack(3, 0, head+400), segment(3, 0, 0, data[head+400:head+600])})
		conn.Reset(synth.Server)
		pass(&c, "a", "b", synth.FragmentOf(data, resumed, 1000))
		if j := only(t, &c); outcomes(j) != "1:cut 1:acknowledged" || fate(j) != want || len(j.Holes) > 0 || j.Duplicates > 0 {
			t.Errorf("from %d: got %s, %s, holes %v", resumed, outcomes(j), fate(j), j.Holes)
		}
	}
}

func TestCoverageAndCopies(t *testing.T) {
	var c synth.Capture
	data := plain(7, 1, 100)
	other := synth.Bundle(7, source, 1, slices.Repeat([]byte{1}, 100))
	datagram(&c, synth.FragmentOf(data, 60, 90), synth.FragmentOf(data, 10, 30), synth.FragmentOf(data, 20, 40), synth.FragmentOf(data, 10, 30))
	j := only(t, &c)
	if want := []adu.Range{{Start: 0, End: 10}, {Start: 40, End: 60}, {Start: 90, End: 100}}; !slices.Equal(j.Holes, want) {
		t.Errorf("holes %v, want %v", j.Holes, want)
	}
	if len(j.Fragments) != 3 || j.Duplicates != 1 || !j.Hops[3].Duplicate || j.Differs {
		t.Errorf("fragments %v, %d duplicates, differs %t", j.Fragments, j.Duplicates, j.Differs)
	}
	datagram(&c, synth.FragmentOf(other, 10, 30))
	if j := only(t, &c); j.Duplicates != 1 || !j.Hops[4].Differs {
		t.Errorf("other content counts as a copy: %+v", j.Hops[4])
	}
}

func TestIdentity(t *testing.T) {
	for want, sources := range map[int][]string{
		1: {"ipn:1.5.2", "ipn:4294967301.2"},
		2: {"dtn:none", "dtn:none"},
		3: {"ipn:0.0", "ipn:0.0", "ipn:5.2", "ipn:0.5.2"},
	} {
		var c synth.Capture
		for _, from := range sources {
			datagram(&c, synth.Bundle(7, from, 1, nil))
		}
		if got := follow(t, c.Packets, journey.DefaultLimit); len(got) != want {
			t.Errorf("%v: %d journeys, want %d", sources, len(got), want)
		}
	}
}

func TestCustody(t *testing.T) {
	var c synth.Capture
	held := func(node string) []byte {
		return synth.Changed(plain(6, 1, 10), func(b *bundle.Bundle) { b.Flags, b.Custodian = b.Flags|bundle.Custody, eid("dtn://"+node+"/") })
	}
	signal := record(6, "r", bundle.AdminRecord{Type: bundle.CustodySignal, Succeeded: true})
	datagram(&c, status(6, "a", bundle.CustodyAccepted), held("a"), signal, signal, held("r"),
		record(6, "x", bundle.AdminRecord{Type: bundle.CustodySignal, Reason: 4}), held("s"), status(6, "b", bundle.CustodyAccepted))
	j := only(t, &c)
	var got []string
	for _, h := range j.Handovers {
		got = append(got, fmt.Sprint(h.From, " ", h.To, " ", h.Evidence))
	}
	want := []string{"dtn://a/ dtn://r/ custody signal", "dtn://r/ dtn://s/ primary block", "dtn://s/ dtn://b/ status report"}
	if !slices.Equal(got, want) || len(j.Reports) != 4 || j.Reports[1].Copies != 2 {
		t.Errorf("got %q with %d reports, want %q", got, len(j.Reports), want)
	}
}

func TestTheLimitDropsNothing(t *testing.T) {
	const bundles = 500
	var c synth.Capture
	conn := link(&c, 3, "a", "b")
	for i := range uint64(bundles) {
		conn.Play(synth.Transfer(3, 0, plain(6, 1+i, 10), 1000))
		if i%10 == 0 {
			datagram(&c, synth.FragmentOf(plain(6, 0, bundles), int(i), int(i)+10))
		}
	}
	for limit, wantWhole := range map[int]bool{1: false, 100 << 10: true} {
		hops, early, busy := 0, 0, 0
		for _, j := range follow(t, c.Packets, limit) {
			if hops += len(j.Hops); j.Early {
				early++
			}
			if j.Created.Sequence == 0 {
				busy++
			} else if wantWhole && fate(j) != "arrived dtn://b/" {
				t.Errorf("limit %d: bundle %d is %s", limit, j.Created.Sequence, fate(j))
			}
		}
		if hops != bundles+bundles/10 || early < bundles/2 || (busy == 1) != wantWhole {
			t.Errorf("limit %d: %d hops, %d journeys given out early, the busy one in %d parts", limit, hops, early, busy)
		}
	}
}
