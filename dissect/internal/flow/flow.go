// Package flow is the contract between TCP reassembly and the followers that
// cut a protocol's messages out of a stream.
package flow

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/internal/budget"
)

// Side is one direction of a connection, named for its sender.
type Side uint8

// The sides. Without a handshake, the client is whoever was heard first.
const (
	Client Side = iota
	Server
)

// Other returns the opposite direction.
func (s Side) Other() Side { return s ^ 1 }

// A Stamp places something in the capture.
type Stamp struct {
	Frame uint64
	Time  time.Time
}

// A Gap stands for bytes that were sent but cannot be delivered.
type Gap struct {
	Length int // 0 with LateStart, where it is unknown
	Cause  Cause
}

// Cause is the reason for a Gap.
type Cause uint8

// The causes.
const (
	LateStart   Cause = iota // the capture lacks the start of the connection
	Lost                     // packets are missing
	Snapped                  // the snap length cut a packet
	OverReorder              // waiting longer would pass Limits.Reorder
	OverMemory               // waiting longer would pass the pool's limit
)

// Ending is how a side came to its end.
type Ending uint8

// The endings.
const (
	Closed  Ending = iota // by FIN
	Reset                 // by RST
	Unseen                // the capture shows no more of it
	Evicted               // to stay within the limit on connections
)

func (e Ending) String() string {
	return [...]string{
		"the connection was closed", "the connection was reset",
		"the capture of the connection ended", "the connection was dropped from the table",
	}[e]
}

// A Stream takes the bytes of one connection in order. Data is valid only during
// the call. Each side gets End once, last.
type Stream interface {
	Data(side Side, at Stamp, data []byte)
	Gap(side Side, at Stamp, gap Gap)
	End(side Side, at Stamp, how Ending)
}

// Verdict is an opinion on whether bytes belong to a protocol.
type Verdict uint8

// The verdicts.
const (
	No    Verdict = iota
	Maybe         // in a stream, more bytes are needed; in a datagram, it has faults
	Yes
)

// A Probe looks for one protocol in one side of a stream whose start is missing.
// It is called each time the backlog has grown. Bytes before the offset doomed
// are about to be dropped, so they get a last, more lenient look.
type Probe interface {
	Found(b *Backlog, doomed int) bool
}

// Limit names one of the limits on memory.
type Limit string

// The limits.
const (
	LimitBundle      Limit = "bundle"
	LimitControl     Limit = "control"
	LimitDictionary  Limit = "dictionary"
	LimitReorder     Limit = "reorder"
	LimitMemory      Limit = "memory"
	LimitConnections Limit = "connections"
)

// Limits are the sizes, in bytes, that one stream may hold.
type Limits struct {
	Bundle, Control, Dictionary int
	Pool                        *budget.Pool // what all streams share
}

// AppendControl appends to a control message that has or will have size bytes. If a
// limit forbids that, it returns buf unchanged and the limit.
func (l *Limits) AppendControl(buf, data []byte, size int) (_ []byte, passed Limit) {
	if size > l.Control {
		return buf, LimitControl
	}
	return l.appendPooled(buf, data)
}

// appendBundle is AppendControl for a bundle.
func (l *Limits) appendBundle(buf, data []byte) (_ []byte, passed Limit) {
	if len(buf)+len(data) > l.Bundle {
		return buf, LimitBundle
	}
	return l.appendPooled(buf, data)
}

func (l *Limits) appendPooled(buf, data []byte) (_ []byte, passed Limit) {
	buf, ok := l.Pool.Append(buf, data)
	if !ok {
		return buf, LimitMemory
	}
	return buf, ""
}

// A Reporter hears of whatever a follower could not turn into records.
type Reporter interface {
	// Missed reports what is not in the capture.
	Missed(side Side, at Stamp, text string)
	// Unreadable reports what is in the capture, but makes no sense.
	Unreadable(side Side, at Stamp, text string)
	// LostTrack reports that whole messages may go by unread from here on.
	LostTrack(side Side, at Stamp)
	// Passed reports what a limit cost.
	Passed(side Side, at Stamp, limit Limit, text string)
}

// Bytes returns "1 byte" or "n bytes".
func Bytes(n int) string {
	if n == 1 {
		return "1 byte"
	}
	return fmt.Sprintf("%d bytes", n)
}
