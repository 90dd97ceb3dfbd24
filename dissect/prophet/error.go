package prophet

import "github.com/dtnscope/dtnscope/dissect/wire"

// ErrorCode is the flags byte of an Error TLV (RFC 6693 §4.3.2).
type ErrorCode uint8

// The errors whose data is decoded.
const (
	DictionaryConflict ErrorCode = 0
	BadStringID        ErrorCode = 1
)

func (e ErrorCode) String() string {
	switch {
	case e == DictionaryConflict:
		return "dictionary conflict"
	case e == BadStringID:
		return "bad string ID"
	case e >= 0x80:
		return "private"
	}
	return "reserved"
}

// HasErrorID reports whether the TLV is an Error whose ID is set, not its Raw.
func (t *TLV) HasErrorID(version uint8) bool {
	return t.Type == Error && version != 1 && ErrorCode(t.Flags) <= BadStringID
}

func (t *TLV) decodeError(c *wire.Cursor, version uint8) {
	if !t.HasErrorID(version) {
		t.Raw = c.Rest("data")
		return
	}
	t.ID = c.SDNV("id")
	if ErrorCode(t.Flags) == DictionaryConflict {
		t.EID = c.Text("eid", uint64(c.Len()))
	}
}

func (t *TLV) encodeError(w *wire.Writer, version uint8) {
	if !t.HasErrorID(version) {
		w.Bytes("data", t.Raw)
		return
	}
	w.SDNV("id", t.ID)
	w.Bytes("eid", t.EID)
}
