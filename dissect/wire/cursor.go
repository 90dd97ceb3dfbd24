// Package wire holds what every codec is built on: a bounds-checked Cursor
// that records where each field lies, a Writer that can falsify any field on
// request, and self-delimiting numeric values.
package wire

import (
	"encoding/binary"
	"fmt"
)

// A Cursor reads named fields from a message. After the first field that it
// cannot read, every further read returns zero, so a decoder checks Err once.
//
// Returned slices alias the input. A Cursor that is reused through Reset does
// not allocate, unless it traces or meets an invalid field.
type Cursor struct {
	buf      []byte
	pos, end int    // the readable bytes are buf[pos:end]
	holes    []Hole // those at or after pos
	skipped  int    // bytes of the message before pos that are not in buf

	bounded bool // end comes from a length field, not from the input's end
	stopped bool
	short   bool
	loose   bool
	needed  uint64
	errs    []Error

	trace *trace
}

// NewCursor returns a cursor at the start of data.
func NewCursor(data []byte) *Cursor {
	return &Cursor{buf: data, end: len(data)}
}

// Reset moves the cursor to the start of s, and turns tracing off.
func (c *Cursor) Reset(s Span) {
	*c = Cursor{buf: s.Bytes, end: len(s.Prefix()), holes: s.Holes, skipped: s.Offset, errs: c.errs[:0]}
}

// Offset returns the position on the wire, which counts holes.
func (c *Cursor) Offset() int { return c.pos + c.skipped }

// Len returns how many bytes can be read before the end, a hole or the limit
// of the current region.
func (c *Cursor) Len() int { return c.end - c.pos }

// Peek returns the Len readable bytes without consuming them.
func (c *Cursor) Peek() []byte { return c.buf[c.pos:c.end] }

// Since returns the bytes from an earlier Offset up to the cursor. No hole may
// lie between the two.
func (c *Cursor) Since(offset int) []byte { return c.buf[offset-c.skipped : c.pos] }

// MarkLoose records that the last field was valid, but not in the form that an
// encoder gives it: padded, for example.
func (c *Cursor) MarkLoose() {
	c.loose = true
	c.Explain("not canonical")
}

// Canonical reports whether every field so far was in its canonical form. A
// message that decodes canonically and without error encodes to the same bytes.
func (c *Cursor) Canonical() bool { return !c.loose }

// Number consumes size bytes, which the caller has read through Peek as value.
func (c *Cursor) Number(name string, size int, value uint64) uint64 {
	if c.trace != nil {
		c.record(Field{Name: name, Length: size, Kind: KindNumber, Number: value})
	}
	c.pos += size
	return value
}

// Uint8 reads one byte.
func (c *Cursor) Uint8(name string) uint8 {
	if c.Len() < 1 {
		c.FailShort(name, 1)
		return 0
	}
	return uint8(c.Number(name, 1, uint64(c.buf[c.pos])))
}

// Uint16 reads two bytes in network order.
func (c *Cursor) Uint16(name string) uint16 {
	if c.Len() < 2 {
		c.FailShort(name, 2)
		return 0
	}
	return uint16(c.Number(name, 2, uint64(binary.BigEndian.Uint16(c.buf[c.pos:]))))
}

// Uint32 reads four bytes in network order.
func (c *Cursor) Uint32(name string) uint32 {
	if c.Len() < 4 {
		c.FailShort(name, 4)
		return 0
	}
	return uint32(c.Number(name, 4, uint64(binary.BigEndian.Uint32(c.buf[c.pos:]))))
}

// Uint64 reads eight bytes in network order.
func (c *Cursor) Uint64(name string) uint64 {
	if c.Len() < 8 {
		c.FailShort(name, 8)
		return 0
	}
	return c.Number(name, 8, binary.BigEndian.Uint64(c.buf[c.pos:]))
}

// Bytes reads n bytes, or none if they are not all there.
func (c *Cursor) Bytes(name string, n uint64) []byte { return c.take(name, n, KindBytes) }

