package predict

import "slices"

// A series thins its points as they come. After its first point, it keeps the
// lowest and the highest of each run of stride samples.
type series struct {
	Series
	rib uint64 // the number of the router's RIB that last had it

	stride, run     uint64
	low, high, last Point
}

// add takes a sample, and keeps to about limit points.
func (s *series) add(p Point, limit int) {
	if s.Samples++; s.Samples == 1 {
		s.Points, s.Min, s.Max, s.stride, s.last = []Point{p}, p.P, p.P, 2, p
		return
	}
	s.Min, s.Max, s.last = min(s.Min, p.P), max(s.Max, p.P), p
	if s.run == 0 || p.P < s.low.P {
		s.low = p
	}
	if s.run == 0 || p.P >= s.high.P {
		s.high = p
	}
	if s.run++; s.run >= s.stride {
		s.Points, s.run = appendInOrder(s.Points, s.low, s.high), 0
		s.thin(limit)
	}
}

// thin halves the points if there are more than limit.
func (s *series) thin(limit int) {
	if len(s.Points) <= limit {
		return
	}
	kept := append(make([]Point, 0, len(s.Points)/2+2), s.Points[0])
	for four := range slices.Chunk(s.Points[1:], 4) {
		low, high := four[0], four[0]
		for _, p := range four {
			if p.P < low.P {
				low = p
			}
			if p.P >= high.P {
				high = p
			}
		}
		kept = appendInOrder(kept, low, high)
	}
	s.Points, s.stride = kept, 2*s.stride
}

func appendInOrder(points []Point, a, b Point) []Point {
	switch {
	case a == b:
		return append(points, a)
	case b.Frame < a.Frame:
		return append(points, b, a)
	}
	return append(points, a, b)
}

func (s *series) result() Series {
	r := s.Series
	r.Points = slices.Clone(s.Points)
	if s.run > 0 {
		r.Points = appendInOrder(r.Points, s.low, s.high)
	}
	if r.Last() != s.last {
		r.Points = append(r.Points, s.last)
	}
	return r
}
