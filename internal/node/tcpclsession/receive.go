package tcpclsession

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// An InID names a transfer of the peer's. They count from 1, whatever Transfer
// IDs the peer uses.
type InID uint64

type length struct {
	known bool
	bytes uint64
}

// An inbound is a transfer from its first segment until its last answer is queued.
type inbound struct {
	id         InID
	transferID uint64
	size       length
	total      uint64      // of its segments so far, with all of the one under way
	flags      tcpcl.Flags // of its latest segment
	data       []byte
	reported   int // of data, by Progress
	acked      int // of data

	whole   bool
	decided bool // accepted or refused; its data is no longer kept
	refused bool // and the peer is told so
	reason  Refusal
	later   []byte // the answers that follow its last
}

// A segment is the one whose data is arriving.
type segment struct {
	left     uint64
	of       *inbound // nil if it was rejected
	answered bool
}

// receiver is the incoming transfer stream.
type receiver struct {
	lastID    InID
	announced length // by LENGTH, for the next transfer
	current   *inbound
	segment   segment

	waiting      []*inbound // whole, and without a verdict or behind one that is
	waitingBytes int
	heldBytes    int // in their later answers
}

// receiving reports whether a transfer that is wanted has more to come.
func (r *receiver) receiving() bool { return r.current != nil && !r.current.decided }

// onSegment takes the header of a segment (RFC 7242 §5.2, RFC 9174 §5.2.2).
func (s *Session) onSegment(m *tcpcl.Message, header uint8, fault error) {
	r := &s.rx
	begins := m.Has(tcpcl.Start) || r.current == nil || r.current.transferID != m.TransferID
	if begins && !m.Has(tcpcl.Start) && m.Version == 4 {
		s.unexpected(m, header)
		return
	}
	if begins {
		s.beginReception(m)
	}
	t := r.current
	t.flags, t.total = m.Flags, t.total+min(m.Length, math.MaxUint64-t.total)
	r.segment, r.announced = segment{left: m.Length, of: t}, length{}
	if t.refused {
		s.refuseSegment()
	} else if !t.decided {
		if reason, why := s.judgeSegment(m, begins, fault); why != "" {
			s.refuse(t, reason, why)
		}
	}
	if m.Length == 0 && s.open() {
		s.endSegment()
	}
}

func (s *Session) beginReception(m *tcpcl.Message) {
	r := &s.rx
	if r.receiving() { // RFC 9174 erratum 8770
		s.interrupt(errors.New("the peer began another"))
	}
	r.lastID++
	t := &inbound{id: r.lastID, transferID: m.TransferID, size: r.announced}
	if total, ok := m.TransferLength(); ok {
		t.size = length{true, total}
	} else if m.Has(tcpcl.End) {
		t.size = length{true, m.Length}
	}
	e := Incoming{ID: t.id, Size: -1, Extensions: knownItems(m, s.cfg.KnownTransferTypes)}
	if t.size.known {
		e.Size = int64(min(t.size.bytes, math.MaxInt64))
	}
	r.current = t
	s.emit(e)
}

// judgeSegment returns why the session itself refuses the current transfer, if it does.
func (s *Session) judgeSegment(m *tcpcl.Message, first bool, fault error) (reason Refusal, why string) {
	t := s.rx.current
	if first && m.Version == 4 {
		if reason, why = s.judgeStart(m, fault); why != "" {
			return reason, why
		}
	}
	switch size := max(t.total, t.size.bytes); {
	case first && !m.Has(tcpcl.Start):
		return RefuseRetransmit, "its first segment lacks the start flag"
	case m.Version == 4 && t.size.known && (t.total > t.size.bytes || m.Has(tcpcl.End) && t.total != t.size.bytes): // §5.2.5.1
		return RefuseNotAcceptable, fmt.Sprintf("it announced %d bytes and has %d", t.size.bytes, t.total)
	case size > uint64(s.cfg.TransferMRU):
		return RefuseNoResources, fmt.Sprintf("it has %d bytes or more, and the limit is %d", size, s.cfg.TransferMRU)
	case m.Version == 4 && m.Length > uint64(s.cfg.SegmentMRU):
		return RefuseNotAcceptable, fmt.Sprintf("a segment has %d bytes, and the limit is %d", m.Length, s.cfg.SegmentMRU)
	}
	return 0, ""
}

