package tcpclcheck

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	maxListeners = 4096
	// contactPatience is the minute of RFC 9174 §4.1, and time for a slow handshake.
	contactPatience = 75 * time.Second
)

// A greeting is what a side has said of itself.
type greeting struct {
	contact  moment
	greeted  bool // by a sound contact header
	badMagic bool
	speaks   uint8 // the version that it announced
	flags    tcpcl.Flags

	init                    moment
	initiated               bool
	keepalive               uint16
	segmentMRU, transferMRU uint64
	itemTypes               []uint16 // of its session extensions
}

// mismatched reports whether the contact headers name different versions.
func (s *side) mismatched() bool { return s.greeted && s.peer.greeted && s.speaks != s.peer.speaks }

// withheld returns a side whose contact header lacks flags, or nil.
func (s *side) withheld(flags tcpcl.Flags) *side {
	for _, x := range [...]*side{s, s.peer} {
		if x.greeted && x.flags&flags != flags {
			return x
		}
	}
	return nil
}

// whose names the contact header of a side, in a finding against s.
func (s *side) whose(x *side) string {
	if x == s {
		return "its own contact header"
	}
	return "the peer's contact header"
}

func (s *side) contactHeader(r *dissect.Record) {
	m := r.TCPCL
	s.trusted, s.contact = true, s.now
	if magic := r.Header[:min(len(r.Header), len(tcpcl.Magic))]; string(magic) != tcpcl.Magic[:len(magic)] {
		s.wrongMagic(magic)
		return
	}
	if r.Err != nil && m.Announced == 3 {
		s.raise("tcpcl3-sdnv", "sent an EID length that does not end within 64 bits", "an SDNV of at most 10 bytes")
	}
	if r.Incomplete || r.Err != nil {
		s.misframed()
		return
	}
	s.greeted, s.whole, s.speaks, s.flags, s.keepalive = true, true, m.Announced, m.Flags, m.Keepalive
	switch s.speaks {
	case 3:
		s.contactV3(m)
	case 4:
		s.contactV4(m)
	default:
		s.foreign, s.trusted, s.whole = true, false, false
	}
	s.negotiateVersion()
}

func (s *side) wrongMagic(magic []byte) {
	if s.peer.greeted && !s.peer.foreign {
		s.version = s.peer.version
	}
	switch {
	case s.version == 4 && magic[0] == 0x05, s.version == 3 && magic[0]&^3 == 0x50 && len(magic) < len(tcpcl.Magic):
		s.raise(s.pick("tcpcl3-contact-before-shutdown", "tcpcl4-contact-before-term"),
			fmt.Sprintf("began with % x, which ends a session", magic), "a contact header before it")
	default:
		s.raise(s.pick("tcpcl3-magic", "tcpcl4-magic"), fmt.Sprintf("began with % x", magic), `64 74 6e 21, "dtn!"`)
	}
	s.misframed()
	s.badMagic, s.foreign = true, true
	if s.peer.speaks == 4 || s.listeners[s.peer.tcp.Addr] {
		// Only version 3 lets a node hold such a connection open (RFC 7242 §4.2).
		s.peer.owe(duty{rule: "tcpcl4-bad-magic-closes", cause: "a wrong magic", urgent: s.version == 4})
	}
}

func (s *side) contactV3(m *tcpcl.Message) {
	if spare := m.Flags & 0xf0; spare != 0 {
		s.reservedBits("tcpcl3-contact-reserved-flags", "the contact header", uint8(spare))
	}
	if m.Has(tcpcl.SupportRefusal) && !m.Has(tcpcl.RequestAcks) {
		s.raise("tcpcl3-refusal-needs-acks", "offered refusal without asking for acknowledgements", "flag 0x01 with flag 0x04")
	}
	if _, ok := scheme(string(m.EID)); !ok {
		s.raise("tcpcl3-contact-eid", "announced the endpoint ID "+judge.Quote(m.EID), "a scheme name, a colon and the rest of the ID")
	}
	if s.peer.speaks == 3 {
		s.agree()
		s.checkBan()
	}
}

func (s *side) contactV4(m *tcpcl.Message) {
	if spare := m.Flags &^ tcpcl.CanTLS; spare != 0 {
		s.reservedBits("tcpcl4-contact-reserved-flags", "the contact header", uint8(spare))
	}
	if s.id != dissect.Server || !s.rolesKnown() {
		return
	}
	if s.peer.mute() {
		s.raise("tcpcl4-passive-waits", "sent its contact header before the active entity had sent a byte", "the passive entity to wait for that header")
	}
	if len(s.listeners) < maxListeners {
		s.listeners[s.tcp.Addr] = true
	} else if !s.listeners[s.tcp.Addr] {
		s.judge.Forgot(fmt.Sprintf("more than %d ports answer in TCPCL 4, so the later ones are not blamed for leaving a contact header unanswered", maxListeners))
	}
}

