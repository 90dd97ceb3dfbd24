package tbrpfrouter

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// processUpdate is step 1 of Process_Updates (§8.4.7), for one update from j.
func (r *Router) processUpdate(j *node, m *tbrpf.Message) {
	u := r.node(m.RouterID)
	switch {
	case u == nil:
	case m.Type == tbrpf.TopologyDelete:
		r.processDeleteUpdate(j, u, m)
	case m.Type == tbrpf.TopologyFull:
		r.processFullUpdate(j, u)
		fallthrough
	default:
		r.processAddUpdate(j, u, m)
	}
}

// rerouteIfSevered is step 2.
func (r *Router) rerouteIfSevered() {
	if slices.ContainsFunc(r.severed, func(v *node) bool { return v.pred != nil && v.pred.links.find(v) == nil }) {
		r.reroute()
	}
	r.severed = r.severed[:0]
}

// believes reports whether TG follows what j says of the links with tail u.
func (u *node) believes(j *node) bool { return u.parent == j || u.parent == nil }

// processFullUpdate is Process_Full_Update, up to the links that it adds.
func (r *Router) processFullUpdate(j, u *node) {
	rep := r.report(j, u)
	if rep == nil {
		return
	}
	r.clearReport(u, rep)
	rep.reporting, rep.expire = true, r.now+r.config.TopologyHoldTime
	if u.believes(j) {
		u.tgExpire = rep.expire
		r.removeFromTG(u, func(l link) bool { return l.reported })
	}
}

// processAddUpdate is Process_Add_Update.
func (r *Router) processAddUpdate(j, u *node, m *tbrpf.Message) {
	rep := r.report(j, u)
	if rep == nil {
		return
	}
	if !rep.reporting && len(rep.links) == 0 {
		rep.expire = r.now + r.config.TopologyHoldTime // the FULL was lost, and the links must not stay for ever
	}
	for n, addr := range m.Addresses {
		v := r.node(addr)
		if v == nil || v == u {
			continue
		}
		metric := uint8(1)
		if n < len(m.Metrics) {
			metric = max(m.Metrics[n], 1)
		}
		if !r.addLink(&rep.links, v, metric) {
			continue
		}
		if u.believes(j) {
			r.addLink(&u.links, v, metric)
		}
		head := r.report(j, v)
		if head == nil {
			continue
		}
		if w := head.pred; m.Options&tbrpf.ImplicitDeletion != 0 && w != nil && w != u {
			r.deleteLink(j, w, v)
		}
		head.pred = u
		if n < int(m.NRL) {
			r.processFullUpdate(j, v)
		} else if n >= int(m.NRL)+int(m.NRNL) {
			if r.clearReport(v, head); v.parent == j {
				r.unreport(v)
			}
		}
	}
}

// processDeleteUpdate is Process_Delete_Update.
func (r *Router) processDeleteUpdate(j, u *node, m *tbrpf.Message) {
	for _, addr := range m.Addresses {
		if v := r.byID[idOf(addr)]; v != nil {
			r.deleteLink(j, u, v)
		}
	}
}

func (r *Router) deleteLink(j, u, v *node) {
	if rep := u.reportBy(j); rep != nil && rep.links.remove(v) {
		r.entries--
	}
	if v.forgetPred(j, u); u.parent == j {
		r.removeFromTG(u, func(l link) bool { return l.head == v })
	}
}
