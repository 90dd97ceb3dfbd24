package hopcheck

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

var (
	previousReplaced = rule{v7: "bp7-previous-node-replaced"}
	previousAdded    = rule{v7: "bp7-previous-node-added"}
	ageGrows         = rule{v7: "bp7-age-grows"}
	hopCountGrows    = rule{v7: "bp7-hop-count-grows"}
	hopLimitKept     = rule{v7: "bp7-hop-limit-kept"}
	hopLimitObeyed   = rule{v7: "bp7-hop-limit-obeyed"}

	blockOrder         = rule{v6: "bp6-block-order-kept"}
	unprocessedDelete  = rule{v6: "bp6-unprocessed-deletes-bundle"}
	unprocessedDiscard = rule{v6: "bp6-unprocessed-discards-block"}
	referencesKept     = rule{v6: "bp6-references-follow-dictionary"}
	custodianAsserted  = rule{v4: "bp4-custodian-asserted", v6: "bp6-custodian-asserted"}
)

func (o *Observer) findParents() {
	s := &o.now
	if s.bySource || o.partial {
		return
	}
	for _, e := range o.kin {
		if !e.leadsTo(s) || !e.overlaps(s.extent) {
			continue
		}
		// Between addresses alone, the same bytes may have passed a proxy and no node.
		proxied := (e.to.node == 0 || s.from.node == 0) && e.blocks == s.blocks && e.custodian == s.custodian && e.sameCut(s)
		// What goes to and fro on two connections may have been merged in the wrong order.
		returned := s.leadsTo(e) && !s.sameSession(e) && !e.bySource
		if proxied || returned || !e.complete || e.disputed || e.primary != s.primary {
			o.parents = o.parents[:0]
			return
		}
		o.parents = append(o.parents, e)
	}
}

// strayed reports whether one of the sightings that pass a test went to a node
// that was not seen to send the bundle on. From there it may have reached the
// sender of the current bundle by a link that was not captured.
func (o *Observer) strayed(kin []*sighting, test func(*sighting) bool) bool {
	return find(kin, func(e *sighting) bool {
		return test(e) && !e.leadsTo(&o.now) && !sameParty(&e.from, &o.now.from) && find(kin, e.leadsTo) == nil
	}) != nil
}

// checkHop judges what a relay did to a bundle. A breach must hold for each copy that the relay got.
func (o *Observer) checkHop() {
	switch {
	case !o.now.complete:
	case o.now.version == 7:
		o.checkPreviousNode()
		o.checkAge()
		o.checkHopCount()
	case len(o.parents) > 0:
		o.checkCustodian()
		if o.now.version == 6 && o.now.blocks != 0 {
			o.checkBlockOrder()
			o.checkUnprocessed()
		}
	}
}

// A name other than the announced one may be an alias, unless it is that of a neighbour.
func (o *Observer) checkPreviousNode() {
	s, blk := &o.now, o.bundle.Block(bundle.PreviousNodeBlock)
	if blk == nil && len(o.parents) > 0 {
		o.raise(previousAdded, "forwarded "+o.name()+" without a previous node block", "one that names the forwarder", o.parents[0].frame)
	}
	if s.previous == 0 || s.previous == s.from.node {
		return
	}
	seen := func() string {
		return fmt.Sprintf("forwarded %s with %s as its previous node", o.name(), judge.Quote(blk.Content.EID.String()))
	}
	if p := find(o.parents, func(p *sighting) bool { return p.previous == s.previous || p.from.node == s.previous }); p != nil {
		o.raise(previousReplaced, seen(), fmt.Sprintf("its own node ID, not one from the hop before (frame %d)", p.frame), p.frame)
	} else if s.previous == s.to.node && s.from.node != 0 {
		o.raise(previousReplaced, seen(), "its own node ID, not that of the receiver")
	}
}

func (o *Observer) checkAge() {
	s := &o.now
	// Beyond the first hop an unseen copy is likely, and its age may lag by the time that it spent on links.
	p := all(o.parents, func(p *sighting) bool {
		return s.hasAge && p.hasAge && s.age < p.age && (!p.relayed || p.age-s.age > uint64(ageSlack.Milliseconds()))
	})
	if p != nil && !o.strayed(o.kin, func(e *sighting) bool { return e.age <= s.age }) {
		o.raise(ageGrows, fmt.Sprintf("forwarded %s with an age of %d ms", o.name(), s.age),
			fmt.Sprintf("at least the %d ms with which it got it in frame %d", p.age, p.frame), p.frame)
	}
}

