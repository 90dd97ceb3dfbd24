package tbrpfrouter

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// us is the number of the router in a script.
const us = 5

// A script plays the neighbours of one router, over IPv4.
type script struct {
	*Router
	t     *testing.T
	time  time.Time
	tap   *tap
	peers []*peer // those that send a HELLO before each round
	sent  []Packet
}

type peer struct {
	n              int
	hseq, priority uint8
}

func newScript(t *testing.T, adjust func(*Config)) *script {
	c := DefaultConfig()
	c.Interfaces, c.FirstStart = []Interface{{Address: id(us)}}, true
	if adjust != nil {
		adjust(&c)
	}
	r, err := New(synth.Epoch, c)
	must(t, err)
	return &script{Router: r, t: t, time: synth.Epoch, tap: newTap(t)}
}

// quiet leaves only the first round periodic, so that differences can be seen alone.
func quiet(c *Config) {
	c.PeriodicUpdateInterval, c.TopologyHoldTime = time.Hour, 2*time.Hour
	c.InterfaceInterval, c.HostInterval, c.PrefixInterval = time.Hour, time.Hour, time.Hour
}

func ids(numbers []int) (list []netip.Addr) {
	for _, n := range numbers {
		list = append(list, id(n))
	}
	return list
}

func helloPart(kind tbrpf.Type, hseq uint8, listed ...int) tbrpf.Message {
	return tbrpf.Message{Type: kind, HSEQ: hseq, Priority: 7, Addresses: ids(listed)}
}

// update has the D bit, and its first heads are leaves and then non-leaves.
func update(kind tbrpf.Type, tail int, leaves, nonLeaves uint16, heads ...int) tbrpf.Message {
	return tbrpf.Message{Type: kind, Options: tbrpf.ImplicitDeletion, RouterID: id(tail), NRL: leaves, NRNL: nonLeaves, Addresses: ids(heads)}
}

func (s *script) from(n int, messages ...tbrpf.Message) {
	p := tbrpf.Packet{Header: tbrpf.Header{Version: tbrpf.Version}, Messages: messages}
	s.Receive(s.time, 0, id(n), p.Append(nil))
}

func (s *script) greet(p *peer, listed ...int) {
	p.hseq++
	m := helloPart(tbrpf.NeighborRequest, p.hseq, listed...)
	m.Priority = p.priority
	s.from(p.n, m)
}

// meet makes two-way neighbours.
func (s *script) meet(numbers ...int) {
	for _, n := range numbers {
		p := &peer{n: n, priority: 7}
		s.greet(p)
		s.greet(p, us)
		s.peers = append(s.peers, p)
	}
}

// round runs until the router has sent, and returns its HELLO and the rest as text.
func (s *script) round() (hello, rest string) {
	for _, p := range s.peers {
		s.greet(p)
	}
	for len(s.packets) == 0 {
		s.time = s.Deadline()
		s.Advance(s.time)
	}
	return s.read()
}

func (s *script) read() (hello, rest string) {
	var hellos, others []string
	s.sent = s.Packets()
	for _, packet := range s.sent {
		s.tap.add(s.time, s.Router, packet)
		var p tbrpf.Packet
		must(s.t, p.Decode(wire.NewCursor(packet.Data), s.family))
		for _, m := range p.Messages {
			if m.Type.IsHello() && len(m.Addresses) > 0 {
				hellos = append(hellos, describe(m))
			} else if m.Type >= tbrpf.TopologyFull {
				others = append(others, describe(m))
			}
		}
	}
	return strings.Join(hellos, "; "), strings.Join(others, "; ")
}

// describe gives an update as "FULL tail [leaves] [non-leaves] [others]".
func describe(m tbrpf.Message) string {
	var list []int
	for _, a := range m.Addresses {
		if a.Is4() {
			list = append(list, number(a))
		}
	}
	first, second, _ := strings.Cut(m.Type.String(), "_")
	switch {
	case m.Type.IsHello():
		return fmt.Sprint(second, " ", list)
	case m.Type.IsAssociation():
		return strings.Replace(fmt.Sprint(first, " ", m.Subtype(), " ", number(m.RouterID), " ", m.Addresses, m.Prefixes), " []", "", 1)
	}
	text := fmt.Sprint(second, " ", number(m.RouterID), " ", list[:m.NRL], list[m.NRL:m.NRL+m.NRNL], list[m.NRL+m.NRNL:])
	if len(m.Metrics) > 0 {
		text += fmt.Sprintf(" metrics %d", m.Metrics)
	}
	return text
}

func (s *script) expectHellos(hellos ...string) {
	s.t.Helper()
	for i, want := range hellos {
		if got, _ := s.round(); got != want {
			s.t.Fatalf("HELLO %d has %q, want %q", i+1, got, want)
		}
	}
}

func (s *script) expectUpdates(want string) {
	s.t.Helper()
	if _, got := s.round(); got != want {
		s.t.Fatalf("it sends\n\t%s, want\n\t%s", got, want)
	}
}

// expectRoute takes a distance of 0 for no route.
func (s *script) expectRoute(to netip.Addr, via, distance int) {
	s.t.Helper()
	if r, found := s.Lookup(to); r.Distance != distance || found && r.NextHop != id(via) {
		s.t.Fatalf("the route to %s is %v (%t), want one via %d of distance %d", to, r, found, via, distance)
	}
}

// expectEvent drains the events.
func (s *script) expectEvent(says string) {
	s.t.Helper()
	if events := s.Events(); !slices.ContainsFunc(events, func(e Event) bool { return strings.Contains(e.String(), says) }) {
		s.t.Fatalf("no event says %q: %v", says, events)
	}
}

// wait runs rounds until some time has passed.
func (s *script) wait(d time.Duration) {
	for end := s.time.Add(d); s.time.Before(end); {
		s.round()
	}
}
