package mobility

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"
)

var walkers = Config{Nodes: 30, Width: 600, Height: 200, MinSpeed: 5, MaxSpeed: 20, Pause: 10 * time.Second, Seed: 1}

func model(t *testing.T, c Config) *Waypoint {
	t.Helper()
	w, err := NewWaypoint(c)
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func TestNodesKeepToTheFieldTheSpeedsAndThePause(t *testing.T) {
	w, pauses := model(t, walkers), 0
	for node := range walkers.Nodes {
		last, still, slow := w.Position(node, 0), 0, 0
		for second := range time.Duration(600) {
			p := w.Position(node, (second+1)*time.Second)
			speed := p.Distance(last)
			if last = p; p.X < 0 || p.X > 600 || p.Y < 0 || p.Y > 200 || speed > 20.001 {
				t.Fatalf("node %d is at %v, at %g m/s", node, p, speed)
			}
			switch {
			case speed == 0:
				still, slow = still+1, 0
				continue
			case speed < 4.999:
				slow++ // part of a second goes on a pause
			}
			if still > 0 {
				pauses++
			}
			if still != 0 && still != 9 && still != 19 || slow > 2 {
				t.Fatalf("node %d rests for %d whole seconds, and crawls for %d", node, still, slow)
			}
			still = 0
		}
	}
	if pauses < 300 {
		t.Errorf("there are %d pauses", pauses)
	}
}

func TestAPathDependsOnlyOnTheSeed(t *testing.T) {
	want := model(t, walkers).Positions(time.Minute)
	fewer, other, still := walkers, walkers, walkers
	fewer.Nodes, other.Seed, still.MinSpeed, still.MaxSpeed = 3, 2, 0, 0
	w := model(t, fewer)
	if w.Positions(time.Hour); !slices.Equal(w.Positions(time.Minute), want[:3]) || slices.Equal(model(t, other).Positions(time.Minute), want) {
		t.Error("the paths are not a function of the seed")
	}
	if !slices.Equal(model(t, still).Positions(time.Hour), model(t, walkers).Positions(0)) {
		t.Error("nodes without speed move")
	}
}

func TestRangeAgainstEveryPair(t *testing.T) {
	w, contacts := model(t, walkers), map[[2]int]bool{}
	var before Graph
	for second := range time.Duration(30) {
		points := w.Positions(second * time.Second)
		g := InRange(points, 100)
		for _, c := range Changes(before, g) {
			if contacts[[2]int{c.A, c.B}] == c.Up {
				t.Fatalf("%+v changes nothing", c)
			}
			contacts[[2]int{c.A, c.B}] = c.Up
		}
		for a, p := range points {
			for b, q := range points {
				if want := a != b && math.Hypot(p.X-q.X, p.Y-q.Y) <= 100; g.Linked(a, b) != want || contacts[[2]int{min(a, b), max(a, b)}] != want {
					t.Fatalf("%v and %v are judged wrongly", p, q)
				}
			}
		}
		before = g
	}
}

func TestErrorsNameTheSetting(t *testing.T) {
	for says, c := range map[string]Config{
		"nodes": {Nodes: -1}, "width": {Width: math.NaN()}, "height": {}, "min-speed": {Width: 1, MinSpeed: -1},
		"max-speed: 1 is": {Width: 1, MinSpeed: 2, MaxSpeed: 1}, "crosses": {Width: 1, MaxSpeed: 1e6}, "pause": {Width: 1, Pause: -1},
	} {
		if _, err := NewWaypoint(c); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}
