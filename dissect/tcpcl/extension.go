package tcpcl

import (
	"encoding/binary"

	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// An Extension is a session or transfer extension item of version 4
// (RFC 9174 §4.8, §5.2.5).
type Extension struct {
	Flags uint8
	Type  uint16
	Value []byte
}

const (
	// Critical is the flag of an Extension that the receiver must understand.
	Critical = 0x01
	// TransferLengthType is the type of the one extension that RFC 9174
	// defines (§5.2.5.1). In a SessionInit, the code is unassigned.
	TransferLengthType = 0x0001
)

var extensionFlags = names.Bits{"critical"}

// TransferLength returns the total length that a segment's extension items announce.
func (m *Message) TransferLength() (length uint64, ok bool) {
	for _, e := range m.Extensions {
		if m.isTransferLength(e) && len(e.Value) == 8 {
			return binary.BigEndian.Uint64(e.Value), true
		}
	}
	return 0, false
}

func (m *Message) isTransferLength(e Extension) bool {
	return m.Type == Segment && e.Type == TransferLengthType
}

func (m *Message) decodeExtensions(c *wire.Cursor) {
	list := c.Enter("extensions", uint64(c.Uint32("extensions_length")))
	for c.Len() > 0 {
		c.Begin("extension")
		if e := m.decodeExtension(c); c.OK() {
			m.Extensions = append(m.Extensions, e)
		}
		c.End()
	}
	c.Leave(list)
}

func (m *Message) decodeExtension(c *wire.Cursor) (e Extension) {
	e.Flags = c.Uint8("item_flags")
	if c.Tracing() {
		c.Explain(extensionFlags.Join(uint64(e.Flags)))
	}
	e.Type = c.Uint16("item_type")
	if m.isTransferLength(e) {
		c.Explain("transfer length")
	}
	length := c.Uint16("item_length")
	start := c.Offset()
	if m.isTransferLength(e) {
		if length == 8 {
			c.Uint64("item_value")
			e.Value = c.Since(start)
			return e
		}
		c.Fault("item_length", start-2, "a transfer length takes 8 bytes")
	}
	e.Value = c.Bytes("item_value", uint64(length))
	return e
}

func (m *Message) encodeExtensions(w *wire.Writer) {
	start := len(w.Buf)
	for _, e := range m.Extensions {
		w.Uint("item_flags", 1, uint64(e.Flags))
		w.Uint("item_type", 2, uint64(e.Type))
		w.Uint("item_length", 2, uint64(len(e.Value)))
		w.Bytes("item_value", e.Value)
	}
	end := len(w.Buf)
	w.Uint("extensions_length", 4, uint64(end-start))
	w.Move(end, start)
}
