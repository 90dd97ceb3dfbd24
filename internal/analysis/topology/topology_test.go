package topology

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// The routers of these tests are 10.0.0.N, and are written as N.
func ids(numbers ...int) (list []netip.Addr) {
	for _, n := range numbers {
		list = append(list, netip.AddrFrom4([4]byte{10, byte(n >> 16), byte(n >> 8), byte(n)}))
	}
	return list
}

type step func(*synth.Capture)

func wait(seconds time.Duration) step {
	return func(c *synth.Capture) { c.Wait(seconds * time.Second) }
}

func say(router int, messages ...tbrpf.Message) step {
	p := tbrpf.Packet{Header: tbrpf.Header{Version: tbrpf.Version}, Messages: messages}
	return func(c *synth.Capture) { c.UDP(ids(router)[0].String()+":712", "224.0.0.2:712", p.Append(nil)) }
}

func hello(router int, kind tbrpf.Type, neighbors ...int) step {
	return say(router, tbrpf.Message{Type: kind, Priority: 7, Addresses: ids(neighbors...)})
}

// update is router 1's, with heads that are reported non-leaves.
func update(kind tbrpf.Type, options uint8, tail int, heads ...int) step {
	return say(1, tbrpf.Message{Type: kind, Options: options, RouterID: ids(tail)[0], Addresses: ids(heads...), NRNL: uint16(len(heads))})
}

func hosts(router int, subtype tbrpf.Subtype, list ...int) step {
	return say(router, tbrpf.Message{Type: tbrpf.HostAssociation, Options: uint8(subtype) << 2, RouterID: ids(9)[0], Addresses: ids(list...)})
}

// play returns the state after steps, of which the last may be to wait.
func play(t *testing.T, steps []step) Result {
	t.Helper()
	var c synth.Capture
	for _, s := range steps {
		s(&c)
	}
	c.UDP("192.0.2.1:9", "192.0.2.2:9", nil)
	return examine(t, c.Packets)
}

type example struct {
	name  string
	steps []step
	want  string
}

func try(t *testing.T, describe func(Result) []string, examples []example) {
	t.Helper()
	for _, e := range examples {
		if got := strings.ReplaceAll(strings.Join(describe(play(t, e.steps)), "; "), "10.0.0.", ""); got != e.want {
			t.Errorf("%s: got %q, want %q", e.name, got, e.want)
		}
	}
}

const (
	request, reply, lost = tbrpf.NeighborRequest, tbrpf.NeighborReply, tbrpf.NeighborLost
	full, add, remove    = tbrpf.TopologyFull, tbrpf.TopologyAdd, tbrpf.TopologyDelete
)

func TestNeighborStates(t *testing.T) {
	up := []step{hello(2, request), hello(1, request, 2), hello(2, reply, 1)}
	after := func(steps ...step) []step { return append(up[:3:3], steps...) }
	try(t, func(r Result) (rows []string) {
		for _, n := range r.Neighbors {
			rows = append(rows, fmt.Sprintf("%s>%s %s %s%s", n.Interface, n.NeighborInterface, n.Status, n.Basis, map[bool]string{true: " stale"}[n.Stale]))
		}
		return rows
	}, []example{
		{"a request", up[:2], "1>2 1-WAY stated"},
		{"step 4c", up, "1>2 2-WAY implied; 2>1 2-WAY stated"},
		{"a reply that was not heard", after(hello(1, request, 2)), "1>2 1-WAY stated; 2>1 2-WAY stated"},
		{"step 5a", after(hello(1, lost, 2)), "1>2 LOST stated; 2>1 LOST implied"},
		{"a reply that crosses the loss", after(hello(1, lost, 2), hello(2, reply, 1)), "1>2 LOST stated; 2>1 2-WAY stated"},
		{"within the hold time", after(wait(2)), "1>2 2-WAY implied; 2>1 2-WAY stated"},
		{"both fall silent", after(wait(4)), "1>2 LOST timeout stale; 2>1 LOST timeout stale"},
		{"only the capture loses one", after(wait(2), hello(1, request), wait(2), hello(1, request)), "1>2 2-WAY implied; 2>1 2-WAY stated stale"},
		{"the replies were missed", []step{hello(1, request, 2), update(full, 0, 1, 2)}, "1>2 2-WAY topology"},
		{"a loss before the update", []step{update(full, 0, 1, 2), hello(1, lost, 2)}, "1>2 LOST stated"},
	})
}

