package attack

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/analysis/scenario"
	"github.com/dtnscope/dtnscope/internal/testenv"
	"github.com/dtnscope/dtnscope/internal/watch"
)

var zones = flag.Uint64("zones", 150, "how many random zones to try")

// randomZone has random parameters and encounters. By its seed, it is captured everywhere, at one node or at two.
func randomZone(seed uint64, corrupt func(nodes []*scenario.Node)) (packets []capture.Packet, late bool) {
	random := rand.New(rand.NewPCG(seed, 6693))
	z := scenario.NewZone()
	z.RoutingOnly = random.IntN(4) == 0
	z.Unit = []time.Duration{time.Second, 30 * time.Second, time.Hour}[random.IntN(3)]
	z.Typical = []time.Duration{10 * time.Second, 2 * time.Minute}[random.IntN(2)]
	nodes := make([]*scenario.Node, 3+random.IntN(6))
	for i := range nodes {
		nodes[i] = z.Node(fmt.Sprint("n", i))
	}
	corrupt(nodes)
	taps := nodes[:[]int{len(nodes), 1, 2}[seed%3]]
	hub, start := random.IntN(2*len(nodes)), random.IntN(2)*random.IntN(100)
	for step := range start + 5 + random.IntN(60) {
		z.Captured = func(a, b *scenario.Node) bool {
			return step >= start && (slices.Contains(taps, a) || slices.Contains(taps, b))
		}
		order := random.Perm(len(nodes))
		a, b := nodes[order[0]], nodes[order[1]]
		if random.IntN(6) == 0 {
			for range 1 + random.IntN(6) {
				z.Send(a, nodes[order[2]].Name, "x")
			}
		}
		if hub < len(nodes) && b != nodes[hub] {
			a = nodes[hub]
		}
		z.Meet(a, b)
		z.Wait(time.Duration(random.IntN(40)) * time.Second)
	}
	if seed%5 == 0 {
		return slices.DeleteFunc(z.Packets, func(capture.Packet) bool { return random.IntN(50) == 0 }), start > 0
	}
	return z.Packets, start > 0
}

func TestHonestZonesAreSilent(t *testing.T) {
	for seed := range *zones {
		packets, _ := randomZone(seed, func([]*scenario.Node) {})
		for _, w := range examine(t, packets).Warnings {
			t.Errorf("seed %d: %+v", seed, w)
		}
	}
}

func TestAnAttackerIsFoundAndItsVictimsAreNotBlamed(t *testing.T) {
	for kind, corrupt := range map[Kind]func([]*scenario.Node){
		FalseAcks: func(nodes []*scenario.Node) { nodes[0].ForgesAck = true },
		BlackHole: func(nodes []*scenario.Node) {
			nodes[0].Hoards, nodes[0].Lies = true, map[string]float64{"dtn://x": 1, "dtn://y": 1}
			for _, n := range nodes[1:] {
				nodes[0].Lies[n.Name] = 1
			}
		},
	} {
		var found, tried, relays uint64
		for seed := uint64(0); seed < *zones; seed += 3 {
			packets, late := randomZone(seed, corrupt)
			warnings := examine(t, packets).Warnings
			if tried++; slices.ContainsFunc(warnings, func(w Warning) bool { return w.Kind == kind && w.Suspect == "dtn://n0" }) {
				found++
			}
			for _, w := range warnings {
				switch {
				case w.Suspect == "dtn://n0":
				case late && kind == FalseAcks && w.Kind == FalseAcks:
					relays++ // the ACK was forged before the capture began, which the warning allows for
				default:
					t.Errorf("%s, seed %d: %+v", kind, seed, w)
				}
			}
		}
		if t.Logf("%s: found in %d of %d zones; %d relays suspected", kind, found, tried, relays); found < tried/5 || relays > tried/50 {
			t.Errorf("%s is seldom found, or its relays often suspected", kind)
		}
	}
}

func TestSharedCapturesAreSilent(t *testing.T) {
	for _, folder := range []string{"recorded", "forms", "spec"} {
		for _, path := range testenv.Shared(t, folder) {
			source, err := capture.Open(path)
			if err != nil {
				t.Fatal(err)
			}
			o := New()
			if err := watch.Run(source, dissect.Options{}, o); err != nil {
				t.Error(err)
			}
			if r := o.Result(); len(r.Warnings) > 0 {
				t.Errorf("%s: %+v", path, r.Warnings)
			}
			source.Close()
		}
	}
}
