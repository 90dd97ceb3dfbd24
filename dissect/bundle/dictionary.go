package bundle

import (
	"bytes"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// maxString bounds the search for a dictionary string's end. A valid one has
// at most 1023 bytes (RFC 5050 §4.4); a longer one is still worth showing.
const maxString = 8192

// lookup returns the NUL-terminated string at an offset.
func lookup(dictionary []byte, offset uint64) (s []byte, ok bool) {
	if offset >= uint64(len(dictionary)) {
		return nil, false
	}
	s = dictionary[offset:]
	n := bytes.IndexByte(s[:min(len(s), maxString)], 0)
	if n < 0 {
		return nil, false
	}
	return s[:n:n], true
}

// resolve turns the offsets that were read at a position into the ID.
func (b *Bundle) resolve(c *wire.Cursor, name string, position int, e *EID) {
	offsets := e.offsets
	if b.CBHE {
		// RFC 6260 §2.2: the pair is a node and a service, and 0.0 is dtn:none.
		e.Form = Null
		if offsets != [2]uint64{} {
			e.Form, e.Node, e.Service = IPN, offsets[0], offsets[1]
		}
	} else {
		scheme, schemeFound := lookup(b.Dictionary, offsets[0])
		ssp, sspFound := lookup(b.Dictionary, offsets[1])
		if !schemeFound || !sspFound {
			c.Fault(name, position, "its offsets point at no terminated string in the dictionary")
			return
		}
		*e = textEID(scheme, ssp)
		e.offsets = offsets
	}
	if c.Tracing() {
		c.ExplainAt(position, name, e.String())
	}
}

// resolveReference is resolve for a block's EID reference. Under CBHE, RFC 6260
// has these point into the dictionary that the receiver rebuilds, while IBR-DTN
// compresses them like the primary block's. The first reading is taken where
// it fits exactly, and the second otherwise.
func (b *Bundle) resolveReference(c *wire.Cursor, position int, e *EID) {
	if b.CBHE {
		if match, ok := b.rebuiltDictionary().byOffsets(e.offsets); ok {
			offsets := e.offsets
			*e = *match
			e.offsets = offsets
			explainEID(c, e)
			return
		}
	}
	b.resolve(c, "reference", position, e)
}

// A rebuilt dictionary is the one of RFC 6260 §2.1: the offsets that the
// primary block's IDs would have without compression.
type rebuilt struct {
	eids    [4]*EID
	offsets [4][2]uint64
}

func (b *Bundle) rebuiltDictionary() rebuilt {
	r := rebuilt{eids: b.primaryEIDs()}
	var d dictionaryBuilder
	for i, e := range r.eids {
		plain := *e
		plain.offsets = [2]uint64{}
		r.offsets[i] = d.offsets(&plain)
	}
	return r
}

func (r rebuilt) byOffsets(offsets [2]uint64) (*EID, bool) {
	if i := slices.Index(r.offsets[:], offsets); i >= 0 {
		return r.eids[i], true
	}
	return nil, false
}

// A dictionaryBuilder gives out offsets, and adds the strings that are missing.
type dictionaryBuilder struct {
	bytes      []byte
	compressed *Bundle // the bundle, if CBHE applies to it
}

func (b *Bundle) newDictionaryBuilder() dictionaryBuilder {
	compressible := b.CBHE && b.Version == 6
	b.eachEID(func(e *EID) { compressible = compressible && (e.Form == Null || e.Form == IPN) })
	if compressible {
		return dictionaryBuilder{compressed: b}
	}
	// The dictionary goes out before the blocks, so it is completed first.
	d := dictionaryBuilder{bytes: slices.Clip(b.Dictionary)}
	b.eachEID(func(e *EID) { d.offsets(e) })
	return d
}

func (b *Bundle) eachEID(visit func(*EID)) {
	for _, e := range b.primaryEIDs() {
		visit(e)
	}
	for i := range b.Blocks {
		if blk := &b.Blocks[i]; b.hasReferences(blk) {
			for j := range blk.References {
				visit(&blk.References[j])
			}
		}
	}
}

func (d *dictionaryBuilder) offsets(e *EID) [2]uint64 {
	switch {
	case d.compressed != nil:
		return [2]uint64{e.Node, e.Service}
	case e.Form == Unresolved:
		return e.offsets
	}
	var scratch [128]byte
	return [2]uint64{
		d.offset(e.appendScheme(scratch[:0]), e.offsets[0]),
		d.offset(e.appendSSP(scratch[:0]), e.offsets[1]),
	}
}

// referenceOffsets is the inverse of resolveReference.
func (d *dictionaryBuilder) referenceOffsets(e *EID) [2]uint64 {
	numbers := [2]uint64{e.Node, e.Service}
	if d.compressed == nil {
		return d.offsets(e)
	}
	r := d.compressed.rebuiltDictionary()
	if _, ambiguous := r.byOffsets(numbers); e.offsets == numbers && !ambiguous {
		return numbers // as it was read
	}
	for i, primary := range r.eids {
		if [2]uint64{primary.Node, primary.Service} == numbers {
			return r.offsets[i]
		}
	}
	return numbers
}

// offset returns where s is: at the offset it was decoded from if it is still
// there, or else at its first place, or else at the end, where it is added.
func (d *dictionaryBuilder) offset(s []byte, decodedFrom uint64) uint64 {
	if found, ok := lookup(d.bytes, decodedFrom); ok && bytes.Equal(found, s) {
		return decodedFrom
	}
	for at := 0; at < len(d.bytes); {
		found, _, terminated := bytes.Cut(d.bytes[at:], []byte{0})
		if terminated && bytes.Equal(found, s) {
			return uint64(at)
		}
		at += len(found) + 1
	}
	if n := len(d.bytes); n > 0 && d.bytes[n-1] != 0 {
		d.bytes = append(d.bytes, 0)
	}
	at := len(d.bytes)
	d.bytes = append(append(d.bytes, s...), 0)
	return uint64(at)
}
