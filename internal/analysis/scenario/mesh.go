package scenario

import (
	"cmp"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// The defaults of RFC 3684 §7.8 and §8.5.
const (
	helloInterval       = time.Second
	maxJitter           = 100 * time.Millisecond
	holdTime            = 3 * time.Second
	holdCount           = 3
	periodicInterval    = 5 * time.Second
	associationInterval = 10 * time.Second
)

// A Mesh is TBRPF routers with one interface each, on links that lose nothing. They use
// metrics and report their whole trees.
type Mesh struct {
	synth.Capture
	Routers []*Router

	ipv6    bool
	metrics map[[2]*Router]uint8
	clock   time.Duration
	random  *rand.Rand
}

// A Router is one of a Mesh.
type Router struct {
	ID, Interface netip.Addr
	Hosts         []netip.Addr
	Prefixes      []netip.Prefix

	// Neighbors is its table, and Tree the predecessor of each router in the tree that it last sent.
	Neighbors map[*Router]*Neighbor
	Tree      map[*Router]Branch

	hseq                         uint8
	next, periodic, associations time.Duration
}

// A Neighbor is an entry of §7.2. Its status is the part of a HELLO that would list it.
type Neighbor struct {
	Status tbrpf.Type

	metric        uint8
	count, hellos int
	heard         time.Duration
	tree          map[*Router]Branch
}

// A Branch is the link that leads to a router.
type Branch struct {
	Tail   *Router
	Metric uint8
}

// NewMesh returns routers with the IDs 10.0.0.1 and up. Over IPv4, those are their addresses too.
func NewMesh(routers int, ipv6 bool) *Mesh {
	m := &Mesh{ipv6: ipv6, metrics: map[[2]*Router]uint8{}, random: rand.New(rand.NewPCG(3684, 1))}
	for i := range routers {
		id := netip.AddrFrom4([4]byte{10, 0, 0, byte(i + 1)})
		r := &Router{ID: id, Interface: id, Neighbors: map[*Router]*Neighbor{}, next: helloInterval * time.Duration(i) / time.Duration(routers)}
		if ipv6 {
			r.Interface = netip.AddrFrom16([16]byte{0xfe, 0x80, 15: byte(i + 1)})
		}
		m.Routers = append(m.Routers, r)
	}
	return m
}

// Link lets two routers hear each other, or with a metric of 0, ends that.
func (m *Mesh) Link(a, b int, metric uint8) {
	m.metrics[[2]*Router{m.Routers[a], m.Routers[b]}], m.metrics[[2]*Router{m.Routers[b], m.Routers[a]}] = metric, metric
}

// Run lets time pass.
func (m *Mesh) Run(d time.Duration) {
	for end := m.clock + d; ; {
		r := slices.MinFunc(m.Routers, func(a, b *Router) int { return cmp.Compare(a.next, b.next) })
		step := min(r.next, end) - m.clock
		m.Wait(step)
		if m.clock += step; r.next > end {
			return
		}
		m.updateAll(r)
		r.next += helloInterval - time.Duration(10+m.random.IntN(int(maxJitter/time.Millisecond)-10))*time.Millisecond
	}
}

// updateAll is §8.4.1.
func (m *Mesh) updateAll(r *Router) {
	p := tbrpf.Packet{Header: tbrpf.Header{Version: tbrpf.Version}}
	if r.Interface != r.ID {
		p.Flags, p.RouterID = tbrpf.HasRouterID, r.ID
	}
	lists := m.hello(r)
	for _, kind := range []tbrpf.Type{tbrpf.NeighborRequest, tbrpf.NeighborReply, tbrpf.NeighborLost} {
		hello := tbrpf.Message{Type: kind, HSEQ: r.hseq, Priority: 7}
		for _, j := range m.Routers {
			if lists[j] == kind {
				hello.Addresses = append(hello.Addresses, j.Interface)
			}
		}
		if kind == tbrpf.NeighborRequest || len(hello.Addresses) > 0 {
			p.Messages = append(p.Messages, hello)
		}
	}
	r.hseq++

	old, periodic := r.Tree, m.clock >= r.periodic
	if r.Tree = m.sourceTree(r); periodic {
		r.periodic = m.clock + periodicInterval
	}
	messages := slices.Concat(p.Messages, m.updates(r, old, periodic), m.associationMessages(r, old))
	p.Messages = nil
	for _, message := range messages {
		align(&p)
		p.Messages = append(p.Messages, message)
	}

	group := netip.AddrFrom4([4]byte{224, 0, 0, 2})
	if m.ipv6 {
		group = netip.IPv6LinkLocalAllRouters()
	}
	m.UDP(netip.AddrPortFrom(r.Interface, tbrpf.Port).String(), netip.AddrPortFrom(group, tbrpf.Port).String(), p.Append(nil))
	for _, i := range m.Routers {
		if m.metrics[[2]*Router{r, i}] > 0 {
			m.receive(i, r, lists[i])
		}
	}
}

// align pads a packet to a multiple of four octets (§6).
func align(p *tbrpf.Packet) {
	if missing := -len(p.Append(nil)) & 3; missing == 1 {
		p.Messages = append(p.Messages, tbrpf.Message{Type: tbrpf.Pad1})
	} else if missing > 1 {
		p.Messages = append(p.Messages, tbrpf.Message{Type: tbrpf.PadN, Raw: make([]byte, missing-2)})
	}
}

// hello is §7.5 and §7.3.
func (m *Mesh) hello(r *Router) map[*Router]tbrpf.Type {
	lists := map[*Router]tbrpf.Type{}
	for j, n := range r.Neighbors {
		if m.expire(n); n.count > 0 {
			lists[j], n.count = n.Status, n.count-1
		}
	}
	return lists
}

func (m *Mesh) expire(n *Neighbor) {
	if m.clock-n.heard > holdTime {
		if n.hellos = 0; n.Status != tbrpf.NeighborLost {
			n.Status, n.count = tbrpf.NeighborLost, holdCount
		}
	}
}

// receive is §7.4, for a HELLO that has i in a list, or in none.
func (m *Mesh) receive(i, j *Router, list tbrpf.Type) {
	const oneWay, twoWay, lost = tbrpf.NeighborRequest, tbrpf.NeighborReply, tbrpf.NeighborLost
	n := i.Neighbors[j]
	if n == nil {
		n = &Neighbor{Status: lost}
		i.Neighbors[j] = n
	}
	m.expire(n)
	n.hellos, n.heard, n.tree, n.metric = n.hellos+1, m.clock, j.Tree, m.metrics[[2]*Router{i, j}]
	switch {
	case n.Status == lost && n.hellos < 2:
	case n.Status == lost && list != oneWay && list != twoWay:
		n.Status, n.count = oneWay, holdCount
	case n.Status == lost, list == oneWay && (n.Status == oneWay || n.count == 0):
		n.Status, n.count = twoWay, holdCount
	case n.Status == oneWay && list == twoWay:
		n.Status, n.count = twoWay, 0
	case n.Status == twoWay && list == lost:
		n.Status, n.count = lost, 0
	}
}

// sourceTree is §8.4.2 with no link that is not reported: those of a router come from the next hop to it.
func (m *Mesh) sourceTree(r *Router) map[*Router]Branch {
	tree, distance, parent := map[*Router]Branch{}, map[*Router]int{r: 0}, map[*Router]*Router{}
	for j, n := range r.Neighbors {
		if n.Status == tbrpf.NeighborReply {
			tree[j], distance[j], parent[j] = Branch{r, n.metric}, int(n.metric), j
		}
	}
	for left := maps.Clone(parent); len(left) > 0; {
		u := slices.MinFunc(slices.SortedFunc(maps.Keys(left), byID), func(a, b *Router) int { return distance[a] - distance[b] })
		delete(left, u)
		for v, b := range r.Neighbors[parent[u]].tree {
			if d, known := distance[v]; b.Tail == u && (!known || distance[u]+int(b.Metric) < d) {
				tree[v], distance[v], parent[v], left[v] = b, distance[u]+int(b.Metric), parent[u], v
			}
		}
	}
	return tree
}

func byID(a, b *Router) int { return a.ID.Compare(b.ID) }
