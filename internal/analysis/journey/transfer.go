package journey

import (
	"bytes"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// maxHead is the most that is kept of the start of a transfer, to name its bundle
// if it is refused. The longest primary block fits.
const maxHead = 9 << 10

// A sender is one side of a TCPCL session, and the transfers that it has made.
type sender struct {
	current *transfer // the latest, until something closes it
	head    []byte    // its first bytes
	answers

	greeted bool  // its contact header was captured
	lost    bool  // since then, messages may have gone by unseen
	noAcks  bool  // that header did not ask for acknowledgements (RFC 7242 §4.1)
	read    int64 // the bytes of its messages so far
}

// A transfer is a run of segments.
type transfer struct {
	id         uint64
	start, end Moment
	sent       uint64 // the bytes that were seen to go
	declared   uint64 // the bytes that the segments announced
	open       bool   // it may get more segments
	recorded   bool   // it has given a bundle record
	lost       bool   // the capture lost track of its side, so its end may have gone by unseen
	doubtful   bool

	outcome  Outcome
	answered Moment
	reason   string
	hadIt    bool
	presumed bool
	acked    uint64
	refusals int

	hops []hopRef // one, unless a sender packs several bundles into it
}

type hopRef struct {
	*entry
	index int
}

func (t *Tracker) session(c *watch.Conn) *[2]sender {
	s := t.sessions[c.Number]
	if s == nil {
		s = new([2]sender)
		t.sessions[c.Number] = s
	}
	return s
}

func (t *Tracker) message(r *dissect.Record, c *watch.Conn) {
	sides, m := t.session(c), r.TCPCL
	s, peer := &sides[r.Side], &sides[r.Side.Other()]
	s.read += int64(len(r.Header) + r.Body.Len())
	switch {
	case m.Type == tcpcl.Contact:
		s.greeted, s.lost = true, false
		s.noAcks = m.Version == 3 && !r.Incomplete && !m.Has(tcpcl.RequestAcks)
	case m.Type == tcpcl.Segment && (!r.Incomplete || m.Length > 0):
		t.segment(r, c, s, s.noAcks || peer.noAcks)
	case (m.Type == tcpcl.Ack || m.Type == tcpcl.Refuse) && !r.Incomplete && r.Err == nil:
		exact := s.greeted && peer.greeted && !s.lost && !peer.lost
		t.answer(peer, answer{
			at: Moment{r.Frame, r.Time}, id: m.TransferID, length: m.Length, refusal: m.Type == tcpcl.Refuse,
			reason: m.ReasonName(), hadIt: m.Reason == reasonCompleted, last: m.Has(tcpcl.End), numbered: m.Version == 4,
			presumed: !exact && m.Version != 4, midSegment: exact && peer.read < c.Sides[r.Side.Other()].Sent,
		})
	}
}

func (t *Tracker) segment(r *dissect.Record, c *watch.Conn, s *sender, unanswered bool) {
	m, at, x := r.TCPCL, Moment{r.Frame, r.Time}, s.current
	if x == nil || !x.open || m.Has(tcpcl.Start) || m.TransferID != x.id {
		t.settle(t.close(s, c, r.Side), Cut)
		x = &transfer{id: m.TransferID, start: at, open: true, doubtful: r.Doubtful, outcome: Unfinished}
		s.current = x
	}
	seen := uint64(r.Body.Len())
	if whole := seen == m.Length; m.Has(tcpcl.End) && whole {
		if x.open = false; x.outcome == Unfinished {
			x.outcome = Sent
		}
	} else if x.sent == uint64(len(s.head)) && (x.sent > 0 || m.Has(tcpcl.Start)) {
		s.head = append(s.head, m.Data[:min(len(m.Data), maxHead-len(s.head))]...)
	}
	x.end, x.declared, x.sent = at, x.sent+m.Length, x.sent+seen
	if !unanswered {
		t.expect(s, pending{x, x.declared, m.Has(tcpcl.End)}, m.Version == 4)
	}
}

// close ends a side's current transfer, which it returns. One that was refused
// before its end has had no bundle record, so its first bytes give it a hop.
func (t *Tracker) close(s *sender, c *watch.Conn, side dissect.Side) *transfer {
	x, head := s.current, wire.Span{Bytes: s.head}
	if s.current, s.head = nil, nil; x == nil || x.recorded || len(head.Bytes) == 0 {
		return x
	}
	var b bundle.Bundle
	if x.sent > uint64(len(head.Bytes)) {
		head.Holes = []wire.Hole{{At: len(head.Bytes), Length: int(x.sent) - len(head.Bytes)}}
	}
	t.cursor.Reset(head)
	if _ = b.Decode(&t.cursor); b.Extent == bundle.NoPrimary {
		t.Unreadable++
		return x
	}
	hop := Hop{Doubtful: x.doubtful, Malformed: t.cursor.Faults() != nil}
	x.describe(&hop, c, side)
	t.addHop(hop, &b, head, x)
	return x
}

// awaits reports whether a bundle is that of the current transfer, and not one that was found after a gap.
func (s *sender) awaits(body wire.Span) bool {
	x, n := s.current, min(len(s.head), len(body.Bytes))
	return x != nil && (!x.lost || !x.recorded && n > 0 && bytes.Equal(s.head[:n], body.Bytes[:n]))
}

// settle says why a transfer stopped short, if it did.
func (t *Tracker) settle(x *transfer, outcome Outcome) {
	if x != nil && x.outcome == Unfinished && !x.lost {
		x.outcome = outcome
		t.update(x)
	}
}

func (x *transfer) describe(h *Hop, c *watch.Conn, side dissect.Side) {
	h.placeOn(c, side)
	h.Start, h.End, h.Size = x.start, x.end, x.sent
	x.tell(h)
}

func (x *transfer) tell(h *Hop) {
	h.Outcome, h.Answered, h.Reason, h.Presumed, h.Acked, h.hadIt = x.outcome, x.answered, x.reason, x.presumed, x.acked, x.hadIt
}

// update passes what is known of a transfer to its hops.
func (t *Tracker) update(x *transfer) {
	for _, ref := range x.hops {
		if ref.place == nil {
			continue
		}
		if x.tell(&ref.Hops[ref.index]); x.answered.Frame != 0 {
			t.touch(ref.entry, x.answered)
		}
	}
}

// Event implements watch.Observer.
func (t *Tracker) Event(e *dissect.Event, c *watch.Conn) {
	if e.Kind == dissect.Sent || e.Kind == dissect.Acknowledged || e.Proto != dissect.TCPCL {
		return
	}
	sides := t.session(c)
	switch e.Kind {
	case dissect.LostTrack:
		s := &sides[e.Side]
		if s.lost = true; s.current != nil { // its bundle record may yet come
			s.current.lost, s.current.open = true, false
		}
	case dissect.Closed:
		t.settle(t.close(&sides[e.Side], c, e.Side), Cut)
	case dissect.Reset:
		for side := range sides {
			t.settle(t.close(&sides[side], c, dissect.Side(side)), Cut)
		}
	case dissect.Ended:
		for side := range sides {
			t.close(&sides[side], c, dissect.Side(side))
			t.drop(&sides[side], len(sides[side].queue))
		}
		delete(t.sessions, c.Number)
	}
	t.makeRoom()
}
