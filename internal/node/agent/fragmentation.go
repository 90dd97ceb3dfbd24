package agent

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/adu"
)

// minFragment is the least payload worth cutting off. It bounds what a peer
// gains by announcing a tiny limit.
const minFragment = 16

func divisible(b *bundle.Bundle) bool {
	return !b.Has(bundle.NoFragmentation) && !isNull(b.Source.String()) && len(payloadOf(b)) > 1
}

// fit returns a bundle that carries as much of a part of the payload as a limit
// allows, from the part's start. A limit of 0 is none.
func fit(b *bundle.Bundle, part adu.Range, limit uint64) (piece *bundle.Bundle, carried adu.Range, ok bool) {
	piece = b
	if part.Len() < uint64(len(payloadOf(b))) {
		piece = fragment(b, part)
	}
	if limit == 0 || part.Len() <= limit && size(piece) <= limit {
		return piece, part, true
	}
	if !divisible(b) || part.Len() < 2 {
		return nil, part, false
	}
	carried = adu.Run(part.Start, min(part.Len()-1, limit))
	if n := size(fragment(b, carried)); n > limit {
		// The length field can only shrink with the payload.
		if excess := n - limit; excess+minFragment <= carried.Len() {
			carried.End -= excess
		} else {
			return nil, part, false
		}
	}
	return fragment(b, carried), carried, true
}

// fragment is §5.8: it returns the fragment with a part of a bundle's payload.
func fragment(b *bundle.Bundle, part adu.Range) *bundle.Bundle {
	payload := payloadOf(b)
	f := *b
	if !b.Has(bundle.Fragment) {
		f.Flags, f.FragmentOffset, f.TotalLength = f.Flags|bundle.Fragment, 0, uint64(len(payload))
	}
	f.FragmentOffset += part.Start
	f.Blocks = nil
	belongs := part.Start == 0
	for _, blk := range b.Blocks {
		switch {
		case isPayload(blk):
			blk.Data = payload[part.Start:part.End]
			if b.Version == 6 { // the other versions put every block into the first
				belongs = part.End == uint64(len(payload))
			}
		case belongs || blk.Flags&bundle.Replicate != 0:
		case b.Version == 7 && blk.Content.Kind != bundle.Raw: // each fragment has its own age, hops and previous node
		default:
			continue
		}
		f.Blocks = append(f.Blocks, blk)
	}
	frame(&f)
	return &f
}

// size returns the length of a bundle's encoding, without copying its payload.
func size(b *bundle.Bundle) uint64 {
	p := b.Payload()
	if p == nil {
		return uint64(len(b.Append(nil)))
	}
	payload := p.Data
	p.Data = nil
	headers := len(b.Append(nil))
	p.Data = payload
	return uint64(headers - lengthSize(b.Version, 0) + lengthSize(b.Version, len(payload)) + len(payload))
}

// lengthSize returns the bytes that a block's length takes.
func lengthSize(version uint8, length int) int {
	if version != 7 {
		return wire.SDNVLen(uint64(length))
	}
	// A byte string's head is as long as that number on its own.
	number := bundle.Content{Kind: bundle.Age, Age: uint64(length)}
	return len(number.Append(nil))
}

// payloadOffset returns where the payload starts in a bundle's encoding, or 0 if
// a beginning of that would not make a sound fragment.
func payloadOffset(b *bundle.Bundle, data []byte) uint64 {
	if !divisible(b) {
		return 0
	}
	for _, blk := range b.Blocks[slices.IndexFunc(b.Blocks, isPayload)+1:] {
		if b.Version == 4 || blk.Flags&bundle.Replicate != 0 {
			return 0 // the first fragment would lack a block that it must have
		}
	}
	layout, _ := adu.Locate(wire.Span{Bytes: data}, wire.NewCursor(nil), new(bundle.Bundle))
	return layout.Data.Start
}

// salvage returns the fragment that the beginning of a bundle makes, or nil.
func salvage(b *bundle.Bundle) *bundle.Bundle {
	p := b.Payload()
	if p == nil || len(p.Data) == 0 || p.Length < 2 || b.Has(bundle.NoFragmentation) || isNull(b.Source.String()) {
		return nil
	}
	// The sender keeps the last byte, to carry whatever follows the payload.
	p.Data = p.Data[:min(uint64(len(p.Data)), p.Length-1)]
	if !b.Has(bundle.Fragment) {
		b.Flags, b.FragmentOffset, b.TotalLength = b.Flags|bundle.Fragment, 0, p.Length
	}
	b.Blocks = b.Blocks[:slices.IndexFunc(b.Blocks, isPayload)+1]
	return b
}
