package tcpclsession

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// farewell is how the session ends (RFC 7242 §6.1, RFC 9174 §6.1).
type farewell struct {
	ours, theirs *Goodbye // ours is set as soon as it is intended
	said         bool     // ours is queued
	bare         bool     // a SHUTDOWN needs no reason
	lastWelcome  InID     // the peer's latest transfer when the ending began
	err          error
}

// Terminate ends the session in good order. Bundles that have not begun fail at
// once, and transfers under way in either direction are finished first. Called
// straight after New, it turns the peer away as soon as the protocol allows.
func (s *Session) Terminate(now time.Time, g Goodbye) {
	s.now = now
	s.terminate(g)
	s.settle()
}

func (s *Session) terminate(g Goodbye) {
	if s.state > established || s.end.ours != nil {
		return
	}
	s.end.ours = &g
	switch s.state {
	case negotiating:
		s.turnAway()
	case established:
		s.beginEnding(Ending{Goodbye: g})
		if s.params.Version == 4 {
			s.sayGoodbye(g)
		}
	}
}

// turnAway acts on a Terminate that came during the handshake, and reports whether one did.
func (s *Session) turnAway() bool {
	if s.end.ours == nil {
		return false
	}
	s.sayGoodbye(*s.end.ours)
	s.hangUp(nil)
	return true
}

func (s *Session) beginEnding(e Ending) {
	s.state, s.end.lastWelcome = ending, s.rx.lastID
	s.emit(e)
	s.abandon(len(s.tx.started()), nil)
}

// Abort ends the session without finishing its transfers. It still answers the
// whole bundles that it has and says goodbye, unless it is inside a segment.
func (s *Session) Abort(now time.Time, g Goodbye) {
	s.now = now
	if s.out.midSegment() {
		s.finish(nil)
	} else {
		s.leave(g, nil)
	}
	s.settle()
}

// PeerClosed says that the peer's stream has ended. What the session owes can
// still be pulled, since the peer may be reading.
func (s *Session) PeerClosed(now time.Time) {
	s.now = now
	if s.state == ending && s.params.Version == 3 {
		s.sayGoodbye(*s.end.ours)
	}
	s.hangUp(s.lost(fmt.Errorf("%w: the peer closed it without a goodbye", ErrConnection)))
	s.settle()
}

// Broken says that the connection carries nothing more either way, for a cause
// that may be nil. Closed follows at once.
func (s *Session) Broken(now time.Time, cause error) {
	s.now = now
	err := ErrConnection
	if cause != nil {
		err = fmt.Errorf("%w: %w", ErrConnection, cause)
	}
	s.finish(s.lost(err))
	s.settle()
}

// lost returns the error for the end of the connection. After a goodbye, that is no fault.
func (s *Session) lost(err error) error {
	switch theirs := s.handshake.peerVersion; {
	case s.end.said || s.end.theirs != nil:
		return nil
	case s.state == contacting && theirs != 0 && theirs != s.params.Version:
		return s.errVersion()
	}
	return err
}

// onGoodbye takes a SHUTDOWN or SESS_TERM.
func (s *Session) onGoodbye(m *tcpcl.Message) {
	if s.end.theirs != nil {
		return
	}
	g := readGoodbye(m)
	s.end.theirs, s.end.bare = &g, true
	if s.state == established {
		s.end.ours = &Goodbye{}
		s.beginEnding(Ending{ByPeer: true, Goodbye: g})
	}
	switch {
	case m.Version == 3: // the peer may still acknowledge, but sends no more data (§3)
		s.interrupt(nil)
		s.sayGoodbye(*cmp.Or(s.end.ours, &Goodbye{}))
	case !s.end.said:
		s.end.said = true
		s.answer(tcpcl.Message{Type: tcpcl.Shutdown, Flags: m.Flags | tcpcl.Reply, Reason: m.Reason})
	}
	if s.state == negotiating {
		s.hangUp(nil)
	}
}

