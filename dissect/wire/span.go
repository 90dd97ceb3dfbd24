package wire

// A Span is a run of bytes from the wire, parts of which may be missing.
type Span struct {
	Offset int    // of the first byte, within the message that the span is part of
	Bytes  []byte // the bytes that are present, in order
	Holes  []Hole // in ascending order of At
}

// A Hole stands for bytes that were sent but are not in a Span.
type Hole struct {
	At     int // index into Span.Bytes of the first byte after the hole
	Length int
}

// Len returns the length on the wire, holes included.
func (s Span) Len() int {
	n := len(s.Bytes)
	for _, h := range s.Holes {
		n += h.Length
	}
	return n
}

// Prefix returns the bytes before the first hole.
func (s Span) Prefix() []byte {
	if len(s.Holes) == 0 {
		return s.Bytes
	}
	return s.Bytes[:s.Holes[0].At]
}