// negotiateVersion notes what the contact header in hand obliges either side to do (RFC 9174 §4.1, §4.3).
func (s *side) negotiateVersion() {
	if !s.rolesKnown() {
		return
	}
	active, passive := &s.sides[dissect.Client], &s.sides[dissect.Server]
	if s == passive {
		s.discharge(tcpcl.Contact, 0)
	}
	switch {
	case s == active && passive.mute() && s.listeners[passive.tcp.Addr]:
		// Only another connection can tell that a silent listener is of version 4.
		d := duty{rule: "tcpcl4-passive-answers", answer: tcpcl.Contact, cause: "a contact header", expected: "one in answer"}
		if s.speaks != 4 {
			d.rule, d.cause = "tcpcl4-version-mismatch", fmt.Sprintf("a contact header of version %d", s.speaks)
			d.expected = "one in answer, and SESS_TERM with reason 2 unless it speaks that version"
		}
		passive.owe(d)
	case !s.mismatched():
	case passive.speaks == 4:
		passive.owe(duty{
			rule: "tcpcl4-version-mismatch", answer: tcpcl.Shutdown, reason: versionMismatchV4,
			cause: fmt.Sprintf("a contact header of version %d", active.speaks), expected: `SESS_TERM with reason 2, "version mismatch"`,
		})
	case active.speaks == 4 && passive.speaks < 4:
		active.owe(duty{rule: "tcpcl4-lower-version-closes", cause: fmt.Sprintf("a contact header of version %d", passive.speaks)})
	}
}

// mayGoOn judges a message by how the exchange of contact headers came out. If
// there should have been no session, the side is not followed any further.
func (s *side) mayGoOn(r *dissect.Record) bool {
	m, peer := r.TCPCL, s.peer
	switch {
	case peer.badMagic && s.version == 4 && m.Type == tcpcl.Shutdown:
		s.raise("tcpcl4-bad-contact-no-term", "answered a wrong magic with SESS_TERM", "the connection to be closed without it", peer.contact.frame)
	case m.Type == tcpcl.Shutdown || !s.whole || cut(r):
		return true
	case peer.badMagic && (m.Type == tcpcl.Ack || m.Type == tcpcl.SessionInit && s.id == dissect.Server && s.rolesKnown()):
		s.raise(s.pick("tcpcl3-bad-magic-closes", "tcpcl4-bad-magic-closes"),
			"went on with "+m.Name()+" after a wrong magic", "the connection to be closed", peer.contact.frame)
	case s.speaks != 4:
		return true
	case s.mismatched():
		return s.mayGoOnMismatched(m)
	case s.previous.kind == tcpcl.Contact && s.flags&peer.flags&tcpcl.CanTLS != 0:
		s.raise("tcpcl4-tls-handshake", "sent "+m.Name()+" in the clear, though both contact headers have CAN_TLS", "a TLS handshake first", s.contact.frame, peer.contact.frame)
		peer.flags &^= tcpcl.CanTLS // it can only follow suit
		return true
	default:
		return true
	}
	s.misframed()
	s.foreign = true
	return false
}

func (s *side) mayGoOnMismatched(m *tcpcl.Message) bool {
	seen := fmt.Sprintf("went on with %s after a contact header of version %d", m.Name(), s.peer.speaks)
	switch {
	case !s.rolesKnown() || s.goodbye.said || m.Type == tcpcl.Reject:
		return true
	case s.id == dissect.Server:
		s.raise("tcpcl4-version-mismatch", seen, `SESS_TERM with reason 2, "version mismatch"`, s.peer.contact.frame)
	case s.peer.speaks < 4 && s.peer.tcp.Received >= s.peer.consumed:
		s.raise("tcpcl4-lower-version-closes", seen, "the connection to be closed", s.peer.contact.frame)
	default:
		return true
	}
	s.misframed()
	s.foreign = true
	return false
}

func (s *side) encrypted() {
	if s.peer.speaks == 4 && s.peer.flags&tcpcl.CanTLS == 0 && s.peer.records == 1 && s.tcp.Gaps == 0 {
		s.raise("tcpcl4-tls-negotiated", "began TLS though the peer had not set CAN_TLS", "TLS only if both contact headers have the flag", s.peer.contact.frame)
	}
	s.misframed()
}

// checkContactTimeout judges how long a side that is closing had waited for a contact header.
func (s *side) checkContactTimeout() {
	if s.speaks != 4 || !s.rolesKnown() || !s.peer.mute() || s.peer.hidden() || !s.drained.happened() {
		return
	}
	if waited := s.now.since(s.drained); waited > contactPatience {
		s.raise("tcpcl4-contact-timeout-limit", "waited "+seconds(waited)+" for a contact header", "it to give up within a minute", s.contact.frame)
	}
}
