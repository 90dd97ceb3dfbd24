package topology

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// A tableKey is the part of a reporter's associations that a FULL message replaces.
type tableKey struct {
	origin netip.Addr
	kind   Kind
}

var kinds = map[tbrpf.Type]Kind{tbrpf.InterfaceAssociation: Interface, tbrpf.HostAssociation: Host, tbrpf.PrefixAssociation: Prefix}

// associate is §8.4.12, for a router that has j as its parent towards every other.
func (o *Observer) associate(j *router, m *tbrpf.Message) {
	if m.Subtype() > tbrpf.Delete {
		o.unreadable++
		return
	}
	key := tableKey{m.RouterID, kinds[m.Type]}
	table := j.tables[key]
	if table == nil || m.Subtype() == tbrpf.Full {
		o.entries -= len(table)
		table = map[netip.Prefix]Stamp{}
	}
	apply := func(p netip.Prefix) {
		switch _, known := table[p]; {
		case m.Subtype() != tbrpf.Delete:
			if known || o.room() {
				table[p] = o.now
			}
		case known:
			delete(table, p)
			o.entries--
		}
	}
	for _, addr := range m.Addresses {
		apply(netip.PrefixFrom(addr, addr.BitLen()))
	}
	for _, prefix := range m.Prefixes {
		apply(prefix.Masked())
	}
	if j.tables[key] = table; len(table) == 0 {
		delete(j.tables, key)
	}
}

func (o *Observer) expireTable(j *router, key tableKey) {
	table := j.tables[key]
	for p, last := range table {
		if o.now.Time.Sub(last.Time) > o.timers.Association {
			delete(table, p)
			o.entries--
		}
	}
	if len(table) == 0 {
		delete(j.tables, key)
	}
}

func (o *Observer) associations(at time.Time) []Association {
	var all []Association
	for _, j := range o.routers {
		for key, table := range j.tables {
			for p, last := range table {
				if expires := last.Time.Add(o.timers.Association); !expires.Before(at) {
					all = append(all, Association{key.origin, key.kind, p, []netip.Addr{j.ID}, last, expires})
				}
			}
		}
	}
	compare := func(a, b Association) int {
		return cmp.Or(a.Router.Compare(b.Router), cmp.Compare(a.Kind, b.Kind), a.Prefix.Compare(b.Prefix))
	}
	slices.SortFunc(all, func(a, b Association) int { return cmp.Or(compare(a, b), a.Reporters[0].Compare(b.Reporters[0])) })

	var merged []Association
	for _, a := range all {
		if len(merged) == 0 || compare(merged[len(merged)-1], a) != 0 {
			merged = append(merged, a)
			continue
		}
		into := &merged[len(merged)-1]
		if into.Reporters = append(into.Reporters, a.Reporters[0]); a.Last.Frame > into.Last.Frame {
			into.Last, into.Expires = a.Last, a.Expires
		}
	}
	return merged
}
