package bundlecheck

import (
	"errors"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// A link follows a TCPCL connection just far enough to tell a malformed bundle
// from a sound one that bad framing has cut in the wrong place.
type link struct {
	tcpclVersion uint8
	lastVersion  uint8 // of a bundle, in either direction
	sides        [2]sender
}

type sender struct {
	framed    int64 // the bytes of its messages so far
	open      bool  // a transfer lacks its last segment
	restarted bool  // the latest transfer began inside another
	refused   bool  // the peer sent a refusal during the latest transfer
	emptyEnd  bool  // the latest segment had no data

	// held is about a malformed bundle, and waits for the message after it.
	held verdict
}

func (l *link) message(j *judge.Judge, r *dissect.Record) {
	m, s := r.TCPCL, &l.sides[r.Side]
	l.tcpclVersion = m.Version
	s.framed += int64(len(r.Header) + r.Body.Len())
	if r.Err != nil || m.Type == tcpcl.Unknown || m.Type == tcpcl.Segment && !m.Has(tcpcl.Start) {
		s.held = verdict{} // the transfer did not end where it seemed to
	}
	l.release(j, r.Side)
	if peer := &l.sides[r.Side.Other()]; m.Type == tcpcl.Refuse && peer.open {
		peer.refused = true
	}
	if m.Type != tcpcl.Segment {
		return
	}
	if m.Has(tcpcl.Start) {
		s.restarted, s.refused = s.open, false
	}
	s.open, s.emptyEnd = !m.Has(tcpcl.End), m.Length == 0
}

// isDebris reports whether what is no bundle may be the middle of one, or the
// start of one that was ended early because it was refused.
func (l *link) isDebris(r *dissect.Record, c *watch.Conn) bool {
	s := &l.sides[r.Side]
	return r.Bundle.Extent == bundle.NoPrimary && (s.restarted || c.Sides[r.Side].Lost > 0) || s.refused && errors.Is(r.Err, wire.ErrShort)
}

// framingIsSure reports whether a side's latest segment ended just where its TCP
// data does, which a misread length is unlikely to achieve. A length of 0 is what
// a stray field in the header reads as, and so is never sure.
func (l *link) framingIsSure(side dissect.Side, c *watch.Conn) bool {
	s := &l.sides[side]
	return s.framed == c.Sides[side].Sent && !s.emptyEnd
}

func (l *link) hold(j *judge.Judge, side dissect.Side, v verdict) {
	l.release(j, side)
	l.sides[side].held = v
}

func (l *link) release(j *judge.Judge, side dissect.Side) {
	if held := &l.sides[side].held; len(held.breaches) > 0 {
		held.raise(j)
		*held = verdict{}
	}
}

// bundleVersion notes a bundle's version, and for data that shows none returns
// the one that was likely meant.
func (l *link) bundleVersion(shown uint8) uint8 {
	if shown != 0 {
		l.lastVersion = shown
	}
	if l.lastVersion == 0 && l.tcpclVersion == 4 {
		return 7
	}
	return l.lastVersion
}
