package sniff

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// TBRPF has no magic number, so a packet is judged by how unlikely its fixed
// values are by chance. Evidence is counted in bits.
const (
	bitsExpected  = 20 // suffices where the port or the group is TBRPF's
	bitsElsewhere = 28 // and elsewhere, if nothing is odd

	maxPadding = 7
)

// A TBRPF judges datagrams, reusing its memory.
type TBRPF struct {
	cursor wire.Cursor
	packet tbrpf.Packet
	bits   int
	odd    bool
}

// Matches says Yes to a sound TBRPF packet, and where one is expected, Maybe to
// one with faults. The capture lacks its last missing bytes.
func (s *TBRPF) Matches(data []byte, missing int, family tbrpf.Family, expected bool) flow.Verdict {
	if len(data) == 0 || data[0]>>4 != tbrpf.Version {
		return flow.No
	}
	// This test comes early because the short headers of QUIC get this far.
	if !expected && (len(data) < 2 || data[0]&0x03 != 0 || data[0]&0x0c != 0 && data[1] != 0) {
		return flow.No
	}
	s.cursor.Reset(wire.Span{Bytes: data})
	p := &s.packet
	sound := p.Decode(&s.cursor, family) == nil && s.cursor.Len() == 0

	s.bits, s.odd = 4, !sound && (missing == 0 || s.cursor.Faults() != nil)
	s.weigh(p.Flags&0x03 == 0, 2)
	if !p.OneOctet {
		s.weigh(p.Reserved == 0, 8)
	}
	if p.Flags&tbrpf.HasLength != 0 {
		s.weigh(int(p.Length) == len(data)+missing, 16)
	}
	messages := s.weighMessages()
	if sound && missing == 0 && messages > 0 && p.Messages[len(p.Messages)-1].Type.Known() {
		s.bits += 8 // it ends where the datagram does
	}
	switch {
	case messages == 0:
	case s.bits >= bitsElsewhere && !s.odd:
		return flow.Yes
	case s.bits >= bitsExpected && expected:
		return flow.Maybe
	}
	return flow.No
}

// weigh counts a property that chance gives once in 1<<bits times.
func (s *TBRPF) weigh(holds bool, bits int) {
	if holds {
		s.bits += bits
	} else {
		s.odd = true
	}
}

// weighMessages returns how many are of a known type and not padding.
func (s *TBRPF) weighMessages() (messages int) {
	padding := 0
	for i := range s.packet.Messages {
		m := &s.packet.Messages[i]
		switch {
		case m.Type.IsPadding():
			padding += 1 + len(m.Raw)
			s.weigh(m.Options == 0 && padding <= maxPadding && len(bytes.Trim(m.Raw, "\x00")) == 0, 0)
			continue
		case m.Type.IsHello():
			s.weigh(m.Options == 0, 6)
		case m.Type.IsTopology():
			s.weigh(m.Options&1 == 0 && m.Reserved == 0 && int(m.NRL)+int(m.NRNL) <= len(m.Addresses), 6)
		case m.Type.IsAssociation():
			s.weigh(m.Options&3 == 0 && m.Subtype() <= tbrpf.Delete && m.Reserved == 0, 12)
		default:
			s.odd = true
			continue
		}
		s.weigh(!m.RouterID.IsUnspecified() && !slices.ContainsFunc(m.Addresses, netip.Addr.IsUnspecified), 0)
		messages, padding = messages+1, 0
	}
	return messages
}