// judgeStart is judgeSegment for RFC 9174 §5.2.5 and §6.1.
func (s *Session) judgeStart(m *tcpcl.Message, fault error) (reason Refusal, why string) {
	if s.state == ending {
		return RefuseSessionTerminating, "it began after SESS_TERM"
	}
	if fault != nil {
		return RefuseExtensionFailure, "its extension items are malformed"
	}
	if itemType, ok := unknownCritical(m, s.cfg.KnownTransferTypes); ok {
		return RefuseExtensionFailure, fmt.Sprintf("it needs the unknown extension %#04x", itemType)
	}
	if i := slices.IndexFunc(m.Extensions, isTransferLength); i >= 0 && slices.ContainsFunc(m.Extensions[i+1:], isTransferLength) {
		return RefuseExtensionFailure, "it has several Transfer Length items"
	}
	return 0, ""
}

// segmentData takes data of the segment under way, and returns the bytes beyond it.
func (s *Session) segmentData(data []byte) []byte {
	g := &s.rx.segment
	n := min(uint64(len(data)), g.left)
	if t := g.of; t != nil && !t.decided {
		t.keep(data[:n])
	}
	s.restart(readTimer)
	s.restart(idleTimer)
	if g.left -= n; g.left == 0 {
		s.endSegment()
	}
	return data[n:]
}

// keep appends data. The buffer is at most four times what has arrived: a length
// from the wire can only make it smaller.
func (t *inbound) keep(data []byte) {
	if need := len(t.data) + len(data); need > cap(t.data) {
		room := 2 * uint64(need)
		if t.flags&tcpcl.End != 0 {
			room = min(2*room, t.total)
		} else if t.size.bytes >= t.total {
			room = min(2*room, t.size.bytes)
		}
		t.data = append(make([]byte, 0, min(room, math.MaxInt)), t.data...)
	}
	t.data = append(t.data, data...)
}

// endSegment acknowledges a segment (RFC 7242 §5.3, RFC 9174 §5.2.3), or asks
// for a verdict on the bundle that it ends.
func (s *Session) endSegment() {
	r := &s.rx
	t, answered := r.segment.of, r.segment.answered
	r.segment = segment{}
	if t != nil && t.flags&tcpcl.End != 0 {
		r.current, t.whole = nil, true
	}
	switch {
	case t == nil || answered:
	case t.whole && !t.decided:
		r.waiting, r.waitingBytes = append(r.waiting, t), r.waitingBytes+len(t.data)
		s.emit(Received{t.id, t.data, t.acked})
		t.data = nil
	case s.params.Acks:
		t.acked = len(t.data)
		s.answer(s.response(t))
	}
	s.allowForSegment()
}

// response returns the answer to the latest segment of a transfer.
func (s *Session) response(t *inbound) tcpcl.Message {
	if t.refused {
		return tcpcl.Message{Type: tcpcl.Refuse, TransferID: t.transferID, Reason: uint8(t.reason.in(s.params.Version))}
	}
	return tcpcl.Message{Type: tcpcl.Ack, TransferID: t.transferID, Length: t.total, Flags: flagIf(s.params.Version == 4, t.flags)}
}

func (s *Session) reportProgress() {
	if t := s.rx.current; t != nil && len(t.data) > t.reported {
		t.reported = len(t.data)
		s.emit(Progress{t.id, slices.Clip(t.data)})
	}
}

// interrupt gives up the current transfer.
func (s *Session) interrupt(cause error) {
	if t := s.rx.current; s.rx.receiving() {
		s.emit(Interrupted{t.id, t.data, t.acked, cut(cause)})
	}
	s.rx.current, s.rx.segment = nil, segment{}
}
