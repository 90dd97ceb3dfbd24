package tbrpfcheck

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

const (
	fullList = 1<<12 - 1
	// splitSize is the least packet that may have run out of room in the middle of a HELLO (§10.7.1).
	splitSize = 256
)

var broadcast = netip.AddrFrom4([4]byte{255, 255, 255, 255})

// A hello is the parts of a HELLO in the current packet.
type hello struct {
	hseq, priority uint8
	listed         []listing
	size           int

	part     tbrpf.Type // the latest; Pad1 if there is none
	full     bool       // its list has no room for more
	last     bool       // no other message has followed it
	headless bool       // the REQUEST is not in this packet
}

func (h *hello) present() bool { return h.part != tbrpf.Pad1 }

// A listing is a neighbour interface in one of the lists.
type listing struct {
	addr netip.Addr
	list tbrpf.Type
}

// helloPart judges a NEIGHBOR REQUEST, REPLY or LOST by itself, and against the part before it (§7.1).
func (o *Observer) helloPart(m *tbrpf.Message, size int) {
	h := &o.packet.hello
	switch {
	case m.Options != 0:
		o.stop("tbrpf-hello-options", fmt.Sprintf("set the options 0x%x in a %s", m.Options, m.Type), "zero")
	case !h.present():
		if h.headless = m.Type != tbrpf.NeighborRequest; h.headless && !o.mayContinue(m) {
			o.stop("tbrpf-hello-has-request", fmt.Sprintf("began HELLO %d with a %s", m.HSEQ, m.Type), "a NEIGHBOR_REQUEST first, even if it is empty")
		}
	case m.Type == tbrpf.NeighborRequest && m.HSEQ != h.hseq:
		if !h.headless {
			o.raise("tbrpf-hello-spacing", fmt.Sprintf("sent HELLOs %d and %d in one packet", h.hseq, m.HSEQ), "more than NBR_HOLD_TIME/128 between them")
		}
		o.packet.stopped = true
	case m.Type < h.part || m.Type == h.part && !h.full:
		o.stop("tbrpf-hello-order", fmt.Sprintf("sent a %s after a %s in HELLO %d", m.Type, h.part, h.hseq), "REQUEST, REPLY and LOST in that order, each once at most")
	case m.HSEQ != h.hseq:
		o.stop("tbrpf-hello-parts-agree", fmt.Sprintf("gave a %s the sequence number %d", m.Type, m.HSEQ), fmt.Sprintf("%d, as in the %s before it", h.hseq, h.part))
	case m.Priority != h.priority:
		o.stop("tbrpf-hello-parts-agree", fmt.Sprintf("gave a %s the relay priority %d", m.Type, m.Priority), fmt.Sprintf("%d, as in the %s before it", h.priority, h.part))
	}
	if !o.packet.stopped && m.Type != tbrpf.NeighborRequest && len(m.Addresses) == 0 {
		o.raise("tbrpf-hello-omits-empty", fmt.Sprintf("sent a %s that lists nobody in HELLO %d", m.Type, m.HSEQ), "it to be left out")
	}
	h.hseq, h.priority, h.part, h.full, h.size = m.HSEQ, m.Priority, m.Type, len(m.Addresses) == fullList, h.size+size
	for _, addr := range m.Addresses {
		h.listed = append(h.listed, listing{addr, m.Type})
	}
	if s := o.packet.from; s != nil {
		if m.Type == tbrpf.NeighborRequest {
			s.opened, s.openedHSEQ = true, m.HSEQ
		}
		o.noteNamed(s, m)
	}
}

// mayContinue reports whether a part can belong to a HELLO that began in another packet.
func (o *Observer) mayContinue(m *tbrpf.Message) bool {
	p, s := &o.packet, o.packet.from
	split := len(p.Bytes)+p.Missing >= splitSize
	if s == nil {
		return split
	}
	s.splits = s.splits || s.opened && s.openedHSEQ == m.HSEQ
	return split || s.splits
}

// lists judges whom a HELLO names (§7.3), and leaves them sorted.
func (o *Observer) lists() {
	p, h := &o.packet, &o.packet.hello
	slices.SortStableFunc(h.listed, func(a, b listing) int { return a.addr.Compare(b.addr) })
	for i, l := range h.listed {
		switch {
		case l.addr == p.at.Peer.Addr():
			o.raise("tbrpf-hello-lists-others", fmt.Sprintf("listed its own address %s in a %s", l.addr, l.list), "only interfaces of other routers")
		case l.addr.IsMulticast() || l.addr == broadcast:
			o.raise("tbrpf-hello-lists-others", fmt.Sprintf("listed %s in a %s", l.addr, l.list), "only addresses that a HELLO can come from")
		case i > 0 && h.listed[i-1].addr == l.addr:
			o.raise("tbrpf-hello-one-status", fmt.Sprintf("listed %s in the %s of HELLO %d, and again in its %s", l.addr, h.listed[i-1].list, h.hseq, l.list),
				"one entry, for the link's one status")
		default:
			continue
		}
		return
	}
}
