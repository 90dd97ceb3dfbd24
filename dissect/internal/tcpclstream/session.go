// Package tcpclstream cuts the streams of a TCP connection into TCPCL messages
// and transfers, and finds its place again after a gap.
package tcpclstream

import (
	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/sniff"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A Message is one message as it was on the wire.
type Message struct {
	tcpcl.Message
	Header     []byte    // all of it but a segment's data
	Body       wire.Span // a segment's data
	Incomplete bool      // some of it is not in the capture
	Doubtful   bool      // it may be part of a payload
	Err        error
}

// A Transfer is the data of a run of segments, which should be one bundle.
type Transfer struct {
	Data  wire.Span
	Ended bool // its last segment was seen to the end
	Lost  bool // Data has a hole for which the capture, not a limit, is the reason
	// Doubtful says that it may be part of a payload.
	Doubtful bool
}

// A Spill is bytes of a transfer that no Transfer holds whole; see dissect.Spill.
type Spill struct {
	Offset      int64
	Data        []byte
	Last, Ended bool
	Doubtful    bool
}

// A Sink gets what a session finds. Pointers are valid during the call.
type Sink interface {
	flow.Reporter
	Message(side flow.Side, at flow.Stamp, m *Message)
	Transfer(side flow.Side, at flow.Stamp, t *Transfer)
	Encrypted(side flow.Side, at flow.Stamp)
	// Spills reports whether Spill is wanted.
	Spills() bool
	Spill(side flow.Side, at flow.Stamp, s Spill)
}

// Shared is the limits and the scratch memory of all sessions of a dissector.
type Shared struct {
	Limits *flow.Limits

	cursor   wire.Cursor
	message  Message
	finished Transfer
	holes    []wire.Hole
	bundles  sniff.Bundles
}

// A Session follows one connection. It is a flow.Stream.
type Session struct{ sides [2]reader }

// NewSession starts to follow a connection. A version other than 0 is the user's
// word that a side whose start is missing begins with a message of that version.
func (s *Shared) NewSession(sink Sink, version uint8) *Session {
	session := &Session{}
	for i := range session.sides {
		session.sides[i] = reader{
			Shared: s, sink: sink, side: flow.Side(i), peer: &session.sides[i^1], version: version,
		}
	}
	return session
}

// Data implements flow.Stream.
func (s *Session) Data(side flow.Side, at flow.Stamp, data []byte) { s.sides[side].read(at, data) }

// Gap implements flow.Stream.
func (s *Session) Gap(side flow.Side, at flow.Stamp, gap flow.Gap) { s.sides[side].gap(at, gap) }

// End implements flow.Stream.
func (s *Session) End(side flow.Side, at flow.Stamp, how flow.Ending) { s.sides[side].end(at, how) }

// Distrust makes all that follows doubtful.
func (s *Session) Distrust() { s.sides[0].mixed, s.sides[1].mixed = true, true }

// Opens judges the first bytes of a side. With final, no more will follow them.
func Opens(head []byte, final bool) flow.Verdict {
	switch {
	case len(head) >= len(tcpcl.Magic) && string(head[:len(tcpcl.Magic)]) == tcpcl.Magic:
		return flow.Yes
	case !final && len(head) < len(tcpcl.Magic) && string(head) == tcpcl.Magic[:len(head)]:
		return flow.Maybe
	}
	return flow.No
}

// NewProbe returns a probe for a side whose start is missing. Where TCPCL is
// expected, less evidence will do.
func (s *Shared) NewProbe(expected bool) flow.Probe {
	return &hunter{Shared: s, probing: true, strict: !expected}
}