func readGoodbye(m *tcpcl.Message) (g Goodbye) {
	if m.Version == 4 {
		if reason := EndReason(m.Reason); reason <= EndResourceExhaustion {
			g.Reason = reason
		}
		return g
	}
	if m.Has(tcpcl.HasReason) && m.Reason < uint8(EndBusy) {
		g.Reason = EndReason(m.Reason + 1)
	}
	g.Never = m.Has(tcpcl.HasDelay) && m.ReconnectDelay == 0
	g.Delay = time.Duration(min(m.ReconnectDelay, uint64(math.MaxInt64/time.Second))) * time.Second
	return g
}

// sayGoodbye queues our SHUTDOWN or SESS_TERM, once, behind the answers that are owed.
func (s *Session) sayGoodbye(g Goodbye) {
	if s.end.said {
		return
	}
	s.end.said = true
	m := tcpcl.Message{Type: tcpcl.Shutdown, Reason: uint8(g.Reason)}
	if s.params.Version == 3 {
		if g.Reason == EndUnknown && !s.end.bare && s.rx.lastID == 0 && s.tx.transfers == 0 {
			g.Reason = EndBusy
		}
		m.Flags = flagIf(g.Reason != EndUnknown, tcpcl.HasReason) | flagIf(g.Never || g.Delay > 0, tcpcl.HasDelay)
		m.Reason = uint8(min(g.Reason, EndBusy)) - 1
		if !g.Never {
			m.ReconnectDelay = uint64((g.Delay-1)/time.Second) + 1 // rounded up, as 0 is for ever
		}
	}
	s.answer(m)
}

// busy reports whether a transfer from before the ending is unfinished.
func (s *Session) busy() bool {
	sending := len(s.tx.flight) > 0 || s.out.midSegment()
	if s.params.Version == 3 && s.end.said { // only acknowledgements can still come
		sending = s.out.midSegment() || s.params.Acks && slices.ContainsFunc(s.tx.flight, func(t *outbound) bool { return t.acked < t.begun })
	}
	return sending || s.rx.receiving() && s.rx.current.id <= s.end.lastWelcome
}

// lingering reports whether the session waits only for the last of its goodbyes.
func (s *Session) lingering() bool {
	switch s.state {
	case ending:
		return s.end.said && (s.params.Version == 3 || !s.busy() && len(s.rx.waiting) == 0)
	case closing:
		return true
	default:
		return s.state < established && s.end.ours != nil
	}
}

// windDown takes the steps towards the close that have become possible.
func (s *Session) windDown() {
	if s.state == ending && !s.busy() {
		s.sayGoodbye(*s.end.ours) // in version 3 no segment may follow it
		if s.end.theirs != nil && s.rx.segment.left == 0 && len(s.rx.waiting) == 0 {
			s.hangUp(nil)
		}
	}
	if s.state == closing && len(s.rx.waiting) == 0 && len(s.out.control) == 0 {
		s.finish(nil)
	}
}

func (s *Session) fail(reason EndReason, err error) { s.leave(Goodbye{Reason: reason}, err) }

// leave says goodbye, if the handshake has come that far, and hangs up.
func (s *Session) leave(g Goodbye, err error) {
	if s.state == established {
		s.emit(Ending{Goodbye: g})
	}
	if s.state >= negotiating && s.state < closing {
		s.end.err = cmp.Or(s.end.err, err)
		s.sayGoodbye(g)
	}
	s.hangUp(err)
}

// hangUp stops reading and fails the transfers. The answers that are owed still go out.
func (s *Session) hangUp(err error) {
	if s.state >= closing {
		return
	}
	s.state, s.end.err = closing, cmp.Or(s.end.err, err)
	s.restart(closeTimer)
	s.interrupt(err)
	s.abandon(0, err)
}

// finish closes at once.
func (s *Session) finish(err error) {
	if s.state == closed {
		return
	}
	s.hangUp(err)
	s.state, s.end.err = closed, cmp.Or(s.end.err, err)
	s.in.partial, s.rx, s.out = nil, receiver{}, output{}
	s.emit(Closed{Err: s.end.err, Established: s.handshake.done, Peer: s.end.theirs, TryVersion: s.tryVersion()})
}
