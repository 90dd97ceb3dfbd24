package tcp

import (
	"time"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
)

// A hole that the receiver has acknowledged will never be retransmitted, so it
// waits only in case the capture itself is out of order. A hole that it has not
// acknowledged waits as long as the receiver does, unless the capture has no
// acknowledgements to go by.
const (
	ackedPatience  = time.Second
	ackedChunks    = 4096
	oneWayPatience = time.Minute
)

// accept delivers a chunk at once if it can, and otherwise queues a copy.
func (c *Conn) accept(side flow.Side, next *chunk) {
	h := &c.halves[side]
	if early := min(-next.offset, int64(len(next.data))); early > 1 && c.stream != nil { // one byte is a keep-alive probe
		c.stream.TooEarly(side, next.at, int(early))
	}
	for {
		stale := next.offset+int64(len(next.data)+next.missing) < h.pos
		if stale || next.offset <= h.pos && len(h.queue) == 0 && !c.heldBack(side, next) {
			c.deliver(side, next)
			return
		}
		cause := flow.OverReorder
		if h.queued+chunkCost+len(next.data) <= c.table.MaxReorder {
			if c.enqueue(h, *next) {
				return
			}
			cause = flow.OverMemory
		}
		if next.offset <= h.pos { // it cannot wait for its turn
			c.deliver(side, next)
			c.drain()
			return
		}
		if h.ended {
			return
		}
		c.makeRoom(side, next, cause)
	}
}

// makeRoom removes one obstacle between a side and a chunk that cannot wait.
func (c *Conn) makeRoom(side flow.Side, next *chunk, cause flow.Cause) {
	h, peer := &c.halves[side], &c.halves[side.Other()]
	switch {
	case len(h.queue) == 0 || h.queue[0].offset > next.offset:
		h.stamp = next.at
		c.skipTo(side, next.offset, cause)
	case h.hasHole():
		c.skipHole(side, h.queue[0].offset, cause)
		c.drain()
	default:
		peer.excused = peer.acked
		c.drain()
	}
}

func (c *Conn) enqueue(h *half, next chunk) bool {
	var ok bool
	if next.data, ok = c.table.Pool.AppendCharged(nil, next.data, chunkCost); !ok {
		return false
	}
	h.queue.push(next)
	h.queued += chunkCost + len(next.data)
	return true
}

func (c *Conn) dequeue(h *half) chunk {
	next := h.queue.pop()
	h.queued -= chunkCost + len(next.data)
	c.table.Pool.Refund(chunkCost)
	return next
}

// heldBack reports whether a chunk answers bytes that have not been delivered.
func (c *Conn) heldBack(side flow.Side, next *chunk) bool {
	peer := &c.halves[side.Other()]
	return next.answers > max(peer.pos, peer.excused) && !peer.ended
}

// drain delivers the queued chunks that are due, and reports whether there were any.
func (c *Conn) drain() (progress bool) {
	for {
		side, ok := c.nextDue()
		if !ok {
			return progress
		}
		next := c.dequeue(&c.halves[side])
		c.deliver(side, &next)
		c.table.Pool.Release(next.data)
		progress = true
	}
}

func (c *Conn) nextDue() (side flow.Side, ok bool) {
	var inOrder, free [2]bool
	for s := range c.halves {
		h := &c.halves[s]
		inOrder[s] = len(h.queue) > 0 && !h.hasHole()
		free[s] = inOrder[s] && !c.heldBack(flow.Side(s), &h.queue[0])
	}
	switch {
	case free[flow.Client] != free[flow.Server]:
		if free[flow.Server] {
			return flow.Server, true
		}
		return flow.Client, true
	case inOrder[flow.Client] && inOrder[flow.Server]:
		// Both are free, or a retransmission has made each wait for the other.
		return c.earlier(), true
	}
	return flow.Client, false
}

// earlier returns the side whose next queued chunk was captured first.
func (c *Conn) earlier() flow.Side {
	client, server := c.halves[flow.Client].queue, c.halves[flow.Server].queue
	if len(client) == 0 || len(server) > 0 && server[0].at.Frame < client[0].at.Frame {
		return flow.Server
	}
	return flow.Client
}

// proceed delivers what a new segment has made due, and decides how long the rest may wait.
func (c *Conn) proceed() {
	if c.drain() {
		c.deadline = 0
	}
	patience := c.patience()
	if patience == ackedPatience && len(c.halves[flow.Client].queue)+len(c.halves[flow.Server].queue) > ackedChunks {
		c.giveUp(false)
		return
	}
	if due := c.table.now + patience; patience > 0 && (c.deadline == 0 || due < c.deadline) {
		c.deadline = due
	}
}

// patience returns how long the queues may stay as they are; 0 is for ever.
func (c *Conn) patience() (patience time.Duration) {
	for side := range c.halves {
		switch h := &c.halves[side]; {
		case len(h.queue) == 0:
		case !h.hasHole() || h.acked > h.pos:
			return ackedPatience
		case !c.halves[side^1].heard:
			patience = oneWayPatience
		}
	}
	return patience
}

// giveUp stops waiting for the bytes that will not come, or with all, for any.
func (c *Conn) giveUp(all bool) {
	c.deadline = 0
	for {
		c.drain()
		first := c.earlier()
		if !c.abandonHole(first, all) && !c.abandonHole(first.Other(), all) && !c.excuse() {
			return
		}
	}
}

func (c *Conn) abandonHole(side flow.Side, all bool) bool {
	h := &c.halves[side]
	if !h.hasHole() {
		return false
	}
	end := h.queue[0].offset
	if !all && c.halves[side.Other()].heard {
		end = min(end, h.acked)
	}
	if end <= h.pos {
		return false
	}
	c.skipHole(side, end, flow.Lost)
	return true
}

// skipHole reports a gap at the frame that revealed it.
func (c *Conn) skipHole(side flow.Side, end int64, cause flow.Cause) {
	if h := &c.halves[side]; h.queue[0].at.Frame > h.stamp.Frame {
		h.stamp = h.queue[0].at
	}
	c.skipTo(side, end, cause)
}

// excuse releases answers to bytes of which the capture has no trace so far.
// Those bytes become a gap only if something follows them.
func (c *Conn) excuse() (changed bool) {
	for side := range c.halves {
		if h := &c.halves[side]; h.excused < h.acked {
			h.excused, changed = h.acked, true
		}
	}
	return changed
}
