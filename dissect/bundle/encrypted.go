package bundle

import "slices"

const (
	confidentialityBlockV6 BlockType = 4  // RFC 6257
	confidentialityBlockV7 BlockType = 12 // RFC 9172
)

// A secrecy knows which blocks of a version 7 bundle hold ciphertext. The block
// that says so can come after them, so it looks ahead, though only when asked.
type secrecy struct {
	blocks  []byte // from the first block after the primary one; nil once they are scanned
	targets []uint64
	all     bool // a list of targets could not be read
}

// isEncrypted reports whether a block's data must not be read as content.
func (b *Bundle) isEncrypted(blk *Block) bool {
	if b.Version == 6 {
		return blk.Type == PayloadBlock && b.Block(confidentialityBlockV6) != nil
	}
	s := &b.secrecy
	for len(s.blocks) > 0 {
		size, ok := itemSize(s.blocks, maxNesting)
		if !ok || size > len(s.blocks) {
			break
		}
		s.noteTargets(s.blocks[:size])
		s.blocks = s.blocks[size:]
	}
	s.blocks = nil
	return s.all || slices.Contains(s.targets, blk.Number)
}

// noteTargets reads the array of block numbers that opens the data of a
// confidentiality block (RFC 9172 §3.6).
func (s *secrecy) noteTargets(block []byte) {
	next := func() head {
		h := parseHead(block)
		if h.size == 0 || h.size > len(block) {
			return head{major: majorSimple}
		}
		block = block[h.size:]
		return h
	}
	if next().major != majorArray || BlockType(next().value) != confidentialityBlockV7 {
		return
	}
	h := next()
	for h.major == majorUint || h.major == majorTag { // the number, the flags and the CRC type
		h = next()
	}
	list := next()
	s.all = s.all || h.major != majorBytes || list.major != majorArray || list.indefinite
	for n := list.value; n > 0 && !s.all; n-- {
		target := next()
		s.all = target.major != majorUint || len(s.targets) == maxBlocks
		s.targets = append(s.targets, target.value)
	}
}
