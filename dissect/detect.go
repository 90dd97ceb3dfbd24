package dissect

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/sniff"
	"github.com/dtnscope/dtnscope/dissect/internal/tcpclstream"
)

// detectWindow is how much of a side is kept, and looked at in one step, while
// its protocol is unknown.
const detectWindow = 32 << 10

// A detector finds out what a connection carries. A side whose start was captured
// is judged by its first bytes alone; any other is searched for as long as it
// lasts. Once either side is recognised, what both have sent goes to a follower.
type detector struct {
	*connection
	sides [2]evidence

	opener   flow.Side // the first to send data
	openedAt flow.Stamp
}

type evidence struct {
	flow.Backlog
	late     bool // Backlog does not begin where the side does
	rejected bool // the side began with something else
	passed   int  // bytes that went by before the Backlog began
	probes   [len(streamProtocols)]flow.Probe

	ended bool
	endAt flow.Stamp
	how   flow.Ending
}

// data returns the bytes that are left for the follower.
func (t *detector) data(side flow.Side, at flow.Stamp, data []byte) []byte {
	e := &t.sides[side]
	if t.openedAt.Frame == 0 {
		t.opener, t.openedAt = side, at
	}
	if e.End() == 0 && sniff.IsCommon(data) {
		// Only an answer in one of our protocols can now claim the connection.
		e.rejected = true
		if e.late {
			t.dismiss()
		}
	}
	for len(data) > 0 && t.detector != nil {
		n := min(len(data), detectWindow)
		if p := t.opening(e, data[:n]); p != nil {
			t.claim(p)
			break
		}
		if !e.Add(t.d.unclaimed, at, data[:n]) {
			e.late = true
		}
		data = data[n:]
		doomed := e.Excess(detectWindow)
		switch p := t.judge(e, doomed); {
		case p != nil:
			t.claim(p)
		case e.rejected && (t.sides[side.Other()].rejected || doomed > e.Start()):
			t.dismiss()
		default:
			e.Drop(t.d.unclaimed, doomed)
		}
	}
	return data
}

// opening recognises a side by its first packet, which then need not be copied.
func (t *detector) opening(e *evidence, data []byte) *streamProtocol {
	for _, p := range streamProtocols {
		if e.End() == 0 && p.opens(t.d, data, false) == flow.Yes {
			return p
		}
	}
	return nil
}

// judge looks at what a side has sent. Bytes before doomed get their last look.
func (t *detector) judge(e *evidence, doomed int) *streamProtocol {
	if e.rejected || e.End() == e.Start() {
		return nil
	}
	undecided := e.late
	for i, p := range streamProtocols {
		if e.Start() == 0 {
			switch t.opens(p, e, doomed > 0) {
			case flow.Yes:
				return p
			case flow.Maybe:
				undecided = true
			}
		}
		if e.late && e.probes[i] == nil {
			e.probes[i] = p.probe(t.d, t.usesPort(p.port))
		}
		if e.late && e.probes[i].Found(&e.Backlog, doomed) {
			return p
		}
	}
	e.rejected = !undecided
	return nil
}

// opens judges the first bytes that are held of a side.
func (t *detector) opens(p *streamProtocol, e *evidence, final bool) flow.Verdict {
	verdict := p.opens(t.d, e.From(0), final)
	if verdict == flow.No && p.proto == TCPCL && !e.late && t.addrs[flow.Server].Port() == p.port {
		return tcpclstream.OpensAmiss(e.From(0), final)
	}
	return verdict
}

func (t *detector) usesPort(port uint16) bool {
	return port != 0 && (t.addrs[0].Port() == port || t.addrs[1].Port() == port)
}

func (t *detector) gap(side flow.Side, gap flow.Gap) {
	e := &t.sides[side]
	// Too few bytes to judge by are no reason to reject what follows the gap.
	rejected := e.rejected
	if p := t.judge(e, e.End()); p != nil {
		t.claim(p)
		return
	}
	passed := e.passed + e.End() + gap.Length
	e.Drop(t.d.unclaimed, e.End())
	*e = evidence{late: true, rejected: rejected, passed: passed}
}

func (t *detector) end(side flow.Side, at flow.Stamp, how flow.Ending) {
	e := &t.sides[side]
	if p := t.judge(e, e.End()); p != nil {
		t.claim(p)
		return
	}
	e.ended, e.endAt, e.how = true, at, how
	if t.sides[side.Other()].ended {
		t.dismiss()
	}
}

// dismiss drops the connection. Where a protocol was expected, it says so.
func (t *detector) dismiss() {
	for i := range t.sides {
		e := &t.sides[i]
		e.Drop(t.d.unclaimed, e.End())
	}
	t.detector = nil
	t.conn.Ignore()
	for _, p := range streamProtocols {
		if t.usesPort(p.port) && t.openedAt.Frame != 0 {
			t.Unreadable(t.opener, t.openedAt, fmt.Sprintf("a connection on port %d was not recognised as %s", p.port, p.proto))
		}
	}
}

// claim starts a follower, and plays it what has been held, in the order of the capture.
func (t *detector) claim(p *streamProtocol) {
	t.follow(p, 0)
	var next [2]int
	for i := range t.sides {
		side, e := flow.Side(i), &t.sides[i]
		next[i] = e.Start()
		n := e.passed + e.Start()
		if t.offsets[i] = int64(n); n > 0 {
			t.Missed(side, t.d.at, flow.Bytes(n)+" of the stream went by before its protocol could be told")
		}
		if e.late {
			t.Gap(side, t.d.at, flow.Gap{Cause: flow.LateStart})
		}
	}
	for side, ok := t.earlier(next); ok; side, ok = t.earlier(next) {
		e, start := &t.sides[side], next[side]
		next[side] = e.NextBoundary(start)
		t.Data(side, e.StampAt(start), e.From(start)[:next[side]-start])
	}
	for i := range t.sides {
		e := &t.sides[i]
		if e.Drop(t.d.unclaimed, e.End()); e.ended {
			t.End(flow.Side(i), e.endAt, e.how)
		}
	}
}

// earlier returns the side whose chunk at next came first, until both are used up.
func (t *detector) earlier(next [2]int) (side flow.Side, ok bool) {
	client, server := &t.sides[flow.Client], &t.sides[flow.Server]
	switch {
	case next[flow.Server] == server.End():
		return flow.Client, next[flow.Client] < client.End()
	case next[flow.Client] == client.End(), server.StampAt(next[flow.Server]).Frame < client.StampAt(next[flow.Client]).Frame:
		return flow.Server, true
	}
	return flow.Client, true
}
