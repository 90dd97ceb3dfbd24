// Package tcpcl decodes and encodes the TCP convergence layer, version 3
// (RFC 7242) and version 4 (RFC 9174).
package tcpcl

import (
	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Port is the TCP port assigned to both versions.
const Port = 4556

// Type is what a message does. The versions give different codes and names to
// the same types; see Message.Name.
type Type uint8

// The message types.
const (
	Unknown     Type = iota // an unassigned code, kept in Message.Code
	Contact                 // the contact header
	Segment                 // DATA_SEGMENT, XFER_SEGMENT
	Ack                     // ACK_SEGMENT, XFER_ACK
	Refuse                  // REFUSE_BUNDLE, XFER_REFUSE
	Keepalive               // KEEPALIVE
	Shutdown                // SHUTDOWN, SESS_TERM
	Length                  // LENGTH; version 3 only
	Reject                  // MSG_REJECT; version 4 only
	SessionInit             // SESS_INIT; version 4 only
)

// Flags are a message's flag bits. What each means depends on its type.
type Flags uint8

// Flags of a Segment, and of a version 4 Ack.
const (
	End   Flags = 0x01
	Start Flags = 0x02
)

// Flags of a Shutdown.
const (
	HasDelay  Flags = 0x01 // version 3
	HasReason Flags = 0x02 // version 3
	Reply     Flags = 0x01 // version 4
)

// Flags of a Contact.
const (
	RequestAcks           Flags = 0x01 // version 3
	ReactiveFragmentation Flags = 0x02 // version 3
	SupportRefusal        Flags = 0x04 // version 3
	RequestLength         Flags = 0x08 // version 3
	CanTLS                Flags = 0x01 // version 4
)

// A Message is a contact header or any later message of either version. The
// members that its type lacks are zero. Decoded slices alias the input.
type Message struct {
	Version uint8 // the layout: 4, or else that of version 3
	Type    Type
	Code    uint8 // Unknown: the type code
	Flags   Flags

	Announced uint8  // Contact: the version number in the header; see Append
	Keepalive uint16 // Contact (3), SessionInit: seconds
	EID       []byte // Contact (3), SessionInit

	SegmentMRU  uint64 // SessionInit
	TransferMRU uint64 // SessionInit

	TransferID uint64      // Segment, Ack and Refuse (4)
	Length     uint64      // Segment, Ack, Length; Append measures a Segment's Data instead
	Data       []byte      // Segment
	Extensions []Extension // SessionInit, Segment (4) with Start

	Reason         uint8  // Refuse, Shutdown, Reject
	ReconnectDelay uint64 // Shutdown (3) with HasDelay: seconds
	Rejected       uint8  // Reject: the header of the rejected message
}

// Has reports whether all of the flags are set.
func (m *Message) Has(flags Flags) bool { return m.Flags&flags == flags }

// Decode reads one message that follows the contact header. On an error, m
// holds what came before it. A message of unknown type is only its header,
// since nothing gives its length; that is not an error.
func (m *Message) Decode(c *wire.Cursor, version uint8) error {
	m.decodeHeader(c, version)
	if m.Type == Segment {
		m.Data = c.Opaque("data", m.Length)
	}
	return c.Err()
}

// DecodeHeader is Decode, except that it stops before a segment's data, which
// a reader of a stream need not have in one piece.
func (m *Message) DecodeHeader(c *wire.Cursor, version uint8) error {
	m.decodeHeader(c, version)
	return c.Err()
}

func (m *Message) decodeHeader(c *wire.Cursor, version uint8) {
	m.reset(version)
	if version == 4 {
		m.decodeV4(c)
	} else {
		m.decodeV3(c)
	}
}

func (m *Message) reset(version uint8) {
	*m = Message{Version: version, Extensions: m.Extensions[:0]}
}

// Append appends the encoded message to dst. A Contact whose Announced is 0
// announces Version.
func (m *Message) Append(dst []byte, edits ...wire.Edit) []byte {
	w := wire.NewWriter(dst, edits)
	switch {
	case m.Type == Contact:
		m.encodeContact(&w)
	case m.Version == 4:
		m.encodeV4(&w)
	default:
		m.encodeV3(&w)
	}
	return w.Buf
}

// A dialect holds the codes and names of one version.
type dialect struct {
	types   []Type // by code
	names   [SessionInit + 1]string
	flags   [SessionInit + 1]names.Bits
	reasons [SessionInit + 1]names.Codes
}

func (m *Message) dialect() *dialect {
	if m.Version == 4 {
		return &v4
	}
	return &v3
}

func (m *Message) setCode(code uint8) {
	if types := m.dialect().types; int(code) < len(types) {
		m.Type = types[code]
	}
	if m.Type == Unknown {
		m.Code = code
	}
}

func (m *Message) code() uint8 {
	for code, t := range m.dialect().types {
		if t == m.Type && t != Unknown {
			return uint8(code)
		}
	}
	return m.Code
}

// Name returns the name that the message's version gives its type, such as
// "XFER_ACK"; or "CONTACT" or "UNKNOWN".
func (m *Message) Name() string { return m.dialect().names[m.Type] }

// FlagNames returns the names of the flags that are set.
func (m *Message) FlagNames() []string { return m.dialect().flags[m.Type].List(uint64(m.Flags)) }

// CarriesReason reports whether the message has a reason code.
func (m *Message) CarriesReason() bool {
	return m.Type == Refuse || m.Type == Reject || m.Type == Shutdown && (m.Version == 4 || m.Has(HasReason))
}

// ReasonName returns the meaning of Reason.
func (m *Message) ReasonName() string { return m.dialect().reasons[m.Type].Name(uint64(m.Reason)) }

func (m *Message) decodeFlags(c *wire.Cursor) {
	m.Flags = Flags(c.Uint8("flags"))
	m.explainFlags(c)
}

func (m *Message) explainFlags(c *wire.Cursor) {
	if c.Tracing() {
		c.Explain(m.dialect().flags[m.Type].Join(uint64(m.Flags)))
	}
}

func (m *Message) decodeReason(c *wire.Cursor) {
	m.Reason = c.Uint8("reason")
	c.Explain(m.ReasonName())
}
