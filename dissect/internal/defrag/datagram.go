package defrag

import (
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
	pieceCost    = 64
)

// A datagram keeps its fragments in the order in which they came, so that an
// offset on the wire allocates nothing.
type datagram struct {
	key      key
	protocol layers.IPProtocol
	deadline time.Duration
	at       flow.Stamp // of the latest fragment
	length   int        // -1 until the last fragment is seen

	bytes   []byte
	pieces  []piece
	sums    map[int]uint32 // of each piece, by its offset
	lastSum uint32
	seen    [maxUnits / 64]uint64 // a bit for each unit that was on the wire
	prefix  int                   // units seen without a break from the start
}

type piece struct {
	offset   int
	from, to int // in bytes
}

// conflicts reports whether a fragment belongs to a later datagram with this ID.
func (d *datagram) conflicts(ip *packet.IP, sum uint32) bool {
	known, ok := d.sums[ip.FragmentOffset]
	return ok && known != sum
}

func (d *datagram) add(pool *budget.Pool, at flow.Stamp, ip *packet.IP, sum uint32) bool {
	if _, copied := d.sums[ip.FragmentOffset]; copied {
		return true
	}
	if !pool.Charge(pieceCost) {
		return false
	}
	from := len(d.bytes)
	var ok bool
	if d.bytes, ok = pool.Append(d.bytes, ip.Payload); !ok {
		pool.Refund(pieceCost)
		return false
	}
	if d.sums == nil {
		d.sums = map[int]uint32{}
	}
	d.pieces = append(d.pieces, piece{offset: ip.FragmentOffset, from: from, to: len(d.bytes)})
	d.sums[ip.FragmentOffset], d.lastSum, d.at = sum, sum, at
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
