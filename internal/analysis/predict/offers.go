package predict

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
)

// maxSpans bounds the separate stretches of a payload that fragments have covered.
const maxSpans = 16

// A passage is a bundle between two ends.
type passage[End comparable] struct {
	from, to End
	bundle   encounter.Bundle
}

type pair struct {
	Pair
	waiting []*offer // for an answer
}

type offer struct {
	Offer
	named   bool // both of its routers have names
	waiting bool
	spans   [][2]uint64
}

func (t *tables) pair(from, to string, version uint8) *pair {
	p := t.pairs[[2]string{from, to}]
	if p == nil {
		if len(t.pairs) == maxPairs {
			t.omitted++
			return nil
		}
		p = &pair{Pair: Pair{From: from, To: to, Version: version}}
		t.pairs[[2]string{from, to}] = p
	}
	return p
}

// offer finds or adds one between routers that have a pair.
func (t *tables) offer(from, to encounter.Peer, b encounter.Bundle) *offer {
	key := passage[string]{from.Name, to.Name, b.Key()}
	o := t.byName[key]
	if o == nil {
		if len(t.offers) == maxOffers {
			t.omitted++
			return nil
		}
		o = &offer{Offer: Offer{From: from.Name, To: to.Name, Bundle: b, Answer: Unanswered, Outcome: NotSeen}, named: from.Router && to.Router}
		t.offers, t.byName[key] = append(t.offers, o), o
		t.byAddress[passage[netip.Addr]{from.Addr.Addr(), to.Addr.Addr(), key.bundle}] = o
	}
	return o
}

func (t *tables) Offer(m *encounter.Message, entries []encounter.Entry) {
	p := t.pair(m.From.Name, m.To.Name, m.Link.Version)
	if p == nil {
		return
	}
	for _, e := range entries {
		if e.Acknowledged {
			t.ack(m, e.Bundle)
		} else if o := t.offer(m.From, m.To, e.Bundle); o != nil {
			if o.Times++; o.Times == 1 {
				o.Offered = m.Stamp
			}
			if !o.waiting {
				o.waiting, p.waiting = true, append(p.waiting, o)
			}
		}
	}
}

func (t *tables) ack(m *encounter.Message, b encounter.Bundle) {
	switch i, known := t.ackIndex[b.Key()]; {
	case known:
		t.acks[i].Times++
	case len(t.acks) == maxOffers:
		t.omitted++
	default:
		t.ackIndex[b.Key()] = len(t.acks)
		t.acks = append(t.acks, Ack{Bundle: b, Router: m.From.Name, First: m.Stamp, Times: 1})
	}
}

func (t *tables) Response(m *encounter.Message, entries []encounter.Entry) {
	p := t.pair(m.To.Name, m.From.Name, m.Link.Version)
	if p == nil {
		return
	}
	for _, e := range entries {
		if e.Acknowledged {
			continue
		}
		if o := t.offer(m.To, m.From, e.Bundle); o != nil && e.Accepted {
			o.answer(Accepted, m.Stamp)
		} else if o != nil {
			o.answer(Declined, m.Stamp)
		}
	}
	if !m.Last {
		return
	}
	// What a response leaves out is declined (RFC 6693 §4.3.5).
	for _, o := range p.waiting {
		if o.waiting = false; m.Whole {
			o.answer(Declined, m.Stamp)
		}
	}
	p.waiting = nil
}

func (o *offer) answer(a Answer, at encounter.Stamp) {
	if o.Answer != a && o.Answer != Accepted {
		o.Answer, o.Answered = a, at
	}
}

func (t *tables) Transfer(x *encounter.Transfer) {
	o := t.offerOf(x)
	switch {
	case o == nil:
	case x.Refused:
		if o.Transferred == x.Stamp {
			o.Outcome, o.spans = Refused, nil
		}
	case o.Outcome == Whole:
	case !x.Cut && (x.Fragment == o.Fragment || o.cover(x)):
		o.Outcome, o.Transferred, o.spans = Whole, x.Stamp, nil
	default:
		o.Outcome, o.Transferred = Partial, x.Stamp
	}
}

// offerOf finds the offer that a transfer answers, or adds one if routers hand over a bundle without it.
func (t *tables) offerOf(x *encounter.Transfer) *offer {
	named := x.From.Router && x.To.Router && x.From.Name != x.To.Name
	for key := range x.Keys {
		if o := t.byName[passage[string]{x.From.Name, x.To.Name, key}]; o != nil {
			return o
		}
		// The link of the offer may have lacked a name as well.
		o := t.byAddress[passage[netip.Addr]{x.From.Addr.Addr(), x.To.Addr.Addr(), key}]
		if o != nil && (!named || !o.named) {
			return o
		}
	}
	if t.pairs[[2]string{x.From.Name, x.To.Name}] == nil {
		return nil
	}
	return t.offer(x.From, x.To, x.Bundle)
}

// cover takes a fragment of a bundle that was offered whole, and reports whether none is missing now.
func (o *offer) cover(x *encounter.Transfer) bool {
	if len(o.spans) < maxSpans {
		o.spans = append(o.spans, [2]uint64{x.Offset, x.Offset + min(x.Length, math.MaxUint64-x.Offset)})
	}
	slices.SortFunc(o.spans, func(a, b [2]uint64) int { return cmp.Compare(a[0], b[0]) })
	merged := o.spans[:1]
	for _, s := range o.spans[1:] {
		if last := &merged[len(merged)-1]; s[0] <= last[1] {
			last[1] = max(last[1], s[1])
		} else {
			merged = append(merged, s)
		}
	}
	o.spans = merged
	return merged[0][0] == 0 && merged[0][1] >= x.Total
}
