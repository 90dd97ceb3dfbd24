package wire

import "math/bits"

// maxSDNV is the longest SDNV that is read. A 64-bit value needs 10 octets;
// the rest is room for senders that pad with leading zero groups.
const maxSDNV = 32

// SDNV reads a self-delimiting numeric value (RFC 6256) of at most 64 bits.
func (c *Cursor) SDNV(name string) uint64 {
	var v uint64
	for i, b := range c.buf[c.pos:c.end] {
		if v>>57 != 0 || i == maxSDNV {
			c.Fail(name, c.Offset(), "SDNV exceeds 64 bits")
			return 0
		}
		v = v<<7 | uint64(b&0x7f)
		if b < 0x80 {
			padded := c.buf[c.pos] == 0x80
			c.Number(name, i+1, v)
			if padded {
				c.MarkLoose()
			}
			return v
		}
	}
	c.FailShort(name, uint64(c.Len())+1)
	return 0
}

// SDNVLen returns the length of the shortest SDNV for v.
func SDNVLen(v uint64) int { return (bits.Len64(v|1) + 6) / 7 }

// AppendSDNV appends the shortest SDNV for v.
func AppendSDNV(dst []byte, v uint64) []byte {
	for shift := 7 * (SDNVLen(v) - 1); shift > 0; shift -= 7 {
		dst = append(dst, byte(v>>shift)|0x80)
	}
	return append(dst, byte(v)&0x7f)
}
