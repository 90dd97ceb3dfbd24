package tbrpfrouter

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// generateUpdates is Generate_Periodic_Update (§8.4.5) or Generate_Diff_Update
// (§8.4.6). It then sets old_T and old_RN.
func (r *Router) generateUpdates(periodic bool) (messages []tbrpf.Message) {
	var current links
	for _, u := range r.tree {
		if !u.inRN || !r.relays() {
			continue
		}
		current = current[:0]
		for _, l := range u.links {
			if r.inSubgraph(u, l) {
				current = append(current, l)
			}
		}
		// Only a FULL update puts us into r(i), and no link makes a leaf of us.
		if periodic || !u.wasInRN || u == r.self && len(u.sent) == 0 {
			messages = r.appendUpdate(messages, tbrpf.TopologyFull, u, current)
		} else {
			messages = r.appendUpdate(messages, tbrpf.TopologyAdd, u, r.added(u, current))
		}
		if !periodic && u.wasInRN {
			messages = r.appendUpdate(messages, tbrpf.TopologyDelete, u, r.deleted(u, current))
		}
		u.sent = trimmed(append(u.sent[:0], current...))
	}
	for _, u := range r.nodes {
		if u.oldPred, u.wasInRN = u.pred, u.inRN && r.relays(); !u.wasInRN {
			u.sent = nil
		}
	}
	// Deletions go last, so that a packet boundary never parts a node from its new link.
	slices.SortStableFunc(messages, func(a, b tbrpf.Message) int {
		return int(a.Type/tbrpf.TopologyDelete) - int(b.Type/tbrpf.TopologyDelete)
	})
	return messages
}

// inSubgraph reports whether a link of TG is in T, or in the larger H of §8.4.9.
// That leaves out the links which only linger.
func (r *Router) inSubgraph(u *node, l link) bool {
	return l.head.pred == u || r.config.ReportRedundantLinks && l.reported && (!u.isNeighbor() || u.priority > 0)
}

func (r *Router) isLeaf(u *node) bool {
	return !slices.ContainsFunc(u.links, func(l link) bool { return r.inSubgraph(u, l) })
}

// added is step 2.1 of §8.4.6. It takes a link with a new metric too, which would
// otherwise wait for a periodic update at every hop.
func (r *Router) added(u *node, current links) (added links) {
	for _, l := range current {
		v, old := l.head, u.sent.find(l.head)
		if old == nil || r.cost(*old) != r.cost(l) || v.wasInRN && !v.inRN || v.inRN && !v.wasInRN && r.isLeaf(v) {
			added = append(added, l)
		}
	}
	return added
}

// deleted is step 3.1.
func (r *Router) deleted(u *node, current links) (deleted links) {
	remaining := u.links
	if r.config.ReportRedundantLinks {
		remaining = current
	}
	for _, l := range u.sent {
		v := l.head
		implied := r.config.ImplicitDeletion && v.pred != nil && v.pred.inRN
		if remaining.find(v) == nil && !implied {
			deleted = append(deleted, l)
		}
	}
	return deleted
}

// The classes of heads, in their order within an update (§8.2).
const (
	reportedLeaf = iota
	reportedNonLeaf
	notReported
)

// appendUpdate adds an update of some links with tail u, unless there are none.
func (r *Router) appendUpdate(messages []tbrpf.Message, kind tbrpf.Type, u *node, ls links) []tbrpf.Message {
	if len(ls) == 0 {
		return messages
	}
	m := tbrpf.Message{Type: kind, RouterID: u.id.addr()}
	m.Addresses = slices.Grow(m.Addresses, len(ls))
	if r.config.ImplicitDeletion {
		m.Options |= tbrpf.ImplicitDeletion
	}
	if r.config.UseMetrics && kind != tbrpf.TopologyDelete {
		m.Options |= tbrpf.HasMetrics
	}
	var ends [notReported + 1]int
	for class := range ends {
		for _, l := range ls {
			if r.classOf(kind, l.head) != class {
				continue
			}
			if m.Addresses = append(m.Addresses, l.id.addr()); m.Options&tbrpf.HasMetrics != 0 {
				m.Metrics = append(m.Metrics, l.metric)
			}
		}
		ends[class] = len(m.Addresses)
	}
	m.NRL, m.NRNL = uint16(ends[reportedLeaf]), uint16(ends[reportedNonLeaf]-ends[reportedLeaf])
	return append(messages, m)
}

func (r *Router) classOf(kind tbrpf.Type, v *node) int {
	switch {
	case !v.inRN || kind == tbrpf.TopologyDelete:
		return notReported
	case r.isLeaf(v):
		return reportedLeaf
	}
	return reportedNonLeaf
}
