package bundlecheck

import (
	"errors"
	"io"
	"math/bits"

	"github.com/fxamacker/cbor/v2"
)

const (
	majorUint   = 0
	majorBytes  = 2
	majorText   = 3
	majorArray  = 4
	majorSimple = 7

	indefiniteArray = 0x9f
)

// A head is the start of a CBOR item. One of indefinite length, and a break,
// have the size 1 and the value 0.
type head struct {
	major uint8
	size  int // 0 if the data ends first, or starts no item
	value uint64
}

func headOf(data []byte) head {
	if len(data) == 0 {
		return head{}
	}
	major, info := data[0]>>5, data[0]&0x1f
	if info < 24 || info == 31 {
		return head{major, 1, uint64(info % 31)}
	}
	h := head{major: major, size: 1 + 1<<(info-24)}
	if info > 27 || h.size > len(data) {
		return head{}
	}
	for _, b := range data[1:h.size] {
		h.value = h.value<<8 | uint64(b)
	}
	return h
}

// shortestHead returns the size that RFC 8949 §4.2.1 demands for a value.
func shortestHead(value uint64) int {
	if value < 24 {
		return 1
	}
	return 1 + 1<<bits.Len(uint(bits.Len64(value)-1)/8)
}

// firstLongHead returns the offset of the first head that is longer than it need
// be, or -1. It does not look into strings, and nesting does not matter to it.
func firstLongHead(data []byte) (offset int, h head) {
	for ; offset < len(data); offset += h.size {
		if data[offset] < 24 {
			h.size = 1
			continue
		}
		switch h = headOf(data[offset:]); {
		case h.size == 0:
			return -1, h
		case h.major != majorSimple && h.size > shortestHead(h.value):
			return offset, h
		case h.major == majorBytes || h.major == majorText:
			offset += int(min(h.value, uint64(len(data)-offset)))
		}
	}
	return -1, h
}

// itemsBeforeBlock counts the fields of a primary block, up to the first item that
// has the length of a canonical block. No field is so long an array.
func itemsBeforeBlock(data []byte) (n uint64, ok bool) {
	const mostItems = 11
	for ; n <= mostItems; n++ {
		if h := headOf(data); h.major == majorArray && (h.value == 5 || h.value == 6) {
			return n, true
		}
		var err error
		if data, err = cbor.UnmarshalFirst(data, new(cbor.RawMessage)); err != nil {
			break
		}
	}
	return 0, false
}

// notOneItem says why data is not one well-formed item. What passes the limits
// of the library gets the benefit of the doubt.
func notOneItem(data []byte) error {
	err := cbor.Wellformed(data)
	if err == nil {
		return nil
	}
	_, syntax := errors.AsType[*cbor.SyntaxError](err)
	_, extra := errors.AsType[*cbor.ExtraneousDataError](err)
	if syntax || extra || errors.Is(err, io.ErrUnexpectedEOF) {
		return err
	}
	return nil
}

// hasSyntaxError reports whether the item that data starts with is plainly not CBOR.
func hasSyntaxError(data []byte) bool {
	_, syntax := errors.AsType[*cbor.SyntaxError](cbor.Wellformed(data))
	return syntax
}
