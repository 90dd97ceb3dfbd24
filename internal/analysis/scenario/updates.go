package scenario

import (
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// updates is §8.4.5 and §8.4.6.
func (m *Mesh) updates(r *Router, old map[*Router]Branch, periodic bool) (list []tbrpf.Message) {
	inner := map[*Router]bool{}
	for _, b := range r.Tree {
		inner[b.Tail] = true
	}
	for _, u := range m.Routers {
		update := tbrpf.Message{Type: tbrpf.TopologyAdd, Options: tbrpf.HasMetrics | tbrpf.ImplicitDeletion, RouterID: u.ID}
		if periodic || u != r && old[u].Tail == nil {
			update.Type = tbrpf.TopologyFull
		}
		for _, leaves := range []bool{true, false} {
			for _, v := range m.Routers {
				if b := r.Tree[v]; b.Tail == u && inner[v] != leaves && (update.Type == tbrpf.TopologyFull || old[v].Tail != u) {
					update.Addresses, update.Metrics = append(update.Addresses, v.ID), append(update.Metrics, b.Metric)
				}
			}
			if leaves {
				update.NRL = uint16(len(update.Addresses))
			}
		}
		if update.NRNL = uint16(len(update.Addresses)) - update.NRL; len(update.Addresses) > 0 {
			list = append(list, update)
		}
		if gone := m.deletion(r, u, old); !periodic && len(gone.Addresses) > 0 {
			list = append(list, gone)
		}
	}
	return list
}

// deletion has the links of u whose loss no other link implies.
func (m *Mesh) deletion(r, u *Router, old map[*Router]Branch) tbrpf.Message {
	gone := tbrpf.Message{Type: tbrpf.TopologyDelete, Options: tbrpf.ImplicitDeletion, RouterID: u.ID}
	for _, v := range m.Routers {
		if old[v].Tail == u && r.Tree[v].Tail == nil && (u == r || r.Tree[u].Tail != nil) {
			gone.Addresses = append(gone.Addresses, v.ID)
		}
	}
	return gone
}

// associationMessages is §8.4.11, for tables that never change.
func (m *Mesh) associationMessages(r *Router, old map[*Router]Branch) (list []tbrpf.Message) {
	subtype := tbrpf.Add
	if m.clock >= r.associations {
		subtype, r.associations = tbrpf.Full, m.clock+associationInterval
	}
	for _, u := range m.Routers {
		if u != r && r.Tree[u].Tail == nil || subtype == tbrpf.Add && (u == r || old[u].Tail != nil) {
			continue
		}
		var interfaces []netip.Addr
		if u.Interface != u.ID {
			interfaces = append(interfaces, u.Interface)
		}
		for _, a := range []tbrpf.Message{
			{Type: tbrpf.InterfaceAssociation, Addresses: interfaces},
			{Type: tbrpf.HostAssociation, Addresses: u.Hosts},
			{Type: tbrpf.PrefixAssociation, Prefixes: u.Prefixes},
		} {
			if a.Options, a.RouterID = uint8(subtype)<<2, u.ID; len(a.Addresses)+len(a.Prefixes) > 0 {
				list = append(list, a)
			}
		}
	}
	return list
}
