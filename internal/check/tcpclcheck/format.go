package tcpclcheck

import (
	"encoding/binary"
	"fmt"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	tlsHandshake = 0x16 // the first byte of TLS
	itemHeader   = 5    // the size of an extension item without its value
	segmentFlags = tcpcl.Start | tcpcl.End
)

// cut reports whether a message stops short, as opposed to having a hole in its data.
func cut(r *dissect.Record) bool {
	m := r.TCPCL
	return r.Incomplete && (m.Type != tcpcl.Segment || m.Length == 0 || uint64(r.Body.Len()) < m.Length)
}

// readable judges the framing of a message, and reports whether its fields can be used.
func (s *side) readable(r *dissect.Record) bool {
	m := r.TCPCL
	if v := s.misplacedField(r); v != nil {
		v.give()
		s.misframed()
		return false
	}
	switch {
	case m.Type == tcpcl.Unknown:
		s.unknownType(r)
	case m.Version == 3 && r.Err != nil:
		s.raise("tcpcl3-sdnv", fmt.Sprintf("sent %s with a number that does not end within 64 bits", m.Name()), "an SDNV of at most 10 bytes")
		s.misframed()
	case !cut(r):
		return true
	default:
		s.held = nil
		if m.Type == tcpcl.Segment && m.Length > 0 && !s.mismatched() {
			s.act(r)
		}
		if m.Type == tcpcl.Shutdown && m.Version == 3 {
			s.goodbye.unfinished = s.verdict("tcpcl3-shutdown-fields",
				fmt.Sprintf("closed after %s of a SHUTDOWN with flags %#02x", judge.Count(len(r.Header), "byte"), uint8(m.Flags)),
				"the reason and the delay that the flags announce")
		}
		// It cannot send anything else until this message is complete.
		s.duties, s.peer.ledger.exact = nil, false
	}
	return false
}

// misplacedField recognises the known mistakes of layout, which otherwise show
// only as nonsense in this message or the next.
func (s *side) misplacedField(r *dissect.Record) *verdict {
	if r.TCPCL.Version == 4 {
		return s.misplacedExtensions(r)
	}
	m, before := r.TCPCL, &s.previous
	// One more byte in the packet of a SHUTDOWN, which starts nothing that may follow it.
	stray := before.kind == tcpcl.Shutdown && s.whole && s.began == before.at && len(r.Header) == 1 &&
		(m.Type == tcpcl.Unknown || cut(r) && r.Header[0] != 0x20)
	switch {
	case string(r.Header) == tcpcl.Magic[:2]:
		return s.verdict("tcpcl3-parameters-fixed", "began a second contact header", "one for each connection", s.contact.frame)
	case stray && before.flags == 0 && r.Header[0] <= 2:
		return s.verdict("tcpcl3-shutdown-fields", fmt.Sprintf("followed a SHUTDOWN that has no R flag with the reason %d", r.Header[0]), "flag 0x02 with a reason")
	case stray && before.flags&tcpcl.HasDelay != 0 && before.size == 2+int(before.flags&tcpcl.HasReason)/2 && s.consumed+1 == s.offset:
		s.liftBan()
		return s.verdict("tcpcl3-shutdown-fields", "wrote the reconnection delay as two plain bytes", "an SDNV").in(before.at)
	}
	return nil
}

func (s *side) misplacedExtensions(r *dissect.Record) *verdict {
	const expected = "the data length straight after the transfer ID"
	m, before := r.TCPCL, &s.previous
	// Four zero bytes and the upper half of the length read as an empty segment, and the lower half as type 0.
	if m.Type == tcpcl.Unknown && m.Code == 0 && before.kind == tcpcl.Segment && before.empty && before.flags&tcpcl.Start == 0 {
		return s.verdict("tcpcl4-extensions-only-at-start", fmt.Sprintf(
			"put an extension length of 0 in a later segment of transfer %d, which so reads as an empty segment and a message of type 0", s.current.id), expected).in(before.at)
	}
	upper := m.Length >> 32
	if m.Type != tcpcl.Segment || upper == 0 || !cut(r) || len(m.Data) == 0 {
		return nil
	}
	// The lower half of this length is then the start of an item, or of a bundle.
	lower := binary.BigEndian.AppendUint32(nil, uint32(m.Length))
	var v *verdict
	switch {
	case !m.Has(tcpcl.Start) && lower[0] <= tcpcl.Critical && upper == itemHeader+uint64(lower[3])<<8+uint64(m.Data[0]):
		v = s.verdict("tcpcl4-extensions-only-at-start",
			fmt.Sprintf("put %s of extension items in a later segment of transfer %d", judge.Count(upper, "byte"), m.TransferID), expected)
	case m.Has(tcpcl.Start) && len(m.Extensions) == 0 && lower[0] == 0x9f && lower[1]&^3 == 0x88 && lower[2] == 7:
		v = s.verdict("tcpcl4-transfer-items",
			fmt.Sprintf("left the extension length out of the first segment of transfer %d", m.TransferID), "that field, even if it is 0")
	}
	if s.whole {
		return v.in(s.began)
	}
	return v
}

