package tbrpfcheck

import (
	"fmt"
	"hash/crc32"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

var allRouters = netip.AddrFrom4([4]byte{224, 0, 0, 2})

// forwardTime is how soon after a packet a forwarded copy is looked for.
const forwardTime = time.Second

// A transmission is one appearance of a packet on the link.
type transmission struct {
	sum     uint32
	ttl     uint8
	station [6]byte
	frame   uint64
	time    time.Time
}

// A station is the interface behind a MAC address, and the TTL that it sends with.
type station struct {
	addr   netip.AddrPort
	ttl    uint8
	shared bool // it has sent from several addresses, so none is known to be its own
}

// destination judges where a packet is sent (§10.7.1).
func (o *Observer) destination() {
	to := o.packet.at.Other
	if a := to.Addr(); a.Is4() && to.Port() == tbrpf.Port && a != allRouters && !a.IsLoopback() && o.first(wrongGroup) {
		o.raise("tbrpf-all-routers-group", "sent a packet to "+a.String(), allRouters.String())
	}
}

// fragments judges a packet that IP had to cut up (§10.7.1).
func (o *Observer) fragments() {
	p := &o.packet
	if p.Room >= fullHeader+p.largest && len(p.Bytes) > p.Room && o.first(fragmenting) {
		o.raise("tbrpf-avoid-fragmentation", fmt.Sprintf("sent a packet of %d octets in IP fragments", len(p.Bytes)),
			fmt.Sprintf("several packets of up to %d octets, since its largest message has %d", p.Room, p.largest))
	}
}

// forwarded reports whether the packet is an earlier one that has been through a
// router, and blames that router if it is known (§10.7.1).
func (o *Observer) forwarded() bool {
	p, s := &o.packet, o.packet.from
	p.sum = crc32.ChecksumIEEE(p.Bytes)
	for _, t := range s.recent {
		if t.sum != p.sum || p.TTL == 0 || p.TTL >= t.ttl || p.at.Time.Sub(t.time).Abs() > forwardTime {
			continue
		}
		// A station that was seen only with a lower TTL may have been forwarding then too.
		by := o.stations[p.Station]
		if p.at.Other.Addr() == allRouters && by.addr.Addr() != p.at.Peer.Addr() && !by.shared && by.ttl >= t.ttl {
			at := p.at
			at.Peer = by.addr
			o.judge.Raise(at, "tbrpf-no-forwarding",
				fmt.Sprintf("forwarded a packet from %s to %s, with its TTL lowered from %d to %d", p.at.Peer.Addr(), allRouters, t.ttl, p.TTL),
				"it to go no further than one hop", t.frame)
		}
		return true
	}
	if before := s.recent[0].station; before != p.Station && before != [6]byte{} && p.Station != [6]byte{} {
		o.mix(s) // two interfaces may have the one address
	}
	copy(s.recent[1:], s.recent[:])
	s.recent[0] = transmission{sum: p.sum, ttl: p.TTL, station: p.Station, frame: p.at.Frame, time: p.at.Time}
	o.learnStation()
	return false
}

func (o *Observer) learnStation() {
	p := &o.packet
	switch known, ok := o.stations[p.Station]; {
	case p.Station == [6]byte{} || p.Family != tbrpf.IPv4:
	case !ok && len(o.stations) == maxSenders:
		o.judge.Forgot("too many MAC addresses send TBRPF: forwarding by the later ones went unjudged")
	case !ok:
		o.stations[p.Station] = station{addr: p.at.Peer, ttl: p.TTL}
	case known.addr.Addr() != p.at.Peer.Addr():
		o.stations[p.Station] = station{shared: true}
	}
}
