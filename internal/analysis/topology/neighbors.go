package topology

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

type neighbor struct {
	status Status
	basis  Basis
	since  Stamp
	last   uint64 // the latest frame that bore it out
}

// listed is the status that puts a neighbour in each part of a HELLO (§7.3).
var listed = map[tbrpf.Type]Status{tbrpf.NeighborRequest: OneWay, tbrpf.NeighborReply: TwoWay, tbrpf.NeighborLost: Lost}

func (o *Observer) hello(from netip.Addr, m *tbrpf.Message) {
	status := listed[m.Type]
	for _, to := range m.Addresses {
		if to == from {
			continue
		}
		o.setStatus(from, to, status, Stated)
		if o.stations[to] == nil {
			continue
		}
		// Steps 4c and 5a of §7.4 change the receiver's status without its ever saying so. With no
		// entry, the capture began after the receiver last spoke of the link.
		switch back := o.neighbors[[2]netip.Addr{to, from}]; {
		case status == Lost && (back == nil || back.status == TwoWay):
			o.setStatus(to, from, Lost, Implied)
		case status == TwoWay && back == nil, status != Lost && back != nil && back.status == OneWay:
			o.setStatus(to, from, TwoWay, Implied)
		}
	}
}

func (o *Observer) setStatus(local, remote netip.Addr, status Status, basis Basis) {
	key := [2]netip.Addr{local, remote}
	n := o.neighbors[key]
	if n == nil {
		if len(o.neighbors) == maxNeighbors {
			o.omitted++
			return
		}
		n = &neighbor{}
		o.neighbors[key] = n
	}
	// A router that announces a loss did not learn of it from the neighbour.
	if n.status != status || status == Lost && n.basis == Implied && basis == Stated {
		n.status, n.since = status, o.now
	}
	n.basis, n.last = basis, o.now.Frame
}

// An adjacency is two routers, whatever their interfaces.
type adjacency struct {
	from, to netip.Addr
	ipv6     bool
}

// neighborTables needs the result's reports and associations.
func (o *Observer) neighborTables(r *Result, interfaces map[*router][]netip.Addr) []Neighbor {
	owners := map[netip.Addr]netip.Addr{}
	for _, a := range r.Associations {
		if a.Kind == Interface {
			owners[a.Prefix.Addr()] = a.Router
		}
	}
	own := map[adjacency]*Report{}
	for i := range r.Reports {
		if l := &r.Reports[i]; l.Tail == l.Reporter && l.Head != l.Tail {
			own[adjacency{l.Tail, l.Head, l.IPv6}] = l
		}
	}

	var rows []Neighbor
	latest := map[adjacency]int{} // the row that says the most of two routers
	var frames []uint64           // by row
	for key, n := range o.neighbors {
		j := o.stations[key[0]].router
		row := Neighbor{
			Router: j.ID, Interface: key[0], IPv6: j.IPv6, Neighbor: owners[key[1]], NeighborInterface: key[1],
			Status: n.status, Basis: n.basis, Since: n.since,
		}
		if s := o.stations[key[1]]; s != nil {
			row.Neighbor = s.router.ID
		} else if own[adjacency{j.ID, key[1], j.IPv6}] != nil {
			row.Neighbor = key[1]
		}
		pair := adjacency{row.Router, row.Neighbor, row.IPv6}
		if i, ok := latest[pair]; !ok || cmp.Or(compareBools(rows[i].Status == TwoWay, n.status == TwoWay),
			cmp.Compare(frames[i], n.last), compareNeighbors(rows[i], row)) < 0 {
			latest[pair] = len(rows)
		}
		rows, frames = append(rows, row), append(frames, n.last)
	}

	// A settled link is in no HELLO, but the router goes on reporting it.
	for pair, l := range own {
		if i, ok := latest[pair]; !ok {
			rows = append(rows, o.reportedNeighbor(l, interfaces))
		} else if rows[i].Status != TwoWay && l.Last.Frame > frames[i] {
			rows[i].Status, rows[i].Basis, rows[i].Since = TwoWay, Reported, l.Last
		}
	}
	for i := range rows {
		o.age(&rows[i], r.Time)
	}
	slices.SortFunc(rows, compareNeighbors)
	return rows
}

func compareNeighbors(a, b Neighbor) int {
	return cmp.Or(compareBools(a.IPv6, b.IPv6), a.Router.Compare(b.Router), a.Neighbor.Compare(b.Neighbor),
		a.Interface.Compare(b.Interface), a.NeighborInterface.Compare(b.NeighborInterface))
}

// reportedNeighbor names the interfaces only where a router has just one.
func (o *Observer) reportedNeighbor(l *Report, interfaces map[*router][]netip.Addr) Neighbor {
	only := func(id netip.Addr) (addr netip.Addr) {
		if list := interfaces[o.routers[identity{id, l.IPv6}]]; len(list) == 1 {
			addr = list[0]
		}
		return addr
	}
	return Neighbor{
		Router: l.Tail, Interface: only(l.Tail), IPv6: l.IPv6, Neighbor: l.Head, NeighborInterface: only(l.Head),
		Status: TwoWay, Basis: Reported, Since: o.routers[identity{l.Tail, l.IPv6}].tails[l.Tail].heads[l.Head].first,
	}
}

// age applies §7.5. A router that sends a HELLO after the timer would have run out, and does not
// list the neighbour as lost, still hears what the capture does not.
func (o *Observer) age(n *Neighbor, at time.Time) {
	spoke := o.routers[identity{n.Router, n.IPv6}].Last
	if s := o.stations[n.Interface]; s != nil {
		spoke = s.hello
	}
	n.Stale = o.silent(spoke, at)
	if s := o.stations[n.NeighborInterface]; s != nil && n.Status != Lost && s.hello.Frame != 0 && o.silent(s.hello, at) {
		if deadline := s.hello.Time.Add(o.timers.Neighbor); !spoke.Time.After(deadline) {
			n.Status, n.Basis, n.Since = Lost, TimedOut, Stamp{s.hello.Frame, deadline}
		}
	}
}