func (s *side) unknownType(r *dissect.Record) {
	m, sure := r.TCPCL, s.sure()
	switch {
	case m.Version == 3:
		s.raise("tcpcl3-message-type", fmt.Sprintf("sent a message of type %d (first byte %#02x)", m.Code, r.Header[0]), "a type from 1 to 6")
	case m.Code == tlsHandshake && s.previous.kind == tcpcl.Contact:
		s.raise("tcpcl4-tls-negotiated", "began TLS without having set CAN_TLS", "TLS only if both contact headers have the flag", s.contact.frame)
		sure = false
	case len(s.itemTypes) > 0 || !s.init.happened() && !s.whole && r.Frame != 0:
		sure = false // a session extension may have defined it (§8.5)
	default:
		s.raise("tcpcl4-message-type", fmt.Sprintf("sent a message of type %#02x", m.Code), "a type from 0x01 to 0x07, as no extension was negotiated")
	}
	s.misframed()
	if sure && m.Version == 4 && !s.mismatched() {
		s.peer.owe(duty{
			rule: "tcpcl4-reject-unknown-type", answer: tcpcl.Reject, subject: uint64(m.Code), reason: typeUnknown,
			cause: fmt.Sprintf("a message of the unknown type %#02x", m.Code), expected: `MSG_REJECT with reason 1, "message type unknown"`,
		})
	}
}

// checkFlags judges the bits that have no meaning.
func (s *side) checkFlags(m *tcpcl.Message) {
	var rule rules.ID
	spare := m.Flags &^ segmentFlags
	switch {
	case m.Type == tcpcl.Segment:
		rule = s.pick("tcpcl3-segment-flags", "tcpcl4-segment-reserved-flags")
	case m.Type == tcpcl.Shutdown && m.Version == 3:
		rule = "tcpcl3-shutdown-flags"
	case m.Type == tcpcl.Shutdown:
		rule, spare = "tcpcl4-term-reserved-flags", m.Flags&^tcpcl.Reply
		if m.Has(tcpcl.Reply) && (!s.peer.whole && s.now.happened() || spare == s.peer.goodbye.flags&^tcpcl.Reply) {
			return // a reply copies them
		}
	case m.Type == tcpcl.Ack && m.Version == 3:
		rule, spare = "tcpcl3-ack-flags", m.Flags
	case m.Type == tcpcl.Length:
		rule, spare = "tcpcl3-length-flags", m.Flags
	}
	if rule == "" || spare == 0 {
		return
	}
	s.reservedBits(rule, m.Name(), uint8(spare))
	if m.Version == 3 {
		// Nearly half of all bytes pass for a header of version 3, so this may be the first sign of a wrong length.
		s.misframed()
	}
}

func (s *side) reservedBits(rule rules.ID, where string, bits uint8) {
	s.raise(rule, fmt.Sprintf("set the reserved flags %#02x in %s", bits, where), "them to be zero")
}

// checkItems judges extension items, and reports whether their list is sound.
func (s *side) checkItems(r *dissect.Record, list, flags rules.ID) bool {
	m := r.TCPCL
	for _, e := range m.Extensions {
		if spare := e.Flags &^ tcpcl.Critical; spare != 0 {
			s.reservedBits(flags, fmt.Sprintf("an extension item of type %#04x", e.Type), spare)
			break
		}
	}
	if r.Err == nil {
		return true
	}
	for _, e := range m.Extensions {
		if m.Type == tcpcl.Segment && e.Type == tcpcl.TransferLengthType && len(e.Value) != 8 {
			s.raise("tcpcl4-transfer-length-format", "sent a Transfer Length item of "+judge.Count(len(e.Value), "byte"), "8")
			return false
		}
	}
	faults := judge.Faults(r.Err)
	s.raise(list, fmt.Sprintf("sent %s whose extension items do not fit their list (%v)", m.Name(), faults[len(faults)-1]), "whole items that fill it exactly")
	return false
}

// unknowable returns a critical item that the receiver cannot be thought to know.
// Low types are the next to be assigned, and high ones are for private use.
func (s *side) unknowable(m *tcpcl.Message) (itemType uint16, ok bool) {
	for _, e := range m.Extensions {
		if e.Flags&tcpcl.Critical != 0 && (e.Type == 0 || e.Type > 0xff && e.Type < 0x8000) && !s.peer.uses(e.Type) {
			return e.Type, s.sure()
		}
	}
	return 0, false
}
