// Package defrag puts IPv4 and IPv6 fragments back together.
package defrag

import (
	"container/list"
	"hash/crc32"
	"net/netip"
	"slices"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/internal/budget"
	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
)

const (
	// timeout is how long, in capture time, a datagram waits for its fragments.
	timeout = 30 * time.Second
	// A finished datagram is remembered for a moment, so that the copies that a
	// capture may have of its fragments start no new one.
	echoTime  = time.Second
	maxDone   = 1024
	maxEchoes = 64 // fragments of each
)

type key struct {
	src, dst netip.Addr
	id       uint32
	protocol layers.IPProtocol // IPv4 only: IPv6 takes it from the first fragment
}

// A Table holds the datagrams that lack fragments.
type Table struct {
	// Deliver gets each datagram, which is valid during the call. Of one that
	// never became whole it gets the bytes before the first hole.
	Deliver func(at flow.Stamp, ip *packet.IP, whole bool)
	// Starved is called when a datagram is given up for lack of memory.
	Starved func(at flow.Stamp)
	// Headless counts the datagrams given up whose first fragment was never seen.
	Headless uint64

	pool    *budget.Pool
	open    map[key]*list.Element
	order   list.List // of *datagram, oldest first
	done    map[key]fingerprint
	scratch []byte
	packet  packet.IP
}

// A fingerprint tells copies of a finished datagram's fragments from the
// fragments of a new one that reuses its ID.
type fingerprint struct {
	sums  []uint32
	until time.Duration
}

// New returns an empty table that borrows from pool.
func New(pool *budget.Pool) *Table {
	return &Table{pool: pool, open: map[key]*list.Element{}, done: map[key]fingerprint{}}
}

// Add takes a fragment that was captured at a moment of the dissector's clock.
func (t *Table) Add(at flow.Stamp, now time.Duration, ip *packet.IP) {
	k := key{src: ip.Src, dst: ip.Dst, id: ip.ID}
	if ip.Src.Is4() {
		k.protocol = ip.Protocol
	}
	sum := crc32.Update(uint32(ip.FragmentOffset), crc32.IEEETable, ip.Payload)
	e := t.open[k]
	if e != nil && held(e).conflicts(ip) {
		t.finish(e)
		e = nil
	}
	if e == nil {
		if before, ok := t.done[k]; ok && now < before.until && slices.Contains(before.sums, sum) {
			return
		}
		if !t.makeRoom(at, nil, func() bool { return t.pool.Charge(datagramCost) }) {
			return
		}
		e = t.order.PushBack(&datagram{key: k, deadline: now + timeout, length: -1})
		t.open[k] = e
	}
	d := held(e)
	added := t.makeRoom(at, e, func() bool { return d.add(t.pool, at, ip, sum) })
	if d.covered() {
		t.remember(d, now)
	}
	if !added || d.covered() {
		t.finish(e)
	}
}

func (t *Table) remember(d *datagram, now time.Duration) {
	if len(t.done) == maxDone {
		clear(t.done)
	}
	f := fingerprint{until: now + echoTime}
	for _, p := range d.pieces[max(len(d.pieces)-maxEchoes, 0):] {
		f.sums = append(f.sums, p.sum)
	}
	t.done[d.key] = f
}

func held(e *list.Element) *datagram { return e.Value.(*datagram) }

// makeRoom gives up the oldest datagrams, other than keep, until try succeeds.
func (t *Table) makeRoom(at flow.Stamp, keep *list.Element, try func() bool) bool {
	for !try() {
		t.Starved(at)
		oldest := t.order.Front()
		if oldest == nil || oldest == keep {
			return false
		}
		t.finish(oldest)
	}
	return true
}

// Expire gives up the datagrams whose time has run out.
func (t *Table) Expire(now time.Duration) {
	for e := t.order.Front(); e != nil && held(e).deadline <= now; e = t.order.Front() {
		t.finish(e)
	}
}

// Flush gives up every datagram.
func (t *Table) Flush() { t.Expire(1<<63 - 1) }

func (t *Table) finish(e *list.Element) {
	d := held(e)
	t.order.Remove(e)
	delete(t.open, d.key)
	t.scratch = d.assemble(t.scratch[:0])
	t.pool.Release(d.bytes)
	t.pool.Refund(datagramCost + pieceCost*len(d.pieces))
	if _, hasFirst := d.byOffset[0]; !hasFirst {
		t.Headless++
		return
	}
	t.packet = packet.IP{
		Src: d.key.src, Dst: d.key.dst, Protocol: d.protocol,
		Payload: t.scratch, Missing: max(d.length-len(t.scratch), 0),
	}
	if t.packet.SkipExtensions() && !t.packet.Fragment {
		t.Deliver(d.at, &t.packet, d.covered())
	}
}
