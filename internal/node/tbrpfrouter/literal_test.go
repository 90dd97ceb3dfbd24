package tbrpfrouter

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// A literal is the routing module of §8.4, step by step with the defaults of §8.5 and
// without metrics or priorities. It has none of the router's departures, and shares no
// code with it. Routers are known by their numbers.
type literal struct {
	i          int
	now, next  time.Time
	n          map[int]bool
	tg         map[pair]bool         // to reported(u,v)
	r          map[pair]bool         // j, u
	links      map[pair]map[int]bool // j, u, and then v
	predBy     map[pair]int          // j, v
	tgExpire   map[int]time.Time
	rtExpire   map[pair]time.Time
	nrExpire   map[pair]time.Time
	p, d       map[int]int
	pred, oldT map[int]int
	rn, oldRN  map[int]bool
	size       int // of the network
}

type pair [2]int

func newLiteral(i, size int) *literal {
	return &literal{
		i: i, size: size, n: map[int]bool{}, tg: map[pair]bool{}, r: map[pair]bool{}, links: map[pair]map[int]bool{}, predBy: map[pair]int{},
		tgExpire: map[int]time.Time{}, rtExpire: map[pair]time.Time{}, nrExpire: map[pair]time.Time{},
	}
}

func (l *literal) where(holds func(v int) bool) []int {
	return slices.DeleteFunc(span(0, l.size), func(v int) bool { return !holds(v) })
}

func (l *literal) inTG(u, v int) bool {
	_, ok := l.tg[pair{u, v}]
	return ok
}

func has(m map[int]int, key, value int) bool {
	got, ok := m[key]
	return ok && got == value
}

func (l *literal) children(u int) []int {
	return l.where(func(v int) bool { return v != l.i && has(l.pred, v, u) })
}

func (l *literal) link(j int, up bool) {
	if l.n[j], l.tg[pair{l.i, j}] = up, true; !up {
		delete(l.tg, pair{l.i, j})
		l.updateSourceTree()
	}
}

func (l *literal) updateAll() (messages []tbrpf.Message) {
	l.expireLinks()
	l.updateSourceTree()
	l.updateRN()
	periodic := !l.now.Before(l.next)
	if periodic {
		l.next = l.now.Add(5 * time.Second)
	}
	for _, u := range l.where(func(u int) bool { return l.rn[u] }) {
		if periodic || !l.oldRN[u] {
			messages = l.appendUpdate(messages, full, u, l.children(u))
			continue
		}
		messages = l.appendUpdate(messages, add, u, slices.DeleteFunc(l.children(u), func(v int) bool {
			return has(l.oldT, v, u) && (l.oldRN[v] == l.rn[v] || l.rn[v] && len(l.children(v)) > 0)
		}))
		messages = l.appendUpdate(messages, remove, u, l.where(func(v int) bool {
			w, reached := l.pred[v]
			return v != l.i && has(l.oldT, v, u) && !l.inTG(u, v) && (!reached || !l.rn[w])
		}))
	}
	l.oldT, l.oldRN = l.pred, l.rn
	return messages
}

func (l *literal) appendUpdate(messages []tbrpf.Message, kind tbrpf.Type, u int, heads []int) []tbrpf.Message {
	var leaves, inner, others []int
	for _, v := range heads {
		switch {
		case !l.rn[v] || kind == remove:
			others = append(others, v)
		case len(l.children(v)) == 0:
			leaves = append(leaves, v)
		default:
			inner = append(inner, v)
		}
	}
	if len(heads) == 0 {
		return messages
	}
	return append(messages, update(kind, u, uint16(len(leaves)), uint16(len(inner)), slices.Concat(leaves, inner, others)...))
}

func (l *literal) updateSourceTree() {
	oldP, labeled := l.p, map[int]bool{l.i: true}
	l.d, l.p, l.pred = map[int]int{l.i: 0}, map[int]int{l.i: l.i}, map[int]int{l.i: l.i}
	for _, j := range l.where(func(j int) bool { return l.n[j] }) {
		l.d[j], l.pred[j], l.p[j] = 1, l.i, j
	}
	for {
		open := l.where(func(u int) bool { return l.d[u] > 0 && !labeled[u] })
		if len(open) == 0 {
			return
		}
		u := slices.MinFunc(open, func(a, b int) int { return l.d[a] - l.d[b] })
		if labeled[u] = true; !has(oldP, u, l.p[u]) {
			l.parentChanged(u, l.p[u])
		}
		for _, v := range l.where(func(v int) bool { return l.inTG(u, v) }) {
			l.relax(u, v)
		}
	}
}

