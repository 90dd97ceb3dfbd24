package tbrpfrouter

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

var (
	addr   = netip.MustParseAddr
	prefix = netip.MustParsePrefix
)

func hosts(subtype tbrpf.Subtype, origin int, addresses ...string) tbrpf.Message {
	m := tbrpf.Message{Type: tbrpf.HostAssociation, Options: uint8(subtype) << 2, RouterID: id(origin)}
	for _, a := range addresses {
		m.Addresses = append(m.Addresses, addr(a))
	}
	return m
}

func prefixes(origin int, list ...netip.Prefix) tbrpf.Message {
	return tbrpf.Message{Type: tbrpf.PrefixAssociation, RouterID: id(origin), Prefixes: list}
}

func TestAssociationsArePassedOn(t *testing.T) {
	s := between(t, quiet)
	s.round()
	s.from(1, hosts(tbrpf.Full, 4, "192.0.2.9")) // not the parent
	s.from(2, hosts(tbrpf.Full, 4, "192.0.2.2", "192.0.2.1"))
	s.expectRoute(addr("192.0.2.1"), 2, 3)
	s.expectUpdates("HOST ADD 4 [192.0.2.1 192.0.2.2]")
	s.from(2, hosts(tbrpf.Full, 4, "192.0.2.2", "192.0.2.3"))
	s.expectUpdates("HOST ADD 4 [192.0.2.3]; HOST DELETE 4 [192.0.2.1]")
	s.from(2, hosts(tbrpf.Add, 4, "192.0.2.3"), hosts(tbrpf.Delete, 4, "192.0.2.2"))
	s.expectRoute(addr("192.0.2.2"), 0, 0)
	s.expectUpdates("HOST DELETE 4 [192.0.2.2]")
	s.expectUpdates("")
	s.LinkFailed(s.time, 0, id(2))
	s.expectRoute(addr("192.0.2.3"), 0, 0)
}

func TestAssociationsExpire(t *testing.T) {
	s := between(t, quiet, func(c *Config) { c.HostInterval = 2 * time.Second })
	s.round()
	s.from(2, hosts(tbrpf.Add, 3, "192.0.2.1"))
	s.expectUpdates("HOST ADD 3 [192.0.2.1]")
	s.expectUpdates("HOST FULL 3 [192.0.2.1]")
	s.expectUpdates("")
	s.expectUpdates("HOST FULL 3 [192.0.2.1]")
	s.expectUpdates("")
	s.expectUpdates("HOST FULL 3 [192.0.2.1]")
	s.expectUpdates("HOST DELETE 3 [192.0.2.1]") // seven rounds are more than six seconds
	s.expectRoute(addr("192.0.2.1"), 0, 0)
}

func TestTheNearestOfTheLongestPrefixes(t *testing.T) {
	s := between(t, func(c *Config) { c.Prefixes = []netip.Prefix{prefix("172.16.9.0/24")} })
	s.from(2, prefixes(4, prefix("0.0.0.0/0"), prefix("172.16.0.0/12")), prefixes(2, prefix("172.17.0.0/16")), hosts(tbrpf.Full, 4, id(1).String()))
	s.from(1, prefixes(1, prefix("0.0.0.0/0"), prefix("172.17.0.0/16")))
	s.expectRoute(addr("198.51.100.1"), 1, 1)
	s.expectRoute(addr("172.31.0.1"), 2, 3)
	s.expectRoute(addr("172.17.0.1"), 1, 1) // the lower ID
	s.expectRoute(id(1), 1, 1)
	s.expectRoute(addr("172.16.9.1"), 0, 0)
	s.expectRoute(id(us), 0, 0)
	s.LinkFailed(s.time, 0, id(1))
	s.expectRoute(addr("198.51.100.1"), 2, 3)
	s.expectRoute(id(1), 2, 3)
}

func TestANonRelaySendsOnlyItsOwn(t *testing.T) {
	s := between(t, func(c *Config) {
		c.Priority, c.ReportFullTree, c.Aliases = 0, true, []netip.Addr{id(us), addr("192.0.2.5")}
	})
	s.from(2, hosts(tbrpf.Full, 3, "192.0.2.1"))
	s.expectUpdates("INTERFACE FULL 5 [192.0.2.5]")
	s.expectRoute(addr("192.0.2.1"), 2, 2)
	must(t, s.SetAssociations(s.time, Associations{Prefixes: []netip.Prefix{prefix("172.16.1.1/12")}}))
	s.expectUpdates("INTERFACE DELETE 5 [192.0.2.5]; PREFIX ADD 5 [172.16.0.0/12]")
	if s.SetAssociations(s.time, Associations{Hosts: []netip.Addr{addr("2001:db8::1")}}) == nil {
		t.Error("an IPv6 host is accepted over IPv4")
	}
}

