package core_test

import (
	"bytes"
	"flag"
	"maps"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/synth"
)

var (
	captures = flag.String("captures", "", "a directory in which to keep the traffic of each test")
	seeds    = flag.Int("seeds", 8, "how many runs of random contacts to try")
)

var (
	fast = sim.Link{Latency: 5 * time.Millisecond, Rate: 100e6}
	slow = sim.Link{Latency: 20 * time.Millisecond, Rate: 800e3} // 100 kB a second
)

// A world is a network whose nodes must break no rule.
type world struct {
	*sim.Network
	t       *testing.T
	packets []capture.Packet
	hosts   byte
	rogues  []netip.Addr
}

func newWorld(t *testing.T) *world { return seededWorld(t, 1) }

func seededWorld(t *testing.T, seed uint64) *world {
	w := &world{Network: sim.New(seed), t: t}
	w.Capture = func(p *capture.Packet) error {
		w.packets = append(w.packets, *p)
		return nil
	}
	t.Cleanup(func() {
		found := slices.DeleteFunc(checktest.Findings(w.packets), func(f *rules.Finding) bool { return slices.Contains(w.rogues, f.Peer.Addr()) })
		if len(found) > 0 {
			t.Errorf("the checker finds:\n%s", checktest.Describe(found))
		}
		if *captures != "" {
			name := filepath.Join(*captures, strings.ReplaceAll(t.Name(), "/", "-")+".pcapng")
			if err := os.WriteFile(name, synth.File(w.packets), 0o600); err != nil {
				t.Error(err)
			}
		}
	})
	return w
}

func (w *world) run(d time.Duration) {
	w.t.Helper()
	if err := w.Run(w.t.Context(), d); err != nil {
		w.t.Fatal(err)
	}
}

// A node takes whatever is delivered to it, and keeps its events.
type node struct {
	*sim.Host
	w      *world
	name   string
	events []core.Event
	times  []time.Duration // of the events
}

// host returns a node that has not started.
func (w *world) host(name string) *node {
	w.hosts++
	return &node{Host: w.Add(netip.AddrFrom4([4]byte{192, 0, 2, w.hosts})), w: w, name: name}
}

func (w *world) node(name string, changes ...func(*core.Config)) *node {
	w.t.Helper()
	return w.host(name).start(changes...)
}

// rogue returns a host without a node, in range of one, which may break rules.
func (w *world) rogue(near *node) *sim.Host {
	h := w.host("").Host
	w.rogues = append(w.rogues, h.Addr())
	sim.Connect(h, near.Host, fast)
	return h
}

func (n *node) eid() string { return "dtn://" + n.name + "/" }

func (n *node) start(changes ...func(*core.Config)) *node {
	n.w.t.Helper()
	config := core.DefaultConfig(n.eid())
	for _, change := range changes {
		change(&config)
	}
	if err := n.Start(config); err != nil {
		n.w.t.Fatal(err)
	}
	n.OnEvent = func(e core.Event) {
		n.events, n.times = append(n.events, e), append(n.times, n.w.Elapsed())
		if d, ok := as[agent.Delivery](e); ok {
			n.agent(func(now time.Time, a *agent.Agent) { a.Taken(now, d.Handle) })
		}
	}
	n.agent(func(now time.Time, a *agent.Agent) {
		if err := a.Register(now, agent.Registration{Active: true}); err != nil {
			n.w.t.Fatal(err)
		}
	})
	return n
}

func (n *node) agent(use func(time.Time, *agent.Agent)) {
	n.Do(func(now time.Time, c *core.Node) { c.Agent(now, use) })
}

func (n *node) stop() { n.Do(func(now time.Time, c *core.Node) { c.Stop(now) }) }

func connect(l sim.Link, chain ...*node) {
	for i := range chain[1:] {
		sim.Connect(chain[i].Host, chain[i+1].Host, l)
	}
}

// sever ends a link, and tells both ends.
func sever(a, b *node) {
	sim.Disconnect(a.Host, b.Host)
	a.Lose(b.Host)
	b.Lose(a.Host)
}

// route sends what matches a pattern to a neighbour.
func route(pattern string, via *node, t core.Transport) func(*core.Config) {
	return func(c *core.Config) {
		c.Agent.Routes = append(c.Agent.Routes, agent.Route{Pattern: pattern, Address: via.Address(t).String()})
	}
}

func peer(with *node, t core.Transport) func(*core.Config) {
	return func(c *core.Config) { c.Peers = append(c.Peers, with.Address(t)) }
}

func tcpclVersion(v uint8) func(*core.Config) { return func(c *core.Config) { c.Session.Version = v } }

// payload returns bytes that differ from those of any other size.
func payload(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(size), byte(size >> 8), byte(size >> 16)}).Read(data)
	return data
}

func (n *node) send(to *node, size int, changes ...func(*agent.Request)) {
	n.w.t.Helper()
	r := agent.Request{Source: n.eid() + "app", Destination: to.eid() + "inbox", Priority: 1, Payload: payload(size)}
	for _, change := range changes {
		change(&r)
	}
	var err error
	if n.agent(func(now time.Time, a *agent.Agent) { _, err = a.Send(now, r) }); err != nil {
		n.w.t.Fatal(err)
	}
}

func version(v uint8) func(*agent.Request) { return func(r *agent.Request) { r.Version = v } }

// as returns an event, or that of a machine within it, if it has a type.
func as[E any](e core.Event) (E, bool) {
	var inner any = e
	switch e := e.(type) {
	case core.AgentEvent:
		inner = e.Event
	case core.SessionEvent:
		inner = e.Event
	case core.PRoPHETEvent:
		inner = e.Event
	}
	found, ok := inner.(E)
	return found, ok
}

func all[E any](n *node) (found []E) {
	for _, e := range n.events {
		if e, ok := as[E](e); ok {
			found = append(found, e)
		}
	}
	return found
}

func when[E any](n *node) (times []time.Duration) {
	for i, e := range n.events {
		if _, ok := as[E](e); ok {
			times = append(times, n.times[i])
		}
	}
	return times
}

func wantCount[E any](n *node, want int) []E {
	n.w.t.Helper()
	found := all[E](n)
	if len(found) != want {
		n.w.t.Fatalf("%s has had %d of %T, want %d: %+v", n.name, len(found), *new(E), want, found)
	}
	return found
}

// wantDelivered requires the payloads of some sizes, in order.
func (n *node) wantDelivered(sizes ...int) {
	n.w.t.Helper()
	var got []int
	for _, d := range all[agent.Delivery](n) {
		if got = append(got, len(d.Payload)); !bytes.Equal(d.Payload, payload(len(d.Payload))) {
			n.w.t.Errorf("%s got a damaged payload of %d bytes", n.name, len(d.Payload))
		}
	}
	if !slices.Equal(got, sizes) {
		n.w.t.Errorf("%s got payloads of %v bytes, want %v", n.name, got, sizes)
	}
}

func (n *node) wantStored(want int) {
	n.w.t.Helper()
	var got int
	if n.agent(func(_ time.Time, a *agent.Agent) { got = a.Stats().Bundles }); got != want {
		n.w.t.Errorf("%s holds %d bundles, want %d", n.name, got, want)
	}
}

func (n *node) holdings() (got map[string]int) {
	n.Do(func(_ time.Time, c *core.Node) { got = c.Holdings() })
	return got
}

func (n *node) wantHoldings(want map[string]int) {
	n.w.t.Helper()
	if got := n.holdings(); !maps.Equal(got, want) {
		n.w.t.Errorf("%s keeps %v, want %v", n.name, got, want)
	}
}
