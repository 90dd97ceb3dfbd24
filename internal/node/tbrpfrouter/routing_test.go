package tbrpfrouter

import (
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

const (
	full   = tbrpf.TopologyFull
	add    = tbrpf.TopologyAdd
	remove = tbrpf.TopologyDelete
)

// between puts the router into the row 1, us, 2, 3, 4.
func between(t *testing.T, adjust ...func(*Config)) *script {
	s := newScript(t, func(c *Config) {
		for _, f := range adjust {
			f(c)
		}
	})
	s.meet(1, 2)
	s.from(1, update(full, 1, 0, 0, us))
	s.from(2, update(full, 2, 0, 1, 3, us), update(full, 3, 1, 0, 4))
	return s
}

func explicit(c *Config) { c.ImplicitDeletion = false }

func TestDifferentialUpdates(t *testing.T) {
	s := between(t, quiet)
	s.expectUpdates("FULL 5 [1] [2] []; FULL 2 [] [3] []; FULL 3 [4] [] []")
	s.expectUpdates("")
	s.from(2, update(add, 4, 1, 0, 6))
	s.expectUpdates("ADD 4 [6] [] []")
	s.from(2, update(add, 3, 1, 0, 6)) // and so no longer from 4
	s.expectRoute(id(6), 2, 3)
	s.expectUpdates("ADD 3 [6] [] []")
	s.from(2, update(remove, 3, 0, 0, 6))
	s.expectRoute(id(6), 0, 0)
	s.expectUpdates("DELETE 3 [] [] [6]")

	// While 1 and 2 hear each other, neither needs us.
	s.from(1, update(add, 1, 0, 0, 2))
	s.expectUpdates("ADD 5 [] [] [2]")
	s.from(2, update(add, 2, 0, 0, 1))
	s.expectUpdates("ADD 5 [] [] [1]")
	s.from(1, update(remove, 1, 0, 0, 2))
	s.from(2, update(remove, 2, 0, 0, 1))
	s.expectUpdates("ADD 5 [1] [] []; FULL 2 [] [3] []; FULL 3 [4] [] []")
}

func TestExplicitDeletion(t *testing.T) {
	s := between(t, quiet, explicit)
	s.round()
	s.from(2, update(add, 2, 1, 0, 4))
	s.expectUpdates("ADD 2 [4] [] []; DELETE 3 [] [] [4]")
}

func TestRedundantLinks(t *testing.T) {
	s := between(t, quiet, explicit, func(c *Config) { c.ReportRedundantLinks = true })
	s.expectUpdates("FULL 5 [] [1 2] []; FULL 1 [] [5] []; FULL 2 [] [3 5] []; FULL 3 [4] [] []")
	m := update(add, 4, 0, 1, 3)
	m.Options = 0
	s.from(2, m)
	s.expectUpdates("ADD 4 [] [3] []")
	s.from(2, update(remove, 4, 0, 0, 3))
	s.expectUpdates("DELETE 4 [] [] [3]")
}

func TestRadius(t *testing.T) {
	between(t, func(c *Config) { c.Radius = 2 }).expectUpdates("FULL 5 [1] [2] []; FULL 2 [] [] [3]")
}

// In a square of 1, us, 2 and a rival, one of us relays between 1 and 2.
func TestChoiceOfRelay(t *testing.T) {
	for _, c := range []struct {
		rival    peer
		fullTree bool
		relays   bool
	}{
		{peer{n: 4, priority: 7}, false, false},
		{peer{n: 6, priority: 7}, false, true},
		{peer{n: 4, priority: 6}, false, true},
		{peer{n: 6, priority: 8}, false, false},
		{peer{n: 4, priority: 8}, true, true},
	} {
		s := newScript(t, func(config *Config) { config.ReportFullTree = c.fullTree })
		n := c.rival.n
		s.meet(1, 2, n)
		s.peers[2].priority = c.rival.priority
		s.from(1, update(full, 1, 0, 0, n, us))
		s.from(2, update(full, 2, 0, 0, n, us))
		s.from(n, update(full, n, 0, 0, 1, 2, us))
		if s.round(); s.byID[idOf(id(1))].inRN != c.relays || s.byID[idOf(id(2))].inRN != c.relays {
			t.Errorf("with %+v it sends %x", c, s.sent[0].Data)
		}
	}
}

func TestOnlyTheParentIsBelieved(t *testing.T) {
	s := between(t)
	s.round()
	s.from(1, update(full, 3, 1, 0, 9), update(remove, 2, 0, 0, 3))
	s.from(8, update(full, 4, 1, 0, 9)) // no neighbour at all
	s.round()
	s.expectRoute(id(4), 2, 3)
	s.expectRoute(id(9), 0, 0)
}

func TestAReportingNeighbourIsPreferred(t *testing.T) {
	s := between(t)
	s.from(1, update(add, 1, 0, 0, 3))
	s.round()
	s.expectRoute(id(3), 2, 2)
}

func TestUnreportedLinksServeForAWhile(t *testing.T) {
	s := between(t)
	s.from(1, update(add, 1, 0, 0, 3))
	s.round()
	s.from(2, update(remove, 2, 0, 0, 3))
	s.expectRoute(id(4), 1, 3)
	s.wait(4 * time.Second)
	s.expectRoute(id(4), 1, 3)
	s.wait(1100 * time.Millisecond)
	s.expectRoute(id(4), 0, 0)
	s.expectRoute(id(3), 1, 2)
}

func TestATieKeepsTheTreeUntilAPeriodicUpdate(t *testing.T) {
	s := between(t)
	s.round()
	s.from(1, update(add, 1, 1, 0, 0), update(add, 0, 1, 0, 4))
	s.round()
	s.expectRoute(id(4), 2, 3)
	s.wait(4 * time.Second)
	s.expectRoute(id(4), 1, 3)
}

func TestTopologyExpires(t *testing.T) {
	s := between(t)
	s.wait(14 * time.Second)
	s.expectRoute(id(4), 2, 3)
	s.wait(1100 * time.Millisecond)
	s.expectRoute(id(3), 0, 0)
	if s.wait(10 * time.Second); len(s.nodes) != 3 || s.entries != 0 {
		t.Errorf("%d nodes and %d entries are left", len(s.nodes), s.entries)
	}
}

func TestLinkFailureIsReportedAtOnce(t *testing.T) {
	s := between(t, quiet)
	s.round()
	s.LinkFailed(s.time, 0, id(9))
	s.LinkFailed(s.time, 0, id(2))
	if hello, rest := s.read(); hello != "" || rest != "ADD 5 [] [] [1]; DELETE 5 [] [] [2]" {
		t.Errorf("it sends %q and %q", hello, rest)
	}
	s.expectRoute(id(4), 0, 0)
	s.peers = s.peers[:1]
	s.expectHellos("REPLY [1]; LOST [2]")
}

func TestMetrics(t *testing.T) {
	s := between(t, quiet, func(c *Config) { c.UseMetrics, c.ReportFullTree, c.Interfaces[0].Metric = true, true, 10 })
	m := update(add, 1, 1, 0, 2)
	m.Options, m.Metrics = m.Options|tbrpf.HasMetrics, []byte{3}
	s.from(1, m)
	s.expectUpdates("FULL 5 [1] [2] [] metrics [10 10]; FULL 2 [] [3] [] metrics [1]; FULL 3 [4] [] [] metrics [1]")
	must(t, s.SetMetric(s.time, 0, id(1), 2))
	s.expectUpdates("ADD 5 [] [1] [] metrics [2]; ADD 1 [] [2] [] metrics [3]")
	s.expectRoute(id(2), 1, 5)
	if s.SetMetric(s.time, 0, id(1), 0) == nil || s.SetMetric(s.time, 0, id(9), 1) == nil || s.SetMetric(s.time, 1, id(1), 1) == nil {
		t.Error("a wrong metric, neighbour or interface is accepted")
	}
}

func TestTheBetterOfTwoLinks(t *testing.T) {
	w := line(t, setup{nodes: 2, radios: 2})
	w.join(1, 0, 1, true)
	w.converge(10 * time.Second)
	r := w.routers[0]
	expect := func(radio int) {
		t.Helper()
		if route, _ := r.Lookup(address(1, 1, false)); route.Interface != radio || route.NextHop != address(1, radio, false) {
			t.Fatalf("the route is %v, want one on %d", route, radio)
		}
	}
	must(t, r.SetMetric(w.now, 0, id(1), 9))
	w.run(time.Second)
	expect(1)
	r.LinkFailed(w.now, 1, address(1, 1, false))
	if expect(0); len(r.Packets()) > 0 {
		t.Error("it reports the failure of one link of two")
	}
}

func TestPriorityChanges(t *testing.T) {
	w := line(t, setup{nodes: 5})
	w.join(0, 0, 4, true)
	w.converge(15 * time.Second)
	must(t, w.routers[1].SetPriority(w.now, 0))
	w.run(time.Second)
	if route, _ := w.routers[0].Lookup(id(2)); route.NextRouter == id(1) {
		t.Errorf("it still has %v", route)
	}
	w.converge(15 * time.Second)
	if slices.ContainsFunc(w.routers[1].SourceTree(), func(l Link) bool { return l.Reported }) {
		t.Error("a non-relay reports links")
	}
	must(t, w.routers[1].SetPriority(w.now, 7))
	if w.converge(15 * time.Second); w.routers[1].SetPriority(w.now, 16) == nil {
		t.Error("a priority of 16 is accepted")
	}
}
