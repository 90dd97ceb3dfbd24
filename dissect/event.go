package dissect

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
)

// Side is one end of a TCP connection.
type Side uint8

// The sides. Without a handshake, the client is whoever was heard first. The
// sender of a datagram counts as the client.
const (
	Client Side = iota
	Server
)

// Other returns the opposite end.
func (s Side) Other() Side { return s ^ 1 }

// EventKind says what happened to a connection.
type EventKind uint8

// The kinds of event. A connection gets Opened first and Ended last.
const (
	Opened       EventKind = iota // its protocol was recognised; Side is the client
	Started                       // the capture has the side's SYN, and so follows it from its first byte
	Sent                          // the side's bytes up to Offset are in; the records that they complete come next
	Acknowledged                  // the side's TCP has received the other side's bytes up to Offset, or its FIN there
	Gap                           // the capture lacks some of the side's bytes before Offset
	LostTrack                     // messages of the side may have gone by without a record
	Encrypted                     // the side went on inside TLS, and gives no more records
	Closed                        // the side sent FIN
	Reset                         // the side sent RST
	Ended                         // nothing more comes; Side is the client

	// Skewed says that the times of the connection's packets cannot be compared, as
	// when it was captured at two places whose clocks differ. It comes at most once.
	Skewed
	// Conflict says that packets disagree about the same bytes, or that two connections use
	// the same ports at once, as when unrelated captures are merged. All later records of the
	// connection are Doubtful. It comes at most once.
	Conflict
)

// An Event is what records do not tell about a TCP connection with one of the
// protocols. Events and records come in causal order: a sender had not received
// anything that comes after its message. The exception is a side that has lost
// track: its records wait until the search is sure of them, and may then follow
// their answers; and what it sent unseen may answer anything that comes before its
// next record. The offset of an acknowledgement or a gap is one too high if it
// covers a FIN that the capture has not shown.
type Event struct {
	Kind       EventKind
	Frame      uint64
	Time       time.Time
	Connection uint64 // as in Record
	Proto      Proto
	Side       Side
	Src, Dst   netip.AddrPort // Src is the side's
	Offset     int64          // counts a side's bytes, from the first one captured
}

func (c *conversation) event(kind EventKind, side flow.Side, at flow.Stamp, offset int64) {
	if c.d.options.OnEvent == nil {
		return
	}
	c.d.event = Event{
		Kind: kind, Frame: at.Frame, Time: at.Time, Connection: c.number, Proto: c.proto,
		Side: Side(side), Src: c.addrs[side], Dst: c.addrs[side.Other()], Offset: offset,
	}
	c.d.options.OnEvent(&c.d.event)
}

// open gives a conversation its number.
func (c *conversation) open(proto Proto, at flow.Stamp) {
	c.d.connections++
	c.number, c.proto = c.d.connections, proto
	c.event(Opened, flow.Client, at, 0)
}

// LostTrack implements flow.Reporter.
func (c *conversation) LostTrack(side flow.Side, at flow.Stamp) { c.event(LostTrack, side, at, 0) }
