package craft

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"math/bits"
	"strings"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Action is what an Edit does to its field.
type Action uint8

// The actions.
const (
	Set     Action = iota // gives it Number, in its usual encoding
	Replace               // writes Raw in its place; none removes it
	Invert                // inverts the bits of the CRC that would be right
)

// An Edit falsifies one field of the field tree. The lengths and CRCs that enclose
// the field are computed afterwards.
type Edit struct {
	Field  string // a path, such as "lifetime" or "block[1].crc"
	Action Action
	Number uint64
	Raw    []byte
	Label  string // names an edit of the options in an error
}

// A recordEdit is one that a key asks for.
type recordEdit struct {
	Edit
	at node
}

func readEdit(n node) recordEdit {
	o := n.object()
	e := recordEdit{Edit: Edit{Field: o.key("field").string(""), Action: Replace}, at: n}
	value, hex, text, remove := o.key("value"), o.key("hex"), o.key("text"), o.key("remove")
	o.done("an edit")
	switch chosen := prevailing(never, value, hex, text, remove); {
	case e.Field == "" || chosen < 0 || remove.given() && !remove.bool():
		n.fail(`an edit has a field, and one of value, hex, text and "remove":true`)
	case value.given():
		e.Action, e.Number = Set, value.uint64(0)
	case hex.given():
		e.Raw = hex.hex()
	default:
		e.Raw = text.bytes(math.MaxInt32, "")
	}
	return e
}

// A plan is the edits of one message, by the index of the field that each is written as.
type plan struct {
	*tree
	m       *message
	edits   map[int]wire.Edit
	bits    map[int]uint64 // that edits of bit fields have taken
	inverts []int
}

func (m *message) newPlan() *plan {
	return &plan{tree: newTree(m.codec, m.codec.encode(nil)), m: m, edits: map[int]wire.Edit{}, bits: map[int]uint64{}}
}

// encode returns the bytes, with the faults that the records and the options ask for.
func (m *message) encode() []byte {
	quirks := m.records[0].wire.peek("quirks")
	if m.faultless || len(m.edits) == 0 && len(m.Edits) == 0 && !quirks.given() {
		return (&plan{m: m}).encode()
	}
	p := m.newPlan()
	p.addRecordEdits()
	for i, e := range m.Edits {
		if !m.chosen() || m.leavesToCarrier(e.Field) {
			continue
		}
		index, problem := p.locate(e.Field, m.chosenScope())
		if index >= 0 {
			m.changed, m.matched[i] = true, true
			if problem = p.add(index, e); problem != "" {
				m.fail(fmt.Errorf("%s: %s", e.Label, problem))
			}
		} else if m.unmatched[i] == "" || strings.Contains(problem, "did you mean") {
			m.unmatched[i] = problem
		}
	}
	p.addQuirks(quirks)
	m.asked = m.asked || len(p.edits) > 0
	return p.encode()
}

func (p *plan) addRecordEdits() {
	for _, e := range p.m.edits {
		index, problem := p.locate(e.Field, e.at.rec.scope)
		if index >= 0 {
			problem = p.add(index, e.Edit)
		}
		if problem != "" {
			e.at.fail("%s", problem)
		}
		p.m.changed = p.m.changed || !e.at.unedited()
	}
}

// add plans an edit of a field, or says why it cannot.
func (p *plan) add(index int, e Edit) (problem string) {
	f := &p.fields[index]
	if !f.written && f.Kind != wire.KindGroup {
		return p.addPart(index, e)
	}
	for i := range p.edits {
		if i >= index && i < f.end || index > i && index < p.fields[i].end {
			return "another edit already changes " + p.path(i)
		}
	}
	switch e.Action {
	case Replace:
		raw := append([]byte{}, e.Raw...)
		for _, i := range p.writes(index) {
			p.edits[i], raw = wire.Edit{Raw: raw}, []byte{}
		}
	case Invert:
		p.edits[index], p.inverts = wire.Edit{}, append(p.inverts, index)
	default:
		return p.addNumber(index, e.Number)
	}
	return ""
}

