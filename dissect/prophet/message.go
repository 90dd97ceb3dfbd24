package prophet

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A Message is a header and its body. Decoded slices alias the input, and a
// Message that is decoded into again reuses its memory.
type Message struct {
	Header
	TLVs []TLV
	Part []byte // a submessage's body, which may begin or end inside a TLV
}

// Decode reads a message of version 1 or 2, resolving string IDs through a
// dictionary that may be nil. On an error, m holds all that could be read.
func (m *Message) Decode(c *wire.Cursor, version uint8, dictionary Dictionary) error {
	m.TLVs, m.Part = m.TLVs[:0], nil
	_ = m.Header.Decode(c, version) // the cursor keeps the error
	body := c.Enter("body", m.BodyLength)
	if m.Split() {
		m.Part = c.Rest("part")
	}
	for c.Len() > 0 {
		m.TLVs = slices.Grow(m.TLVs, 1)[:len(m.TLVs)+1]
		_ = m.TLVs[len(m.TLVs)-1].Decode(c, version, dictionary)
	}
	c.Leave(body)
	return c.Err()
}

// Append appends the encoded message to dst, in the layout of its Version.
func (m *Message) Append(dst []byte, edits ...wire.Edit) []byte {
	w := wire.NewWriter(dst, edits)
	m.encode(&w)
	headerEnd := len(w.Buf)
	for i := range m.TLVs {
		m.TLVs[i].encode(&w, m.Version)
	}
	w.Bytes("part", m.Part)
	encodeLength(&w, m.Version, "length", len(dst), headerEnd)
	return w.Buf
}
