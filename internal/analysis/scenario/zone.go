// Package scenario makes up the captures of whole networks, for tests and
// samples: a PRoPHET zone and a TBRPF mesh, each following its RFC.
package scenario

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/synth"
)

// Parameters are those of RFC 6693 §3.3.
type Parameters struct {
	EncounterMax, EncounterFirst, FirstThreshold float64
	Beta, Gamma, Delta                           float64
	Unit, Typical                                time.Duration // of ageing, and I_typ
}

// Recommended returns the values of figure 3, for nodes that meet every few minutes.
func Recommended() Parameters {
	return Parameters{0.7, 0.5, 0.1, 0.9, 0.999, 0.01, time.Second, 2 * time.Minute}
}

// A Zone is PRoPHET routers that forward by GRTR, and carry bundles over TCPCL 3.
type Zone struct {
	synth.Capture
	Parameters

	// Captured, unless nil, says which encounters the capture has.
	Captured func(a, b *Node) bool
	// RoutingOnly leaves the convergence layer out of the capture.
	RoutingOnly bool

	nodes, connections int
	clock              time.Duration
}

// A Node is a router. Its exported members after Address make it dishonest.
type Node struct {
	Name    string
	Address string

	Lies      map[string]float64 // predictabilities that it advertises in place of its own
	Hoards    bool               // it offers no bundle of another node
	ForgesAck bool               // it acknowledges every bundle that it is offered

	p        map[string]float64
	aged     time.Duration
	met      map[string]time.Duration
	store    []*Bundle
	acks     []*Bundle
	sequence uint64
}

// A Bundle is one of version 6.
type Bundle struct {
	From, To       string // the nodes
	Time, Sequence uint64
	Lifetime       uint64
	Payload        string
}

// NewZone returns one with the recommended parameters.
func NewZone() *Zone { return &Zone{Parameters: Recommended()} }

// Node adds one, named dtn://NAME.
func (z *Zone) Node(name string) *Node {
	z.nodes++
	return &Node{Name: "dtn://" + name, Address: fmt.Sprintf("192.0.2.%d", z.nodes), p: map[string]float64{}, met: map[string]time.Duration{}}
}

// Wait lets time pass.
func (z *Zone) Wait(d time.Duration) {
	z.clock += d
	z.Capture.Wait(d)
}

func (z *Zone) seconds() uint64 {
	return uint64(synth.Epoch.Add(z.clock).Sub(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)) / time.Second)
}

// Send has a node create a bundle that lives for an hour.
func (z *Zone) Send(from *Node, to, payload string) *Bundle {
	b := &Bundle{From: from.Name, To: to, Time: z.seconds(), Sequence: from.sequence, Lifetime: 3600, Payload: payload}
	from.store, from.sequence = append(from.store, b), from.sequence+1
	return b
}

// age is equation 2. It also drops the bundles and the ACKs that have expired.
func (z *Zone) age(n *Node) {
	factor := math.Pow(z.Gamma, float64(z.clock-n.aged)/float64(z.Unit))
	for name := range n.p {
		if n.p[name] *= factor; n.p[name] < z.FirstThreshold {
			delete(n.p, name)
		}
	}
	expired := func(b *Bundle) bool { return b.Time+b.Lifetime <= z.seconds()+2 }
	n.aged, n.store, n.acks = z.clock, slices.DeleteFunc(n.store, expired), slices.DeleteFunc(n.acks, expired)
}

func (n *Node) rib() map[string]float64 {
	rib := maps.Clone(n.p)
	maps.Copy(rib, n.Lies)
	return rib
}

// update is equations 1 and 3.
func (z *Zone) update(n *Node, peer string, rib map[string]float64) {
	if p := n.p[peer]; p < z.FirstThreshold {
		n.p[peer] = z.EncounterFirst
	} else {
		encounter := z.EncounterMax * min(float64(z.clock-n.met[peer])/float64(z.Typical), 1)
		n.p[peer] = p + float64((1-z.Delta-p)*encounter) // the conversion keeps the result the same on every processor
	}
	n.met[peer] = z.clock
	for name, p := range rib {
		if name != n.Name && name != peer {
			n.p[name] = max(n.p[name], n.p[peer]*p*z.Beta)
		}
	}
}

// offers is GRTR (§3.6).
func (n *Node) offers(peer string, rib map[string]float64) (list []*Bundle) {
	own := n.rib()
	for _, b := range n.store {
		if (b.To == peer || rib[b.To] > own[b.To] || n.Lies[b.To] > 0) && (!n.Hoards || b.From == n.Name) {
			list = append(list, b)
		}
	}
	return list
}

func (n *Node) has(b *Bundle) bool { return slices.Contains(n.store, b) || slices.Contains(n.acks, b) }

func (n *Node) acknowledge(b *Bundle) {
	if !slices.Contains(n.acks, b) {
		n.acks = append(n.acks, b)
	}
	n.store = slices.DeleteFunc(n.store, func(held *Bundle) bool { return held == b })
}

// Meet is one encounter, which a opens. It takes a second.
func (z *Zone) Meet(a, b *Node) {
	nodes := [2]*Node{a, b}
	z.age(a)
	z.age(b)
	l := z.open(nodes)
	ribs := [2]map[string]float64{a.rib(), b.rib()}
	for side, n := range nodes {
		l.rib(side, ribs[side])
		z.update(nodes[1-side], n.Name, ribs[side])
	}
	for side, n := range nodes {
		peer := nodes[1-side]
		offers, acks := n.offers(peer.Name, ribs[1-side]), slices.Clone(n.acks)
		l.offer(side, offers, acks)
		for _, bundle := range acks {
			if bundle.To != peer.Name { // which knows what it has had
				peer.acknowledge(bundle)
			}
		}
		accepted := slices.DeleteFunc(slices.Clone(offers), peer.has)
		l.pass(side, accepted)
		for _, bundle := range accepted {
			if bundle.To == peer.Name {
				n.acknowledge(bundle)
			}
			if peer.store = append(peer.store, bundle); bundle.To == peer.Name || peer.ForgesAck {
				peer.acknowledge(bundle)
			}
		}
	}
	l.close()
	z.Wait(time.Second)
}
