package extract

import (
	"cmp"
	"maps"
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/adu"
)

// To decode a bundle on disk, only the parts around its blocks' data are read, in
// windows that grow from the first size to the second, up to a total.
const (
	firstWindow = 2 << 10
	lastWindow  = 64 << 10
	maxLoaded   = 16 << 20
)

// minRuns is the runs between gaps that a spool may have whatever the limit.
const minRuns = 64

// A spool is a transfer that the dissector does not keep, on its way to disk.
type spool struct {
	store
	frame uint64
}

func (x *Extractor) spill(s dissect.Spill) error {
	from := stream{s.Connection, s.Side}
	sp := x.spools[from]
	if sp == nil {
		sp = &spool{}
		if err := sp.start(x.folder); err != nil {
			return err
		}
		x.spools[from] = sp
	}
	if sp.frame = s.Frame; s.Last {
		defer sp.file.release()
		delete(x.spools, from)
		x.held -= sp.runs * extentCost
		return x.takeSpool(sp, from, s)
	}
	before := sp.runs
	if before >= minRuns && uint64(s.Offset) != sp.end() && x.held > x.options.Limit {
		if err := x.makeRoom(); err != nil || x.held > x.options.Limit {
			once(&x.options.OnScatter)
			return err
		}
	}
	err := sp.put(s.Data, uint64(s.Offset), false)
	x.held += (sp.runs - before) * extentCost
	return err
}

func (x *Extractor) openSpools() []stream {
	return slices.SortedFunc(maps.Keys(x.spools), func(a, b stream) int {
		return cmp.Or(cmp.Compare(a.connection, b.connection), cmp.Compare(a.side, b.side))
	})
}

// cutOff returns the last spill of a transfer that the dissector did not close.
func (sp *spool) cutOff(from stream) dissect.Spill {
	return dissect.Spill{Frame: sp.frame, Connection: from.connection, Side: from.side, Offset: int64(sp.end()), Last: true}
}

// takeSpool takes the bundle of a transfer, and any that wrongly follow it.
func (x *Extractor) takeSpool(sp *spool, from stream, last dissect.Spill) error {
	size := uint64(last.Offset)
	if size == 0 {
		return nil
	}
	a, err := decode(&sp.content, adu.Range{End: size}, last.Ended)
	for start := uint64(0); a != nil && err == nil; {
		var next *arrival
		end := start + a.size
		if a.Extent == bundle.Whole && end < size {
			if next, err = decode(&sp.content, adu.Range{Start: end, End: size}, last.Ended); err != nil {
				return err
			}
			if next.Extent == bundle.NoPrimary || next.malformed {
				next, a.malformed = nil, true
			}
		}
		if next == nil {
			a.size = size - start
		}
		a.content = sp.window(adu.Run(start, a.size), 0)
		a.from, a.frame, a.doubtful = sender{stream: from}, last.Frame, last.Doubtful
		err = x.take(a)
		a, start = next, end
	}
	return err
}

// decode reads the bundle at the start of bounds. Each time that the decoder stops for
// bytes that are on disk, it loads them and begins again.
func decode(c *content, bounds adu.Range, ended bool) (*arrival, error) {
	a := &arrival{Bundle: &bundle.Bundle{}}
	var (
		cursor wire.Cursor
		span   wire.Span
	)
	loaded := bounds.Start // the span stands for the bytes up to here
	for window := uint64(firstWindow); ; window = min(2*window, lastWindow) {
		rest := wire.Hole{At: len(span.Bytes), Length: int(bounds.End - loaded)}
		all := span
		if rest.Length > 0 {
			all.Holes = append(slices.Clip(span.Holes), rest)
		}
		a.layout, a.placed = adu.Locate(all, &cursor, a.Bundle)
		a.size = uint64(cursor.Offset())
		next := max(loaded, bounds.Start+a.size)
		var e extent
		for e = range c.within(adu.Run(next, window).Within(bounds)) {
			break
		}
		if !cursor.Short() || len(span.Bytes) >= maxLoaded || e.Len() == 0 || e.Start > next {
			a.sized = ended || a.Extent == bundle.Whole
			a.malformed = cursor.Faults() != nil || ended && cursor.Short() && cursor.Needed() > bounds.Len()
			return a, nil
		}
		if next > loaded {
			span.Holes = append(span.Holes, wire.Hole{At: len(span.Bytes), Length: int(next - loaded)})
		}
		span.Bytes = append(span.Bytes, make([]byte, e.Len())...)
		if _, err := c.source.ReadAt(span.Bytes[rest.At:], e.at); err != nil {
			return nil, err
		}
		loaded = e.End
	}
}
