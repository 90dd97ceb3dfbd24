package core_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func listener(n *node) netip.AddrPort { return netip.AddrPortFrom(n.Addr(), sim.BundlePort) }

func connections(total, perHost int) func(*core.Config) {
	return func(c *core.Config) { c.MaxConnections, c.MaxPerHost = total, perHost }
}

// greet opens a session of version 4 as dtn://a/, and then neither reads nor writes.
func greet(h *sim.Host, to *node) *sim.Stream {
	s := h.Dial(listener(to))
	for _, turn := range synth.Greeting(4) {
		if turn.Side == synth.Client {
			s.Write(turn.Data)
		}
	}
	return s
}

// visit has a new node send a bundle, and allows it one attempt.
func visit(to *node, size int) *node {
	guest := to.w.node("guest", route("*", to, core.TCPCL))
	connect(fast, guest, to)
	guest.send(to, size)
	to.w.run(900 * time.Millisecond)
	return guest
}

func TestSilentConnectionsKeepNobodyOut(t *testing.T) {
	for name, hosts := range map[string]int{"one host": 1, "many hosts": 10} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			b := w.node("b", connections(4, 3))
			for range hosts {
				h := w.rogue(b)
				for range 100 / hosts {
					h.Dial(listener(b))
				}
			}
			w.run(100 * time.Millisecond)
			visit(b, 1)
			b.wantDelivered(1)
			w.run(20 * time.Second)
			if open := b.holdings()["conns"]; open != 1 {
				t.Errorf("%d connections outlast the time for a handshake", open)
			}
		})
	}
}

// Behind a NAT, or on loopback, all peers have one address.
func TestSilentConnectionsDoNotKeepTheirOwnHostOut(t *testing.T) {
	w := newWorld(t)
	b := w.node("b", connections(10, 3))
	h := w.rogue(b)
	for range 3 {
		h.Dial(listener(b))
	}
	w.run(100 * time.Millisecond)
	greet(h, b)
	w.run(100 * time.Millisecond)
	wantCount[tcpclsession.Established](b, 1)
	wantCount[tcpclsession.Ending](b, 0)
}

func TestOneHostCannotTakeEveryPlace(t *testing.T) {
	w := newWorld(t)
	b := w.node("b", connections(4, 3))
	h := w.rogue(b)
	for range 100 {
		greet(h, b)
		w.run(15 * time.Millisecond)
	}
	visit(b, 1)
	b.wantDelivered(1)
}

func TestAFullNodeSaysThatItIsBusy(t *testing.T) {
	eachTCPCL(t, func(w *world, transport core.Transport) {
		b := w.node("b", connections(1, 1))
		first := visit(b, 1)
		a := w.node("a", route("*", b, transport))
		connect(fast, a, b)
		a.send(b, 2)
		w.run(10 * time.Second)
		closed := all[tcpclsession.Closed](a)
		if len(closed) == 0 || len(closed) > 4 || closed[0].Peer == nil || closed[0].Peer.Reason != tcpclsession.EndBusy {
			w.t.Errorf("the attempts ended with %+v", closed)
		}
		first.stop()
		w.run(time.Minute)
		b.wantDelivered(1, 2)
		a.stop()
		w.run(time.Second)
		b.wantHoldings(nil)
	})
}

func TestUnfinishedTransfersStarveNobody(t *testing.T) {
	w := newWorld(t)
	b := w.node("b", func(c *core.Config) { c.Session.TransferMRU, c.MaxReceiving = 100_000, 200_000 })
	h := w.rogue(b)
	for range 30 { // each is smaller than the honest bundle
		begun := tcpcl.Message{Version: 4, Type: tcpcl.Segment, Flags: tcpcl.Start, Data: make([]byte, 10_000)}
		greet(h, b).Write(begun.Append(nil))
	}
	w.run(time.Second)
	if held := b.holdings()["receiving"]; held != 200_000 {
		t.Errorf("unfinished transfers hold %d bytes", held)
	}
	visit(b, 90_000)
	b.wantDelivered(90_000)
	w.run(5 * time.Minute)
	if held := b.holdings(); held["receiving"] != 0 || held["conns"] != 1 {
		t.Errorf("after the peer has stalled, the node keeps %v", held)
	}
}

func TestAPeerThatDoesNotReadHoldsUpNobodyElse(t *testing.T) {
	w := newWorld(t)
	b := w.node("b")
	greet(w.rogue(b), b)
	a := w.host("a")
	b.send(a, 1<<20)
	w.run(time.Second)
	guest := visit(b, 1)
	b.send(guest, 2)
	w.run(time.Second)
	guest.wantDelivered(2)

	connect(fast, a.start(peer(b, core.TCPCL)), b)
	w.run(3 * time.Minute)
	a.wantDelivered(1 << 20)
}

func TestAllowListTurnsStrangersAway(t *testing.T) {
	w := newWorld(t)
	b := w.node("b", func(c *core.Config) { c.Session.Allow = []string{"dtn://friend/"} })
	guest := visit(b, 1)
	b.wantDelivered()
	guest.wantStored(1)
}

func TestInvalidSettingsAreNamed(t *testing.T) {
	for says, change := range map[string]func(*core.Config){
		"connections":          connections(0, 1),
		"unfinished transfers": func(c *core.Config) { c.MaxReceiving = 1 },
		"largest bundle over":  func(c *core.Config) { c.UDP.MaxBundle = 70_000 },
		"rate over UDP":        func(c *core.Config) { c.UDP.Rate = 0 },
		"the route for *":      func(c *core.Config) { c.Agent.Routes = []agent.Route{{Pattern: "*", Address: "ltp://x"}} },
		"TCPCL":                tcpclVersion(5),
		"TBRPF":                func(c *core.Config) { c.TBRPF = []tbrpfrouter.Config{{}} },
		"PRoPHET":              prophet(func(p *core.PRoPHETConfig) { p.Router.Gamma = 2 }),
		"the peer prophet://":  func(c *core.Config) { c.Peers = []core.Address{{Transport: core.PRoPHET, Host: "x", Port: 1}} },
		"the contact udp://": prophet(func(p *core.PRoPHETConfig) {
			p.Peers = []core.PRoPHETPeer{{Contact: core.Address{Transport: core.UDP, Host: "x", Port: 1}}}
		}),
	} {
		config := core.DefaultConfig("dtn://a/")
		change(&config)
		if _, err := core.New(sim.Epoch, config); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want an error about %q", err, says)
		}
	}
}

func TestParseAddress(t *testing.T) {
	for text, want := range map[string]string{
		"host": "tcpcl://host:4556", "TCPCL3://host:1/": "tcpcl3://host:1", "udp://[::1]": "udp://[::1]:4556", "::1": "tcpcl://[::1]:4556",
		"": "", "ltp://host": "", "host:0": "", "host:65536": "", "host:": "", "tcpcl://a/b": "", "host:1:2": "", "[::1": "",
	} {
		if a, err := core.ParseAddress(text); err == nil && a.String() != want || err != nil && want != "" {
			t.Errorf("%q gives %v, %v; want %q", text, a, err, want)
		}
	}
	if a, err := core.ParseContact("host"); err == nil {
		t.Errorf("a contact without a port gives %v", a)
	}
}