func TestManyAssociationsCrossANetwork(t *testing.T) {
	for _, ipv6 := range []bool{false, true} {
		var a Associations
		for n := range 100 {
			host := address(n, 9, ipv6)
			a.Hosts, a.Prefixes = append(a.Hosts, host), append(a.Prefixes, netip.PrefixFrom(address(0, 10+n, ipv6), host.BitLen()-n%17))
		}
		w := line(t, setup{nodes: 4, ipv6: ipv6, adjust: func(n int, c *Config) {
			if c.Interfaces[0].MTU = 200 + n; n == 3 {
				c.Associations = a
			}
		}})
		w.converge(20 * time.Second)
		for n := range 100 {
			host, _ := w.routers[0].Lookup(a.Hosts[n])
			network, _ := w.routers[0].Lookup(a.Prefixes[n].Addr())
			if host.Kind != ToHost || host.Hops != 3 || network.Destination != a.Prefixes[n].Masked() || network.Router != id(3) {
				t.Fatalf("the routes are %v and %v", host, network)
			}
		}
	}
}

func TestFloodDecision(t *testing.T) {
	s := between(t, func(c *Config) {
		c.Interfaces = []Interface{{Address: id(us), Wired: true}, {Address: addr("10.1.0.6")}}
		c.Hosts, c.FloodHoldTime = []netip.Addr{addr("192.0.2.5")}, time.Second
	})
	s.from(2, hosts(tbrpf.Full, 4, "192.0.2.4"), update(add, 2, 0, 0, 1)) // 1 is not in RN
	s.round()
	for _, c := range []struct {
		index     int
		id        FloodID
		ttl       uint8
		duplicate bool
		want      []int
	}{
		{0, FloodID{id(4), 1, 0}, 2, false, []int{1}},
		{1, FloodID{id(4), 1, 0}, 2, true, nil},
		{1, FloodID{id(4), 1, 8}, 2, false, []int{0, 1}},
		{0, FloodID{id(4), 2, 0}, 1, false, nil},
		{0, FloodID{addr("192.0.2.4"), 1, 0}, 9, false, []int{1}},
		{0, FloodID{addr("192.0.2.5"), 1, 0}, 9, false, []int{1}},
		{0, FloodID{id(1), 1, 0}, 9, false, nil},
		{0, FloodID{id(99), 1, 0}, 9, false, nil},
		{0, FloodID{addr("10.1.0.6"), 1, 0}, 9, true, nil},
	} {
		d := s.Flood(s.time, c.index, c.id, c.ttl)
		if d.Duplicate != c.duplicate || !slices.Equal(d.Interfaces, c.want) || d.Delay > 10*time.Millisecond || (d.Delay > 0) != (c.want != nil) {
			t.Errorf("%+v gives %+v", c, d)
		}
	}
	if s.Flood(s.time.Add(time.Second), 0, FloodID{id(4), 1, 0}, 2).Duplicate {
		t.Error("a packet is remembered past its hold time")
	}
}

func TestAFloodReachesAllThroughFew(t *testing.T) {
	w := newNetwork(t, setup{nodes: 40, seed: 3})
	w.scatter(0, 16)
	w.converge(20 * time.Second)
	sent := 0
	for source, distances := range w.shortest() {
		reached := map[int]bool{source: true}
		for queue := []int{source}; len(queue) > 0; queue, sent = queue[1:], sent+1 {
			for _, n := range w.radios[0][queue[0]] {
				if reached[n] = true; len(w.routers[n].Flood(w.now, 0, FloodID{Source: id(source)}, 64).Interfaces) > 0 {
					queue = append(queue, n)
				}
			}
		}
		for n, d := range distances {
			if reached[n] != (d < unreachable) {
				t.Fatalf("the flood from %d misses %d", source, n)
			}
		}
	}
	if sent > 40*40/2 {
		t.Errorf("40 floods take %d transmissions", sent)
	}
}
