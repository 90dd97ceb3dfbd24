package tbrpf

import (
	"math"

	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Options of a topology update (RFC 3684 §8.2).
const (
	HasMetrics       = 0x08
	ImplicitDeletion = 0x04
	LongFormat       = 0x02 // Append sets it where a count needs it
)

var topologyOptions = names.Bits{1: "long_format", 2: "implicit_deletion", 3: "metrics"}

func (m *Message) decodeTopology(c *wire.Cursor) {
	var count uint16
	if m.Options&LongFormat != 0 {
		m.Reserved = c.Uint8("reserved")
		count, m.NRL, m.NRNL = c.Uint16("count"), c.Uint16("nrl"), c.Uint16("nrnl")
	} else {
		count, m.NRL, m.NRNL = uint16(c.Uint8("count")), uint16(c.Uint8("nrl")), uint16(c.Uint8("nrnl"))
	}
	m.RouterID = decodeAddress(c, "tail", IPv4)
	m.Addresses = decodeAddresses(c, "head", IPv4, int(count), m.Addresses)
	if m.Options&HasMetrics == 0 {
		return
	}
	start := c.Offset()
	for ; count > 0 && c.OK(); count-- {
		c.Uint8("metric")
	}
	m.Metrics = c.Since(start)
}

func (m *Message) needsLongFormat() bool {
	return m.Type.IsTopology() && max(len(m.Addresses), int(m.NRL), int(m.NRNL)) > math.MaxUint8
}

func (m *Message) encodeTopology(w *wire.Writer, options uint8) {
	size := 1
	if options&LongFormat != 0 {
		size = 2
		w.Uint("reserved", 1, uint64(m.Reserved))
	}
	w.Uint("count", size, uint64(len(m.Addresses)))
	w.Uint("nrl", size, uint64(m.NRL))
	w.Uint("nrnl", size, uint64(m.NRNL))
	encodeAddress(w, "tail", m.RouterID)
	encodeAddresses(w, "head", m.Addresses)
	for _, metric := range m.Metrics {
		w.Uint("metric", 1, uint64(metric))
	}
}
