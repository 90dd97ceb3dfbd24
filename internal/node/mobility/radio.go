package mobility

import (
	"cmp"
	"slices"
)

// A Graph lists, for each node, the others that hear it, in ascending order.
type Graph [][]int

// InRange returns who hears whom if every radio reaches a distance and no further.
func InRange(points []Point, reach float64) Graph {
	order := make([]int, len(points))
	for i := range order {
		order[i] = i
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(points[a].X, points[b].X) })
	g := make(Graph, len(points))
	for i, a := range order {
		for _, b := range order[i+1:] {
			if points[b].X-points[a].X > reach {
				break
			}
			if points[a].Distance(points[b]) <= reach {
				g[a], g[b] = append(g[a], b), append(g[b], a)
			}
		}
	}
	for _, hearers := range g {
		slices.Sort(hearers)
	}
	return g
}

// Linked reports whether b hears a.
func (g Graph) Linked(a, b int) bool {
	if a >= len(g) {
		return false
	}
	_, found := slices.BinarySearch(g[a], b)
	return found
}

// A Change is a contact between two nodes that begins or ends. A is below B.
type Change struct {
	A, B int
	Up   bool
}

// Changes returns the contacts that have ended and then those that have begun,
// between two results of InRange. The first may be nil, for the start.
func Changes(before, after Graph) []Change {
	return appendMissing(appendMissing(nil, before, after, false), after, before, true)
}

// appendMissing adds a change for each contact that g has and other lacks.
func appendMissing(changes []Change, g, other Graph, up bool) []Change {
	for a, hearers := range g {
		for _, b := range hearers {
			if a < b && !other.Linked(a, b) {
				changes = append(changes, Change{a, b, up})
			}
		}
	}
	return changes
}
