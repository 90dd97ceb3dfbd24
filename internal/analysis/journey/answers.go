package journey

import (
	"cmp"
	"slices"
)

const (
	// reasonCompleted is the refusal of a receiver that has the bundle, in both versions.
	reasonCompleted = 1
	// lookAhead is how many segments an answer may pass over, should the answers to
	// those be missing.
	lookAhead = 256
	// maxUpdated bounds the hops of one transfer that hear of every acknowledgement.
	maxUpdated = 16
)

// The answers of a sender are those that it is waiting for. Both versions answer
// in the order of the segments, and version 3 has nothing else to tell the
// bundles apart (RFC 7242 §5.4).
type answers struct {
	queue []pending
	early *answer // a refusal of the segment that is on its way
	// unsure says that the queue may be out of step with the answers.
	unsure bool

	// Refusals of version 3 that were taken for repeats while a later bundle was
	// waiting, and the last of them.
	spares      int
	spare       answer
	refusesOnce bool // the receiver has shown that it does not repeat them
}

// A pending is a segment that has had no answer. In version 4 one stands for a whole transfer.
type pending struct {
	*transfer
	upTo uint64
	last bool
}

// An answer is an acknowledgement or a refusal.
type answer struct {
	at         Moment
	numbered   bool // version 4, which has id and last
	id         uint64
	last       bool
	length     uint64
	refusal    bool
	reason     string
	hadIt      bool
	presumed   bool
	midSegment bool // the sender is part of the way through a message
}

// expect queues a segment for its answer.
func (t *Tracker) expect(s *sender, p pending, numbered bool) {
	if a := s.early; a != nil {
		if s.early = nil; a.id == p.id {
			t.refuse(p.transfer, *a)
			return
		}
	}
	if n := len(s.queue); numbered && n > 0 && s.queue[n-1].transfer == p.transfer {
		s.queue[n-1] = p
		return
	}
	s.queue = append(s.queue, p)
	t.held += pendingCost
	t.prune(s)
}

// prune stops waiting for answers whose journeys are given out, so that a session
// whose answers were not captured does not crowd out the other journeys.
func (t *Tracker) prune(s *sender) {
	for len(s.queue) > 0 && (s.queue[0].givenOut() || t.held > t.limit && t.idle.Len() == 0) {
		t.drop(s, 1)
		s.unsure = true
	}
}

func (x *transfer) givenOut() bool { return len(x.hops) > 0 && x.hops[len(x.hops)-1].place == nil }

// drop takes the first n segments off the queue.
func (t *Tracker) drop(s *sender, n int) {
	clear(s.queue[:n])
	if s.queue = s.queue[n:]; len(s.queue) == 0 {
		s.spares = 0
	}
	t.held -= n * pendingCost
}

func (t *Tracker) answer(s *sender, a answer) {
	a.presumed = a.presumed || s.unsure && !a.numbered
	switch {
	case a.numbered:
		t.answerByID(s, a)
	case a.refusal:
		t.refuseInOrder(s, a)
	default:
		t.acknowledgeInOrder(s, a)
	}
}

func (s *sender) near() []pending { return s.queue[:min(len(s.queue), lookAhead)] }

func (t *Tracker) answerByID(s *sender, a answer) {
	i := slices.IndexFunc(s.near(), func(p pending) bool { return p.id == a.id && p.outcome != Acknowledged })
	if i < 0 && len(s.queue) > lookAhead {
		// IDs ascend (RFC 9174 §5.2.1).
		at, found := slices.BinarySearchFunc(s.queue, a.id, func(p pending, id uint64) int { return cmp.Compare(p.id, id) })
		if found {
			i = at
		}
	}
	if i < 0 {
		if a.refusal {
			s.early = &a
		}
		return
	}
	p := s.queue[i]
	if a.refusal {
		t.refuse(p.transfer, a)
	} else {
		// Where the capture lacks the last segment, the flag still tells of it.
		t.acknowledge(p.transfer, a, p.last && a.length == p.upTo || a.last && p.outcome == Unfinished && a.length > p.upTo)
	}
	for len(s.queue) > 0 && (s.queue[0].outcome == Acknowledged || s.queue[0].outcome == Refused && s.queue[0].transfer != s.current) {
		t.drop(s, 1)
	}
}

// refuseInOrder takes a refusal to be for the oldest segment without an answer. A
// receiver may refuse each segment of a bundle or only one, so while a refused bundle
// has segments left, a further refusal proves nothing of the next.
func (t *Tracker) refuseInOrder(s *sender, a answer) {
	for s.refusesOnce && len(s.queue) > 0 && s.queue[0].outcome == Refused && s.queue[0].transfer != s.current {
		t.drop(s, 1)
	}
	switch {
	case len(s.queue) > 0:
		x := s.queue[0].transfer
		if x.outcome == Refused && s.queue[len(s.queue)-1].transfer != x {
			s.spare, s.spares = a, s.spares+1
		}
		x.refusals++
		t.refuse(x, a)
		t.drop(s, 1)
	case s.current != nil && s.current.open:
		t.refuse(s.current, a)
		fallthrough
	default:
		if a.midSegment {
			s.early = &a
		}
	}
}

func (t *Tracker) acknowledgeInOrder(s *sender, a answer) {
	for len(s.queue) > 0 && s.queue[0].outcome == Refused {
		s.refusesOnce = s.refusesOnce || s.queue[0].refusals == 1
		t.drop(s, 1)
	}
	fits := func(p pending) bool { return p.upTo == a.length }
	i := slices.IndexFunc(s.near(), fits)
	if i < 0 && len(s.queue) > 0 && s.queue[0].declared == a.length {
		i = slices.IndexFunc(s.queue, fits) // the receiver acknowledges only whole bundles
	}
	if i < 0 {
		return
	}
	p, previous := s.queue[i], (*transfer)(nil)
	for _, passed := range s.queue[:i] {
		// Each bundle before this one has been answered (§5.4), so a refusal that was
		// taken for a repeat was not one.
		switch x := passed.transfer; {
		case x == p.transfer || x == previous:
		case s.spares > 0 && !a.presumed:
			t.refuse(x, s.spare)
			s.spares, s.refusesOnce = s.spares-1, true
		default:
			a.presumed = true
		}
		previous = passed.transfer
	}
	if s.spares > 0 && i < lookAhead {
		a.presumed = a.presumed || slices.ContainsFunc(s.near()[i+1:], func(q pending) bool { return q.transfer != p.transfer && fits(q) })
	}
	t.acknowledge(p.transfer, a, p.last)
	t.drop(s, i+1)
}

func (t *Tracker) acknowledge(x *transfer, a answer, all bool) {
	if x.outcome == Refused || x.outcome == Acknowledged {
		return
	}
	if x.acked, x.presumed = max(x.acked, a.length), a.presumed; all {
		x.outcome, x.answered = Acknowledged, a.at
	}
	if all || len(x.hops) <= maxUpdated {
		t.update(x)
	}
}

func (t *Tracker) refuse(x *transfer, a answer) {
	if x.outcome != Refused && x.outcome != Acknowledged {
		x.outcome, x.answered, x.reason, x.hadIt, x.presumed = Refused, a.at, a.reason, a.hadIt, a.presumed
		t.update(x)
	}
}
