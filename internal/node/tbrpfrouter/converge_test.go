package tbrpfrouter

import (
	"flag"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/mobility"
)

var (
	seeds = flag.Uint64("seeds", 1, "how many random graphs of each kind to try")
	nodes = flag.Int("nodes", 30, "how many routers they have")
)

// scatter lays out a radio as a disc graph with about some neighbours to a node.
func (w *network) scatter(radio int, degree float64) {
	points := make([]mobility.Point, len(w.routers))
	for i := range points {
		points[i] = mobility.Point{X: w.random.Float64(), Y: w.random.Float64()}
	}
	w.radios[radio] = mobility.InRange(points, math.Sqrt(degree/math.Pi/float64(len(points))))
}

// disturb makes or breaks a link, in one direction or both.
func (w *network) disturb() {
	radio, a, b := w.random.IntN(len(w.radios)), w.random.IntN(len(w.routers)), w.random.IntN(len(w.routers))
	up := w.random.IntN(2) == 0
	if hearers := w.radios[radio][a]; !up && len(hearers) > 0 {
		b = hearers[w.random.IntN(len(hearers))]
	}
	switch {
	case a == b:
	case w.random.IntN(3) == 0:
		w.hear(radio, a, b, up)
	default:
		w.join(radio, a, b, up)
	}
}

func TestConvergence(t *testing.T) {
	metrics := func(_ int, c *Config) { c.UseMetrics = true }
	for _, c := range []struct {
		name   string
		setup  setup
		metric func(a, b int) uint8
	}{
		{name: "defaults"},
		{name: "ipv6", setup: setup{ipv6: true}},
		{name: "two radios", setup: setup{radios: 2}},
		{name: "small packets", setup: setup{adjust: func(_ int, c *Config) { c.Interfaces[0].MTU = minMTU }}},
		{name: "full trees", setup: setup{adjust: func(_ int, c *Config) { c.ReportFullTree = true }}},
		{name: "priorities", setup: setup{adjust: func(n int, c *Config) { c.Priority = 1 + n*7%15 }}},
		{name: "non-relays", setup: setup{adjust: func(n int, c *Config) { c.Priority = min(n%5, 1) * 7 }}},
		{name: "mixed reporting", setup: setup{adjust: func(n int, c *Config) {
			c.ReportFullTree, c.ImplicitDeletion, c.ReportRedundantLinks = n%5 == 0, n%2 == 0, n%4 == 1
		}}},
		{"metrics", setup{adjust: metrics}, func(a, b int) uint8 { return uint8(1 + (a+1)*(b+1)%4) }},
		{"lopsided metrics", setup{adjust: metrics}, func(a, b int) uint8 { return uint8(1 + (a*a*31+b*b*b*17+a*b)%255) }},
		{"metrics, priorities", setup{adjust: func(n int, c *Config) { c.UseMetrics, c.Priority = true, n*7%16 }},
			func(a, b int) uint8 { return uint8(1 + (a*a+3*b)%3) }},
	} {
		// The first seed leaves a router without a route if history alone breaks ties.
		for seed := uint64(7); seed < 7+*seeds; seed++ {
			t.Run(fmt.Sprint(c.name, "/", seed), func(t *testing.T) {
				c.setup.nodes, c.setup.seed = *nodes, seed
				w := newNetwork(t, c.setup)
				w.metric = c.metric
				for radio := range w.radios {
					w.scatter(radio, float64(6+seed%3*4)/float64(len(w.radios)))
				}
				w.converge(40 * time.Second)
				for _, w.loss = range []float64{0, 0.3} {
					for range 2 * *nodes {
						w.disturb()
						w.run(15 * time.Second / time.Duration(*nodes))
					}
					w.loss = 0
					w.converge(40 * time.Second)
				}
			})
		}
	}
}
