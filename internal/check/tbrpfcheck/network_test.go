package tbrpfcheck_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

var settings = []parameters{
	{interval: time.Second, holdTime: 3 * time.Second, holdCount: 3, acquireCount: 2, window: 3},
	{interval: 100 * time.Millisecond, holdTime: 3 * time.Second, holdCount: 30, acquireCount: 1, window: 1},
	{interval: 50 * time.Millisecond, holdTime: 60 * time.Millisecond, holdCount: 1, acquireCount: 1, window: 2},
	{interval: 10 * time.Second, holdTime: 20 * time.Second, holdCount: 2, acquireCount: 3, window: 5},
}

// A network is five routers on two lossy channels. They move, restart and change their priority.
type network struct {
	rng     *rand.Rand
	routers []*router
	deaf    map[[2]*port]bool
	to      string
	capture synth.Capture
}

func newNetwork(seed int, p parameters, ipv6 bool) *network {
	n := &network{rng: rand.New(rand.NewPCG(uint64(seed), 1)), deaf: map[[2]*port]bool{}, to: checktest.Either(ipv6, group6, group)}
	for i, channels := range [][]int{{0}, {0}, {0, 1}, {0, 0}, {1}} {
		r := &router{parameters: p, id: netip.AddrFrom4([4]byte{10, 0, 0, byte(i + 1)}), priority: 7, options: uint8(n.rng.IntN(4)) << 2}
		for k, channel := range channels {
			addr := netip.MustParseAddr(fmt.Sprintf(checktest.Either(ipv6, "fe80::%d:%d", "10.1.%d.%d"), k, i+1))
			r.ports = append(r.ports, &port{addr: addr, channel: channel, hseq: uint8(n.rng.Uint32()), table: map[netip.Addr]*entry{}})
		}
		if !ipv6 && i%2 == 0 {
			r.id = r.ports[0].addr
		}
		n.routers = append(n.routers, r)
	}
	return n
}

func (n *network) run(turns int) []capture.Packet {
	for range turns {
		r := slices.MinFunc(n.routers, func(a, b *router) int { return cmp.Compare(a.due, b.due) })
		now, updates := r.due, r.updates()
		for _, p := range r.ports {
			hello := r.hello(p, now)
			if n.rng.IntN(3) > 0 {
				n.send(r, p, now, slices.Concat(hello, updates))
			} else {
				n.send(r, p, now, hello)
				n.send(r, p, now+time.Microsecond, updates)
			}
			n.broadcast(r, p, hello, now)
		}
		r.due += r.interval - time.Duration(n.rng.Int64N(int64(r.interval/10)))
		n.chance(r, now)
	}
	return n.capture.Packets
}

func (n *network) broadcast(from *router, source *port, hello []tbrpf.Message, now time.Duration) {
	for _, r := range n.routers {
		for _, p := range r.ports {
			link := [2]*port{source, p}
			n.deaf[link] = n.deaf[link] != (n.rng.IntN(25) == 0)
			if r != from && p.channel == source.channel && !n.deaf[link] && n.rng.IntN(10) > 0 {
				r.hear(p, from, source.addr, hello, now)
			}
		}
	}
}

// chance lets a router do one of the rare things that it may.
func (n *network) chance(r *router, now time.Duration) {
	switch event := n.rng.IntN(150); event {
	case 0, 1, 2: // a restart (§7.3)
		for _, p := range r.ports {
			clear(p.table)
			p.hseq = []uint8{p.hseq + uint8(r.holdCount), p.hseq, 0}[event]
		}
		if r.reported = nil; event > 0 {
			r.due = now + 2*r.holdTime
		}
	case 3, 4, 5:
		r.priority = []uint8{0, 7, 15}[event-3]
	case 6, 7, 8: // an early HELLO
		r.due = now + r.holdTime/128 + time.Millisecond
	}
}

// send writes a packet in any of the forms that §6 allows.
func (n *network) send(r *router, from *port, now time.Duration, messages []tbrpf.Message) {
	p := tbrpf.Packet{Header: tbrpf.Header{Version: tbrpf.Version, Flags: uint8(n.rng.IntN(4)) << 2, RouterID: r.id}}
	if r.id != from.addr {
		p.Flags |= tbrpf.HasRouterID
	}
	p.OneOctet = p.Flags == 0 && n.rng.IntN(2) == 0
	for _, m := range messages {
		if gap := -len(p.Append(nil))&3 + 4*(n.rng.IntN(8)/7); gap == 1 {
			p.Messages = append(p.Messages, tbrpf.Message{Type: tbrpf.Pad1})
		} else if gap > 1 {
			p.Messages = append(p.Messages, tbrpf.Message{Type: tbrpf.PadN, Raw: make([]byte, gap-2)})
		}
		p.Messages = append(p.Messages, m)
	}
	if len(messages) > 0 {
		n.capture.UDP(netip.AddrPortFrom(from.addr, tbrpf.Port).String(), n.to, p.Append(nil))
		n.capture.Packets[len(n.capture.Packets)-1].Time = synth.Epoch.Add(now)
	}
}

func TestARunOfSeveralRoutersIsSilent(t *testing.T) {
	for _, ipv6 := range []bool{false, true} {
		packets := newNetwork(1, settings[0], ipv6).run(100)
		seen := map[string]bool{}
		for r, err := range dissect.Records(synth.Source(packets), dissect.Options{}) {
			if err != nil {
				t.Fatal(err)
			}
			seen[r.Type()] = true
		}
		if len(seen) < 8 {
			t.Errorf("the run has only %v", seen)
		}
		checktest.Silent(t, packets)
	}
}

// Several monitors each hear a share of a long run, by clocks that disagree.
func TestMergedCapturesOfLongRunsAreSilent(t *testing.T) {
	// In the last four, a new clock comes in during the silence of a restart, at HELLO 1, and at the number of another, and at the same.
	for _, seed := range []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 926, 1193, 2059, 3287} {
		p := settings[seed%len(settings)]
		n := newNetwork(seed, p, seed%3 == 0)
		packets := n.run(1500)
		for monitors := 1; monitors <= 3; monitors++ {
			var merged []capture.Packet
			for range monitors {
				skew, loss := time.Duration(n.rng.Int64N(int64(p.interval)<<n.rng.IntN(9))), []int{0, 2, 30}[n.rng.IntN(3)]
				for _, packet := range packets[n.rng.IntN(len(packets)/2):] {
					if packet.Time = packet.Time.Add(skew); n.rng.IntN(100) >= loss {
						merged = append(merged, packet)
					}
				}
			}
			slices.SortStableFunc(merged, func(a, b capture.Packet) int { return a.Time.Compare(b.Time) })
			if found := checktest.Findings(merged); len(found) > 0 {
				t.Errorf("seed %d with %d monitors raises:%s", seed, monitors, checktest.Describe(found))
			}
		}
	}
}
