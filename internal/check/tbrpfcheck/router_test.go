package tbrpfcheck_test

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// parameters are those of §7.8.
type parameters struct {
	interval, holdTime              time.Duration
	holdCount, acquireCount, window int
}

// A router follows §7.3 to §7.5 step by step. It reports its whole source tree
// (REPORT_FULL_TREE), which it builds from what its neighbours report.
type router struct {
	parameters
	id       netip.Addr
	ports    []*port
	priority uint8
	options  uint8 // of its topology updates

	due      time.Duration
	round    int
	reported map[netip.Addr]netip.Addr // the predecessor of each router in its tree
}

// A port is an interface with its neighbour table (§7.2).
type port struct {
	addr    netip.Addr
	channel int
	hseq    uint8
	table   map[netip.Addr]*entry
}

type entry struct {
	router  *router
	status  tbrpf.Type // the list that announces it
	count   int
	history []uint8
	expires time.Duration
}

const lost, oneWay, twoWay = tbrpf.NeighborLost, tbrpf.NeighborRequest, tbrpf.NeighborReply

func sortedKeys[V comparable](m map[netip.Addr]V) []netip.Addr {
	return slices.SortedFunc(maps.Keys(m), netip.Addr.Compare)
}

// expire is §7.5.
func (r *router) expire(p *port, now time.Duration) {
	for _, e := range p.table {
		if e.status != lost && now >= e.expires {
			e.status, e.count = lost, r.holdCount
		}
	}
}

// hello is §7.3.
func (r *router) hello(p *port, now time.Duration) (parts []tbrpf.Message) {
	r.expire(p, now)
	p.hseq++
	for _, list := range []tbrpf.Type{oneWay, twoWay, lost} {
		m := tbrpf.Message{Type: list, HSEQ: p.hseq, Priority: r.priority}
		for _, addr := range sortedKeys(p.table) {
			if e := p.table[addr]; e.status == list && e.count > 0 {
				m.Addresses, e.count = append(m.Addresses, addr), e.count-1
			}
		}
		if list == oneWay || len(m.Addresses) > 0 {
			parts = append(parts, m)
		}
	}
	return parts
}

// hear is §7.4.
func (r *router) hear(p *port, from *router, source netip.Addr, parts []tbrpf.Message, now time.Duration) {
	r.expire(p, now)
	hseq, e := parts[0].HSEQ, p.table[source]
	if e == nil {
		e = &entry{router: from, status: lost, history: []uint8{}}
		p.table[source] = e
	}
	missed := len(e.history) > 0 && int(hseq-e.history[len(e.history)-1]) > r.holdCount
	e.history = append(slices.DeleteFunc(e.history, func(h uint8) bool { return int(hseq-h) >= r.window }), hseq)
	e.expires = now + r.holdTime
	var in tbrpf.Type
	for _, m := range parts {
		if slices.Contains(m.Addresses, p.addr) {
			in = m.Type
		}
	}
	switch {
	case e.status == lost && len(e.history) < r.acquireCount:
	case e.status == lost && (in == oneWay || in == twoWay):
		e.status, e.count = twoWay, r.holdCount
	case e.status == lost:
		e.status, e.count = oneWay, r.holdCount
	case e.status == twoWay && in == lost:
		e.status, e.count = lost, 0
	case missed:
		e.status, e.count = lost, r.holdCount
	case in == oneWay && (e.status == oneWay || e.count == 0):
		e.status, e.count = twoWay, r.holdCount
	case in == twoWay && e.status == oneWay:
		e.status, e.count = twoWay, 0
	}
}

// tree returns the predecessor of each router that can be reached.
func (r *router) tree() map[netip.Addr]netip.Addr {
	tree, via := map[netip.Addr]netip.Addr{}, map[netip.Addr]*router{}
	for _, p := range r.ports {
		for _, e := range p.table {
			if e.status == twoWay {
				tree[e.router.id], via[e.router.id] = r.id, e.router
			}
		}
	}
	for queue := sortedKeys(tree); len(queue) > 0; queue = queue[1:] {
		u := queue[0]
		for _, v := range sortedKeys(via[u].reported) {
			if via[u].reported[v] == u && v != r.id && via[v] == nil {
				tree[v], via[v], queue = u, via[u], append(queue, v)
			}
		}
	}
	return tree
}

// updates is §8.4.5 and §8.4.6, with the associations of §8.4.11 and the exceptions of §8.4.13.
func (r *router) updates() (list []tbrpf.Message) {
	r.round++
	if r.round%10 == 0 {
		own := tbrpf.Message{Type: tbrpf.InterfaceAssociation, RouterID: r.id}
		for _, p := range r.ports {
			if p.addr != r.id {
				own.Addresses = append(own.Addresses, p.addr)
			}
		}
		list = append(list, own, tbrpf.Message{
			Type: tbrpf.PrefixAssociation, RouterID: r.id, Prefixes: []netip.Prefix{netip.PrefixFrom(r.ports[0].addr, 17).Masked()},
		})
	}
	if r.priority == 0 {
		r.reported = nil
		return list
	}
	old, tree := r.reported, r.tree()
	r.reported = tree
	inner := slices.Collect(maps.Values(tree))
	update := func(kind tbrpf.Type, u netip.Addr, of map[netip.Addr]netip.Addr, wanted func(v netip.Addr) bool) {
		m := tbrpf.Message{Type: kind, Options: r.options, RouterID: u}
		for _, leaves := range []bool{true, false} {
			for _, v := range sortedKeys(of) {
				if of[v] == u && wanted(v) && slices.Contains(inner, v) != leaves {
					m.Addresses = append(m.Addresses, v)
				}
			}
			if kind != tbrpf.TopologyDelete && leaves {
				m.NRL = uint16(len(m.Addresses))
			} else if kind != tbrpf.TopologyDelete {
				m.NRNL = uint16(len(m.Addresses)) - m.NRL
			}
		}
		if m.Options&tbrpf.HasMetrics != 0 {
			m.Metrics = slices.Repeat([]byte{byte(1 + r.round%255)}, len(m.Addresses))
		}
		if len(m.Addresses) > 0 {
			list = append(list, m)
		}
	}
	for _, u := range append(sortedKeys(tree), r.id) {
		if r.round%5 == 0 {
			update(tbrpf.TopologyFull, u, tree, func(netip.Addr) bool { return true })
			continue
		}
		update(tbrpf.TopologyAdd, u, tree, func(v netip.Addr) bool { return old[v] != u })
		update(tbrpf.TopologyDelete, u, old, func(v netip.Addr) bool {
			return tree[v] != u && (r.options&tbrpf.ImplicitDeletion == 0 || !tree[v].IsValid())
		})
	}
	return list
}
