package tcpclsession

import (
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// A state is one of those of RFC 9174 §3.3. A session only moves forwards.
type state uint8

const (
	contacting  state = iota // awaits the peer's contact header
	securing                 // awaits TLS
	negotiating              // awaits SESS_INIT
	established
	ending  // finishes the transfers that have begun
	closing // reads no more, and sends its last answers
	closed
)

// Parameters are the outcome of negotiation (RFC 7242 §4.2, RFC 9174 §4.7).
type Parameters struct {
	Version uint8
	// PeerEID is as the peer announced it: perhaps empty, and any bytes at all.
	PeerEID string
	// TLS says that the session is encrypted, and Authenticated that the peer's
	// certificate proves PeerEID.
	TLS, Authenticated bool
	Keepalive          time.Duration // 0 for none

	// Acks, ReactiveFragmentation and Refusal are always set in version 4.
	Acks, ReactiveFragmentation, Refusal bool
	// SendLength says that a peer of version 3 asked for LENGTH.
	SendLength bool

	// TransferMTU is the largest bundle for Send; math.MaxInt in version 3.
	TransferMTU int
	// SegmentSize is that of the segments which the session sends.
	SegmentSize int
	// Extensions are the peer's items of Config.KnownSessionTypes.
	Extensions []tcpcl.Extension
}

// A Session is the state of one TCP connection.
type Session struct {
	cfg    Config
	role   Role
	state  state
	params Parameters
	now    time.Time
	timers [timerCount]time.Time

	events    []Event
	nextEvent int

	handshake handshake
	in        input
	out       output
	rx        receiver
	tx        sender
	end       farewell
}

// New returns the session of a connection that has just been made.
func New(now time.Time, role Role, cfg Config) (*Session, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	if cfg.SegmentMRU == 0 {
		cfg.SegmentMRU = cfg.TransferMRU
	}
	if cfg.Version == 0 && (role == Active || cfg.TLS == TLSRequired) {
		cfg.Version = 4
	}
	s := &Session{cfg: cfg, role: role, now: now}
	if role == Active || cfg.Version == 3 { // RFC 7242 §4, RFC 9174 §4.1
		s.sendContact(cfg.Version)
	}
	s.settle()
	return s, nil
}

// Parameters returns what was negotiated, which is complete from Established on.
func (s *Session) Parameters() Parameters { return s.params }

// Next removes and returns the oldest event, or nil. The caller may call any
// method between two events.
func (s *Session) Next() Event {
	if s.nextEvent == len(s.events) {
		s.events, s.nextEvent = s.events[:0], 0
		return nil
	}
	e := s.events[s.nextEvent]
	s.events[s.nextEvent] = nil
	s.nextEvent++
	return e
}

func (s *Session) emit(e Event) { s.events = append(s.events, e) }

// open reports whether transfers can advance.
func (s *Session) open() bool { return s.state == established || s.state == ending }

// settle ends every input. It makes the transitions that wait for a condition,
// and sets the timers.
func (s *Session) settle() {
	s.handOverToTLS()
	s.windDown()
	s.setTimers()
}