func TestReportedTopology(t *testing.T) {
	tree := []step{update(full, 0, 1, 2, 3), update(full, 0, 2, 4)}
	after := func(steps ...step) []step { return append(tree[:2:2], steps...) }
	marked := func(leaves uint16) step {
		return say(1, tbrpf.Message{Type: add, RouterID: ids(1)[0], Addresses: ids(2), NRL: leaves})
	}
	try(t, func(r Result) (rows []string) {
		for _, l := range r.Reports {
			rows = append(rows, fmt.Sprintf("%s>%s%s", l.Tail, l.Head, map[bool]string{true: " detached"}[l.Detached]))
		}
		return rows
	}, []example{
		{"FULL", tree, "1>2; 1>3; 2>4"},
		{"FULL replaces", after(update(full, 0, 2, 5)), "1>2; 1>3; 2>5"},
		{"ADD adds", after(update(add, 0, 3, 4)), "1>2; 1>3; 2>4; 3>4"},
		{"implicit deletion", after(update(add, tbrpf.ImplicitDeletion, 3, 4)), "1>2; 1>3; 3>4"},
		{"DELETE", after(update(remove, 0, 1, 2)), "1>3; 2>4 detached"},
		{"a leaf has no links", after(marked(1)), "1>2; 1>3"},
		{"nor has a node that is not reported", after(marked(0)), "1>2; 1>3"},
		{"another router's word", after(say(2, tbrpf.Message{Type: remove, RouterID: ids(2)[0], Addresses: ids(4)})), "1>2; 1>3; 2>4"},
		{"before expiry", after(wait(14)), "1>2; 1>3; 2>4"},
		{"expiry by tail", after(wait(10), update(full, 0, 1, 2), wait(6)), "1>2"},
		{"ADD does not renew", after(wait(10), update(add, 0, 1, 5), wait(6)), ""},
		{"nor revive", after(wait(16), update(add, 0, 1, 5)), "1>5"},
		{"a cut message", after(func(c *synth.Capture) {
			c.UDP("10.0.0.1:712", "224.0.0.2:712", []byte{0x40, 0, 5, 2, 0, 0, 10, 0, 0, 1})
		}), "1>2; 1>3; 2>4"},
	})
}

func TestLinksTakeTheMetricOfTheirTail(t *testing.T) {
	link := func(reporter int, metric byte) step {
		return say(reporter, tbrpf.Message{Type: full, Options: tbrpf.HasMetrics, RouterID: ids(2)[0], Addresses: ids(3), Metrics: []byte{metric}})
	}
	try(t, func(r Result) (rows []string) {
		for _, l := range r.Links {
			rows = append(rows, fmt.Sprint(l.Tail, l.Head, l.Metric, l.Reporters, l.Lost))
		}
		return rows
	}, []example{
		{"the latest", []step{link(4, 40), link(1, 10)}, "2 3 10 [1 4] false"},
		{"the tail's", []step{link(2, 20), link(1, 10), link(4, 40)}, "2 3 20 [1 2 4] false"},
		{"out of date", []step{link(1, 10), hello(3, request), hello(2, lost, 3)}, "2 3 10 [1] true"},
	})
}

func TestAssociations(t *testing.T) {
	try(t, func(r Result) (rows []string) {
		for _, a := range r.Associations {
			rows = append(rows, fmt.Sprintf("%s %v", a.Address(), a.Reporters))
		}
		return rows
	}, []example{
		{"FULL replaces", []step{hosts(1, tbrpf.Full, 20, 21), hosts(1, tbrpf.Full, 22)}, "22 [1]"},
		{"ADD and DELETE", []step{hosts(1, tbrpf.Full, 20, 21), hosts(1, tbrpf.Add, 22), hosts(1, tbrpf.Delete, 20)}, "21 [1]; 22 [1]"},
		{"two reporters", []step{hosts(1, tbrpf.Full, 20, 21), hosts(2, tbrpf.Full, 20)}, "20 [1 2]; 21 [1]"},
		{"expiry by entry", []step{hosts(1, tbrpf.Full, 20), wait(20), hosts(1, tbrpf.Add, 21), wait(11)}, "21 [1]"},
		{"an unassigned subtype", []step{hosts(1, 3, 20)}, ""},
	})
}

func TestWhatExpiresMakesRoom(t *testing.T) {
	const heads = 15_000
	var steps []step
	for tail := range maxEntries/heads + 2 {
		list := make([]int, heads)
		for i := range list {
			list[i] = (tail+1)*heads + i
		}
		steps = append(steps, update(full, 0, tail, list...))
	}
	r := play(t, append(steps, wait(16), update(full, 0, 99, 2)))
	if r.Omitted == 0 || len(r.Reports) != 1 {
		t.Errorf("%d omitted, %d reports", r.Omitted, len(r.Reports))
	}
}
