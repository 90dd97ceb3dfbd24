package tcpclcheck

import (
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	maxUnanswered = 1 << 18 // segments, in all sessions
	maxUnheard    = 1024    // segments, while the capture has nothing of their receiver
	maxInexact    = 64      // segments that are kept to find the place again

	// How long a segment must have gone unanswered when its receiver closes, and
	// when it does not. A node that is short of storage may stall for a while.
	ackPatience     = 10 * time.Second
	openAckPatience = 2 * time.Minute
)

// A ledger is the segments of a side that await an answer.
type ledger struct {
	entries []entry
	head    int
	oldest  receipt // of entries[head]

	// exact says that the next answer must be for the oldest entry.
	exact bool
	// loose says that some entries may have been refused, as version 3 does not tell which.
	loose  bool
	last   entry    // that was acknowledged
	guess  guess    // while it is not exact
	totals []uint64 // the latest different ones of entries that were made then
}

type entry struct {
	serial, id    uint64 // of its transfer
	digest        uint64
	length, total uint64
	frame         uint64
	offset        int64
	flags         tcpcl.Flags
	unwelcome     bool
	reused        bool
}

func (l *ledger) waiting() []entry { return l.entries[l.head:] }

// await enters the segment in hand.
func (s *side) await(m *tcpcl.Message) {
	l, t := &s.ledger, &s.current
	if s.version == 3 && s.withheld(tcpcl.RequestAcks) != nil {
		return
	}
	if s.unanswered >= maxUnanswered {
		s.judge.Forgot(fmt.Sprintf("more than %d TCPCL segments await an answer, so some acknowledgements are not checked", maxUnanswered))
		s.forgetSegments()
		return
	}
	s.confirmAtRest()
	n := len(l.waiting())
	if l.exact = l.exact && (n < maxUnheard || s.peer.records > 0); !l.exact && n >= maxInexact {
		s.settle(n - maxInexact + 1)
		l.guess = guess{}
	}
	if !l.exact && s.version == 3 && !slices.Contains(l.totals, t.total) {
		if len(l.totals) == maxInexact {
			l.totals = slices.Delete(l.totals, 0, 1)
		}
		l.totals = append(l.totals, t.total)
	}
	if len(l.waiting()) == 0 {
		l.oldest = s.receipt()
	}
	l.entries = append(l.entries, entry{s.serial, t.id, t.digest, m.Length, t.total, s.now.frame, s.offset, m.Flags, t.unwelcome, t.reused})
	s.unanswered++
}

// settle removes the oldest entries.
func (s *side) settle(n int) {
	l := &s.ledger
	l.head, s.unanswered = l.head+n, s.unanswered-n
	if rest := l.waiting(); l.head >= len(rest) {
		if cap(l.entries) > 4*(len(rest)+maxInexact) {
			l.entries = nil
		}
		l.entries, l.head = append(l.entries[:0], rest...), 0
	}
	if l.oldest = (receipt{}); len(l.waiting()) > 0 {
		e := &l.entries[l.head]
		l.oldest = receipt{sent: moment{frame: e.frame}, offset: e.offset}
		l.oldest.note(s.tcp.Received, s.now)
	}
}

func (s *side) forgetSegments() {
	s.settle(len(s.ledger.waiting()))
	s.ledger.exact, s.ledger.guess, s.refusal = false, guess{}, refusal{}
}

// neverSent reports whether the side is certain not to have begun a transfer.
func (s *side) neverSent(id uint64) bool { return !s.midMessage() && !s.ids.full && !s.ids.has(id) }

// acknowledge takes an acknowledgement that the side has sent.
func (s *side) acknowledge(m *tcpcl.Message) {
	sender := s.peer
	l := &sender.ledger
	if x := s.withheld(tcpcl.RequestAcks); s.version == 3 && x != nil {
		s.once("tcpcl3-acks-negotiated", "sent ACK_SEGMENT, though "+s.whose(x)+" lacks flag 0x01", "none unless both have it", x.contact.frame)
		return
	}
	if s.version == 4 && sender.neverSent(m.TransferID) {
		s.raise("tcpcl4-ack-transfer-id", fmt.Sprintf("acknowledged transfer %d, which the peer had not begun", m.TransferID), "the ID of the segment that it answers")
		s.provoke(0x02, fmt.Sprintf("an XFER_ACK for the unknown transfer %d", m.TransferID))
		l.exact = false
		return
	}
	l.exact = l.exact && sender.trusted && s.sure()
	waiting := l.waiting()
	matches := func(e entry) bool { return e.total == m.Length && e.id == m.TransferID }
	switch {
	case !l.exact && s.version == 3:
		s.guessPlace(m)
	case !l.exact:
		s.findPlace(m)
	case len(waiting) > 0 && matches(waiting[0]):
		s.accept(m, 0)
	case s.acknowledgesRefused(m):
	case l.guess.confirmed && len(waiting) == 0: // a backlog from before the loss after all
		sender.forgetSegments()
	case len(waiting) > 0 && !l.loose && waiting[0].length == m.Length && waiting[0].id == m.TransferID:
		s.misfit(m, waiting[0]).give()
		sender.settle(1)
	case l.last.serial != 0 && matches(l.last): // nothing forbids saying it twice
		l.loose = l.loose || slices.ContainsFunc(waiting[:min(len(waiting), maxInexact)], matches)
	default:
		if i := slices.IndexFunc(waiting, matches); i >= 0 {
			s.accept(m, i)
		} else {
			s.wrongLength(m)
		}
	}
}

