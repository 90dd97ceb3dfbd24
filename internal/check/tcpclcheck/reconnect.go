package tcpclcheck

import (
	"fmt"
	"maps"
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const maxBans = 1024

// A route is one node connecting to another. Several can share an address, and
// one that has several may be asked to stay away from only one.
type route struct {
	from, to         netip.Addr
	fromNode, toNode string
}

// A ban is the reconnection delay of a SHUTDOWN (RFC 7242 §6.1).
type ban struct {
	receipt
	seconds uint64 // 0 is for ever
	port    uint16 // on which its sender listens, if that is known
	read    moment // when the peer's program reacted to the SHUTDOWN
}

func (s *side) route() route {
	return route{s.tcp.Addr.Addr(), s.peer.tcp.Addr.Addr(), s.tcp.Node, s.peer.tcp.Node}
}

// over reports whether the delay has passed, or nearly.
func (b *ban) over(at moment) bool {
	return b.seconds != 0 && at.since(b.sent).Seconds() >= float64(b.seconds)-1
}

func (s *side) imposeBan(delay uint64) {
	if !s.greeted || !s.peer.greeted || s.skewed {
		return
	}
	if len(s.bans) >= maxBans {
		// Freeing less than half would bring this search back too soon.
		if maps.DeleteFunc(s.bans, func(_ route, b *ban) bool { return b.over(s.now) }); len(s.bans) > maxBans/2 {
			clear(s.bans)
			s.judge.Forgot(fmt.Sprintf("more than %d TCPCL reconnection delays run at once, and the earlier ones are not checked", maxBans/2))
		}
	}
	b := &ban{receipt: s.goodbye.receipt, seconds: delay}
	if s.id == dissect.Server && s.rolesKnown() {
		b.port = s.tcp.Addr.Port()
	}
	s.goodbye.ban, s.bans[s.peer.route()] = b, b
}

func (s *side) liftBan() { delete(s.bans, s.peer.route()) }

// readBan notes that the side is ending the connection, and so has read any ban that it has got.
func (s *side) readBan() {
	if b := s.peer.goodbye.ban; b != nil && b.got.happened() {
		b.read = b.read.or(s.now)
	}
}

// checkBan judges a new connection, once both nodes have named themselves.
func (s *session) checkBan() {
	if len(s.bans) == 0 || !s.rolesKnown() || s.skewed {
		return
	}
	client := &s.sides[dissect.Client]
	client.liftBan() // a node that calls is willing to talk again
	b := s.bans[client.route()]
	if b == nil || !b.got.happened() || b.over(s.opened) || b.port != 0 && b.port != client.peer.tcp.Addr.Port() {
		return
	}
	if knew := b.read.happened() && b.read.frame < s.opened.frame || s.opened.since(b.got) >= reaction; !knew {
		return
	}
	seen := fmt.Sprintf("connected again %s after a SHUTDOWN", seconds(s.opened.since(b.sent)))
	if b.seconds == 0 {
		s.tooSoon = client.verdict("tcpcl3-reconnect-never", seen, "no new connection, as a delay of 0 means for ever", b.sent.frame).in(s.opened)
	} else {
		s.tooSoon = client.verdict("tcpcl3-reconnect-delay", seen, "it to wait the "+judge.Count(b.seconds, "second")+" that were asked for", b.sent.frame).in(s.opened)
	}
}
