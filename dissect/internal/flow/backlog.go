package flow

import (
	"iter"
	"sort"

	"github.com/dtnscope/dtnscope/dissect/internal/budget"
)

// maxChunks bounds the marks of a Backlog, which tiny packets would let outweigh
// its bytes.
const maxChunks = 4096

// A Backlog holds the latest bytes of one side while their meaning is unknown,
// and remembers the packets that they came in. Offsets count from the first byte
// ever added.
type Backlog struct {
	bytes []byte
	start int // offset of bytes[0], which always starts a chunk
	marks []mark
}

type mark struct {
	end int
	at  Stamp
}

// Start returns the offset of the oldest byte held.
func (b *Backlog) Start() int { return b.start }

// End returns the offset after the newest byte.
func (b *Backlog) End() int { return b.start + len(b.bytes) }

// From returns the bytes from an offset between Start and End.
func (b *Backlog) From(offset int) []byte { return b.bytes[offset-b.start:] }

// Add appends a chunk. If the pool refuses, everything held and the chunk are
// dropped, and it returns false.
func (b *Backlog) Add(pool *budget.Pool, at Stamp, data []byte) bool {
	var ok bool
	if b.bytes, ok = pool.Append(b.bytes, data); !ok {
		b.Drop(pool, b.End())
		b.start += len(data)
		return false
	}
	b.marks = append(b.marks, mark{end: b.End(), at: at})
	return true
}

// Excess returns the offset up to which to Drop in order to stay near a size.
// It is Start until the size is passed, and then halves what is held.
func (b *Backlog) Excess(size int) int {
	if len(b.bytes) <= size && len(b.marks) <= maxChunks {
		return b.start
	}
	i := max(b.chunkAt(b.End()-size/2)-1, len(b.marks)-maxChunks/2, 0)
	return b.marks[i].end
}

// Drop forgets the bytes before an offset, which must end a chunk.
func (b *Backlog) Drop(pool *budget.Pool, offset int) {
	if offset == b.start {
		return
	}
	b.marks = b.marks[:copy(b.marks, b.marks[b.chunkAt(offset):])]
	b.bytes, b.start = b.bytes[:copy(b.bytes, b.From(offset))], offset
	if len(b.bytes) == 0 {
		b.bytes = pool.Release(b.bytes)
	}
}

// chunkAt returns the index of the chunk that holds an offset.
func (b *Backlog) chunkAt(offset int) int {
	return sort.Search(len(b.marks), func(i int) bool { return b.marks[i].end > offset })
}

// IsBoundary reports whether a packet starts or ends at an offset.
func (b *Backlog) IsBoundary(offset int) bool {
	i := b.chunkAt(offset)
	return offset == b.start || i > 0 && b.marks[i-1].end == offset
}

// NextBoundary returns where the chunk that holds an offset ends.
func (b *Backlog) NextBoundary(offset int) int { return b.marks[b.chunkAt(offset)].end }

// StampAt returns the stamp of the chunk that holds an offset.
func (b *Backlog) StampAt(offset int) Stamp { return b.marks[b.chunkAt(offset)].at }

// MeanChunk returns the mean size of the chunks held.
func (b *Backlog) MeanChunk() int { return len(b.bytes) / max(len(b.marks), 1) }

// Chunks yields what is held from an offset on, cut as it arrived.
func (b *Backlog) Chunks(offset int) iter.Seq2[Stamp, []byte] {
	return func(yield func(Stamp, []byte) bool) {
		for _, m := range b.marks[b.chunkAt(offset):] {
			if !yield(m.at, b.From(offset)[:m.end-offset]) {
				return
			}
			offset = m.end
		}
	}
}
