package bundlecheck

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

var (
	referenceFields = []string{"destination", "source", "report_to", "custodian", "reference"}
	// extentFields measure something within the bundle, so no huge value can be right.
	extentFields = []string{"primary_length", "scheme_offset", "ssp_offset", "dictionary_length", "reference_count", "block_length", "source_length"}
)

// faultV6 adds the breach that an error in a bundle of version 4 or 6 stands for.
func (v *review) faultV6(s site) {
	switch {
	case s.says("SDNV exceeds"):
		v.hugeSDNV(s)
	case s.content:
		v.badContentV6(s)
	case slices.Contains(referenceFields, s.Field):
		v.badReference(s)
	default:
		// Almost any bytes read as blocks, so those that were read may be none.
		v.misread = true
		v.badFramingV6(s)
	}
}

func (v *review) badFramingV6(s site) {
	switch {
	case v.dataBeyondEnd(v.either("bp4-block-length", "bp6-block-length"), s):
	case s.Field == "primary_length" && !s.cutShort():
		v.malformed(v.either("bp4-primary-length", "bp6-primary-length"), s,
			"the size of the fields after the length, which include an offset and a total length only with the fragment flag")
	case s.Field == surplus:
		v.add(v.either("bp4-last-block", "bp6-last-block"), primary, fmt.Sprintf("whose %s is flagged as the last and is followed by %s",
			v.name(s.block), judge.Count(v.r.Body.Len()-s.Offset, "byte")), "flag 0x08 only on the block that ends the bundle")
	case s.opener && s.block > 0:
		v.add(v.either("bp4-last-block", "bp6-last-block"), primary, "that ends with its "+v.name(s.block-1)+", which is not flagged as the last",
			"flag 0x08 on the final block")
	case s.opener:
		v.add(v.either("bp4-structure", "bp6-structure"), primary, "that ends with its primary block", "at least one more block")
	case v.isEndlessSDNV(s):
		v.endlessSDNV(s)
	case s.block == primary:
		v.malformed(v.either("bp4-primary-fields", "bp6-primary-fields"), s, "a whole primary block")
	case s.cutShort():
		v.malformed(v.either("bp4-block-fields", "bp6-block-fields"), s, "a whole block header")
	default:
		v.malformed(v.either("bp4-structure", "bp6-structure"), s, "a primary block and then whole blocks")
	}
}

// isEndlessSDNV reports whether the bundle ends inside an SDNV.
func (v *review) isEndlessSDNV(s site) bool {
	isSDNV := s.Field != "dictionary"
	if v.version == 4 {
		isSDNV = slices.Contains([]string{"primary_length", "dictionary_length", "fragment_offset", "total_length", "block_length"}, s.Field)
	}
	rest := v.from(s.Offset)
	return isSDNV && len(rest) > 0 && !slices.ContainsFunc(rest, endsSDNV)
}

func endsSDNV(b byte) bool { return b < 0x80 }

func (v *review) endlessSDNV(s site) {
	v.add(v.either("bp4-sdnv", "bp6-sdnv"), s.block, fmt.Sprintf("whose %s has an SDNV that never ends, the %s at offset %d",
		v.name(s.block), words(s.Field), s.Offset), "a final byte with its top bit clear")
}

// hugeSDNV judges an SDNV that the decoder gave up on. The texts set no limit to a value.
func (v *review) hugeSDNV(s site) {
	const bytesFor64Bits = 10
	rest := v.from(s.Offset)
	for len(rest) > 0 && rest[0] == 0x80 {
		rest = rest[1:]
	}
	last := slices.IndexFunc(rest, endsSDNV)
	huge := last >= bytesFor64Bits || last == bytesFor64Bits-1 && rest[0] > 0x81 || last < 0 && len(rest) >= bytesFor64Bits
	if !huge || !slices.Contains(extentFields, s.Field) {
		v.judge.Forgot("a bundle has an SDNV that is too long to decode, and the rest of it is not judged")
		return
	}
	v.misread = !s.content
	v.malformed(v.either("bp4-sdnv", "bp6-sdnv"), s, "a "+words(s.Field)+" that fits the bundle")
}

func (v *review) badContentV6(s site) {
	blk := v.block(s.block)
	switch {
	case blk.Type == bundle.PreviousHopBlock:
		v.malformed("bp6-block-content", s, "a scheme and an SSP, each terminated, or an EID reference (RFC 6259)")
	case blk.Type == bundle.MetadataBlock:
		v.malformed("bp6-block-content", s, "a metadata type, and for type 1 terminated URIs (RFC 6258)")
	case s.says("is not a URI"):
		v.malformed(v.either("bp4-eid-uri", "bp6-eid-uri"), s, "a scheme name, a colon and the rest")
	case v.b.Admin.Type == bundle.StatusReport:
		v.malformed(v.either("bp4-report-fields", "bp6-report-fields"), s, "a status report with just the fields that its flags call for")
	case v.b.Admin.Type == bundle.CustodySignal:
		v.malformed(v.either("bp4-signal-fields", "bp6-signal-fields"), s, "a custody signal with just the fields that its flags call for")
	default:
		v.malformed(v.either("bp4-record-header", "bp6-record-header"), s, "an administrative record, as the bundle's flags say")
	}
}

// badReference says which offset of a reference leads nowhere, and why.
func (v *review) badReference(s site) {
	tree := v.fields()
	at := slices.IndexFunc(tree, func(f wire.Field) bool { return f.Offset == s.Offset && f.Name == "scheme_offset" })
	size := uint64(len(v.b.Dictionary))
	for _, f := range tree[at : at+2] {
		place := fmt.Sprintf("whose %s has the %s %d", words(s.Field), words(f.Name), f.Number)
		switch length := bytes.IndexByte(v.b.Dictionary[min(f.Number, size):], 0); {
		case f.Number >= size:
			v.add(v.either("bp4-eid-reference", "bp6-eid-reference"), s.block, place+", beyond the dictionary",
				"an offset within its "+judge.Count(size, "byte"))
		case length < 0:
			v.add(v.either("bp4-eid-reference", "bp6-eid-reference"), s.block, place+", where a string runs to the end of the dictionary",
				"a NUL after each string")
		case length > maxEIDPart:
			v.overlongEID(s.block, words(s.Field), length)
		}
	}
}
