package tbrpfrouter

import (
	"runtime"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/mobility"
)

// Benchmark500Nodes times a virtual second of a still network that has converged.
func Benchmark500Nodes(b *testing.B) {
	w := newNetwork(b, setup{nodes: 500})
	w.scatter(0, 10)
	d, seconds := w.shortest(), 0
	for ; w.fault(d) != nil; seconds++ {
		if w.run(time.Second); seconds == 120 {
			b.Fatal(w.fault(d))
		}
	}
	for b.Loop() {
		w.run(time.Second)
	}
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(seconds), "s-to-converge")
	b.ReportMetric(float64(memory.HeapAlloc)/1e3/float64(len(w.routers)), "kB/router")
}

// Benchmark100MobileNodes measures the control traffic of a whole network, for
// which RFC 3684 §4 gives 80 to 120 kb/s.
func Benchmark100MobileNodes(b *testing.B) {
	for _, c := range []struct {
		name                 string
		width, height, speed float64
		adjust               func(int, *Config)
	}{
		{"square/still", 1000, 1000, 0, nil},
		{"square/moving", 1000, 1000, 20, nil},
		{"square/moving/full-tree", 1000, 1000, 20, func(_ int, c *Config) { c.ReportFullTree = true }},
		{"strip/moving", 2200, 600, 20, nil},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				model, err := mobility.NewWaypoint(mobility.Config{Nodes: 100, Width: c.width, Height: c.height, MinSpeed: c.speed / 20, MaxSpeed: c.speed})
				must(b, err)
				roam(b, newNetwork(b, setup{nodes: 100, adjust: c.adjust}), model)
			}
		})
	}
}

func roam(b *testing.B, w *network, model *mobility.Waypoint) {
	const (
		warmUp, measured = 30 * time.Second, 100 * time.Second
		step             = 100 * time.Millisecond
		reach            = 250
	)
	var packets, bytes, pairs, routed, arrived float64
	tally := func(sign float64) {
		for _, r := range w.routers {
			packets, bytes = packets+sign*float64(r.Stats().PacketsSent), bytes+sign*float64(r.Stats().BytesSent)
		}
	}
	for at := time.Duration(0); at < warmUp+measured; at += step {
		w.radios[0] = mobility.InRange(model.Positions(at), reach)
		if at == warmUp {
			tally(-1)
		}
		if at >= warmUp && at%(5*time.Second) == 0 {
			for from, distances := range w.shortest() {
				for to, d := range distances {
					if d > 0 && d < unreachable {
						hasRoute, arrives := w.follow(from, to)
						pairs, routed, arrived = pairs+1, routed+hasRoute, arrived+arrives
					}
				}
			}
		}
		w.run(step)
	}
	tally(1)
	b.ReportMetric(8*bytes/1000/measured.Seconds(), "payload-kb/s")
	b.ReportMetric(8*(bytes+28*packets)/1000/measured.Seconds(), "IP-kb/s")
	b.ReportMetric(100*routed/pairs, "%routed")
	b.ReportMetric(100*arrived/pairs, "%arriving")
}

// follow says, as 0 or 1, whether a router has a route, and whether the next hops
// lead to its end over links that exist at this moment.
func (w *network) follow(from, to int) (hasRoute, arrives float64) {
	for range w.routers {
		route, found := w.routers[from].Lookup(id(to))
		if !found {
			break
		}
		next := number(route.NextRouter)
		if hasRoute = 1; !w.radios[0].Linked(from, next) {
			break
		}
		if from = next; from == to {
			return 1, 1
		}
	}
	return hasRoute, 0
}
