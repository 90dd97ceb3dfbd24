// Package tbrpfcheck judges TBRPF routers (RFC 3684).
//
// Most rules are decided within one packet. The others compare the HELLOs of an
// interface, and hold only across a run: HELLOs with consecutive numbers, too
// close in time for a restart to lie between them.
package tbrpfcheck

import (
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// Bounds on what is remembered. Passing either forgets it all.
const (
	maxSenders = 4096
	maxLinks   = 1 << 16
)

// An Observer is a watch.Observer for one capture.
type Observer struct {
	judge *judge.Judge

	senders  map[netip.AddrPort]*sender // by source address and destination port
	stations map[[6]byte]station
	links    int // of all senders
	clocks

	packet  packet
	cursor  wire.Cursor
	padding tbrpf.Message
	sorted  []netip.Addr
}

// New returns an observer.
func New(j *judge.Judge) *Observer {
	return &Observer{judge: j, senders: map[netip.AddrPort]*sender{}, stations: map[[6]byte]station{}}
}

// A packet is what the records of the current datagram have shown so far.
type packet struct {
	*dissect.TBRPFDatagram
	at       judge.Place
	from     *sender // nil for bytes that came without addresses
	routerID netip.Addr
	explicit bool   // the header has the router ID
	sum      uint32 // of its bytes

	// stopped says that the rest is not judged: after a fault of layout it may be garbage.
	stopped bool
	largest int   // the most bytes that have to stay together
	habits  habit // in place of those of a sender

	hello  hello
	update update
	// The first messages that only a relay may send; Pad1 if there is none.
	topology, foreign tbrpf.Type
	origin            netip.Addr // of foreign
}

// Record implements watch.Observer.
func (o *Observer) Record(r *dissect.Record, _ *watch.Conn) {
	if r.TBRPF == nil {
		return
	}
	p, m := &o.packet, r.TBRPF.Message
	if r.TBRPF.First {
		o.begin(r)
	}
	if p.stopped || m == nil {
		return
	}
	if o.message(r, m); p.stopped {
		return
	}
	if o.skipPadding(r.Body.Offset+r.Body.Len()) && p.Missing == 0 {
		o.end()
	}
}

// Event implements watch.Observer.
func (o *Observer) Event(*dissect.Event, *watch.Conn) {}

func (o *Observer) begin(r *dissect.Record) {
	p, item := &o.packet, r.TBRPF
	*p = packet{
		TBRPFDatagram: item.Datagram, at: judge.Sender(r, nil), routerID: item.RouterID,
		explicit: item.Header.Flags&tbrpf.HasRouterID != 0,
		hello:    hello{listed: p.hello.listed[:0]}, update: update{heads: p.update.heads[:0], tails: p.update.tails[:0]},
	}
	if r.Src.IsValid() {
		if p.from = o.sender(r); o.forwarded() {
			p.stopped = true
			return
		}
	}
	if o.header(r); !p.stopped {
		o.destination()
		o.skipPadding(len(r.Header))
	}
}

// end judges a packet that was captured whole, and is sound.
func (o *Observer) end() {
	o.lists()
	o.tree()
	o.nonRelay()
	if o.packet.from != nil {
		o.fragments()
		o.follow()
	}
}

func (o *Observer) sender(r *dissect.Record) *sender {
	key := netip.AddrPortFrom(r.Src.Addr(), r.Dst.Port())
	s := o.senders[key]
	if s == nil && len(o.senders) == maxSenders || o.links >= maxLinks {
		o.judge.Forgot("too many TBRPF interfaces or links to remember: some HELLOs were not compared with earlier ones")
		clear(o.senders)
		clear(o.stations)
		s, o.links = nil, 0
	}
	if s == nil {
		s = &sender{}
		o.senders[key] = s
	}
	return s
}

// raise blames the sender of the current packet.
func (o *Observer) raise(id rules.ID, seen, expected string, related ...uint64) {
	o.judge.Raise(o.packet.at, id, seen, expected, related...)
}

// stop is raise for a fault after which the rest of the packet cannot be trusted.
func (o *Observer) stop(id rules.ID, seen, expected string) {
	o.raise(id, seen, expected)
	o.packet.stopped = true
}

// A habit is a minor fault that a sender is likely to have in every packet.
type habit uint8

const (
	unaligned habit = 1 << iota
	pad1Rows
	wrongGroup
	fragmenting
)

// first reports whether the current sender shows a habit for the first time.
func (o *Observer) first(h habit) bool {
	habits := &o.packet.habits
	if s := o.packet.from; s != nil {
		habits = &s.habits
	}
	known := *habits&h != 0
	*habits |= h
	return !known
}
