package bundle

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Versions 4 and 6 share their structure: a primary block that ends in a
// dictionary, then blocks up to one flagged as the last. They differ in that
// version 4 gives flags, offsets and times a fixed width.

var primaryEIDNames = [...]string{"destination", "source", "report_to", "custodian"}

func (b *Bundle) primaryEIDs() [4]*EID {
	return [...]*EID{&b.Destination, &b.Source, &b.ReportTo, &b.Custodian}
}

func (b *Bundle) decodeBlocksV6(c *wire.Cursor) {
	for c.OK() {
		b.decodeBlock(c, (*Bundle).decodeBlockV6)
		if c.OK() && b.Blocks[len(b.Blocks)-1].Flags&LastBlock != 0 {
			b.Extent = Whole
			return
		}
	}
}

// decodePrimaryV6 reads the primary block (draft §3.6.1, RFC 5050 §4.5.1).
func (b *Bundle) decodePrimaryV6(c *wire.Cursor) {
	c.Begin("primary")
	b.Version = c.Uint8("version")
	b.decodeFlagsV6(c)
	lengthOffset := c.Offset()
	length := c.SDNV("primary_length")
	start := c.Offset()

	eids := b.primaryEIDs()
	var positions [len(eids)]int
	for i, e := range eids {
		positions[i] = c.Offset()
		b.decodeOffsets(c, primaryEIDNames[i], e)
	}
	b.Created = decodeTimestamp(c, b.Version)
	b.Lifetime = decodeTimeNumber(c, b.Version, "lifetime")
	b.Dictionary = c.Text("dictionary", c.SDNV("dictionary_length"))
	if c.OK() {
		b.CBHE = b.Version == 6 && len(b.Dictionary) == 0
		for i, e := range eids {
			b.resolve(c, primaryEIDNames[i], positions[i], e)
		}
	}
	if b.Has(Fragment) {
		b.FragmentOffset = c.SDNV("fragment_offset")
		b.TotalLength = c.SDNV("total_length")
	}
	// The fields delimit themselves, so they are trusted over the length.
	if actual := uint64(c.Offset() - start); actual != length && c.OK() {
		c.Fault("primary_length", lengthOffset, fmt.Sprintf("is %d, but the fields take %d bytes", length, actual))
	}
	c.End()
}

func (b *Bundle) decodeFlagsV6(c *wire.Cursor) {
	if b.Version == 6 {
		b.Flags = Flags(c.SDNV("flags"))
		if c.Tracing() {
			c.Explain(flagNamesV6.Join(uint64(b.Flags) &^ (3 << priorityShiftV6)))
		}
	} else {
		b.Flags = Flags(c.Uint8("flags"))
		if c.Tracing() {
			c.Explain(flagNamesV4.Join(uint64(b.Flags)))
		}
		b.ClassOfService = c.Uint8("class_of_service")
	}
	c.Part("priority", uint64(b.Priority()))
	wire.Named(c, b.Priority())
	if b.Version == 4 {
		b.ReportFlags = c.Uint8("report_flags")
		if c.Tracing() {
			c.Explain(reportNamesV4.Join(uint64(b.ReportFlags)))
		}
	}
}

// decodeOffsets reads an EID reference, which resolve later turns into the ID.
func (b *Bundle) decodeOffsets(c *wire.Cursor, name string, e *EID) {
	c.Begin(name)
	e.Form = Unresolved
	if b.Version == 4 {
		e.offsets = [2]uint64{uint64(c.Uint16("scheme_offset")), uint64(c.Uint16("ssp_offset"))}
	} else {
		e.offsets = [2]uint64{c.SDNV("scheme_offset"), c.SDNV("ssp_offset")}
	}
	c.End()
}

// decodeBlockV6 reads a canonical block (draft §3.1, RFC 5050 §4.5.2).
func (b *Bundle) decodeBlockV6(c *wire.Cursor, blk *Block) (headerRead bool) {
	blk.Type = BlockType(c.Uint8("block_type"))
	explainBlockType(c, b.Version, blk.Type)
	if b.Version == 4 {
		blk.Flags = BlockFlags(c.Uint8("block_flags"))
	} else {
		blk.Flags = BlockFlags(c.SDNV("block_flags"))
	}
	explainBlockFlags(c, b.Version, blk.Flags)
	if b.hasReferences(blk) {
		b.decodeReferences(c, blk)
	}
	blk.Length = c.SDNV("block_length")
	headerRead = c.OK()
	b.decodeData(c, blk)
	return headerRead
}

func (b *Bundle) hasReferences(blk *Block) bool {
	return b.Version == 6 && blk.Flags&HasReferences != 0
}

func (b *Bundle) decodeReferences(c *wire.Cursor, blk *Block) {
	for n := c.SDNV("reference_count"); n > 0 && c.OK(); n-- {
		start := c.Offset()
		if b.references++; b.references > maxReferences {
			c.Fail("reference", start, fmt.Sprintf("the limit of %d EID references in a bundle is passed", maxReferences))
			return
		}
		var e EID
		if b.decodeOffsets(c, "reference", &e); c.OK() {
			b.resolveReference(c, start, &e)
			blk.References = append(blk.References, e)
		}
	}
}

func (b *Bundle) encodeDictionaryBundle(w *wire.Writer) {
	d := b.newDictionaryBuilder()
	w.Uint("version", 1, uint64(b.Version))
	if b.Version == 4 {
		w.Uint("flags", 1, uint64(b.Flags))
		w.Uint("class_of_service", 1, uint64(b.ClassOfService))
		w.Uint("report_flags", 1, uint64(b.ReportFlags))
	} else {
		w.SDNV("flags", uint64(b.Flags))
	}

	start := len(w.Buf)
	for _, e := range b.primaryEIDs() {
		b.encodeOffsets(w, d.offsets(e))
	}
	b.Created.encode(w, b.Version)
	encodeTimeNumber(w, b.Version, "lifetime", b.Lifetime)
	w.SDNV("dictionary_length", uint64(len(d.bytes)))
	w.Bytes("dictionary", d.bytes)
	if b.Has(Fragment) {
		w.SDNV("fragment_offset", b.FragmentOffset)
		w.SDNV("total_length", b.TotalLength)
	}
	end := len(w.Buf)
	w.SDNV("primary_length", uint64(end-start))
	w.Move(end, start)

	for i := range b.Blocks {
		b.encodeBlockV6(w, &b.Blocks[i], &d)
	}
}

func (b *Bundle) encodeOffsets(w *wire.Writer, offsets [2]uint64) {
	if b.Version == 4 {
		w.Uint("scheme_offset", 2, offsets[0])
		w.Uint("ssp_offset", 2, offsets[1])
	} else {
		w.SDNV("scheme_offset", offsets[0])
		w.SDNV("ssp_offset", offsets[1])
	}
}

func (b *Bundle) encodeBlockV6(w *wire.Writer, blk *Block, d *dictionaryBuilder) {
	w.Uint("block_type", 1, uint64(blk.Type))
	if b.Version == 4 {
		w.Uint("block_flags", 1, uint64(blk.Flags))
	} else {
		w.SDNV("block_flags", uint64(blk.Flags))
	}
	if b.hasReferences(blk) {
		w.SDNV("reference_count", uint64(len(blk.References)))
		for i := range blk.References {
			b.encodeOffsets(w, d.referenceOffsets(&blk.References[i]))
		}
	}
	w.SDNV("block_length", uint64(len(blk.Data)))
	w.Bytes("data", blk.Data)
}
