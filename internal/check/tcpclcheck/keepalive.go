package tcpclcheck

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// burst is the time within which messages that an outage has held up all arrive.
const burst = time.Second

// quiet is the time since a side last sent a byte.
type quiet struct {
	since   moment
	overdue moment // when its TCP first answered the peer, with a KEEPALIVE long due

	late     *verdict // waits in case the silence proves to be an outage
	messages int      // since then
	blamed   bool
}

// allowed is the silence that passes for an interval.
func allowed(interval time.Duration) time.Duration { return interval + max(reaction, interval/2) }

func (q *quiet) reachable(at moment, interval time.Duration) {
	if interval > 0 && !q.overdue.happened() && at.since(q.since) > allowed(interval) {
		q.overdue = at
	}
}

// interval returns the negotiated keepalive interval, or 0.
func (s *side) interval() time.Duration {
	if !s.ready.happened() {
		return 0
	}
	return time.Duration(min(s.keepalive, s.peer.keepalive)) * time.Second
}

// breakSilence takes bytes or a FIN, which follow whatever the side had sent before them.
func (s *side) breakSilence() {
	s.measureSilence(s.now)
	s.quiet.since, s.quiet.overdue = s.now, moment{}
}

func (s *side) measureSilence(until moment) {
	q, interval := &s.quiet, s.interval()
	if q.late != nil && until.since(q.late.at) > burst {
		s.settleSilence()
	}
	// A side with bytes under way may be held up by the network or by the peer's window.
	if interval == 0 || q.blamed || q.late != nil || s.midMessage() || s.current.open && !q.overdue.happened() || !s.drained.happened() {
		return
	}
	silence := until.or(s.ending).since(q.since)
	// One late message may have been a retransmission, unless the path is known to have worked.
	worked := q.overdue.happened() && until.since(q.overdue) > burst
	if silence <= allowed(interval) || !worked && silence <= 2*interval+reaction {
		return
	}
	seen := "sent nothing for " + seconds(silence)
	if longer := time.Duration(max(s.keepalive, s.peer.keepalive)) * time.Second; longer > interval && (silence-longer).Abs() <= longer/10 {
		seen += ", as if it went by the longer interval of " + seconds(longer)
	}
	expected := fmt.Sprintf("KEEPALIVE after %s, the lesser of its own %d and the peer's %d",
		judge.Count(int(interval.Seconds()), "second"), s.keepalive, s.peer.keepalive)
	q.messages, q.late = 0, &verdict{s, until, s.pick("tcpcl3-keepalive-sent", "tcpcl4-keepalive-sent"), seen, expected, []uint64{q.since.frame}}
}

// endSilence excuses a silence if the KEEPALIVEs that were due all come at its end.
func (s *side) endSilence(m *tcpcl.Message) {
	if q := &s.quiet; q.late != nil {
		if q.messages++; q.messages > 1 && m.Type == tcpcl.Keepalive {
			q.late = nil
		}
	}
}

func (s *side) settleSilence() {
	if q := &s.quiet; q.late != nil && s.whole {
		q.late.give()
		q.blamed = true
	}
	s.quiet.late = nil
}

// judgeSilence takes the silence that lasts to the end of the connection.
func (s *side) judgeSilence() {
	// A TCP that has only just come through an outage has yet to send what it holds.
	if q := &s.quiet; !s.hidden() && !s.fin.happened() && q.overdue.happened() && s.heard.since(q.overdue) > burst {
		s.measureSilence(s.heard)
	}
	s.settleSilence()
}

func (s *side) keepaliveMessage() {
	if s.version != 3 || !s.greeted {
		return
	}
	for _, x := range [...]*side{s, s.peer} {
		if x.greeted && x.keepalive == 0 && (x == s || s.ready.happened() && x.tcp.Received > 0) {
			s.once("tcpcl3-keepalive-disabled", "sent KEEPALIVE, though "+s.whose(x)+" has an interval of 0", "none on this connection", x.contact.frame)
			return
		}
	}
}
