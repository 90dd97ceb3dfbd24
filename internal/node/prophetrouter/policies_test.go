package prophetrouter

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// hand reports that a peer with some predictability for its destination has taken a bundle.
func (s *stage) hand(sequence uint64, p float64) {
	eid := fmt.Sprintf("dtn://relay%d", len(s.peers))
	relay := s.meet(eid, Route{s.bundles.get(idOf(sequence)).Destination, p})
	s.Transferred(s.time(), eid, idOf(sequence), true)
	relay.leave()
	s.log = nil
}

func (s *stage) expectOffer(want string) {
	s.t.Helper()
	s.log = s.log[len(s.log)-1:]
	s.expect("offer" + want)
}

func TestForwardingStrategies(t *testing.T) {
	// Bundle n is for dtn://n. Number 8 is for the peer, and has used up its forwards.
	table := []struct {
		own, peer float64
		given     []float64
	}{
		1: {0.1, 0.4, nil},
		2: {0.6, 0.7, nil},
		3: {0.5, 0.5, nil},
		4: {0.9, 0.85, nil},
		5: {0.1, 0.6, []float64{0.2, 0.3}},
		6: {0.1, 0.3, []float64{0.5}},
		7: {0.9, 0.8, nil},
	}
	for strategy, want := range map[string]string{
		"grtr":              "[8 1 2 5 6]",
		"gtmx":              "[8 1 2 6]",
		"gthr":              "[8 1 2 4 5 6]",
		"grtr+":             "[8 1 2 5]",
		"gtmx+":             "[8 1 2]",
		"grtrsort":          "[8 5 1 6 2]",
		"grtrmax":           "[8 2 5 1 6]",
		"gthr,gtmx,grtrmax": "[8 4 2 1 6]",
	} {
		s := newStage(t, Agent{}, rare, "beta=0", "max-forwards=2", "strategy="+strategy)
		var rib []Route
		for n := uint64(1); n < 8; n++ {
			eid := fmt.Sprintf("dtn://%d", n)
			must(t, s.Import(s.time(), eid, table[n].own))
			s.add(sample(n, eid+"/app"))
			for _, p := range table[n].given {
				s.hand(n, p)
			}
			rib = append(rib, Route{eid, table[n].peer})
		}
		s.add(sample(8, "dtn://b/app"), sample(9, "dtn://a/app"))
		s.hand(8, 1)
		s.hand(8, 1)
		s.meet("dtn://b", append(rib, Route{"dtn://a", 0.9})...)
		t.Log(strategy)
		s.expectOffer(want)
	}
}

func TestPriorityAndExpiry(t *testing.T) {
	s := newStage(t, Agent{}, rare)
	urgent, brief := sample(2, far), sample(3, far)
	urgent.Priority, brief.Expires = 2, s.time().Add(time.Second)
	s.add(sample(1, far), urgent, brief)
	s.wait(time.Second)
	s.meet("dtn://b", likely)
	s.expectOffer("[2 1]")
}

func TestNFMaxHoldsAcrossContacts(t *testing.T) {
	s := newStage(t, Agent{}, rare, "strategy=gtmx", "max-forwards=1")
	b, c := s.meet("dtn://b", likely), s.meet("dtn://c", likely)
	b.accept(0)
	c.accept(0)
	s.log = nil
	s.add(sample(1, far))
	s.expect("RIBDl offer[1]")
	b.accept(0, 1)
	c.sayRIB(likely)
	s.expect("send[1] offer[]")
	b.leave()
	s.Transferred(s.time(), b.eid, idOf(1), false)
	c.sayRIB(likely)
	s.expectOffer("[1]")

	// A peer that declined and then asks after all comes too late.
	c.accept(0)
	d := s.meet("dtn://e", likely)
	s.expectOffer("[1]")
	d.accept(0, 1)
	c.accept(0, 1)
	s.expect("send[1]")
}

func TestAPeersValueAgesToo(t *testing.T) {
	s := newStage(t, Agent{}, rare, "gamma=0.9", "time-unit=1s", "next-exchange=1h")
	s.visit("dtn://d")
	s.meet("dtn://b", Route{"dtn://d", 0.45}).accept(0)
	s.wait(5 * time.Second)
	s.log = nil
	s.add(sample(1, far))
	s.expect("")
}

