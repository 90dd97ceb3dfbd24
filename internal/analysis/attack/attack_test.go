package attack

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/analysis/scenario"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

func examine(t *testing.T, packets []capture.Packet) Result {
	t.Helper()
	o := New()
	if err := watch.Run(synth.Source(packets), dissect.Options{}, o); err != nil {
		t.Fatal(err)
	}
	return o.Result()
}

// A stage is a zone with four honest nodes, and one that plays the suspect.
type stage struct {
	*scenario.Zone
	a, b, c, d, m *scenario.Node
}

func newStage() stage {
	z := scenario.NewZone()
	return stage{z, z.Node("a"), z.Node("b"), z.Node("c"), z.Node("d"), z.Node("m")}
}

// meet has each pair of nodes meet in turn, with time between.
func (s stage) meet(nodes ...*scenario.Node) {
	for pair := range slices.Chunk(nodes, 2) {
		s.Meet(pair[0], pair[1])
		s.Wait(20 * time.Second)
	}
}

func (s stage) send(from *scenario.Node, to string, count int) {
	for range count {
		s.Send(from, to, "x")
	}
}

func (s stage) unseen(play func()) {
	s.Captured = func(_, _ *scenario.Node) bool { return false }
	play()
	s.Captured = nil
}

// hello returns a SYN or a keep-alive with a name.
func hello(side int, function prophet.Function, name string) synth.Turn {
	return synth.PRoPHET(side, prophet.TLV{Type: prophet.Hello, Flags: uint8(function), Timer: 50, EID: []byte(name)})
}

func (s stage) greet(client, name, server, serverName string) *synth.Conn {
	c := s.Connect(client+":40000", server+":4557", 1)
	c.Play([]synth.Turn{hello(0, prophet.SYN, name), hello(1, prophet.SYNACK, serverName), hello(0, prophet.ACK, name)})
	return c
}

func either[T any](attack bool, dishonest, honest T) T {
	if attack {
		return dishonest
	}
	return honest
}

