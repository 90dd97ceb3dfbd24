package tbrpfrouter

import (
	"encoding/binary"
	"net/netip"
	"slices"
)

type routerID uint32

func idOf(a netip.Addr) routerID {
	b := a.As4()
	return routerID(binary.BigEndian.Uint32(b[:]))
}

func (id routerID) addr() netip.Addr {
	var b [4]byte
	binary.BigEndian.PutUint32(b[:], uint32(id))
	return netip.AddrFrom4(b)
}

// A table is the topology table TT (§8.1). The set N is the heads of self.links.
type table struct {
	self    *node
	nodes   []*node // the oldest first
	byID    map[routerID]*node
	entries int     // reports and links, but for our own
	severed []*node // whose link in T has left TG during this packet

	associationCount int // but for our own
}

// A node is what TT holds about a router u.
type node struct {
	id routerID

	inRN, wasInRN bool
	labeled, used bool // scratch for the source tree and for the cleanup
	priority      uint8

	parent, oldParent *node // p(u)
	pred, oldPred     *node // in T, and in old_T
	distance, hops    int   // d(u), and the links on that path
	key               float64
	place             int // in the frontier

	links     links // (u,v) in TG
	tgExpire  instant
	reports   []report
	reporters []routerID // of each report, packed so that a search reads little memory
	sent      links      // (u,v) as we last reported them

	via          []*entry // our 2-WAY links to it, the preferred first
	route        hop
	associations *[associationKinds]associationTable // nil for most

	chosen, contested bool // scratch for the reported node set
}

func (u *node) isNeighbor() bool { return len(u.via) > 0 }

// A link has its tail in the node or report that holds it.
type link struct {
	head     *node
	id       routerID // of head, to spare a search the pointer
	metric   uint8
	reported bool    // by p(u); only in TG
	nrExpire instant // if it is not
}

// links are sorted by head.
type links []link

func (ls links) search(v *node) (int, bool) {
	low, high := 0, len(ls)
	for low < high { // slices.BinarySearchFunc takes twice as long, in the hottest loop
		if mid := (low + high) / 2; ls[mid].id < v.id {
			low = mid + 1
		} else {
			high = mid
		}
	}
	return low, low < len(ls) && ls[low].id == v.id
}

func (ls links) find(v *node) *link {
	if i, ok := ls.search(v); ok {
		return &ls[i]
	}
	return nil
}

func (ls *links) put(l link) {
	if i, ok := ls.search(l.head); ok {
		(*ls)[i] = l
	} else {
		*ls = slices.Insert(*ls, i, l)
	}
}

func (ls *links) remove(v *node) bool {
	i, ok := ls.search(v)
	if ok {
		*ls = trimmed(slices.Delete(*ls, i, i+1))
	}
	return ok
}

// wasteful reports whether a list has shrunk far below its room. The limits count
// entries, so they bound memory only if such room is given back.
func wasteful(length, room int) bool { return room > 16 && length < room/4 }

func trimmed[S ~[]E, E link | report | routerID](list S) S {
	if wasteful(len(list), cap(list)) {
		return append(S(nil), list...)
	}
	return list
}

// A report is what a neighbour j has said about a node u.
type report struct {
	by        *node
	reporting bool    // j is in r(u)
	links     links   // those with j in r(u,v), and metric(j,u,v)
	expire    instant // rt_expire(j,u)
	pred      *node   // pred(j,u), only while j reports that link
}

// reportBy returns nil if there is none. The result lasts until u gains a report.
func (u *node) reportBy(j *node) *report {
	if i := slices.Index(u.reporters, j.id); i >= 0 {
		return &u.reports[i]
	}
	return nil
}

// reportedBy returns the report of j only if j is in r(u).
func (u *node) reportedBy(j *node) *report {
	if rep := u.reportBy(j); rep != nil && rep.reporting {
		return rep
	}
	return nil
}

func (t *table) addNode(id routerID) *node {
	u := &node{id: id}
	t.nodes, t.byID[id] = append(t.nodes, u), u
	return u
}

// node finds or adds one, and returns nil if there is no room.
func (r *Router) node(addr netip.Addr) *node {
	if u := r.byID[idOf(addr)]; u != nil {
		return u
	}
	if len(r.nodes)-len(r.self.links) >= r.config.MaxNodes {
		r.limitReached("max-nodes")
		return nil
	}
	return r.addNode(idOf(addr))
}

