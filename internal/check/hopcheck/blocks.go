package hopcheck

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// maxBlocks bounds the blocks of a bundle that are compared with those of another.
const maxBlocks = 32

// An outline is what is kept of a block.
type outline struct {
	kind       bundle.BlockType
	data       digest // none for the payload
	references uint32 // a digest of the endpoint IDs that it cites
	flags      uint8
}

func (b *outline) has(f bundle.BlockFlags) bool { return bundle.BlockFlags(b.flags)&f != 0 }

func (b *outline) String() string { return fmt.Sprintf("block of type %d", b.kind) }

// A role is what a type of block means for a comparison.
type role uint8

const (
	unknown  role = iota // it may have transformed the payload
	inert                // it leaves the payload as it is
	perHop               // so does this, and a node may make it anew for each transfer
	veil                 // it encrypts or compresses
	carrying             // the payload
)

var (
	// RFC 6257, 6258 and 6259; 202 is the compression of IBR-DTN.
	rolesV6 = [256]role{1: carrying, 2: perHop, 3: inert, 4: veil, 5: perHop, 8: inert, 202: veil}
	// RFC 9171 and 9172. An integrity block cannot follow its target into fragments.
	rolesV7 = [256]role{1: carrying, 6: perHop, 7: inert, 10: inert, 11: perHop, 12: veil}
)

func roleOf(version uint8, t bundle.BlockType) role {
	switch {
	case t == bundle.PayloadBlock:
		return carrying
	case version == 4 || t >= bundle.BlockType(len(rolesV7)):
		return unknown
	case version == 6:
		return rolesV6[t]
	}
	return rolesV7[t]
}

func (o *Observer) noteBlocks() {
	s := &o.now
	o.blocks = o.blocks[:0]
	for i := range o.bundle.Blocks {
		blk := &o.bundle.Blocks[i]
		b := outline{kind: blk.Type, flags: uint8(blk.Flags)}
		if role := roleOf(s.version, blk.Type); role != carrying {
			b.data = digestOf(blk.Data)
			for j := range blk.References {
				b.references = uint32(mix(endpointOf(o.spell(&blk.References[j])), uint64(b.references), 0))
			}
			s.blocks = mix(s.blocks+b.data, uint64(b.kind), uint64(b.references)<<16|uint64(i&0xff)<<8|uint64(b.flags))
			switch role {
			case unknown:
				s.coat += mix(0, uint64(b.kind), 0)
			case veil:
				s.coat, s.veiled = s.coat+b.data, true
			}
			o.noteContent(&blk.Content)
		}
		o.blocks = append(o.blocks, b)
	}
	if len(o.blocks) <= maxBlocks {
		s.outlines = o.outlines.add(o.blocks...)
	}
}

func (o *Observer) noteContent(v *bundle.Content) {
	switch s := &o.now; v.Kind {
	case bundle.PreviousHop, bundle.PreviousNode:
		s.previous = nodeOf(o.spell(&v.EID))
	case bundle.Age:
		s.age, s.hasAge = v.Age, true
	case bundle.HopCount:
		s.hops, s.hopLimit, s.hasHops = v.HopCount, v.HopLimit, true
	}
}

// A layout is the blocks of a bundle, in order.
type layout []outline

// layoutOf returns nothing if a bound has cost the outlines.
func (o *Observer) layoutOf(s *sighting) layout {
	blocks := o.outlines.get(s.outlines)
	if blocks == nil && s.blocks != 0 {
		o.judge.Forgot(forgotBlocks)
	}
	return blocks
}

// only returns the place of the block of a type, or -1 unless there is just one.
func (l layout) only(kind bundle.BlockType) int {
	place := -1
	for i := range l {
		if l[i].kind == kind {
			if place >= 0 {
				return -1
			}
			place = i
		}
	}
	return place
}

// same returns the place of a block that has come through untouched, or -1.
func (l layout) same(b *outline) int {
	if i := l.only(b.kind); i >= 0 && l[i].data == b.data {
		return i
	}
	return -1
}

func (l layout) lacks(kind bundle.BlockType) bool {
	for i := range l {
		if l[i].kind == kind {
			return false
		}
	}
	return len(l) > 0
}

// unveiled reports whether the payloads of two sightings are in the same form,
// as far as their blocks tell.
func (o *Observer) unveiled(a, b *sighting) bool {
	if a.first() && b.first() {
		return a.coat == b.coat
	}
	// A later fragment need not carry the block that says how it was transformed.
	return !o.veiled || sameParty(&a.from, &b.from) && (a.coat == b.coat || a.fragment && b.fragment && !a.overlaps(b.extent))
}
