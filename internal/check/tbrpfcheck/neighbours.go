package tbrpfcheck

import (
	"fmt"
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// A link is what an interface has said about one neighbour interface.
type link struct {
	named   bool // ever in a REQUEST or REPLY
	claimed bool // a REPLY of its is, or was, held against the neighbour's HELLOs

	list   tbrpf.Type // that it was last in
	number uint64     // of that HELLO
	streak int        // HELLOs in a row with it in that list
	since  uint64     // the frame of the first
}

// A claim is a REPLY for which the neighbour's HELLOs have shown no cause so far.
type claim struct {
	at   judge.Place
	from sighting // the start of the neighbour's run
	due  uint64   // the number of the neighbour's HELLO that decides it
}

// link returns nil if there is no room for a new one.
func (o *Observer) link(s *sender, addr netip.Addr) *link {
	l := s.links[addr]
	if l == nil && o.links < maxLinks {
		if s.links == nil {
			s.links = map[netip.Addr]*link{}
		}
		l = &link{}
		s.links[addr] = l
		o.links++
	}
	return l
}

// noteNamed takes a list from any packet, be that a copy, cut short or faulty further on.
func (o *Observer) noteNamed(s *sender, m *tbrpf.Message) {
	for _, addr := range m.Addresses {
		if l := o.link(s, addr); l != nil && m.Type != tbrpf.NeighborLost {
			l.named = true
		}
	}
}

// neighbours holds the lists of a HELLO against the earlier ones (§7.3, §7.4).
func (o *Observer) neighbours(s *sender, now sighting) {
	p := &o.packet
	// The lists of a large HELLO may go on in a packet that the capture lacks.
	if s.splits || s.mixed || o.merged || o.links >= maxLinks || p.hello.last && len(p.Bytes) >= splitSize {
		s.listsFrom, s.claims = sighting{}, nil
		return
	}
	continued := s.runStart.number < now.number && s.listsFrom.number != 0
	if !continued {
		s.listsFrom, s.claims = now, nil
	}
	for _, entry := range p.hello.listed {
		l := s.links[entry.addr]
		if l == nil || l.number == now.number {
			continue
		}
		if !continued || l.list != entry.list || l.number != s.count {
			if l.list, l.streak, l.since = entry.list, 0, p.at.Frame; continued && l.list == tbrpf.NeighborReply {
				o.replied(s, entry.addr, l)
			}
		}
		if l.number, l.streak = now.number, l.streak+1; l.streak == maxHoldCount && l.list != tbrpf.NeighborReply {
			o.raise("tbrpf-hello-hold-count", fmt.Sprintf("kept %s in the %s of %d HELLOs in a row", entry.addr, l.list, l.streak),
				"only NBR_HOLD_COUNT of them, by default 3", l.since)
		}
	}
	o.settle(s, now)
}

// replied takes a neighbour that is new in the REPLY list. Since the sender's
// last HELLO, it must have heard one in which that neighbour named it.
func (o *Observer) replied(s *sender, addr netip.Addr, l *link) {
	at := o.packet.at
	other := o.senders[netip.AddrPortFrom(addr, at.Other.Port())]
	if other == nil || other == s || l.claimed || other.listsFrom.number == 0 || other.hasNamed(at.Peer.Addr()) {
		return
	}
	// A HELLO may have waited in the sender's queue for a round or two.
	if s.last.at.Time.Sub(other.listsFrom.at.Time) >= 2*s.rhythm.pace() {
		l.claimed = true
		other.claims = append(other.claims, claim{at: at, from: other.listsFrom, due: other.count + patience})
	}
}

func (s *sender) hasNamed(addr netip.Addr) bool {
	l := s.links[addr]
	return l != nil && l.named
}

// settle decides the claims on a neighbour whose HELLOs have gone on unbroken for long enough.
func (o *Observer) settle(s *sender, now sighting) {
	for ; len(s.claims) > 0 && s.claims[0].due <= now.number; s.claims = s.claims[1:] {
		if c := s.claims[0]; !s.hasNamed(c.at.Peer.Addr()) {
			o.judge.Raise(c.at, "tbrpf-reply-only-if-named",
				fmt.Sprintf("listed %s in a NEIGHBOR_REPLY, though none of that interface's %d HELLOs from number %d on names it", now.at.Peer.Addr(), now.number-c.from.number+1, c.from.hseq),
				"a NEIGHBOR_REQUEST while the link is one-way", c.from.at.Frame, now.at.Frame)
		}
	}
}
