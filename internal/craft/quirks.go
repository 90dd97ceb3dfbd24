package craft

import (
	"bytes"
	"encoding/hex"
	"maps"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// maxQuirks bounds the encodings that are tried for one message. With more, it is kept verbatim.
const maxQuirks = 64

// A quirk is a field that was sent otherwise than its keys would give it: padded,
// miscounted, or with bits that no key holds.
type quirk struct {
	Field string `json:"field"`
	Hex   string `json:"hex"`
	Usual string `json:"usual"` // what the keys gave, by which an edit of them shows
}

// addQuirks adds all, or if an edit of the keys has changed one of their fields,
// none, since they may depend on each other.
func (p *plan) addQuirks(list node) {
	edits := map[int]wire.Edit{}
	for _, item := range list.list(maxEdits) {
		o := item.object()
		path, sent, usual := o.key("field").string(""), o.key("hex").hex(), o.key("usual").hex()
		o.done("a quirk")
		i, _ := p.find(path, p.m.suggestion)
		if i < 0 || !p.fields[i].written || !bytes.Equal(p.bytes(i), usual) {
			list.warn("are left out, because an edit has changed %s; the message is encoded in the usual way", shorten(path))
			return
		}
		edits[i] = wire.Edit{Raw: append([]byte{}, sent...)}
	}
	for i, e := range edits {
		if _, edited := p.edits[i]; !edited {
			p.edits[i] = e
		}
	}
	p.m.changed = p.m.changed || p.m.sealed && list.given() && !list.unedited()
}

// findQuirks returns those that turn the message into the bytes that were sent.
func (m *message) findQuirks(sent []byte) (quirks []quirk, ok bool) {
	p := m.newPlan()
	p.addRecordEdits()
	own := p.edits
	try := func(differences map[int]wire.Edit) bool {
		p.edits = maps.Clone(differences)
		maps.Copy(p.edits, own)
		return bytes.Equal(p.encode(), sent)
	}
	differences := p.differences(newTree(m.codec, sent))
	if len(differences) > maxQuirks || !try(differences) {
		return nil, false
	}
	for _, i := range slices.Sorted(maps.Keys(differences)) {
		e := differences[i]
		// A length or a CRC may differ only because of what it covers.
		if slices.Contains(enclosing, p.fields[i].Name) {
			if delete(differences, i); try(differences) {
				continue
			}
			differences[i] = e
		}
		quirks = append(quirks, quirk{Field: p.path(i), Hex: hex.EncodeToString(e.Raw), Usual: hex.EncodeToString(p.bytes(i))})
	}
	return quirks, true
}

var enclosing = []string{"crc", "primary_length", "block_length", "length", "tlv_length", "extensions_length"}

// differences pairs the fields of two trees by name, and returns edits that make
// the first into the second. Bytes without a partner go with the field before.
func (t *tree) differences(sent *tree) map[int]wire.Edit {
	const lookahead = 4
	ours := t.leaves()
	starts := make([]int, 0, len(ours)+1) // in the bytes that were sent, for each of ours
	for _, j := range sent.leaves() {
		f, next := &sent.fields[j], ours[len(starts):]
		skip := slices.IndexFunc(next[:min(len(next), lookahead)], func(i int) bool { return t.fields[i].Name == f.Name })
		if skip > 0 && f.Name == "break" { // of an array that we give a length
			continue
		}
		for range skip + 1 {
			starts = append(starts, min(f.Offset, len(sent.data)))
		}
	}
	for len(starts) <= len(ours) {
		starts = append(starts, len(sent.data))
	}
	starts[0] = 0
	edits := map[int]wire.Edit{}
	for n, i := range ours {
		if raw := sent.data[starts[n]:max(starts[n], starts[n+1])]; !bytes.Equal(raw, t.bytes(i)) {
			edits[i] = wire.Edit{Raw: append([]byte{}, raw...)}
		}
	}
	return edits
}
