package session

import (
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// An Observer is a watch.Observer that holds only the open connections.
type Observer struct {
	done func(*Session)
	open map[uint64]*state
}

type state struct {
	Session
	senders [2]sender
}

// New returns an observer that calls done for each session as it ends. The callee may keep it.
func New(done func(*Session)) *Observer { return &Observer{done: done, open: map[uint64]*state{}} }

func (s *state) reach(frame uint64, at time.Time) {
	if frame > s.LastFrame {
		s.LastFrame, s.Ended = frame, at
	}
}

// Event implements watch.Observer.
func (o *Observer) Event(e *dissect.Event, c *watch.Conn) {
	if e.Kind == dissect.Opened {
		o.open[c.Number] = &state{Session: Session{Number: c.Number, Proto: c.Proto, FirstFrame: e.Frame, Began: e.Time}}
	}
	s := o.open[c.Number]
	if e.Kind != dissect.Acknowledged {
		s.reach(e.Frame, e.Time)
	}
	switch e.Kind {
	case dissect.Sent:
		s.senders[e.Side].bytesCame(e.Time)
	case dissect.LostTrack:
		s.senders[e.Side].loseSegments()
		s.senders[e.Side.Other()].loseAcks()
	case dissect.Closed, dissect.Reset:
		if s.Close == StillOpen {
			s.Close, s.ClosedBy = Closed, e.Side
			if e.Kind == dissect.Reset {
				s.Close = Reset
			}
		}
	case dissect.Ended:
		delete(o.open, c.Number)
		o.done(s.finish(c))
	}
}

func (s *state) finish(c *watch.Conn) *Session {
	acksInUse := s.Version == 4 || s.Peers[0].Acknowledged+s.Peers[1].Acknowledged > 0
	if terms := s.Terms(); terms != nil {
		acksInUse = terms.Acks
	}
	for i := range s.Peers {
		p, side, other := &s.Peers[i], &c.Sides[i], &c.Sides[i^1]
		p.Addr, p.Node = side.Addr, side.Node
		p.Goodput = s.senders[i].goodput(acksInUse && other.Sent > 0 && !s.senders[i].acksLost)
		s.RolesKnown, s.Encrypted = s.RolesKnown || side.FromStart, s.Encrypted || side.Encrypted
		s.Partial = s.Partial || side.Lacking() || side.FromStart && side.Lost > 0
	}
	done := s.Session // without the senders' queues
	return &done
}

// Record implements watch.Observer.
func (o *Observer) Record(r *dissect.Record, c *watch.Conn) {
	if c == nil || r.Proto != c.Proto {
		return
	}
	s := o.open[c.Number]
	s.Peers[r.Side].Messages++
	if r.PRoPHET != nil {
		s.Version = r.PRoPHET.Version
		return
	}
	if s.Version == 0 || r.TCPCL.Type != tcpcl.Contact {
		s.Version = r.TCPCL.Version
	}
	if r.TCPCL.Type == tcpcl.Segment || r.Err == nil && !r.Incomplete {
		s.message(r)
	}
	s.senders[r.Side].began = time.Time{}
}

func (s *state) message(r *dissect.Record) {
	m, p, other := r.TCPCL, &s.Peers[r.Side], &s.Peers[r.Side.Other()]
	switch m.Type {
	case tcpcl.Contact: // shows that a late start has cost nothing
		s.senders[r.Side].segmentsLost, s.senders[r.Side.Other()].acksLost = false, false
		p.Offer = &Offer{Version: m.Announced, Flags: m.Flags, FlagNames: m.FlagNames(), HasKeepalive: m.Version != 4, Keepalive: m.Keepalive}
	case tcpcl.SessionInit:
		if o := p.Offer; o != nil && !o.HasKeepalive {
			o.HasKeepalive, o.Keepalive, o.SegmentMRU, o.TransferMRU = true, m.Keepalive, m.SegmentMRU, m.TransferMRU
		}
	case tcpcl.Segment:
		s.senders[r.Side].segment(p, r)
	case tcpcl.Ack:
		s.senders[r.Side.Other()].ack(other, r)
	case tcpcl.Refuse:
		if other.Refusals == nil {
			other.Refusals = map[string]uint64{}
		}
		other.Refusals[m.ReasonName()]++
		s.senders[r.Side.Other()].refuse(m)
	case tcpcl.Keepalive:
		p.Keepalives++
	case tcpcl.Reject:
		p.Rejections++
	case tcpcl.Shutdown:
		s.shutdown(r)
	}
}

func (s *state) shutdown(r *dissect.Record) {
	if s.Shutdown != nil {
		s.Shutdown.Answered = s.Shutdown.Answered || s.Shutdown.By != r.Side
		return
	}
	m := r.TCPCL
	s.Shutdown = &Shutdown{By: r.Side, Frame: r.Frame, HasDelay: m.Version != 4 && m.Has(tcpcl.HasDelay), Delay: m.ReconnectDelay}
	if m.CarriesReason() {
		s.Shutdown.Reason = m.ReasonName()
	}
}
