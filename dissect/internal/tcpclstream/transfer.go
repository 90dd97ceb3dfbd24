package tcpclstream

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/sniff"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A segment is the one whose data is being read.
type segment struct {
	left   uint64 // bytes still to come
	seen   int    // bytes that have passed, holes included
	holed  bool
	isLast bool

	// The length of the latest segment that was not the last of its transfer.
	// Senders cut most to one size, which helps to find them after a gap.
	usual uint64
}

// A transfer is the run of segments that is being collected.
type transfer struct {
	data     flow.Collector
	open     bool
	id       uint64
	headless bool // its first segment was not marked as such
	orphan   bool // its start was lost, and that has been reported
	refused  bool
	spilling bool  // all its bytes so far have gone to Sink.Spill
	spilled  int64 // how many that is, holes included

	// Version 3 tells which bundle a refusal is for only by its order among the
	// acknowledgements (RFC 7242 §5.4).
	anyRefusal bool   // one came while this transfer was open
	unanswered uint64 // the length of the transfer before, until that is answered
}

func (t *transfer) noteAck(length uint64) {
	if length == t.unanswered {
		t.unanswered = 0
	}
}

func (t *transfer) noteRefusal(m *tcpcl.Message) {
	if m.Version == 4 {
		t.refused = t.refused || t.open && t.id == m.TransferID
		return
	}
	t.refused = t.refused || t.open && t.unanswered == 0
	t.anyRefusal, t.unanswered = t.open, 0
}

// beginSegment acts on a segment's header, and returns the bytes it has not used.
func (r *reader) beginSegment(at flow.Stamp, header, rest []byte) []byte {
	m, t := &r.message, &r.transfer
	if t.open && (m.Has(tcpcl.Start) || t.id != m.TransferID) {
		// A sender drops a transfer for the next only because of a refusal.
		t.refused = t.refused || t.anyRefusal
		r.abandonTransfer(at, "the next one began")
	}
	orphan := r.doubt == fullDoubt && !m.Has(tcpcl.Start)
	if r.doubt > 0 && m.Has(tcpcl.Start) {
		r.doubt--
		m.Doubtful = r.doubtful()
	}

	if m.Has(tcpcl.Start|tcpcl.End) && m.Length <= uint64(len(rest)) {
		m.Data = rest[:m.Length:m.Length]
		m.Body = wire.Span{Offset: len(header), Bytes: m.Data}
		t.unanswered = m.Length
		r.sink.Message(r.side, at, m)
		r.finished = Transfer{Data: wire.Span{Bytes: m.Data}, Ended: true, Doubtful: r.doubtful()}
		r.sink.Transfer(r.side, at, &r.finished)
		return rest[t.unanswered:]
	}

	var ok bool
	if r.header, ok = r.Limits.Pool.Append(nil, header); !ok {
		r.sink.Passed(r.side, at, flow.LimitMemory, "a segment with a long header was not read")
		r.loseTrack(at, "memory ran out")
		return rest
	}
	if !t.open {
		t.open, t.id, t.refused, t.anyRefusal = true, m.TransferID, false, false
		t.headless, t.orphan = !m.Has(tcpcl.Start), orphan
	}
	r.state, r.segment = inData, segment{left: m.Length, isLast: m.Has(tcpcl.End), usual: r.segment.usual}
	if !r.segment.isLast {
		r.segment.usual = m.Length
	}
	return r.readData(at, rest)
}

func (r *reader) readData(at flow.Stamp, data []byte) []byte {
	n := min(uint64(len(data)), r.segment.left)
	collected := &r.transfer.data
	before := collected.Trimmed
	collected.Add(r.Limits, data[:n], func() { r.startSpill(at) })
	if r.transfer.spilling {
		r.spill(at, data[:n])
	} else if collected.Trimmed != before && !r.transfer.orphan {
		r.sink.Passed(r.side, at, collected.Trimmed, "only the start and the end of a bundle are kept, so its payload is not checked")
	}
	r.advance(at, n)
	return data[n:]
}

func (r *reader) skipData(at flow.Stamp, n uint64) {
	r.transfer.data.Skip(int(n), func() { r.startSpill(at) })
	r.transfer.spilled += int64(n)
	r.segment.holed = true
	r.advance(at, n)
}

func (r *reader) advance(at flow.Stamp, n uint64) {
	r.segment.left -= n
	r.segment.seen += int(n)
	if r.segment.left > 0 {
		return
	}
	r.emitSegment(at)
	r.header = r.Limits.Pool.Release(r.header)
	switch t := &r.transfer; {
	case r.segment.isLast:
		t.unanswered = uint64(t.data.Len())
		r.closeTransfer(at, true, "")
	case t.orphan:
		t.data.Reset(r.Limits.Pool)
	}
}

func (r *reader) emitSegment(at flow.Stamp) {
	m := &r.message
	r.decode(r.header)
	m.Body = r.transfer.data.Tail(r.segment.seen, r.holes[:0])
	r.holes = m.Body.Holes
	m.Body.Offset, m.Data = len(r.header), m.Body.Prefix()
	m.Incomplete = r.segment.holed || r.segment.left > 0
	r.state = atMessage
	r.sink.Message(r.side, at, m)
}

// abandonTransfer ends a transfer whose last segment has not come.
func (r *reader) abandonTransfer(at flow.Stamp, why string) {
	if r.transfer.open {
		r.closeTransfer(at, false, why)
	}
}

func (r *reader) closeTransfer(at flow.Stamp, ended bool, why string) {
	t := &r.transfer
	grade := sniff.Strong
	if t.headless || !ended {
		grade = r.bundles.Grade(t.data.Prefix())
	}
	switch {
	case t.orphan || t.refused && !ended:
	case grade >= sniff.Weak:
		r.finished = Transfer{Data: t.data.Span, Ended: ended, Lost: t.data.Lost, Doubtful: r.doubtful()}
		r.sink.Transfer(r.side, at, &r.finished)
	case t.headless:
		r.sink.Unreadable(r.side, at, fmt.Sprintf("%s of segment data belong to no transfer that had started", flow.Bytes(t.data.Len())))
	default:
		r.sink.Missed(r.side, at, fmt.Sprintf("a transfer had shown no primary block in its %s when %s", flow.Bytes(t.data.Len()), why))
	}
	if t.refused && !ended {
		r.startSpill(at)
	}
	if t.spilling {
		last := Spill{Offset: t.spilled, Last: true, Ended: ended, Doubtful: r.doubtful()}
		if grade == sniff.Unlike {
			last.Offset = 0
		}
		r.sink.Spill(r.side, at, last)
	}
	t.open, t.spilling = false, false
	t.data.Reset(r.Limits.Pool)
}

// startSpill hands over what has been collected, while that is still all there was.
func (r *reader) startSpill(at flow.Stamp) {
	t := &r.transfer
	if t.spilling || t.orphan || !r.sink.Spills() {
		return
	}
	t.spilling, t.spilled = true, 0
	from := 0
	for _, hole := range t.data.Holes {
		r.spill(at, t.data.Bytes[from:hole.At])
		from, t.spilled = hole.At, t.spilled+int64(hole.Length)
	}
	r.spill(at, t.data.Bytes[from:])
}

func (r *reader) spill(at flow.Stamp, data []byte) {
	if len(data) > 0 {
		r.sink.Spill(r.side, at, Spill{Offset: r.transfer.spilled, Data: data})
		r.transfer.spilled += int64(len(data))
	}
}
