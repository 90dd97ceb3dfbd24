package tbrpfrouter

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// Each HELLO is its number, and q, p or l if we are in its REQUEST, REPLY or LOST.
// A dot is a round of ours.
func TestHelloProcessing(t *testing.T) {
	for _, c := range []struct {
		step, hellos string
		status       Status
		list         string // of our next three HELLOs
	}{
		{"one is too few", "1q", Lost, ""},
		{"a copy does not count", "1 1", Lost, ""},
		{"outside the window", "1 4", Lost, ""},
		{"3a", "1 3", OneWay, "REQUEST [1]"},
		{"3a across the wrap", "255 1", OneWay, "REQUEST [1]"},
		{"3b request", "1 2q", TwoWay, "REPLY [1]"},
		{"3b reply", "1 2p", TwoWay, "REPLY [1]"},
		{"4a", "1 2 6q", Lost, "LOST [1]"},
		{"4b", "1 2 5q", TwoWay, "REPLY [1]"},
		{"4c", "1 2 3p", TwoWay, ""},
		{"4, in its LOST", "1 2 3l", OneWay, "REQUEST [1]"},
		{"5a", "1 2q 9l", Lost, ""},
		{"5b", "253 254q 2", Lost, "LOST [1]"},
		{"5b, two missed", "253 254q 1", TwoWay, "REPLY [1]"},
		{"5c", "1 2 3p . 4q", TwoWay, "REPLY [1]"},
		{"regained", "1 2q 6 7", OneWay, "REQUEST [1]"},
	} {
		t.Run(c.step, func(t *testing.T) {
			s := newScript(t, func(c *Config) { c.NeighborHoldTime = 10 * time.Second })
			for word := range strings.FieldsSeq(c.hellos) {
				var hseq uint8
				if _, err := fmt.Sscanf(word, "%d", &hseq); err != nil {
					s.round()
					continue
				}
				parts := []tbrpf.Message{helloPart(tbrpf.NeighborRequest, hseq, 9)}
				if i := strings.IndexByte("qpl", word[len(word)-1]); i >= 0 {
					parts = append(parts, tbrpf.Message{}, helloPart(tbrpf.NeighborRequest+tbrpf.Type(i), hseq, 8, us))
				}
				s.from(1, parts...)
			}
			if got := s.Neighbors()[0].Status; got != c.status {
				t.Errorf("the status is %s, want %s", got, c.status)
			}
			s.expectHellos(c.list, c.list, c.list, "")
		})
	}
}

func TestSilenceLosesANeighbourOnTime(t *testing.T) {
	s := newScript(t, nil)
	s.meet(1)
	s.peers = nil
	s.expectEvent("the link to 10.0.0.2 at 10.0.0.2 went from LOST to 2-WAY")
	for s.Neighbors()[0].Status == TwoWay {
		s.time = s.Deadline()
		s.Advance(s.time)
		s.read()
	}
	if got := s.time.Sub(synth.Epoch); got != 3*time.Second {
		t.Errorf("it is lost after %s", got)
	}
	s.expectEvent("no route to 10.0.0.2/32")
	s.expectHellos("LOST [1]", "LOST [1]", "LOST [1]", "", "")
	if left := s.Neighbors(); len(left) > 0 {
		t.Errorf("the table still has %v", left)
	}
}

func TestIntervals(t *testing.T) {
	s := newScript(t, nil)
	s.meet(1)
	s.round()
	lastHello, lastFull, gaps := s.time, s.time, map[time.Duration]bool{}
	for range 300 {
		_, rest := s.round()
		gap, sinceFull := s.time.Sub(lastHello), s.time.Sub(lastFull)
		if gap < 900*time.Millisecond || gap > time.Second || sinceFull > 5*time.Second || rest != "" && sinceFull < 4*time.Second {
			t.Fatalf("%q comes %s after a HELLO and %s after a periodic update", rest, gap, sinceFull)
		}
		if gaps[gap], lastHello = true, s.time; rest != "" {
			lastFull = s.time
		}
	}
	if len(gaps) < 290 {
		t.Errorf("there are only %d different intervals", len(gaps))
	}
}

func TestRestart(t *testing.T) {
	for _, resume := range []bool{false, true} {
		w := line(t, setup{nodes: 3})
		w.converge(10 * time.Second)
		c, last := w.configs[1], w.routers[1].HSEQ()[0]
		c.FirstStart, c.Interfaces[0].Resume, c.Interfaces[0].LastHSEQ = false, resume, last
		w.start(1, c)
		silence := w.routers[1].Deadline().Sub(w.now)
		w.run(silence)
		if first := w.routers[1].HSEQ()[0]; resume && (first != last+4 || silence > time.Second) || !resume && silence < 6*time.Second {
			t.Errorf("resuming %t, HELLO %d follows %d after %s", resume, first, last, silence)
		}
		if _, found := w.routers[0].Lookup(id(1)); found {
			t.Errorf("resuming %t, a neighbour has not noticed", resume)
		}
		w.converge(15 * time.Second)
	}
}

func TestLostRepliesAreAskedForAgain(t *testing.T) {
	s := newScript(t, nil)
	s.peers = []*peer{{n: 1, priority: 7}}
	s.expectHellos("", "REQUEST [1]", "REQUEST [1]", "REQUEST [1]", "")
	s.from(1, update(tbrpf.TopologyFull, 1, 0, 0, 2))
	s.expectHellos("")
	s.from(1, update(tbrpf.TopologyFull, 1, 0, 0, 2, us))
	s.expectHellos("REQUEST [1]")
}

func TestAnAddressPassesToAnotherRouter(t *testing.T) {
	s := newScript(t, nil)
	s.meet(1)
	s.round()
	s.peers = nil
	p := tbrpf.Packet{Header: tbrpf.Header{Version: tbrpf.Version, Flags: tbrpf.HasRouterID, RouterID: id(77)}}
	for hseq := range uint8(2) {
		p.Messages = []tbrpf.Message{helloPart(tbrpf.NeighborRequest, 4+hseq, us)}
		s.Receive(s.time, 0, id(1), p.Append(nil))
		s.expectRoute(id(1), 0, 0)
	}
	s.round()
	s.expectRoute(id(77), 1, 1)
}

func TestACrowdIsGreetedInTurn(t *testing.T) {
	s := newScript(t, func(c *Config) { c.Interfaces[0].MTU = minMTU })
	for n := 10; n < 60; n++ {
		s.meet(n)
	}
	rounds := map[string][]int{}
	for round := range 12 {
		hello, _ := s.round()
		for n := range strings.FieldsSeq(strings.Trim(hello, "REPLY []")) {
			rounds[n] = append(rounds[n], round)
		}
	}
	for n := 10; n < 60; n++ {
		if got := rounds[fmt.Sprint(n)]; len(got) != 3 || got[2] != got[0]+2 {
			t.Errorf("%d is in the HELLOs %v", n, got)
		}
	}
}
