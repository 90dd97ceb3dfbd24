package tcpclcheck

import (
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

const (
	// reaction is how long a program may take to read what its TCP has received.
	reaction = 2 * time.Second
	// rest is a pause, with nothing in flight, that shows a send buffer to have been empty.
	rest = 100 * time.Millisecond
	// leap is a gap that, if both sides have one, may be the step to new sequence numbers.
	leap = 16 << 10
)

// A moment is a packet. The zero value is something that has not happened.
type moment struct {
	frame uint64
	time  time.Time
	vague bool // its time may be that of another clock
}

func (m moment) happened() bool { return m.frame != 0 }

// since returns the time that is known to have passed.
func (m moment) since(earlier moment) time.Duration {
	if m.vague || earlier.vague {
		return 0
	}
	return m.time.Sub(earlier.time)
}

// or returns whichever has happened first.
func (m moment) or(other moment) moment {
	if !m.happened() || other.happened() && other.frame < m.frame {
		return other
	}
	return m
}

func seconds(d time.Duration) string {
	if d < time.Second {
		return max(d.Round(time.Millisecond), time.Millisecond).String()
	}
	return d.Round(100 * time.Millisecond).String()
}

// A receipt follows a message until the TCP of its receiver acknowledges it.
type receipt struct {
	sent, got moment
	offset    int64
}

func (r *receipt) note(offset int64, at moment) {
	if r.sent.happened() && !r.got.happened() && offset >= r.offset {
		r.got = at
	}
}

// A session is one connection.
type session struct {
	*Observer
	conn   *watch.Conn
	sides  [2]side
	opened moment
	ready  moment // when the parameters were agreed
	ending moment // the first sign of its end
	now    moment

	tooSoon *verdict // on its opening; it waits in case a second clock shows

	skewed bool // its times cannot be compared
	mixed  bool // its bytes may be those of several connections
}

// A side is one entity, and what it has sent.
type side struct {
	*session
	id   dissect.Side
	peer *side
	tcp  *watch.Side

	version uint8
	// trusted says that its records are messages, and not bytes of a payload.
	trusted  bool
	doubtful bool // of the record in hand
	vouched  bool // its answers fit the peer's segments, which no payload would
	whole    bool // every message since its contact header has had a record
	foreign  bool // it speaks neither version, or has been told to stop
	records  int
	previous previous
	headers  [256 / 64]uint64 // the first bytes of its messages, as a set

	offset   int64  // of the end of its bytes
	consumed int64  // of the end of its last message, while whole
	gap      int64  // the length of its latest gap
	first    moment // its first byte
	began    moment // the first byte of the message under way
	rested   bool   // that message did not wait in a buffer
	drained  moment // when the peer's TCP had all its bytes, if it still has
	heard    moment // its latest packet of any kind
	fin, rst moment

	greeting
	transfers
	ledger  ledger
	quiet   quiet
	goodbye goodbye
	duties  []duty

	held   *verdict
	raised []rules.ID // by once
}

// previous is the message before the one in hand.
type previous struct {
	kind  tcpcl.Type
	flags tcpcl.Flags
	size  int // of its header
	empty bool
	at    moment
}

// A verdict is a finding that waits for more evidence.
type verdict struct {
	side           *side
	at             moment
	rule           rules.ID
	seen, expected string
	related        []uint64
}

func newSession(o *Observer, c *watch.Conn, at moment) *session {
	s := &session{Observer: o, conn: c, opened: at}
	for i := range s.sides {
		s.sides[i] = side{session: s, id: dissect.Side(i), peer: &s.sides[i^1], tcp: &c.Sides[i], ledger: ledger{exact: true}}
	}
	return s
}

// pick returns the rule of the side's version.
func (s *side) pick(v3, v4 rules.ID) rules.ID {
	if s.version == 4 {
		return v4
	}
	return v3
}

func (s *side) sure() bool { return s.trusted && (!s.doubtful || s.vouched) }

// raise blames the side for the record in hand, if that is certain to be a message.
func (s *side) raise(rule rules.ID, seen, expected string, related ...uint64) {
	if s.sure() {
		s.raiseAt(s.now, rule, seen, expected, related...)
	}
}

func (s *side) raiseAt(at moment, rule rules.ID, seen, expected string, related ...uint64) {
	related = slices.DeleteFunc(related, func(frame uint64) bool { return frame == 0 || frame == at.frame })
	s.judge.Raise(judge.Side(s.conn, s.id, at.frame, at.time), rule, seen, expected, related...)
}

// once is raise for a fault that every later message would show again.
func (s *side) once(rule rules.ID, seen, expected string, related ...uint64) {
	if s.sure() && !slices.Contains(s.raised, rule) {
		s.raised = append(s.raised, rule)
		s.raise(rule, seen, expected, related...)
	}
}

// verdict returns what raise would report, or nil.
func (s *side) verdict(rule rules.ID, seen, expected string, related ...uint64) *verdict {
	if !s.sure() {
		return nil
	}
	return &verdict{s, s.now, rule, seen, expected, related}
}

// in moves a verdict to the packet that has the fault.
func (v *verdict) in(at moment) *verdict {
	if v != nil {
		v.at = at
	}
	return v
}

func (v *verdict) give() {
	if v != nil {
		v.side.raiseAt(v.at, v.rule, v.seen, v.expected, v.related...)
	}
}

// release gives the verdict that was held in case the side's framing proved broken.
func (s *side) release() {
	s.held.give()
	s.held = nil
}

// rolesKnown reports whether the client is certain to be the active entity.
func (s *session) rolesKnown() bool { return s.conn.Sides[0].FromStart && s.conn.Sides[1].FromStart }

// mute reports whether the side is certain to have sent nothing yet.
func (s *side) mute() bool { return s.tcp.Whole() && s.tcp.Sent == 0 }

// midMessage reports whether the side may have begun a message that has no record yet.
func (s *side) midMessage() bool { return !s.whole || s.consumed < s.offset }

// hidden reports whether the peer has acknowledged bytes, or a FIN, that the capture lacks.
func (s *side) hidden() bool { return !s.tcp.Closed && s.tcp.Received > s.tcp.Sent }

// receipt starts to follow the message in hand.
func (s *side) receipt() receipt {
	r := receipt{sent: s.now, offset: s.offset}
	r.note(s.tcp.Received, s.now)
	return r
}

// knew reports whether the side wrote the message in hand well after it had got another.
func (s *side) knew(r receipt) bool {
	return r.got.happened() && s.rested && s.began.since(r.got) >= reaction
}

// sending takes the news that more of the side's bytes are in.
func (s *side) sending() {
	if !s.midMessage() {
		s.began, s.rested = s.now, s.drained.happened() && s.now.since(s.drained) >= rest
	}
	s.breakSilence()
	s.first = s.first.or(s.now)
	s.offset, s.heard, s.drained = s.tcp.Sent, s.now, moment{}
}

// passed moves on to the next message.
func (s *side) passed(r *dissect.Record) {
	m := r.TCPCL
	s.records++
	s.consumed += int64(len(r.Header) + r.Body.Len())
	s.began, s.rested = s.now, false
	s.previous = previous{m.Type, m.Flags, len(r.Header), m.Length == 0, s.now}
	if m.Type != tcpcl.Contact && len(r.Header) > 0 {
		s.headers[r.Header[0]/64] |= 1 << (r.Header[0] % 64)
	}
}

func (s *side) hasSent(header uint8) bool { return s.headers[header/64]&(1<<(header%64)) != 0 }

// received takes the news that the side's TCP has the peer's bytes up to an offset.
func (s *side) received(offset int64) {
	s.heard = s.now
	s.quiet.reachable(s.now, s.interval())
	if offset >= s.peer.offset {
		s.peer.drained = s.peer.drained.or(s.now)
	}
	s.peer.ledger.oldest.note(offset, s.now)
	s.peer.goodbye.note(offset, s.now)
	s.refusal.note(offset, s.now)
	for i := range s.duties {
		s.duties[i].note(offset, s.now)
	}
	if b := s.peer.goodbye.ban; b != nil {
		b.note(offset, s.now)
	}
}

// loseTrack forgets whatever a message of the side that goes by unseen could change.
func (s *side) loseTrack() {
	s.duties, s.vouched, s.peer.ledger.guess = nil, false, guess{}
	if s.records == 0 {
		return // a contact header may yet show that only the handshake was missed
	}
	s.trusted, s.whole, s.held, s.previous = false, false, nil, previous{}
	s.current, s.announced, s.goodbye.unfinished = transfer{}, announcement{}, nil
	s.forgetSegments()
	s.peer.ledger.exact = false
}

// mayBeNew reports whether the side's latest gap may hide the end of the connection,
// and the start of another between the same ports. That moves the numbers of both sides.
func (s *side) mayBeNew() bool {
	peer := s.peer
	return s.gap > 0 && s.goodbye.said || s.gap >= leap && (peer.gap >= leap || peer.tcp.Received-peer.tcp.Sent >= leap || peer.tcp.Sent == 0)
}

// startOver forgets all that the sides have said, as after a late start.
func (s *session) startOver() {
	for i := range s.sides {
		x := &s.sides[i]
		x.forgetSegments()
		*x = side{session: s, id: x.id, peer: x.peer, tcp: x.tcp, version: x.version, foreign: x.foreign, offset: x.offset, raised: x.raised}
	}
	s.ready, s.ending = moment{}, moment{}
}

// misframed gives up on a side whose messages cannot be told apart. Whatever its
// peer does next may be a reaction to that.
func (s *side) misframed() {
	s.records++
	s.loseTrack()
	s.peer.duties, s.ending = nil, s.ending.or(s.now)
}
