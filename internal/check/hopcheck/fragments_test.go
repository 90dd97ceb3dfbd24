package hopcheck_test

import (
	"math"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// split has b get a bundle with a block, and put that block into some of three fragments.
func split(flags bundle.BlockFlags, trailing bool, wrong, right [3]bool) func(*network) {
	return func(n *network) {
		add := func(b pdu) pdu {
			if trailing {
				b.Blocks = append(b.Blocks, private(200, flags))
			} else {
				b.Blocks = append([]bundle.Block{private(200, flags)}, b.Blocks...)
			}
			return b
		}
		n.send("ab", add(n.bundle(0)))
		for i, has := range pick(n, wrong, right) {
			part := n.via("b", cut(n.bundle(0), 10*i, 10*i+10))
			if has {
				part = add(part)
			}
			n.send("bc", part)
		}
	}
}

var (
	inAll   = [3]bool{true, true, true}
	inFirst = [3]bool{true, false, false}
	inLast  = [3]bool{false, false, true}
)

var fragmentScenarios = []scenario{
	{"467", "fragment-extent", "beyond the end", aToB, "10 bytes at offset 21", func(n *network) {
		b := cut(n.bundle(0), 20, 30)
		b.FragmentOffset += pick[uint64](n, 1, 0)
		n.send("ab", b)
		n.send("bc", n.via("b", b))
	}},
	{"467", "fragment-extent", "offset that overflows", aToB, "total length of 30", func(n *network) {
		b := cut(n.bundle(0), 20, 30)
		b.FragmentOffset = pick[uint64](n, math.MaxUint64-2, 20)
		n.send("ab", b)
	}},
	{"467", "fragment-extent", "empty", aToB, "0 bytes at offset 5", func(n *network) { n.send("ab", cut(n.bundle(0), 5, pick(n, 5, 6))) }},

	{"467", "fragment-forbidden", "flag kept", aToB, "bytes 0 to 9", func(n *network) {
		b := n.bundle(pick(n, bundle.NoFragmentation, 0))
		n.send("ab", cut(b, 0, 10))
		n.send("ab", cut(b, 10, 30))
	}},
	{"467", "fragment-forbidden", "flag cleared", bToC, "forbids fragmentation", func(n *network) {
		n.send("ab", n.bundle(pick(n, bundle.NoFragmentation, 0)))
		n.send("bc", n.via("b", cut(n.bundle(0), 0, 10)))
		n.send("bc", n.via("b", cut(n.bundle(0), 10, 30)))
	}},

	{"467", "fragment-same-bytes", "overlap", aToB, "0x58 at offset 19 of the payload; expected 0x6a", func(n *network) {
		b := n.bundle(0)
		n.send("ab", cut(b, 0, 20))
		second := cut(withPayload(b, text[:19]+"X"+text[20:]), pick(n, 19, 20), 30)
		n.send("ab", second)
		n.send("bc", n.via("b", second))
	}},
	{"467", "fragment-same-bytes", "far apart over UDP", aToB, "at offset 3", func(n *network) {
		n.udp = true
		b := n.bundle(0)
		for i := 0; i < 30; i += 3 {
			n.send("ab", cut(b, i, i+3))
		}
		corrupt(&b)
		n.send("ab", cut(b, pick(n, 3, 4), 8))
	}},
	{"467", "fragment-same-bytes", "cut in the wrong place", bToC, "as it got it", func(n *network) {
		b := n.bundle(0)
		n.send("ab", b)
		part := n.via("b", cut(b, 10, 20))
		part.FragmentOffset = pick[uint64](n, 11, 10)
		n.send("bc", part)
	}},
	{"467", "fragment-same-bytes", "after a broken transfer", aToB, "at offset 3", func(n *network) {
		b := n.bundle(0)
		data := n.encode(b)
		n.sendBytes('a', 'b', data[:len(data)-10], tcpcl.Start)
		n.conns[[2]byte{'a', 'b'}].Reset(0)
		clear(n.conns)
		corrupt(&b)
		n.send("ab", cut(b, pick(n, 2, 4), 30))
	}},

	{"467", "fragment-same-total", "siblings", aToB, "31 bytes in all; expected 30 bytes", func(n *network) {
		n.send("ab", cut(n.bundle(0), 0, 10))
		b := withPayload(n.bundle(0), text+pick(n, "u", ""))
		n.send("ab", cut(b, 10, 20))
		n.send("ab", cut(b, 20, 30))
	}},
	{"467", "fragment-same-total", "original", bToC, "20 bytes in all; expected 30 bytes", func(n *network) {
		n.send("ab", n.bundle(0))
		n.send("bc", n.via("b", cut(withPayload(n.bundle(0), text[:pick(n, 20, 30)]), 0, 10)))
	}},

	{"467", "fragment-same-primary", "", aToB, "bytes 10 to 19", func(n *network) {
		b := n.bundle(0)
		n.send("ab", cut(b, 0, 10))
		b.CRC.Type = bundle.CRC32C
		b.Lifetime -= pick[uint64](n, 1, 0)
		n.send("ab", cut(b, 10, 20))
		n.send("ab", cut(b, 20, 30))
	}},

	{"467", "fragment-replicates", "by a relay", bToC, "without the block of type 200", split(bundle.Replicate, false, inFirst, inAll)},
	{"467", "fragment-replicates", "lacking in the first", bToC, "sent bytes 10 to 19", split(bundle.Replicate, false, inLast, [3]bool{})},
	{"467", "fragment-replicates", "by the source", aToB, "sent bytes 10 to 29", func(n *network) {
		n.udp = true
		n.send("ab", cut(n.bundle(0, private(200, pick(n, bundle.Replicate, 0))), 0, 10))
		n.send("ab", cut(n.bundle(0), 10, 30))
	}},
	{"4", "fragment-first-headers", "", bToC, "in the first fragment", split(0, false, inLast, inFirst)},
	{"6", "fragment-leading-blocks", "", bToC, "in the first fragment", split(0, false, inLast, inFirst)},
	{"6", "fragment-trailing-blocks", "", bToC, "in the last fragment", split(0, true, inFirst, inLast)},
	{"4", "fragment-header-once", "", bToC, "in one fragment only", split(0, false, inAll, inFirst)},
	{"6", "fragment-block-once", "", bToC, "in one fragment only", split(0, false, inAll, inFirst)},
}
