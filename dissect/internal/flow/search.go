package flow

import "github.com/dtnscope/dtnscope/dissect/internal/budget"

const (
	// searchWindow is how much a Search looks back over. It lets a message that
	// has gone by be confirmed by the header that follows it.
	searchWindow = 128 << 10
	// maxFeed bounds what is copied for one attempt, since a damaged stream can
	// need many attempts within one large packet.
	maxFeed = 64 << 10
)

// A Search is the state of a side that has lost its place, and looks for the
// start of the next message.
type Search struct {
	Backlog
	LateStart bool // the bytes before the search were never captured
	starved   bool
	first     Stamp
}

// Feed adds the first taken bytes of a packet. Bytes before the offset doomed
// should get a last look, and then be dropped.
func (s *Search) Feed(pool *budget.Pool, at Stamp, data []byte) (taken, doomed int) {
	if s.End() == 0 {
		s.first = at
	}
	taken = min(len(data), maxFeed)
	if !s.Add(pool, at, data[:taken]) {
		s.starved = true
	}
	return taken, s.Excess(searchWindow)
}

// Report says what is missed if reading resumes at an offset, or at End, never.
func (s *Search) Report(r Reporter, side Side, offset int) {
	if s.LateStart && s.End() > 0 {
		r.Missed(side, s.first, "the capture starts in the middle of the session")
	}
	text := "skipped " + Bytes(offset) + " to reach the next message"
	if offset == s.End() {
		text = "skipped " + Bytes(offset) + " in which no message was found"
	}
	switch {
	case offset == 0:
	case s.starved:
		r.Passed(side, s.first, LimitMemory, text)
	default:
		r.Missed(side, s.first, text)
	}
}

// Replay ends the search, and gives read the bytes from an offset on, in the
// chunks in which they came. It leaves out the last taken bytes, which the caller
// still has, and returns how many of those come before the offset.
func (s *Search) Replay(pool *budget.Pool, offset, taken int, read func(Stamp, []byte)) (used int) {
	end := s.End() - taken
	for at, chunk := range s.Chunks(offset) {
		if offset >= end {
			break
		}
		offset += len(chunk)
		read(at, chunk)
	}
	s.Drop(pool, s.End())
	return max(offset-end, 0)
}
