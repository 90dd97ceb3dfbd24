package topology

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// A tail is a node with links in a router's reported subtree.
type tail struct {
	expires time.Time // rt_expire(j,u)
	heads   map[netip.Addr]head
}

type head struct {
	metric      int
	role        Role
	first, last Stamp
}

// update is Process_Updates of §8.4.7, for the lists r(u) and r(u,v) of one reporter.
func (o *Observer) update(j *router, m *tbrpf.Message) {
	u := m.RouterID
	if t := j.tails[u]; t != nil && t.expires.Before(o.now.Time) {
		o.dropTail(j, u)
	}
	if m.Type == tbrpf.TopologyDelete {
		for _, v := range m.Addresses {
			o.dropLink(j, u, v)
		}
		return
	}

	var before map[netip.Addr]head
	if t := j.tails[u]; t != nil {
		before = t.heads
	}
	if m.Type == tbrpf.TopologyFull {
		o.dropTail(j, u)
	}
	for i, v := range m.Addresses {
		h, known := before[v]
		if !known {
			h.first = o.now
		}
		if h.last, h.metric, h.role = o.now, NoMetric, roleOf(m, i); i < len(m.Metrics) {
			h.metric = int(m.Metrics[i])
		}
		if w, ok := j.predecessors[v]; ok && w != u && m.Options&tbrpf.ImplicitDeletion != 0 {
			o.dropLink(j, w, v)
		}
		o.addLink(j, u, v, h)
		if h.role != NonLeaf && v != u {
			o.dropTail(j, v)
		}
		if h.role == Leaf && v != u { // step 8 counts as a FULL update without links
			o.tail(j, v)
		}
	}
	if m.Type == tbrpf.TopologyFull {
		o.tail(j, u)
	}
}

func roleOf(m *tbrpf.Message, i int) Role {
	switch {
	case i < int(m.NRL):
		return Leaf
	case i < int(m.NRL)+int(m.NRNL):
		return NonLeaf
	}
	return Unreported
}

// tail finds or adds one. Only a FULL update renews its timer, but an ADD starts
// it if the capture lacks the FULL.
func (o *Observer) tail(j *router, u netip.Addr) *tail {
	t := j.tails[u]
	if t == nil && o.room() {
		t = &tail{expires: o.now.Time.Add(o.timers.Topology)}
		j.tails[u] = t
	}
	return t
}

func (o *Observer) addLink(j *router, u, v netip.Addr, h head) {
	t := o.tail(j, u)
	if t == nil {
		return
	}
	if _, known := t.heads[v]; !known && !o.room() {
		return
	}
	if t.heads == nil {
		t.heads = map[netip.Addr]head{}
	}
	t.heads[v], j.predecessors[v] = h, u
}

func (o *Observer) dropLink(j *router, u, v netip.Addr) {
	t := j.tails[u]
	if t == nil {
		return
	}
	if _, known := t.heads[v]; known {
		delete(t.heads, v)
		o.forgetLink(j, u, v)
	}
}

// dropTail leaves the tail's own map as it was.
func (o *Observer) dropTail(j *router, u netip.Addr) {
	if t := j.tails[u]; t != nil {
		for v := range t.heads {
			o.forgetLink(j, u, v)
		}
		delete(j.tails, u)
		o.entries--
	}
}

func (o *Observer) forgetLink(j *router, u, v netip.Addr) {
	if o.entries--; j.predecessors[v] == u {
		delete(j.predecessors, v)
	}
}

func (j *router) appendReports(reports []Report, at time.Time) []Report {
	heads := func(u netip.Addr) map[netip.Addr]head {
		if t := j.tails[u]; t != nil && !t.expires.Before(at) {
			return t.heads
		}
		return nil
	}
	reached := map[netip.Addr]bool{j.ID: true}
	for queue := []netip.Addr{j.ID}; len(queue) > 0; queue = queue[1:] {
		for v := range heads(queue[0]) {
			if !reached[v] {
				reached[v], queue = true, append(queue, v)
			}
		}
	}
	for u, t := range j.tails {
		for v, h := range heads(u) {
			// A leaf can gain a link with no update of the link that leads to it.
			if len(heads(v)) > 0 {
				h.role = NonLeaf
			}
			reports = append(reports, Report{
				Reporter: j.ID, IPv6: j.IPv6, Tail: u, Head: v, Metric: h.metric, Role: h.role, Last: h.last, Expires: t.expires,
				Detached: !reached[u] && j.tails[j.ID] != nil,
			})
		}
	}
	return reports
}

// overlay takes the reports in the order of their reporters.
func overlay(reports []Report, neighbors []Neighbor) []Link {
	lost := map[adjacency]bool{}
	for _, n := range neighbors {
		key := adjacency{n.Router, n.Neighbor, n.IPv6}
		others, known := lost[key]
		lost[key] = n.Status != TwoWay && (others || !known)
	}
	var links []Link
	var sources []Report // of each link's metric
	index := map[adjacency]int{}
	for _, r := range reports {
		if r.Detached {
			continue
		}
		key := adjacency{r.Tail, r.Head, r.IPv6}
		i, known := index[key]
		if !known {
			i, index[key] = len(links), len(links)
			links, sources = append(links, Link{Tail: r.Tail, Head: r.Head, IPv6: r.IPv6, Lost: lost[key]}), append(sources, r)
		}
		if s := sources[i]; r.Reporter == r.Tail || s.Reporter != s.Tail && r.Last.Frame > s.Last.Frame {
			sources[i] = r
		}
		links[i].Metric, links[i].Reporters = sources[i].Metric, append(links[i].Reporters, r.Reporter)
	}
	slices.SortFunc(links, func(a, b Link) int {
		return cmp.Or(compareBools(a.IPv6, b.IPv6), a.Tail.Compare(b.Tail), a.Head.Compare(b.Head))
	})
	return links
}
