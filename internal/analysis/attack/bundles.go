package attack

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
)

const maxHolders = 16 // that are kept of one bundle

// A fate is what the capture shows of a bundle.
type fate struct {
	encounter.Bundle
	seen    uint64 // the frame that first offered it
	fresh   bool   // it was created during the capture
	expires time.Time
	holders []*router // that offered or accepted it
	crowded bool      // there are more

	delivered bool // it may have reached its destination
	// handed is its transfer to a router with the destination's name, and at which address.
	handed   uint64
	handedTo netip.Addr

	ack
}

func (f *fate) String() string {
	name := fmt.Sprintf("the bundle %d.%d", f.Time, f.Sequence)
	if f.Source != "" {
		name += " from " + short(f.Source)
	}
	return name + " to " + short(f.Destination)
}

func (f *fate) heldBy(r *router) bool { return slices.Contains(f.holders, r) }

func (f *fate) hold(r *router) {
	if r == nil || f.heldBy(r) {
		return
	}
	if f.crowded = len(f.holders) == maxHolders; !f.crowded {
		f.holders = append(f.holders, r)
	}
}

// alive reports whether the bundle has not expired. Without its lifetime, that is
// assumed for a while after a time at which it had not.
func (f *fate) alive(now, known time.Time) bool {
	const assumed = 10 * time.Minute
	if f.expires.IsZero() {
		return now.Sub(known) <= assumed
	}
	return now.Before(f.expires)
}

func (z *zone) fate(b encounter.Bundle, now time.Time) *fate {
	key := b.Key()
	f := z.bundles[key]
	if f == nil && len(z.bundles) == maxBundles {
		z.omitted++
	} else if f == nil {
		created, ok := bundle.UTC(6, b.Time)
		f = &fate{Bundle: key, fresh: ok && !created.Before(z.start.Truncate(time.Second)) && !created.After(now)}
		z.bundles[key] = f
	}
	return f
}

func (z *zone) Offer(m *encounter.Message, entries []encounter.Entry) {
	c, from, to := z.ends(m)
	for _, e := range entries {
		f := z.fate(e.Bundle, m.Time)
		switch {
		case f == nil:
		case e.Acknowledged:
			z.acknowledge(m, f, from, to)
		default:
			if from != nil && to != nil {
				z.countOffer(m, c, f, from, to)
			}
			if from != nil && from.relays(f) {
				from.passOn()
			}
			if f.hold(from); f.seen == 0 {
				f.seen = m.Frame
			}
		}
	}
	if !m.Last || !c.due[m.End] {
		return
	}
	// Only the offer that answers a RIB has to be complete (RFC 6693 §5.3.2).
	if c.due[m.End] = false; m.Whole && from != nil && to != nil {
		from.withhold(m, to, z.follower.Carried)
		z.disown(m, from)
	}
}

func (z *zone) Response(m *encounter.Message, entries []encounter.Entry) {
	_, from, _ := z.ends(m)
	for _, e := range entries {
		if !e.Accepted || e.Acknowledged {
			continue
		}
		switch f := z.fate(e.Bundle, m.Time); {
		case f == nil:
		case from == nil:
			f.delivered = true
		case from.node == f.Destination:
			z.askedAgain(m, f, from)
			f.wanted(m)
		default:
			from.accept(m, f)
		}
	}
}

func (z *zone) Transfer(t *encounter.Transfer) {
	from, to := z.router(t.From), z.router(t.To)
	if from != nil && adu.Node(t.Source) != from.node {
		from.passOn()
	}
	var f *fate
	for key := range t.Keys {
		if f = z.bundles[key]; f != nil {
			break
		}
	}
	if f == nil {
		// A bundle can be delivered without an offer. Version 1 would acknowledge it without its source.
		anonymous := t.Bundle
		anonymous.Source = ""
		if to == nil || to.node == adu.Node(t.Destination) {
			z.fate(anonymous, t.Stamp.Time).arrive(t, to)
		}
		f = z.fate(t.Bundle, t.Stamp.Time)
	}
	f.arrive(t, to)
}

func (f *fate) arrive(t *encounter.Transfer, to *router) {
	if f == nil {
		return
	}
	whole := !t.Cut && !t.Refused && t.Fragment == f.Fragment
	switch f.expires = t.Expires; {
	case to == nil: // it may be the destination, or a gateway to it
		f.delivered = f.delivered || f.acker == nil
	case to.node != f.Destination:
		to.receive(f, whole)
	default:
		if f.delivered, f.handed = f.delivered || f.acker == nil, 0; whole {
			f.handed, f.handedTo = t.Frame, t.To.Addr.Addr()
		}
	}
}
