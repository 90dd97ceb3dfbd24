package adu

import (
	"cmp"
	"slices"
)

// A Range is the bytes from Start up to, but not including, End.
type Range struct{ Start, End uint64 }

// Run returns the range of n bytes from an offset. The wire chooses both, so it
// stops where 64 bits do.
func Run(offset, n uint64) Range { return Range{offset, offset + min(n, ^offset)} }

// Len returns the number of bytes.
func (r Range) Len() uint64 { return r.End - r.Start }

// Within returns the part of r that lies in bounds, which may be empty.
func (r Range) Within(bounds Range) Range {
	start := max(r.Start, bounds.Start)
	return Range{start, max(start, min(r.End, bounds.End))}
}

// Union returns the bytes of ranges as ascending ranges that do not touch. It
// reuses the memory of its argument.
func Union(ranges []Range) []Range {
	slices.SortFunc(ranges, func(a, b Range) int { return cmp.Compare(a.Start, b.Start) })
	union := ranges[:0]
	for _, r := range ranges {
		switch last := len(union) - 1; {
		case r.Len() == 0:
		case last >= 0 && r.Start <= union[last].End:
			union[last].End = max(union[last].End, r.End)
		default:
			union = append(union, r)
		}
	}
	return union
}

// Holes returns what a Union lacks of the bytes from 0 up to total.
func Holes(union []Range, total uint64) (holes []Range) {
	next := uint64(0)
	for _, r := range union {
		if hole := (Range{next, min(r.Start, total)}); hole.Start < hole.End {
			holes = append(holes, hole)
		}
		next = r.End
	}
	if next < total {
		holes = append(holes, Range{next, total})
	}
	return holes
}

// Sum returns the number of bytes in ranges that do not overlap.
func Sum(ranges []Range) (n uint64) {
	for _, r := range ranges {
		n += r.Len()
	}
	return n
}
