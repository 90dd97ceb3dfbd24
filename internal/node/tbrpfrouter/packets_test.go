package tbrpfrouter

import (
	"encoding/hex"
	"fmt"
	"net/netip"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

func octets(t *testing.T, text string) []byte {
	data, err := hex.DecodeString(strings.Join(strings.Fields(text), ""))
	must(t, err)
	return data
}

func TestOctetsWorkedFromTheFigures(t *testing.T) {
	s := newScript(t, func(c *Config) {
		c.Interfaces[0].Resume, c.Interfaces[0].LastHSEQ = true, 0xfe
		c.RouterID, c.UseMetrics, c.Prefixes = addr("1.2.3.4"), true, []netip.Prefix{prefix("172.16.0.0/12")}
	})
	s.meet(1)
	s.round()
	want := octets(t, `4c00 003b 01020304
		02 02 7000   03 02 7001 0a000002
		c5 01 00 00 01020304 0a000002 01   01 01 00
		08 00 0001 01020304 0a000006
		0a 00 0001 01020304 0c ac10`)
	if got := s.sent[0].Data; !slices.Equal(got, want) {
		t.Errorf("it sends\n%x, want\n%x", got, want)
	}
}

func TestWhatIsAcceptedAndDiscarded(t *testing.T) {
	const hello = " 02 01 7001 0a000006 "
	for _, c := range []struct {
		packet string
		heard  bool
		says   string
	}{
		{"40" + hello, true, ""},
		{"4000 00 0101 00" + hello, true, ""},
		{"4b00 000c" + hello + "ffff", true, ""},
		{"4000 03 01 7001 0a000006", true, ""},
		{"4000" + hello + "0b", true, "unknown type 11"},
		{"4000" + hello + "04 01 7002 0a000006", true, "neighbor"},
		{"4000 0b" + hello, false, "unknown type 11"},
		{"4000 05 01 01 01 0a000002 0a000003" + hello, false, "counts 1 and 1 among 1 heads"},
		{"4000 c9 00 0000 0a000002" + hello, false, "unknown subtype 3"},
		{"4400 0a000002 0a 00 0001 0a000002 21 0102030405" + hello, false, "prefix_length"},
		{"3000" + hello, false, "the version is 3"},
		{"4800 000d" + hello, false, "a length of 13"},
		{"4800 0003" + hello, false, "a length of 3"},
		{"4400 0a000006" + hello, false, "has our router ID"},
		{"", false, "version"},
	} {
		t.Run(c.packet, func(t *testing.T) {
			s := newScript(t, func(c *Config) { c.HelloAcquireCount = 1 })
			s.Receive(s.time, 0, id(1), octets(t, c.packet))
			heard := slices.ContainsFunc(s.Neighbors(), func(n Neighbor) bool { return n.Status == TwoWay })
			if heard != c.heard || (s.Stats().Discarded > 0) != (c.says != "") {
				t.Fatal(s.Events())
			}
			if c.says != "" {
				s.expectEvent(c.says)
			}
		})
	}
}

func TestSources(t *testing.T) {
	s := newScript(t, func(c *Config) { c.RouterID, c.Interfaces[0].Address = id(us), addr("fe80::5%eth0") })
	bare, named := octets(t, "4000 02017000"), octets(t, "4400 0a000002 02017000")
	s.Receive(s.time, 0, addr("fe80::1"), bare)
	s.expectEvent("has no router ID")
	s.Receive(s.time, 1, addr("fe80::1"), named)
	s.expectEvent("no interface 1")
	for _, source := range []netip.Addr{{}, addr("::"), addr("ff02::2"), id(1)} {
		s.Receive(s.time, 0, source, named)
		s.expectEvent("not a unicast address")
	}
	s.Receive(s.time, 0, addr("fe80::5"), named)
	s.Receive(s.time, 0, addr("fe80::1%eth0"), named)
	if got := s.Neighbors(); len(got) != 1 || got[0].Address != addr("fe80::1") || got[0].RouterID != id(1) {
		t.Errorf("the neighbours are %v", got)
	}
	s.expectUpdates("") // a link-local address is not announced
}

// An MTU of 1500 leaves 1468 after the headers: 12 for the long format, and 5 for each of 291 links.
func TestALargeUpdate(t *testing.T) {
	for mtu, want := range map[int][]string{9000: {"FULL 300"}, 1500: {"FULL 291", "ADD 9"}, 1000: {"FULL 192", "ADD 108"}} {
		s := newScript(t, func(c *Config) { c.UseMetrics, c.ReportFullTree, c.Interfaces[0].MTU = true, true, mtu })
		s.meet(1)
		m := update(full, 1, 300, 0)
		for n := range 300 {
			m.Addresses = append(m.Addresses, id(10+n))
		}
		s.from(1, m)
		_, text := s.round()
		var got []string
		for _, u := range strings.Split(text, "; ")[1:] {
			leaves, _, _ := strings.Cut(u, "]")
			got = append(got, fmt.Sprint(strings.Fields(u)[0], " ", len(strings.Fields(leaves))-2))
		}
		if !slices.Equal(got, want) || slices.ContainsFunc(s.sent, func(p Packet) bool { return len(p.Data) > mtu-28 }) {
			t.Errorf("with an MTU of %d it sends %v, want %v", mtu, got, want)
		}
	}
}

func TestLimits(t *testing.T) {
	s := between(t, func(c *Config) {
		c.MaxNeighbors, c.MaxNodes, c.MaxLinks, c.MaxAssociations, c.MaxFlooded = 3, 8, 40, 2, 2
	})
	s.round()
	s.meet(7, 8)
	s.expectEvent("raise max-neighbors")
	s.from(2, hosts(tbrpf.Full, 2, "192.0.2.1", "192.0.2.2", "192.0.2.3"))
	s.expectEvent("raise max-associations")
	s.from(2, update(add, 4, 0, 0, 10, 11, 12, 13, 14, 15, 16))
	s.expectEvent("raise max-nodes")
	for n := 10; n < 15; n++ {
		s.from(1, update(full, n, 0, 0, 1, 2, 3, 4, 7))
	}
	if got := fmt.Sprint(s.Events()); got != "[a table is full: raise max-links]" {
		t.Error(got)
	}
	for n := range 3 {
		s.Flood(s.time, 0, FloodID{Source: id(n)}, 9)
	}
	s.expectEvent("raise max-flooded")
	if len(s.Neighbors()) != 3 || len(s.nodes) != 8+3 || s.entries > 40 || s.associationCount != 2 || len(s.flooded.until) != 2 {
		t.Errorf("it holds %v, %d nodes and %d entries", s.Neighbors(), len(s.nodes), s.entries)
	}
	must(t, s.audit())
}

func TestANeighbourWithEndlessIDs(t *testing.T) {
	s := newScript(t, func(c *Config) { c.MaxNeighbors, c.MaxNodes, c.HelloAcquireCount = 2, 8, 1 })
	for n := 10; n < 100; n++ {
		header := tbrpf.Header{Version: tbrpf.Version, Flags: tbrpf.HasRouterID, RouterID: id(n)}
		p := tbrpf.Packet{Header: header, Messages: []tbrpf.Message{helloPart(tbrpf.NeighborRequest, uint8(n), us)}}
		s.Receive(s.time, 0, id(1), p.Append(nil))
	}
	if s.expectEvent("raise max-nodes"); len(s.nodes) > 1+8+2 {
		t.Errorf("it holds %d nodes", len(s.nodes))
	}
}

func TestReroutingIsRationed(t *testing.T) {
	s := between(t)
	s.round()
	before := s.Stats().TreeUpdates
	for n := range 1000 {
		s.from(2, update(add, 2+n%2, 1, 0, 4))
	}
	if got := s.Stats().TreeUpdates - before; got != maxReroutes {
		t.Errorf("the tree was made %d times", got)
	}
	s.from(2, hosts(tbrpf.Add, 2, "192.0.2.1"))
	s.expectRoute(addr("192.0.2.1"), 0, 0)
	s.round()
	s.expectRoute(id(4), 2, 3)
	s.expectRoute(addr("192.0.2.1"), 2, 1)
}

func TestTheSeedDecidesTheBytes(t *testing.T) {
	traffic := func(seed uint64) []capture.Packet {
		w := line(t, setup{nodes: 6, radios: 2, seed: seed, adjust: func(n int, c *Config) { c.Hosts = ids([]int{100 + n, 200 + n, 300}) }})
		w.run(20 * time.Second)
		return w.tap.packets
	}
	if first := traffic(1); !reflect.DeepEqual(first, traffic(1)) || reflect.DeepEqual(first, traffic(2)) {
		t.Error("the traffic is not a function of the seed")
	}
}

// The samples were made without this router. It takes the place of the first
// interface that a HELLO names, and hears all the others.
func TestSamples(t *testing.T) {
	for _, name := range []string{"made-tbrpf-ring.pcapng", "spec-tbrpf-every-message.pcap", "spec-tbrpf-ipv6.pcap"} {
		files, err := capture.Open(filepath.Join(testenv.Root(t), "pcaps", name))
		must(t, err)
		var s *script
		var start time.Time
		for r, err := range dissect.Records(files, dissect.Options{}) {
			if must(t, err); r.TBRPF == nil {
				continue
			}
			if m := r.TBRPF.Message; s == nil && m.Type.IsHello() && len(m.Addresses) > 0 {
				s, start = newScript(t, func(c *Config) {
					c.RouterID, c.HelloAcquireCount, c.Interfaces[0].Address = addr("9.9.9.9"), 1, m.Addresses[0]
				}), r.Time
			} else if s == nil || !r.TBRPF.First {
				continue
			}
			s.wait(r.Time.Sub(start) - s.now)
			s.Receive(s.time, 0, r.Src.Addr(), r.TBRPF.Datagram.Bytes)
		}
		files.Close()
		if s.round(); s.Stats().Discarded > 0 || !slices.ContainsFunc(s.events, func(e Event) bool { _, ok := e.(RouteChanged); return ok }) {
			t.Errorf("%s gives %v", name, s.Events())
		}
	}
}