func (l *literal) relax(u, v int) {
	length, best := float64(l.d[u]+1), math.Inf(1)
	if !l.tg[pair{u, v}] || l.p[u] == u && !l.r[pair{u, v}] {
		length += 1.01
	}
	if !has(l.oldT, v, u) && l.p[u] != u {
		length += 0.01
	}
	if d, reached := l.d[v]; reached {
		best = float64(d)
	}
	if length < best || length == best && u < l.pred[v] {
		l.d[v], l.pred[v], l.p[v] = l.d[u]+1, u, l.p[u]
	}
}

func (l *literal) parentChanged(u, j int) {
	if l.unreport(u); !l.r[pair{j, u}] {
		return
	}
	l.tgExpire[u] = l.rtExpire[pair{j, u}]
	for v := range l.size {
		if l.links[pair{j, u}][v] {
			l.tg[pair{u, v}] = true
		} else if j == u {
			delete(l.tg, pair{u, v})
		}
	}
}

func (l *literal) unreport(u int) {
	for v := range l.size {
		if link := (pair{u, v}); l.tg[link] {
			l.tg[link], l.nrExpire[link] = false, l.now.Add(5*time.Second)
		}
	}
}

func (l *literal) updateRN() {
	l.rn = map[int]bool{l.i: true}
	neighbors := l.where(func(j int) bool { return l.n[j] })
	for _, s := range neighbors {
		for _, k := range neighbors {
			relays := l.where(func(j int) bool { return (l.n[j] || j == l.i) && l.inTG(s, j) && l.inTG(j, k) })
			l.rn[k] = l.rn[k] || l.r[pair{s, s}] && k != s && !l.inTG(s, k) && len(relays) > 0 && relays[0] == l.i
		}
	}
	for u, j := range l.p {
		l.rn[u] = l.rn[j]
	}
}

func (l *literal) processUpdates(j int, messages []tbrpf.Message) {
	for _, m := range messages {
		u := number(m.RouterID)
		if m.Type == full {
			l.processFull(j, u)
		}
		for k, head := range m.Addresses {
			if v := number(head); m.Type == remove {
				l.processDelete(j, u, v)
			} else {
				l.processAdd(j, u, v, k, &m)
			}
		}
	}
	for v, u := range l.pred {
		if v != l.i && !l.inTG(u, v) {
			l.updateSourceTree()
			return
		}
	}
}

func (l *literal) believes(j, u int) bool {
	p, reached := l.p[u]
	return !reached || p == j
}

func (l *literal) forgetPred(j, u, v int) {
	if w, ok := l.predBy[pair{j, v}]; ok && w == u {
		delete(l.predBy, pair{j, v})
	}
}

func (l *literal) processFull(j, u int) {
	l.r[pair{j, u}], l.rtExpire[pair{j, u}] = true, l.now.Add(15*time.Second)
	for v := range l.links[pair{j, u}] {
		l.forgetPred(j, u, v)
	}
	if delete(l.links, pair{j, u}); l.believes(j, u) {
		l.tgExpire[u] = l.now.Add(15 * time.Second)
		for _, v := range l.where(func(v int) bool { return l.tg[pair{u, v}] }) {
			delete(l.tg, pair{u, v})
		}
	}
}

func (l *literal) processAdd(j, u, v, k int, m *tbrpf.Message) {
	if l.links[pair{j, u}] == nil {
		l.links[pair{j, u}] = map[int]bool{}
	}
	if l.links[pair{j, u}][v] = true; l.believes(j, u) {
		l.tg[pair{u, v}] = true
	}
	if w, ok := l.predBy[pair{j, v}]; ok && w != u && m.Options&tbrpf.ImplicitDeletion != 0 {
		l.processDelete(j, w, v)
	}
	if l.predBy[pair{j, v}] = u; k < int(m.NRL) {
		l.processFull(j, v)
	} else if k >= int(m.NRL+m.NRNL) {
		delete(l.r, pair{j, v})
		if delete(l.links, pair{j, v}); has(l.p, v, j) {
			l.unreport(v)
		}
	}
}

func (l *literal) processDelete(j, u, v int) {
	delete(l.links[pair{j, u}], v)
	if l.forgetPred(j, u, v); has(l.p, u, j) {
		delete(l.tg, pair{u, v})
	}
}

func (l *literal) expireLinks() {
	maps.DeleteFunc(l.tg, func(link pair, reported bool) bool {
		return link[0] != l.i && (l.tgExpire[link[0]].Before(l.now) || !reported && l.nrExpire[link].Before(l.now))
	})
	for report := range l.r {
		if report[1] != l.i && l.rtExpire[report].Before(l.now) {
			delete(l.r, report)
			delete(l.links, report)
		}
	}
}
