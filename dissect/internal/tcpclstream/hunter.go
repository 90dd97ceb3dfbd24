package tcpclstream

import (
	"math/bits"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/sniff"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// TCPCL has no marker between messages, and one byte of a payload can pass for
// a message. So each place that could start one begins a trail, which follows
// the lengths from message to message and gathers evidence until it is believed
// or runs into something impossible. The weights are roughly the bits of
// coincidence that it would take to fake them.
const (
	believed       = 28
	believedAtLast = 20 // when the bytes are about to go, and no more evidence can come

	forSoundBundle     = believed
	forLoneBundle      = 22 // the same, in a stream that may be anything
	forFaultyBundle    = 14
	forCutBundle       = 8
	forSameSize        = 14 // a segment as long as the one before, or of the same transfer
	forNextSegment     = 6
	forPacketStart     = 16 // at most: boundaries say less, the smaller packets are
	forPacketEnd       = 12
	forControlPacket   = 10 // a packet of nothing but short messages
	forOneBytePacket   = 6
	forLongControl     = believed
	forFavouredControl = 18
)

const (
	maxTrails     = 256
	maxHeader     = 4096    // of a message that a trail will wait for
	maxLength     = 1 << 32 // of a segment or an acknowledgement that is plausible
	maxUnbelieved = 256 << 10
	ackV4         = 0x02
	minUsual      = 32 // a shorter segment repeats by chance in a payload of equal bytes
)

// A hunter looks for a message in a backlog. It is a flow.Probe.
type hunter struct {
	*Shared
	probing bool  // the stream is not known to be TCPCL
	strict  bool  // nor expected to be
	version uint8 // 0 if it may be either

	usual, usualID uint64 // from before the gap
	mru            uint64 // the longest segment that the peer accepts; 0 if unknown
	favoured       int    // one more than an offset that likely starts a message
	scanned        int
	doomed         int
	trails         []trail
}

type trail struct {
	start, next int
	version     uint8
	score       int

	anchored    bool // it has met a sound bundle
	segments    int
	sawStart    bool
	open        bool // the latest segment was not the last of its transfer
	length, id  uint64
	unjudgedEnd bool // whether a packet ends at next has not been weighed
	control     int  // where a packet of short messages began, or -1
}

func (h *hunter) favour(offset int) { h.favoured = offset + 1 }

// Found implements flow.Probe.
func (h *hunter) Found(b *flow.Backlog, doomed int) bool {
	_, ok := h.hunt(b, doomed)
	return ok
}

// hunt returns the earliest trail that is believed.
func (h *hunter) hunt(b *flow.Backlog, doomed int) (found trail, ok bool) {
	h.doomed = doomed
	enough := func(t *trail) bool {
		return t.score >= believed || t.start < doomed && t.score >= believedAtLast && (t.anchored || !h.probing)
	}
	kept := h.trails[:0]
	for i := range h.trails {
		t := &h.trails[i]
		if t.start < b.Start() || h.version != 0 && t.version != h.version || !h.follow(t, b) {
			continue
		}
		if enough(t) {
			return *t, true
		}
		kept = append(kept, *t)
	}
	h.trails = kept

	for h.scanned = max(h.scanned, b.Start()); h.scanned < b.End(); {
		chunkStart := h.scanned
		h.scanned = b.NextBoundary(chunkStart)
		for i, first := range b.From(chunkStart)[:h.scanned-chunkStart] {
			version := openers[first].version
			if version == 0 || !h.mayBegin(openers[first], i == 0) {
				continue
			}
			t := trail{start: chunkStart + i, next: chunkStart + i, version: version, control: -1}
			if !h.follow(&t, b) {
				continue
			}
			if enough(&t) {
				return t, true
			}
			h.keep(t)
		}
	}
	return trail{}, false
}

// An opener is what the first byte of a message says about it.
type opener struct {
	version          uint8
	segment, isStart bool
}

var openers = func() (table [256]opener) {
	table[0x01] = opener{version: 4, segment: true, isStart: true}
	for b := 0x02; b <= 0x07; b++ {
		table[b] = opener{version: 4}
	}
	for b := 0x10; b <= 0x13; b++ {
		table[b] = opener{version: 3, segment: true, isStart: tcpcl.Flags(b)&tcpcl.Start != 0}
	}
	for _, b := range []byte{0x20, 0x30, 0x31, 0x32, 0x33, 0x40, 0x50, 0x51, 0x52, 0x53, 0x60} {
		table[b] = opener{version: 3}
	}
	return table
}()

func (h *hunter) mayBegin(o opener, startsPacket bool) bool {
	if h.strict {
		return o.isStart
	}
	return (h.version == 0 || h.version == o.version) && (o.segment || startsPacket)
}

func (h *hunter) keep(t trail) {
	if len(h.trails) == maxTrails {
		idle := slices.IndexFunc(h.trails, func(t trail) bool { return t.score == 0 })
		if idle < 0 || t.score == 0 {
			return
		}
		h.trails = slices.Delete(h.trails, idle, idle+1)
	}
	h.trails = append(h.trails, t)
}

// follow takes a trail as far as the bytes go, and reports whether it is alive.
func (h *hunter) follow(t *trail, b *flow.Backlog) bool {
	c, m := &h.cursor, &h.message.Message
	for t.score < believed && t.next <= b.End() {
		h.weighEnd(t, b)
		rest := b.From(t.next)
		if len(rest) == 0 || t.score >= believed {
			break
		}
		if openers[rest[0]].version != t.version || rest[0] == 0x01 && len(rest) > 1 && rest[1] > 3 {
			return false
		}
		c.Reset(wire.Span{Bytes: rest})
		err := m.DecodeHeader(c, t.version)
		size := c.Offset()
		switch {
		case c.Short():
			return c.Needed() <= maxHeader
		case err != nil || m.Length >= maxLength:
			return false
		case m.Type != tcpcl.Segment:
			if !h.passControl(t, b, size) {
				return false
			}
		default:
			if verdict := h.passSegment(t, b, size); verdict != flow.Yes {
				return verdict == flow.Maybe
			}
		}
	}
	return t.score >= forPacketStart || t.next-t.start <= maxUnbelieved
}

// boundaryWeight is the worth of meeting a packet's boundary, given the worth
// that the coincidence has even if every byte is a packet.
func (h *hunter) boundaryWeight(t *trail, b *flow.Backlog, base, most int) int {
	if h.strict && !t.anchored {
		return 0
	}
	return min(base+bits.Len(uint(b.MeanChunk())), most)
}

func (h *hunter) weighEnd(t *trail, b *flow.Backlog) {
	if !t.unjudgedEnd {
		return
	}
	t.unjudgedEnd = false
	switch size := t.next - t.control; {
	case !b.IsBoundary(t.next) || h.strict && t.control >= 0:
		return
	case t.control < 0:
		t.score += h.boundaryWeight(t, b, 0, forPacketEnd)
	case b.NextBoundary(t.control) != t.next: // the packets are smaller than the messages
		if t.version == 4 && b.From(t.control)[0] == ackV4 {
			t.score += forNextSegment
		}
	case t.version == 4 && size >= 10:
		t.score += forLongControl
	case t.control+1 == h.favoured:
		t.score += forFavouredControl + forControlPacket
	case size == 1:
		t.score += forOneBytePacket
	default:
		t.score += forControlPacket
	}
	t.control = -1
}

// passControl steps over a message other than a segment, if it is plausible.
// Runs of spaces and of other equal bytes read as such messages, and are not.
func (h *hunter) passControl(t *trail, b *flow.Backlog, size int) bool {
	m, rest := &h.message.Message, b.From(t.next)
	switch {
	case m.Type == tcpcl.Ack && (m.Length == 0 || m.Flags > 3),
		m.Type == tcpcl.Shutdown && m.Flags > 3,
		m.CarriesReason() && m.ReasonName() == "unassigned",
		size <= 2 && len(rest) > 1 && rest[0] == rest[1] && b.NextBoundary(t.next) > t.next+1:
		return false
	}
	if t.control < 0 && b.IsBoundary(t.next) {
		t.control = t.next
	}
	t.next += size
	t.unjudgedEnd = t.control >= 0
	return true
}

// passSegment steps over a segment. It says Maybe if it must see more of its data.
func (h *hunter) passSegment(t *trail, b *flow.Backlog, size int) flow.Verdict {
	m := &h.message.Message
	start := m.Has(tcpcl.Start)
	if m.Length == 0 || t.segments > 0 && start == t.open || t.segments == 0 && h.strict && !start || h.looksLikePayload(t, b) {
		return flow.No
	}
	if start {
		data := b.From(t.next + size)
		if verdict := h.weighBundle(t, data[:min(uint64(len(data)), m.Length)]); verdict != flow.Yes {
			return verdict
		}
	}

	length, id := t.length, t.id
	if t.segments == 0 {
		length, id = h.usual, h.usualID
		if b.IsBoundary(t.next) {
			t.score += h.boundaryWeight(t, b, 7, forPacketStart)
		}
	}
	switch {
	case !start && length >= minUsual && (m.Length == length || t.version == 4 && m.TransferID == id && m.Length < length):
		t.score += forSameSize
	case t.segments > 0:
		t.score += forNextSegment
	}
	t.segments++
	t.sawStart = t.sawStart || start
	t.open, t.length, t.id = !m.Has(tcpcl.End), m.Length, m.TransferID
	t.next += size + int(min(m.Length, 1<<30))
	t.unjudgedEnd, t.control = true, -1
	return flow.Yes
}

// looksLikePayload catches bytes of a payload that read as messages and happen to
// end where a real one begins, which would lend them its evidence.
func (h *hunter) looksLikePayload(t *trail, b *flow.Backlog) bool {
	m := &h.message.Message
	switch {
	case t.sawStart:
		return false
	case m.Has(tcpcl.Start):
		// If nothing speaks for what came before, this segment begins a trail of its own.
		return t.score == 0 && t.next > t.start && (t.version == 3 || t.segments == 0)
	case t.version == 4:
		return h.mru > 0 && m.Length > h.mru
	case t.segments == 0:
		return m.Length < minUsual && !b.IsBoundary(t.next)
	}
	return m.Length < minUsual && m.Length == t.length || t.score == 0 && m.Length != t.length
}

// weighBundle looks at the data of a first segment, as far as it has come.
func (h *hunter) weighBundle(t *trail, data []byte) flow.Verdict {
	length, grade := h.message.Length, h.bundles.GradeAll(data)
	switch {
	case grade == sniff.Unlike || len(data) == 0 && t.start < h.doomed:
		return flow.No
	case grade == sniff.Short && uint64(len(data)) < length && t.start >= h.doomed:
		return flow.Maybe
	case grade == sniff.Strong && h.strict:
		t.anchored = true
		t.score += forLoneBundle
	case grade == sniff.Strong:
		t.score += forSoundBundle
	case h.strict:
	case grade == sniff.Weak:
		t.score += forFaultyBundle
	default:
		t.score += forCutBundle
	}
	return flow.Yes
}
