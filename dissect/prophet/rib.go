package prophet

import (
	"math"
	"strconv"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// decodeDefinition reads an entry of a RIB dictionary (RFC 6693 §4.3.3).
func (n *Name) decodeDefinition(c *wire.Cursor, version uint8) {
	n.ID = decodeNumber(c, version, "id")
	if version != 1 {
		n.EID = c.Text("eid", c.SDNV("eid_length"))
		return
	}
	length := c.Uint8("eid_length")
	skipUnused(c, 1)
	n.EID = c.Text("eid", uint64(length))
	skipUnused(c, padding(len(n.EID)))
}

func (n *Name) encodeDefinition(w *wire.Writer, version uint8) {
	encodeNumber(w, version, "id", n.ID)
	if version != 1 {
		w.SDNV("eid_length", uint64(len(n.EID)))
		w.Bytes("eid", n.EID)
		return
	}
	w.Uint("eid_length", 1, uint64(len(n.EID)))
	writeUnused(w, 1)
	w.Bytes("eid", n.EID)
	writeUnused(w, padding(len(n.EID)))
}

// A Route is an entry of a RIB (§4.3.4).
type Route struct {
	Name
	P     uint16 // of 65535 in version 2, of 255 in version 1
	Flags uint8
}

// Predictability returns P as a number from 0 to 1.
func (r *Route) Predictability(version uint8) float64 {
	if version == 1 {
		return float64(r.P) / math.MaxUint8
	}
	return float64(r.P) / math.MaxUint16
}

func (r *Route) decode(c *wire.Cursor, version uint8, dictionary Dictionary) {
	r.Name.decode(c, version, "id", dictionary)
	if version == 1 {
		r.P = uint16(c.Uint8("p_value"))
	} else {
		r.P = c.Uint16("p_value")
	}
	if c.Tracing() {
		c.Explain(strconv.FormatFloat(r.Predictability(version), 'f', 4, 64))
	}
	r.Flags = c.Uint8("entry_flags")
	if version == 1 && c.Tracing() {
		c.Explain(nodeFlagsV1.Join(uint64(r.Flags)))
	}
}

func (r *Route) encode(w *wire.Writer, version uint8) {
	encodeNumber(w, version, "id", r.ID)
	if version == 1 {
		w.Uint("p_value", 1, uint64(r.P))
	} else {
		w.Uint("p_value", 2, uint64(r.P))
	}
	w.Uint("entry_flags", 1, uint64(r.Flags))
}
