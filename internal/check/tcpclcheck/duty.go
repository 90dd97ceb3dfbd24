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
	urgent   bool       // a close that nothing gives a reason to put off
	parting  bool       // the message came after its sender's SESS_TERM

	cause, expected string
}

// owe obliges the side to answer its peer's message in hand.
func (s *side) owe(d duty) {
	switch {
	case !s.whole && !s.mute():
	case len(s.duties) >= maxDuties:
		s.judge.Forgot(fmt.Sprintf("a TCPCL entity owes more than %d answers, and the later ones are not looked for", maxDuties))
	default:
		d.receipt, d.parting = s.peer.receipt(), s.peer.goodbye.said && d.answer != tcpcl.Shutdown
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
		if d.answer == tcpcl.Unknown {
			s.judgeClose(d)
		} else {
			s.judgeAnswer(d)
		}
	}
}

func (s *side) judgeClose(d duty) {
	dwelt := s.dwelt(d.receipt)
	seen := fmt.Sprintf("kept the connection open for %s after %s", seconds(dwelt), d.cause)
	outlasted := s.peer.closedFirst() && s.heard.frame > s.peer.fin.frame
	if outlasted {
		seen += ", until the peer closed it"
	}
	if dwelt >= patience || d.urgent && outlasted && dwelt >= reaction {
		s.raiseAt(s.heard.or(s.closed()), d.rule, seen, "it to close the connection", d.sent.frame)
	}
}

func (s *side) judgeAnswer(d duty) {
	// A side that was leaving anyway need not read on, and a listener may turn anyone away unheard.
	if s.goodbye.said && s.goodbye.flags&tcpcl.Reply == 0 && s.goodbye.sent.since(d.got) < reaction {
		return
	}
	// One that has replied to SESS_TERM may close without reading what followed it (RFC 9174 §6.1, figure 4).
	if d.parting && s.goodbye.said && s.closed().happened() {
		return
	}
	dwelt, closed := s.dwelt(d.receipt), s.closedOn(d.receipt)
	answer := "its contact header"
	if d.answer != tcpcl.Contact {
		answer = (&tcpcl.Message{Version: 4, Type: d.answer}).Name()
	}
	var how string
	at := s.fin
	switch {
	case closed && s.closedFirst() && (d.answer != tcpcl.Contact || dwelt >= chance):
		how = "closed the connection without sending " + answer
		if dwelt >= chance {
			how += " " + seconds(dwelt) + " later"
		}
	case closed && dwelt >= chance:
		how = fmt.Sprintf("carried on without sending %s until the peer closed the connection %s later", answer, seconds(dwelt))
	case dwelt >= patience:
		at, how = s.heard, fmt.Sprintf("had not sent %s after %s", answer, seconds(dwelt))
	default:
		return
	}
	s.raiseAt(at, d.rule, "received "+d.cause+", and "+how, d.expected, d.sent.frame)
}
