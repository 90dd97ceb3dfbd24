package bundlecheck

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// primary stands for the primary block among the indexes of Bundle.Blocks.
const primary = -1

// A breach is a broken rule whose sender is not yet decided.
type breach struct {
	rule     rules.ID
	block    bundle.BlockType // that it is in; 0 for the primary block or the whole
	seen     string           // completes "sent a bundle"
	expected string
	garbled  bool // it is in the form of a block, which any receiver has to read
}

// A review is the judging of one bundle. Its memory serves the next.
type review struct {
	judge   *judge.Judge
	r       *dissect.Record
	b       *bundle.Bundle
	version uint8 // the bundle's, or the one that was likely meant

	breaches []breach
	tree     []wire.Field // built only for a fault
	// misread says that a fault may have made the decoder take other bytes for blocks.
	misread bool
	// soundUpTo is the offset of the first fault outside the data of blocks.
	soundUpTo int

	numbers []uint64
	secrets secrets
}

// run returns a record's breaches, at most one for each rule. They are valid
// until the next call.
func (v *review) run(r *dissect.Record, version uint8) []breach {
	*v = review{
		judge: v.judge, r: r, b: r.Bundle, version: version, soundUpTo: len(r.Body.Bytes),
		breaches: v.breaches[:0], numbers: v.numbers[:0], secrets: secrets{targets: v.secrets.targets[:0]},
	}
	if v.b.Version == 0 {
		v.noVersion()
		return v.breaches
	}
	if r.Err != nil {
		v.decodingFaults()
	}
	switch {
	case v.b.Extent == bundle.NoPrimary:
	case v.version == 7:
		v.checkV7()
	default:
		v.checkV6()
	}
	return v.breaches
}

func (v *review) noVersion() {
	data := v.r.Body.Prefix()
	if len(data) == 0 {
		if v.r.Err != nil {
			v.add(v.byVersion("bp4-structure", "bp6-structure", "bp7-cbor"), primary, "of no bytes", "a primary block and at least one more")
		}
		return
	}
	if v.version == 0 && data[0] >= 0x40 { // nearer to CBOR than to a version number
		v.version = 7
	}
	v.add(v.byVersion("bp4-version", "bp6-version", "bp7-version"), primary,
		fmt.Sprintf("whose first byte, 0x%02x, starts no bundle of version 4, 6 or 7", data[0]),
		"0x04 or 0x06, or for version 7 the array head 0x9f")
}

func (v *review) byVersion(v4, v6, v7 rules.ID) rules.ID {
	if v.version == 7 {
		return v7
	}
	return v.either(v4, v6)
}

func (v *review) either(v4, v6 rules.ID) rules.ID {
	if v.version == 4 {
		return v4
	}
	return v6
}

// fresh reports whether a rule is still unbroken. Loops ask before they word a breach.
func (v *review) fresh(rule rules.ID) bool { return !broken(v.breaches, rule) }

func broken(breaches []breach, rule rules.ID) bool {
	return slices.ContainsFunc(breaches, func(b breach) bool { return b.rule == rule })
}

func (v *review) add(rule rules.ID, block int, seen, expected string) {
	if !v.fresh(rule) {
		return
	}
	b := breach{rule: rule, seen: seen, expected: expected}
	if blk := v.block(block); blk != nil {
		b.block = blk.Type
	}
	v.breaches = append(v.breaches, b)
}

// block returns nil for the primary block, and for one whose header was not read.
func (v *review) block(i int) *bundle.Block {
	if i < 0 || i >= len(v.b.Blocks) {
		return nil
	}
	return &v.b.Blocks[i]
}

// name returns words for a block that can follow "whose" or "its".
func (v *review) name(i int) string {
	blk := v.block(i)
	switch {
	case i == primary:
		return "primary block"
	case blk == nil:
		return "block after the " + v.name(i-1)
	}
	if name := blk.Type.Name(v.version); name != "private" && name != "unknown" {
		return name + " block"
	}
	return fmt.Sprintf("block of type %d", blk.Type)
}

func (v *review) fields() []wire.Field {
	if v.tree == nil {
		v.tree = v.r.Fields()
	}
	return v.tree
}

// lastField returns the last field of a name that starts at or before an offset, or nil.
func (v *review) lastField(name string, offset int) *wire.Field {
	tree := v.fields()
	for i := len(tree) - 1; i >= 0; i-- {
		if f := &tree[i]; f.Name == name && f.Offset <= offset {
			return f
		}
	}
	return nil
}

func (v *review) count(t bundle.BlockType) (n int) {
	for i := range v.b.Blocks {
		if v.b.Blocks[i].Type == t {
			n++
		}
	}
	return n
}

// flagged returns the first block from an index on that has a flag, or -1.
func (v *review) flagged(from int, flag bundle.BlockFlags) int {
	for i := from; i < len(v.b.Blocks); i++ {
		if v.b.Blocks[i].Flags&flag != 0 {
			return i
		}
	}
	return -1
}

func (v *review) payloadIndex() int {
	for i := range v.b.Blocks {
		if v.b.Blocks[i].Type == bundle.PayloadBlock {
			return i
		}
	}
	return -1
}

// words turns the name of a field into prose.
func words(field string) string {
	return strings.NewReplacer("_", " ", "crc", "CRC", "ssp", "SSP").Replace(field)
}
