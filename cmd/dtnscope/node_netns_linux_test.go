package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/internal/testenv"
)

// chainOfNamespaces joins each to the next, from its interface "right" to that one's "left".
// Link N is 10.0.N.0/24, and the last number of an address counts the namespaces from 1.
func chainOfNamespaces(t *testing.T, count int) (chain []*testenv.Namespace) {
	for i := range count {
		chain = append(chain, testenv.NewNamespace(t))
		end := func(at int, name string) testenv.End {
			return testenv.End{In: chain[at], Name: name, Addresses: []string{fmt.Sprintf("10.0.%d.%d/24", i, at+1), fmt.Sprintf("fe80::%d:%d/64", i, at+1)}}
		}
		if i > 0 {
			testenv.Join(end(i-1, "right"), end(i, "left"))
		}
	}
	return chain
}

func TestThreeProcessesFindTheirTBRPFRoutes(t *testing.T) {
	var nodes []*nodeProcess
	for i, in := range chainOfNamespaces(t, 3) {
		interfaces := []string{"right", "left,right", "left"}[i]
		nodes = append(nodes, spawnNode(t, in, fmt.Sprintf("ipn:%d.0", i+1), "--tbrpf", interfaces, "--tbrpf6", interfaces, "--tbrpf-first-start",
			"--tbrpf-prefix-interval=1s", "--tbrpf-prefix-hold-time=1m",
			fmt.Sprintf("--tbrpf-router-id=192.0.2.%d", i+1), fmt.Sprintf("--tbrpf-prefixes=10.%[1]d.0.0/16,2001:db8:%[1]d::/48", i+1)))
	}
	for i, want := range [][]string{
		{"192.0.2.3/32 10.0.1.2 right 2", "10.3.0.0/16 10.0.1.2 right 2", "192.0.2.3/32 fe80::1:2 right 2", "2001:db8:3::/48 fe80::1:2 right 2"},
		{"10.1.0.0/16 10.0.1.1 left 1", "10.3.0.0/16 10.0.2.3 right 1", "2001:db8:1::/48 fe80::1:1 left 1", "2001:db8:3::/48 fe80::2:3 right 1"},
		{"192.0.2.1/32 10.0.2.2 left 2", "10.1.0.0/16 10.0.2.2 left 2", "192.0.2.1/32 fe80::2:2 left 2", "2001:db8:1::/48 fe80::2:2 left 2"},
	} {
		for _, route := range want {
			parts := strings.Fields(route)
			nodes[i].await("tbrpf route", "destination="+parts[0], "next_hop="+parts[1], "hops="+parts[3])
		}
		nodes[i].awaitStatus(func(s nodeStatus) bool {
			missing := slices.Clone(want)
			for _, r := range s.Routes {
				missing = slices.DeleteFunc(missing, func(w string) bool {
					return w == fmt.Sprintf("%s %s %s %d", r.Destination, r.NextHop, r.Interface, r.Hops)
				})
			}
			return len(missing) == 0 && len(s.Neighbours) == 2+i%2*2
		})
	}
	nodes[2].stop()
	for _, prefix := range []string{"10.3.0.0/16", "2001:db8:3::/48"} {
		nodes[0].await("tbrpf route removed", "destination="+prefix)
	}
	for _, p := range nodes[:2] {
		if traffic := p.stop(); !strings.Contains(traffic, "> 224.0.0.2:712") || !strings.Contains(traffic, "> [ff02::2]:712") {
			t.Errorf("the capture has:\n%s", traffic)
		}
	}
	if got := nodes[0].ready["listen"]; got != "127.0.0.1:4556" {
		t.Errorf("by default it listens at %s", got)
	}
}

func TestBeaconsFindANeighbour(t *testing.T) {
	for to, host := range map[string]string{"239.255.66.93:4557": "0.0.0.0", "10.0.1.255:4557": "0.0.0.0", "[ff02::6693]:4557": "[::]"} {
		t.Run(to, func(t *testing.T) {
			var nodes []*nodeProcess
			for i, in := range chainOfNamespaces(t, 2) {
				nodes = append(nodes, spawnNode(t, in, fmt.Sprintf("ipn:%d.0", i+1), "--listen", host, "--prophet", host+":0", "--prophet-beacon",
					"--prophet-beacon-address", to, "--prophet-beacon-interface", []string{"right", "left"}[i]))
			}
			for i, p := range nodes {
				peer := fmt.Sprintf("peer=ipn:%d.0", 2-i)
				p.await("prophet predictabilities updated", peer)
				p.await("session established", peer)
				p.await("announced EIDs are unauthenticated", "listen="+host+":4556")
			}
			for _, p := range nodes {
				p.stop()
			}
		})
	}
}