func (p *plan) addNumber(index int, v uint64) (problem string) {
	f := &p.fields[index]
	fits := f.Length >= 8 || v>>(8*f.Length) == 0
	switch {
	case f.Kind == wire.KindGroup || f.Kind == wire.KindText || f.Kind == wire.KindBytes && (f.Length == 0 || f.Length > 8):
		return f.Name + " is not a number; replace it with bytes, by --raw or an edit with hex or text"
	case f.Name == "bundle_items":
		// The encoder knows the head of an indefinite array only as a byte.
		p.edits[index] = wire.Edit{Raw: cborArray(v)}
		return ""
	case f.Kind == wire.KindBytes || f.Name == "item_value":
		p.edits[index] = wire.Edit{Raw: binary.BigEndian.AppendUint64(nil, v)[8-f.Length:]}
	default:
		p.edits[index] = wire.Edit{Number: v}
		// A field that grows to hold the number has no fixed width.
		fits = fits || len(p.m.codec.encode(p.scoped(map[int]wire.Edit{index: {Number: v}}))) > len(p.data)
	}
	if !fits {
		return fmt.Sprintf("%s holds at most %d", f.Name, uint64(1)<<(8*f.Length)-1)
	}
	return ""
}

// cborArray returns the head of an array (RFC 8949 §3).
func cborArray(items uint64) []byte {
	const array, oneByte = 0x80, 24
	if items < oneByte {
		return []byte{array | byte(items)}
	}
	exponent := bits.Len(uint(bits.Len64(items)-1) / 8)
	return append([]byte{array | byte(oneByte+exponent)}, binary.BigEndian.AppendUint64(nil, items)[8-1<<exponent:]...)
}

func (p *plan) addPart(index int, e Edit) (problem string) {
	f := &p.fields[index]
	whole := &p.fields[f.parent]
	mask := partMasks[[2]string{whole.Name, f.Name}]
	if f.Name == "function" && p.m.format == dissect.FormatPRoPHETv1 {
		mask <<= 5
	}
	shift := bits.TrailingZeros64(mask)
	earlier, edited := p.edits[f.parent]
	switch {
	case e.Action != Set:
		return fmt.Sprintf("%s is only some bits of %s; give it a number, or replace that field", f.Name, whole.Name)
	case e.Number > mask>>shift:
		return fmt.Sprintf("%s holds at most %d", f.Name, mask>>shift)
	case edited && (p.bits[f.parent] == 0 || p.bits[f.parent]&mask != 0):
		return "another edit already changes " + whole.Name
	case !edited:
		earlier.Number = whole.Number
	}
	for i := range p.edits {
		if i < f.parent && f.parent < p.fields[i].end {
			return "another edit already changes " + p.path(i)
		}
	}
	p.edits[f.parent] = wire.Edit{Number: earlier.Number&^mask | e.Number<<shift}
	p.bits[f.parent] |= mask
	return ""
}

func (p *plan) scoped(edits map[int]wire.Edit) scopedEdits {
	scoped := scopedEdits{}
	for i, e := range edits {
		f := &p.fields[i]
		e.Field, e.Nth = f.Name, f.nth
		scoped[f.scope] = append(scoped[f.scope], e)
	}
	return scoped
}

func (p *plan) encodeWith(edits map[int]wire.Edit) []byte {
	if c, ok := p.m.codec.(*prophetCodec); ok && c.isSplit() {
		return c.encodeParts(p.scoped(edits))
	}
	return p.m.codec.encode(p.scoped(edits))
}

func (p *plan) encode() []byte {
	if len(p.inverts) == 0 {
		return p.encodeWith(p.edits)
	}
	// The right CRC depends on the other edits, and its bits are those in which
	// the message differs with all zeros and with all ones there.
	edits := maps.Clone(p.edits)
	zeros := p.encodeWith(edits)
	for _, i := range p.inverts {
		edits[i] = wire.Edit{Number: math.MaxUint64}
	}
	ones := p.encodeWith(edits)
	for _, i := range p.inverts {
		delete(edits, i)
	}
	data := p.encodeWith(edits)
	for i := range data {
		data[i] ^= zeros[i] ^ ones[i]
	}
	return data
}
