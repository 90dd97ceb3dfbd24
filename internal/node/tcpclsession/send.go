package tcpclsession

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// An OutID names a bundle that was given to Send. They count from 1.
type OutID uint64

// An outbound is a bundle between Send and its outcome.
type outbound struct {
	id         OutID
	transferID uint64
	data       []byte
	extensions []tcpcl.Extension
	begun      int // bytes in the segments that have begun
	acked      int
	suspect    bool // it may have had a refusal that was put down to an earlier LENGTH
}

// sender is the outgoing transfer stream.
type sender struct {
	flight []*outbound // oldest first
	next   int         // the first in flight with a segment yet to begin
	lastID OutID
	// transfers counts those that have begun, and so is the next Transfer ID
	// (RFC 9174 §5.2.1). No session lives long enough to use up 64 bits.
	transfers uint64
	order     answerOrder
	excused   bool // the peer has had more time for its next answer
}

// Room returns how many more bundles Send would take now.
func (s *Session) Room() int {
	if s.state != established {
		return 0
	}
	return s.cfg.MaxInFlight - len(s.tx.flight)
}

// Send queues a bundle, with any transfer extension items of version 4. They are
// not copied, and must never change, as Pull hands out parts of the bundle. The
// session adds the Transfer Length item itself. The error may be
// ErrNotEstablished, ErrBusy or ErrTooLarge; no event follows one.
func (s *Session) Send(now time.Time, bundle []byte, extensions ...tcpcl.Extension) (OutID, error) {
	switch {
	case s.state != established:
		return 0, ErrNotEstablished
	case s.Room() == 0:
		return 0, ErrBusy
	case len(bundle) == 0:
		return 0, errors.New("the bundle is empty")
	case len(bundle) > s.params.TransferMTU:
		return 0, fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrTooLarge, len(bundle), s.params.TransferMTU)
	case len(extensions) > 0 && s.params.Version == 3:
		return 0, errors.New("version 3 has no extension items")
	case !validExtensions(extensions) || slices.ContainsFunc(extensions, isTransferLength):
		return 0, errors.New("extension items must not be a Transfer Length, and must " + extensionForm)
	}
	s.now = now
	s.tx.lastID++
	s.tx.flight = append(s.tx.flight, &outbound{id: s.tx.lastID, data: bundle, extensions: extensions})
	s.settle()
	return s.tx.lastID, nil
}

// Cancel withdraws a bundle of which nothing has been pulled, and reports
// whether it did. No event follows for it.
func (s *Session) Cancel(now time.Time, id OutID) bool {
	i := slices.IndexFunc(s.tx.flight, func(t *outbound) bool { return t.id == id && t.begun == 0 })
	if i < 0 {
		return false
	}
	s.now = now
	s.tx.remove(i)
	s.settle()
	return true
}

func (x *sender) remove(i int) *outbound {
	t := x.flight[i]
	if i < x.next {
		x.next--
	}
	if i == 0 {
		x.flight[0], x.flight = nil, x.flight[1:]
	} else {
		x.flight = slices.Delete(x.flight, i, i+1)
	}
	return t
}

// started returns the transfers in flight that have begun.
func (x *sender) started() []*outbound {
	if x.next < len(x.flight) && x.flight[x.next].begun > 0 {
		return x.flight[:x.next+1]
	}
	return x.flight[:x.next]
}

// nextToSend returns the transfer whose segment is due, or nil.
func (s *Session) nextToSend() *outbound {
	if s.tx.next == len(s.tx.flight) || s.params.Version == 3 && s.end.said {
		return nil
	}
	return s.tx.flight[s.tx.next]
}

