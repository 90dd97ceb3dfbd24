// Package tcp turns captured segments into the two byte streams of each
// connection. It delivers the sides in causal order: no answer before the bytes
// that its sender had acknowledged.
package tcp

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/internal/budget"
	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
)

const (
	// maxSpent bounds the connections that are closed or of no interest. They
	// are remembered so that their stragglers start no new connection.
	maxSpent = 1 << 14
	// closedMemory is how long a straggler can belong to a closed connection.
	closedMemory = time.Minute
	// resetLinger is how long a connection waits for what was in flight when it was reset.
	resetLinger = time.Second
	// sweepInterval is how often the connections that wait are looked at.
	sweepInterval = 100 * time.Millisecond
)

// A Stream takes the bytes of a connection.
type Stream interface {
	flow.Stream
	// TooEarly tells of bytes that belong before the first ones captured, and so
	// have come too late to be delivered.
	TooEarly(side flow.Side, at flow.Stamp, n int)
	// Acknowledged tells that a side has received the other's bytes up to an offset.
	Acknowledged(side flow.Side, at flow.Stamp, offset int64)
	// Lacking tells that what comes next answers bytes of a side that were not delivered.
	Lacking(side flow.Side, at flow.Stamp)
	// Skewed and Conflict tell when Conn.Skewed and Conn.Conflicting become true.
	Skewed(side flow.Side, at flow.Stamp)
	Conflict(side flow.Side, at flow.Stamp)
}

// Config is what a Table needs.
type Config struct {
	MaxConnections int
	MaxReorder     int // bytes that one side may hold out of order
	Pool           *budget.Pool

	// Open is called when a connection first has bytes to deliver.
	Open func(*Conn) Stream
	// Evicted is called for a connection that MaxConnections pushes out.
	Evicted func(*Conn, flow.Stamp)
}

// A key names a connection from either direction. It has no pointers, unlike
// netip.AddrPort, and so hashes as plain memory.
type key struct {
	addrs [2][16]byte
	ports [2]uint16
}

func keyOf(a, b netip.AddrPort) key {
	if a.Port() > b.Port() || a.Port() == b.Port() && b.Addr().Less(a.Addr()) {
		a, b = b, a
	}
	return key{addrs: [2][16]byte{a.Addr().As16(), b.Addr().As16()}, ports: [2]uint16{a.Port(), b.Port()}}
}

// A Table follows connections.
type Table struct {
	Config
	conns       map[key]*Conn
	open, spent ring
	last        *Conn
	witnesses   witnesses

	now       time.Duration
	nextSweep time.Duration
	waiting   []*Conn // with a deadline for a hole
	lingering []*Conn // reset, in that order
}

// New returns an empty table.
func New(config Config) *Table { return &Table{Config: config, conns: map[key]*Conn{}} }

// Add takes a segment.
func (t *Table) Add(at flow.Stamp, s *packet.Segment) {
	c := t.find(s)
	switch {
	case c == nil && (!s.SYN && s.Len() == 0 || s.RST):
		return
	case c == nil:
		c = t.create(at, s)
	case !c.supersededBy(s):
	case c.isStraggler(s):
		return
	default:
		former, copied := c, c.isCopy(s)
		if copied {
			former.noteSkew(former.sideOf(s), at)
		}
		open := !former.spent && !former.reset
		t.remove(former, flow.Unseen)
		c = t.create(at, s)
		c.skewed = copied
		c.succeed(former, s, open && !copied)
	}
	t.last = c
	if c.spent {
		t.spent.moveToBack(c)
		return
	}
	t.open.moveToBack(c)
	c.add(at, s)
	t.review(c)
}

func (t *Table) find(s *packet.Segment) *Conn {
	if c := t.last; c != nil && (c.Addrs == [2]netip.AddrPort{s.Src, s.Dst} || c.Addrs == [2]netip.AddrPort{s.Dst, s.Src}) {
		return c
	}
	return t.conns[keyOf(s.Src, s.Dst)]
}

func (t *Table) create(at flow.Stamp, s *packet.Segment) *Conn {
	if s.SYN {
		// Whoever reconnects is done with the connection that was reset, and
		// what that one left unfinished should come first in the output.
		t.endLingering(t.now + resetLinger)
	}
	if t.open.length >= t.MaxConnections {
		oldest := t.open.front
		if oldest.stream != nil {
			t.Evicted(oldest, at)
		}
		t.remove(oldest, flow.Evicted)
	}
	c := &Conn{table: t, First: at, openedAt: t.now, Addrs: [2]netip.AddrPort{s.Src, s.Dst}}
	if s.SYN && s.ACK {
		c.Addrs = [2]netip.AddrPort{s.Dst, s.Src}
	}
	t.conns[keyOf(s.Src, s.Dst)] = c
	t.open.pushBack(c)
	return c
}

// review files a connection after its state may have changed.
func (t *Table) review(c *Conn) {
	switch {
	case c.spent:
	case c.ignored || c.finished():
		t.retire(c, flow.Unseen)
	case c.deadline != 0 && !c.listed:
		c.listed = true
		t.waiting = append(t.waiting, c)
	}
}

// retire ends a connection and keeps its record.
func (t *Table) retire(c *Conn, how flow.Ending) {
	c.close(how)
	t.open.remove(c)
	c.spent, c.deadline = true, t.now+closedMemory
	t.spent.pushBack(c)
	if t.spent.length > maxSpent {
		t.remove(t.spent.front, how)
	}
}

func (t *Table) remove(c *Conn, how flow.Ending) {
	if c.spent {
		t.spent.remove(c)
	} else {
		c.close(how)
		t.open.remove(c)
		c.spent = true
	}
	delete(t.conns, keyOf(c.Addrs[0], c.Addrs[1]))
	if t.last == c {
		t.last = nil
	}
}

// Advance moves the clock, which never goes back, and acts on what is overdue.
func (t *Table) Advance(now time.Duration) {
	t.now = now
	if now < t.nextSweep {
		return
	}
	t.nextSweep = now + sweepInterval
	t.endLingering(now)
	kept := t.waiting[:0]
	for _, c := range t.waiting {
		if !c.spent && c.deadline != 0 && c.deadline <= now {
			c.giveUp(false)
			t.review(c)
		}
		if c.listed = !c.spent && c.deadline != 0; c.listed {
			kept = append(kept, c)
		}
	}
	clear(t.waiting[len(kept):])
	t.waiting = kept
}

func (t *Table) endLingering(until time.Duration) {
	for len(t.lingering) > 0 && t.lingering[0].resetAt+resetLinger <= until {
		if c := t.lingering[0]; !c.spent {
			t.retire(c, flow.Reset)
		}
		t.lingering[0] = nil
		t.lingering = t.lingering[1:]
	}
}

// Flush ends every connection, the longest idle first.
func (t *Table) Flush() {
	for t.open.front != nil {
		t.remove(t.open.front, flow.Unseen)
	}
	t.waiting, t.lingering = nil, nil
}
