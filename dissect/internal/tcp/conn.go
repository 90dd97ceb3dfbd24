package tcp

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
)

// A Conn is one connection.
type Conn struct {
	Addrs [2]netip.AddrPort // by flow.Side
	First flow.Stamp        // of its first packet

	table  *Table
	halves [2]half
	former [2]span
	stream Stream

	repeats, skewed, conflicting, usurper bool // see merged.go

	ignored  bool
	reset    bool
	spent    bool // nothing more is delivered
	listed   bool // in Table.waiting
	openedAt time.Duration
	resetAt  time.Duration
	resetBy  flow.Side
	resetIn  flow.Stamp
	deadline time.Duration // for a hole, or once spent, for stragglers; 0 if none

	before, after *Conn
}

// Ignore makes the table drop the rest of the connection unread.
func (c *Conn) Ignore() { c.ignored = true }

// FromStart reports whether the capture has the SYN of a side.
func (c *Conn) FromStart(side flow.Side) bool { return c.halves[side].heard && c.halves[side].hasSYN }

// ResetBy tells who reset the connection, if either side did.
func (c *Conn) ResetBy() (side flow.Side, at flow.Stamp, ok bool) {
	return c.resetBy, c.resetIn, c.reset
}

func (c *Conn) sideOf(s *packet.Segment) flow.Side {
	if s.Src == c.Addrs[flow.Client] {
		return flow.Client
	}
	return flow.Server
}

func (c *Conn) add(at flow.Stamp, s *packet.Segment) {
	side := c.sideOf(s)
	h, peer := &c.halves[side], &c.halves[side.Other()]
	h.heard = true
	if s.RST {
		c.noteReset(side, at, s)
		return
	}
	seq, carries := s.Seq, s.Len() > 0 || s.FIN
	if s.SYN {
		seq++
		c.checkEcho(side, at)
		if s.ACK && !peer.started {
			peer.started, peer.hasSYN, peer.first = true, true, s.Ack
		}
	}
	if !h.started && (s.SYN || carries) {
		h.started, h.hasSYN, h.first = true, s.SYN, seq
	}

	next := chunk{data: s.Payload, missing: s.Missing, fin: s.FIN, at: at}
	if s.ACK && peer.started {
		next.answers = c.acknowledge(side, at, peer.offset(s.Ack), carries)
	}
	if carries {
		next.offset = h.offset(seq)
		c.checkClock(side, &next)
	}
	if carries && !h.ended {
		if s.FIN {
			h.hasFIN, h.length = true, next.offset+int64(s.Len())
		}
		c.accept(side, &next)
	}
	if len(h.queue)+len(peer.queue) > 0 {
		c.proceed()
	}
}

// acknowledge takes a side's acknowledgement, and returns it unless it is absurd.
func (c *Conn) acknowledge(side flow.Side, at flow.Stamp, acked int64, carries bool) int64 {
	peer := &c.halves[side.Other()]
	if acked > peer.pos+maxAhead {
		return 0
	}
	if acked > peer.acked {
		// A bare answer to a FIN shows that the side was there, and had not closed.
		if bytes := peer.withoutFIN(acked); c.stream != nil && (bytes > peer.acked || !carries && !c.halves[side].hasFIN) {
			c.stream.Acknowledged(side, at, bytes)
		}
		peer.acked, peer.ackedAt = acked, at.Time
	}
	return acked
}

// noteReset heeds a RST only at the sequence number that its receiver expects
// (RFC 5961 §3.2). Missing a true one merely keeps the connection in the table.
func (c *Conn) noteReset(side flow.Side, at flow.Stamp, s *packet.Segment) {
	h, peer := &c.halves[side], &c.halves[side.Other()]
	offset := h.offset(s.Seq)
	if c.reset || h.started && offset != h.pos && offset != h.pos+1 && offset != h.acked {
		return
	}
	// Its numbers may be the only trace of a FIN.
	if c.stream != nil && h.started && !h.hasFIN && offset > h.pos {
		c.stream.Lacking(side, at)
	}
	if c.stream != nil && s.ACK && peer.started && !peer.hasFIN && peer.offset(s.Ack) > peer.pos {
		c.stream.Lacking(side.Other(), at)
	}
	c.reset, c.resetAt, c.resetBy, c.resetIn = true, c.table.now, side, at
	c.table.lingering = append(c.table.lingering, c)
}

