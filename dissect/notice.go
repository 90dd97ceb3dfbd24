package dissect

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
)

// NoticeKind says why something gave no record, or an incomplete one.
type NoticeKind uint8

// The kinds of notice.
const (
	Missed     NoticeKind = iota // the capture lacks it, which is no peer's fault
	Unreadable                   // it was captured, and cannot be read
	OverLimit                    // keeping it would have passed one of the Limits
	Damaged                      // the capture file is cut short or corrupt
)

// A Notice tells of something that the records do not show.
type Notice struct {
	Kind NoticeKind
	// Frame is 0, and the addresses are not valid, where they do not apply.
	Frame    uint64
	Time     time.Time
	Src, Dst netip.AddrPort
	Message  string // holds no text from the wire
	Limit    string // with OverLimit: the member of Limits, in lower case
}

func (n Notice) String() string {
	text := n.Message
	if n.Kind == OverLimit {
		text = fmt.Sprintf("the %s limit is passed: %s", n.Limit, text)
	}
	switch {
	case n.Src.IsValid():
		return fmt.Sprintf("frame %d, %s > %s: %s", n.Frame, n.Src, n.Dst, text)
	case n.Frame != 0:
		return fmt.Sprintf("frame %d: %s", n.Frame, text)
	}
	return text
}

func (d *Dissector) notify(n Notice) {
	if d.options.OnNotice != nil {
		d.options.OnNotice(n)
	}
}

// A conversation gives records and notices their addresses. It is the sink of
// every follower.
type conversation struct {
	d     *Dissector
	addrs [2]netip.AddrPort // by flow.Side
	// Of a TCP connection, once its protocol is known.
	number uint64
	proto  Proto
	// doubtful is Record.Doubtful for the records that come next.
	doubtful bool
}

// begin starts the dissector's record afresh.
func (c *conversation) begin(side flow.Side, at flow.Stamp, proto Proto) *Record {
	r := &c.d.record
	*r = Record{
		Frame: at.Frame, Time: at.Time, Src: c.addrs[side], Dst: c.addrs[side.Other()], Proto: proto,
		Connection: c.number, Side: Side(side), Doubtful: c.doubtful,
	}
	return r
}

func (c *conversation) emit(r *Record) {
	c.d.stats.Records++
	c.d.onRecord(r)
}

func (c *conversation) notify(side flow.Side, at flow.Stamp, n Notice) {
	n.Frame, n.Time, n.Src, n.Dst = at.Frame, at.Time, c.addrs[side], c.addrs[side.Other()]
	c.d.notify(n)
}

func (c *conversation) Missed(side flow.Side, at flow.Stamp, text string) {
	c.notify(side, at, Notice{Kind: Missed, Message: text})
}

func (c *conversation) Unreadable(side flow.Side, at flow.Stamp, text string) {
	c.notify(side, at, Notice{Kind: Unreadable, Message: text})
}

func (c *conversation) Passed(side flow.Side, at flow.Stamp, limit flow.Limit, text string) {
	c.notify(side, at, Notice{Kind: OverLimit, Limit: string(limit), Message: text})
}

func (c *conversation) reportGap(side flow.Side, at flow.Stamp, gap flow.Gap) {
	size := flow.Bytes(gap.Length)
	switch gap.Cause {
	case flow.LateStart: // only the follower can tell whether that cost anything
	case flow.Lost:
		c.Missed(side, at, "the capture lacks "+size+" of the stream")
	case flow.Snapped:
		c.Missed(side, at, "the snap length cut off "+size)
	case flow.OverReorder:
		c.Passed(side, at, flow.LimitReorder, "stopped waiting for "+size+" of the stream")
	case flow.OverMemory:
		c.Passed(side, at, flow.LimitMemory, "stopped waiting for "+size+" of the stream")
	}
}
