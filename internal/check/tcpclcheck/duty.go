package tcpclcheck

import (
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

const (
	maxDuties = 16
	// patience is how long an answer must have been lacking, on a connection that stays open.
	patience = 30 * time.Second
	// chance is how long a peer must keep a connection open if it wants an answer.
	chance = time.Second
)

// A duty is an answer that a side owes in version 4. The text sets no time for
// any, so a late one will do, and only the end of the connection brings a verdict.
type duty struct {
	receipt // of the message that calls for it
	rule    rules.ID

	answer   tcpcl.Type // Unknown if the duty is to close
	subject  uint64     // the header to reject, or the transfer to refuse
	reason   uint8      // that the answer must give, unless 0
	itemType uint16     // that called for it

	cause, expected string
}

// owe obliges the side to answer its peer's message in hand.
func (s *side) owe(d duty) {
	switch {
	case !s.whole && !s.mute():
	case len(s.duties) >= maxDuties:
		s.judge.Forgot(fmt.Sprintf("a TCPCL entity owes more than %d answers, and the later ones are not looked for", maxDuties))
	default:
		d.receipt = s.peer.receipt()
		s.duties = append(s.duties, d)
	}
}

func (s *side) findDuty(answer tcpcl.Type, subject uint64) int {
	return slices.IndexFunc(s.duties, func(d duty) bool { return d.answer == answer && d.subject == subject })
}

func (s *side) owes(answer tcpcl.Type, subject uint64) bool { return s.findDuty(answer, subject) >= 0 }

// discharge removes the duties that an answer meets, and returns the first.
func (s *side) discharge(answer tcpcl.Type, subject uint64) (first duty) {
	if i := s.findDuty(answer, subject); i >= 0 {
		first = s.duties[i]
		s.duties = slices.DeleteFunc(s.duties, func(d duty) bool { return d.answer == answer && d.subject == subject })
	}
	return first
}

// closed returns when the side closed the connection, by either means.
func (s *side) closed() moment { return s.fin.or(s.rst) }

// dwelt returns how long the side is known to have kept silent about a message
// while the peer was still listening.
func (s *side) dwelt(r receipt) time.Duration {
	if !r.got.happened() || s.hidden() || s.peer.hidden() {
		return 0
	}
	return s.heard.or(s.closed()).or(s.peer.closed()).since(r.got)
}

// closedOn reports whether the side closed in good order after a message. Had its
// program left the message unread, its TCP would have sent RST (RFC 1122 §4.2.2.13).
func (s *side) closedOn(r receipt) bool {
	return r.got.happened() && s.fin.frame >= r.got.frame && !s.rst.happened() && !s.peer.hidden()
}

// closedFirst reports whether the side, and not its peer, ended the connection.
func (s *side) closedFirst() bool { return s.fin.happened() && s.fin.or(s.peer.closed()) == s.fin }

func (s *side) judgeDuties() {
	for _, d := range s.duties {
		dwelt := s.dwelt(d.receipt)
		// A side that was leaving anyway need not read on, and a listener may turn anyone away unheard.
		leaving := s.goodbye.said && s.goodbye.flags&tcpcl.Reply == 0 && s.goodbye.sent.since(d.got) < reaction
		hasty := s.closedFirst() && d.answer != tcpcl.Contact
		switch {
		case d.answer == tcpcl.Unknown:
			if dwelt >= patience {
				s.raiseAt(s.heard.or(s.closed()), d.rule, fmt.Sprintf("kept the connection open for %s after %s", seconds(dwelt), d.cause), "it to be closed", d.sent.frame)
			}
		case leaving:
		case s.closedOn(d.receipt) && (hasty || dwelt >= chance):
			s.raiseAt(s.fin, d.rule, "closed the connection without the answer to "+d.cause, d.expected, d.sent.frame)
		case dwelt >= patience:
			s.raiseAt(s.heard, d.rule, fmt.Sprintf("had not given the answer to %s after %s", d.cause, seconds(dwelt)), d.expected, d.sent.frame)
		}
	}
}
