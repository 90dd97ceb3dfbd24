package tcpclsession

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// A timer runs for as long as its condition in setTimers holds. Of several that
// are due, the first in this list acts first.
type timer uint8

const (
	closeTimer timer = iota
	handshakeTimer
	versionTimer
	writeTimer
	silenceTimer
	readTimer
	answerTimer
	idleTimer
	keepaliveTimer
	timerCount
)

// restart makes a timer begin again when the current input ends.
func (s *Session) restart(t timer) { s.timers[t] = time.Time{} }

func (s *Session) run(t timer, d time.Duration, condition bool) {
	if !condition || d == 0 {
		s.restart(t)
	} else if s.timers[t].IsZero() {
		s.timers[t] = s.now.Add(d)
	}
}

func (s *Session) setTimers() {
	c, pending := &s.cfg, s.HasOutput()
	listening := s.open() && s.WantsInput() // the peer is not to blame for what we leave unread
	midMessage := len(s.in.partial) > 0 || s.rx.segment.left > 0
	s.run(closeTimer, c.CloseTimeout, s.lingering())
	s.run(handshakeTimer, c.HandshakeTimeout, s.state < established)
	s.run(versionTimer, c.VersionWait, s.state == contacting && c.Version == 0 && !s.greeted() && !s.handshake.heard)
	s.run(writeTimer, c.StallTimeout, pending)
	s.run(silenceTimer, s.silenceLimit(), listening)
	s.run(readTimer, c.StallTimeout, listening && (midMessage || s.rx.receiving()))
	s.run(answerTimer, c.StallTimeout, listening && s.params.Acks && len(s.tx.started()) > 0)
	s.run(idleTimer, c.IdleTimeout, s.state == established && len(s.tx.flight)+len(s.rx.waiting) == 0 && !s.rx.receiving())
	s.run(keepaliveTimer, s.params.Keepalive, s.open() && !pending && (s.params.Version == 4 || !s.end.said))
}

// silenceLimit is twice the keepalive interval (RFC 7242 §5.6, RFC 9174 §5.1.1).
// Version 3 allows longer, so it can spare IBR-DTN, which keeps to the interval
// that we announced even if its own is less.
func (s *Session) silenceLimit() time.Duration {
	if s.params.Version == 3 && s.params.Keepalive > 0 {
		return 2 * time.Duration(s.handshake.keepalive) * time.Second
	}
	return 2 * s.params.Keepalive
}

// due returns when a timer acts. The peer cannot answer inside a segment of its own.
func (s *Session) due(t timer) time.Time {
	if t == answerTimer && s.rx.segment.left > 0 {
		return time.Time{}
	}
	return s.timers[t]
}

func (s *Session) expired(t timer) bool {
	at := s.due(t)
	return !at.IsZero() && !s.now.Before(at)
}

func (s *Session) expectAnswersAfresh() {
	s.restart(answerTimer)
	s.tx.excused = false
}

// allowForSegment gives the peer more time, once, for an answer that fell due
// behind the segment which has just ended.
func (s *Session) allowForSegment() {
	switch {
	case !s.open() || !s.expired(answerTimer):
	case s.tx.excused:
		s.expire(answerTimer)
	default:
		s.restart(answerTimer)
		s.tx.excused = true
	}
}

// Deadline returns when Advance is next due, or the zero time for never.
func (s *Session) Deadline() (first time.Time) {
	for t := range timerCount {
		if at := s.due(t); !at.IsZero() && (first.IsZero() || at.Before(first)) {
			first = at
		}
	}
	return first
}

// Advance runs the timers that are due.
func (s *Session) Advance(now time.Time) {
	s.now = now
	for t := range timerCount {
		if s.expired(t) {
			s.restart(t)
			s.expire(t)
			s.settle()
		}
	}
}

func (s *Session) expire(t timer) {
	timeout := func(what string, d time.Duration) error { return fmt.Errorf("%w: %s for %s", ErrTimeout, what, d) }
	switch t {
	case closeTimer:
		s.finish(nil)
	case handshakeTimer:
		awaited := [...]string{contacting: "contact header", securing: "TLS handshake", negotiating: "SESS_INIT"}[s.state]
		s.fail(EndIdleTimeout, timeout("no "+awaited, s.cfg.HandshakeTimeout))
	case versionTimer:
		s.sendContact(3)
	case writeTimer:
		s.finish(timeout("the peer has read nothing", s.cfg.StallTimeout))
	case silenceTimer:
		reason := EndIdleTimeout
		if s.params.Version == 3 {
			reason, s.end.bare = EndUnknown, true // RFC 7242 §5.6
		}
		s.fail(reason, timeout("the peer has sent nothing", s.silenceLimit()))
	case readTimer:
		s.fail(EndIdleTimeout, timeout("a message or transfer of the peer's has not advanced", s.cfg.StallTimeout))
	case answerTimer:
		s.fail(EndIdleTimeout, timeout("no acknowledgement", s.cfg.StallTimeout))
	case idleTimer: // RFC 7242 §6.2, RFC 9174 §6.2
		s.terminate(Goodbye{Reason: EndIdleTimeout})
	case keepaliveTimer:
		s.say(tcpcl.Message{Type: tcpcl.Keepalive})
	}
}
