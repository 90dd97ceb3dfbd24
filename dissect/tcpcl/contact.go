package tcpcl

import (
	"cmp"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Magic opens the contact header of every version.
const Magic = "dtn!"

// DecodeContact reads a contact header (RFC 7242 §4.1, RFC 9174 §4.2). One that
// announces version 3 or 4 has that layout. Any other is read in the layout of
// version fallback, as a node of that version would read it.
func (m *Message) DecodeContact(c *wire.Cursor, fallback uint8) error {
	m.reset(fallback)
	m.Type = Contact
	start := c.Offset()
	if magic := c.Text("magic", uint64(len(Magic))); string(magic) != Magic {
		c.Fault("magic", start, `is not "dtn!"`)
	}
	m.Announced = c.Uint8("version")
	switch m.Announced {
	case 3, 4:
		m.Version = m.Announced
	case 0:
		c.Fault("version", start+len(Magic), "there is no version 0")
	}
	m.decodeFlags(c)
	if m.Version != 4 {
		m.Keepalive = c.Uint16("keepalive")
		m.EID = c.Text("eid", c.SDNV("eid_length"))
	}
	return c.Err()
}

func (m *Message) encodeContact(w *wire.Writer) {
	w.Bytes("magic", []byte(Magic))
	w.Uint("version", 1, uint64(cmp.Or(m.Announced, m.Version)))
	w.Uint("flags", 1, uint64(m.Flags))
	if m.Version != 4 {
		w.Uint("keepalive", 2, uint64(m.Keepalive))
		w.SDNV("eid_length", uint64(len(m.EID)))
		w.Bytes("eid", m.EID)
	}
}
