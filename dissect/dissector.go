// Package dissect turns captured packets into records: one for each TCPCL
// message, bundle, PRoPHET TLV and TBRPF message, in the order in which they
// complete. It recognises the protocols by their content, on any port.
//
// Records is the simplest way in. A Dissector takes packets one at a time, for
// callers that have a loop of their own, and Decode reads bytes that never were
// in a packet.
package dissect

import (
	"errors"
	"io"
	"iter"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/internal/budget"
	"github.com/dtnscope/dtnscope/dissect/internal/defrag"
	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
	"github.com/dtnscope/dtnscope/dissect/internal/prophetlink"
	"github.com/dtnscope/dtnscope/dissect/internal/tcp"
	"github.com/dtnscope/dtnscope/dissect/internal/tcpclstream"
)

// Stats are the totals of a Dissector so far.
type Stats struct {
	Packets uint64
	Records uint64
}

// A Dissector follows the conversations of one capture. It is not safe for
// concurrent use.
type Dissector struct {
	options  Options
	onRecord func(*Record)
	limits   flow.Limits
	// unclaimed lends to streams of unknown protocol, so that they cannot
	// crowd out the rest.
	unclaimed *budget.Pool

	headers   packet.Decoder
	fragments *defrag.Table
	conns     *tcp.Table
	flows     map[[2]netip.AddrPort]Proto // UDP flows that have been recognised

	clock  clock
	at     flow.Stamp
	stats  Stats
	unread unread

	connections uint64 // that have been recognised

	// Scratch memory, reused for every packet.
	segment     packet.Segment
	datagram    packet.Datagram
	record      Record
	event       Event
	tcpcl       tcpclstream.Shared
	prophet     prophetlink.Shared
	prophetItem PRoPHETItem
	bundles     bundleReader
	udpFlow     conversation
	tbrpf       tbrpfReader
}

// New returns a dissector that calls onRecord for each record. The record, and
// all that it points to, is valid only during the call.
func New(options Options, onRecord func(*Record)) *Dissector {
	limits := options.Limits.withDefaults()
	share := limits.Memory / 8
	d := &Dissector{
		options: options, onRecord: onRecord, unclaimed: budget.New(share), flows: map[[2]netip.AddrPort]Proto{},
		limits: flow.Limits{
			Bundle: limits.Bundle, Control: limits.Control, Dictionary: limits.Dictionary,
			Pool: budget.New(limits.Memory - share),
		},
	}
	d.tcpcl.Limits, d.prophet.Limits = &d.limits, &d.limits
	d.headers.Deliver = d.ip
	d.fragments = defrag.New(d.limits.Pool)
	d.fragments.Deliver, d.fragments.Starved = d.transport, d.fragmentsStarved
	d.conns = tcp.New(tcp.Config{
		MaxConnections: limits.Connections, MaxReorder: limits.Reorder, Pool: d.limits.Pool,
		Open: d.openConnection, Evicted: d.connectionEvicted,
	})
	return d
}

// Packet takes the next packet, which it does not keep.
func (d *Dissector) Packet(p *capture.Packet) {
	d.stats.Packets++
	d.at = flow.Stamp{Frame: d.stats.Packets, Time: p.Time}
	d.Tick(p.Time)
	if outcome := d.headers.Decode(p); outcome != packet.Read {
		d.unread.count(outcome, p.LinkType)
	}
}

// Tick tells the dissector the time while no packets come, so that it stops
// waiting for bytes that a live capture has missed.
func (d *Dissector) Tick(now time.Time) {
	elapsed := d.clock.advance(now)
	d.fragments.Expire(elapsed)
	d.conns.Advance(elapsed)
}

// Flush ends the capture. It gives out what was waiting for missing packets,
// and what is left unfinished.
func (d *Dissector) Flush() {
	d.fragments.Flush()
	d.conns.Flush()
	d.prophet.Forget()
	d.reportUnread()
}

// Stats returns the totals.
func (d *Dissector) Stats() Stats { return d.stats }

func (d *Dissector) ip(ip *packet.IP) {
	if ip.Fragment {
		d.fragments.Add(d.at, d.clock.elapsed, ip)
	} else {
		d.transport(d.at, ip, true)
	}
}

func (d *Dissector) transport(at flow.Stamp, ip *packet.IP, whole bool) {
	switch {
	case whole && d.headers.TCP(ip, &d.segment): // TCP sends again what a fragment has cost
		d.conns.Add(at, &d.segment)
	case d.headers.UDP(ip, &d.datagram):
		d.udp(at, &d.datagram, whole)
	}
}

func (d *Dissector) fragmentsStarved(at flow.Stamp) {
	d.notify(Notice{Frame: at.Frame, Time: at.Time, Kind: OverLimit, Limit: string(flow.LimitMemory),
		Message: "an IP datagram was given up while it waited for fragments"})
}

// Records dissects all that a source gives. Each record is valid until the next
// step of the loop. A damaged file is a Notice; any other error from the source
// ends the sequence, after the records of the packets before it.
func Records(source capture.Source, options Options) iter.Seq2[*Record, error] {
	return func(yield func(*Record, error) bool) {
		wanted := true
		d := New(options, func(r *Record) { wanted = wanted && yield(r, nil) })
		for wanted {
			p, err := source.Next()
			if err == nil {
				d.Packet(p)
			} else if damage, ok := errors.AsType[*capture.DamageError](err); ok {
				d.notify(Notice{Kind: Damaged, Message: damage.Error()})
			} else if errors.Is(err, capture.ErrIdle) {
				d.Tick(time.Now())
			} else {
				if d.Flush(); wanted && !errors.Is(err, io.EOF) {
					yield(nil, err)
				}
				return
			}
		}
	}
}
