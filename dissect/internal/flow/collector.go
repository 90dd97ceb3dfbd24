package flow

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/internal/budget"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

const (
	// trimmedSize is the buffer of a Collector that has passed a limit.
	trimmedSize = 128 << 10
	// maxHoles bounds the holes of one message, which a short snap length
	// makes in every packet.
	maxHoles = 1024
)

// A Collector gathers a bundle that arrives in pieces. Past a limit it keeps
// only the head and the latest tail, which is where the blocks around a large
// payload lie.
type Collector struct {
	wire.Span
	Lost    bool  // the capture lacks some of it
	Trimmed Limit // the limit that was passed, if any
}

// Add appends bytes. It calls losing before a limit first costs it any.
func (c *Collector) Add(limits *Limits, data []byte, losing func()) {
	if c.Trimmed == "" {
		if c.Bytes, c.Trimmed = limits.appendBundle(c.Bytes, data); c.Trimmed == "" {
			return
		}
		losing()
		c.shrink(limits.Pool)
	}
	for len(data) > 0 {
		if len(c.Bytes) == cap(c.Bytes) {
			c.cutMiddle(cap(c.Bytes))
		}
		n := min(len(data), cap(c.Bytes)-len(c.Bytes))
		c.Bytes, data = append(c.Bytes, data[:n]...), data[n:]
	}
}

// shrink moves the head and the tail to a buffer that will not grow again.
func (c *Collector) shrink(pool *budget.Pool) {
	if len(c.Bytes) > trimmedSize {
		c.cutMiddle(trimmedSize)
	}
	kept := slices.Clone(c.Bytes)
	size := min(max(cap(c.Bytes), budget.Small), trimmedSize)
	pool.Release(c.Bytes)
	buf, ok := pool.Grow(nil, size)
	if !ok {
		// Small buffers, which are never refused, have taken the pool past its limit.
		buf, _ = pool.Grow(nil, budget.Small)
	}
	if c.Bytes = kept; len(kept) > cap(buf) {
		c.cutMiddle(cap(buf))
	}
	c.Bytes = append(buf, c.Bytes...)
}

// cutMiddle keeps half of size at the head and a quarter at the tail.
func (c *Collector) cutMiddle(size int) { c.cut(size/2, len(c.Bytes)-size/4) }

// cut turns Bytes[from:to], and the holes that touch them, into one hole.
func (c *Collector) cut(from, to int) {
	merged := wire.Hole{At: from, Length: to - from}
	first := 0
	for first < len(c.Holes) && c.Holes[first].At < from {
		first++
	}
	last := first
	for ; last < len(c.Holes) && c.Holes[last].At <= to; last++ {
		merged.Length += c.Holes[last].Length
	}
	for i := last; i < len(c.Holes); i++ {
		c.Holes[i].At -= to - from
	}
	c.Holes = slices.Replace(c.Holes, first, last, merged)
	c.Bytes = append(c.Bytes[:from], c.Bytes[to:]...)
}

// Skip appends a hole for n bytes that the capture lacks. It calls losing before
// it gives up bytes to do so.
func (c *Collector) Skip(n int, losing func()) {
	c.Lost = true
	last := len(c.Holes) - 1
	if last < 0 || c.Holes[last].At < len(c.Bytes) && len(c.Holes) < maxHoles {
		c.Holes = append(c.Holes, wire.Hole{At: len(c.Bytes), Length: n})
		return
	}
	hole := &c.Holes[last]
	if hole.At < len(c.Bytes) {
		losing()
	}
	hole.Length += len(c.Bytes) - hole.At + n
	c.Bytes = c.Bytes[:hole.At]
}

// Tail returns the last n bytes on the wire. It appends their holes to scratch.
func (c *Collector) Tail(n int, scratch []wire.Hole) wire.Span {
	start, first := len(c.Bytes), len(c.Holes)
	cutShort := 0 // how much of the first hole lies before the tail
	for first > 0 && start-c.Holes[first-1].At < n {
		first--
		hole := c.Holes[first]
		n -= start - hole.At + hole.Length
		start, cutShort, n = hole.At, max(-n, 0), max(n, 0)
	}
	start -= n
	for _, hole := range c.Holes[first:] {
		scratch = append(scratch, wire.Hole{At: hole.At - start, Length: hole.Length - cutShort})
		cutShort = 0
	}
	return wire.Span{Bytes: c.Bytes[start:], Holes: scratch}
}

// Reset empties the collector and returns its buffer.
func (c *Collector) Reset(pool *budget.Pool) {
	pool.Release(c.Bytes)
	*c = Collector{Span: wire.Span{Holes: c.Holes[:0]}}
}
