package scenario

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

// A belief is a router's route to another. Without one it has 0 hops.
type belief struct{ next, hops int }

// convergence holds the routes of the TBRPF routers against a breadth-first search of their links.
type convergence struct {
	Routing
	members    []int
	byID       map[netip.Addr]int
	relays     []bool
	neighbours [][]int
	beliefs    [][]belief // nil for a node of another kind
	distances  [][]int    // 0 for no path
	stale      bool       // links have changed in this instant

	wrong      int
	counted    time.Duration // up to when
	unsettled  time.Duration // for how long some route has been wrong
	wrongTotal float64       // routes times nanoseconds
}

func (r *Run) watchRoutes() error {
	n := len(r.Nodes)
	c := &convergence{
		byID: map[netip.Addr]int{}, relays: make([]bool, n), neighbours: make([][]int, n), beliefs: make([][]belief, n), distances: make([][]int, n),
	}
	for i := range r.Nodes {
		if r.Nodes[i].Router != TBRPF {
			continue
		}
		id := r.routerID(i)
		if other, taken := c.byID[id]; taken {
			return &NodeError{i, fmt.Errorf("router-id: %s has %s too", r.Nodes[other].Name, id)}
		}
		c.members, c.byID[id], c.relays[i] = append(c.members, i), i, r.Nodes[i].TBRPF.Priority > 0
		c.beliefs[i], c.distances[i] = make([]belief, n), make([]int, n)
	}
	if c.Routers = len(c.members); c.Routers > 0 {
		r.routing = c
	}
	return nil
}

func (c *convergence) link(net *sim.Network, a, b int, up bool) {
	if c == nil || c.beliefs[a] == nil || c.beliefs[b] == nil {
		return
	}
	for _, ends := range []pair{{a, b}, {b, a}} {
		list := &c.neighbours[ends[0]]
		if i, _ := slices.BinarySearch(*list, ends[1]); up {
			*list = slices.Insert(*list, i, ends[1])
		} else {
			*list = slices.Delete(*list, i, i+1)
		}
	}
	if !c.stale {
		c.stale = true
		net.At(0, func() { c.survey(net.Elapsed()) })
	}
}

// survey judges every route again.
func (c *convergence) survey(now time.Duration) {
	c.count(now)
	for _, from := range c.members {
		c.search(from)
	}
	c.stale, c.wrong = false, 0
	for _, from := range c.members {
		for _, to := range c.members {
			c.wrong += c.faults(from, to)
		}
	}
}

func (c *convergence) search(from int) {
	distance := c.distances[from]
	clear(distance)
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		at := queue[0]
		if at != from && !c.relays[at] {
			continue
		}
		for _, next := range c.neighbours[at] {
			if next != from && distance[next] == 0 {
				distance[next], queue = distance[at]+1, append(queue, next)
			}
		}
	}
}

// faults returns 1 for a wrong route, and 0 for a right one.
func (c *convergence) faults(from, to int) int {
	b, distance := c.beliefs[from][to], c.distances[from][to]
	switch {
	case b.hops != distance:
		return 1
	case distance == 0, c.distances[from][b.next] == 1 && (b.next == to || c.relays[b.next] && c.distances[b.next][to] == distance-1 && distance > 1):
		return 0
	}
	return 1
}

func (c *convergence) event(now time.Duration, from int, e tbrpfrouter.Event) {
	var (
		route tbrpfrouter.Route
		b     belief
	)
	switch e := e.(type) {
	case tbrpfrouter.RouteChanged:
		route, b = e.Route, belief{c.byID[e.NextRouter], e.Hops}
	case tbrpfrouter.RouteRemoved:
		route = e.Route
	}
	if to, known := c.byID[route.Router]; known && route.Kind == tbrpfrouter.ToRouter {
		c.count(now)
		c.wrong -= c.faults(from, to)
		c.beliefs[from][to] = b
		c.wrong += c.faults(from, to)
	}
}

// count takes in the time since the last change. A state that lasts no time has no effect.
func (c *convergence) count(now time.Duration) {
	passed := now - c.counted
	switch c.counted = now; {
	case passed == 0:
	case c.wrong > 0:
		c.unsettled += passed
		c.wrongTotal += float64(float64(c.wrong) * float64(passed)) // the conversion keeps all machines in agreement
	default:
		if c.Converged += passed; c.unsettled > 0 {
			c.Settled, c.unsettled = append(c.Settled, c.unsettled), 0
		}
	}
}

func (c *convergence) finish(now time.Duration) *Routing {
	if c == nil {
		return nil
	}
	c.count(now)
	result := c.Routing
	if result.AtEnd, result.Right = c.wrong == 0, 1; c.wrongTotal > 0 {
		result.Right -= c.wrongTotal / float64(now) / float64(c.Routers*(c.Routers-1))
	}
	return &result
}
