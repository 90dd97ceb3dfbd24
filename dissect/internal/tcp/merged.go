package tcp

import (
	"bytes"
	"time"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
)

// Captures that have been merged can hold one connection twice, with the times of
// two clocks, or two connections with the same ports and sequence numbers. A packet
// does not tell which file it came from, so both are known only by their effects.
const (
	// skew is how long after its acknowledgement a segment is a sign of a second clock.
	skew = 500 * time.Millisecond

	witnessSize  = 8 << 10
	maxWitnesses = 256
)

// A witness holds the latest bytes of a side, for comparison with any that come again.
type witness struct {
	of       *half
	from, to int64
	ring     [witnessSize]byte
}

// witnesses go to the sides that have asked last.
type witnesses struct {
	all  [maxWitnesses]*witness
	next int
}

func (ws *witnesses) of(h *half) *witness {
	if h.witness == nil || h.witness.of != h {
		if ws.all[ws.next] == nil {
			ws.all[ws.next] = &witness{}
		}
		h.witness, ws.next = ws.all[ws.next], (ws.next+1)%maxWitnesses
		h.witness.of, h.witness.from, h.witness.to = h, 0, 0
	}
	return h.witness
}

func (w *witness) keep(offset int64, data []byte) {
	if offset != w.to {
		w.from = offset
	}
	w.to = offset + int64(len(data))
	w.from = max(w.from, w.to-witnessSize)
	data = data[max(0, len(data)-witnessSize):]
	n := copy(w.ring[(w.to-int64(len(data)))%witnessSize:], data)
	copy(w.ring[:], data[n:])
}

func (w *witness) contradicts(offset int64, data []byte) bool {
	from, to := max(offset, w.from), min(offset+int64(len(data)), w.to)
	if from >= to {
		return false
	}
	data = data[from-offset : to-offset]
	kept := w.ring[from%witnessSize:]
	n := min(len(kept), len(data))
	return !bytes.Equal(data[:n], kept[:n]) || !bytes.HasPrefix(w.ring[:], data[n:])
}

// remember keeps the next bytes of a side. Beyond its start, that is worth
// the copying only in a connection that has repeated itself.
func (c *Conn) remember(h *half, data []byte) {
	if h.pos < witnessSize || c.repeats {
		c.table.witnesses.of(h).keep(h.pos, data)
	}
}

// compare holds a chunk against the bytes that were delivered in its place.
func (c *Conn) compare(side flow.Side, next *chunk) {
	h := &c.halves[side]
	if len(next.data) == 0 || next.offset >= h.pos || next.isProbe() || c.conflicting {
		return
	}
	if len(next.data) == 1 && next.offset == h.acked-1 && next.at.Time.Sub(h.ackedAt) >= skew {
		return // a keep-alive may have any byte
	}
	c.repeats = true
	if w := h.witness; w != nil && w.of == h && w.contradicts(next.offset, next.data) {
		c.conflicting = true
		c.stream.Conflict(side, next.at)
	}
}

// checkClock looks for a segment that comes well after its own acknowledgement. A TCP
// sends one only if that was lost, and then the times say as little about the peers.
func (c *Conn) checkClock(side flow.Side, next *chunk) {
	h := &c.halves[side]
	if h.acked > 0 && next.offset < h.acked && next.at.Time.Sub(h.ackedAt) >= skew && !next.isProbe() {
		c.noteSkew(side, next.at)
	}
}

// checkEcho takes a SYN of the connection. Long after data has flowed, no TCP sends one.
func (c *Conn) checkEcho(side flow.Side, at flow.Stamp) {
	if h := &c.halves[side]; h.hasSYN && h.acked > 0 && c.table.now > c.openedAt+synEcho {
		c.noteSkew(side, at)
	}
}

// hasRival reports whether the connection has only just taken its ports from an open one.
// A segment that fits neither it nor the past of that one then shows both to be going on.
func (c *Conn) hasRival() bool { return c.usurper && c.table.now < c.openedAt+closedMemory }

// isCopy reports whether a segment that begins a new connection has numbers of this one.
func (c *Conn) isCopy(s *packet.Segment) bool {
	h := &c.halves[c.sideOf(s)]
	offset := h.offset(s.Seq)
	return h.started && (offset == -1 || !s.SYN && offset >= 0 && offset < h.pos)
}

func (c *Conn) noteSkew(side flow.Side, at flow.Stamp) {
	if !c.skewed && c.stream != nil {
		c.stream.Skewed(side, at)
	}
	c.skewed = true
}

// Skewed reports whether the times of the connection may be those of several clocks.
func (c *Conn) Skewed() bool { return c.skewed }

// Conflicting reports whether the bytes of the connection may be those of several.
func (c *Conn) Conflicting() bool { return c.conflicting }
