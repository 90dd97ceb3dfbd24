package render

import (
	"fmt"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

const (
	shownBytes = 24 // of a field in the tree; the dump has them all
	dumpWidth  = 16
)

// appendTree gives each field a line, which starts with its offset and length.
func (t *textRenderer) appendTree(dst []byte, fields []wire.Field) []byte {
	for i := range fields {
		f := &fields[i]
		dst = t.paint(fmt.Appendf(t.paint(dst, dim), "  %6d +%-5d ", f.Offset, f.Length), plain)
		dst = appendFieldValue(append(pad(dst, 2*f.Depth), f.Name...), f)
		if f.Meaning != "" {
			dst = append(escape.Text(append(dst, " ("...), []byte(f.Meaning)), ')')
		}
		dst = append(dst, '\n')
	}
	return dst
}

func appendFieldValue(dst []byte, f *wire.Field) []byte {
	switch {
	case f.Kind == wire.KindGroup:
		return dst
	case f.Kind == wire.KindText:
		return append(escape.Text(append(dst, `: "`...), f.Bytes), '"')
	case f.Kind == wire.KindNumber && (strings.HasSuffix(f.Name, "flags") || strings.HasSuffix(f.Name, "header")):
		return fmt.Appendf(dst, ": 0x%02x", f.Number)
	case f.Kind == wire.KindNumber:
		return fmt.Appendf(dst, ": %d", f.Number)
	case len(f.Bytes) == 0:
		return append(dst, ": none"...)
	case len(f.Bytes) > shownBytes:
		return fmt.Appendf(dst, ": %x...", f.Bytes[:shownBytes])
	}
	return fmt.Appendf(dst, ": %x", f.Bytes)
}

// appendDump writes the record's bytes at the offsets that the tree gives them.
func appendDump(dst []byte, r *dissect.Record) []byte {
	if len(r.Header) == r.Body.Offset && len(r.Body.Holes) == 0 {
		return appendRows(dst, 0, append(r.Header[:len(r.Header):len(r.Header)], r.Body.Bytes...))
	}
	dst = appendRows(dst, 0, r.Header)
	offset, from := r.Body.Offset, 0
	for _, hole := range r.Body.Holes {
		dst = appendRows(dst, offset, r.Body.Bytes[from:hole.At])
		offset += hole.At - from
		dst = fmt.Appendf(dst, "  %06x  (%d bytes are not at hand)\n", offset, hole.Length)
		offset, from = offset+hole.Length, hole.At
	}
	return appendRows(dst, offset, r.Body.Bytes[from:])
}

func appendRows(dst []byte, offset int, data []byte) []byte {
	for ; len(data) > 0; offset += dumpWidth {
		row := data[:min(len(data), dumpWidth)]
		data = data[len(row):]
		dst = append(pad(fmt.Appendf(dst, "  %06x  % x", offset, row), 3*(dumpWidth-len(row))), "  |"...)
		for _, b := range row {
			if b < ' ' || b > '~' {
				b = '.'
			}
			dst = append(dst, b)
		}
		dst = append(dst, "|\n"...)
	}
	return dst
}