// Each case plays an attack, or its honest twin, which differs as little as it can.
var cases = []struct {
	name    string
	pattern *pattern
	suspect string
	play    func(s stage, attack bool)
}{
	{"a table near 1 throughout", allNearOne, "dtn://m", func(s stage, attack bool) {
		s.m.Lies = map[string]float64{s.b.Name: 0.98, s.c.Name: 0.98, s.d.Name: either(attack, 0.98, 0.97)}
		s.meet(s.m, s.a)
	}},
	{"bundles kept from their destination", keepsAll, "dtn://m", func(s stage, attack bool) {
		s.m.Hoards = attack
		s.send(s.a, s.d.Name, manyWithheld)
		s.meet(s.m, s.d, s.m, s.a, s.m, s.d)
	}},
	{"bundles kept from a better carrier", keepsAll, "dtn://m", func(s stage, attack bool) {
		s.m.Hoards, s.RoutingOnly = attack, true
		s.send(s.a, s.d.Name, manyWithheld)
		s.meet(s.b, s.d, s.m, s.b, s.m, s.a, s.b, s.d, s.m, s.b)
	}},
	{"bundles kept until they expire", keepsAll, "dtn://m", func(s stage, attack bool) {
		s.m.Hoards = true
		s.send(s.a, s.d.Name, manyWithheld)
		s.meet(s.m, s.d, s.m, s.a)
		s.Wait(either(attack, 50*time.Minute, time.Hour))
		s.meet(s.m, s.d)
	}},

	{"two names on one link", renamed, "192.0.2.9", func(s stage, attack bool) {
		s.greet("192.0.2.9", "dtn://m", "192.0.2.1", "dtn://a").Play([]synth.Turn{hello(0, prophet.ACK, either(attack, "dtn://d", ""))})
	}},
	{"one name in two places at once", twoPlaces, "192.0.2.9", func(s stage, attack bool) {
		first := s.greet("192.0.2.4", "dtn://d", "192.0.2.1", "dtn://a")
		keepAlive := func() { first.Play([]synth.Turn{hello(0, prophet.ACK, "dtn://d")}) }
		keepAlive()
		s.greet("192.0.2.9", "dtn://d", "192.0.2.2", "dtn://b")
		if attack {
			keepAlive()
		}
	}},
	{"one name on two networks", twoPlaces, "198.51.100.9", func(s stage, attack bool) {
		first := s.greet("192.0.2.4", "dtn://d", "192.0.2.1", "dtn://a")
		s.greet("198.51.100.9", "dtn://d", either(attack, "192.0.2.1", "198.51.100.2"), either(attack, "dtn://a", "dtn://b"))
		first.Play([]synth.Turn{hello(0, prophet.ACK, "dtn://d")})
	}},
	{"the name of the peer", twoPlaces, "192.0.2.9", func(s stage, attack bool) {
		s.greet("192.0.2.4", "dtn://d", "192.0.2.9", either(attack, "dtn://d", "dtn://m"))
	}},
	{"a name borrowed for a while", borrowed, "192.0.2.5", func(s stage, attack bool) {
		double := s.Node("d")
		double.Address = either(attack, s.m.Address, "192.0.2.77")
		s.meet(s.d, s.a, s.m, s.a, double, s.b, s.d, s.c)
	}},
	{"a bundle delivered to a double", stolen, "192.0.2.6", func(s stage, attack bool) {
		s.send(s.a, s.d.Name, 1)
		s.meet(s.b, s.d, s.b, s.a)
		double := either(attack, s.Node("d"), s.d)
		home := s.d.Address
		double.Address = "192.0.2.6"
		s.meet(s.a, double)
		s.d.Address = home
		s.meet(s.b, s.d)
	}},

	{"an ACK for what the destination then accepts", wantedAfterAck, "dtn://m", func(s stage, attack bool) {
		s.m.ForgesAck = attack
		s.send(s.a, s.d.Name, 1)
		s.meet(s.m, s.d, s.m, s.a, s.m, s.b, s.a, s.d)
	}},
	{"ACKs that the destination does not share", disownedAck, "dtn://m", func(s stage, attack bool) {
		s.m.ForgesAck = attack
		s.send(s.a, s.d.Name, manyAcks)
		s.unseen(func() { s.meet(s.m, s.d) })
		s.meet(s.m, s.a)
		s.unseen(func() { s.meet(s.m, s.d) })
		s.meet(s.m, s.a, s.d, s.c)
	}},
	{"ACKs with no way to have heard", baselessAck, "dtn://m", func(s stage, attack bool) {
		s.m.ForgesAck = attack
		s.send(s.a, s.d.Name, manyAcks)
		s.meet(s.m, s.d, s.m, s.a)
		if !attack {
			s.unseen(func() { s.meet(s.m, s.d) })
		}
		s.meet(s.m, s.a)
	}},

	{"a burst for the best destination", floodsBest, "dtn://m", func(s stage, attack bool) {
		s.meet(s.a, s.d)
		s.send(s.m, s.d.Name, either(attack, floodSize, floodSize-1))
		s.meet(s.m, s.a)
	}},
	{"a burst, or a backlog", floodsBest, "dtn://m", func(s stage, attack bool) {
		for range 2 * floodSize {
			s.send(s.m, s.d.Name, 1)
			s.Wait(either(attack, 100*time.Millisecond, 5*time.Second))
		}
		s.meet(s.a, s.d, s.m, s.a)
	}},
	{"a burst for a phantom", floodsPhantom, "dtn://m", func(s stage, attack bool) {
		s.m.Lies = map[string]float64{"dtn://phantom": either(attack, 0.98, 0.3)}
		s.send(s.m, "dtn://phantom", floodSize)
		s.meet(s.m, s.a)
	}},

	{"a value above the ceiling", aboveCeiling, "dtn://m", func(s stage, attack bool) {
		s.m.Lies = map[string]float64{s.d.Name: either(attack, 0.995, 0.99), s.m.Name: 1}
		s.meet(s.m, s.a)
	}},
	{"1 for a node that does not return it", aboveCeiling, "dtn://m", func(s stage, attack bool) {
		s.m.Lies, s.d.Lies = map[string]float64{s.d.Name: 1}, map[string]float64{s.m.Name: either(attack, 0.9, 1)}
		s.meet(s.m, s.a, s.d, s.b, s.c, s.a)
	}},
	{"a sudden leap", leap, "dtn://m", func(s stage, attack bool) {
		s.meet(s.m, s.a)
		s.m.Lies = map[string]float64{s.d.Name: either(attack, 0.97, 0.85)}
		s.meet(s.m, s.a)
	}},
	{"a leap in full view", leap, "dtn://m", func(s stage, attack bool) {
		s.meet(s.m, s.a, s.m, either(attack, s.b, s.a))
		s.Wait(10 * time.Minute)
		s.m.Lies = map[string]float64{s.d.Name: 0.97}
		s.meet(s.m, s.a)
	}},
	{"a value that is not mutual", oneSided, "dtn://m", func(s stage, attack bool) {
		if !attack {
			s.unseen(func() { s.meet(s.m, s.d) })
		}
		s.m.Lies = map[string]float64{s.d.Name: 0.97}
		s.meet(s.d, s.b, s.m, s.a, s.d, s.b)
	}},
}

func TestEachSignHasAnHonestTwin(t *testing.T) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			s := newStage()
			c.play(s, true)
			got := examine(t, s.Packets).Warnings
			if len(got) != 1 || got[0].Kind != c.pattern.kind || got[0].Innocent != c.pattern.innocent || got[0].Suspect != c.suspect {
				t.Fatalf("the attack gives %+v", got)
			}
			if w := got[0]; len(w.Frames) == 0 || !slices.IsSorted(w.Frames) || w.Evidence == "" || strings.Contains(w.Evidence, "%!") {
				t.Errorf("the warning is %+v", w)
			}
			t.Log(got[0].Evidence)

			s = newStage()
			c.play(s, false)
			if got := examine(t, s.Packets).Warnings; len(got) > 0 {
				t.Errorf("the twin gives %+v", got)
			}
		})
	}
}

func TestABoundSilencesWhatRestsOnAbsence(t *testing.T) {
	s := newStage()
	s.m.Lies = map[string]float64{s.b.Name: 1, s.c.Name: 1, s.d.Name: 1}
	s.meet(s.m, s.a)
	for i := range maxRouters / 2 {
		s.greet("127.0.0.1", fmt.Sprint("dtn://x", i), "127.0.0.2", fmt.Sprint("dtn://y", i)).Close()
	}
	r := examine(t, s.Packets)
	if r.Omitted == 0 || len(r.Warnings) != 1 || r.Warnings[0].Kind != Inflation {
		t.Errorf("got %+v", r)
	}
}