// accept takes an acknowledgement of the entry at an index.
func (s *side) accept(m *tcpcl.Message, i int) {
	sender := s.peer
	l := &sender.ledger
	e := l.waiting()[i]
	if skipped := l.waiting()[0]; i > 0 && !l.loose {
		s.raise(s.pick("tcpcl3-ack-each-segment", "tcpcl4-ack-each-segment"),
			fmt.Sprintf("acknowledged %s of %s, passing over %s", judge.Count(m.Length, "byte"), s.name(e.id), judge.Count(i, "segment")),
			fmt.Sprintf("an acknowledgement of %d first", skipped.total), skipped.frame)
	}
	s.closeRefusal()
	sender.settle(i + 1)
	l.last, l.loose = e, l.loose && len(l.waiting()) > 0
	if s.version == 3 {
		return
	}
	if extra := m.Flags &^ e.flags &^ segmentFlags; extra != 0 {
		s.reservedBits("tcpcl4-ack-reserved-flags", "XFER_ACK", uint8(extra))
	} else if m.Flags != e.flags {
		s.raise("tcpcl4-ack-flags", fmt.Sprintf("acknowledged a segment of transfer %d with flags %#02x", e.id, uint8(m.Flags)),
			fmt.Sprintf("%#02x, as in the segment", uint8(e.flags)), e.frame)
	}
	if e.unwelcome && e.flags&tcpcl.End != 0 {
		s.raise("tcpcl4-refuse-after-term", fmt.Sprintf("accepted transfer %d, which began after its SESS_TERM", e.id),
			`XFER_REFUSE with reason 6, "session terminating"`, s.goodbye.sent.frame, e.frame)
	}
}

// wrongLength reports an acknowledgement that fits no segment.
func (s *side) wrongLength(m *tcpcl.Message) {
	sender := s.peer
	l := &sender.ledger
	seen, cumulative := "acknowledged "+judge.Count(m.Length, "byte"), s.pick("tcpcl3-ack-cumulative", "tcpcl4-ack-cumulative")
	boundary := s.pick("tcpcl3-ack-boundary", cumulative)
	l.exact = false
	if len(l.waiting()) == 0 {
		if !sender.midMessage() {
			s.raise(cumulative, seen+" when no segment awaited an answer", "one acknowledgement for each segment")
		} else if sender.whole {
			sender.held = s.verdict(boundary, seen+" before the segment had all been sent", "only whole segments to be acknowledged")
		}
		return
	}
	s.misfit(m, l.waiting()[0]).give()
}

// misfit returns the verdict on an acknowledgement that should have been for an entry.
func (s *side) misfit(m *tcpcl.Message, e entry) *verdict {
	seen, expected := "acknowledged "+judge.Count(m.Length, "byte"), fmt.Sprintf("%d, the total of the segments so far", e.total)
	rule := s.pick("tcpcl3-ack-cumulative", "tcpcl4-ack-cumulative")
	switch {
	case e.id != m.TransferID:
		rule, seen = "tcpcl4-ack-transfer-id", fmt.Sprintf("%s of transfer %d", seen, m.TransferID)
		expected = fmt.Sprintf("%d of transfer %d, which is next to be answered", e.total, e.id)
	case m.Length == e.length:
		seen += ", the length of one segment"
	case m.Length < e.total && m.Length > e.total-e.length:
		rule, seen = s.pick("tcpcl3-ack-boundary", rule), seen+", which ends inside a segment"
	}
	return &verdict{s, s.now, rule, seen, expected, []uint64{e.frame}}
}

// judgeUnanswered takes the segments that the side has left unanswered to the end.
func (s *side) judgeUnanswered() {
	sender := s.peer
	l := &sender.ledger
	if !l.exact || l.loose || len(l.waiting()) == 0 || !s.whole || !s.ready.happened() || len(s.duties) > 0 ||
		s.version == 3 && s.withheld(tcpcl.RequestAcks) != nil {
		return
	}
	e, dwelt, closed := l.waiting()[0], s.dwelt(l.oldest), s.closedOn(l.oldest)
	segments, expected := judge.Count(len(l.waiting()), "segment"), fmt.Sprintf("an acknowledgement of %s of %s", judge.Count(e.total, "byte"), s.name(e.id))
	mine, theirs := &s.goodbye, &sender.goodbye
	// It has read the segments if it answers a goodbye that came after them.
	answered := theirs.got.happened() && theirs.got.frame <= mine.sent.frame && theirs.offset >= e.offset &&
		(s.version == 3 || mine.flags&tcpcl.Reply != 0 && s.closedFirst())
	switch {
	case e.unwelcome:
	case mine.said && mine.sent.since(l.oldest.got) < ackPatience:
		if closed && (answered || mine.sent.since(l.oldest.got) >= reaction) {
			s.raiseAt(mine.sent, s.pick("tcpcl3-ack-before-shutdown", "tcpcl4-ack-before-close"), "ended the session and closed with "+segments+" unanswered", expected+" first", e.frame)
		}
	case closed && dwelt >= ackPatience, dwelt >= openAckPatience:
		s.raiseAt(s.heard.or(s.fin), s.pick("tcpcl3-ack-each-segment", "tcpcl4-ack-each-segment"),
			fmt.Sprintf("left %s unanswered, the first for %s", segments, seconds(dwelt)), expected, e.frame)
	}
}