// beginSegment commits the output to one more segment, if there is any
// (RFC 7242 §5.2, RFC 9174 §5.2.2).
func (s *Session) beginSegment() bool {
	t, o := s.nextToSend(), &s.out
	if t == nil {
		return false
	}
	size := min(len(t.data)-t.begun, s.params.SegmentSize)
	m := tcpcl.Message{Version: s.params.Version, Type: tcpcl.Segment}
	m.Flags = flagIf(t.begun == 0, tcpcl.Start) | flagIf(t.begun+size == len(t.data), tcpcl.End)
	head := o.headBuffer[:0]
	if m.Has(tcpcl.Start) {
		t.transferID, m.Extensions = s.tx.transfers, t.extensions
		s.tx.transfers++
		if s.params.SendLength { // RFC 7242 §5.5
			announcement := tcpcl.Message{Version: 3, Type: tcpcl.Length, Length: uint64(len(t.data))}
			head = announcement.Append(head)
		} else if m.Version == 4 && !m.Has(tcpcl.End) { // RFC 9174 §5.2.5.1
			total := binary.BigEndian.AppendUint64(nil, uint64(len(t.data)))
			m.Extensions = append(slices.Clip(m.Extensions), tcpcl.Extension{Type: tcpcl.TransferLengthType, Value: total})
		}
	}
	if m.TransferID = t.transferID; m.Has(tcpcl.End) {
		s.tx.next++
	}
	o.headBuffer = m.Append(head, wire.Edit{Field: "length", Number: uint64(size)})
	o.head, o.body, o.of = o.headBuffer, t.data[t.begun:t.begun+size], t
	t.begun += size
	return true
}

// dataPulled notes that more of the segment under way is out.
func (s *Session) dataPulled() {
	o := &s.out
	if s.expectAnswersAfresh(); len(o.body) > 0 {
		return
	}
	if !s.params.Acks && s.tx.next > 0 && s.tx.flight[0] == o.of {
		s.emit(Sent{s.tx.remove(0).id})
	}
	o.body, o.of = nil, nil
}

// pulled returns how many bytes of a transfer the peer can have.
func (s *Session) pulled(t *outbound) uint64 {
	if s.out.of == t {
		return uint64(t.begun - len(s.out.body))
	}
	return uint64(t.begun)
}

// onAnswerByID takes an XFER_ACK or XFER_REFUSE (RFC 9174 §5.2.3, §5.2.4).
func (s *Session) onAnswerByID(m *tcpcl.Message, header uint8) {
	i := slices.IndexFunc(s.tx.started(), func(t *outbound) bool { return t.transferID == m.TransferID })
	switch {
	case m.TransferID >= s.tx.transfers:
		s.unexpected(m, header)
	case i < 0: // it has had its outcome, and refusals repeat
	case m.Type == tcpcl.Refuse:
		s.refused(i, Refusal(m.Reason))
	case m.Length > s.pulled(s.tx.flight[i]):
		s.unexpected(m, header)
	default:
		s.acknowledged(i, int(m.Length))
	}
}

func (s *Session) acknowledged(i, length int) {
	t := s.tx.flight[i]
	if length <= t.acked {
		return
	}
	t.acked, t.suspect = length, false
	s.expectAnswersAfresh()
	if n := len(s.events); n > s.nextEvent {
		if last, ok := s.events[n-1].(Acknowledged); ok && last.ID == t.id {
			s.events = s.events[:n-1]
		}
	}
	if length == len(t.data) {
		s.emit(Sent{s.tx.remove(i).id})
	} else {
		s.emit(Acknowledged{t.id, length})
	}
}

// refused ends a transfer. A segment of it that has begun is still completed.
func (s *Session) refused(i int, reason Refusal) {
	t, reason := s.tx.remove(i), reason.in(s.params.Version)
	s.expectAnswersAfresh()
	s.emit(Failed{ID: t.id, Acked: t.acked, Refused: true, Reason: reason, Err: fmt.Errorf("%w by the peer: %s", ErrRefused, reason)})
}

// abandon fails all transfers in flight but the first few.
func (s *Session) abandon(keep int, cause error) {
	for _, t := range s.tx.flight[keep:] {
		s.emit(Failed{ID: t.id, Acked: t.acked, Err: cut(cause)})
	}
	s.tx.flight = slices.Delete(s.tx.flight, keep, len(s.tx.flight))
	s.tx.next = min(s.tx.next, keep)
}

func cut(cause error) error {
	if cause == nil {
		return fmt.Errorf("%w: the session is ending", ErrCut)
	}
	return fmt.Errorf("%w: %w", ErrCut, cause)
}
