package attack

import (
	"time"

	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
)

const (
	manyWithheld = 5
	better       = 0.1 // by how much a peer's value must pass the router's own
	maxHeld      = 256 // bundles that are followed in one router's store

	floodSize = 100
	nearBest  = 0.01
)

var (
	keepsAll = &pattern{
		kind: BlackHole, section: "6.1.1", least: manyWithheld, unit: "bundles", absence: true,
		innocent: "its store was full or it restarted, the bundles had expired, or its forwarding strategy is stricter than GRTR (§3.6)",
	}
	floodsBest = &pattern{
		kind: Flooding, section: "6.1.4",
		innocent: "an application that sends a burst of small bundles, for which the peer is the best carrier",
	}
	floodsPhantom = &pattern{
		kind: Flooding, section: "6.1.5", absence: true,
		innocent: "a burst of bundles for a real node, which only the suspect has met",
	}
)

// A store is the bundles that a router has accepted for others, until it passes one on.
type store struct {
	accepted int
	passesOn bool
	held     []*holding
}

type holding struct {
	*fate
	taken    encounter.Stamp
	received bool

	withheld uint64 // the frame of an offer that should have had it
	peer     string
	isTarget bool // the peer was its destination
}

// relays reports whether a bundle that the router offers is another's.
func (r *router) relays(f *fate) bool {
	if f.Source == "" {
		return f.seen != 0 && len(f.holders) > 0 && f.holders[0] != r
	}
	return adu.Node(f.Source) != r.node
}

func (s *store) passOn() { s.passesOn, s.held = true, nil }

func (r *router) accept(m *encounter.Message, f *fate) {
	if f.heldBy(r) {
		return
	}
	f.hold(r)
	if r.accepted++; !r.passesOn && len(r.held) < maxHeld {
		r.held = append(r.held, &holding{fate: f, taken: m.Stamp})
	}
}

func (s *store) receive(f *fate, whole bool) {
	for _, h := range s.held {
		if h.fate == f {
			h.received = whole
		}
	}
}

// withhold takes the end of a full offer, from a router that has offered nothing of others.
func (r *router) withhold(m *encounter.Message, to *router, carried bool) {
	for _, h := range r.held {
		if h.withheld != 0 || carried && !h.received || h.delivered || h.acker != nil || h.crowded || h.heldBy(to) ||
			!h.alive(m.Time, h.taken.Time) || m.Time.Sub(h.taken.Time) < time.Second {
			continue
		}
		isTarget := to.node == h.Destination
		if isTarget || to.advertised(h.Destination) > r.advertised(h.Destination)+better && r.justSpoke(m.Time) {
			h.withheld, h.peer, h.isTarget = m.Frame, to.name, isTarget
		}
	}
}

// justSpoke reports whether the router's latest RIB belongs to the exchange that is going on at a time.
func (r *router) justSpoke(now time.Time) bool {
	return r.ribs > 0 && now.Sub(r.lastRIB.Time) <= sameExchange
}

func (z *zone) judgeStores(late signs) {
	for _, r := range z.routers {
		if r.blind || late.has(allNearOne, r.name) {
			continue
		}
		for _, h := range r.held {
			why := "which had a better predictability"
			if h.isTarget {
				why = "its destination"
			}
			if h.withheld != 0 {
				late.note(keepsAll, r.name, []uint64{h.taken.Frame, h.withheld},
					"it accepted %d bundles for other nodes and passed none on; it did not offer %s to %s, %s", r.accepted, h.fate, h.peer, why)
			}
		}
	}
}

// A flood is the new bundles for one destination that a router has offered in one contact.
type flood struct {
	frame            uint64
	count            uint64
	earliest, latest uint64 // of their creation times
	raised           bool
}

func (z *zone) countOffer(m *encounter.Message, c *contact, f *fate, from, to *router) {
	if f.seen != 0 || f.Fragment || f.Destination == to.node {
		return
	}
	// A bundle from a node that others know of may just have come over a link that was not captured.
	if source := adu.Node(f.Source); source != from.node && z.known[source] != "" && !z.inView(from) {
		return
	}
	if c.floods[m.End] == nil {
		c.floods[m.End] = map[string]*flood{}
	}
	n := c.floods[m.End][f.Destination]
	if n == nil {
		if !z.room() {
			return
		}
		n = &flood{frame: m.Frame, earliest: f.Time}
		c.floods[m.End][f.Destination] = n
	}
	n.count, n.earliest, n.latest = n.count+1, min(n.earliest, f.Time), max(n.latest, f.Time)
	span := n.latest - n.earliest
	if n.raised || n.count < floodSize || span > n.count {
		return
	}
	const burst = "in one contact it offered %s at least %d new bundles, created within %d s, for %s, "
	frames, p := []uint64{to.lastRIB.Frame, n.frame, m.Frame}, to.advertised(f.Destination)
	if z.known[f.Destination] == from.node && z.routers[f.Destination] == nil && from.advertised(f.Destination) >= nearOne {
		n.raised = true
		z.signs.note(floodsPhantom, from.name, frames, burst+"which is not in the capture and which it was the first to advertise, with %.3f",
			to.name, n.count, span+1, f.Destination, from.advertised(f.Destination))
	} else if p > 0 && p >= to.best-nearBest {
		n.raised = true
		z.signs.note(floodsBest, from.name, frames, burst+"for which that router has its highest predictability, %.3f",
			to.name, n.count, span+1, f.Destination, p)
	}
}
