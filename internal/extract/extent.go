package extract

import (
	"iter"
	"slices"
	"sort"
	"unsafe"

	"github.com/dtnscope/dtnscope/internal/adu"
)

const (
	maxChunk = 512
	// A chunk has up to as much room again as it uses.
	extentCost = 2 * int(unsafe.Sizeof(extent{}))
)

// An extent is a run of bytes, and where a source has them.
type extent struct {
	adu.Range
	at  int64
	bad bool // they came only with a wrong CRC
}

// part returns the extent of those bytes that lie in bounds.
func (e extent) part(bounds adu.Range) extent {
	r := e.Within(bounds)
	return extent{r, e.at + int64(r.Start-e.Start), e.bad}
}

// An extents is an ascending list of extents that are not empty and do not overlap.
// It is kept in chunks, so that fragments in any order cost little to insert.
type extents struct {
	chunks [][]extent
	runs   int
}

// search returns the place of the first extent that ends after an offset, or else the end of the last chunk.
func (l *extents) search(offset uint64) (chunk, index int) {
	if l.runs == 0 {
		return 0, 0
	}
	chunk = sort.Search(len(l.chunks)-1, func(i int) bool { return l.chunks[i][len(l.chunks[i])-1].End > offset })
	return chunk, sort.Search(len(l.chunks[chunk]), func(i int) bool { return l.chunks[chunk][i].End > offset })
}

// from yields the extents that end after an offset.
func (l *extents) from(offset uint64) iter.Seq[*extent] {
	return func(yield func(*extent) bool) {
		for chunk, index := l.search(offset); chunk < len(l.chunks); chunk, index = chunk+1, 0 {
			for i := index; i < len(l.chunks[chunk]); i++ {
				if !yield(&l.chunks[chunk][i]) {
					return
				}
			}
		}
	}
}

func (l *extents) all() iter.Seq[*extent] { return l.from(0) }

// within yields the parts of the extents that lie in bounds.
func (l *extents) within(bounds adu.Range) iter.Seq[extent] {
	return func(yield func(extent) bool) {
		for e := range l.from(bounds.Start) {
			if part := e.part(bounds); part.Len() == 0 || !yield(part) {
				return
			}
		}
	}
}

// insert adds an extent, as part of the one before it if it carries on from that.
func (l *extents) insert(e extent) {
	if e.Len() == 0 {
		return
	}
	if l.runs == 0 {
		l.chunks, l.runs = [][]extent{{e}}, 1
		return
	}
	chunk, index := l.search(e.Start)
	if index == 0 && chunk > 0 {
		chunk--
		index = len(l.chunks[chunk])
	}
	list := l.chunks[chunk]
	if index > 0 {
		if last := &list[index-1]; last.End == e.Start && last.at+int64(last.Len()) == e.at && last.bad == e.bad {
			last.End = e.End
			return
		}
	}
	list = slices.Insert(list, index, e)
	l.chunks[chunk] = list
	if l.runs++; len(list) == maxChunk {
		l.chunks = slices.Replace(l.chunks, chunk, chunk+1, slices.Clone(list[:maxChunk/2]), slices.Clone(list[maxChunk/2:]))
	}
}

// count returns how many of the bytes in bounds are in the list.
func (l *extents) count(bounds adu.Range) (n uint64) {
	for e := range l.within(bounds) {
		n += e.Len()
	}
	return n
}

// end returns the offset after the last byte.
func (l *extents) end() uint64 {
	if l.runs == 0 {
		return 0
	}
	last := l.chunks[len(l.chunks)-1]
	return last[len(last)-1].End
}
