package tcpclsession

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// Accept acknowledges the bundle of a Received. It reports whether that still
// awaited a verdict, which it does not once the session has closed.
func (s *Session) Accept(now time.Time, id InID) bool {
	t := s.rx.undecided(id)
	if t == nil || !t.whole {
		return false
	}
	s.now, t.decided = now, true
	s.releaseAnswers()
	s.settle()
	return true
}

// Refuse turns down a transfer at any time from Incoming to its verdict, and
// reports whether it came in that time. An unfinished one ends in Interrupted.
// After RefuseNoResources the peer may send only what was not acknowledged.
//
// Without Parameters.Refusal the peer cannot be told. A bundle that there is no
// use in sending again (completed, not acceptable, extension failure) is then
// acknowledged and dropped. For any other the session ends, so that the peer
// keeps it.
func (s *Session) Refuse(now time.Time, id InID, reason Refusal) bool {
	t := s.rx.undecided(id)
	if t == nil {
		return false
	}
	s.now = now
	s.refuse(t, reason, "the node does not want it")
	s.releaseAnswers()
	s.settle()
	return true
}

func (r *receiver) find(id InID) (int, bool) {
	return slices.BinarySearchFunc(r.waiting, id, func(t *inbound, id InID) int { return cmp.Compare(t.id, id) })
}

func (r *receiver) undecided(id InID) *inbound {
	if r.receiving() && r.current.id == id {
		return r.current
	}
	if i, ok := r.find(id); ok && !r.waiting[i].decided {
		return r.waiting[i]
	}
	return nil
}

// refuse is RFC 7242 §5.4 and RFC 9174 §5.2.4.
func (s *Session) refuse(t *inbound, reason Refusal, why string) {
	t.decided, t.refused, t.reason = true, s.params.Refusal, reason
	if !t.whole {
		s.emit(Interrupted{t.id, t.data, t.acked, fmt.Errorf("%w (%s): %s", ErrRefused, reason, why)})
		t.data = nil
	}
	switch {
	case t.refused:
		// Version 3 keeps to one answer for each segment, by which the sender
		// tells the bundles apart. So it may have to wait for the next.
		if !t.whole && (s.rx.segment.of == t || s.params.Version == 4) {
			s.refuseSegment()
		}
	case reason == RefuseCompleted || reason == RefuseNotAcceptable || reason == RefuseExtensionFailure:
	case t.whole && !s.params.Acks: // the peer has let go of it already
	default:
		s.withholdFrom(t)
		s.fail(EndBusy, fmt.Errorf("a bundle was %w (%s), which the peer cannot be told: %s", ErrRefused, reason, why))
	}
}

func (s *Session) refuseSegment() {
	s.rx.segment.answered = true
	s.answer(s.response(s.rx.current))
}

// withholdFrom drops the answers to a transfer and to all later ones, as the
// peer would take any of them for this one's.
func (s *Session) withholdFrom(t *inbound) {
	r := &s.rx
	if i, ok := r.find(t.id); ok {
		for _, dropped := range r.waiting[i:] {
			r.forget(dropped)
		}
		r.waiting = slices.Delete(r.waiting, i, len(r.waiting))
	}
}

func (r *receiver) forget(t *inbound) {
	r.waitingBytes -= int(t.total)
	r.heldBytes -= len(t.later)
}

// releaseAnswers queues the answers that no longer wait for a verdict.
func (s *Session) releaseAnswers() {
	r := &s.rx
	for len(r.waiting) > 0 && r.waiting[0].decided {
		t := r.waiting[0]
		r.waiting[0], r.waiting = nil, r.waiting[1:]
		r.forget(t)
		if s.params.Acks {
			s.say(s.response(t))
		}
		s.out.control = append(s.out.control, t.later...)
	}
	s.checkBacklog()
}
