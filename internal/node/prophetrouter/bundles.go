package prophetrouter

import (
	"errors"
	"fmt"
	"time"
)

// A BundleID is a bundle's identity as an offer has it (§3.2).
type BundleID struct {
	Source         string
	Time, Sequence uint64 // the creation timestamp, in the units of the bundle's version
	Fragment       bool
	Offset, Length uint64 // of a fragment's payload; ignored for a whole bundle
}

func (id BundleID) String() string {
	if id.Fragment {
		return fmt.Sprintf("%s %d.%d [%d+%d]", id.Source, id.Time, id.Sequence, id.Offset, id.Length)
	}
	return fmt.Sprintf("%s %d.%d", id.Source, id.Time, id.Sequence)
}

func (id BundleID) whole() BundleID {
	return BundleID{Source: id.Source, Time: id.Time, Sequence: id.Sequence}
}

func (id BundleID) normal() BundleID {
	if id.Fragment {
		return id
	}
	return id.whole()
}

// A Bundle is what the router needs to know of one.
type Bundle struct {
	ID            BundleID
	Destination   string
	Size          uint64 // the bytes that deleting it frees
	PayloadLength uint64 // for the offer of a whole bundle
	Expires       time.Time
	Priority      int  // the higher is offered first
	Custody       bool // this node has custody, so it is never dropped or evicted
}

func (b *Bundle) validate() error {
	switch {
	case !usableName(b.ID.Source):
		return fmt.Errorf("the source %.80q cannot be named in an offer", b.ID.Source)
	case !usableName(b.Destination):
		return fmt.Errorf("the destination %.80q cannot be named in an offer", b.Destination)
	case b.Expires.IsZero():
		return errors.New("the bundle has no time of expiry")
	}
	return nil
}

// stored is a bundle in the table, with what §3.6 and §3.7 keep of it.
type stored struct {
	Bundle
	node    string // of its destination
	serial  uint64
	retired bool // it is gone, or stays only because of custody
	ackedBy string

	forwards, relays     int // NF, and that without its destination
	pMax, fav, linearFAV float64
	promised             int                 // the unanswered offers that list it
	transfers            map[string]transfer // by the peer's node
}

// A transfer is a Send whose outcome has not been reported.
type transfer struct {
	contact uint64 // the serial of the one that asked
	began   time.Time
	p       float64 // the peer's for the destination
}

func (s *stored) routable(now time.Time) bool { return !s.retired && s.Expires.After(now) }

// awaited reports whether a peer may be about to ask for a bundle, or has done so.
func (s *stored) awaited() bool { return s.promised > 0 || len(s.transfers) > 0 }

// Add enters a stored bundle in the table, and offers it to the current peers that
// it suits: "Accept Bundle" of §2.2. One that is known to have been delivered gets a
// Drop. Adding a bundle again changes only its custody. After an error the bundle
// is not routed, but is no longer awaited either.
func (r *Router) Add(now time.Time, b Bundle) error {
	r.setTime(now)
	b.ID = b.ID.normal()
	defer r.offerNews()
	defer r.settle(b.ID)
	if err := b.validate(); err != nil {
		return err
	}
	if r.bundles.has(b.ID) {
		r.SetCustody(now, b.ID, b.Custody)
		return nil
	}
	if r.bundles.len() >= r.config.MaxBundles {
		return fmt.Errorf("max-bundles: %d bundles are being routed", r.bundles.len())
	}
	s := &stored{Bundle: b, node: Node(b.Destination), serial: r.bundles.serial + 1}
	r.bundles.put(b.ID, s)
	if whole := b.ID.whole(); b.ID.Fragment {
		if r.fragments[whole] == nil {
			r.fragments[whole] = &ordered[BundleID, *stored]{}
		}
		r.fragments[whole].put(b.ID, s)
	}
	for c := range r.contacts.all() {
		if c.initiator.requested.has(b.ID) {
			c.peerHolds(s)
		}
	}
	if a := r.ackFor(b.ID); a != nil && (a.from == "" || s.node != r.node) {
		r.retire(s, a.from)
	}
	return nil
}

// Remove takes a bundle out of the table, if it is there.
func (r *Router) Remove(now time.Time, id BundleID) {
	r.setTime(now)
	if s := r.bundles.get(id.normal()); s != nil {
		r.remove(s)
	}
}

func (r *Router) remove(s *stored) {
	s.retired = true
	r.bundles.remove(s.ID)
	r.keepTrace(&s.Bundle)
	if whole := s.ID.whole(); s.ID.Fragment {
		if r.fragments[whole].remove(s.ID); r.fragments[whole].len() == 0 {
			delete(r.fragments, whole)
		}
	}
	for c := range r.contacts.all() {
		delete(c.marks, s)
		if s.transfers[c.node].contact == c.alarm.serial {
			c.listener.transfers--
		}
	}
}

// Discarded reports a bundle that arrived, or began to, and was neither added
// nor delivered. The router stops waiting for it.
func (r *Router) Discarded(now time.Time, id BundleID) {
	r.setTime(now)
	r.settle(id.normal())
}

// settle ends every request for a bundle.
func (r *Router) settle(id BundleID) {
	for c := range r.contacts.all() {
		c.recordBundleReceived(id)
	}
}

// SetCustody records that custody of a bundle has been taken or released. A
// release brings the Drop that custody had held back.
func (r *Router) SetCustody(now time.Time, id BundleID, custody bool) {
	r.setTime(now)
	s := r.bundles.get(id.normal())
	if s == nil {
		return
	}
	if s.Custody = custody; s.retired {
		r.retire(s, s.ackedBy)
	}
}

// Transferred reports whether a bundle has reached a peer. After a failure, the
// peer asks for it again. A transfer that no Send asked for counts too.
func (r *Router) Transferred(now time.Time, peer string, id BundleID, ok bool) {
	r.setTime(now)
	s, node := r.bundles.get(id.normal()), Node(peer)
	if s == nil {
		return
	}
	t, asked := s.transfers[node]
	delete(s.transfers, node)
	if c := r.neighbours[node]; c != nil {
		if t.contact == c.alarm.serial {
			c.listener.transfers--
		}
		if !asked {
			t.p = c.peerValue(s.node)
		}
		if m := c.marks[s]; ok {
			c.marks[s] = mark{offered: m.offered, held: true, sent: r.now}
			ok = m.sent.IsZero() // a repeat makes no further copy
		}
	}
	if !ok {
		return
	}
	if s.forwards++; node != s.node {
		s.relays++
	}
	s.pMax = max(s.pMax, t.p)
	s.fav += (1 - s.fav) * t.p // equation 7
	s.linearFAV += t.p         // equation 8
}
