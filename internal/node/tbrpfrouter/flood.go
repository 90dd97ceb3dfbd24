package tbrpfrouter

import (
	"net/netip"
	"time"
)

// FloodGroup returns the destination of flooded packets over IPv4 (§9). The
// specification names none for IPv6.
func FloodGroup() netip.Addr { return netip.AddrFrom4([4]byte{224, 0, 1, 20}) }

// A FloodID is the flooded packet identifier of §9, from the IP header or the
// IPv6 fragment header.
type FloodID struct {
	Source         netip.Addr
	Identification uint32
	FragmentOffset uint16
}

// A FloodDecision says what to do with a flooded packet.
type FloodDecision struct {
	Duplicate  bool          // it was seen before, or is our own: discard it
	Interfaces []int         // on which to repeat it, with its TTL one lower
	Delay      time.Duration // before that
}

// Flood decides on a flooded packet that came on an interface with some TTL (§9).
func (r *Router) Flood(now time.Time, index int, id FloodID, ttl uint8) (d FloodDecision) {
	r.setClock(now)
	id.Source = plain(id.Source)
	route, found, own := r.lookup(id.Source)
	if d.Duplicate = r.isOwnInterface(id.Source) || r.seenBefore(id); d.Duplicate {
		return d
	}
	// A host or network of ours is associated with this router, which is always in RN.
	if ttl <= 1 || !r.relays() || !own && (!found || !r.byID[idOf(route.Router)].inRN) {
		return d
	}
	for _, in := range r.interfaces {
		if in.index != index || !in.Wired {
			d.Interfaces = append(d.Interfaces, in.index)
		}
	}
	d.Delay = r.upTo(r.config.FloodJitter)
	return d
}

func (r *Router) isOwnInterface(addr netip.Addr) bool {
	_, own := r.self.associations[ToInterface].current[single(addr)]
	return own || addr == r.ID()
}

type duplicateCache struct {
	until map[FloodID]instant
	order []FloodID // the oldest first
}

// seenBefore looks a packet up in the duplicate cache, and enters it.
func (r *Router) seenBefore(id FloodID) bool {
	c := &r.flooded
	for len(c.order) > 0 && c.until[c.order[0]] <= r.now {
		c.dropOldest()
	}
	if _, seen := c.until[id]; seen {
		return true
	}
	if len(c.order) >= r.config.MaxFlooded {
		r.limitReached("max-flooded")
		c.dropOldest()
	}
	if c.until == nil {
		c.until = map[FloodID]instant{}
	}
	c.until[id], c.order = r.now+r.config.FloodHoldTime, append(c.order, id)
	return false
}

func (c *duplicateCache) dropOldest() {
	delete(c.until, c.order[0])
	c.order = c.order[1:]
}