func (o *Observer) checkHopCount() {
	s := &o.now
	if !s.hasHops {
		return
	}
	if p := all(o.parents, func(p *sighting) bool { return p.hasHops && p.hopLimit != s.hopLimit }); p != nil {
		o.raise(hopLimitKept, fmt.Sprintf("forwarded %s with a hop limit of %d", o.name(), s.hopLimit), fmt.Sprint(p.hopLimit, asIn(p, s)), p.frame)
	}
	// An unseen path may have been shorter than the seen ones, but none is shorter than one hop.
	p := all(o.parents, func(p *sighting) bool { return p.hasHops && s.hops <= p.hops })
	least := find(o.kin, func(e *sighting) bool { return e.hasHops && (e.bySource || e.hops == 0) && s.hops <= e.hops })
	if p != nil && least != nil {
		o.raise(hopCountGrows, fmt.Sprintf("forwarded %s with a hop count of %d", o.name(), s.hops),
			fmt.Sprintf("one more than the %d with which it got it in frame %d", p.hops, p.frame), p.frame)
	}
}

// A node may test the count on reception and raise it on sending, so one hop
// beyond the limit is a breach only if the bundle came in beyond it.
func (o *Observer) checkHopLimit() {
	s := &o.now
	if !s.hasHops || s.hops <= s.hopLimit || s.hopLimit == 0 {
		return
	}
	if s.hops-1 > s.hopLimit || all(o.parents, func(p *sighting) bool { return p.hasHops && p.hops > p.hopLimit }) != nil {
		o.raise(hopLimitObeyed, fmt.Sprintf("sent %s with a hop count of %d", o.name(), s.hops), fmt.Sprintf("its deletion, as the hop limit is %d", s.hopLimit))
	}
}

func (o *Observer) checkCustodian() {
	s := &o.now
	if !s.has(bundle.Custody) || !s.has(bundle.Singleton) {
		return
	}
	if p := all(o.parents, func(p *sighting) bool { return p.accepted && p.custodian == s.custodian }); p != nil {
		o.raise(custodianAsserted, fmt.Sprintf("signalled that it took custody of %s, and forwarded it with %s as custodian", o.name(), o.quote(s, custodianText)),
			"an endpoint of its own", p.frame)
	} else if p := all(o.parents, func(p *sighting) bool { return p.bySource && p.custodian != 0 && s.custodian == 0 }); p != nil {
		o.raise(custodianAsserted, "forwarded "+o.name()+" with no custodian", "an endpoint of its own, or "+o.quote(p, custodianText)+asIn(p, s), p.frame)
	}
}

func (o *Observer) checkBlockOrder() {
	var early, late *outline
	ours := o.layoutOf(&o.now)
	p := all(o.parents, func(p *sighting) bool {
		early, late = swapped(o.layoutOf(p), ours)
		return early != nil
	})
	if p != nil {
		p = o.parents[len(o.parents)-1] // the one that early and late are from
		o.raise(blockOrder, fmt.Sprintf("forwarded %s with the %s before the %s", o.name(), late, early), "the reverse order"+asIn(p, &o.now), p.frame)
	}
}

// swapped returns two blocks of a version 6 bundle that have changed their order.
func swapped(before, after layout) (early, late *outline) {
	reached := -1
	for i := range before {
		b := &before[i]
		place := after.same(b)
		if place < 0 || before.only(b.kind) < 0 || roleOf(6, b.kind) == perHop {
			continue
		}
		if place < reached {
			return early, b
		}
		early, reached = b, place
	}
	return nil, nil
}

// checkUnprocessed judges the blocks that a relay has itself marked as beyond it (RFC 5050 §4.6).
func (o *Observer) checkUnprocessed() {
	ours := o.layoutOf(&o.now)
	for i := range ours {
		b := &ours[i]
		if !b.has(bundle.ForwardedUnprocessed) || b.kind == bundle.PayloadBlock || ours.only(b.kind) < 0 {
			continue
		}
		came := func(test func(*outline) bool) *sighting {
			return all(o.parents, func(p *sighting) bool {
				theirs := o.layoutOf(p)
				place := theirs.same(b)
				return place >= 0 && test(&theirs[place])
			})
		}
		marked := func(f bundle.BlockFlags) *sighting {
			return came(func(was *outline) bool { return was.has(f) && !was.has(bundle.ForwardedUnprocessed) })
		}
		seen := func() string { return fmt.Sprintf("forwarded %s with its %s marked as unprocessed", o.name(), b) }
		if p := marked(bundle.DeleteIfUnprocessed); p != nil {
			o.raise(unprocessedDelete, seen(), "the bundle's deletion, which the block's flags ask for in that case", p.frame)
		} else if p := marked(bundle.DiscardIfUnprocessed); p != nil {
			o.raise(unprocessedDiscard, seen(), "the block's removal, which its flags ask for in that case", p.frame)
		} else if p := came(func(was *outline) bool { return was.references != b.references }); p != nil && !o.bundle.CBHE {
			o.raise(referencesKept, seen()+" and citing other endpoint IDs", "the same ones"+asIn(p, &o.now), p.frame)
		}
	}
}
