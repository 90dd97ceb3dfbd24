package extract

import (
	"bytes"
	"io"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/adu"
)

// A content is the bytes at hand of a bundle or a payload.
type content struct {
	source io.ReaderAt
	extents
}

func spanContent(s wire.Span) content {
	c := content{source: bytes.NewReader(s.Bytes)}
	from, offset := 0, uint64(0)
	for _, hole := range append(slices.Clip(s.Holes), wire.Hole{At: len(s.Bytes)}) {
		c.insert(extent{Range: adu.Run(offset, uint64(hole.At-from)), at: int64(from)})
		from, offset = hole.At, offset+uint64(hole.At-from+hole.Length)
	}
	return c
}

// window returns the bytes in bounds, renumbered to start at an offset.
func (c *content) window(bounds adu.Range, offset uint64) content {
	w := content{source: c.source}
	for e := range c.within(adu.Run(bounds.Start, adu.Run(offset, bounds.Len()).Len())) {
		e.Range = adu.Run(offset+e.Start-bounds.Start, e.Len())
		w.insert(e)
	}
	return w
}

// each reads an extent through a buffer. It tells visit how far into the extent each chunk lies.
func (c *content) each(e extent, buffer []byte, visit func(chunk []byte, done uint64) error) error {
	for done := uint64(0); done < e.Len(); {
		chunk := buffer[:min(e.Len()-done, uint64(len(buffer)))]
		if _, err := c.source.ReadAt(chunk, e.at+int64(done)); err != nil {
			return err
		}
		if err := visit(chunk, done); err != nil {
			return err
		}
		done += uint64(len(chunk))
	}
	return nil
}

// A difference is what comparing two contents found.
type difference struct {
	found  bool
	shared uint64 // the bytes that both have
	// disputed runs from the first to the last byte that differs without a wrong CRC to explain it.
	disputed adu.Range
}

func compare(a, b *content, buffers [2][]byte) (d difference, err error) {
	for whole := range b.all() {
		for e := range a.within(whole.Range) {
			other := whole.part(e.Range)
			d.shared += e.Len()
			err := a.each(e, buffers[0], func(chunk []byte, done uint64) error {
				twin := buffers[1][:len(chunk)]
				if _, err := b.source.ReadAt(twin, other.at+int64(done)); err != nil || bytes.Equal(chunk, twin) {
					return err
				}
				if d.found = true; !e.bad && !other.bad {
					d.note(chunk, twin, e.Start+done)
				}
				return nil
			})
			if err != nil {
				return d, err
			}
		}
	}
	return d, nil
}

// note takes two chunks from an offset that differ.
func (d *difference) note(a, b []byte, offset uint64) {
	first, last := 0, len(a)-1
	for a[first] == b[first] {
		first++
	}
	for a[last] == b[last] {
		last--
	}
	if d.disputed.Len() == 0 {
		d.disputed.Start = offset + uint64(first)
	}
	d.disputed.End = offset + uint64(last) + 1
}
