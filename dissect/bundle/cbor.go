package bundle

import (
	"encoding/binary"
	"fmt"
	"math"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// This file reads and writes the little CBOR (RFC 8949) that version 7 uses.
// A CBOR library would give neither positions nor non-canonical forms.

const (
	majorUint = iota
	majorNegative
	majorBytes
	majorText
	majorArray
	majorMap
	majorTag
	majorSimple
)

const (
	cborFalse           = 0xf4
	cborTrue            = 0xf5
	cborBreak           = 0xff
	cborIndefiniteArray = 0x9f

	maxNesting = 32
)

var majorNames = [...]string{
	"an unsigned integer", "a negative integer", "a byte string", "a text string",
	"an array", "a map", "a tag", "a simple value",
}

func wrongType(initial byte, want uint8) string {
	found := majorNames[initial>>5]
	if initial == cborBreak {
		found = "the end of an array"
	}
	return fmt.Sprintf("found %s where %s belongs", found, majorNames[want])
}

// A head is the first bytes of an item. With a fifth member the compiler would
// keep it in memory, which costs a fifth of the time to read a small bundle.
type head struct {
	major      uint8
	indefinite bool
	size       int // 0 if it is invalid; more than the input has, if that is cut short
	value      uint64
}

func parseHead(data []byte) head {
	if len(data) == 0 {
		return head{size: 1}
	}
	h := head{major: data[0] >> 5, size: 1}
	switch info := data[0] & 0x1f; {
	case info < 24:
		h.value = uint64(info)
	case info < 28:
		h.size += 1 << (info - 24)
		for _, b := range data[1:min(h.size, len(data))] {
			h.value = h.value<<8 | uint64(b)
		}
	default:
		h.indefinite = info == 31 && h.major >= majorBytes && h.major <= majorMap
		if !h.indefinite {
			h.size = 0
		}
	}
	return h
}

func headSize(v uint64) int {
	switch {
	case v < 24:
		return 1
	case v <= math.MaxUint8:
		return 2
	case v <= math.MaxUint16:
		return 3
	case v <= math.MaxUint32:
		return 5
	}
	return 9
}

// readHead reads the head of an item, which must be of a major type.
func readHead(c *wire.Cursor, name string, major uint8) head {
	next := c.Peek()
	h := parseHead(next)
	switch {
	case len(next) > 0 && h.major != major:
		c.Fail(name, c.Offset(), wrongType(next[0], major))
	case h.size > len(next):
		c.FailShort(name, uint64(h.size))
	case h.size == 0:
		c.Fail(name, c.Offset(), fmt.Sprintf("0x%02x starts no CBOR item", next[0]))
	default:
		c.Number(name, h.size, h.value)
		if h.indefinite {
			c.Explain("indefinite length")
		} else if h.size != headSize(h.value) {
			c.MarkLoose()
		}
		return h
	}
	return head{}
}

func readUint(c *wire.Cursor, name string) uint64 {
	if next := c.Peek(); len(next) > 0 && next[0] < 24 {
		return c.Number(name, 1, uint64(next[0]))
	}
	return readHead(c, name, majorUint).value
}

func readBool(c *wire.Cursor, name string) bool {
	start := c.Offset()
	v := c.Uint8(name)
	switch v {
	case cborFalse:
		c.Explain("false")
	case cborTrue:
		c.Explain("true")
	case 0, 1: // §6.1.1 also speaks of the value 1, which misleads (erratum 7881)
		c.Fault(name, start, "found an integer where a boolean belongs")
	default:
		c.Fail(name, start, "is not a boolean")
	}
	return v == cborTrue || v == 1
}

func readText(c *wire.Cursor, lengthName, name string) []byte {
	h := readHead(c, lengthName, majorText)
	if h.indefinite {
		return readChunks(c, majorText, name)
	}
	return c.Text(name, h.value)
}

// readChunks joins the pieces of a string of indefinite length.
func readChunks(c *wire.Cursor, major uint8, name string) []byte {
	c.MarkLoose()
	joined := []byte{}
	for c.OK() && !nextIs(c, cborBreak) {
		start := c.Offset()
		h := readHead(c, "chunk_length", major)
		if h.indefinite {
			c.Fail("chunk_length", start, "a chunk must have a definite length")
		}
		joined = append(joined, c.Bytes(name, h.value)...)
	}
	c.Uint8("break")
	return joined
}

func nextIs(c *wire.Cursor, initial byte) bool { return c.Len() > 0 && c.Peek()[0] == initial }

func nextIsMajor(c *wire.Cursor, major uint8) bool { return c.Len() > 0 && c.Peek()[0]>>5 == major }

// skipTag reads a tag if it is the next item. Appendix B of RFC 9171 allows
// one before a bundle and one before block data.
func skipTag(c *wire.Cursor, tag uint64) {
	if !nextIsMajor(c, majorTag) {
		return
	}
	if h := parseHead(c.Peek()); h.size > c.Len() || h.value == tag {
		readHead(c, "tag", majorTag)
		c.MarkLoose()
	}
}

// skipItem returns the next item, of any type, undecoded.
func skipItem(c *wire.Cursor, name string) []byte {
	size, ok := itemSize(c.Peek(), maxNesting)
	if !ok {
		c.Fail(name, c.Offset(), fmt.Sprintf("is not CBOR, or is nested more than %d deep", maxNesting))
	}
	return c.Bytes(name, uint64(size))
}

// itemSize returns the size of the item that starts data. If the item is cut
// short, the size exceeds len(data).
func itemSize(data []byte, depth int) (size int, ok bool) {
	h := parseHead(data)
	if h.size == 0 || depth == 0 {
		return 0, false
	}
	children := uint64(0)
	switch {
	case h.size > len(data):
		return h.size, true
	case h.indefinite:
		children = math.MaxUint64
	case h.major == majorBytes || h.major == majorText:
		return h.size + int(min(h.value, uint64(len(data)))), true
	case h.major == majorArray:
		children = h.value
	case h.major == majorMap:
		children = 2 * min(h.value, uint64(len(data)))
	case h.major == majorTag:
		children = 1
	}
	for size = h.size; children > 0 && size <= len(data); children-- {
		if h.indefinite && size < len(data) && data[size] == cborBreak {
			return size + 1, true
		}
		n, ok := itemSize(data[size:], depth-1)
		if !ok {
			return 0, false
		}
		size += n
	}
	return size, true
}

// An array is one whose head has been read.
type array struct {
	name       string
	offset     int
	count      uint64
	indefinite bool
}

func openArray(c *wire.Cursor, name string) array {
	offset := c.Offset()
	h := readHead(c, name, majorArray)
	if h.indefinite {
		c.MarkLoose()
	}
	return array{name: name, offset: offset, count: h.value, indefinite: h.indefinite}
}

// more reports whether the array goes on after so many items.
func (a array) more(c *wire.Cursor, items uint64) bool {
	if a.indefinite {
		return c.OK() && !nextIs(c, cborBreak)
	}
	return c.OK() && items < a.count
}

// close ends an array of which the decoder has read so many items. If the head
// declares another number, the items' own types are trusted over the head:
// that reads on correctly after a miscounted array.
func (a array) close(c *wire.Cursor, items uint64) {
	if !a.indefinite {
		if a.count != items && c.OK() {
			c.Fault(a.name, a.offset, fmt.Sprintf("the array declares %d items where %d belong", a.count, items))
		}
		return
	}
	for c.Len() > 0 && !nextIs(c, cborBreak) {
		c.Fault(a.name, a.offset, fmt.Sprintf("the array has more than the %d items that belong", items))
		skipItem(c, "surplus")
	}
	c.Uint8("break")
}

func appendHead(dst []byte, major uint8, v uint64) []byte {
	initial := major << 5
	switch headSize(v) {
	case 1:
		return append(dst, initial|byte(v))
	case 2:
		return append(dst, initial|24, byte(v))
	case 3:
		return binary.BigEndian.AppendUint16(append(dst, initial|25), uint16(v))
	case 5:
		return binary.BigEndian.AppendUint32(append(dst, initial|26), uint32(v))
	}
	return binary.BigEndian.AppendUint64(append(dst, initial|27), v)
}

func writeHead(w *wire.Writer, name string, major uint8, v uint64) {
	w.Number(name, v, func(dst []byte, v uint64) []byte { return appendHead(dst, major, v) })
}

func writeUint(w *wire.Writer, name string, v uint64) { writeHead(w, name, majorUint, v) }

func writeArray(w *wire.Writer, name string, items uint64) { writeHead(w, name, majorArray, items) }

func writeString(w *wire.Writer, major uint8, lengthName, name string, s []byte) {
	writeHead(w, lengthName, major, uint64(len(s)))
	w.Bytes(name, s)
}
