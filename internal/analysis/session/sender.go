package session

import (
	"cmp"
	"slices"
	"sort"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

const (
	// maxWaiting bounds the segments that wait for an acknowledgement, as all do where none are sent.
	maxWaiting = 1 << 14
	// lookAhead bounds the waiting transfers that one acknowledgement can pass over.
	lookAhead = 1 << 10
)

// A sender matches the segments of one side with their acknowledgements.
type sender struct {
	began time.Time // when the first bytes of the next message came

	open    bool // a transfer is under way, and was seen from its start
	total   uint64
	waiting []waiting
	refused uint64 // the ordinal of the latest transfer that was

	segmentsLost, acksLost bool

	first            time.Time // of the first segment
	completed, acked progress
}

// A waiting segment is one that has not been acknowledged.
type waiting struct {
	ordinal         uint64 // of its transfer among the sender's, from 1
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
	s.waiting = append(s.waiting, waiting{p.Transfers, m.TransferID, s.total, m.Has(tcpcl.End), r.Time})
}

func (s *sender) ack(p *Peer, r *dissect.Record) {
	m := r.TCPCL
	i, found := s.find(m)
	if !found {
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

// find returns the first waiting segment that an acknowledgement fits.
func (s *sender) find(m *tcpcl.Message) (int, bool) {
	compare := func(w waiting, m *tcpcl.Message) int {
		return cmp.Or(cmp.Compare(w.transfer, m.TransferID), cmp.Compare(w.total, m.Length))
	}
	for at, passed := 0, 0; at < len(s.waiting) && passed < lookAhead; passed++ {
		rest, n := s.waiting[at:], 1
		if len(rest) > 1 && rest[1].ordinal == rest[0].ordinal {
			n = sort.Search(len(rest), func(i int) bool { return rest[i].ordinal != rest[0].ordinal })
		}
		if i, found := slices.BinarySearchFunc(rest[:n], m, compare); found && rest[0].ordinal != s.refused {
			return at + i, true
		}
		at += n
	}
	if m.Version == 4 { // whose IDs ascend (RFC 9174 §5.2.1)
		i, found := slices.BinarySearchFunc(s.waiting, m, compare)
		return i, found && s.waiting[i].ordinal != s.refused
	}
	return 0, false
}

// refuse drops the segments of the refused transfer, which in version 3 is the oldest
// that waits. There a refusal may repeat for each segment, so it stands for only one.
func (s *sender) refuse(m *tcpcl.Message) {
	if len(s.waiting) > 0 && s.waiting[0].transfer == m.TransferID {
		s.refused, s.waiting = s.waiting[0].ordinal, s.waiting[1:]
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
