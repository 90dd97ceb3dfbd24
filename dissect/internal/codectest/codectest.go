// Package codectest holds a codec against messages that are written out field
// by field from a specification.
package codectest

import (
	"bytes"
	"encoding/hex"
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Encode writes the message that was decoded.
type Encode func(edits ...wire.Edit) []byte

// Decode reads one message.
type Decode func(*wire.Cursor) (Encode, error)

// A line of an annotated message is "BYTES name = number (meaning)". Bytes are hex
// and "quoted text"; a bit field has a dot in their place. The number and the
// meaning may be left out. A line "--" marks a place where the message could end.
var line = regexp.MustCompile(`^((?:[0-9a-f]+ +|"[^"]*" +|\. +)+)([a-z_]+)(?: = (\w+))?(?: \((.*)\))?$`)

type expectation struct {
	name, number, meaning string
	offset, length        int
}

// Bytes returns the bytes of hex and "quoted text", with spaces anywhere between.
func Bytes(tb testing.TB, text string) []byte {
	tb.Helper()
	data := []byte{}
	for i, part := range strings.Split(text, `"`) {
		var err error
		if i%2 == 1 {
			data = append(data, part...)
		} else if data, err = hex.AppendDecode(data, []byte(strings.Join(strings.Fields(part), ""))); err != nil {
			tb.Fatalf("%q: %v", part, err)
		}
	}
	return data
}

func parse(t *testing.T, annotated string) (data []byte, fields []expectation, ends []int) {
	t.Helper()
	start := 0
	for text := range strings.Lines(strings.TrimSpace(annotated)) {
		text = strings.TrimSpace(text)
		m := line.FindStringSubmatch(text)
		switch {
		case text == "--":
			ends = append(ends, len(data))
			continue
		case m == nil:
			t.Fatalf("cannot read the annotation %q", text)
		case m[1][0] != '.':
			start = len(data)
			data = append(data, Bytes(t, m[1])...)
		}
		fields = append(fields, expectation{name: m[2], number: m[3], meaning: m[4], offset: start, length: len(data) - start})
	}
	return data, fields, ends
}

// Check decodes an annotated message, and compares each field's name, position and
// value. It then encodes it, cuts it at every byte, and falsifies each field. It
// ends by decoding the whole once more, for the caller to look at the result.
func Check(t *testing.T, annotated string, decode Decode) {
	t.Helper()
	data, want, ends := parse(t, annotated)
	c := wire.NewCursor(data)
	c.Trace()
	encode, err := decode(c)
	if err != nil || c.Len() != 0 {
		t.Fatalf("decoding left %d bytes, with the error %v", c.Len(), err)
	}
	checkFields(t, c.Fields(), want)
	if encoded := encode(); bytes.Equal(encoded, data) != c.Canonical() {
		t.Errorf("canonical is %t, and\n%x encodes as\n%x", c.Canonical(), data, encoded)
	}
	if c.Canonical() {
		checkEdits(t, c.Fields(), data, encode)
	}
	for cut := range data {
		checkCut(t, data, cut, slices.Contains(ends, cut), c.Fields(), decode)
	}
	if _, err := decode(wire.NewCursor(data)); err != nil {
		t.Errorf("without tracing: %v", err)
	}
}

func values(fields []wire.Field) []wire.Field {
	return slices.DeleteFunc(slices.Clone(fields), func(f wire.Field) bool { return f.Kind == wire.KindGroup })
}

func checkFields(t *testing.T, tree []wire.Field, want []expectation) {
	t.Helper()
	got := values(tree)
	for i, w := range want[:min(len(want), len(got))] {
		f := got[i]
		if f.Name != w.name || f.Offset != w.offset || f.Length != w.length {
			t.Fatalf("field %d is %s at %d+%d, want %s at %d+%d", i, f.Name, f.Offset, f.Length, w.name, w.offset, w.length)
		}
		if n, err := strconv.ParseUint(w.number, 0, 64); w.number != "" && (err != nil || n != f.Number) {
			t.Errorf("%s at %d is %d, want %s", f.Name, f.Offset, f.Number, w.number)
		}
		if w.meaning != "" && f.Meaning != w.meaning {
			t.Errorf("%s at %d means %q, want %q", f.Name, f.Offset, f.Meaning, w.meaning)
		}
	}
	if len(got) != len(want) {
		t.Fatalf("there are %d fields, want %d: %v", len(got), len(want), got)
	}
	var parents []wire.Field
	for _, f := range tree {
		if parents = append(parents[:f.Depth], f); f.Depth > 0 {
			if p := parents[f.Depth-1]; f.Offset < p.Offset || f.Offset+f.Length > p.Offset+p.Length {
				t.Errorf("%s at %d+%d lies outside %s at %d+%d", f.Name, f.Offset, f.Length, p.Name, p.Offset, p.Length)
			}
		}
	}
}

// checkEdits proves that the encoder calls each field what the decoder does.
func checkEdits(t *testing.T, tree []wire.Field, data []byte, encode Encode) {
	t.Helper()
	seen := map[string]int{}
	skipBelow := len(tree)
	for _, f := range tree {
		if f.Depth > skipBelow {
			continue
		}
		// A bit field is edited through its whole, and a block's content through its data.
		if skipBelow = len(tree); f.Kind == wire.KindGroup && f.Name != "data" {
			continue
		}
		skipBelow = f.Depth
		raw := bytes.Clone(data[f.Offset : f.Offset+f.Length])
		for i := range raw {
			raw[i] ^= 0xff
		}
		edited := encode(wire.Edit{Field: f.Name, Nth: seen[f.Name], Raw: raw})
		if len(edited) != len(data) || !bytes.Equal(edited[f.Offset:][:f.Length], raw) {
			t.Errorf("editing %s at %d to %x gives %x", f.Name, f.Offset, raw, edited)
		}
		seen[f.Name]++
	}
}

func checkCut(t *testing.T, data []byte, cut int, mayEnd bool, whole []wire.Field, decode Decode) {
	t.Helper()
	c := wire.NewCursor(data[:cut:cut])
	c.Trace()
	_, err := decode(c)
	if mayEnd {
		if err != nil {
			t.Errorf("cut at %d, where it may end: %v", cut, err)
		}
		return
	}
	short, ok := errors.AsType[*wire.Error](err)
	switch {
	case !ok || !errors.Is(err, wire.ErrShort) || c.Faults() != nil:
		t.Errorf("cut at %d: the error is %v, want only that it is cut short", cut, err)
	case short.Field == "" || short.Offset > cut:
		t.Errorf("cut at %d: the error %q names no field before the cut", cut, err)
	case c.Needed() <= uint64(cut) || c.Needed() > uint64(len(data)):
		t.Errorf("cut at %d of %d: it asks for %d bytes", cut, len(data), c.Needed())
	}
	// Whatever lies before the field that is cut must have been read as in the whole.
	got := values(c.Fields())
	for i, f := range values(whole) {
		if !ok || f.Offset >= short.Offset {
			break
		}
		if i >= len(got) || got[i].Name != f.Name || got[i].Number != f.Number {
			t.Fatalf("cut at %d: %s at %d was not read", cut, f.Name, f.Offset)
		}
	}
}

// CheckError decodes a malformed message, and compares the text of the error.
func CheckError(t *testing.T, message, want string, decode Decode) {
	t.Helper()
	if _, err := decode(wire.NewCursor(Bytes(t, message))); err == nil || err.Error() != want {
		t.Errorf("the error is %q, want %q", err, want)
	}
}
