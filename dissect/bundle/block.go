package bundle

import (
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// BlockType is a block's type code. Each version has its own registry.
type BlockType uint64

// The block types whose content is decoded, with their versions.
const (
	PayloadBlock      BlockType = 1
	PreviousHopBlock  BlockType = 5  // 6 (RFC 6259)
	PreviousNodeBlock BlockType = 6  // 7
	AgeBlock          BlockType = 7  // 7
	MetadataBlock     BlockType = 8  // 6 (RFC 6258)
	HopCountBlock     BlockType = 10 // 7
)

var (
	blockNamesV6 = names.Codes{
		1: "payload", "bundle authentication", "payload integrity", "payload confidentiality",
		"previous hop", 8: "metadata", "extension security",
	}
	blockNamesV7 = names.Codes{
		1: "payload", 6: "previous node", "bundle age", 10: "hop count",
		"block integrity", "block confidentiality",
	}
)

// Name returns what a version calls the type, or "private" or "unknown".
func (t BlockType) Name(version uint8) string {
	table := blockNamesV7
	switch version {
	case 4:
		table = blockNamesV6[:PayloadBlock+1]
	case 6:
		table = blockNamesV6
	}
	switch {
	case t < BlockType(len(table)) && table[t] != "":
		return table[t]
	case t >= 192 && t <= 255 && version != 4:
		return "private"
	}
	return "unknown"
}

// A Block is any block but the primary one.
type Block struct {
	Type       BlockType
	Number     uint64 // version 7
	Flags      BlockFlags
	CRC        CRC   // version 7
	References []EID // version 6, with HasReferences
	Data       []byte

	// Set by Decode, and not used by Append.
	Length  uint64  // as declared; Data is shorter if some of it is missing
	Content Content // what Data holds, for the types that are known
}

func (blk *Block) whole() bool { return uint64(len(blk.Data)) == blk.Length }

// decodeBlock adds the block that decode reads, provided that its header is there.
func (b *Bundle) decodeBlock(c *wire.Cursor, decode func(*Bundle, *wire.Cursor, *Block) bool) {
	n := len(b.Blocks)
	if n == maxBlocks {
		c.Fail("block", c.Offset(), fmt.Sprintf("the limit of %d blocks in a bundle is passed", maxBlocks))
		return
	}
	b.Blocks = slices.Grow(b.Blocks, 1)[:n+1]
	blk := &b.Blocks[n]
	*blk = Block{References: blk.References[:0], Content: Content{URIs: blk.Content.URIs[:0]}}

	start := c.Offset()
	c.Begin("block")
	headerRead := decode(b, c, blk)
	c.End()
	if !headerRead {
		b.Blocks = b.Blocks[:n]
	} else if c.Fields() != nil {
		c.ExplainAt(start, "block", blk.Type.Name(b.Version))
	}
}

// decodeData reads a block's data, and its content if the type is known.
func (b *Bundle) decodeData(c *wire.Cursor, blk *Block) {
	kind := contentKind(b.Version, blk.Type)
	admin := blk.Type == PayloadBlock && b.Has(Administrative) && b.holdsWholeADU(blk)
	if kind == Raw && !admin || !c.OK() || blk.Length > uint64(c.Len()) || b.isEncrypted(blk) {
		blk.Data = c.Opaque("data", blk.Length)
		return
	}
	blk.Data = c.Peek()[:blk.Length:blk.Length]
	c.Begin("data")
	data := c.Enter("data", blk.Length)
	if admin {
		_ = b.Admin.Decode(c, b.Version) // the cursor keeps the error
		b.HasAdmin = c.OK()
	} else {
		blk.decodeContent(c, kind)
	}
	c.Leave(data)
	c.End()
}

func (b *Bundle) holdsWholeADU(payload *Block) bool {
	return !b.Has(Fragment) || b.FragmentOffset == 0 && b.TotalLength == payload.Length
}

func explainBlockType(c *wire.Cursor, version uint8, t BlockType) {
	if c.Tracing() {
		c.Explain(t.Name(version))
	}
}

func explainBlockFlags(c *wire.Cursor, version uint8, f BlockFlags) {
	if c.Tracing() {
		c.Explain(blockFlagNames(version).Join(uint64(f)))
	}
}
