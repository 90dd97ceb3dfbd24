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
	mended []byte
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

// IsDamaged reports whether data, which Grade may reject, still bears the marks
// of a bundle. That is enough only where bundles are expected.
func (s *Bundles) IsDamaged(data []byte) bool {
	const (
		leastSize = 8
		searched  = 96 // the fields before a dictionary rarely take half of this
	)
	if len(data) < leastSize {
		return usualStartV7(data)
	}
	start := data[:min(len(data), searched)]
	if data[0]>>5 == 4 {
		return usualStartV7(data) || holdsCBOREIDs(start)
	}
	if data[0] == 4 || data[0] == 6 {
		if bytes.Contains(start, []byte("dtn\x00")) || bytes.Contains(start, []byte("ipn\x00")) {
			return true
		}
		s.cursor.Reset(wire.Span{Bytes: data})
		_ = s.bundle.DecodePrimary(&s.cursor) // what was read before a fault will do
		return s.bundle.Version == 6 && isDated(&s.bundle) && (s.bundle.CBHE || s.cursor.Short()) && s.hasPlausibleLength(data)
	}
	// Only the version may be wrong.
	s.mended = append(append(s.mended[:0], 6), data[1:min(len(data), maxPrimary)]...)
	return s.Grade(s.mended) == Strong
}

// hasPlausibleLength reports whether a version 6 primary block declares a length
// that its numbers could have, were it compressed.
func (s *Bundles) hasPlausibleLength(data []byte) bool {
	const least, most = 16, 64
	s.cursor.Reset(wire.Span{Bytes: data[1:]})
	flags, length := s.cursor.SDNV("flags"), s.cursor.SDNV("primary_length")
	return flags < 1<<21 && length >= least && length <= most
}

// holdsCBOREIDs reports whether data has the marks of two endpoint IDs of version 7.
func holdsCBOREIDs(data []byte) bool {
	ids := bytes.Count(data, []byte("\x82\x02\x82")) + bytes.Count(data, []byte("\x82\x01\x00"))
	if bytes.Contains(data, []byte("\x82\x01")) {
		ids += bytes.Count(data, []byte("//"))
	}
	return ids > 1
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
	dated := isDated(b)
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

func isDated(b *bundle.Bundle) bool {
	const year2005, year2100 = 5 * 365 * 86400, 100 * 365 * 86400
	return b.Created.Time > year2005 && b.Created.Time < year2100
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

// HasShapeV7 reports whether data is exactly one bundle of version 7 with a
// payload, whatever its faults. Chance does not nest so many items rightly.
func (s *Bundles) HasShapeV7(data []byte) bool {
	s.cursor.Reset(wire.Span{Bytes: data})
	_ = s.bundle.Decode(&s.cursor) // only how far it gets matters
	return s.bundle.Version == 7 && s.bundle.Extent == bundle.Whole && s.cursor.Len() == 0 && s.bundle.Payload() != nil
}

// IsStart reports whether data is a sound bundle that is cut short after its primary block.
func (s *Bundles) IsStart(data []byte) bool {
	s.cursor.Reset(wire.Span{Bytes: data})
	return s.bundle.Decode(&s.cursor) != nil && s.cursor.Faults() == nil && s.bundle.Extent == bundle.PrimaryRead
}
