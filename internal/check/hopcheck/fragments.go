package hopcheck

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

var (
	fragmentExtent     = rule{"bp4-fragment-extent", "bp6-fragment-extent", "bp7-fragment-extent"}
	noFragmentation    = rule{"bp4-fragment-forbidden", "bp6-fragment-forbidden", "bp7-fragment-forbidden"}
	fragmentReplicates = rule{"bp4-fragment-replicates", "bp6-fragment-replicates", "bp7-fragment-replicates"}
	fragmentLeading    = rule{v4: "bp4-fragment-first-headers", v6: "bp6-fragment-leading-blocks"}
	fragmentTrailing   = rule{v6: "bp6-fragment-trailing-blocks"}
	fragmentOnce       = rule{v4: "bp4-fragment-header-once", v6: "bp6-fragment-block-once"}
)

// checkFragment reports whether the bundle, if it is a fragment, is sound on its own.
func (o *Observer) checkFragment() bool {
	s := &o.now
	if !s.fragment {
		return true
	}
	length := o.bundle.Payload().Length
	fits := length > 0 && s.start < s.total && length <= s.total-s.start
	// Encryption in version 6 may lengthen the payload of a fragment (RFC 6257).
	if !fits && (length == 0 || s.version != 6 || !s.veiled) {
		if find(o.kin, func(e *sighting) bool { return e.sameCut(s) && e.total == s.total }) == nil {
			o.raise(fragmentExtent, fmt.Sprintf("sent a fragment of %s at offset %d of %s", judge.Count(length, "byte"), s.start, o.name()),
				fmt.Sprintf("at least one byte, and none beyond the total length of %d", s.total))
		}
		return false
	}
	if !s.divisible() && find(o.kin, func(e *sighting) bool { return e.fragment && !e.divisible() }) == nil {
		o.raise(noFragmentation, fmt.Sprintf("sent %s of %s as a fragment", s.extent, o.name()), "the whole bundle, whose flags forbid fragmentation")
		return false
	}
	return true
}

// checkReplication compares what one node sent to one neighbour. A node may
// remove a block before it fragments, so only a block that it kept somewhere counts.
func (o *Observer) checkReplication() {
	s := &o.now
	if o.partial || len(o.kin) == 0 || find(o.kin, func(e *sighting) bool { return e.misbuilt }) != nil {
		return
	}
	for _, e := range o.kin {
		sibling := sameParty(&e.from, &s.from) && sameParty(&e.to, &s.to) && !e.sameCut(s) && e.total == s.total && e.primary == s.primary
		if sibling && e.blocks != 0 && o.checkSiblings(e, s) || sibling && s.blocks != 0 && o.checkSiblings(s, e) {
			s.misbuilt = true
			return
		}
	}
}

// checkSiblings holds a fragment against the blocks of its sibling, and reports whether it raised a finding.
func (o *Observer) checkSiblings(sibling, s *sighting) bool {
	if !s.fragment || !s.complete {
		return false
	}
	theirs, ours := o.layoutOf(sibling), o.layoutOf(s)
	original, made := o.original(sibling, s)
	for i := 0; made && i < len(theirs); i++ {
		b := &theirs[i]
		if role := roleOf(s.version, b.kind); role == carrying || role == perHop || original.lacks(b.kind) {
			continue
		}
		if r, expected := placement(b, ours, original, sibling, s); r.in(s.version) != "" {
			state := "with"
			if ours.lacks(b.kind) {
				state = "without"
			}
			o.blame(s, r, fmt.Sprintf("sent %s of %s %s the %s that it sent with %s", s.extent, o.name(), state, b, sibling.extent), expected, sibling.frame)
			return true
		}
	}
	return false
}

// original returns the blocks of the bundle that two siblings were cut from, if
// the capture has it, and whether their sender may be held to have cut them.
func (o *Observer) original(a, b *sighting) (blocks layout, made bool) {
	var whole *sighting
	for _, e := range o.kin {
		switch {
		case !e.leadsTo(b):
		case e.covers(a.extent) && e.covers(b.extent):
			whole = e
		case e.covers(a.extent) || e.covers(b.extent):
			return nil, false
		}
	}
	if whole == nil && !a.fragment {
		whole = a
	}
	if whole == nil {
		return nil, !b.relayed
	}
	return o.layoutOf(whole), !b.relayed || whole != a
}

// placement returns the rule, if any, that a fragment breaks by having or lacking a block of its sibling.
func placement(b *outline, ours, original layout, sibling, s *sighting) (r rule, expected string) {
	lacks, place := ours.lacks(b.kind), original.same(b)
	leading := place < original.only(bundle.PayloadBlock) || s.version == 4
	switch {
	case b.has(bundle.Replicate):
		if lacks {
			return fragmentReplicates, "it in every fragment, as its flags ask"
		}
	case place < 0: // it may have been added to the sibling alone
	case lacks && leading && s.first():
		return fragmentLeading, "it in the first fragment"
	case lacks && !leading && s.last():
		return fragmentTrailing, "it in the last fragment, as it followed the payload"
	case ours.same(b) >= 0 && sibling.fragment && !sibling.overlaps(s.extent) && (leading && !s.first() || !leading && !s.last()):
		return fragmentOnce, "it in one fragment only, as its flags do not ask for replication"
	}
	return rule{}, ""
}
