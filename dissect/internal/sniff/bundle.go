// Package sniff judges whether bytes of unknown origin belong to a protocol.
// Decoders are lenient, so that one succeeds says little: these tests ask for
// what chance and other protocols do not produce.
package sniff

import (
	"bytes"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Grade says how much the start of some bytes resembles a bundle.
type Grade uint8

// The grades, in ascending order.
const (
	Unlike Grade = iota
	Short        // sound as far as it goes, which is not to the end of the primary block
	Weak         // a primary block with a fault, or with little that could be checked
	Strong       // a sound primary block
)

// maxPrimary is more than four endpoint IDs of the longest kind take.
const maxPrimary = 8400

// A Bundles grades bytes, reusing its memory.
type Bundles struct {
	cursor wire.Cursor
	bundle bundle.Bundle
}

// Grade looks at the primary block that data would start with.
func (s *Bundles) Grade(data []byte) Grade {
	if !couldStartBundle(data) {
		return Unlike
	}
	c, b := &s.cursor, &s.bundle
	c.Reset(wire.Span{Bytes: data[:min(len(data), maxPrimary)]})
	err := b.DecodePrimary(c)
	_, alone := err.(*wire.Error) //nolint:errorlint // a joined error must not match
	switch {
	case c.Short() && c.Faults() == nil && c.Needed() <= maxPrimary:
		return Short
	case b.Version == 7 && err == nil:
		return Strong
	case b.Version == 7 && (b.Extent != bundle.NoPrimary || usualStartV7(data)):
		return Weak
	case b.Extent == bundle.NoPrimary || err != nil && !alone:
		return Unlike
	case b.CBHE:
		return gradeCompressed(b, err == nil)
	case !isScheme(&b.Destination) && !isScheme(&b.Source):
		return Unlike
	case err == nil && isScheme(&b.Destination) && isScheme(&b.Source):
		return Strong
	}
	return Weak
}

// GradeAll is Grade for bytes that should be exactly one bundle. If they are, that
// makes up for a primary block with little to check.
func (s *Bundles) GradeAll(data []byte) Grade {
	grade := s.Grade(data)
	if grade == Weak && s.IsWhole(data) {
		return Strong
	}
	return grade
}

func usualStartV7(data []byte) bool {
	return len(data) > 3 && data[0] == 0x9f && data[1]&^3 == 0x88 && data[2] == 7
}

// couldStartBundle spares the decoder the bytes that are plainly something else.
func couldStartBundle(data []byte) bool {
	const selfDescribed = "\xd9\xd9\xf7"
	if len(data) == 0 || data[0] == 4 || data[0] == 6 {
		return true
	}
	if data[0] == selfDescribed[0] {
		if len(data) <= len(selfDescribed) {
			return selfDescribed[:len(data)] == string(data)
		}
		data = bytes.TrimPrefix(data, []byte(selfDescribed))
	}
	isArray := func(i int) bool { return i >= len(data) || data[i]>>5 == 4 }
	return isArray(0) && isArray(1) && (len(data) < 3 || data[2] == 7 || len(data) < 4 || data[3] == 7)
}

// gradeCompressed looks at the values, since under CBHE any run of small numbers
// has the right form.
func gradeCompressed(b *bundle.Bundle, sound bool) Grade {
	const year2005, year2100 = 5 * 365 * 86400, 100 * 365 * 86400
	dated := b.Created.Time > year2005 && b.Created.Time < year2100
	switch {
	case b.Destination.Node == 0:
		return Unlike
	case sound && dated:
		return Strong
	case sound || dated:
		return Weak
	}
	return Unlike
}

// isScheme reports whether an ID has a scheme that RFC 3986 §3.1 allows.
func isScheme(e *bundle.EID) bool {
	if e.Form != bundle.Text {
		return e.Form == bundle.Null
	}
	for i, b := range e.Scheme {
		letter := b|0x20 >= 'a' && b|0x20 <= 'z'
		if !letter && (i == 0 || (b < '0' || b > '9') && b != '+' && b != '-' && b != '.') {
			return false
		}
	}
	return len(e.Scheme) > 0
}

// IsWhole reports whether data is exactly one sound bundle with a payload.
func (s *Bundles) IsWhole(data []byte) bool {
	s.cursor.Reset(wire.Span{Bytes: data})
	return s.bundle.Decode(&s.cursor) == nil && s.cursor.Len() == 0 && s.bundle.Payload() != nil
}

// IsStart reports whether data is a sound bundle that is cut short after its primary block.
func (s *Bundles) IsStart(data []byte) bool {
	s.cursor.Reset(wire.Span{Bytes: data})
	return s.bundle.Decode(&s.cursor) != nil && s.cursor.Faults() == nil && s.bundle.Extent == bundle.PrimaryRead
}
