package tbrpfrouter

import (
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/mobility"
)

const unreachable = 1 << 20

// cost returns that of the true link from a to b, which must work both ways on some radio.
func (w *network) cost(a, b int) int {
	switch {
	case !slices.ContainsFunc(w.radios, func(g mobility.Graph) bool { return g.Linked(a, b) && g.Linked(b, a) }):
		return unreachable
	case w.configs[a].UseMetrics:
		return int(w.metric(a, b))
	}
	return 1
}

// shortest is the Floyd-Warshall algorithm on the true links. It shares nothing with the router.
func (w *network) shortest() [][]int {
	d := make([][]int, len(w.routers))
	for a := range d {
		d[a] = make([]int, len(d))
		for b := range d {
			if a != b {
				d[a][b] = w.cost(a, b)
			}
		}
	}
	for k := range d {
		if w.routers[k].config.Priority == 0 {
			continue
		}
		for a := range d {
			for b := range d {
				d[a][b] = min(d[a][b], d[a][k]+d[k][b])
			}
		}
	}
	return d
}

// fault returns the first way in which the routes are not the shortest. Every next
// hop has to be nearer to the destination, so none can be part of a loop.
func (w *network) fault(d [][]int) error {
	for a, r := range w.routers {
		for b := range w.routers {
			route, found := r.Lookup(id(b))
			if want := a != b && d[a][b] < unreachable; found != want || found && route.Distance != d[a][b] {
				return fmt.Errorf("from %d to %d the distance is %d, and the route is %+v", a, b, d[a][b], route)
			}
			if !found {
				continue
			}
			next := number(route.NextRouter)
			if w.cost(a, next)+d[next][b] != d[a][b] || next != b && w.routers[next].config.Priority == 0 ||
				route.NextHop != w.configs[next].Interfaces[route.Interface].Address || !w.radios[route.Interface].Linked(a, next) {
				return fmt.Errorf("from %d to %d the next hop is on no shortest path: %+v", a, b, route)
			}
		}
	}
	return nil
}

// converge requires the shortest routes after some time, and all through the
// two periodic updates after that.
func (w *network) converge(within time.Duration) {
	w.tb.Helper()
	d := w.shortest()
	w.run(within)
	for range 4 {
		must(w.tb, w.fault(d))
		w.run(2500 * time.Millisecond)
	}
	for n, r := range w.routers {
		routes := r.Routes()
		if len(routes) != len(w.told[n]) || slices.ContainsFunc(routes, func(x Route) bool { return w.told[n][x.Destination] != x }) {
			w.tb.Fatalf("router %d has the routes %v, and its events give %v", n, routes, w.told[n])
		}
		must(w.tb, r.audit())
	}
}

// audit recounts what the limits are held against, and looks for nodes that the cleanup took too soon.
func (r *Router) audit() error {
	entries, associations := 0, 0
	for _, u := range r.nodes {
		all := slices.Clone(u.links)
		for _, rep := range u.reports {
			all = append(all, rep.links...)
		}
		if i := slices.IndexFunc(all, func(l link) bool { return r.byID[l.id] != l.head }); i >= 0 {
			return fmt.Errorf("%s has a link to %s, which is not in the table", r.ID(), all[i].id.addr())
		}
		entries += len(all) + len(u.reports)
		if u != r.self && u.associations != nil {
			for _, t := range u.associations {
				associations += len(t.current)
			}
		}
	}
	if entries -= len(r.self.links); entries != r.entries || associations != r.associationCount {
		return fmt.Errorf("%s counts %d entries and %d associations, and has %d and %d", r.ID(), r.entries, r.associationCount, entries, associations)
	}
	return nil
}
