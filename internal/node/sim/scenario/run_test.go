package scenario

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/mobility"
	"github.com/dtnscope/dtnscope/internal/node/sim"
)

const second = time.Second

func nodes(count int, router Router) (all []Node) {
	for i := range count {
		n := DefaultNode()
		n.Name, n.Router = fmt.Sprint("n", i), router
		all = append(all, n)
	}
	return all
}

// one returns a single bundle from the first node.
func one(to int, at time.Duration) Flow {
	return Flow{From: []int{0}, To: []int{to}, Start: at, Count: 1, Size: 100}
}

func play(t *testing.T, s Scenario) (_ *Result, packets []capture.Packet) {
	t.Helper()
	run, err := New(&s)
	if err != nil {
		t.Fatal(err)
	}
	result, err := run.Play(t.Context(), func(p *capture.Packet) error {
		packets = append(packets, *p)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if found := checktest.Findings(packets); len(found) > 0 {
		t.Errorf("the checker finds:\n%s", checktest.Describe(found))
	}
	return result, packets
}

func TestMeasuresAMule(t *testing.T) {
	r, _ := play(t, Scenario{
		Duration: 100 * second, Nodes: nodes(4, PRoPHET),
		Contacts: []Contact{{A: 1, B: 2, Length: second, Every: 60 * second, Link: Link{Notify: true}}, {A: 0, B: 1, Start: 30 * second, Length: second}},
		Traffic:  []Flow{one(2, 10*second), one(3, 10*second), one(2, 100*second)},
	})
	want := Tally{Created: 2, Delivered: 1, Bytes: 100, Transfers: 2, Min: 50 * second, Median: 50 * second, Mean: 50 * second, P95: 50 * second, Max: 50 * second}
	if got := Sum(r.Bundles); got != want || r.Contacts != 3 || r.Held != 2 {
		t.Errorf("got %+v in %d contacts, with %d held", got, r.Contacts, r.Held)
	}
}

func TestPercentilesAreByNearestRank(t *testing.T) {
	var bundles []*Bundle
	for delay := range time.Duration(40) {
		bundles = append(bundles, &Bundle{Delivered: true, Delay: 2 * (40 - delay)})
	}
	if got := Sum(bundles); got.Min != 2 || got.Median != 40 || got.Mean != 41 || got.P95 != 76 || got.Max != 80 {
		t.Errorf("got %+v", got)
	}
}

func TestCountsWhatIsRefusedAndWhatExpires(t *testing.T) {
	s := Scenario{Duration: time.Minute, Nodes: nodes(2, Static), Traffic: []Flow{one(1, 0)}}
	s.Nodes[0].Store = 25_000
	s.Traffic[0].Count, s.Traffic[0].Size, s.Traffic[0].Request.Lifetime = 3, 10_000, 10*second
	if r, _ := play(t, s); Sum(r.Bundles).Refused != 1 || r.Deleted[agent.LifetimeExpired] != 2 || r.Held != 0 {
		t.Errorf("got %+v, and %+v", r, Sum(r.Bundles))
	}
}

func TestFragmentsCountAsTheirShare(t *testing.T) {
	s := Scenario{Duration: second, Nodes: nodes(3, Static), Contacts: []Contact{{A: 0, B: 1}, {A: 1, B: 2}}, Traffic: []Flow{one(2, 0)}}
	s.Nodes[0].Transport, s.Nodes[0].Routes, s.Traffic[0].Size = core.UDP, []Route{{Anywhere, 1}}, 4096
	if r, _ := play(t, s); !r.Bundles[0].Delivered || r.Bundles[0].Transfers != 2 {
		t.Errorf("got %+v", r.Bundles[0])
	}
}

func TestContactsThatOverlapOrTouchAreOne(t *testing.T) {
	slow := Link{Link: sim.Link{Latency: second}}
	s := Scenario{
		Duration: 30 * second, Nodes: nodes(2, Static),
		Contacts: []Contact{{A: 0, B: 1, Length: 10 * second, Every: 10 * second}, {A: 1, B: 0, Start: 3 * second, Length: 4 * second, Link: slow}},
		Traffic:  []Flow{one(1, 4*second), one(1, 8*second)},
	}
	s.Nodes[0].Transport = core.UDP
	if r, _ := play(t, s); r.Contacts != 1 || r.Bundles[0].Delay != second || !r.Bundles[1].Delivered || r.Bundles[1].Delay != 0 {
		t.Errorf("%d contacts carried %+v and %+v", r.Contacts, r.Bundles[0], r.Bundles[1])
	}
}

// ring is five routers, whose link from 1 to 2 breaks after 20 seconds.
func ring(notify bool) Scenario {
	s := Scenario{Duration: 40 * second, Nodes: nodes(5, TBRPF), Traffic: []Flow{one(2, 15*second), one(2, 35*second)}}
	for i := range 5 {
		s.Contacts = append(s.Contacts, Contact{A: i, B: (i + 1) % 5, Link: Link{sim.Link{Latency: time.Millisecond}, notify}})
	}
	s.Contacts[1].Length = 20 * second
	return s
}

func TestTBRPFCarriesTrafficAlongItsRoutes(t *testing.T) {
	for _, ipv6 := range []bool{false, true} {
		s := ring(false)
		s.IPv6 = ipv6
		r, packets := play(t, s)
		if r.Bundles[0].Delay != 2*time.Millisecond || r.Bundles[1].Delay != 3*time.Millisecond || r.Network.Forwarded != 3 {
			t.Errorf("got %+v and %+v, with %d forwarded", r.Bundles[0], r.Bundles[1], r.Network.Forwarded)
		}
		var ttls []uint8
		for _, p := range packets {
			decoded := gopacket.NewPacket(p.Data, layers.LayerTypeEthernet, gopacket.Default)
			ttl := decoded.NetworkLayer().LayerContents()[map[bool]int{false: 8, true: 7}[ipv6]]
			if decoded.TransportLayer().(*layers.UDP).DstPort != 712 || ttl != 1 {
				ttls = append(ttls, ttl)
			}
		}
		if want := []uint8{64, 63, 64, 63, 62}; !slices.Equal(ttls, want) {
			t.Errorf("beside TBRPF's of 1, the TTLs were %v, want %v", ttls, want)
		}
	}
}

func TestTCPCLRunsOverSeveralHops(t *testing.T) {
	s := ring(false)
	s.Nodes[0].Transport, s.Traffic = core.TCPCL, []Flow{one(2, 0), one(2, 21*second)}
	if r, _ := play(t, s); Sum(r.Bundles).Delivered != 2 {
		t.Errorf("got %+v", Sum(r.Bundles))
	}
}

func TestConvergenceFollowsTheTimers(t *testing.T) {
	silent, _ := play(t, ring(false))
	told, _ := play(t, ring(true))
	for _, r := range []*Routing{silent.Routing, told.Routing} {
		if len(r.Settled) != 2 || !r.AtEnd || r.Converged+r.Settled[0]+r.Settled[1] != 40*second || r.Right <= r.Converged.Seconds()/40 || r.Right >= 1 {
			t.Fatalf("got %+v", r)
		}
	}
	// A neighbour is lost 3 seconds after its last HELLO, which is at most a second old.
	if slow, quick := silent.Routing.Settled[1], told.Routing.Settled[1]; slow < 2*second || slow > 7*second || quick >= slow {
		t.Errorf("the break took %v to mend, and %v with notice", slow, quick)
	}
}

func TestConvergenceKnowsWhoRelays(t *testing.T) {
	s := ring(false)
	s.Nodes[4].TBRPF.Priority = 0
	if r, _ := play(t, s); !r.Routing.AtEnd || r.Bundles[1].Delivered || r.Network.Unrouted != 1 {
		t.Errorf("got %+v, and %+v", r.Routing, r.Network)
	}
	s = ring(false)
	s.Contacts[3].Loss = 1
	if r, _ := play(t, s); r.Routing.AtEnd || r.Routing.Converged != 0 {
		t.Errorf("without a link that ought to be there, got %+v", r.Routing)
	}
}

func TestMovementAndTrafficDoNotDependOnTheRouter(t *testing.T) {
	var results []*Result
	for _, router := range []Router{PRoPHET, TBRPF, Static} {
		all := []int{0, 1, 2, 3, 4}
		r, _ := play(t, Scenario{
			Duration: time.Minute, Seed: 3, Nodes: nodes(5, router), Traffic: []Flow{{From: all, To: all, Every: 3 * second, Count: 100}},
			Mobility: &Mobility{Config: mobility.Config{Width: 300, Height: 300, MinSpeed: 5, MaxSpeed: 20}, Range: 100, Step: second},
		})
		results = append(results, r)
		same := slices.EqualFunc(r.Bundles, results[0].Bundles, func(a, b *Bundle) bool { return a.From == b.From && a.To == b.To })
		if !same || len(r.Bundles) != 20 || r.Contacts != results[0].Contacts || Sum(r.Bundles).Delivered == 0 {
			t.Errorf("%s: %d contacts, and %+v", router, r.Contacts, Sum(r.Bundles))
		}
	}
}

func TestAnInterruptedRunHasItsResultSoFar(t *testing.T) {
	s := ring(false)
	run, err := New(&s)
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	run.net.At(16*second, cancel)
	if r, err := run.Play(ctx, nil); err != nil || r.Elapsed < 16*second || r.Elapsed > 30*second || len(r.Bundles) != 1 {
		t.Errorf("got %+v, %v", r, err)
	}
}
