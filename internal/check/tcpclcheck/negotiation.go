package tcpclcheck

import (
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// Reason codes.
const (
	versionMismatchV3 = 1 // of SHUTDOWN
	versionMismatchV4 = 2 // of SESS_TERM
	contactFailure    = 4

	noResources   = 2 // of a refusal
	notAcceptable = 4

	typeUnknown = 1 // of MSG_REJECT
	unexpected  = 3
)

const (
	longestKeepalive = 600 // seconds (RFC 9174 §5.1.1)
	maxItemTypes     = 16
)

// uses reports whether the side may have sent a session extension of a type.
func (s *side) uses(itemType uint16) bool {
	return len(s.itemTypes) == maxItemTypes || slices.Contains(s.itemTypes, itemType)
}

// agree starts the timers, as both sides have named their parameters.
func (s *side) agree() {
	s.ready, s.quiet.since, s.peer.quiet.since = s.now, s.now, s.now
}

func (s *side) sessionInit(r *dissect.Record) {
	m := r.TCPCL
	if !s.sure() {
		return
	}
	if s.initiated {
		s.raise("tcpcl4-parameters-fixed", "sent a second SESS_INIT", "one for each session", s.init.frame)
		s.provoke(r.Header[0], "a second SESS_INIT")
		// Either set of parameters may now be in force.
		s.segmentMRU, s.transferMRU, s.keepalive = max(s.segmentMRU, m.SegmentMRU), max(s.transferMRU, m.TransferMRU), 0
		return
	}
	s.initiated, s.init = true, s.now
	s.keepalive, s.segmentMRU, s.transferMRU = m.Keepalive, m.SegmentMRU, m.TransferMRU
	for _, e := range m.Extensions {
		if !s.uses(e.Type) {
			s.itemTypes = append(s.itemTypes, e.Type)
		}
	}
	s.checkNodeID(string(m.EID))
	if m.Keepalive > longestKeepalive {
		s.raise("tcpcl4-keepalive-ceiling", fmt.Sprintf("asked for a keepalive interval of %d seconds", m.Keepalive), "at most 600")
	}
	if !s.checkItems(r, "tcpcl4-session-items", "tcpcl4-session-item-reserved-flags") {
		s.keepalive, s.ledger.exact, s.peer.ledger.exact = 0, false, false // there is no session
		return
	}
	s.duties = slices.DeleteFunc(s.duties, func(d duty) bool { return d.reason == contactFailure && s.uses(d.itemType) })
	if itemType, ok := s.unknowable(m); ok {
		s.peer.owe(duty{
			rule: "tcpcl4-session-item-critical", answer: tcpcl.Shutdown, reason: contactFailure, itemType: itemType,
			cause:    fmt.Sprintf("a critical session extension of the unassigned type %#04x", itemType),
			expected: `SESS_TERM with reason 4, "contact failure"`,
		})
	}
	if s.peer.initiated {
		s.agree()
	}
}

// requireSession judges a message of a transfer by whether there is a session yet.
func (s *side) requireSession(r *dissect.Record) bool {
	const expected = "a SESS_INIT from each side first"
	switch name := r.TCPCL.Name(); {
	case s.version != 4:
		return true
	case s.whole && !s.initiated:
		if !slices.Contains(s.raised, "tcpcl4-session-first") {
			s.provoke(r.Header[0], name+" before SESS_INIT")
		}
		s.once("tcpcl4-session-first", "sent "+name+" before its SESS_INIT", expected)
	case s.peer.whole && !s.peer.initiated && r.TCPCL.Type == tcpcl.Segment:
		s.once("tcpcl4-session-first", "sent "+name+" before the peer's SESS_INIT", expected)
	default:
		return true
	}
	s.ledger.exact = false
	return false
}

// provoke obliges the peer to reject the message in hand as unexpected.
func (s *side) provoke(header uint8, cause string) {
	if s.sure() {
		s.peer.owe(duty{
			rule: "tcpcl4-reject-unexpected", answer: tcpcl.Reject, subject: uint64(header), reason: unexpected,
			cause: cause, expected: `MSG_REJECT with reason 3, "message unexpected"`,
		})
	}
}

// reject takes a MSG_REJECT.
func (s *side) reject(m *tcpcl.Message) {
	peer := s.peer
	peer.ledger.exact, peer.current.excused = false, true // the rejected message may be a segment
	straight, swapped := s.owes(tcpcl.Reject, uint64(m.Rejected)), s.owes(tcpcl.Reject, uint64(m.Reason))
	alien := !peer.midMessage() && !peer.hasSent(m.Rejected)
	switch {
	case straight:
		if d := s.discharge(tcpcl.Reject, uint64(m.Rejected)); m.Reason != d.reason {
			s.raise(d.rule, fmt.Sprintf("rejected %s with reason %d", d.cause, m.Reason), d.expected, d.sent.frame)
		} else if m.Reason == typeUnknown {
			s.duties = append(s.duties, duty{rule: d.rule, receipt: receipt{sent: s.now, got: s.now}, cause: "its MSG_REJECT of an unknown type"})
		}
	case (swapped || alien && peer.hasSent(m.Reason)) && m.Rejected >= typeUnknown && m.Rejected <= unexpected:
		d := s.discharge(tcpcl.Reject, uint64(m.Reason))
		s.raise("tcpcl4-reject-fields", fmt.Sprintf("swapped the fields of MSG_REJECT: it gave reason %d for a message of type %#02x", m.Reason, m.Rejected),
			fmt.Sprintf("the reason, %d, and then the rejected header, %#02x", m.Rejected, m.Reason), d.sent.frame)
	default:
		// Which message it meant cannot be told.
		s.duties = slices.DeleteFunc(s.duties, func(d duty) bool { return d.answer == tcpcl.Reject })
		if alien {
			s.raise("tcpcl4-reject-fields", fmt.Sprintf("rejected a message of type %#02x, of which the peer had sent none", m.Rejected), "a copy of the rejected message's header")
		}
	}
}