// Text is Bytes for a field that is meant to be text. It does not validate it.
func (c *Cursor) Text(name string, n uint64) []byte { return c.take(name, n, KindText) }

// Rest reads whatever is left of the region or the input.
func (c *Cursor) Rest(name string) []byte { return c.Bytes(name, uint64(c.Len())) }

func (c *Cursor) take(name string, n uint64, kind Kind) []byte {
	if c.stopped || n > uint64(c.Len()) {
		c.FailShort(name, n)
		return nil
	}
	end := c.pos + int(n)
	b := c.buf[c.pos:end:end]
	if c.trace != nil {
		c.record(Field{Name: name, Length: len(b), Kind: kind, Bytes: b})
	}
	c.pos = end
	return b
}

// Opaque reads n bytes whose content does not matter to the framing, and so
// can step over holes. It returns the bytes before the first hole or the end.
func (c *Cursor) Opaque(name string, n uint64) []byte {
	if c.stopped || c.bounded || n <= uint64(c.Len()) {
		return c.Bytes(name, n)
	}
	prefix, start := c.buf[c.pos:c.end:c.end], c.Offset()
	if c.trace != nil {
		c.record(Field{Name: name, Kind: KindBytes, Bytes: prefix})
	}
	left := n
	for left > uint64(c.Len()) {
		left -= uint64(c.Len())
		c.pos = c.end
		if len(c.holes) == 0 {
			c.short = true
			c.needed = max(c.needed, saturatingAdd(uint64(start), n))
			c.stop(Error{Field: name, Offset: start, want: n, have: n - left})
			left = 0
			break
		}
		left -= c.skipHole(left)
	}
	c.pos += int(left)
	if c.trace != nil {
		field := &c.trace.fields[c.trace.last]
		field.Length = c.Offset() - start
		field.Meaning = fmt.Sprintf("only the first %d of %d bytes are at hand", len(prefix), n)
	}
	return prefix
}

// skipHole steps over at most limit bytes of the hole at the cursor.
func (c *Cursor) skipHole(limit uint64) uint64 {
	length := c.holes[0].Length
	if uint64(length) > limit {
		// The next field starts inside the hole, so nothing more is readable.
		c.skipped += int(limit)
		c.holes = nil
		return limit
	}
	c.skipped += length
	c.holes = c.holes[1:]
	c.end = len(c.buf)
	if len(c.holes) > 0 {
		c.end = c.holes[0].At
	}
	return uint64(length)
}

// A Region remembers what to restore when a length-delimited part ends.
type Region struct {
	name     string
	outerEnd int
	end      int
	bounded  bool
	missing  uint64 // bytes of the region that lie beyond the readable ones
	dead     bool   // the cursor had stopped before Enter
}

// Enter confines reading to the next n bytes until Leave. An error inside a
// region whose bytes are all present costs only that region.
func (c *Cursor) Enter(name string, n uint64) Region {
	r := Region{name: name, outerEnd: c.end, bounded: c.bounded, dead: c.stopped}
	switch {
	case c.stopped:
	case n <= uint64(c.Len()):
		c.end, c.bounded = c.pos+int(n), true
	default:
		r.missing = n - uint64(c.Len())
		if !c.bounded {
			c.needed = max(c.needed, saturatingAdd(uint64(c.Offset()), n))
		}
	}
	r.end = c.end
	return r
}

// Leave moves to the end of the region. Bytes left unread in it are a fault.
func (c *Cursor) Leave(r Region) {
	switch {
	case r.dead:
		return
	case r.missing > 0:
		c.FailShort(r.name, saturatingAdd(uint64(c.Len()), r.missing))
		return
	case c.Len() > 0:
		c.Fault(r.name, c.Offset(), fmt.Sprintf("its length exceeds its fields by %d", c.Len()))
		c.Rest("surplus")
	}
	c.pos, c.end, c.bounded, c.stopped = r.end, r.outerEnd, r.bounded, false
}
