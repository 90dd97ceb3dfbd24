package topology

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// The bounds on memory.
const (
	maxInterfaces = 1 << 14 // and as many routers
	maxNeighbors  = 1 << 17
	maxEntries    = 1 << 18 // reported nodes, links and associations together
)

// An identity is a router in one version of IP.
type identity struct {
	id   netip.Addr
	ipv6 bool
}

type router struct {
	Router
	tails        map[netip.Addr]*tail
	predecessors map[netip.Addr]netip.Addr // pred(j,v) of §8.1
	tables       map[tableKey]map[netip.Prefix]Stamp
}

// A station is an interface that was heard.
type station struct {
	router *router
	hello  Stamp
}

// An Observer is a watch.Observer.
type Observer struct {
	timers    Timers
	routers   map[identity]*router
	stations  map[netip.Addr]*station
	neighbors map[[2]netip.Addr]*neighbor // by local interface, then the neighbour's

	entries       int
	wanted        int // entries asked for since the last sweep
	now           Stamp
	latest, swept time.Time // of all records, and that at the last sweep
	unreadable    uint64
	omitted       uint64
}

// New returns an observer.
func New(timers Timers) *Observer {
	return &Observer{
		timers: timers, routers: map[identity]*router{}, stations: map[netip.Addr]*station{}, neighbors: map[[2]netip.Addr]*neighbor{},
	}
}

// Event implements watch.Observer.
func (*Observer) Event(*dissect.Event, *watch.Conn) {}

// Record implements watch.Observer.
func (o *Observer) Record(r *dissect.Record, _ *watch.Conn) {
	if r.TBRPF == nil {
		return
	}
	m := r.TBRPF.Message
	if m == nil || r.Err != nil || r.Incomplete || r.TBRPF.Header.Version != tbrpf.Version {
		o.unreadable++
		return
	}
	o.now = Stamp{r.Frame, r.Time}
	s := o.station(r)
	if s == nil {
		o.omitted++
		return
	}
	if o.now.Time.After(o.latest) {
		o.latest = o.now.Time
	}
	// A sweep is paid for by the entries that were asked for since the last, or by those that it frees.
	if o.wanted > o.entries/2+len(o.routers) || o.entries == maxEntries && o.now.Time.Sub(o.swept) > o.timers.Topology {
		o.sweep()
	}
	switch {
	case m.Type.IsHello():
		s.hello, s.router.Priority = o.now, int(m.Priority)
		o.hello(r.Src.Addr(), m)
	case m.Type.IsTopology():
		o.update(s.router, m)
	case m.Type.IsAssociation():
		o.associate(s.router, m)
	}
}

// station returns the sender of a record, or nil if there is no room for it.
func (o *Observer) station(r *dissect.Record) *station {
	source := r.Src.Addr()
	who := identity{cmp.Or(r.TBRPF.RouterID, source), source.Is6()}
	s, j := o.stations[source], o.routers[who]
	if s == nil && len(o.stations) == maxInterfaces || j == nil && len(o.routers) == maxInterfaces {
		return nil
	}
	if j == nil {
		j = &router{
			Router: Router{ID: who.id, IPv6: who.ipv6, Priority: -1}, tails: map[netip.Addr]*tail{},
			predecessors: map[netip.Addr]netip.Addr{}, tables: map[tableKey]map[netip.Prefix]Stamp{},
		}
		o.routers[who] = j
	}
	if s == nil {
		s = &station{}
		o.stations[source] = s
	}
	s.router, j.Last = j, o.now
	return s
}

// room takes the space for an entry, if there is any.
func (o *Observer) room() bool {
	if o.wanted++; o.entries == maxEntries {
		o.omitted++
		return false
	}
	o.entries++
	return true
}

// sweep frees what has expired.
func (o *Observer) sweep() {
	o.wanted, o.swept = 0, o.latest
	for _, j := range o.routers {
		for u, t := range j.tails {
			if t.expires.Before(o.now.Time) {
				o.dropTail(j, u)
			}
		}
		for key := range j.tables {
			o.expireTable(j, key)
		}
	}
}

// Result returns the state at a time, which is that of the last record or later.
func (o *Observer) Result(at time.Time) Result {
	r := Result{Time: at, Unreadable: o.unreadable, Omitted: o.omitted}
	interfaces := map[*router][]netip.Addr{}
	for addr, s := range o.stations {
		interfaces[s.router] = append(interfaces[s.router], addr)
	}
	for _, j := range o.routers {
		slices.SortFunc(interfaces[j], netip.Addr.Compare)
		row := j.Router
		row.Interfaces, row.Silent = interfaces[j], o.silent(j.Last, at)
		r.Routers, r.Reports = append(r.Routers, row), j.appendReports(r.Reports, at)
	}
	slices.SortFunc(r.Routers, func(a, b Router) int { return cmp.Or(compareBools(a.IPv6, b.IPv6), a.ID.Compare(b.ID)) })
	slices.SortFunc(r.Reports, func(a, b Report) int {
		return cmp.Or(compareBools(a.IPv6, b.IPv6), a.Reporter.Compare(b.Reporter), a.Tail.Compare(b.Tail), a.Head.Compare(b.Head))
	})
	r.Associations = o.associations(at)
	r.Neighbors = o.neighborTables(&r, interfaces)
	r.Links = overlay(r.Reports, r.Neighbors)
	return r
}

func (o *Observer) silent(last Stamp, at time.Time) bool {
	return at.Sub(last.Time) > o.timers.Neighbor
}

func compareBools(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}
