package tbrpf

import (
	"fmt"
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Subtype says how an association message changes what is known (RFC 3684 §8.3).
type Subtype uint8

// The subtypes.
const (
	Full Subtype = iota
	Add
	Delete
)

var subtypeNames = names.Codes{"FULL", "ADD", "DELETE"}

func (s Subtype) String() string { return subtypeNames.Name(uint64(s)) }

// Subtype returns the subtype of an association: the high two bits of Options.
func (m *Message) Subtype() Subtype { return Subtype(m.Options >> 2) }

func (m *Message) decodeAssociation(c *wire.Cursor, family Family) {
	m.Reserved = c.Uint8("reserved")
	count := int(c.Uint16("count"))
	m.RouterID = decodeAddress(c, "origin", IPv4)
	if m.Type != PrefixAssociation {
		m.Addresses = decodeAddresses(c, "address", family, count, m.Addresses)
		return
	}
	for ; count > 0 && c.OK(); count-- {
		if prefix := decodePrefix(c, family); c.OK() {
			m.Prefixes = append(m.Prefixes, prefix)
		}
	}
}

func decodePrefix(c *wire.Cursor, family Family) netip.Prefix {
	start := c.Offset()
	bits := int(c.Uint8("prefix_length"))
	if bits > 8*family.size() {
		c.Fail("prefix_length", start, fmt.Sprintf("is %d, and an address has %d bits", bits, 8*family.size()))
	}
	var bytes [16]byte
	copy(bytes[:], c.Bytes("prefix", uint64(bits+7)/8))
	addr, _ := netip.AddrFromSlice(bytes[:family.size()])
	return wire.Named(c, netip.PrefixFrom(addr, bits))
}

func (m *Message) encodeAssociation(w *wire.Writer) {
	w.Uint("reserved", 1, uint64(m.Reserved))
	w.Uint("count", 2, uint64(len(m.Addresses)+len(m.Prefixes)))
	encodeAddress(w, "origin", m.RouterID)
	encodeAddresses(w, "address", m.Addresses)
	for _, prefix := range m.Prefixes {
		bits := max(prefix.Bits(), 0)
		w.Uint("prefix_length", 1, uint64(bits))
		w.Bytes("prefix", prefix.Addr().AsSlice()[:(bits+7)/8])
	}
}
