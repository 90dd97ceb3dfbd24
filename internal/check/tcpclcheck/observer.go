// Package tcpclcheck judges TCPCL sessions (RFC 7242, RFC 9174).
package tcpclcheck

import (
	"hash/maphash"
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// An Observer is a watch.Observer for one capture.
type Observer struct {
	judge    *judge.Judge
	sessions map[uint64]*session
	last     *session

	unanswered int                     // the segments in all ledgers
	listeners  map[netip.AddrPort]bool // that have answered in version 4
	bans       map[route]*ban
	seed       maphash.Seed
}

// New returns an observer.
func New(j *judge.Judge) *Observer {
	return &Observer{
		judge: j, sessions: map[uint64]*session{},
		listeners: map[netip.AddrPort]bool{}, bans: map[route]*ban{}, seed: maphash.MakeSeed(),
	}
}

func (o *Observer) sessionOf(c *watch.Conn) *session {
	if o.last == nil || o.last.conn != c {
		o.last = o.sessions[c.Number]
	}
	return o.last
}

// Record implements watch.Observer.
func (o *Observer) Record(r *dissect.Record, c *watch.Conn) {
	if c == nil || c.Proto != dissect.TCPCL {
		return
	}
	s := &o.sessionOf(c).sides[r.Side]
	if s.mixed {
		return
	}
	s.now, s.doubtful = moment{r.Frame, r.Time, s.skewed}, r.Doubtful
	switch r.Proto {
	case dissect.TCPCL:
		s.message(r)
		s.passed(r)
	case dissect.Bundle:
		s.bundle(r)
	}
}

// Event implements watch.Observer.
func (o *Observer) Event(e *dissect.Event, c *watch.Conn) {
	if c.Proto != dissect.TCPCL {
		return
	}
	at := moment{frame: e.Frame, time: e.Time}
	if e.Kind == dissect.Opened {
		o.sessions[c.Number] = newSession(o, c, at)
		return
	}
	s := &o.sessionOf(c).sides[e.Side]
	if s.mixed && e.Kind != dissect.Ended {
		return
	}
	at.vague = s.skewed
	s.now, s.doubtful = at, false
	switch e.Kind {
	case dissect.Skewed:
		s.distrustClock()
	case dissect.Conflict:
		s.startOver()
		s.mixed, s.tooSoon = true, nil
	case dissect.Sent:
		s.sending()
	case dissect.Acknowledged:
		s.received(e.Offset)
	case dissect.Gap:
		s.gap, s.offset, s.quiet.since = e.Offset-s.offset, e.Offset, at
	case dissect.LostTrack:
		if s.loseTrack(); s.mayBeNew() {
			s.startOver()
		}
	case dissect.Encrypted:
		s.encrypted()
	case dissect.Closed:
		s.closing()
	case dissect.Reset:
		s.resetting()
	case dissect.Ended:
		s.tooSoon.give()
		s.finish()
		s.peer.finish()
		s.forgetSegments()
		s.peer.forgetSegments()
		delete(o.sessions, c.Number)
		o.last = nil
	}
}

// message takes a contact header or a later message.
func (s *side) message(r *dissect.Record) {
	m := r.TCPCL
	s.version, s.bundles = m.Version, 0
	if m.Type == tcpcl.Contact {
		s.contactHeader(r)
		return
	}
	if s.records == 0 {
		// Bytes that come without packets are said to begin with a message.
		s.trusted, s.ledger.exact, s.peer.ledger.exact = r.Frame == 0, false, false
	}
	if s.foreign || !s.mayGoOn(r) || !s.readable(r) {
		return
	}
	s.release()
	s.checkFlags(m)
	s.endSilence(m)
	if m.Type == tcpcl.Shutdown {
		s.shutdown(m)
	} else if !s.mismatched() {
		s.act(r)
	}
}

func (s *side) act(r *dissect.Record) {
	switch m := r.TCPCL; m.Type {
	case tcpcl.SessionInit:
		s.sessionInit(r)
	case tcpcl.Segment:
		s.requireSession(r)
		s.segment(r)
	case tcpcl.Ack:
		if s.requireSession(r) {
			s.acknowledge(m)
		}
	case tcpcl.Refuse:
		if s.requireSession(r) {
			s.refuse(m)
		}
	case tcpcl.Length:
		s.announce(m)
	case tcpcl.Reject:
		s.reject(m)
	case tcpcl.Keepalive:
		s.keepaliveMessage()
	}
}

// distrustClock drops the verdicts that rest on time, and rules out any more.
func (s *side) distrustClock() {
	s.skewed, s.tooSoon = true, nil
	for _, x := range [...]*side{s, s.peer} {
		x.quiet.late, x.heard.vague = nil, true
		if x.goodbye.ban != nil {
			x.liftBan()
		}
	}
}

// finish gives the verdicts that had to wait until no answer could come.
func (s *side) finish() {
	s.release()
	s.peer.confirmAtRest()
	s.judgeSilence()
	s.judgeDuties()
	s.judgeUnanswered()
}
