package report

import (
	"math"
	"slices"
)

type point struct{ x, y float64 }

// layOut places n nodes so that their distances come close to their hop counts, by
// stress majorisation from a circle. The same graph always gets the same places.
func layOut(n int, edges [][2]int) []point {
	hops, places := hopCounts(n, edges), make([]point, n)
	for i := range places {
		places[i].y, places[i].x = math.Sincos(2 * math.Pi * float64(i) / float64(n))
	}
	for range 300 {
		for i := range places {
			var sum point
			total := 0.0
			for j, other := range places {
				if j == i {
					continue
				}
				dx, dy := places[i].x-other.x, places[i].y-other.y
				stretch, weight := hops[i][j]/max(math.Hypot(dx, dy), 1e-9), 1/(hops[i][j]*hops[i][j])
				sum, total = point{sum.x + weight*(other.x+stretch*dx), sum.y + weight*(other.y+stretch*dy)}, total+weight
			}
			if total > 0 {
				places[i] = point{sum.x / total, sum.y / total}
			}
		}
	}
	return levelled(places)
}

// hopCounts returns the distance between each two nodes. Parts that are not
// connected are put a little further apart than any that are.
func hopCounts(n int, edges [][2]int) [][]float64 {
	hops := make([][]float64, n)
	for i := range hops {
		hops[i] = slices.Repeat([]float64{math.Inf(1)}, n)
		hops[i][i] = 0
	}
	for _, e := range edges {
		if e[0] != e[1] {
			hops[e[0]][e[1]], hops[e[1]][e[0]] = 1, 1
		}
	}
	for via := range n {
		for i := range n {
			for j := range n {
				hops[i][j] = min(hops[i][j], hops[i][via]+hops[via][j])
			}
		}
	}
	longest := 0.0
	for _, h := range slices.Concat(hops...) {
		if !math.IsInf(h, 1) {
			longest = max(longest, h)
		}
	}
	for i := range n {
		for j := range n {
			hops[i][j] = min(hops[i][j], longest+1)
		}
	}
	return hops
}

// levelled turns places so that their longest axis lies across the page, and moves their corner to the origin.
func levelled(places []point) []point {
	var mean point
	for _, p := range places {
		mean = point{mean.x + p.x/float64(len(places)), mean.y + p.y/float64(len(places))}
	}
	var xy, spread float64
	for _, p := range places {
		dx, dy := p.x-mean.x, p.y-mean.y
		xy, spread = xy+dx*dy, spread+dx*dx-dy*dy
	}
	sin, cos := math.Sincos(-math.Atan2(2*xy, spread) / 2)
	corner := point{math.Inf(1), math.Inf(1)}
	for i, p := range places {
		places[i] = point{p.x*cos - p.y*sin, p.x*sin + p.y*cos}
		corner = point{min(corner.x, places[i].x), min(corner.y, places[i].y)}
	}
	for i, p := range places {
		places[i] = point{p.x - corner.x, p.y - corner.y}
	}
	return places
}
