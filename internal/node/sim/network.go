// Package sim runs many nodes on a virtual network, in virtual time. The same calls
// and seed give the same packets.
//
// A Network has hosts, and links between pairs of them. A Host has an IP address, TCP
// and UDP, and usually runs a core.Node; one that runs TBRPF also forwards packets
// along its routes. Nothing happens except within Network.Run.
package sim

import (
	"container/heap"
	"context"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
)

// Epoch is when every simulation starts.
var Epoch = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

// A Network is hosts, the links between them, and their clock.
type Network struct {
	// Capture, unless nil, is given each Ethernet frame as its sender begins to
	// transmit it, whether or not it will arrive. It may keep the frame. An error ends Run.
	Capture func(*capture.Packet) error

	elapsed time.Duration
	agenda  agenda
	serial  uint64
	random  *rand.Rand
	err     error

	hosts map[netip.Addr]*Host
	stats Stats
}

// Stats count what the network has carried.
type Stats struct {
	Sent      [Protocols]Count // on every hop, and a multicast packet once
	Forwarded int              // packets that a TBRPF router passed on
	Lost      int              // copies of packets: by chance, to a full queue, or as a link was down
	Unrouted  int              // packets for which a TBRPF router had no route, or whose TTL ran out
}

// A Count is packets and their bytes, from the IP header on.
type Count struct{ Packets, Bytes int64 }

// New returns a network without hosts.
func New(seed uint64) *Network {
	return &Network{random: rand.New(rand.NewPCG(seed, 0x73696d)), hosts: map[netip.Addr]*Host{}}
}

// Elapsed returns the time since Epoch.
func (n *Network) Elapsed() time.Duration { return n.elapsed }

// Now returns the virtual time.
func (n *Network) Now() time.Time { return Epoch.Add(n.elapsed) }

// Stats returns the counts so far.
func (n *Network) Stats() Stats { return n.stats }

// At arranges a call at a time since Epoch, after those already arranged for that time.
func (n *Network) At(when time.Duration, call func()) {
	n.serial++
	heap.Push(&n.agenda, appointment{max(when, n.elapsed), n.serial, call})
}

// Run lets some time pass, unless the context ends first.
func (n *Network) Run(ctx context.Context, d time.Duration) error {
	end := n.elapsed + d
	for steps := 0; n.err == nil && len(n.agenda) > 0 && n.agenda[0].when <= end; steps++ {
		if steps%64 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		next := heap.Pop(&n.agenda).(appointment)
		n.elapsed = next.when
		next.call()
	}
	if n.err == nil {
		n.elapsed = end
	}
	return n.err
}

func (n *Network) fail(err error) {
	if n.err == nil {
		n.err = err
	}
}

type appointment struct {
	when   time.Duration
	serial uint64
	call   func()
}

// An agenda is a heap, for container/heap.
type agenda []appointment

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(x any)   { *a = append(*a, x.(appointment)) }

func (a agenda) Less(i, j int) bool {
	return a[i].when < a[j].when || a[i].when == a[j].when && a[i].serial < a[j].serial
}

func (a *agenda) Pop() any {
	last := len(*a) - 1
	x := (*a)[last]
	(*a)[last], *a = appointment{}, (*a)[:last]
	return x
}

// An alarm is a call that can be moved. Putting it off costs nothing, as the
// appointment that it has already makes the next.
type alarm struct {
	net  *Network
	ring func()

	when, booked  time.Duration
	armed, onList bool
}

func (a *alarm) stop() { a.armed = false }

func (a *alarm) set(when time.Duration) {
	when = max(when, a.net.elapsed)
	if a.when, a.armed = when, true; a.onList && a.booked <= when {
		return
	}
	a.booked, a.onList = when, true
	a.net.At(when, func() {
		if !a.onList || a.booked != when {
			return
		}
		switch a.onList = false; {
		case !a.armed:
		case a.when > when:
			a.set(a.when)
		default:
			a.armed = false
			a.ring()
		}
	})
}
