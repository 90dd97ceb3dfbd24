package wire_test

import (
	"encoding/hex"
	"errors"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

func TestSDNV(t *testing.T) {
	for value, encoded := range map[uint64]string{
		// The first four are the examples of RFC 5050 §4.1.
		0xabc: "953c", 0x1234: "a434", 0x4234: "818434", 0x7f: "7f",
		0: "00", 0x80: "8100", 1<<63 - 1: "ffffffffffffffff7f", 1<<64 - 1: "81ffffffffffffffff7f",
	} {
		data := wire.AppendSDNV(nil, value)
		if hex.EncodeToString(data) != encoded || wire.SDNVLen(value) != len(data) {
			t.Errorf("%#x encodes as %x in %d bytes, want %s", value, data, wire.SDNVLen(value), encoded)
		}
		if c := wire.NewCursor(data); c.SDNV("n") != value || c.Err() != nil || c.Len() != 0 {
			t.Errorf("%s does not decode as %#x: %v", encoded, value, c.Err())
		}
	}
}

func TestTheFirstErrorStopsTheCursor(t *testing.T) {
	c := wire.NewCursor([]byte{1, 2, 3})
	if a, b, d := c.Uint16("a"), c.Uint32("b"), c.Uint8("d"); a != 0x102 || b != 0 || d != 0 {
		t.Errorf("read %d, %d, %d", a, b, d)
	}
	if err := c.Err(); err.Error() != "b at offset 2: cut short after 1 of 4 bytes" || !errors.Is(err, wire.ErrShort) || c.Needed() != 6 {
		t.Errorf("the error is %v, with %d bytes needed", err, c.Needed())
	}
}

func TestFaultsLeaveOutTheCut(t *testing.T) {
	c := wire.NewCursor([]byte{1})
	c.Fault("a", 0, "is wrong")
	c.Uint16("b")
	if err := c.Faults(); err == nil || err.Error() != "a at offset 0: is wrong" {
		t.Errorf("the faults are %v", err)
	}
}

func TestOnlyOpaqueFieldsCrossHoles(t *testing.T) {
	span := wire.Span{Bytes: []byte("abcdef"), Holes: []wire.Hole{{At: 2, Length: 10}, {At: 5, Length: 1}}}
	var c wire.Cursor
	c.Reset(span)
	if got := c.Opaque("data", 13); string(got) != "ab" || c.Uint8("next") != 'd' || c.Offset() != 14 {
		t.Errorf("read %q, up to offset %d", got, c.Offset())
	}
	if c.Uint16("split"); !c.Short() {
		t.Error("a number was read across a hole")
	}
}

func TestEdits(t *testing.T) {
	w := wire.NewWriter(nil, []wire.Edit{{Field: "n", Nth: 1, Number: 128}, {Field: "gone", Raw: []byte{}}})
	w.SDNV("n", 1)
	w.SDNV("n", 2)
	w.Uint("gone", 4, 3)
	w.SDNV("n", 4)
	if got := hex.EncodeToString(w.Buf); got != "01810004" {
		t.Errorf("wrote %s", got)
	}
}
