package tcpclcheck

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

const (
	// telling is how many bundles of different sizes do not match their answers by chance.
	telling = 6
	// steady is how many answers must have fitted before one that fits nothing is suspected.
	steady = 4
)

// A guess pairs the acknowledgements of version 3 with segments, after a gap or a late
// start. They do not name their bundle, and the receiver may still be answering some that
// the capture lacks. It would then have answers left when the segments have run out, so
// a guess is right if both run out together, and the receiver comes to rest.
type guess struct {
	fits    int             // pairs in a row, apart from one misfit
	sizes   [telling]uint64 // of the bundles among them
	nSizes  int
	misfit  bool
	suspect *verdict // on the first answer that is wrong if the guess is right
	latest  moment   // of the answers

	confirmed bool
}

// vouch notes that an answer of the side fits a segment, which shows both to be read aright.
func (s *side) vouch() { s.peer.trusted, s.trusted, s.vouched = !s.peer.foreign, true, true }

// findPlace looks for the end of the transfer that an XFER_ACK is for. Under an ID
// that was used twice, it may be for the earlier transfer, with more answers to come.
func (s *side) findPlace(m *tcpcl.Message) {
	sender := s.peer
	l := &sender.ledger
	sender.settle(max(0, len(l.waiting())-maxInexact))
	for i, e := range l.waiting() {
		if e.total == m.Length && e.id == m.TransferID && e.flags&m.Flags&tcpcl.End != 0 && !e.reused {
			sender.settle(i + 1)
			s.vouch()
			l.exact, l.last, sender.refusal = !sender.muddled, e, refusal{}
			return
		}
	}
}

// guessPlace takes an ACK_SEGMENT whose segment is not certain.
func (s *side) guessPlace(m *tcpcl.Message) {
	sender := s.peer
	l, g := &sender.ledger, &sender.ledger.guess
	if n := len(l.waiting()); n > maxInexact || g.confirmed {
		sender.settle(max(0, n-maxInexact))
		*g = guess{}
	}
	waiting := l.waiting()
	i := slices.IndexFunc(waiting, func(e entry) bool { return e.total == m.Length })
	known := i >= 0 || slices.Contains(l.totals, m.Length) // and so right, if the guess is wrong
	switch going := g.fits > 0 && len(waiting) > 0; {
	case going && i == 0:
		g.fits++
	case going && m.Length == waiting[0].length:
		i, g.fits = 0, g.fits+1
	case going && !known && !g.misfit && g.fits >= steady:
		i, g.misfit = 0, true
	case i >= 0 && waiting[i].flags&segmentFlags != 0:
		*g = guess{fits: 1}
	default:
		*g = guess{}
		return
	}
	e := waiting[i]
	sender.settle(i + 1)
	l.last, g.latest, sender.refusal = e, s.now, refusal{}
	switch {
	case e.total != m.Length:
		if g.suspect == nil && !known {
			g.suspect = s.misfit(m, e)
		}
	case e.flags&tcpcl.End != 0:
		sender.trusted, s.trusted = !sender.foreign, true
		if !slices.Contains(g.sizes[:g.nSizes], e.total) {
			g.sizes[g.nSizes] = e.total
			g.nSizes++
		}
		if g.nSizes == telling {
			sender.confirm()
		}
	}
}

// confirmAtRest confirms the guess about the side's segments if their receiver has
// answered the last, and has then closed or let time pass without another answer.
func (s *side) confirmAtRest() {
	l, receiver := &s.ledger, s.peer
	g := &l.guess
	if l.exact || g.confirmed || g.fits < 2 || len(l.waiting()) > 0 || s.muddled || receiver.hidden() {
		return
	}
	if receiver.heard.since(g.latest) >= ackPatience || receiver.closedOn(receipt{got: g.latest}) && l.last.flags&tcpcl.End != 0 {
		s.confirm()
	}
}

func (s *side) confirm() {
	l := &s.ledger
	l.guess.suspect.give()
	s.peer.vouch()
	l.exact, l.loose, l.guess = true, false, guess{confirmed: true}
}
