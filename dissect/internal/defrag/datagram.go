package defrag

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/internal/budget"
	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
)

const (
	unit     = 8 // in which fragment offsets count
	maxUnits = 1 << 13

	// What a datagram and a piece cost beside their bytes.
	datagramCost = 1536
	pieceCost    = 96
)

// A datagram keeps its fragments in the order in which they came, so that an
// offset on the wire allocates nothing.
type datagram struct {
	key      key
	protocol layers.IPProtocol
	deadline time.Duration
	at       flow.Stamp // of the latest fragment
	length   int        // -1 until the last fragment is seen

	bytes    []byte
	pieces   []piece
	byOffset map[int]piece         // the longest
	seen     [maxUnits / 64]uint64 // a bit for each unit that was on the wire
	prefix   int                   // units seen without a break from the start
}

type piece struct {
	offset   int
	from, to int // in bytes
	sum      uint32
}

// conflicts reports whether a fragment belongs to a later datagram with this ID.
// A copy that a router has cut at other places does not.
func (d *datagram) conflicts(ip *packet.IP) bool {
	known := d.byOffset[ip.FragmentOffset]
	n := min(known.to-known.from, len(ip.Payload))
	end := ip.FragmentOffset + len(ip.Payload) + ip.Missing
	return !bytes.Equal(d.bytes[known.from:][:n], ip.Payload[:n]) || d.length >= 0 && (end > d.length || !ip.MoreFragments && end != d.length)
}

func (d *datagram) add(pool *budget.Pool, at flow.Stamp, ip *packet.IP, sum uint32) bool {
	if known, ok := d.byOffset[ip.FragmentOffset]; ok && known.to-known.from >= len(ip.Payload) && (ip.MoreFragments || d.length >= 0) {
		return true
	}
	from := len(d.bytes)
	var ok bool
	if d.bytes, ok = pool.AppendCharged(d.bytes, ip.Payload, pieceCost); !ok {
		return false
	}
	if d.byOffset == nil {
		d.byOffset = map[int]piece{}
	}
	p := piece{offset: ip.FragmentOffset, from: from, to: len(d.bytes), sum: sum}
	d.pieces, d.byOffset[p.offset], d.at = append(d.pieces, p), p, at
	if ip.FragmentOffset == 0 {
		d.protocol = ip.Protocol
	}

	end := ip.FragmentOffset + len(ip.Payload) + ip.Missing
	if !ip.MoreFragments {
		d.length = end
		end += unit - 1
	}
	for u := ip.FragmentOffset / unit; u < min(end/unit, maxUnits); u++ {
		d.seen[u/64] |= 1 << (u % 64)
	}
	for d.prefix < maxUnits && d.seen[d.prefix/64]>>(d.prefix%64)&1 != 0 {
		d.prefix++
	}
	return true
}

// covered reports whether every fragment was seen, though perhaps cut by the
// snap length.
func (d *datagram) covered() bool { return d.length >= 0 && d.prefix*unit >= d.length }

// assemble appends the bytes up to the first hole. Where fragments overlap,
// the one with the lower offset wins.
func (d *datagram) assemble(dst []byte) []byte {
	slices.SortFunc(d.pieces, func(a, b piece) int { return cmp.Compare(a.offset, b.offset) })
	for _, p := range d.pieces {
		if p.offset > len(dst) {
			break
		}
		dst = append(dst, d.bytes[min(p.from+len(dst)-p.offset, p.to):p.to]...)
	}
	if d.length >= 0 {
		return dst[:min(len(dst), d.length)]
	}
	return dst
}
