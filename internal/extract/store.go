package extract

import (
	"slices"
	"unsafe"

	"github.com/dtnscope/dtnscope/internal/adu"
)

// A list that grows by doubling has up to as much room again as it uses.
const extentCost = 2 * int(unsafe.Sizeof(extent{}))

// A store is content in a file, in the order of its arrival. No offset from the
// wire decides where a byte is written, so none can make the file large.
type store struct {
	content
	file   *file
	stored uint64
}

func (s *store) start(d *folder) (err error) {
	s.file, err = d.create()
	s.source = s.file
	return err
}

// put adds bytes that the store lacks, and that come before the extent with an index.
func (s *store) put(index int, data []byte, offset uint64, bad bool) error {
	e := extent{adu.Run(offset, uint64(len(data))), int64(s.stored), bad}
	if err := s.file.write(data, e.at); err != nil {
		return err
	}
	s.stored += e.Len()
	if index > 0 {
		if last := &s.extents[index-1]; last.End == e.Start && last.at+int64(last.Len()) == e.at && last.bad == bad {
			last.End = e.End
			return nil
		}
	}
	s.extents = slices.Insert(s.extents, index, e)
	return nil
}

// fill adds the bytes of c that the store lacks.
func (s *store) fill(c *content, buffer []byte) error {
	for _, e := range c.extents {
		var gaps []adu.Range
		next := e.Start
		for have := range s.within(e.Range) {
			gaps, next = append(gaps, adu.Range{Start: next, End: have.Start}), have.End
		}
		for _, gap := range append(gaps, adu.Range{Start: next, End: e.End}) {
			err := c.each(e.part(gap), buffer, func(chunk []byte, done uint64) error {
				return s.put(s.search(gap.Start+done), chunk, gap.Start+done, e.bad)
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// vouch clears the doubt of a wrong CRC from the bytes that c has too, and without it.
func (s *store) vouch(c *content) {
	for _, good := range c.extents {
		for i := s.search(good.Start); !good.bad && i < len(s.extents) && s.extents[i].Start < good.End; i++ {
			e := s.extents[i]
			if !e.bad {
				continue
			}
			inside := e.part(good.Range)
			inside.bad = false
			parts := slices.DeleteFunc(
				[]extent{e.part(adu.Range{End: inside.Start}), inside, e.part(adu.Range{Start: inside.End, End: e.End})},
				func(part extent) bool { return part.Len() == 0 })
			if len(parts) == 1 || len(s.extents) < MaxPieces {
				s.extents = slices.Replace(s.extents, i, i+1, parts...)
			}
		}
	}
}

// inPlace reports whether each byte lies in the file at its own offset.
func (s *store) inPlace() bool {
	return !slices.ContainsFunc(s.extents, func(e extent) bool { return uint64(e.at) != e.Start })
}
