package prophetrouter

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

type listenerState uint8

const (
	waitDict listenerState = iota
	waitRIB
	offering // OFFER
	sndBundle
	waitMore
)

// listener is the role that takes a RIB and offers bundles (§5.3.2, §5.3.4.3).
type listener struct {
	state        listenerState
	timer        time.Time // Timer(peer) until the RIB is whole, and then Timer(info)
	timeouts     int
	responseOpen bool // the last TLV had the more flag

	supplied map[string]Route // the RIB that is arriving, by node
	rib      map[string]Route // the last whole one, or nil
	ribAt    time.Time
	ribs     int // how many have come since ribsFrom
	ribsFrom time.Time

	offer     proposal
	cursors   cursors
	transfers int // that have been asked for and have not ended
}

func (c *contact) awaitRIB() { c.listener.timer = c.router.now.Add(c.config.PeerTimer) }

// enterWaitRIB is the event RIBDi. It may come in any state, because the peer's
// next exchange can cross an offer.
func (c *contact) enterWaitRIB() {
	l := &c.listener
	if l.supplied == nil {
		l.supplied = map[string]Route{}
	}
	l.state, l.responseOpen = waitRIB, false
	c.awaitRIB()
}

// ribArrives is RIBnotlast and RIBlast. No dictionary TLV need come first (§5.3.1).
func (c *contact) ribArrives(t *prophet.TLV) {
	r, l := c.router, &c.listener
	c.enterWaitRIB()
	c.recordRIBsSupplied(t)
	if t.Flags&prophet.More != 0 {
		return
	}
	// A few bytes of RIB cost a pass over every table, and an offer.
	if r.now.Sub(l.ribsFrom) >= c.config.InfoTimer {
		l.ribs, l.ribsFrom = 0, r.now
	}
	if l.ribs++; l.ribs > c.config.MaxRIBs {
		c.close(OverLimit, fmt.Sprintf("max-ribs: %d RIBs came within %v", l.ribs, c.config.InfoTimer))
		return
	}
	// A later RIB may be empty because nothing has changed (§5.3.4.2).
	if l.rib == nil || len(l.supplied) > 0 {
		l.rib, l.ribAt = l.supplied, r.now
	}
	c.recalculate(l.supplied)
	l.supplied = nil
	c.checkInitiatorStartPoint(AfterRIB)
	c.makeOffer(true)
}

func (c *contact) recordRIBsSupplied(t *prophet.TLV) {
	supplied := c.listener.supplied
	for i := range t.Routes {
		name := c.dictionary.names[t.Routes[i].ID]
		if !usableName(name) {
			continue
		}
		node, route := Node(name), Route{name, t.Routes[i].Predictability(version)}
		switch before, ok := supplied[node]; {
		case !ok && len(supplied) >= c.config.MaxDestinations:
			c.router.limitReached("max-destinations", "the rest of a peer's RIB is ignored")
		// A repeated endpoint is overwritten (§5.3.2). Of a node's several, the best counts.
		case !ok || before.Destination == name || route.P > before.P:
			supplied[node] = route
		}
	}
}

// recalculate is "Recalc Dlvy Predictabilities". Every contact in progress counts as met again (§3.2.2).
func (c *contact) recalculate(rib map[string]Route) {
	r := c.router
	var peers []string
	for other := range r.contacts.all() {
		if other.listener.rib != nil {
			peers = append(peers, other.peer)
		}
	}
	if dropped := r.table.update(r.now, peers, c.node, rib); dropped {
		r.limitReached("max-destinations", "the least likely destinations are forgotten")
	}
	r.emit(Updated{c.id, c.peer, r.table.value(r.now, c.node), len(rib)})
}

// responseArrives is REQnotlast, REQlast and REQempty.
func (c *contact) responseArrives(h *prophet.Header, t *prophet.TLV) {
	l := &c.listener
	switch l.state {
	case waitDict:
		return
	case waitRIB:
		c.fail(h, ProtocolError, "a response came in the middle of a RIB")
		return
	}
	accepted, gone := c.sendBundles(t.Offers)
	continued := l.responseOpen
	if l.responseOpen = t.Flags&prophet.More != 0; l.responseOpen {
		if l.state == waitMore {
			l.state = sndBundle
		}
		l.timer = c.router.now.Add(c.config.InfoTimer)
		return
	}
	// A response may list what it declines (§4.3.5). If that is all, no bundle will pass.
	declined := !accepted && !continued && (len(t.Offers) == 0 || l.state != sndBundle)
	if declined || gone && l.transfers == 0 {
		c.requestsDone()
		return
	}
	c.releaseOffer()
	l.state, l.timeouts, l.timer = sndBundle, 0, c.router.now.Add(c.patience())
	c.checkInitiatorStartPoint(AfterResponse)
	if gone {
		c.makeOffer(false) // if it has an ACK, that tells the peer not to wait
	}
}

// requestsDone enters WAIT_MORE. The table leaves that state on REQempty, after
// which no new bundle would be offered; the prose does not.
func (c *contact) requestsDone() {
	l := &c.listener
	c.releaseOffer()
	l.state, l.timeouts, l.timer, l.responseOpen = waitMore, 0, time.Time{}, false
	c.checkInitiatorStartPoint(AfterResponse, AfterBundles)
	c.makeOffer(false)
}

// offerNews is the event "More Bundles", for every Listener that waits for it.
func (r *Router) offerNews() {
	if r.offeredUpTo == r.cursors() {
		return
	}
	r.offeredUpTo = r.cursors()
	for c := range r.contacts.all() {
		if c.listener.state == waitMore {
			c.makeOffer(false)
			c.schedule()
		}
	}
}

// listenerTimeout is Timeout(peer) and Timeout(info).
func (c *contact) listenerTimeout() {
	l := &c.listener
	switch {
	case l.state <= waitRIB:
		// This follows §5.3.2, since the table would make an offer from half a RIB.
		// TCP loses nothing, so what has come of the RIB is kept for the rest.
		if c.retry(&l.timeouts, "a RIB") {
			l.state = waitDict
			c.sendHello(prophet.ACK)
			c.awaitRIB()
		}
	case l.offer.unasked && !l.responseOpen && l.timeouts >= c.config.Retries:
		// The table of REQUEST has no row for an offer, so a sound peer may take none before its next RIB.
		c.withdrawOffer()
		l.timeouts, l.timer = 0, time.Time{}
	case l.state == offering || l.responseOpen:
		if c.retry(&l.timeouts, "a response") {
			c.sendOffers()
		}
	case l.transfers > 0:
		l.timer = c.router.now.Add(c.patience())
	default:
		// SND_BUNDLE has no timer in the text, so a peer that never says it has all would stop all offers.
		c.requestsDone()
	}
}
