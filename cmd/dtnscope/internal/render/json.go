package render

import (
	"encoding/hex"
	"slices"
	"strconv"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

type jsonRenderer struct {
	Options
	members []member
	reader  keys.Reader
}

// A member is a key that is written, with those of its children that are.
type member struct {
	*keys.Key
	prefix  string
	members []member
}

func newJSON(chosen []*keys.Key, o Options) *jsonRenderer {
	whole := o.Payloads && len(chosen) == 0
	return &jsonRenderer{Options: o, members: pick(keys.Top, chosen, len(chosen) == 0, whole), reader: keys.Reader{Whole: whole}}
}

// pick keeps the shape of a record, whichever keys are chosen.
func pick(list, chosen []*keys.Key, all, whole bool) (members []member) {
	for _, k := range list {
		wanted := all && !k.Optional && (whole || !k.Bulky) || slices.Contains(chosen, k)
		if children := pick(k.Children, chosen, wanted, whole); wanted || len(children) > 0 {
			members = append(members, member{Key: k, prefix: strconv.Quote(k.Name) + ":", members: children})
		}
	}
	return members
}

func (j *jsonRenderer) NeedsCheck() bool { return slices.ContainsFunc(j.members, member.NeedsCheck) }

func (*jsonRenderer) Begin(dst []byte) []byte { return dst }

func (j *jsonRenderer) Append(dst []byte, r *dissect.Record, findings []*rules.Finding) []byte {
	j.reader.Reset(r, findings)
	dst = j.appendMembers(append(dst, '{'), j.members, 0)
	if j.Tree {
		dst = append(appendFields(append(dst, `"fields":[`...), r.Fields()), ',')
	}
	if j.Hex {
		dst = hex.AppendEncode(hex.AppendEncode(append(dst, `"hex":"`...), r.Header), r.Body.Prefix())
		dst = append(dst, '"', ',')
	}
	return append(closeWith(dst, '}'), '\n')
}

// closeWith ends an object or an array, every element of which ends in a comma.
func closeWith(dst []byte, bracket byte) []byte {
	if dst[len(dst)-1] == ',' {
		dst = dst[:len(dst)-1]
	}
	return append(dst, bracket)
}

func (j *jsonRenderer) appendMembers(dst []byte, members []member, item int) []byte {
	for i := range members {
		m := &members[i]
		switch {
		case !j.reader.Has(m.Key, item):
			continue
		case m.Kind != keys.Object:
			values := j.reader.Get(m.Key, item)
			if m.Sparse && !values[0].Bool {
				continue
			}
			dst = appendValues(append(dst, m.prefix...), m.Key, values)
		case m.List:
			dst = append(append(dst, m.prefix...), '[')
			for n := range j.reader.Count(m.Key) {
				dst = append(closeWith(j.appendMembers(append(dst, '{'), m.members, n), '}'), ',')
			}
			dst = closeWith(dst, ']')
		default:
			dst = closeWith(j.appendMembers(append(append(dst, m.prefix...), '{'), m.members, item), '}')
		}
		dst = append(dst, ',')
	}
	return dst
}

func appendValues(dst []byte, k *keys.Key, values []keys.Value) []byte {
	if k.List {
		dst = append(dst, '[')
	}
	for i := range values {
		if i > 0 {
			dst = append(dst, ',')
		}
		if k.Kind == keys.Text {
			dst = escape.JSON(dst, values[i].Text)
		} else {
			dst = values[i].AppendPlain(dst, k.Kind)
		}
	}
	if k.List {
		dst = append(dst, ']')
	}
	return dst
}

// appendFields appends the field tree as the flat list that it is, and a bracket.
func appendFields(dst []byte, fields []wire.Field) []byte {
	for _, f := range fields {
		dst = escape.JSON(append(dst, `{"name":`...), []byte(f.Name))
		dst = strconv.AppendInt(append(dst, `,"depth":`...), int64(f.Depth), 10)
		dst = strconv.AppendInt(append(dst, `,"offset":`...), int64(f.Offset), 10)
		dst = strconv.AppendInt(append(dst, `,"length":`...), int64(f.Length), 10)
		switch f.Kind {
		case wire.KindNumber:
			dst = strconv.AppendUint(append(dst, `,"number":`...), f.Number, 10)
		case wire.KindText:
			dst = escape.JSON(append(dst, `,"text":`...), f.Bytes)
		case wire.KindBytes:
			dst = append(hex.AppendEncode(append(dst, `,"hex":"`...), f.Bytes), '"')
		}
		if f.Meaning != "" {
			dst = escape.JSON(append(dst, `,"meaning":`...), []byte(f.Meaning))
		}
		dst = append(dst, '}', ',')
	}
	return closeWith(dst, ']')
}
