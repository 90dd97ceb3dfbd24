package tcpclcheck

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// A goodbye is the first SHUTDOWN or SESS_TERM of a side.
type goodbye struct {
	receipt
	said   bool
	flags  tcpcl.Flags
	reason uint8

	ban        *ban
	unfinished *verdict // stands if a FIN is what cut the message short
}

func (s *side) shutdown(m *tcpcl.Message) {
	s.ending = s.ending.or(s.now)
	if !s.sure() || s.goodbye.said {
		return
	}
	s.goodbye = goodbye{receipt: s.receipt(), said: true, flags: m.Flags, reason: m.Reason}
	if s.version == 4 {
		s.terminate(m)
		return
	}
	peer := s.peer
	s.readBan()
	if m.Has(tcpcl.HasDelay) {
		s.imposeBan(m.ReconnectDelay)
	}
	switch {
	case m.Has(tcpcl.HasReason):
		if m.Reason == versionMismatchV3 && peer.speaks > 3 {
			s.raise("tcpcl3-higher-version", fmt.Sprintf("shut down because the peer announced version %d", peer.speaks), "it to carry on in version 3", peer.contact.frame)
		}
	case s.whole && s.records == 1 && peer.records == 1 && !peer.midMessage() && s.ready.happened() && !s.skewed && s.now.since(s.ready) < chance:
		s.raise("tcpcl3-early-shutdown-reason", "shut down straight after the contact headers without a reason", "flag 0x02 and a reason code")
	}
}

// terminate takes a side's first SESS_TERM.
func (s *side) terminate(m *tcpcl.Message) {
	theirs := &s.peer.goodbye
	if m.Has(tcpcl.Reply) {
		s.discharge(tcpcl.Shutdown, reply)
		switch {
		case theirs.said && m.Reason != theirs.reason:
			s.raise("tcpcl4-term-reply-identical", fmt.Sprintf("replied to SESS_TERM with reason %d", m.Reason),
				fmt.Sprintf("%d, as in the message that it answers", theirs.reason), theirs.sent.frame)
		case !theirs.said && s.peer.whole && !s.mismatched():
			s.raise("tcpcl4-term-initial-flag", "set REPLY in SESS_TERM, though the peer had sent none", "the flag to be clear")
		}
		return
	}
	if d := s.discharge(tcpcl.Shutdown, 0); d.reason != 0 && d.reason != m.Reason && d.reason != contactFailure {
		s.raise(d.rule, fmt.Sprintf("answered %s with reason %d", d.cause, m.Reason), d.expected, d.sent.frame)
	}
	if s.discharge(tcpcl.Shutdown, reply); theirs.said && theirs.flags&tcpcl.Reply == 0 && s.knew(theirs.receipt) {
		s.raise("tcpcl4-term-reply-identical", fmt.Sprintf("sent SESS_TERM without REPLY %s after it had the peer's", seconds(s.began.since(theirs.got))),
			"the flag to be set", theirs.sent.frame)
	}
	if !theirs.said && s.peer.speaks == 4 && !s.mismatched() {
		s.peer.owe(duty{rule: "tcpcl4-term-reply", answer: tcpcl.Shutdown, subject: reply, cause: "SESS_TERM", expected: "SESS_TERM with the REPLY flag"})
	}
}

// reply is the subject of the duty to answer a SESS_TERM.
const reply = 1

// closing takes a FIN.
func (s *side) closing() {
	s.goodbye.unfinished.give()
	s.breakSilence()
	s.checkContactTimeout()
	s.fin, s.heard, s.ending = s.now, s.now, s.ending.or(s.now)
	s.readBan()
}

// resetting takes a RST. A TCP sends one of its own accord for bytes that come too
// late, so only one that ends a finished exchange can be laid to the program.
func (s *side) resetting() {
	s.rst, s.ending = s.now, s.ending.or(s.now)
	peer := s.peer
	if s.version == 4 && s.whole && peer.whole && s.goodbye.said && peer.goodbye.said && peer.previous.kind == tcpcl.Shutdown &&
		!s.tcp.Closed && !peer.tcp.Closed && !s.hidden() && peer.tcp.Received == peer.tcp.Sent && s.heard.frame < s.now.frame {
		s.raise("tcpcl4-close-with-fin", "reset the connection after the exchange of SESS_TERM", "FIN", s.goodbye.sent.frame)
	}
}
