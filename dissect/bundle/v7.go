package bundle

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

const (
	tagSelfDescribed = 55799
	tagEmbeddedCBOR  = 24

	selfDescribedInitial = 0xd9
)

func startsCBORBundle(initial byte) bool {
	return initial>>5 == majorArray || initial == selfDescribedInitial
}

// openV7 reads the head of the array that holds the blocks (RFC 9171 §4.1).
func (b *Bundle) openV7(c *wire.Cursor) array {
	b.Version = 7
	skipTag(c, tagSelfDescribed)
	start := c.Offset()
	h := readHead(c, "bundle_items", majorArray)
	b.DefiniteArray = c.OK() && !h.indefinite
	return array{name: "bundle_items", offset: start, count: h.value, indefinite: h.indefinite}
}

func (b *Bundle) decodeBlocksV7(c *wire.Cursor, outer array) {
	b.secrecy.blocks = c.Peek()
	for outer.more(c, uint64(1+len(b.Blocks))) {
		b.decodeBlock(c, (*Bundle).decodeBlockV7)
	}
	outer.close(c, uint64(1+len(b.Blocks)))
	if c.OK() {
		b.Extent = Whole
	}
}

// decodePrimaryV7 reads the primary block (§4.3.1).
func (b *Bundle) decodePrimaryV7(c *wire.Cursor) {
	c.Begin("primary")
	block := openArray(c, "primary_items")
	start := c.Offset()
	if version := readUint(c, "version"); version != 7 && c.OK() {
		c.Fault("version", start, fmt.Sprintf("is %d in a bundle laid out as version 7", version))
	}
	b.Flags = Flags(readUint(c, "flags"))
	if c.Tracing() {
		c.Explain(flagNamesV7.Join(uint64(b.Flags)))
	}
	b.CRC.decodeType(c)
	b.Destination.decodeCBOR(c, "destination")
	b.Source.decodeCBOR(c, "source")
	b.ReportTo.decodeCBOR(c, "report_to")
	b.Created = decodeTimestampV7(c)
	b.Lifetime = readUint(c, "lifetime")

	items := uint64(8)
	start = c.Offset()
	// Only the fragment fields can be numbers here, so they show themselves.
	if nextIsMajor(c, majorUint) || b.Has(Fragment) && c.Len() == 0 {
		if !b.Has(Fragment) {
			c.Fault("fragment_offset", start, "is present, though the bundle is not a fragment")
		}
		b.FragmentOffset = readUint(c, "fragment_offset")
		b.TotalLength = readUint(c, "total_length")
		items += 2
	} else if b.Has(Fragment) {
		c.Fault("fragment_offset", start, "is missing from a fragment")
	}
	b.CRC.closeBlock(c, block, items, true)
	c.End()
}

func decodeTimestampV7(c *wire.Cursor) Timestamp {
	list := openArray(c, "timestamp_items")
	t := decodeTimestamp(c, 7)
	list.close(c, 2)
	return t
}

func (t Timestamp) encodeV7(w *wire.Writer) {
	writeArray(w, "timestamp_items", 2)
	t.encode(w, 7)
}

// decodeBlockV7 reads a canonical block (§4.3.2).
func (b *Bundle) decodeBlockV7(c *wire.Cursor, blk *Block) (headerRead bool) {
	block := openArray(c, "block_items")
	blk.Type = BlockType(readUint(c, "block_type"))
	explainBlockType(c, 7, blk.Type)
	blk.Number = readUint(c, "block_number")
	blk.Flags = BlockFlags(readUint(c, "block_flags"))
	explainBlockFlags(c, 7, blk.Flags)
	blk.CRC.decodeType(c)

	skipTag(c, tagEmbeddedCBOR)
	start := c.Offset()
	if c.Len() > 0 && !nextIsMajor(c, majorBytes) {
		c.Fault("data", start, wrongType(c.Peek()[0], majorBytes))
		blk.Data = skipItem(c, "data")
		blk.Length = uint64(len(blk.Data))
		headerRead = c.OK()
	} else if h := readHead(c, "block_length", majorBytes); h.indefinite {
		c.Fault("data", start, "the byte string must have a definite length")
		blk.Data = readChunks(c, majorBytes, "data")
		blk.Length = uint64(len(blk.Data))
		headerRead = c.OK()
	} else {
		blk.Length, headerRead = h.value, c.OK()
		b.decodeData(c, blk)
	}
	blk.CRC.closeBlock(c, block, 5, blk.whole())
	return headerRead
}

func (b *Bundle) encodeV7(w *wire.Writer) {
	if b.DefiniteArray {
		writeArray(w, "bundle_items", uint64(1+len(b.Blocks)))
	} else {
		w.Uint("bundle_items", 1, cborIndefiniteArray)
	}
	b.encodePrimaryV7(w)
	for i := range b.Blocks {
		b.Blocks[i].encodeV7(w)
	}
	if !b.DefiniteArray {
		w.Uint("break", 1, cborBreak)
	}
}

func (b *Bundle) encodePrimaryV7(w *wire.Writer) {
	start := len(w.Buf)
	items := 8 + min(uint64(b.CRC.Type), 1)
	if b.Has(Fragment) {
		items += 2
	}
	writeArray(w, "primary_items", items)
	writeUint(w, "version", uint64(b.Version))
	writeUint(w, "flags", uint64(b.Flags))
	writeUint(w, "crc_type", uint64(b.CRC.Type))
	b.Destination.encodeCBOR(w)
	b.Source.encodeCBOR(w)
	b.ReportTo.encodeCBOR(w)
	b.Created.encodeV7(w)
	writeUint(w, "lifetime", b.Lifetime)
	if b.Has(Fragment) {
		writeUint(w, "fragment_offset", b.FragmentOffset)
		writeUint(w, "total_length", b.TotalLength)
	}
	b.CRC.encode(w, start)
}

func (blk *Block) encodeV7(w *wire.Writer) {
	start := len(w.Buf)
	writeArray(w, "block_items", 5+min(uint64(blk.CRC.Type), 1))
	writeUint(w, "block_type", uint64(blk.Type))
	writeUint(w, "block_number", blk.Number)
	writeUint(w, "block_flags", uint64(blk.Flags))
	writeUint(w, "crc_type", uint64(blk.CRC.Type))
	writeString(w, majorBytes, "block_length", "data", blk.Data)
	blk.CRC.encode(w, start)
}
