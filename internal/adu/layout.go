package adu

import (
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A Layout says where the payload block lies among the bytes of a bundle.
type Layout struct {
	Block Range
	Data  Range // as declared, so it may end after the bundle does
	CRC   Range // the value alone; empty if none was read
}

// Locate decodes a bundle into b, and finds its first payload block. It builds a
// field tree, so it is for bundles whose payload is not in one piece.
func Locate(data wire.Span, c *wire.Cursor, b *bundle.Bundle) (l Layout, found bool) {
	c.Reset(data)
	c.Trace()
	_ = b.Decode(c) // the cursor keeps the error
	payload, index := b.Payload(), -1
	if payload == nil {
		return l, false
	}
	inside := false
	for _, f := range c.Fields() {
		place := Run(uint64(f.Offset), uint64(f.Length))
		switch {
		case f.Depth == 0:
			if inside = false; f.Name == "block" {
				index++
				inside = index < len(b.Blocks) && &b.Blocks[index] == payload
			}
			if inside {
				l.Block = place
			}
		case !inside || f.Depth > 1:
		case f.Name == "data" && !found:
			l.Data, found = Run(place.Start, payload.Length), true
		case f.Name == "crc":
			l.CRC = place
		}
	}
	return l, found
}
