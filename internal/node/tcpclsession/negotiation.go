package tcpclsession

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// beginNegotiation follows the contact headers of version 4, and any TLS handshake.
func (s *Session) beginNegotiation() {
	s.state = negotiating
	if !s.turnAway() && s.role == Active {
		s.sendSessionInit()
	}
}

// sendSessionInit is RFC 9174 §4.6.
func (s *Session) sendSessionInit() {
	m := tcpcl.Message{
		Type: tcpcl.SessionInit, Keepalive: s.handshake.keepalive, Extensions: s.cfg.SessionExtensions,
		SegmentMRU: uint64(s.cfg.SegmentMRU), TransferMRU: uint64(s.cfg.TransferMRU),
	}
	if s.cfg.EID != "dtn:none" {
		m.EID = []byte(s.cfg.EID)
	}
	s.say(m)
}

// onSessionInit is the negotiation of RFC 9174 §4.7. A passive session answers
// only a peer that it accepts, so as not to name itself to any other.
func (s *Session) onSessionInit(m *tcpcl.Message, fault error) {
	p := &s.params
	p.PeerEID = string(m.EID)
	if err := s.judgeSessionInit(m, fault); err != nil {
		s.fail(EndContactFailure, err)
		return
	}
	p.Acks, p.ReactiveFragmentation, p.Refusal = true, true, true
	p.TransferMTU = int(min(m.TransferMRU, math.MaxInt))
	p.SegmentSize = int(min(m.SegmentMRU, uint64(cmp.Or(s.cfg.SegmentSize, math.MaxInt))))
	p.Extensions = knownItems(m, s.cfg.KnownSessionTypes)
	s.establish(m.Keepalive)
}

func (s *Session) judgeSessionInit(m *tcpcl.Message, fault error) error {
	if fault != nil {
		return fmt.Errorf("%w: the extension items of SESS_INIT do not fit their list", ErrProtocol)
	}
	if err := s.authenticateNodeID(); err != nil {
		return err
	}
	if itemType, ok := unknownCritical(m, s.cfg.KnownSessionTypes); ok {
		return fmt.Errorf("%w: it needs the unknown session extension %#04x", ErrPolicy, itemType)
	}
	if mru := min(m.SegmentMRU, m.TransferMRU); mru < uint64(s.cfg.MinPeerMRU) {
		return fmt.Errorf("%w: it has an MRU of %d, and the least allowed is %d", ErrPolicy, mru, s.cfg.MinPeerMRU)
	}
	return nil
}

// unknownCritical finds an item that cannot be skipped (RFC 9174 §4.8, §5.2.5).
func unknownCritical(m *tcpcl.Message, known []uint16) (itemType uint16, ok bool) {
	for _, e := range m.Extensions {
		builtIn := m.Type == tcpcl.Segment && isTransferLength(e)
		if e.Flags&tcpcl.Critical != 0 && !builtIn && !slices.Contains(known, e.Type) {
			return e.Type, true
		}
	}
	return 0, false
}

func isTransferLength(e tcpcl.Extension) bool { return e.Type == tcpcl.TransferLengthType }

// knownItems copies the items that the caller handles.
func knownItems(m *tcpcl.Message, known []uint16) (items []tcpcl.Extension) {
	for _, e := range m.Extensions {
		if slices.Contains(known, e.Type) {
			e.Value = bytes.Clone(e.Value)
			items = append(items, e)
		}
	}
	return items
}
