package tcpclsession

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

const (
	versionOffset = len(tcpcl.Magic)
	shortContact  = versionOffset + 2 // what the contact headers of all versions share
)

// mismatch4 is how version 4 turns version 3 away. In the layout of version 3 it
// would announce an EID of two bytes, and no EID is that short.
var mismatch4 = (&tcpcl.Message{Version: 4, Type: tcpcl.Shutdown, Reason: uint8(EndVersionMismatch)}).Append(nil)

// handshake is what matters only until the session is established.
type handshake struct {
	heard       bool   // the peer has sent a byte
	peerVersion uint8  // as announced
	keepalive   uint16 // that we announced
	done        bool

	unread     []byte // for TLS
	handedOver bool
	nodeIDs    []string // that the peer's certificate proves
}

// sendContact fixes the version, and sends its contact header (RFC 7242 §4.1, RFC 9174 §4.2).
func (s *Session) sendContact(version uint8) {
	h := &s.handshake
	s.params.Version = version
	h.keepalive = cmp.Or(h.keepalive, uint16(s.cfg.Keepalive/time.Second))
	m := tcpcl.Message{Type: tcpcl.Contact, Flags: flagIf(s.cfg.TLS != TLSOff, tcpcl.CanTLS)}
	if version == 3 {
		m.Keepalive, m.EID = h.keepalive, []byte(s.cfg.EID)
		m.Flags = flagIf(s.cfg.Acks, tcpcl.RequestAcks) | flagIf(s.cfg.ReactiveFragmentation, tcpcl.ReactiveFragmentation) |
			flagIf(s.cfg.Refusal, tcpcl.SupportRefusal) | flagIf(s.cfg.Length, tcpcl.RequestLength)
	}
	s.say(m)
}

func flagIf(set bool, flag tcpcl.Flags) tcpcl.Flags {
	if set {
		return flag
	}
	return 0
}

func (s *Session) greeted() bool { return s.params.Version != 0 }

// decodeContact is decode for the peer's contact header. It ends the session as
// soon as the magic or the version rules it out.
func (s *Session) decodeContact(buf []byte) (size uint64, err error) {
	if magic := buf[:min(len(buf), versionOffset)]; string(magic) != tcpcl.Magic[:len(magic)] {
		s.hangUp(fmt.Errorf(`%w: it does not begin with "dtn!"`, ErrProtocol))
		return 0, nil
	}
	if len(buf) < shortContact {
		return uint64(len(buf) + 1), nil
	}
	theirs := buf[versionOffset]
	s.handshake.peerVersion = theirs
	ours := cmp.Or(s.params.Version, s.cfg.Version, min(max(theirs, 3), 4))
	switch {
	case theirs == ours:
	case ours == 3 && theirs > 3 && bytes.HasPrefix(buf[shortContact:], mismatch4):
		s.hangUp(s.errVersion())
		return 0, nil
	case ours == 3 && theirs > 3: // read as our own (RFC 7242 §4.2)
		buf = bytes.Clone(buf)
		buf[versionOffset] = 3
	default:
		s.versionMismatch(ours)
		return 0, nil
	}
	s.in.cursor.Reset(wire.Span{Bytes: buf})
	err = s.in.message.DecodeContact(&s.in.cursor, ours)
	return s.in.size(), err
}

// versionMismatch turns away a peer of another version (RFC 7242 §4.2, RFC 9174 §4.3).
func (s *Session) versionMismatch(ours uint8) {
	theirs := s.handshake.peerVersion
	if !s.greeted() {
		s.sendContact(ours)
	}
	if s.role == Passive || ours == 3 || theirs > ours {
		s.sayGoodbye(Goodbye{Reason: EndVersionMismatch})
	}
	s.hangUp(s.errVersion())
}

func (s *Session) errVersion() error {
	return fmt.Errorf("%w: the peer speaks version %d", ErrVersion, s.handshake.peerVersion)
}

// tryVersion returns Closed.TryVersion.
func (s *Session) tryVersion() uint8 {
	h, ours := &s.handshake, s.params.Version
	other := 3 + 4 - ours
	switch {
	case s.role == Passive || s.cfg.TLS == TLSRequired:
	case s.end.theirs != nil && s.end.theirs.Reason == EndVersionMismatch,
		!h.done && h.peerVersion == other,
		!h.heard && ours == 4 && s.end.err != nil:
		return other
	}
	return 0
}

// onContact takes a contact header of the version that the session speaks.
func (s *Session) onContact(m *tcpcl.Message) {
	if !s.greeted() {
		// IBR-DTN goes by its peer's interval, so it is told the negotiated one.
		s.handshake.keepalive = min(m.Keepalive, uint16(s.cfg.Keepalive/time.Second))
		s.sendContact(m.Version)
	}
	if m.Version == 3 {
		s.negotiate3(m)
	} else {
		s.negotiateTLS(m.Has(tcpcl.CanTLS))
	}
}

// negotiate3 is the negotiation of RFC 7242 §4.2.
func (s *Session) negotiate3(m *tcpcl.Message) {
	if s.handshake.peerVersion != 3 && !isURI(string(m.EID)) {
		// These were the messages of a later version, which could not read a SHUTDOWN.
		s.hangUp(s.errVersion())
		return
	}
	p := &s.params
	s.state, p.PeerEID = negotiating, string(m.EID)
	p.Acks = s.cfg.Acks && m.Has(tcpcl.RequestAcks)
	p.ReactiveFragmentation = s.cfg.ReactiveFragmentation && m.Has(tcpcl.ReactiveFragmentation)
	p.Refusal = p.Acks && s.cfg.Refusal && m.Has(tcpcl.SupportRefusal)
	p.SendLength = m.Has(tcpcl.RequestLength)
	p.TransferMTU, p.SegmentSize = math.MaxInt, cmp.Or(s.cfg.SegmentSize, segmentSize3)
	if !s.turnAway() {
		s.establish(m.Keepalive)
	}
}

// establish ends the handshake of either version, if the peer is allowed.
func (s *Session) establish(peerKeepalive uint16) {
	p := &s.params
	if len(s.cfg.Allow) > 0 && !slices.ContainsFunc(s.cfg.Allow, sameNode(p.PeerEID)) {
		s.fail(EndContactFailure, fmt.Errorf("%w: %.80q is not among the allowed EIDs", ErrPolicy, p.PeerEID))
		return
	}
	if s.role == Passive && p.Version == 4 {
		s.sendSessionInit()
	}
	p.Keepalive = time.Duration(min(s.handshake.keepalive, peerKeepalive)) * time.Second
	s.state, s.handshake.done = established, true
	s.emit(Established{*p})
}
