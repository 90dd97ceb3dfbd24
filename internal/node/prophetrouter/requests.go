package prophetrouter

import (
	"math"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// An offer is a bundle that the peer has and this node wants.
type offer struct {
	id    BundleID
	entry prophet.Offer // as a response lists it
	size  uint64        // of its payload, or 0 if that was not given
	ours  bool          // it is for this node
	final bool          // that, or it leaves the zone here

	place uint64    // among the requests
	until time.Time // when all the tries for it would be over
}

// A claim keeps a bundle that one peer has been asked for from being asked of another.
// It lapses, and turns each other peer away only once, so that none can block a bundle by offering it.
type claim struct {
	contact *contact
	until   time.Time
}

func (c *contact) recordOffer(id BundleID, destination string, e *prophet.Offer) {
	r, i := c.router, &c.initiator
	if s := r.bundles.get(id); s != nil {
		c.peerHolds(s)
		return
	}
	node := Node(destination)
	_, imported := r.table.imported[node]
	o := &offer{id: id, entry: *e, size: e.Length, ours: node == r.node, final: node == r.node || imported}
	switch {
	case !r.wants(o):
	case !i.requested.has(id) && i.offered.len()+i.requested.len() >= c.config.MaxRequests:
		r.limitReached("max-requests", "some offered bundles wait for a later exchange")
	default:
		if o.entry.Flags = prophet.Accepted; id.Fragment {
			o.entry.Flags |= prophet.IsFragment | prophet.HasLength
		}
		i.offered.put(id, o)
	}
}

// wants reports whether a bundle is new here. Its destination takes no other node's word that it has it.
func (r *Router) wants(o *offer) bool {
	if a := r.ackFor(o.id); a != nil && (a.from == "" || !o.ours) {
		return false
	}
	return !r.bundles.has(o.id) && !r.bundles.has(o.id.whole()) && (r.agent.Seen == nil || !r.agent.Seen(o.id))
}

// selectForRequest is "Select for Request": bundles that end here come first, and
// otherwise the order of the offer is kept (§3.4).
func (c *contact) selectForRequest() (selected []*offer) {
	r, i := c.router, &c.initiator
	room, places := uint64(math.MaxUint64), c.config.MaxBundles-r.bundles.len()
	if r.agent.Room != nil && i.offered.len() > 0 {
		room = r.agent.Room()
	}
	var relayed []*offer
	for o := range i.offered.all() {
		switch {
		case !r.wants(o), c.defers(o.id):
		case o.final:
			selected = append(selected, o)
		case places <= 0:
			r.limitReached("max-bundles", "offered bundles are declined")
		case room > 0 && o.size <= room:
			relayed, room, places = append(relayed, o), room-o.size, places-1
		}
	}
	i.offered = ordered[BundleID, *offer]{}
	return append(selected, relayed...)
}

// defers reports whether an offer gives way to the claim of another contact.
func (c *contact) defers(id BundleID) bool {
	i, other := &c.initiator, c.router.awaited[id]
	if other.contact == c || !other.until.After(c.router.now) || i.deferred[id] || len(i.deferred) >= c.config.MaxRequests {
		delete(i.deferred, id)
		return false
	}
	if i.deferred == nil {
		i.deferred = map[BundleID]bool{}
	}
	i.deferred[id] = true
	return true
}

func (c *contact) answerOffer() {
	r, i := c.router, &c.initiator
	if i.requested.len() == 0 {
		i.timeouts = 0
	}
	selected := c.selectForRequest()
	var fresh []BundleID
	for _, o := range selected {
		if !i.requested.has(o.id) {
			o.place, o.until = i.requested.serial+1, r.now.Add(c.patience())
			i.requested.put(o.id, o)
			r.awaited[o.id], fresh = claim{c, o.until}, append(fresh, o.id)
		}
	}
	switch {
	case i.requested.len() == 0:
		c.allRequestsDone()
	case len(selected) == 0: // an empty response would say that nothing is awaited
		c.sendRequests([]*offer{i.requested.first.value})
	default:
		c.sendRequests(selected)
	}
	if len(fresh) > 0 {
		r.emit(Requested{c.id, c.peer, fresh})
	}
}

func (c *contact) sendRequests(offers []*offer) {
	entries := make([]prophet.Offer, len(offers))
	for n, o := range offers {
		entries[n] = o.entry
	}
	c.sendEntries(prophet.BundleResponse, entries)
	c.startInitiatorTimer()
}

func (c *contact) unrequest(id BundleID) {
	c.initiator.requested.remove(id)
	if c.router.awaited[id].contact == c {
		delete(c.router.awaited, id)
	}
}

// abandonOvertaken stops waiting for old requests that later ones have overtaken. The link
// works, so the peer has lost those bundles since its offer, and has no way to say so.
func (c *contact) abandonOvertaken() {
	for o := range c.initiator.requested.all() {
		if o.place > c.initiator.reached || o.until.After(c.router.now) {
			return
		}
		c.unrequest(o.id)
	}
}
