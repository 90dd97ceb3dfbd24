package wire

import "slices"

// An Edit falsifies one field of a message while it is encoded. Lengths and
// CRCs that cover the field are computed afterwards, so the message has
// exactly the fault that was asked for.
type Edit struct {
	Field string // its name in the field tree
	Nth   int    // which field of that name, from 0

	// Raw, unless nil, is written in place of the field; an empty one removes
	// it. Otherwise a numeric field gets Number in its usual encoding.
	Raw    []byte
	Number uint64
}

// A Writer appends named fields to a buffer, applying Edits as it goes.
type Writer struct {
	Buf []byte

	edits []Edit
	seen  []int // for each edit, how many fields of its name have passed
}

// NewWriter returns a writer that appends to dst.
func NewWriter(dst []byte, edits []Edit) Writer {
	w := Writer{Buf: dst, edits: edits}
	if len(edits) > 0 {
		w.seen = make([]int, len(edits))
	}
	return w
}

func (w *Writer) edit(name string) (found *Edit) {
	for i := range w.edits {
		if e := &w.edits[i]; e.Field == name {
			if w.seen[i] == e.Nth {
				found = e
			}
			w.seen[i]++
		}
	}
	return found
}

// Number writes v in the encoding that appendValue gives it.
func (w *Writer) Number(name string, v uint64, appendValue func([]byte, uint64) []byte) {
	switch e := w.edit(name); {
	case e == nil:
		w.Buf = appendValue(w.Buf, v)
	case e.Raw != nil:
		w.Buf = append(w.Buf, e.Raw...)
	default:
		w.Buf = appendValue(w.Buf, e.Number)
	}
}

// Uint writes the low size bytes of v in network order.
func (w *Writer) Uint(name string, size int, v uint64) {
	w.Number(name, v, func(dst []byte, v uint64) []byte {
		for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
			dst = append(dst, byte(v>>shift))
		}
		return dst
	})
}

// SDNV writes the shortest SDNV for v.
func (w *Writer) SDNV(name string, v uint64) { w.Number(name, v, AppendSDNV) }

// Bytes writes b as it is.
func (w *Writer) Bytes(name string, b []byte) {
	if e := w.edit(name); e != nil && e.Raw != nil {
		b = e.Raw
	}
	w.Buf = append(w.Buf, b...)
}

// Move takes the few bytes written since from, and inserts them at the earlier
// index to. It places a length field ahead of what the field measures.
func (w *Writer) Move(from, to int) {
	var scratch [maxSDNV]byte
	field := append(scratch[:0], w.Buf[from:]...)
	w.Buf = slices.Insert(w.Buf[:from], to, field...)
}
