package craft

import (
	"math"
	"math/bits"
	"slices"
)

// A record says many things twice: as a number, and as names, a date or a length.
// This file decides between the forms. The seal tells which of them was edited,
// and that one wins. Without a seal, they must agree.

// A form is what one key says about some bits of a number.
type form struct {
	node
	mask, bits uint64
	implied    bool // by the presence of the key, as a fragment's offset implies the fragment flag
}

// settle returns a number from its own key and its other forms.
func settle(number node, most, fallback uint64, forms ...form) uint64 {
	forms = append(slices.Clip(forms), form{node: number, mask: math.MaxUint64, bits: number.number(most, fallback)})
	// Those who write names by hand need not list what other keys imply.
	lenient := !number.given() && !number.rec.sealed()
	v := fallback
	var edited []form
	for _, f := range forms {
		if f.unedited() {
			v = v&^f.mask | f.bits&f.mask
		} else if f.given() {
			edited = append(edited, f)
		}
	}
	for i, f := range edited {
		for _, earlier := range edited[:i] {
			if (f.bits^earlier.bits)&f.mask&earlier.mask != 0 && (!lenient || !f.implied || earlier.implied || f.bits == 0) {
				disagree(f.node, earlier.node)
			}
		}
		v = v&^f.mask | f.bits&f.mask
	}
	return v
}

func disagree(a, b node) {
	where := b.path
	if a.rec != b.rec {
		where = (&Error{Line: b.line, Path: b.path}).place()
	}
	a.fail("disagrees with %s; change both, or remove one of them", where)
}

// bit is a key that is true or false.
func bit(n node, mask uint64) form {
	if n.bool() {
		return form{node: n, mask: mask, bits: mask}
	}
	return form{node: n, mask: mask}
}

// implies is a key that is sent only if a flag is set.
func implies(n node, mask uint64) form { return form{node: n, mask: mask, bits: mask, implied: true} }

// flagNames is a list of the flags that are set. It learns their names from the
// codec's function for printing them.
func flagNames(n node, mask uint64, namesOf func(flags uint64) []string) form {
	f := form{node: n, mask: mask}
	if !n.given() {
		return f
	}
	names := make([]string, bits.Len64(mask))
	for i := range names {
		if list := namesOf(1 << i & mask); len(list) > 0 {
			names[i] = list[0]
		}
	}
	for _, item := range n.list(maxKeys) {
		if i := item.choice(names); i >= 0 {
			f.bits |= 1 << i
		}
	}
	return f
}

// codeName is the name of the code that lies under a mask of a number.
func codeName(n, number node, mask uint64, nameOf func(code uint64) string) form {
	shift := bits.TrailingZeros64(mask)
	f := form{node: n, mask: mask}
	if !n.is(kindText) || n.unedited() && number.given() {
		return form{}
	}
	// Many codes share a name such as "private".
	if f.bits = number.uint64(0); number.given() && sameName(nameOf(f.bits&mask>>shift), n.text) {
		return f
	}
	names := make([]string, min(mask>>shift, math.MaxUint8)+1)
	for code := range names {
		names[code] = nameOf(uint64(code))
	}
	f.bits = uint64(max(n.choice(names), 0)) << shift
	return f
}

// code returns a number that may be given by its name too.
func code(number, name node, most, fallback uint64, nameOf func(uint64) string) uint64 {
	return settle(number, most, fallback, codeName(name, number, most, nameOf))
}

// computed answers a key whose value follows from the others. Field names what
// would have to be falsified to send another value.
func computed(n node, actual int, field string) {
	if !n.given() || n.uint64(0) == uint64(actual) || n.unedited() {
		return
	}
	how := "to send another, use truncate or append"
	if field != "" {
		how = "to falsify it, use --set " + field + "=" + n.text + " or the key edits"
	}
	if n.rec.sealed() {
		n.fail("was changed to %s, but is computed and comes to %d; remove it, or %s", n.text, actual, how)
	} else {
		n.warn("is %s, but is computed and comes to %d; %s", n.text, actual, how)
	}
}

// prevailing returns the index of the key that counts, among several that give
// the same thing, or -1 if none is given.
func prevailing(same func(a, b node) bool, nodes ...node) int {
	best := slices.IndexFunc(nodes, func(n node) bool { return n.given() && !n.unedited() })
	if best < 0 {
		return slices.IndexFunc(nodes, node.given)
	}
	for _, n := range nodes[best+1:] {
		if n.given() && !n.unedited() && !same(nodes[best], n) {
			disagree(n, nodes[best])
		}
	}
	return best
}

func never(_, _ node) bool { return false }

// shared returns a key of a header, which each record of a message repeats.
func shared(records []*record, name string) node {
	nodes := make([]node, len(records))
	for i, r := range records {
		nodes[i] = r.body.key(name)
	}
	same := func(a, b node) bool { return slices.Equal(a.appendCanonical(nil), b.appendCanonical(nil)) }
	return nodes[max(prevailing(same, nodes...), 0)]
}

// data returns the bytes of a key "data", which a record cuts when they are many.
func (o *object) data() []byte {
	if omitted := o.key("data_omitted"); omitted.given() {
		return append(o.key("data").hex(), o.rec.absent(omitted, "the rest of the data")...)
	}
	data := o.key("data").hex()
	if rest := o.key("data_rest").hex(); rest != nil {
		return append(data, rest...)
	}
	return data
}

// maxFill bounds the zeros that the lengths in an input may ask for.
const maxFill = 1 << 28

// absent returns zeros for bytes that a record counts but lacks, if that was asked for.
func (b *builder) absent(length node, what string) []byte {
	n := length.uint64(0)
	switch {
	case n == 0:
	case !b.Fill && length.rec.sealed():
		length.fail("is %d, but the record lacks %s, which was removed, not captured, or beyond a limit of read; --fill puts zeros there", n, what)
	case !b.Fill:
		length.fail("is %d, but the record lacks %s; get it with `read --payloads`, or let --fill put zeros there", n, what)
	case n > maxFill-b.filled:
		length.fail("is %d, and --fill gives at most %d bytes in all", n, maxFill)
	default:
		b.filled += n
		return make([]byte, n)
	}
	return []byte{}
}
