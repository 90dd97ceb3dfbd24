package report

import (
	"math"
	"testing"
)

func TestLayoutKeepsNeighboursNearAndRoutersApart(t *testing.T) {
	var grid [][2]int
	for i := range 25 {
		if i%5 > 0 {
			grid = append(grid, [2]int{i - 1, i})
		}
		if i >= 5 {
			grid = append(grid, [2]int{i - 5, i})
		}
	}
	for name, test := range map[string]struct {
		nodes int
		edges [][2]int
	}{
		"alone": {1, nil}, "no links": {4, nil}, "a loop": {2, [][2]int{{0, 0}, {0, 1}}},
		"two parts": {5, [][2]int{{0, 3}, {3, 1}, {2, 4}}}, "a grid": {25, grid},
	} {
		places := layOut(test.nodes, test.edges)
		distance := func(i, j int) float64 { return math.Hypot(places[i].x-places[j].x, places[i].y-places[j].y) }
		for i, p := range places {
			for j := range i {
				if !(distance(i, j) > 0.6) {
					t.Errorf("%s: %d and %d are %.2f apart", name, i, j, distance(i, j))
				}
			}
			if !(p.x >= 0 && p.y >= 0) {
				t.Errorf("%s: %d is at %v", name, i, p)
			}
		}
		for _, e := range test.edges {
			if distance(e[0], e[1]) > 1.5 {
				t.Errorf("%s: the link %v is %.2f long", name, e, distance(e[0], e[1]))
			}
		}
	}
}