// takeRoom counts one more entry for a list of some length. A node has a link or
// a report for each neighbour, so a far longer list would only slow every search.
func (r *Router) takeRoom(length int) bool {
	switch {
	case r.entries >= r.config.MaxLinks:
		r.limitReached("max-links")
	case length >= 2*r.config.MaxNeighbors*len(r.interfaces):
		r.limitReached("max-neighbors")
	default:
		r.entries++
		return true
	}
	return false
}

// report finds or adds one, and returns nil if there is no room.
func (r *Router) report(j, u *node) *report {
	rep := u.reportBy(j)
	if rep == nil && r.takeRoom(len(u.reports)) {
		u.reports, u.reporters = append(u.reports, report{by: j}), append(u.reporters, j.id)
		rep = &u.reports[len(u.reports)-1]
	}
	return rep
}

// addLink adds or renews a reported link, and returns false if there is no room.
func (r *Router) addLink(ls *links, v *node, metric uint8) bool {
	l := link{head: v, id: v.id, metric: metric, reported: true}
	switch i, ok := ls.search(v); {
	case ok:
		(*ls)[i] = l
	case r.takeRoom(len(*ls)):
		*ls = slices.Insert(*ls, i, l)
	default:
		return false
	}
	return true
}

// removeFromTG removes some of the links with tail u.
func (t *table) removeFromTG(u *node, which func(link) bool) {
	u.links = slices.DeleteFunc(u.links, func(l link) bool {
		if !which(l) {
			return false
		}
		if t.entries--; l.head.pred == u {
			t.severed = append(t.severed, l.head)
		}
		return true
	})
	u.links = trimmed(u.links)
}

// unreport keeps the links with tail u for a while, for want of better ones.
func (r *Router) unreport(u *node) {
	for i := range u.links {
		if l := &u.links[i]; l.reported {
			l.reported, l.nrExpire = false, r.now+r.config.PeriodicUpdateInterval
		}
	}
}

// clearReport removes a neighbour from r(u), and from r(u,v) for every v.
func (t *table) clearReport(u *node, rep *report) {
	for _, l := range rep.links {
		l.head.forgetPred(rep.by, u)
	}
	t.entries -= len(rep.links)
	rep.reporting, rep.links = false, trimmed(rep.links[:0])
}

// forgetPred sets pred(j,v) to NULL if it is tail.
func (u *node) forgetPred(j, tail *node) {
	if rep := u.reportBy(j); rep != nil && rep.pred == tail {
		rep.pred = nil
	}
}

// expireLinks is Expire_Links (§8.4.8).
func (r *Router) expireLinks() {
	for _, u := range r.nodes {
		if u != r.self {
			r.removeFromTG(u, func(l link) bool { return u.tgExpire < r.now || !l.reported && l.nrExpire < r.now })
		}
		for i := range u.reports {
			if rep := &u.reports[i]; rep.expire < r.now {
				r.clearReport(u, rep)
			}
		}
	}
}

// removeUnusedNodes is the cleanup of §8.4.8. It follows a periodic update, so old_T is T.
func (t *table) removeUnusedNodes() {
	for _, u := range t.nodes {
		u.reports = slices.DeleteFunc(u.reports, func(rep report) bool { return !rep.reporting && len(rep.links) == 0 && rep.pred == nil })
		t.entries -= len(u.reporters) - len(u.reports)
		u.reporters = u.reporters[:0]
		for _, rep := range u.reports {
			u.reporters = append(u.reporters, rep.by.id)
		}
		u.reports, u.reporters = trimmed(u.reports), trimmed(u.reporters)
		u.used = u.parent != nil || len(u.links) > 0 || len(u.reports) > 0 || u.associations != nil
	}
	for _, u := range t.nodes {
		u.links.use()
		for _, rep := range u.reports {
			rep.by.used = true
			rep.links.use()
		}
	}
	t.nodes = slices.DeleteFunc(t.nodes, func(u *node) bool {
		if !u.used {
			delete(t.byID, u.id)
		}
		return !u.used
	})
}

func (ls links) use() {
	for _, l := range ls {
		l.head.used = true
	}
}
