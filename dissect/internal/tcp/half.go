package tcp

import (
	"time"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
)

// A half is one side of a connection. Its offsets count bytes from the first
// one, in 64 bits, so that nothing else has to know that sequence numbers wrap.
type half struct {
	heard   bool // a packet of this side was captured
	started bool // first is known
	hasSYN  bool // first is that of the connection, not merely of the capture
	hasFIN  bool // length is known
	greeted bool // the stream has heard of this side
	ended   bool

	first   uint32 // the sequence number at offset 0
	pos     int64  // everything before it has been delivered
	length  int64  // where the FIN is
	acked   int64  // the furthest that the peer has acknowledged
	excused int64  // acknowledgements up to here hold nothing back any more
	stamp   flow.Stamp
	ackedAt time.Time // when acked last rose
	witness *witness

	queue  queue
	queued int // bytes, with chunkCost for each chunk
}

func (h *half) offset(seq uint32) int64 {
	return h.pos + int64(int32(seq-h.first-uint32(h.pos)))
}

// withoutFIN turns an acknowledgement into a count of bytes: a FIN takes a sequence number too.
func (h *half) withoutFIN(acked int64) int64 {
	if h.hasFIN && acked == h.length+1 {
		return h.length
	}
	return acked
}

// hasHole reports whether bytes wait behind some that have not come.
func (h *half) hasHole() bool { return len(h.queue) > 0 && h.queue[0].offset > h.pos }

// A chunk is the content of a segment.
type chunk struct {
	offset  int64
	data    []byte
	missing int // bytes after data that the snap length cut
	fin     bool
	answers int64 // how much of the other side the sender had acknowledged
	at      flow.Stamp
}

// isProbe reports whether a chunk may be TCP's keep-alive with its byte of
// garbage, which stacks make zero (RFC 9293 §3.8.4).
func (c *chunk) isProbe() bool { return len(c.data) == 1 && c.data[0] == 0 && !c.fin }

// chunkCost is what a queued chunk costs beside its bytes.
const chunkCost = 96

func (c *chunk) precedes(other *chunk) bool {
	return c.offset < other.offset || c.offset == other.offset && c.at.Frame < other.at.Frame
}

// A queue is a binary heap of chunks. container/heap would allocate for each.
type queue []chunk

func (q *queue) push(c chunk) {
	h := append(*q, c)
	for i := len(h) - 1; i > 0 && h[i].precedes(&h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	*q = h
}

func (q *queue) pop() chunk {
	h, last := *q, len(*q)-1
	top := h[0]
	h[0], h[last] = h[last], chunk{}
	h = h[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && h[child+1].precedes(&h[child]) {
			child++
		}
		if !h[child].precedes(&h[i]) {
			break
		}
		h[i], h[child] = h[child], h[i]
	}
	*q = h
	return top
}
