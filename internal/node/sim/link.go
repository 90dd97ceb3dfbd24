package sim

import (
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

// maxBacklog is how many bytes wait for a link before it drops packets.
const maxBacklog = 1 << 20

// A Link is the quality of a contact, the same each way. Links do not interfere with each other.
type Link struct {
	Latency time.Duration
	Rate    int64   // bits a second each way, or 0 for no limit
	Loss    float64 // the chance for each packet
}

// A channel is one direction of a link.
type channel struct {
	Link
	to   *Host
	free time.Duration // when it has sent what it was given
	down bool
}

func (l Link) airtime(bytes int) time.Duration {
	if l.Rate == 0 {
		return 0
	}
	return time.Duration(int64(bytes) * 8 * int64(time.Second) / l.Rate)
}

// Connect opens a link between two hosts, or changes the quality of the one that they have.
func Connect(a, b *Host, l Link) {
	for _, ends := range [][2]*Host{{a, b}, {b, a}} {
		from, to := ends[0], ends[1]
		if i, found := from.find(to); found {
			from.channels[i].Link = l
		} else {
			from.channels = slices.Insert(from.channels, i, &channel{Link: l, to: to})
		}
	}
}

// Disconnect ends a link, and loses what is on it. Nobody is told.
func Disconnect(a, b *Host) {
	for _, ends := range [][2]*Host{{a, b}, {b, a}} {
		if i, found := ends[0].find(ends[1]); found {
			ends[0].channels[i].down = true
			ends[0].channels = slices.Delete(ends[0].channels, i, i+1)
		}
	}
}

var errLinkDown = errors.New("the link is down")

// Lose tells a host that a neighbour is out of reach, as a link layer might. A
// TBRPF router looks for another way; any other host resets its streams to there.
func (h *Host) Lose(neighbour *Host) {
	if h.routes {
		h.withRouter(func(now time.Time, r *tbrpfrouter.Router) { r.LinkFailed(now, 0, neighbour.addr) })
		h.settle()
		return
	}
	for _, s := range h.allStreams() {
		if s.ends.remote.Addr() == neighbour.addr {
			s.abort(errLinkDown)
		}
	}
}

func (h *Host) allStreams() []*Stream {
	return slices.SortedFunc(maps.Values(h.streams), func(a, b *Stream) int {
		if order := a.ends.local.Compare(b.ends.local); order != 0 {
			return order
		}
		return a.ends.remote.Compare(b.ends.remote)
	})
}

func (h *Host) find(neighbour *Host) (int, bool) {
	return slices.BinarySearchFunc(h.channels, neighbour, func(c *channel, to *Host) int { return c.to.index - to.index })
}

// nextHop returns the host to which a packet is handed, or nil. Without TBRPF that
// is its destination, in range or not.
func (h *Host) nextHop(p *packet) (next *Host) {
	if !h.routes {
		return h.net.hosts[p.dst.Addr()]
	}
	h.withRouter(func(_ time.Time, r *tbrpfrouter.Router) {
		if route, ok := r.Lookup(p.dst.Addr()); ok {
			next = h.net.hosts[route.NextHop]
		}
	})
	return next
}

// send transmits a packet, and returns when its last bit will have left.
func (h *Host) send(p packet) time.Duration {
	n := h.net
	if p.ttl == 0 {
		h.lastID++
		p.ttl, p.id = 64, h.lastID
	}
	next := h.nextHop(&p)
	if next == nil {
		n.stats.Unrouted++
		return n.elapsed
	}
	i, found := h.find(next)
	if !found {
		n.record(h, next, &p)
		n.stats.Lost++
		return n.elapsed
	}
	c := h.channels[i]
	switch start, ok := n.carry(c, &p); {
	case !ok:
	case start == n.elapsed:
		n.record(h, next, &p)
	default:
		n.At(start, func() { n.record(h, next, &p) })
	}
	return c.free
}

// multicast transmits a packet once, to every neighbour.
func (h *Host) multicast(p packet) {
	h.lastID++
	p.ttl, p.id = 1, h.lastID
	h.net.record(h, nil, &p)
	for _, c := range h.channels {
		h.net.carry(c, &p)
	}
}

// carry queues a packet for a channel, unless that is full, and returns when its turn comes.
func (n *Network) carry(c *channel, p *packet) (start time.Duration, ok bool) {
	start = max(c.free, n.elapsed)
	if start-n.elapsed > c.airtime(maxBacklog) {
		n.stats.Lost++
		return 0, false
	}
	c.free = start + c.airtime(p.size())
	if c.Loss > 0 && n.random.Float64() < c.Loss {
		n.stats.Lost++
		return start, true
	}
	n.At(c.free+c.Latency, func() {
		if c.down {
			n.stats.Lost++
		} else {
			c.to.arrive(p)
		}
	})
	return start, true
}

func (h *Host) arrive(p *packet) {
	switch dst := p.dst.Addr(); {
	case dst == h.addr && p.tcp != nil:
		h.receiveTCP(p)
	case dst == h.addr || dst.IsMulticast():
		h.receiveUDP(p)
	case !h.routes || p.ttl == 1:
		h.net.stats.Unrouted++
	default:
		onward := *p
		onward.ttl--
		unrouted := h.net.stats.Unrouted
		if h.send(onward); h.net.stats.Unrouted == unrouted {
			h.net.stats.Forwarded++
		}
	}
}
