package bundle

import (
	"fmt"
	"hash/crc32"

	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// CRCType selects the checksum of a version 7 block (RFC 9171 §4.2.1).
type CRCType uint64

// The CRC types.
const (
	NoCRC  CRCType = 0
	CRC16  CRCType = 1
	CRC32C CRCType = 2 // Castagnoli
)

var crcTypeNames = names.Codes{"none", "CRC-16", "CRC-32C"}

func (t CRCType) String() string { return crcTypeNames.Name(uint64(t)) }

// CRCStatus is the result of checking a CRC.
type CRCStatus uint8

// The results.
const (
	CRCUnchecked CRCStatus = iota // there is none, or some of the block is missing
	CRCGood
	CRCBad
)

func (s CRCStatus) String() string {
	return [...]string{"unchecked", "good", "bad"}[s]
}

// A CRC is the checksum of a block. Append computes the right value, except
// that it writes Value when Status is CRCBad.
type CRC struct {
	Type   CRCType
	Value  uint32
	Status CRCStatus
}

func (t CRCType) size() int {
	if t == CRC16 {
		return 2
	}
	return 4
}

func (crc *CRC) decodeType(c *wire.Cursor) {
	start := c.Offset()
	crc.Type = wire.Named(c, CRCType(readUint(c, "crc_type")))
	if crc.Type > CRC32C {
		c.Fault("crc_type", start, fmt.Sprintf("there is no CRC type %d", uint64(crc.Type)))
	}
}

// closeBlock reads the CRC, if any, that follows so many items of a block, and
// the block's end. It checks the CRC if all of the block is at hand.
func (crc *CRC) closeBlock(c *wire.Cursor, block array, items uint64, whole bool) {
	start := c.Offset()
	// What follows a block is an array or a break, so a byte string is a CRC
	// whatever the CRC type and the array's count say.
	present := nextIsMajor(c, majorBytes) && (crc.Type != NoCRC || block.more(c, items))
	if !present && (c.Len() > 0 || crc.Type == NoCRC) {
		if crc.Type != NoCRC {
			c.Fault("crc", start, "the CRC type calls for a CRC, and there is none")
		}
		block.close(c, items)
		return
	}

	length := readHead(c, "crc_length", majorBytes).value
	valueStart := c.Offset()
	value := c.Bytes("crc", length)
	for _, b := range value {
		crc.Value = crc.Value<<8 | uint32(b)
	}
	switch {
	case !c.OK() || crc.Type > CRC32C:
	case crc.Type == NoCRC:
		c.Fault("crc", start, "there is a CRC, though the CRC type is 0")
	case len(value) != crc.Type.size():
		c.Fault("crc", start, fmt.Sprintf("a %s has %d bytes, not %d", crc.Type, crc.Type.size(), len(value)))
	case whole:
		var tail []byte
		if block.indefinite {
			tail = breakByte
		}
		covered := c.Since(block.offset)[:valueStart-block.offset]
		crc.judge(c, crc.Type.sum(covered, tail))
	}
	block.close(c, items+1)
}

func (crc *CRC) judge(c *wire.Cursor, computed uint32) {
	if computed == crc.Value {
		crc.Status = CRCGood
		c.Explain("good")
		return
	}
	crc.Status = CRCBad
	if c.Tracing() {
		c.Explain(fmt.Sprintf("bad: should be %0*x", 2*crc.Type.size(), computed))
	}
}

// encode ends the block that starts at an index of the writer's buffer.
func (crc *CRC) encode(w *wire.Writer, start int) {
	if crc.Type == NoCRC {
		return
	}
	writeHead(w, "crc_length", majorBytes, uint64(crc.Type.size()))
	value := crc.Value
	if crc.Status != CRCBad && crc.Type <= CRC32C {
		value = crc.Type.sum(w.Buf[start:], nil)
	}
	w.Uint("crc", crc.Type.size(), uint64(value))
}

var (
	breakByte  = []byte{cborBreak}
	zeroCRC    = make([]byte, 4)
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
)

// sum returns the CRC of a block, given the bytes before and after the CRC's
// value. Only the value counts as zero, not its head (erratum 8043).
func (t CRCType) sum(before, after []byte) uint32 {
	if t == CRC16 {
		return uint32(^updateX25(updateX25(updateX25(0xffff, before), zeroCRC[:2]), after))
	}
	return crc32.Update(crc32.Update(crc32.Checksum(before, castagnoli), castagnoli, zeroCRC), castagnoli, after)
}

// x25Tables drive a CRC-16 that takes eight bytes at a step, since payloads of
// megabytes pass through it.
var x25Tables = func() (t [8][256]uint16) {
	const reversedPolynomial = 0x8408
	for i := range t[0] {
		crc := uint16(i)
		for range 8 {
			crc = crc>>1 ^ crc&1*reversedPolynomial
		}
		t[0][i] = crc
	}
	for k := 1; k < len(t); k++ {
		for i, crc := range t[k-1] {
			t[k][i] = crc>>8 ^ t[0][byte(crc)]
		}
	}
	return t
}()

func updateX25(crc uint16, data []byte) uint16 {
	t := &x25Tables
	for ; len(data) >= 8; data = data[8:] {
		crc = t[7][data[0]^byte(crc)] ^ t[6][data[1]^byte(crc>>8)] ^ t[5][data[2]] ^ t[4][data[3]] ^
			t[3][data[4]] ^ t[2][data[5]] ^ t[1][data[6]] ^ t[0][data[7]]
	}
	for _, b := range data {
		crc = crc>>8 ^ t[0][byte(crc)^b]
	}
	return crc
}