// finished reports whether nothing more can come.
func (c *Conn) finished() bool {
	client, server := &c.halves[flow.Client], &c.halves[flow.Server]
	return client.ended && (server.ended || !server.heard) || server.ended && !client.heard
}

// deliver hands over the part of a chunk that is new. It leaves no hole before it.
func (c *Conn) deliver(side flow.Side, next *chunk) {
	h := &c.halves[side]
	dataEnd := next.offset + int64(len(next.data))
	end := dataEnd + int64(next.missing)
	if c.compare(side, next); h.ended || end < h.pos || end == h.pos && !next.fin {
		return
	}
	// A message is complete when the last of its packets is in, whichever that is.
	if next.at.Frame > h.stamp.Frame {
		h.stamp = next.at
	}
	if peer := &c.halves[side.Other()]; next.answers > peer.pos && !peer.ended {
		if end > h.pos {
			c.streamFor(side)
		}
		if c.stream != nil {
			c.stream.Lacking(side.Other(), h.stamp)
		}
	}
	if dataEnd > h.pos {
		data := next.data[h.pos-next.offset:]
		c.remember(h, data)
		h.pos = dataEnd
		c.streamFor(side).Data(side, h.stamp, data)
	}
	if end > h.pos {
		c.skipTo(side, end, flow.Snapped)
	}
	if next.fin {
		c.end(side, flow.Closed)
	}
}

func (c *Conn) skipTo(side flow.Side, offset int64, cause flow.Cause) {
	h := &c.halves[side]
	gap := flow.Gap{Length: int(offset - h.pos), Cause: cause}
	h.pos = offset
	c.streamFor(side).Gap(side, h.stamp, gap)
}

// streamFor returns the stream, having told it first if the side began unseen.
func (c *Conn) streamFor(side flow.Side) Stream {
	if h := &c.halves[side]; !h.greeted {
		h.greeted = true
		if c.stream == nil {
			c.stream = c.table.Open(c)
			if other := &c.halves[side.Other()]; other.ended {
				c.stream.End(side.Other(), other.stamp, flow.Closed)
			}
		}
		if !h.hasSYN {
			c.stream.Gap(side, h.stamp, flow.Gap{Cause: flow.LateStart})
		}
	}
	return c.stream
}

func (c *Conn) end(side flow.Side, how flow.Ending) {
	h := &c.halves[side]
	if h.ended {
		return
	}
	h.ended = true
	for len(h.queue) > 0 {
		c.table.Pool.Release(c.dequeue(h).data)
	}
	if c.stream != nil {
		c.stream.End(side, h.stamp, how)
	}
}

// close delivers whatever waits, and ends both sides.
func (c *Conn) close(how flow.Ending) {
	if !c.ignored {
		c.giveUp(true)
		for side := range c.halves {
			// One sequence number beyond the data may be no more than a lost FIN.
			if h := &c.halves[side]; h.greeted && !h.ended && h.acked > h.pos+1 {
				c.skipTo(flow.Side(side), h.acked, flow.Lost)
			}
		}
	}
	if c.reset {
		how = flow.Reset
	}
	first := flow.Client
	if c.halves[flow.Server].stamp.Frame < c.halves[flow.Client].stamp.Frame {
		first = flow.Server
	}
	c.end(first, how)
	c.end(first.Other(), how)
	c.stream, c.halves[flow.Client].queue, c.halves[flow.Server].queue = nil, nil, nil
}
