package craft

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// scopedEdits holds the edits for each encoder of a message: the outermost, and
// by their index, those of a bundle's block contents or of PRoPHET's TLVs.
type scopedEdits map[int][]wire.Edit

const outermost = -1

// A field is one of the field tree, with the name that its encoder knows it by.
type field struct {
	wire.Field
	parent     int // -1 at the top
	end        int // the index after its last descendant
	scope, nth int
	written    bool // by one call of an encoder; otherwise a group, or some bits of its parent
}

type tree struct {
	data   []byte
	fields []field
}

func newTree(c codec, data []byte) *tree {
	cursor := wire.NewCursor(data)
	cursor.Trace()
	c.trace(cursor)
	t := &tree{data: data}
	type name struct {
		scope int
		name  string
	}
	seen := map[name]int{}
	var open []int
	for i, wf := range cursor.Fields() {
		f := field{Field: wf, parent: -1, scope: outermost, written: wf.Kind != wire.KindGroup}
		if open = open[:min(len(open), f.Depth)]; len(open) > 0 {
			f.parent = open[len(open)-1]
			parent := &t.fields[f.parent]
			f.scope, f.written = parent.scope, f.written && parent.Kind == wire.KindGroup
			if parent.Name == "tlv" || parent.Name == "data" {
				f.scope = parent.nth
			}
		}
		if f.Name == "data" && f.parent >= 0 && t.fields[f.parent].Name == "block" {
			f.nth, f.written = t.fields[f.parent].nth, true // a block's encoder writes it even where it is empty
		} else if f.written || f.Name == "tlv" || f.Name == "block" {
			f.nth = seen[name{f.scope, f.Name}]
			seen[name{f.scope, f.Name}]++
		}
		t.fields, open = append(t.fields, f), append(open, i)
		for _, ancestor := range open {
			t.fields[ancestor].end = i + 1
		}
	}
	return t
}

func (t *tree) bytes(i int) []byte {
	f := &t.fields[i]
	return t.data[min(f.Offset, len(t.data)):min(f.Offset+f.Length, len(t.data))]
}

// leaves returns the fields that divide the bytes among them.
func (t *tree) leaves() (list []int) {
	for i, f := range t.fields {
		if f.written && f.Kind != wire.KindGroup {
			list = append(list, i)
		}
	}
	return list
}

// writes returns the calls of an encoder that make up a field.
func (t *tree) writes(i int) (list []int) {
	for end := t.fields[i].end; i < end; i++ {
		if t.fields[i].written {
			list, i = append(list, i), t.fields[i].end-1
		}
	}
	return list
}

var step = regexp.MustCompile(`^([a-z_]+)(?:\[(\d{1,9})\])?$`)

// find follows a path such as "block[1].crc", each step of which names a
// descendant of the one before. On failure it returns the reason.
func (t *tree) find(path string, suggest func(string, []string) string) (index int, problem string) {
	from, to, where := 0, len(t.fields), "the message"
	for part := range strings.SplitSeq(path, ".") {
		match := step.FindStringSubmatch(part)
		if match == nil {
			return -1, quote(path) + " is no path of a field, such as lifetime or block[1].crc"
		}
		nth, _ := strconv.Atoi(match[2]) // none is 0
		count := 0
		index = slices.IndexFunc(t.fields[from:to], func(f field) bool {
			if f.Name == match[1] {
				count++
			}
			return count > nth
		})
		switch {
		case index < 0 && count > 0:
			return -1, fmt.Sprintf("%s has no field %s; the last is %s[%d]", where, part, match[1], count-1)
		case index < 0:
			var names []string
			for _, f := range t.fields[from:to] {
				names = append(names, f.Name)
			}
			return -1, fmt.Sprintf("%s has no field %s; %s", where, shorten(part), suggest(match[1], names))
		}
		index += from
		from, to, where = index+1, t.fields[index].end, part
	}
	return index, ""
}

// path returns the shortest one that find takes to a field.
func (t *tree) path(index int) string {
	nth := 0
	for _, f := range t.fields[:index] {
		if f.Name == t.fields[index].Name {
			nth++
		}
	}
	if nth == 0 {
		return t.fields[index].Name
	}
	return fmt.Sprintf("%s[%d]", t.fields[index].Name, nth)
}

// partMasks says where the bit fields lie in their parents.
var partMasks = map[[2]string]uint64{
	{"flags", "priority"}: 3 << 7, {"class_of_service", "priority"}: 0xc0,
	{"record_header", "record_type"}: 0xf0, {"record_header", "record_flags"}: 0x0f,
	{"status", "succeeded"}: 0x80, {"status", "reason"}: 0x7f,
	{"header", "type"}: 0xf0, {"header", "flags"}: 0x0f, {"header", "reason"}: 0x0f,
	{"version_flags", "version"}: 0xf0, {"version_flags", "flags"}: 0x0f,
	{"submessage", "first"}: 0x8000, {"submessage", "number"}: 0x7fff, {"tlv_flags", "function"}: 0x07,
	{"priority_count", "priority"}: 0xf000, {"priority_count", "count"}: 0x0fff,
	{"options_type", "options"}: 0xf0, {"options_type", "type"}: 0x0f,
}
