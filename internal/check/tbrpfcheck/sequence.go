package tbrpfcheck

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	// maxHoldCount is above any NBR_HOLD_COUNT that a network is taken to have. The default is 3.
	maxHoldCount = 64
	// confirmations is how many HELLOs it takes to rule out copies from merged captures.
	confirmations = 3
	// patience is how many HELLOs are searched for an excuse that another clock may have stamped later.
	patience = 30
	// burstTime covers the packets that one round of a router sends, and their plain copies.
	burstTime = 100 * time.Millisecond
	// resendTime is the least gap at which an identical packet counts as sent again.
	resendTime = 500 * time.Millisecond
)

// A sender is one interface of a router.
type sender struct {
	habits habit
	recent [4]transmission // the latest first

	opened     bool // a REQUEST was seen, with openedHSEQ
	openedHSEQ uint8
	splits     bool // it has spread a HELLO over packets
	// mixed says that its packets came out of order or twice with a delay, as in
	// merged captures, so that their order and times prove little.
	mixed bool

	last     sighting // of its latest whole HELLO
	count    uint64   // of such HELLOs
	step     int      // in the numbering, that led to last
	runStart sighting
	sums     [256]uint32 // of the packet that last had each number
	rhythm   rhythm

	reuses     int // HELLOs that had the number of the one before, and other content
	repeats    int // of last
	repeatedAt time.Time
	restart    restart

	idle        int    // HELLOs in a row, within the run, that had the priority 0
	strays      int    // intervals among those with a packet that only a relay may send
	relay, bare aside  // packets since last: the first that only a relay may send, and the first without a router ID
	blamed      uint64 // the latest frame that was reported for lacking it

	listsFrom sighting // the HELLO since which all of its lists are known; zero if the latest are not
	links     map[netip.Addr]*link
	claims    []claim // the oldest first
}

// A sighting is a HELLO in the capture.
type sighting struct {
	at       judge.Place
	number   uint64 // sender.count when it came
	hseq     uint8
	routerID netip.Addr
	explicit bool
}

// An aside is a packet that can be judged only by the HELLOs around it.
type aside struct {
	at                judge.Place
	topology, foreign tbrpf.Type
	origin            netip.Addr
}

func (p *packet) aside() aside { return aside{p.at, p.topology, p.foreign, p.origin} }

// follow compares a packet with those that its interface sent before.
func (o *Observer) follow() {
	p, s := &o.packet, o.packet.from
	switch h := &p.hello; {
	case !h.present():
		if s.relay.at.Frame == 0 && (p.topology != tbrpf.Pad1 || p.foreign != tbrpf.Pad1) {
			s.relay = p.aside()
		}
		if s.bare.at.Frame == 0 && !p.explicit {
			s.bare = p.aside()
		}
	case h.headless:
	case s.count > 0 && h.hseq == s.last.hseq:
		o.repeated(s)
	default:
		o.advance(s, sighting{at: p.at, number: s.count + 1, hseq: h.hseq, routerID: p.routerID, explicit: p.explicit})
	}
}

// repeated judges a HELLO with the number of the one before (§7.3).
func (o *Observer) repeated(s *sender) {
	p, pace := &o.packet, s.rhythm.pace()
	gap, span := p.at.Time.Sub(s.repeatedAt), p.at.Time.Sub(s.last.at.Time)
	differs := p.sum != s.sums[s.last.hseq]
	if !differs {
		o.skew = max(o.skew, span.Abs())
	}
	switch {
	case differs && gap.Abs() < burstTime:
		s.splits = true
		return
	// After a jump, the two may be from different lives of the router, seen by different clocks.
	case s.mixed || o.merged || s.step > maxOvertaken || s.repeats >= confirmations || gap < burstTime:
		return
	case gap >= 2*pace || p.routerID != s.last.routerID: // it may have restarted
		s.last.at, s.last.routerID, s.repeats, s.repeatedAt, s.sums[s.last.hseq] = p.at, p.routerID, 0, p.at.Time, p.sum
		s.runStart.number = s.count + 1
		return
	// A router may have the same link-local address on several links.
	case differs && !p.at.Peer.Addr().IsLinkLocalUnicast():
		// A second clock can come in at the very same number. Other signs of it then soon follow.
		if s.reuses++; s.reuses < confirmations {
			return
		}
	case gap < resendTime:
		s.rhythm.echoed = true
		return
	default:
		s.rhythm.echoed = true
		if s.repeatedAt, s.repeats = p.at.Time, min(s.repeats+1, confirmations-1); s.repeats < confirmations-1 || span < pace*3/2 {
			return
		}
	}
	if s.repeats = confirmations; o.othersLeapt(s, s.last) {
		return
	}
	o.raise("tbrpf-hseq-increments", fmt.Sprintf("used the sequence number %d again after %s", s.last.hseq, rounded(span)),
		fmt.Sprint(s.last.hseq+1), s.last.at.Frame)
}

// advance takes a HELLO with a new number.
func (o *Observer) advance(s *sender, now sighting) {
	p := &o.packet
	step, gap := now.hseq-s.last.hseq, now.at.Time.Sub(s.last.at.Time)
	next := s.count > 0 && step == 1 && gap > 0
	// NBR_HOLD_TIME is no less than the pace, and a restart that keeps the numbering takes twice that.
	unbroken := next && gap < 2*s.rhythm.pace() && s.runStart.number <= s.count &&
		(now.routerID == s.last.routerID || now.explicit != s.last.explicit)
	if s.count > 0 {
		o.noteLeap(s, now)
		o.renumbering(s, now, unbroken)
	}
	if next && !s.mixed {
		o.interval(s, gap)
	}
	if p.hello.priority != 0 || !unbroken {
		s.idle, s.strays = 0, 0
	}
	if !unbroken {
		s.runStart = now
	} else if !s.mixed && !o.merged {
		o.between(s, now)
	}
	if p.hello.priority == 0 {
		s.idle++
	}
	o.neighbours(s, now)
	s.last, s.count, s.sums[now.hseq] = now, now.number, p.sum
	s.repeats, s.repeatedAt, s.relay, s.bare = 0, now.at.Time, aside{}, aside{}
}

// between judges what came between two HELLOs of a run, and the router IDs in them.
func (o *Observer) between(s *sender, now sighting) {
	// The earlier HELLO may have overtaken a packet, so it takes the one before as well.
	settled := s.runStart.number < s.count
	if s.idle > 1 && s.relay.at.Frame != 0 {
		if s.strays++; s.strays >= confirmations {
			o.relayed(s.relay, s.last.at.Frame, now.at.Frame)
		}
	}
	named, bare := now, s.bare.at
	switch {
	case now.explicit && !s.last.explicit && s.blamed != s.last.at.Frame:
		bare = s.last.at
	case !now.explicit && s.last.explicit:
		named, bare = s.last, now.at
	case !now.explicit || !settled:
		return
	}
	if source := bare.Peer.Addr(); source.Is4() && named.routerID != source {
		s.blamed = bare.Frame
		o.judge.Raise(bare, "tbrpf-router-id-included", fmt.Sprintf("left out its router ID, so that it reads as %s", source),
			fmt.Sprintf("the I flag and %s, as in HELLO %d", named.routerID, named.hseq), named.at.Frame)
	}
}
