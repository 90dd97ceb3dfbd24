package session

import (
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

const (
	// maxWaiting bounds the segments that wait for an acknowledgement, as all do where none are sent.
	maxWaiting = 1 << 14
	// lookAhead bounds the waiting segments that one acknowledgement can pass over.
	lookAhead = 1 << 10
)

// A sender matches the segments of one side with their acknowledgements.
type sender struct {
	began time.Time // when the first bytes of the next message came

	open    bool // a transfer is under way, and was seen from its start
	total   uint64
	waiting []waiting

	segmentsLost, acksLost bool

	first            time.Time // of the first segment
	completed, acked progress
}

// A waiting segment is one that has not been acknowledged.
type waiting struct {
	transfer, total uint64
	last            bool
	sent            time.Time
}

// progress is the bytes of whole transfers, and when the latest was done.
type progress struct {
	bytes uint64
	at    time.Time
}

func (s *sender) bytesCame(at time.Time) {
	if s.began.IsZero() {
		s.began = at
	}
}

// loseSegments and loseAcks say that some of those may have gone by unseen.
func (s *sender) loseSegments() { s.open, s.segmentsLost = false, true }
func (s *sender) loseAcks()     { s.acksLost = true }

// inStep reports whether order still tells which segment an acknowledgement is for, as version 3 needs.
func (s *sender) inStep() bool { return !s.segmentsLost && !s.acksLost }

func (s *sender) segment(p *Peer, r *dissect.Record) {
	m, sent := r.TCPCL, uint64(r.Body.Len())
	p.Segments, p.Bytes = p.Segments+1, p.Bytes+sent
	if m.Has(tcpcl.Start) {
		p.Transfers++
		s.open, s.total = true, 0
		if s.first.IsZero() {
			s.first = r.Time
			if !s.began.IsZero() {
				s.first = s.began
			}
		}
	}
	if !s.open || sent < m.Length || r.Incomplete && sent == 0 {
		s.open = false
		return
	}
	if s.total += sent; m.Has(tcpcl.End) {
		p.Completed++
		s.open, s.completed = false, progress{s.completed.bytes + s.total, r.Time}
	}
	if len(s.waiting) == maxWaiting {
		s.waiting, s.segmentsLost = s.waiting[1:], true
	}
	s.waiting = append(s.waiting, waiting{m.TransferID, s.total, m.Has(tcpcl.End), r.Time})
}

func (s *sender) ack(p *Peer, r *dissect.Record) {
	m := r.TCPCL
	i := slices.IndexFunc(s.waiting[:min(len(s.waiting), lookAhead)], func(w waiting) bool {
		return w.transfer == m.TransferID && w.total == m.Length
	})
	if i < 0 {
		return
	}
	w := s.waiting[i]
	if s.waiting = s.waiting[i+1:]; m.Version == 4 || s.inStep() {
		p.AckDelay.add(r.Time.Sub(w.sent))
	}
	if w.last {
		p.Acknowledged++
		s.acked = progress{s.acked.bytes + w.total, r.Time}
	}
}

// refuse drops the segments of the refused transfer, which in version 3 is the oldest
// that waits. There a refusal may repeat for each segment, so it stands for only one.
func (s *sender) refuse(m *tcpcl.Message) {
	if len(s.waiting) > 0 && s.waiting[0].transfer == m.TransferID {
		s.waiting = s.waiting[1:]
	}
}

// goodput returns the bytes a second of the transfers that were acknowledged, or else sent to their end.
func (s *sender) goodput(byAcks bool) float64 {
	done := s.completed
	if byAcks {
		done = s.acked
	}
	if span := done.at.Sub(s.first); done.bytes > 0 && span > 0 {
		return float64(done.bytes) / span.Seconds()
	}
	return 0
}
