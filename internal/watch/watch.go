// Package watch keeps what the capture has shown of each open TCP connection,
// for the observers that check and summarise it.
package watch

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// MaxNode is the most that is kept of an announced endpoint ID. RFC 5050 §4.4 allows no longer one.
const MaxNode = 2047

// An Observer follows a capture. What it is given is valid during the call,
// except a Conn, which lasts until its Ended event.
type Observer interface {
	// Record takes a record, and its connection unless it came over UDP.
	Record(r *dissect.Record, c *Conn)
	// Event takes an event, which c already reflects.
	Event(e *dissect.Event, c *Conn)
}

// A Conn is one TCP connection.
type Conn struct {
	Number uint64
	Proto  dissect.Proto
	Sides  [2]Side // by dissect.Side
	// Skewed says that its times may be those of several clocks, so that they prove nothing.
	Skewed bool
}

// A Side is one end of a connection, and what it has sent.
type Side struct {
	Addr netip.AddrPort
	Node string // the endpoint ID that it announced, as sent; empty if none was seen

	FromStart bool // its SYN was captured
	Lost      int  // how often messages may have gone by unseen
	Gaps      int  // how often bytes were missing, be it only from a segment's data
	Encrypted bool
	Closed    bool // by its FIN

	Sent     int64 // the offset up to which its bytes are in
	LastSent time.Time
	Received int64 // the offset up to which the other side's TCP has acknowledged them
}

// Whole reports whether every message that the side has sent so far had a record.
func (s *Side) Whole() bool { return s.FromStart && s.Lost == 0 && !s.Encrypted }

// Lacking reports whether the capture lacks some of what the side has sent. Without
// its SYN, it lacks nothing if it has the side from its greeting on.
func (s *Side) Lacking() bool {
	if s.FromStart {
		return s.Gaps > 0 || s.Received > s.Sent+1 // a FIN counts as a byte
	}
	return s.Gaps != 1 || s.Node == ""
}

// A Watcher hands records and events to observers, in the order of their list.
type Watcher struct {
	observers []Observer
	conns     map[uint64]*Conn
	last      *Conn
}

// New returns a watcher.
func New(observers ...Observer) *Watcher {
	return &Watcher{observers: observers, conns: map[uint64]*Conn{}}
}

func (w *Watcher) conn(number uint64) *Conn {
	if w.last == nil || w.last.Number != number {
		w.last = w.conns[number]
	}
	return w.last
}

// Record takes a record of a dissector.
func (w *Watcher) Record(r *dissect.Record) {
	c := w.conn(r.Connection)
	if c != nil && c.Sides[r.Side].Node == "" && r.Err == nil && !r.Incomplete {
		eid := announced(r)
		c.Sides[r.Side].Node = string(eid[:min(len(eid), MaxNode)])
	}
	for _, o := range w.observers {
		o.Record(r, c)
	}
}

func announced(r *dissect.Record) []byte {
	switch {
	case r.TCPCL != nil && (r.TCPCL.Type == tcpcl.Contact || r.TCPCL.Type == tcpcl.SessionInit):
		return r.TCPCL.EID
	case r.PRoPHET != nil && r.PRoPHET.Version == 2 && r.PRoPHET.TLV != nil && r.PRoPHET.TLV.Type == prophet.Hello:
		return r.PRoPHET.TLV.EID
	}
	return nil
}

// Event takes an event of a dissector.
func (w *Watcher) Event(e *dissect.Event) {
	if e.Kind == dissect.Opened {
		w.conns[e.Connection] = &Conn{Number: e.Connection, Proto: e.Proto, Sides: [2]Side{{Addr: e.Src}, {Addr: e.Dst}}}
	}
	c := w.conn(e.Connection)
	switch s := &c.Sides[e.Side]; e.Kind {
	case dissect.Started:
		s.FromStart = true
	case dissect.Sent:
		s.Sent, s.LastSent = e.Offset, e.Time
	case dissect.Acknowledged:
		c.Sides[e.Side.Other()].Received = e.Offset
	case dissect.Gap:
		s.Sent, s.LastSent, s.Gaps = e.Offset, e.Time, s.Gaps+1
	case dissect.LostTrack:
		s.Lost++
	case dissect.Encrypted:
		s.Encrypted = true
	case dissect.Closed:
		s.Closed = true
	case dissect.Skewed:
		c.Skewed = true
	case dissect.Ended:
		delete(w.conns, e.Connection)
		w.last = nil
	}
	for _, o := range w.observers {
		o.Event(e, c)
	}
}

// Run shows observers all that a source gives. It passes over the damage of a file.
func Run(source capture.Source, options dissect.Options, observers ...Observer) error {
	w := New(observers...)
	options.OnEvent = w.Event
	for r, err := range dissect.Records(source, options) {
		if err != nil {
			return err
		}
		w.Record(r)
	}
	return nil
}
