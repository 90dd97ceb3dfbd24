package extract

import "github.com/dtnscope/dtnscope/internal/adu"

// A store is content in a file, in the order of its arrival. No offset from the
// wire decides where a byte is written, so none can make the file large.
type store struct {
	content
	file    *file
	stored  uint64
	suspect uint64 // the bytes that came only with a wrong CRC
}

func (s *store) start(d *folder) (err error) {
	s.file, err = d.create()
	s.source = s.file
	return err
}

// put adds bytes that the store lacks.
func (s *store) put(data []byte, offset uint64, bad bool) error {
	e := extent{adu.Run(offset, uint64(len(data))), int64(s.stored), bad}
	if err := s.file.write(data, e.at); err != nil {
		return err
	}
	if s.stored += e.Len(); bad {
		s.suspect += e.Len()
	}
	s.insert(e)
	return nil
}

// fill adds the bytes of c that the store lacks.
func (s *store) fill(c *content, buffer []byte) error {
	for e := range c.all() {
		var gaps []adu.Range
		next := e.Start
		for have := range s.within(e.Range) {
			gaps, next = append(gaps, adu.Range{Start: next, End: have.Start}), have.End
		}
		for _, gap := range append(gaps, adu.Range{Start: next, End: e.End}) {
			err := c.each(e.part(gap), buffer, func(chunk []byte, done uint64) error { return s.put(chunk, gap.Start+done, e.bad) })
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// vouch clears the doubt of a wrong CRC from the bytes of a range, which have come again without one.
func (s *store) vouch(good adu.Range) {
	var rest []extent
	for e := range s.from(good.Start) {
		if e.Start >= good.End {
			break
		}
		if e.bad {
			rest = append(rest, e.part(adu.Range{End: good.Start}), e.part(adu.Range{Start: good.End, End: e.End}))
			*e = e.part(good)
			e.bad, s.suspect = false, s.suspect-e.Len()
		}
	}
	for _, e := range rest {
		s.insert(e)
	}
}

// inPlace reports whether each byte lies in the file at its own offset.
func (s *store) inPlace() bool {
	for e := range s.all() {
		if uint64(e.at) != e.Start {
			return false
		}
	}
	return true
}
