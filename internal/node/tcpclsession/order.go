package tcpclsession

import (
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// answerOrder finds the bundle for each answer of version 3, which names none
// (RFC 7242 §5.4). It expects one answer for each segment. But a peer may also
// refuse a bundle only once, or once more for its LENGTH, so the first
// acknowledgement after a refusal is used to find the place again.
type answerOrder struct {
	lastAck uint64

	unsure  bool // the last answer was a refusal
	reason  uint8
	repeats int  // refusals still to come for the same bundle
	spare   bool // one more may come, as the first may have answered a LENGTH
	skipped int  // refusals that were taken for repeats
}

func (s *Session) onAnswerInOrder(m *tcpcl.Message) {
	switch {
	case !s.params.Acks:
	case m.Type == tcpcl.Refuse:
		s.onRefusalInOrder(m.Reason)
	default:
		s.onAckInOrder(m.Length)
	}
}

func (s *Session) onRefusalInOrder(reason uint8) {
	o, started, size := &s.tx.order, s.tx.started(), s.params.SegmentSize
	again := o.unsure && reason == o.reason
	switch {
	case again && o.repeats > 0:
		o.repeats--
		o.skipped++
	case len(started) == 0:
		o.spare = false
	case again && o.spare && len(started[0].data) > size:
		// If it was for this bundle after all, the next segment draws another.
		o.spare, started[0].suspect = false, true
		o.skipped++
	default:
		t := started[0]
		*o = answerOrder{unsure: true, reason: reason, spare: s.params.SendLength && t.acked == 0}
		if o.repeats = (t.begun - t.acked - 1) / size; t.suspect {
			o.repeats--
		}
		s.refused(0, Refusal(reason))
	}
}

// onAckInOrder is RFC 7242 §5.3.
func (s *Session) onAckInOrder(length uint64) {
	o, started, size := &s.tx.order, s.tx.started(), s.params.SegmentSize
	if o.unsure {
		i := slices.IndexFunc(started[:min(len(started), o.skipped+1)], func(t *outbound) bool {
			return length == uint64(t.acked+min(len(t.data)-t.acked, size))
		})
		if i < 0 {
			return // it is for a bundle that was taken to be refused
		}
		for range i {
			s.refused(0, Refusal(o.reason))
		}
		*o, started = answerOrder{}, s.tx.started()
	}
	switch {
	case len(started) > 0 && length <= s.pulled(started[0]):
		if n := int(length); n%size == 0 || n == len(started[0].data) {
			o.lastAck = length
			s.acknowledged(0, n)
		}
	case length == o.lastAck, len(started) == 0: // nothing can be mistaken for sent
	default:
		s.fail(EndUnknown, fmt.Errorf("%w: it acknowledged %d bytes of a bundle of which %d were sent", ErrProtocol, length, s.pulled(started[0])))
	}
}
