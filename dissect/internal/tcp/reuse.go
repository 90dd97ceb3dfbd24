package tcp

import (
	"time"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
)

// How far from a side's position a sequence number can be and still belong to
// the connection. Anything else is a new one whose handshake was not captured.
const (
	maxAhead  = 256 << 20
	maxBehind = 64 << 20
	maxEarly  = 16 << 20 // before the first byte captured
)

const (
	// synEcho is how late a connection's own SYN can come once data flows.
	synEcho = time.Second
	// maxSkew is how late the copy of it can come that a second tap has made.
	maxSkew = time.Minute
)

// supersededBy reports whether a segment belongs to a later connection between
// the same ports.
func (c *Conn) supersededBy(s *packet.Segment) bool {
	h := &c.halves[c.sideOf(s)]
	switch {
	case s.SYN:
		return c.supersededBySYN(s)
	case s.RST || s.Len() == 0 || c.ignored:
		return false
	case !h.started:
		return c.spent
	}
	offset := h.offset(s.Seq)
	// A keep-alive probe may carry one byte, in the place of the SYN or the FIN.
	if c.spent && c.table.now >= c.deadline || h.ended && offset+int64(s.Len()) > h.pos+1 {
		return true
	}
	return offset > h.pos+maxAhead || offset < max(h.pos-maxBehind, -maxEarly) || h.hasSYN && offset < -1
}

func (c *Conn) supersededBySYN(s *packet.Segment) bool {
	h, other := &c.halves[c.sideOf(s)], &c.halves[c.sideOf(s).Other()]
	switch {
	case c.echoedBy(s):
		return false
	case !s.ACK && (c.spent || c.reset || h.pos > 0 && c.table.now > c.openedAt+synEcho):
		return true
	case h.started:
		// Without hasSYN, this may be the handshake arriving after the first data.
		return h.first != s.Seq+1 && (h.hasSYN || h.first-(s.Seq+1) > 1<<16)
	}
	return c.spent || !s.ACK && other.started && !other.hasSYN
}

// echoedBy reports whether a segment is the SYN of this open connection over again.
func (c *Conn) echoedBy(s *packet.Segment) bool {
	h := &c.halves[c.sideOf(s)]
	return s.SYN && h.hasSYN && h.first == s.Seq+1 && !c.spent && !c.reset && c.table.now < c.openedAt+maxSkew
}

// A span is the sequence numbers that a side of an earlier connection used.
type span struct{ first, length uint32 }

// succeed notes what the connection before this one between the same ports sent.
// With ousted, that one was still open.
func (c *Conn) succeed(former *Conn, s *packet.Segment, ousted bool) {
	// What is left of the streams that were mixed up there is still mixed.
	opens := s.SYN && !s.ACK
	c.conflicting = !opens && (former.conflicting || ousted && former.hasRival())
	c.usurper = opens && ousted
	for side, h := range former.halves {
		if former.Addrs != c.Addrs {
			side = int(flow.Side(side).Other())
		}
		length := uint32(min(h.pos, maxBehind))
		c.former[side] = span{first: h.first + uint32(h.pos) - length, length: length}
	}
}

// isStraggler reports whether a segment that does not fit belongs to the connection before.
func (c *Conn) isStraggler(s *packet.Segment) bool {
	former := c.former[c.sideOf(s)]
	return !s.SYN && s.Seq-former.first < former.length && c.table.now < c.openedAt+closedMemory
}
