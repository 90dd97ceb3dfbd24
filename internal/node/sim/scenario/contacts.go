package scenario

import (
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/mobility"
	"github.com/dtnscope/dtnscope/internal/node/sim"
)

// A pair is two nodes, the lower first.
type pair [2]int

func pairOf(a, b int) pair { return pair{min(a, b), max(a, b)} }

// at arranges a call, unless the scenario is over by then.
func (r *Run) at(when time.Duration, call func()) {
	r.net.At(when, func() {
		if !r.over && when < r.Duration {
			call()
		}
	})
}

func (r *Run) schedule(c *Contact, start time.Duration) {
	r.at(start, func() {
		link := c.Link
		if r.open(c.A, c.B, &link); c.Every > 0 {
			r.schedule(c, start+c.Every)
		}
		if c.Length > 0 {
			// After all that opens in that instant, so that contacts which touch are one.
			r.at(start+c.Length, func() { r.net.At(0, func() { r.close(c.A, c.B, &link) }) })
		}
	})
}

func (r *Run) move() error {
	m := r.Mobility
	if m == nil {
		return nil
	}
	config := m.Config
	config.Nodes, config.Seed = len(r.Nodes), r.Seed
	paths, err := mobility.NewWaypoint(config)
	if err != nil {
		return fmt.Errorf("mobility: %w", err)
	}
	var (
		before mobility.Graph
		look   func()
	)
	look = func() {
		points := paths.Positions(r.net.Elapsed())
		for i := range r.Nodes {
			if fixed := r.Nodes[i].Position; fixed != nil {
				points[i] = *fixed
			}
		}
		now := mobility.InRange(points, m.Range)
		for _, c := range mobility.Changes(before, now) {
			if c.Up {
				r.open(c.A, c.B, &m.Link)
			} else {
				r.close(c.A, c.B, &m.Link)
			}
		}
		before = now
		r.at(r.net.Elapsed()+m.Step, look)
	}
	r.at(0, look)
	return nil
}

// introduced reports whether two routers rely on the link layer to know of each other.
func (r *Run) introduced(a, b int) bool {
	x, y := &r.Nodes[a], &r.Nodes[b]
	return x.Router == PRoPHET && y.Router == PRoPHET && (!x.PRoPHET.Beacon || !y.PRoPHET.Beacon)
}

func (r *Run) open(a, b int, l *Link) {
	p, x, y := pairOf(a, b), r.hosts[a], r.hosts[b]
	sim.Connect(x, y, l.Link)
	if r.links[p] = append(r.links[p], l); len(r.links[p]) > 1 {
		return
	}
	r.result.Contacts++
	r.routing.link(r.net, a, b, true)
	if r.introduced(a, b) {
		x.Do(func(now time.Time, n *core.Node) { n.Meet(now, core.PRoPHETPeer{Contact: y.Address(core.PRoPHET)}) })
	}
}

func (r *Run) close(a, b int, l *Link) {
	p := pairOf(a, b)
	if r.links[p] = slices.DeleteFunc(r.links[p], func(other *Link) bool { return other == l }); len(r.links[p]) > 0 {
		sim.Connect(r.hosts[a], r.hosts[b], r.links[p][len(r.links[p])-1].Link)
		return
	}
	delete(r.links, p)
	sim.Disconnect(r.hosts[a], r.hosts[b])
	r.routing.link(r.net, a, b, false)
	for _, ends := range [][2]*sim.Host{{r.hosts[a], r.hosts[b]}, {r.hosts[b], r.hosts[a]}} {
		if r.introduced(a, b) {
			ends[0].Do(func(now time.Time, n *core.Node) { n.Part(now, ends[1].Address(core.PRoPHET)) })
		}
		if l.Notify {
			ends[0].Lose(ends[1])
		}
	}
}
