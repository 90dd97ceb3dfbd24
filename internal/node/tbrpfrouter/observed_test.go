package tbrpfrouter

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/analysis/topology"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// What `dtnscope routes` makes of the traffic is what the routers hold.
func TestTheAnalysisAgrees(t *testing.T) {
	for _, ipv6 := range []bool{false, true} {
		w := newNetwork(t, setup{nodes: 20, seed: 4, ipv6: ipv6, adjust: func(n int, c *Config) {
			c.UseMetrics, c.Priority, c.Hosts = true, min(n, 7), append(c.Hosts, address(n, 9, ipv6))
		}})
		w.metric = func(a, b int) uint8 { return uint8(2 + (a+2*b)%3) }
		w.scatter(0, 7)
		for range 2 {
			w.converge(30 * time.Second)
			if diff := cmp.Diff(w.held(), w.observed()); diff != "" {
				t.Fatalf("-routers +analysis\n%s", diff)
			}
			for range 20 {
				w.disturb()
			}
		}
	}
}

func (w *network) held() (facts []string) {
	for n, r := range w.routers {
		facts = append(facts, fmt.Sprintln(r.ID(), "priority", r.priority), fmt.Sprintln(r.ID(), "host", w.configs[n].Hosts[0]))
		for _, e := range r.Neighbors() {
			if e.Status != Lost {
				facts = append(facts, fmt.Sprintln(r.ID(), "neighbour", e.Address, e.Status))
			}
		}
		for _, l := range r.SourceTree() {
			if l.Reported {
				facts = append(facts, fmt.Sprintln(r.ID(), "link", l.Tail, l.Head, l.Metric))
			}
		}
	}
	slices.Sort(facts)
	return facts
}

func (w *network) observed() (facts []string) {
	o := topology.New(topology.DefaultTimers())
	must(w.tb, watch.Run(synth.Source(w.tap.packets), dissect.Options{}, o))
	result := o.Result(w.now)
	for _, r := range result.Routers {
		facts = append(facts, fmt.Sprintln(r.ID, "priority", r.Priority))
	}
	for _, a := range result.Associations {
		if a.Kind == topology.Host {
			facts = append(facts, fmt.Sprintln(a.Router, "host", a.Address()))
		}
	}
	for _, e := range result.Neighbors {
		if e.Status != topology.Lost {
			facts = append(facts, fmt.Sprintln(e.Router, "neighbour", e.NeighborInterface, e.Status))
		}
	}
	for _, l := range result.Reports {
		if !l.Detached {
			facts = append(facts, fmt.Sprintln(l.Reporter, "link", l.Tail, l.Head, l.Metric))
		}
	}
	slices.Sort(facts)
	return facts
}
