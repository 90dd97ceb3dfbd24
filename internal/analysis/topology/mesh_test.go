package topology

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/analysis/scenario"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

func observe(t *testing.T, packets []capture.Packet) *Observer {
	t.Helper()
	o := New(DefaultTimers())
	if err := watch.Run(synth.Source(packets), dissect.Options{}, o); err != nil {
		t.Fatal(err)
	}
	return o
}

func examine(t *testing.T, packets []capture.Packet) Result {
	t.Helper()
	return observe(t, packets).Result(packets[len(packets)-1].Time)
}

// truth returns the trees that the routers of a mesh hold, and their neighbours that are 2-WAY.
func truth(m *scenario.Mesh) (links, neighbors []string) {
	for _, r := range m.Routers {
		for head, b := range r.Tree {
			links = append(links, fmt.Sprint(r.ID, b.Tail.ID, head.ID, b.Metric))
		}
		for j, n := range r.Neighbors {
			if n.Status == tbrpf.NeighborReply {
				neighbors = append(neighbors, fmt.Sprint(r.ID, j.ID))
			}
		}
	}
	slices.Sort(links)
	slices.Sort(neighbors)
	return links, neighbors
}

func belief(r Result) (links, neighbors []string) {
	for _, l := range r.Reports {
		if !l.Detached {
			links = append(links, fmt.Sprint(l.Reporter, l.Tail, l.Head, l.Metric))
		}
	}
	for _, n := range r.Neighbors {
		if n.Status == TwoWay {
			neighbors = append(neighbors, fmt.Sprint(n.Router, n.Neighbor))
		}
	}
	return links, neighbors
}

func TestTheStateIsThatOfTheRouters(t *testing.T) {
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 3684))
		m := scenario.NewMesh(4+random.IntN(5), seed%2 == 1)
		for range 14 {
			ends := random.Perm(len(m.Routers))
			m.Link(ends[0], ends[1], uint8(min(random.IntN(4), 1)*(1+ends[0]+ends[1])))
			m.Run(8 * time.Second)

			wantLinks, wantNeighbors := truth(m)
			links, neighbors := belief(examine(t, m.Packets))
			if diff := cmp.Diff(wantLinks, links) + cmp.Diff(wantNeighbors, neighbors); diff != "" {
				t.Fatalf("seed %d, frame %d (-want +got)\n%s", seed, len(m.Packets), diff)
			}
		}
	}
}

func TestALateStartFindsTheNeighboursInTheTopology(t *testing.T) {
	for _, ipv6 := range []bool{false, true} {
		m := scenario.NewMesh(4, ipv6)
		for i := range 3 {
			m.Link(i, i+1, 1)
		}
		m.Run(20 * time.Second)
		start := len(m.Packets)
		m.Run(7 * time.Second)

		r := examine(t, m.Packets[start:])
		wantLinks, wantNeighbors := truth(m)
		links, neighbors := belief(r)
		if diff := cmp.Diff(wantLinks, links) + cmp.Diff(wantNeighbors, neighbors); diff != "" {
			t.Errorf("(-want +got)\n%s", diff)
		}
		if n := r.Neighbors[0]; n.Basis != Reported || n.Interface != m.Routers[0].Interface || n.NeighborInterface != m.Routers[1].Interface || n.IPv6 != ipv6 {
			t.Errorf("got %+v", n)
		}
	}
}
