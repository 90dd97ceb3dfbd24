package prophet

import (
	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Function is the purpose of a Hello (RFC 6693 §4.3.1).
type Function uint8

// The Hello functions.
const (
	SYN    Function = 1
	SYNACK Function = 2
	ACK    Function = 3
	RSTACK Function = 4
)

var functionNames = names.Codes{1: "SYN", "SYNACK", "ACK", "RSTACK"}

func (f Function) String() string { return functionNames.Name(uint64(f)) }

// Function returns the function of a Hello: the low three flag bits in
// version 2, and the high three in version 1.
func (t *TLV) Function(version uint8) Function {
	if version == 1 {
		return Function(t.Flags >> 5)
	}
	return Function(t.Flags & 0x07)
}

func (t *TLV) decodeHello(c *wire.Cursor, version uint8) {
	if version != 1 {
		t.Timer = c.SDNV("timer")
		t.EID = c.Text("eid", c.SDNV("eid_length"))
		return
	}
	t.Timer = uint64(c.Uint8("timer"))
	t.EID = c.Text("eid", uint64(c.Uint8("eid_length")))
	skipUnused(c, padding(2+len(t.EID)))
}

func (t *TLV) encodeHello(w *wire.Writer, version uint8) {
	if version != 1 {
		w.SDNV("timer", t.Timer)
		w.SDNV("eid_length", uint64(len(t.EID)))
		w.Bytes("eid", t.EID)
		return
	}
	w.Uint("timer", 1, t.Timer)
	w.Uint("eid_length", 1, uint64(len(t.EID)))
	w.Bytes("eid", t.EID)
	writeUnused(w, padding(2+len(t.EID)))
}