func TestQueueingPolicies(t *testing.T) {
	table := []struct {
		own      float64
		minutes  time.Duration
		priority int
		given    []float64
	}{
		1: {0.1, 30, 1, nil},
		2: {0.5, 50, 0, []float64{0.3, 0.3, 0.3}}, // FAV 0.657, or 0.9
		3: {0.3, 40, 0, []float64{0.8}},           // 0.8
		4: {0.4, 20, 0, []float64{0.5, 0.5}},      // 0.75, or 1
		5: {0.2, 35, 0, nil},
		6: {0.05, 10, 0, []float64{0.9, 0.9, 0.9, 0.9}}, // in custody
	}
	for policy, want := range map[string]string{
		"fifo":           "[1 2 3 4 5]",
		"mofo":           "[2 4 3 5 1]",
		"mopr":           "[3 4 2 5 1]",
		"linear-mopr":    "[4 2 3 5 1]",
		"shli":           "[4 1 5 3 2]",
		"lepr":           "[3 4 2 1 5]",
		"mofo,shli,fifo": "[2 4 3 1 5]",
	} {
		s := newStage(t, Agent{}, rare, "beta=0", "queueing="+policy)
		for n := uint64(1); n < 7; n++ {
			b := sample(n, fmt.Sprintf("dtn://%d", n))
			b.Expires, b.Priority, b.Custody = s.time().Add(table[n].minutes*time.Minute), table[n].priority, n == 6
			must(t, s.Import(s.time(), b.Destination, table[n].own))
			s.add(b)
			for _, p := range table[n].given {
				s.hand(n, p)
			}
		}
		for n, count := range map[uint64]int{0: 0, 1: 1, 100: 1, 101: 2, 500: 5} {
			ids, ok := s.Evict(s.time(), n)
			if got := sequences(ids); !ok || len(ids) != count || !strings.HasPrefix(want, strings.TrimSuffix(got, "]")) {
				t.Errorf("%s for %d bytes: %s (%v), want %d of %s", policy, n, got, ok, count, want)
			}
		}
		if ids, ok := s.Evict(s.time(), 501); ok || ids != nil {
			t.Errorf("%s evicts %v, which is not enough", policy, ids)
		}
	}
}

func (p *peer) acknowledge(sequences ...uint64) {
	p.say(listOf(prophet.BundleOffer, 0, p.entries(prophet.Acknowledged, sequences)...))
}

func TestACKsDropBundlesAndTravelOn(t *testing.T) {
	s := newStage(t, Agent{}, rare)
	kept, part := sample(2, far), sample(3, far)
	kept.Custody, part.ID.Fragment, part.ID.Length = true, true, 10
	s.add(sample(1, far), kept, part, sample(5, far))
	b := s.link("dtn://b")
	b.acknowledge(1, 2, 3, 4)
	s.expect("drop[1] drop[3] response[]")
	b.sayRIB(likely)
	s.expect("offer[5]") // no ACK goes back whence it came

	c := s.meet("dtn://c", likely)
	s.expectOffer("[ack1 ack2 ack3 ack4 5]")
	c.sayRIB(likely)
	c.offer(0, 4)
	s.expect("offer[5] response[]")
	s.SetCustody(s.time(), idOf(2), false)
	s.add(sample(4, far))
	s.expect("drop[2] drop[4]")
}

func TestTheACKOfAFragmentCoversNoOther(t *testing.T) {
	s := newStage(t, Agent{}, rare)
	first, second := sample(1, far), sample(1, far)
	first.ID.Fragment, first.ID.Length = true, 10
	second.ID.Fragment, second.ID.Offset, second.ID.Length = true, 10, 10
	s.add(sample(1, far), first, second)
	must(t, s.Delivered(s.time(), first))
	if s.expect("drop[1]"); s.bundles.len() != 2 || s.bundles.has(first.ID) {
		t.Errorf("after the ACK of %s, %d bundles are left", first.ID, s.bundles.len())
	}
}

func TestADestinationTrustsOnlyItsOwnACKs(t *testing.T) {
	s := newStage(t, Agent{}, rare)
	s.add(sample(3, "dtn://a/app"))
	p := s.link("dtn://b")
	p.say(listOf(prophet.BundleOffer, 0, p.entry(prophet.Acknowledged, 1, "dtn://a/app")))
	s.meet("dtn://c")
	s.expect("offer[]")
	p.acknowledge(2, 3)
	p.say(listOf(prophet.BundleOffer, 0, p.entry(0, 1, "dtn://a/app"), p.entry(0, 2, "dtn://a/app")))
	s.expect("response[] response[1 2]")
}

func TestACKLifetimes(t *testing.T) {
	s := newStage(t, Agent{}, rare, "ack-lifetime=2h")
	own := sample(1, "dtn://a/app")
	own.Expires = s.time().Add(30 * time.Minute)
	must(t, s.Delivered(s.time(), own))
	s.add(sample(2, far))
	s.wait(20 * time.Minute)
	tell := func() {
		p := s.link("dtn://b")
		entries := p.entries(prophet.Acknowledged, []uint64{2, 3, 4, 5})
		entries[2].Time, entries[3].Time = created*1000, 0 // of version 7, and of a node without a clock
		p.say(listOf(prophet.BundleOffer, 0, entries...))
		p.leave()
	}
	tell()
	for _, step := range []struct {
		minutes time.Duration
		want    string
	}{
		{9, "[ack1 ack2 ack3 ack4 ack5]"},
		{1, "[ack2 ack3 ack4 ack5]"},
		{30, "[ack3 ack4 ack5]"},
		{60, "[ack5]"},
		{20, "[]"},
	} {
		s.wait(step.minutes * time.Minute)
		s.visit("dtn://c")
		s.expectOffer(step.want)
	}
	tell() // hearing them again gives them no second life
	s.visit("dtn://c")
	s.expectOffer("[]")
}
