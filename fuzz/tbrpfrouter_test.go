package fuzz

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// FuzzTBRPFRouter plays four neighbours of a router. Steps of four bytes make sound
// messages about a few routers, so that they meet; raw is sent as it is.
func FuzzTBRPFRouter(f *testing.F) {
	steps := []byte{1, 0x11, 0x61, 1, 1, 0x55, 0x80, 1, 1, 0x22, 0x21, 0, 0, 0, 0, 0, 2, 0x05, 0x0f, 1, 7, 0, 0, 0, 0, 0, 0, 0, 4, 1, 0, 0, 0, 0, 0, 0}
	options := uint8(0)
	seed(f, dissect.TBRPF, func(r *dissect.Record, _ []byte) {
		if options += 37; r.TBRPF.First && options%4 == 0 {
			f.Add(options/4, steps, slices.Clone(r.TBRPF.Datagram.Bytes))
		}
	})
	f.Fuzz(func(t *testing.T, options uint8, steps, raw []byte) {
		p := newTBRPFPlay(t, options)
		// A neighbour that flaps in step with us for 64 HELLOs would look like our fault.
		for ; len(steps) >= 4 && p.rounds < 50; steps = steps[4:] {
			p.step(steps[0], steps[1], steps[2], steps[3], raw)
		}
		p.round(0)
		if found := checktest.Findings(p.sent); len(found) > 0 {
			t.Fatalf("its traffic raises:%s", checktest.Describe(found))
		}
		p.now = p.now.Add(time.Minute)
		if p.router.Advance(p.now); len(p.router.Routes()) > 0 {
			t.Fatalf("a minute's silence leaves %v", p.router.Routes())
		}
	})
}

type tbrpfPlay struct {
	t      *testing.T
	config tbrpfrouter.Config
	router *tbrpfrouter.Router
	ipv6   bool
	now    time.Time
	rounds int
	hseq   [4]uint8
	sent   []capture.Packet
	told   map[netip.Prefix]tbrpfrouter.Route
}

func tbrpfID(n byte) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 0, 1 + n}) }

func (p *tbrpfPlay) address(n byte) netip.Addr {
	if p.ipv6 {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: 1 + n})
	}
	return tbrpfID(n)
}

func newTBRPFPlay(t *testing.T, options uint8) *tbrpfPlay {
	p := &tbrpfPlay{t: t, ipv6: options&1 != 0, now: synth.Epoch, told: map[netip.Prefix]tbrpfrouter.Route{}}
	c := tbrpfrouter.DefaultConfig()
	c.RouterID, c.FirstStart, c.Interfaces = tbrpfID(0), true, []tbrpfrouter.Interface{{Address: p.address(0), MTU: 128}}
	c.UseMetrics, c.ReportFullTree, c.ImplicitDeletion, c.ReportRedundantLinks = options&2 != 0, options&4 != 0, options&8 == 0, options&24 == 24
	if options&32 != 0 {
		c.MaxNeighbors, c.MaxNodes, c.MaxLinks, c.MaxAssociations = 3, 5, 20, 4
	}
	var err error
	if p.router, err = tbrpfrouter.New(p.now, c); err != nil {
		t.Fatal(err)
	}
	p.config = c
	p.round(0)
	p.round(0)
	return p
}

// step takes what to do, who says it and of which router, a set of routers, and a value.
func (p *tbrpfPlay) step(what, who, set, value byte, raw []byte) {
	from, m := 1+(who-1)&3, tbrpf.Message{RouterID: tbrpfID(who >> 4)}
	var members []byte
	for n := range byte(8) {
		if set>>n&1 != 0 {
			members = append(members, n+what&8)
		}
	}
	switch what % 8 {
	case 0:
		p.round(set)
	case 1:
		m.Type, m.Options = tbrpf.TopologyFull+tbrpf.Type(what>>6%3), tbrpf.HasMetrics|what>>2&tbrpf.ImplicitDeletion
		for _, n := range members {
			m.Addresses, m.Metrics = append(m.Addresses, tbrpfID(n)), append(m.Metrics, value>>4*n)
		}
		m.NRL, m.NRNL = uint16(value>>2&3), uint16(value&3)
		p.say(from, m)
	case 2:
		m.Type, m.Options = tbrpf.InterfaceAssociation+tbrpf.Type(value%3), what>>6<<2
		for _, n := range members {
			if a := p.address(n); m.Type == tbrpf.PrefixAssociation {
				m.Prefixes = append(m.Prefixes, netip.PrefixFrom(a, a.BitLen()-int(value>>3)))
			} else {
				m.Addresses = append(m.Addresses, a)
			}
		}
		p.say(from, m)
	case 3:
		p.hseq[from-1] += set
		p.hello(from, tbrpf.NeighborRequest+tbrpf.Type(value%3), value>>4)
	case 4:
		p.router.LinkFailed(p.now, 0, p.address(from))
	case 5:
		_ = p.router.SetMetric(p.now, 0, p.address(from), value) // it may refuse
	case 6:
		_ = p.router.SetPriority(p.now, int(value%17))
	case 7:
		p.router.Receive(p.now, 0, p.address(from), raw)
	}
	p.drain()
}

func (p *tbrpfPlay) say(from byte, m tbrpf.Message) {
	header := tbrpf.Header{Version: tbrpf.Version, Flags: tbrpf.HasRouterID, RouterID: tbrpfID(from)}
	p.router.Receive(p.now, 0, p.address(from), (&tbrpf.Packet{Header: header, Messages: []tbrpf.Message{m}}).Append(nil))
}

func (p *tbrpfPlay) hello(from byte, list tbrpf.Type, priority uint8) {
	p.hseq[from-1]++
	p.say(from, tbrpf.Message{Type: list, HSEQ: p.hseq[from-1], Priority: priority, Addresses: []netip.Addr{p.address(0)}})
}

// round has all but a set of the neighbours send a HELLO, and runs to the router's deadline.
func (p *tbrpfPlay) round(silent byte) {
	for n := range byte(4) {
		if silent>>n&1 == 0 {
			p.hello(1+n, tbrpf.NeighborReply, 7)
		}
	}
	p.now, p.rounds = p.router.Deadline(), p.rounds+1
	if p.router.Advance(p.now); !p.router.Deadline().After(p.now) {
		p.t.Fatal("the deadline does not move")
	}
	p.drain()
	if routes := p.router.Routes(); len(routes) > p.config.MaxNodes+p.config.MaxNeighbors+p.config.MaxAssociations+p.rounds ||
		len(routes) != len(p.told) || slices.ContainsFunc(routes, func(r tbrpfrouter.Route) bool { return p.told[r.Destination] != r }) {
		p.t.Fatalf("the routes are %v, and the events give %v", routes, p.told)
	}
}

func (p *tbrpfPlay) drain() {
	for _, event := range p.router.Events() {
		switch e := event.(type) {
		case tbrpfrouter.RouteChanged:
			p.told[e.Destination] = e.Route
		case tbrpfrouter.RouteRemoved:
			delete(p.told, e.Destination)
		}
	}
	for _, packet := range p.router.Packets() {
		group := p.router.Group()
		data := synth.UDP(netip.AddrPortFrom(packet.Source, group.Port()).String(), group.String(), packet.Data)
		if len(data) > p.config.Interfaces[0].MTU {
			p.t.Fatalf("it sends an IP packet of %d octets", len(data))
		}
		p.sent = append(p.sent, capture.Packet{Time: p.now, LinkType: capture.LinkRaw, Data: data, Length: len(data)})
	}
}
