package prophetrouter

import (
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
	offered, requested ordered[BundleID, *offer]
	deferred           map[BundleID]bool // declined once, because another peer had been asked
	reached            uint64            // the latest place among the requests whose bundle has come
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
	last, postponed := t.Flags&prophet.More == 0, i.state == createDR
	if last && len(t.Offers) == 0 && !i.offerOpen && i.state != sendDR && c.listener.state == sndBundle {
		c.requestsDone() // "All Requests Done", as §5.3.4.2 words it
	}
	if postponed || c.closed {
		return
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

// recordBundleReceived is NotLastBndlRcvd and LastBndlRcvd.
func (c *contact) recordBundleReceived(id BundleID) {
	if o := c.initiator.requested.get(id); o != nil {
		c.initiator.reached = max(c.initiator.reached, o.place)
	}
	c.stopAwaiting(id)
}

// stopAwaiting ends the request for a bundle that has come, or has been acknowledged.
func (c *contact) stopAwaiting(id BundleID) {
	i := &c.initiator
	if delete(i.deferred, id); !i.requested.has(id) {
		return
	}
	i.timeouts = 0
	c.unrequest(id)
	c.abandonOvertaken()
	if c.startInitiatorTimer(); i.requested.len() == 0 && !i.offerOpen {
		c.allRequestsDone()
	}
	c.schedule()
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
