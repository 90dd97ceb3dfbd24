package prophetrouter

import (
	"math"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

const nextExchangeJitter = 0.5 // §5.3.3

type initiatorState uint8

const (
	createDR initiatorState = iota
	sendDR
	request
)

// initiator is the role that sends a RIB and asks for bundles (§5.3.1, §5.3.4.2).
type initiator struct {
	state      initiatorState
	info, next time.Time // Timer(info) and Timer(next_exchange)
	timeouts   int
	overdue    bool // Timer(next_exchange) expired while a later offer was being dealt with

	// What was sent last, until it is answered.
	updates []prophet.Name
	routes  []prophet.Route

	offerOpen          bool // the last TLV had the more flag
	offered, requested ordered[BundleID, offer]
	reached            uint64 // the latest place among the requests whose bundle has come
}

// An offer is a bundle that the peer has and this node wants.
type offer struct {
	id    BundleID
	entry prophet.Offer // as a response lists it
	size  uint64        // of its payload, or 0 if that was not given
	final bool          // it ends here, or leaves the zone here

	place uint64    // among the requests
	until time.Time // when all the tries for it would be over
}

// A claim keeps a bundle that one peer has been asked for from being asked of another.
// It lapses, so that a peer cannot block a bundle by offering it.
type claim struct {
	contact *contact
	until   time.Time
}

// initStart is the state CREATE_DR, and the event that ends it.
func (c *contact) initStart() {
	i := &c.initiator
	c.buildRIBEntries()
	i.state, i.timeouts, i.overdue, i.next = sendDR, 0, false, time.Time{}
	c.sendRIBEntries()
}

// checkInitiatorStartPoint starts a postponed Initiator if the Listener has come as far as the policy asks.
func (c *contact) checkInitiatorStartPoint(reached ...Exchange) {
	if c.initiator.state == createDR && slices.Contains(reached, c.config.Exchange) {
		c.initStart()
	}
}

func (c *contact) buildRIBEntries() {
	i := &c.initiator
	i.routes = nil
	for _, route := range c.router.table.routes(c.router.now) {
		if name, ok := c.dictionary.intern(route.Destination, forRoutes); ok {
			i.routes = append(i.routes, prophet.Route{Name: name, P: quantise(route.P)})
		} else {
			c.router.limitReached("max-dictionary", "the least likely destinations are left out of a RIB")
		}
	}
	i.updates = c.dictionary.takeUpdates()
}

func (c *contact) sendRIBEntries() {
	c.sendDictionaryUpdates(c.initiator.updates, 0)
	lists := divide(c.config, c.initiator.routes, entryRoom)
	for i, list := range lists {
		c.send(&prophet.TLV{Type: prophet.RIB, Flags: moreFlag(i, len(lists)), Routes: list})
	}
	c.startInitiatorTimer()
}

func (c *contact) startInitiatorTimer() { c.initiator.info = c.router.now.Add(c.config.InfoTimer) }

// listenerDictionaryArrives is the event RIBDl.
func (c *contact) listenerDictionaryArrives() {
	if c.initiator.state == sendDR {
		c.startInitiatorTimer()
	}
}

// offerArrives is OFRnotlast and OFRlast. The table has them only in SEND_DR, but a
// Listener in WAIT_MORE sends them to an Initiator in REQUEST.
func (c *contact) offerArrives(t *prophet.TLV) {
	i := &c.initiator
	if i.state == createDR {
		return
	}
	last := t.Flags&prophet.More == 0
	if last && len(t.Offers) == 0 && !i.offerOpen && i.state == request && c.listener.state == sndBundle {
		c.requestsDone() // "All Requests Done", as §5.3.4.2 words it
	}
	i.offerOpen = true // so that an ACK for the last request does not end the cycle in mid-offer
	for n := range t.Offers {
		e := &t.Offers[n]
		switch id, destination, ok := c.dictionary.identify(e); {
		case !ok:
		case e.Flags&prophet.Acknowledged != 0:
			c.notifyACK(id, destination)
		default:
			c.recordOffer(id, destination, e)
		}
	}
	if c.startInitiatorTimer(); last {
		i.state, i.offerOpen, i.updates, i.routes = request, false, nil, nil
		c.answerOffer()
	}
}

func (c *contact) recordOffer(id BundleID, destination string, e *prophet.Offer) {
	r, i := c.router, &c.initiator
	if s := r.bundles.get(id); s != nil {
		c.peerHolds(s)
		return
	}
	node := Node(destination)
	_, imported := r.table.imported[node]
	o := offer{id: id, entry: *e, size: e.Length, final: node == r.node || imported}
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
func (r *Router) wants(o offer) bool {
	if a := r.ackFor(o.id); a != nil && (a.from == "" || !o.final) {
		return false
	}
	return !r.bundles.has(o.id) && !r.bundles.has(o.id.whole()) && (r.agent.Seen == nil || !r.agent.Seen(o.id))
}

// selectForRequest is "Select for Request": bundles that end here come first, and
// otherwise the order of the offer is kept (§3.4).
func (c *contact) selectForRequest() (selected []offer) {
	r, i := c.router, &c.initiator
	room, places := uint64(math.MaxUint64), c.config.MaxBundles-r.bundles.len()
	if r.agent.Room != nil && i.offered.len() > 0 {
		room = r.agent.Room()
	}
	var relayed []offer
	for o := range i.offered.all() {
		switch other := r.awaited[o.id]; {
		case !r.wants(o), other.contact != c && other.until.After(r.now):
		case o.final:
			selected = append(selected, o)
		case places <= 0:
			r.limitReached("max-bundles", "offered bundles are declined")
		case room > 0 && o.size <= room:
			relayed, room, places = append(relayed, o), room-o.size, places-1
		}
	}
	i.offered = ordered[BundleID, offer]{}
	return append(selected, relayed...)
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
		c.sendRequests([]offer{i.requested.first.value})
	default:
		c.sendRequests(selected)
	}
	if len(fresh) > 0 {
		r.emit(Requested{c.id, c.peer, fresh})
	}
}

func (c *contact) sendRequests(offers []offer) {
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

// recordBundleReceived is NotLastBndlRcvd and LastBndlRcvd, for a bundle that is awaited no more for whatever reason.
func (c *contact) recordBundleReceived(id BundleID) {
	i := &c.initiator
	if !i.requested.has(id) {
		return
	}
	i.reached, i.timeouts = max(i.reached, i.requested.get(id).place), 0
	c.unrequest(id)
	c.abandonOvertaken()
	if c.startInitiatorTimer(); i.requested.len() == 0 && !i.offerOpen {
		c.allRequestsDone()
	}
	c.schedule()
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

// allRequestsDone sends an empty response (§4.3.5). Offers between exchanges do not put off the next.
func (c *contact) allRequestsDone() {
	i := &c.initiator
	i.info = time.Time{}
	c.sendEntries(prophet.BundleResponse, nil)
	if c.listener.state == waitDict && c.listener.timer.IsZero() {
		c.awaitRIB() // a sequential peer has nothing left to wait for (§5.3.1)
	}
	switch {
	case i.overdue:
		c.initStart()
	case i.next.IsZero():
		i.next = c.router.jittered(c.config.NextExchange, nextExchangeJitter)
	}
}

// initiatorTimeout is Timeout(info).
func (c *contact) initiatorTimeout() {
	r, i := c.router, &c.initiator
	switch {
	case i.state == sendDR:
		if c.retry(&i.timeouts, "an offer") {
			c.sendRIBEntries()
		}
	case i.offerOpen:
		if c.retry(&i.timeouts, "the rest of an offer") {
			c.startInitiatorTimer()
		}
	case r.agent.Receiving != nil && r.agent.Receiving(c.peer):
		c.startInitiatorTimer()
	default:
		c.abandonOvertaken()
		// A bundle may have come in other pieces than were offered.
		for o := range i.requested.all() {
			if !r.wants(o) {
				c.unrequest(o.id)
			}
		}
		if i.requested.len() == 0 {
			c.allRequestsDone()
		} else if c.retry(&i.timeouts, "a requested bundle") {
			c.sendRequests(i.requested.since(0))
		}
	}
}

// nextExchangeTimeout is Timeout(next_exch). It lets the bundles of a later offer arrive first.
func (c *contact) nextExchangeTimeout() {
	i := &c.initiator
	i.next, i.overdue = time.Time{}, true
	if i.requested.len() == 0 && !i.offerOpen {
		c.initStart()
	}
}
