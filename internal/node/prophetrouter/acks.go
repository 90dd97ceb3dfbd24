package prophetrouter

import "time"

// quietFactor is for how many times ack-lifetime an ACK of unknown age is remembered.
// Two routers would otherwise teach it to each other for ever.
const quietFactor = 8

// dtnEpoch is time 0 of a creation timestamp.
var dtnEpoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

// An ack is a PRoPHET ACK (§3.5).
type ack struct {
	id          BundleID
	destination string
	from        string    // the peer that brought it, or "" if it was made here
	via         uint64    // the serial of the latest contact in which it came
	until       time.Time // it is passed on before this time
	forget      time.Time
	share       share // of a dictionary
}

// A trace is what an ACK needs of a bundle that has been here. It is kept after the bundle
// has expired, since peers that never had that go on passing its ACK.
type trace struct {
	whole       BundleID
	destination string
	expires     time.Time
}

func (r *Router) keepTrace(b *Bundle) {
	whole := b.ID.whole()
	if r.traces.put(whole, trace{whole, b.Destination, b.Expires}); r.traces.len() > r.config.MaxAcks {
		r.traces.remove(r.traces.first.value.whole)
	}
}

// Delivered makes a PRoPHET ACK for a bundle or a fragment that has reached its
// destination at this node, or has left the zone through it: "Bundle Delivered" of
// §2.2. It needs the ID, the destination and the expiry. The ACK of a whole bundle
// covers its fragments, and whatever it covers in the table gets a Drop.
func (r *Router) Delivered(now time.Time, b Bundle) error {
	r.setTime(now)
	b.ID = b.ID.normal()
	if err := b.validate(); err != nil {
		r.settle(b.ID)
		return err
	}
	r.keepTrace(&b)
	if a := r.acks.get(b.ID); a == nil || a.from != "" || !a.forget.After(r.now) {
		r.record(&ack{id: b.ID, destination: b.Destination, until: b.Expires, forget: b.Expires}, &r.acks)
	}
	r.retireCovered(b.ID, "")
	r.settle(b.ID)
	r.offerNews()
	return nil
}

// notifyACK is "Notify ACKs", for one entry of an offer.
func (c *contact) notifyACK(id BundleID, destination string) {
	r := c.router
	if a := r.exactAck(id); a != nil {
		a.via = c.alarm.serial
	} else if Node(destination) != r.node { // a destination repeats no ACK that it did not make
		a = &ack{id: id, destination: destination, from: c.peer, via: c.alarm.serial}
		t, known := r.traceOf(id)
		if known {
			a.destination, a.until, a.forget = t.destination, t.expires, t.expires
		} else {
			a.until, a.forget = r.assumedExpiry(id)
		}
		// A peer can make up any number of fragments of one known bundle.
		if known && !id.Fragment || r.bundles.has(id) {
			r.record(a, &r.acks)
		} else {
			a.share = forHearsay
			r.record(a, &r.hearsay)
		}
		r.retireCovered(id, c.peer)
	}
	c.stopAwaiting(id)
}

// traceOf goes by the whole of a bundle or any fragment of it, all of which have one lifetime.
func (r *Router) traceOf(id BundleID) (t trace, known bool) {
	whole := id.whole()
	s := r.bundles.get(whole)
	if parts := r.fragments[whole]; parts != nil {
		s = parts.first.value
	}
	if s != nil {
		return trace{whole, s.Destination, s.Expires}, true
	}
	t = r.traces.get(whole)
	return t, !t.expires.IsZero()
}

// inForce reports whether an ACK may be passed on. Its bundle may have come after it, and shown its lifetime.
func (r *Router) inForce(a *ack) bool {
	t, known := r.traceOf(a.id)
	return a.until.After(r.now) && (!known || t.expires.After(r.now))
}

// assumedExpiry is for an ACK whose bundle is unknown, since an ACK carries no lifetime.
// It counts from the creation time, in seconds or in the milliseconds of version 7.
// A time that is not of the past year is taken for that of a node without a clock.
func (r *Router) assumedExpiry(id BundleID) (until, forget time.Time) {
	lifetime := r.config.AckLifetime
	for _, unit := range [...]time.Duration{time.Second, time.Millisecond} {
		present := int64(r.now.Sub(dtnEpoch) / unit)
		if id.Time > 0 && present > 0 && id.Time <= uint64(present) && uint64(present)-id.Time <= uint64(year/unit) {
			until = dtnEpoch.Add(time.Duration(id.Time) * unit).Add(lifetime)
			return until, until
		}
	}
	return r.now.Add(lifetime), r.now.Add(quietFactor * lifetime)
}

// record puts an ACK into one of the two lists. If they are full, the oldest hearsay goes first.
func (r *Router) record(a *ack, list *ordered[BundleID, *ack]) {
	r.acks.remove(a.id)
	r.hearsay.remove(a.id)
	if !a.forget.After(r.now) {
		return
	}
	list.put(a.id, a)
	if r.acks.len()+r.hearsay.len() <= r.config.MaxAcks {
		return
	}
	from := &r.hearsay
	if oldest := r.acks.first; from.len() == 0 || oldest != nil && !oldest.value.forget.After(r.now) {
		from = &r.acks
	}
	oldest := from.first.value
	if from.remove(oldest.id); oldest.until.After(r.now) {
		r.limitReached("max-acks", "PRoPHET ACKs are dropped before their time")
	}
}

func (r *Router) exactAck(id BundleID) *ack {
	for _, a := range [...]*ack{r.acks.get(id), r.hearsay.get(id)} {
		if a != nil && a.forget.After(r.now) {
			return a
		}
	}
	return nil
}

// ackFor returns the ACK of a bundle, or of the whole of which it is a fragment.
func (r *Router) ackFor(id BundleID) *ack {
	if a := r.exactAck(id); a != nil || !id.Fragment {
		return a
	}
	return r.exactAck(id.whole())
}

// retireCovered retires what an ACK covers. A bundle that waits here for its
// application is not given up on the word of a peer.
func (r *Router) retireCovered(id BundleID, peer string) {
	var covered []*stored
	if s := r.bundles.get(id); s != nil {
		covered = append(covered, s)
	}
	if parts := r.fragments[id]; parts != nil {
		covered = append(covered, parts.since(0)...)
	}
	for _, s := range covered {
		if peer == "" || s.node != r.node {
			r.retire(s, peer)
		}
	}
}

// retire is "Drop Bundle Advice" (§2.2). A bundle in custody stays, but is offered no more.
func (r *Router) retire(s *stored, peer string) {
	if s.retired, s.ackedBy = true, peer; !s.Custody {
		r.remove(s)
		r.emit(Drop{s.ID, peer})
	}
}

// determineACKs is "Determine ACKs". Each passes once in a contact, in one direction (§3.5).
func (c *contact) determineACKs() (acks []*ack) {
	r, from := c.router, c.listener.cursors
	for _, a := range append(r.acks.since(from.acks), r.hearsay.since(from.hearsay)...) {
		switch {
		case !a.forget.After(r.now):
			r.acks.remove(a.id)
			r.hearsay.remove(a.id)
		case a.via != c.alarm.serial && r.inForce(a):
			acks = append(acks, a)
		}
	}
	return acks
}
