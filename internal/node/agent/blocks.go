package agent

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// integrityBlock is the type of RFC 9172 that can stand in for the primary block's CRC.
const integrityBlock bundle.BlockType = 11

func extension(t bundle.BlockType, v bundle.Content, crc bundle.CRCType) bundle.Block {
	return bundle.Block{Type: t, CRC: bundle.CRC{Type: crc}, Content: v, Data: v.Append(nil)}
}

func isPayload(blk bundle.Block) bool { return blk.Type == bundle.PayloadBlock }

// frame makes a bundle's form right after blocks have come or gone. In version 7
// that also mends what RFC 9171 §4.1 lets a node mend.
func frame(b *bundle.Bundle) {
	if b.Version != 7 {
		if len(b.Blocks) == 0 {
			b.Blocks = []bundle.Block{{Type: bundle.PayloadBlock}}
		}
		for i := range b.Blocks {
			b.Blocks[i].Flags &^= bundle.LastBlock
		}
		b.Blocks[len(b.Blocks)-1].Flags |= bundle.LastBlock
		return
	}
	b.DefiniteArray = false
	if b.CRC.Type == bundle.NoCRC && b.Block(integrityBlock) == nil {
		b.CRC.Type = bundle.CRC16
	}
	used, next := blockNumbers(b), uint64(2)
	for i := range b.Blocks {
		for blk := &b.Blocks[i]; blk.Number == 0; next++ {
			if _, taken := slices.BinarySearch(used, next); !taken {
				blk.Number = next
			}
		}
	}
}

// blockNumbers returns the numbers in use, ascending. ION leaves those of a fragment's extension blocks 0.
func blockNumbers(b *bundle.Bundle) []uint64 {
	numbers := make([]uint64, 0, len(b.Blocks))
	for i := range b.Blocks {
		if n := b.Blocks[i].Number; n != 0 {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	return numbers
}

func encode(b *bundle.Bundle) []byte {
	const usualHeaders = 192
	return b.Append(make([]byte, 0, len(payloadOf(b))+usualHeaders))
}
