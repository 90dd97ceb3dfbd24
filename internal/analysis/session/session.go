// Package session sums up each TCP connection: what its peers agreed, what they
// moved and how fast, and how it ended.
package session

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// A Session is one connection of TCPCL or PRoPHET.
type Session struct {
	Number  uint64 // as in a record
	Proto   dissect.Proto
	Version uint8 // 0 if no message told it

	FirstFrame, LastFrame uint64
	Began, Ended          time.Time

	Peers [2]Peer // by dissect.Side
	// RolesKnown says that a SYN shows which peer is the client.
	RolesKnown bool
	// Partial says that the capture lacks some of it, so the counts may be too low.
	Partial   bool
	Encrypted bool

	Shutdown *Shutdown // the first one, if any
	Close    Close
	ClosedBy dissect.Side // unless Close is StillOpen
}

// Close is how a connection came to its end.
type Close uint8

// The ways.
const (
	StillOpen Close = iota // as far as the capture shows
	Closed                 // by a FIN
	Reset                  // by a RST, before any FIN
)

// A Shutdown is a SHUTDOWN or a SESS_TERM.
type Shutdown struct {
	By       dissect.Side
	Frame    uint64
	Reason   string // empty if it gave none
	HasDelay bool
	Delay    uint64 // seconds before the other may reconnect; 0 is never
	Answered bool   // the other side sent one too
}

// A Peer is one end, and what it sent.
type Peer struct {
	Addr  netip.AddrPort
	Node  string // as sent
	Offer *Offer // nil if it was not captured

	Messages, Segments, Keepalives, Rejections uint64

	Transfers    uint64 // that it began
	Completed    uint64 // to their last segment
	Acknowledged uint64 // by the other side, to their last byte
	Bytes        uint64 // of all its segments' data

	// Refusals counts, by reason, the messages with which the other side refused its transfers.
	Refusals map[string]uint64
	// Goodput is in bytes a second, and 0 if it cannot be told.
	Goodput  float64
	AckDelay Delays
}

// An Offer is what a peer said of itself in its contact header and SESS_INIT.
type Offer struct {
	Version                 uint8 // as announced
	Flags                   tcpcl.Flags
	FlagNames               []string
	HasKeepalive            bool // version 4 gives it, and the MRUs, in SESS_INIT
	Keepalive               uint16
	SegmentMRU, TransferMRU uint64
}

// Delays sums up how long segments waited for their acknowledgements.
type Delays struct {
	Count         uint64
	Min, Max, Sum time.Duration
}

func (d *Delays) add(delay time.Duration) {
	if delay = max(delay, 0); d.Count == 0 || delay < d.Min {
		d.Min = delay
	}
	d.Count, d.Max, d.Sum = d.Count+1, max(d.Max, delay), d.Sum+delay
}

// Mean returns the average, or 0.
func (d Delays) Mean() time.Duration { return d.Sum / time.Duration(max(d.Count, 1)) }

// Terms are the parameters that follow from both offers (RFC 7242 §4.2, RFC 9174 §4.3 and §4.7).
type Terms struct {
	HasKeepalive          bool
	Keepalive             uint16 // seconds; 0 is none
	Acks, Refusal         bool
	ReactiveFragmentation bool // version 3
	TLS                   bool // version 4
}

// Terms returns what was negotiated, or nil unless the capture has an offer of the same version from each peer.
func (s *Session) Terms() *Terms {
	a, b := s.Peers[0].Offer, s.Peers[1].Offer
	if a == nil || b == nil || a.Version != b.Version || a.Version != s.Version {
		return nil
	}
	both := func(flag tcpcl.Flags) bool { return a.Flags&b.Flags&flag != 0 }
	t := &Terms{HasKeepalive: a.HasKeepalive && b.HasKeepalive, Keepalive: min(a.Keepalive, b.Keepalive)}
	if s.Version == 4 {
		t.Acks, t.Refusal, t.TLS = true, true, both(tcpcl.CanTLS)
	} else {
		t.Acks, t.ReactiveFragmentation = both(tcpcl.RequestAcks), both(tcpcl.ReactiveFragmentation)
		t.Refusal = t.Acks && both(tcpcl.SupportRefusal)
	}
	return t
}
