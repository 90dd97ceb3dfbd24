package dissect

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/tcp"
	"github.com/dtnscope/dtnscope/dissect/internal/tcpclstream"
)

// A streamProtocol is a protocol that runs over TCP.
type streamProtocol struct {
	proto Proto
	port  uint16 // where it is expected; 0 if it has none
	// opens judges the first bytes of a side. With final, no more will follow.
	opens func(d *Dissector, head []byte, final bool) flow.Verdict
	// probe looks for the protocol in a side whose start is missing.
	probe  func(d *Dissector, expected bool) flow.Probe
	follow func(c *conversation, version uint8) flow.Stream
}

var streamProtocols = [...]*streamProtocol{&tcpclOverTCP, &prophetOverTCP}

// A connection passes the streams of TCP to a detector until that has recognised
// them, and then to their follower. It is a tcp.Stream.
type connection struct {
	conversation
	conn     *tcp.Conn
	detector *detector   // nil once it has decided
	follower flow.Stream // nil if that was for no protocol

	offsets [2]int64 // how far the follower has come in each side
	lacking [2]bool  // the detector was told of answers to bytes that were not captured
	ends    int
	latest  flow.Stamp // of the ends
}

func (d *Dissector) openConnection(conn *tcp.Conn) tcp.Stream {
	c := &connection{conversation: conversation{d: d, addrs: conn.Addrs}, conn: conn}
	rule, forced := d.options.ruleFor(false, conn.Addrs[0].Port(), conn.Addrs[1].Port())
	if !forced {
		c.detector = &detector{connection: c}
		return c
	}
	for _, p := range streamProtocols {
		if p.proto == rule.Proto {
			c.follow(p, rule.Version)
			return c
		}
	}
	conn.Ignore()
	return c
}

func (d *Dissector) connectionEvicted(conn *tcp.Conn, at flow.Stamp) {
	c := conversation{d: d, addrs: conn.Addrs}
	c.Passed(flow.Client, at, flow.LimitConnections,
		fmt.Sprintf("this one has been idle the longest of %d, and is no longer followed", d.conns.MaxConnections))
}

// follow starts the follower.
func (c *connection) follow(p *streamProtocol, version uint8) {
	c.detector, c.follower = nil, p.follow(&c.conversation, version)
	c.open(p.proto, c.conn.First)
	for _, side := range [...]flow.Side{flow.Client, flow.Server} {
		if c.conn.FromStart(side) {
			c.event(Started, side, c.conn.First, 0)
		}
		if c.lacking[side] {
			c.LostTrack(side, c.conn.First)
		}
	}
	if c.conn.Skewed() {
		c.Skewed(flow.Client, c.conn.First)
	}
	if c.conn.Conflicting() {
		c.Conflict(flow.Client, c.conn.First)
	}
}

func (c *connection) Data(side flow.Side, at flow.Stamp, data []byte) {
	if c.detector != nil {
		data = c.detector.data(side, at, data)
	}
	if c.follower != nil && len(data) > 0 {
		c.offsets[side] += int64(len(data))
		c.event(Sent, side, at, c.offsets[side])
		c.follower.Data(side, at, data)
	}
}

func (c *connection) Gap(side flow.Side, at flow.Stamp, gap flow.Gap) {
	if c.detector != nil {
		c.detector.gap(side, gap)
	}
	if c.follower != nil {
		c.reportGap(side, at, gap)
		c.offsets[side] += int64(gap.Length)
		c.event(Gap, side, at, c.offsets[side])
		c.follower.Gap(side, at, gap)
	}
}

func (c *connection) TooEarly(side flow.Side, at flow.Stamp, n int) {
	if c.follower != nil {
		c.Missed(side, at, flow.Bytes(n)+" from before the first ones captured came too late to be read")
	}
}

func (c *connection) Acknowledged(side flow.Side, at flow.Stamp, offset int64) {
	if c.follower != nil {
		c.event(Acknowledged, side, at, offset)
	}
}

func (c *connection) Lacking(side flow.Side, at flow.Stamp) {
	if c.lacking[side] = true; c.follower != nil {
		c.LostTrack(side, at)
	}
}

func (c *connection) Skewed(side flow.Side, at flow.Stamp) {
	if c.follower != nil {
		c.event(Skewed, side, at, 0)
	}
}

// Conflict makes all further records doubtful. The bytes that came first are still read.
func (c *connection) Conflict(side flow.Side, at flow.Stamp) {
	if c.follower == nil {
		return
	}
	c.Unreadable(side, at, "packets disagree about the bytes of the stream, so the rest of the connection is not judged; "+
		"if unrelated captures were merged, take them one at a time")
	if session, ok := c.follower.(*tcpclstream.Session); ok {
		session.Distrust()
	}
	c.doubtful = true
	c.LostTrack(flow.Client, at)
	c.LostTrack(flow.Server, at)
	c.event(Conflict, side, at, 0)
}

func (c *connection) End(side flow.Side, at flow.Stamp, how flow.Ending) {
	if c.detector != nil {
		c.detector.end(side, at, how)
	}
	if c.follower == nil {
		return
	}
	if c.follower.End(side, at, how); how == flow.Closed {
		c.event(Closed, side, at, c.offsets[side])
	}
	if at.Frame > c.latest.Frame {
		c.latest = at
	}
	if c.ends++; c.ends < len(c.offsets) {
		return
	}
	if by, when, ok := c.conn.ResetBy(); ok {
		if c.event(Reset, by, when, c.offsets[by]); when.Frame > c.latest.Frame {
			c.latest = when
		}
	}
	c.event(Ended, flow.Client, c.latest, 0)
}
