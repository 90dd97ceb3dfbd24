package bundlecheck

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// The blocks of BPSec (RFC 9172).
const (
	integrityBlock       bundle.BlockType = 11
	confidentialityBlock bundle.BlockType = 12
)

// secrets are the blocks of a version 7 bundle that may hold ciphertext.
type secrets struct {
	known   bool
	all     bool
	targets []uint64 // sorted
}

// mayBeEncrypted is more careful than the decoder, which cannot see a
// confidentiality block that lies beyond a hole or a fault.
func (v *review) mayBeEncrypted(block int) bool {
	blk, s := v.block(block), &v.secrets
	if v.version != 7 || blk == nil {
		return false
	}
	if !s.known {
		s.known, s.all = true, v.b.Extent != bundle.Whole && !v.sawExtensions()
		for i := range v.b.Blocks {
			if other := &v.b.Blocks[i]; other.Type == confidentialityBlock && !s.all {
				s.all = !eachTarget(other.Data, func(n uint64) { s.targets = append(s.targets, n) }) || len(s.targets) > maxTargets
			}
		}
		slices.Sort(s.targets)
	}
	_, listed := slices.BinarySearch(s.targets, blk.Number)
	return s.all || listed
}

// primaryMayBeSigned reports whether an integrity block covers the primary block,
// or hides what it covers.
func (v *review) primaryMayBeSigned() bool {
	for i := range v.b.Blocks {
		if blk := &v.b.Blocks[i]; blk.Type == integrityBlock {
			covered := false
			if !eachTarget(blk.Data, func(n uint64) { covered = covered || n == 0 }) || covered || v.mayBeEncrypted(i) {
				return true
			}
		}
	}
	return false
}

// maxTargets is as many blocks as the decoder reads of a bundle.
const maxTargets = 4096

// eachTarget visits the block numbers that open the data of a security block
// (RFC 9172 §3.6), and reports whether it could read them all.
func eachTarget(data []byte, visit func(uint64)) bool {
	list := headOf(data)
	if list.major != majorArray || data[0] == indefiniteArray || list.value > maxTargets {
		return false
	}
	data = data[list.size:]
	for range list.value {
		target := headOf(data)
		if target.size == 0 || target.major != majorUint {
			return false
		}
		visit(target.value)
		data = data[target.size:]
	}
	return true
}
