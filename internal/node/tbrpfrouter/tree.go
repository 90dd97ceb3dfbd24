package tbrpfrouter

import (
	"container/heap"
	"net/netip"
)

// A Link is one of the source tree.
type Link struct {
	Tail, Head netip.Addr
	Metric     uint8
	Reported   bool // the tail is in the reported node set
}

// SourceTree returns the links of T, each after the one that leads to its tail.
func (r *Router) SourceTree() (tree []Link) {
	for _, u := range r.tree {
		for _, l := range u.links {
			if l.head.pred == u {
				tree = append(tree, Link{u.id.addr(), l.id.addr(), l.metric, u.inRN && r.relays()})
			}
		}
	}
	return tree
}

// updateSourceTree is Update_Source_Tree (§8.4.2).
//
// Step 5.4.4 compares a path with its penalties against one without, so that the
// first path found would keep its place however it was penalised. Here a node has
// the penalised length as its key, and the plain one as d(v).
//
// NON_TREE_PENALTY lets history break ties, and neighbours have different
// histories. If a reaches v through u and b through w, a router whose parent is b
// for u and a for w believes neither link to v, and would stay without a route.
// So the tree of a periodic update, which is sent whole in any case, is made
// without that penalty: ties broken by router ID come out alike everywhere.
func (r *Router) updateSourceTree(periodic bool) {
	r.stats.TreeUpdates++
	for _, v := range r.nodes {
		v.oldParent, v.parent, v.pred, v.labeled = v.parent, nil, nil, false
	}
	i := r.self
	i.parent, i.pred, i.labeled = i, i, true
	r.tree = append(r.tree[:0], i)
	for _, l := range i.links {
		r.relax(i, l, l.head, 0)
	}
	for len(r.frontier) > 0 {
		u := heap.Pop(&r.frontier).(*node)
		u.labeled, r.tree = true, append(r.tree, u)
		if u.parent != u.oldParent {
			r.believeNewParent(u)
		}
		if u.isNeighbor() && u.priority == 0 {
			continue
		}
		for _, l := range u.links {
			if !l.head.labeled {
				r.relax(u, l, u.parent, r.penalty(u, l, periodic))
			}
		}
	}
	r.severed = r.severed[:0]
}

// believeNewParent is step 5.3.
func (r *Router) believeNewParent(u *node) {
	r.unreport(u)
	rep := u.reportedBy(u.parent)
	if rep == nil {
		return
	}
	if u.tgExpire = rep.expire; u.parent == u {
		r.removeFromTG(u, func(link) bool { return true })
	}
	for _, l := range rep.links {
		r.addLink(&u.links, l.head, l.metric)
	}
}

// penalty is steps 5.4.1 to 5.4.3.
func (r *Router) penalty(u *node, l link, periodic bool) (penalty float64) {
	if !l.reported || u.parent == u && l.head.reportedBy(u) == nil {
		penalty = r.config.NonReportPenalty
	}
	if l.head.oldPred != u && u.parent != u && !periodic {
		penalty += r.config.NonTreePenalty
	}
	return penalty
}

// relax is step 5.4.4.
func (r *Router) relax(u *node, l link, parent *node, penalty float64) {
	v, distance := l.head, u.distance+r.cost(l)
	key, queued := float64(distance)+penalty, v.pred != nil
	if queued && (key > v.key || key == v.key && u.id > v.pred.id) {
		return
	}
	v.key, v.distance, v.hops, v.pred, v.parent = key, distance, u.hops+1, u, parent
	if queued {
		heap.Fix(&r.frontier, v.place)
	} else {
		heap.Push(&r.frontier, v)
	}
}

func (r *Router) cost(l link) int {
	if r.config.UseMetrics {
		return int(l.metric)
	}
	return 1
}

// A frontier is a heap of the nodes that are reached and not yet labelled.
type frontier []*node

func (f frontier) Len() int { return len(f) }

func (f frontier) Less(i, j int) bool {
	return f[i].key < f[j].key || f[i].key == f[j].key && f[i].id < f[j].id
}

func (f frontier) Swap(i, j int) {
	f[i], f[j] = f[j], f[i]
	f[i].place, f[j].place = i, j
}

func (f *frontier) Push(x any) {
	u := x.(*node)
	u.place, *f = len(*f), append(*f, u)
}

func (f *frontier) Pop() any {
	u := (*f)[len(*f)-1]
	*f = (*f)[:len(*f)-1]
	return u
}
