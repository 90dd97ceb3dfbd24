package tbrpf

import "github.com/dtnscope/dtnscope/dissect/wire"

const helloCountMask = 0x0fff

// decodeHello reads a NEIGHBOR REQUEST, REPLY or LOST (RFC 3684 §7.1).
func (m *Message) decodeHello(c *wire.Cursor, family Family) {
	m.HSEQ = c.Uint8("hseq")
	both := c.Uint16("priority_count")
	m.Priority = uint8(both >> 12)
	c.Part("priority", uint64(m.Priority))
	c.Part("count", uint64(both&helloCountMask))
	m.Addresses = decodeAddresses(c, "neighbor", family, int(both&helloCountMask), m.Addresses)
}

func (m *Message) encodeHello(w *wire.Writer) {
	w.Uint("hseq", 1, uint64(m.HSEQ))
	w.Uint("priority_count", 2, uint64(m.Priority)<<12|uint64(len(m.Addresses)&helloCountMask))
	encodeAddresses(w, "neighbor", m.Addresses)
}
