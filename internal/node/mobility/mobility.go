// Package mobility moves simulated nodes, and says which are in radio range.
// Distances are in metres, and times count from the start of a simulation.
package mobility

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

// A Point is a place on a plane.
type Point struct{ X, Y float64 }

// Distance returns the length of the straight line to q.
func (p Point) Distance(q Point) float64 {
	// The conversions keep a compiler from fusing operations, so that all machines agree.
	dx, dy := p.X-q.X, p.Y-q.Y
	return math.Sqrt(float64(dx*dx) + float64(dy*dy))
}

// Config describes random waypoint mobility: each node goes straight to a random
// place at a random speed, pauses, and starts again.
type Config struct {
	Nodes         int
	Width, Height float64
	// Speeds are in metres a second. With both at 0 the nodes stand still. A least
	// speed near 0 lets slow journeys pile up, so that the mean speed decays.
	MinSpeed, MaxSpeed float64
	Pause              time.Duration
	Seed               uint64
}

const (
	maxNodes = 1 << 20
	maxValue = 1e9
)

func (c *Config) validate() error {
	within := func(v, least float64) bool { return v >= least && v <= maxValue }
	switch {
	case c.Nodes < 0 || c.Nodes > maxNodes:
		return fmt.Errorf("nodes: %d is not from 0 to %d", c.Nodes, maxNodes)
	case !within(c.Width, 0) || !within(c.Height, 0) || c.Width+c.Height == 0:
		return fmt.Errorf("width and height: %g by %g metres is not a field", c.Width, c.Height)
	case !within(c.MinSpeed, 0):
		return fmt.Errorf("min-speed: %g is not from 0 to %g", c.MinSpeed, maxValue)
	case !within(c.MaxSpeed, c.MinSpeed):
		return fmt.Errorf("max-speed: %g is not from min-speed, %g, to %g", c.MaxSpeed, c.MinSpeed, maxValue)
	case c.MaxSpeed > 1000*max(c.Width, c.Height):
		return fmt.Errorf("max-speed: %g crosses the field within a millisecond", c.MaxSpeed)
	case c.Pause < 0:
		return fmt.Errorf("pause: %s is negative", c.Pause)
	}
	return nil
}

// A Waypoint is nodes under random waypoint mobility. A node's path depends on the
// seed and its index, and not on the other nodes or on when it is looked at.
type Waypoint struct {
	config  Config
	walkers []walker
}

// A walker is a node on one leg of its path. Times are in seconds.
type walker struct {
	random        *rand.Rand
	from, to      Point
	left, arrives float64
	resumes       float64
}

// NewWaypoint places the nodes evenly at random, each at the start of a journey.
func NewWaypoint(config Config) (*Waypoint, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	w := &Waypoint{config: config, walkers: make([]walker, config.Nodes)}
	for i := range w.walkers {
		w.start(i)
	}
	return w, nil
}

func (w *Waypoint) start(node int) {
	k := &w.walkers[node]
	*k = walker{random: rand.New(rand.NewPCG(w.config.Seed, uint64(node)))}
	k.to = w.somewhere(k)
	w.nextLeg(k)
}

func (w *Waypoint) somewhere(k *walker) Point {
	return Point{k.random.Float64() * w.config.Width, k.random.Float64() * w.config.Height}
}

func (w *Waypoint) nextLeg(k *walker) {
	c := &w.config
	k.from, k.to, k.left = k.to, w.somewhere(k), k.resumes
	speed := c.MaxSpeed - float64(k.random.Float64()*(c.MaxSpeed-c.MinSpeed))
	if k.arrives = math.Inf(1); speed > 0 {
		k.arrives = k.left + k.from.Distance(k.to)/speed
	}
	k.resumes = k.arrives + c.Pause.Seconds()
}

// Position returns where a node is at a time. It is quick while time goes forward.
func (w *Waypoint) Position(node int, at time.Duration) Point {
	k, t := &w.walkers[node], max(at, 0).Seconds()
	if t < k.left {
		w.start(node)
	}
	for t > k.resumes {
		w.nextLeg(k)
	}
	if t >= k.arrives {
		return k.to
	}
	done := (t - k.left) / (k.arrives - k.left)
	return Point{k.from.X + float64(done*(k.to.X-k.from.X)), k.from.Y + float64(done*(k.to.Y-k.from.Y))}
}

// Positions returns where every node is at a time.
func (w *Waypoint) Positions(at time.Duration) []Point {
	points := make([]Point, len(w.walkers))
	for i := range points {
		points[i] = w.Position(i, at)
	}
	return points
}
