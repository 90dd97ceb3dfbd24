package prophetrouter

import (
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// soonestRetry is the least Timer(info) of §5.3.3. A request that comes sooner after
// a transfer is a duplicate, and a later one says that the bundle did not arrive.
const soonestRetry = time.Second

// A mark is what has become of a stored bundle in one contact.
type mark struct {
	offered bool
	held    bool      // the peer has it
	sent    time.Time // when a transfer last succeeded
}

// A proposal is the Listener's latest offer, until it is answered.
type proposal struct {
	bundles []*stored
	acks    []*ack
	updates []prophet.Name
	unasked bool    // it was made between exchanges
	from    cursors // as they were before it
}

// cursors are the serials of the latest bundle and ACKs that have been considered.
type cursors struct{ bundles, acks, hearsay uint64 }

func (r *Router) cursors() cursors { return cursors{r.bundles.serial, r.acks.serial, r.hearsay.serial} }

// peerHolds spares a peer the offer of a bundle that it has (§5.3).
func (c *contact) peerHolds(s *stored) {
	m := c.marks[s]
	m.held = true
	c.marks[s] = m
}

// makeOffer answers a RIB with all that suits the peer. Between exchanges it offers
// what is new, if anything is.
func (c *contact) makeOffer(answer bool) {
	r, l := c.router, &c.listener
	c.withdrawOffer()
	if answer {
		l.cursors.bundles = 0
	}
	from := l.cursors
	bundles := c.determineOffers(r.bundles.since(l.cursors.bundles))
	acks := c.determineACKs()
	l.cursors = r.cursors()

	// "Determine Offer Dict Updates".
	suitable, used := len(bundles), c.dictionary.ours
	bundles = slices.DeleteFunc(bundles, func(s *stored) bool {
		_, ok := c.dictionary.describe(s.ID, s.Destination, forBundles)
		return !ok
	})
	if len(bundles) == 0 && suitable > 0 && used > c.dictionary.limit/2 {
		c.close(OverLimit, "max-dictionary: no more bundles can be named in this contact")
		return
	}
	if len(bundles) < suitable {
		r.limitReached("max-dictionary", "bundles are left out of an offer")
	}
	acks = slices.DeleteFunc(acks, func(a *ack) bool {
		_, ok := c.dictionary.describe(a.id, a.destination, a.share)
		if !ok {
			r.limitReached("max-dictionary", "PRoPHET ACKs are left out of an offer")
		}
		return !ok
	})
	if !answer && len(bundles)+len(acks) == 0 {
		return
	}
	for _, s := range bundles {
		c.marks[s] = mark{offered: true}
		s.promised++
	}
	l.offer, l.timeouts = proposal{bundles, acks, c.dictionary.takeUpdates(), !answer, from}, 0
	c.sendOffers()
}

// withdrawOffer gives up an offer that has had no answer. The peer may have discarded one
// that was made between exchanges, so its ACKs are due again.
func (c *contact) withdrawOffer() {
	if l := &c.listener; l.offer.unasked {
		l.cursors = l.offer.from
	}
	c.releaseOffer()
}

// releaseOffer stops an offer from counting towards NF_max.
func (c *contact) releaseOffer() {
	for _, s := range c.listener.offer.bundles {
		s.promised--
	}
	c.listener.offer = proposal{}
}

// sendOffers sends the proposal, less what has lapsed since it was made, and enters OFFER.
func (c *contact) sendOffers() {
	r, l := c.router, &c.listener
	var entries []prophet.Offer
	// The ACKs go first, since they may make room for the bundles.
	for _, a := range l.offer.acks {
		if r.inForce(a) {
			e, _ := c.dictionary.describe(a.id, a.destination, a.share)
			e.Flags |= prophet.Acknowledged
			entries = append(entries, e)
		}
	}
	for _, s := range l.offer.bundles {
		if s.routable(r.now) {
			e, _ := c.dictionary.describe(s.ID, s.Destination, forBundles)
			if c.hello.wantsLengths && !s.ID.Fragment {
				e.Flags, e.Length = e.Flags|prophet.HasLength, s.PayloadLength
			}
			entries = append(entries, e)
		}
	}
	c.sendDictionaryUpdates(l.offer.updates, prophet.SentByListener)
	c.sendEntries(prophet.BundleOffer, entries)
	l.state, l.responseOpen, l.timer = offering, false, r.now.Add(c.config.InfoTimer)
}

// sendBundles is "Record Requests" and "Send Bundles". It reports whether the peer
// accepted anything, and whether any of that is gone since the offer.
func (c *contact) sendBundles(entries []prophet.Offer) (accepted, gone bool) {
	r := c.router
	var ids []BundleID
	for i := range entries {
		e := &entries[i]
		id, _, ok := c.dictionary.identify(e)
		if !ok || !e.IsAccepted(version) || e.Flags&prophet.Acknowledged != 0 {
			continue
		}
		accepted = true
		if s := r.bundles.get(id); s == nil || !s.routable(r.now) {
			gone = true
		} else if c.startTransfer(s) {
			ids = append(ids, id)
		}
	}
	if len(ids) > 0 {
		r.emit(Send{c.id, c.peer, ids})
	}
	return accepted, gone
}

// startTransfer reports whether a request is for something that was offered, and is no duplicate.
func (c *contact) startTransfer(s *stored) bool {
	now, m := c.router.now, c.marks[s]
	earlier, busy := s.transfers[c.node]
	switch {
	case !m.offered:
		return false
	case !m.sent.IsZero() && now.Sub(m.sent) < soonestRetry:
		return false
	case busy && (earlier.contact == c.alarm.serial || now.Sub(earlier.began) < c.config.InfoTimer):
		// One from an earlier contact gets a little time to end, since the peer may have connected twice.
		return false
	case !busy && len(s.transfers) >= c.config.MaxContacts:
		c.router.limitReached("max-contacts", "too many transfers of one bundle have not ended")
		return false
	case !busy && m.sent.IsZero() && s.node != c.node && c.router.forwarding.counted && s.relays+len(s.transfers) >= c.config.MaxForwards:
		return false
	}
	if s.transfers == nil {
		s.transfers = map[string]transfer{}
	}
	s.transfers[c.node] = transfer{c.alarm.serial, now, c.peerValue(s.node)}
	c.listener.transfers++
	return true
}
