package tcpclcheck

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// transfers is what a side has sent of bundles.
type transfers struct {
	current   transfer
	serial    uint64 // counts its transfers from 1
	ids       idSet
	announced announcement // by a LENGTH, for the next transfer
	bundles   int          // since its last message

	// muddled says that transfers are out of step, and that this has been reported.
	muddled bool
	refusal refusal // the latest that it has been sent
	early   bool    // a refusal has come that may be for a transfer without a record yet
	earlyID uint64
	shunned []refusal
}

type transfer struct {
	known     bool // whether one is open
	open      bool
	counted   bool // from its first segment on
	id, total uint64
	frame     uint64 // of its first segment
	digest    uint64
	announced announcement

	excused   bool // it may have been refused, and so need not be finished
	complete  bool // its data is a whole bundle
	oversized bool
	reused    bool // an earlier transfer had its ID
	unwelcome bool // it began after the receiver's SESS_TERM
}

type announcement struct {
	made          bool
	length, frame uint64
}

// name returns how findings call a transfer.
func (s *side) name(id uint64) string {
	if s.version == 4 {
		return fmt.Sprintf("transfer %d", id)
	}
	return "a bundle"
}

// announce takes a LENGTH.
func (s *side) announce(m *tcpcl.Message) {
	if s.peer.greeted && s.peer.flags&tcpcl.RequestLength == 0 {
		s.once("tcpcl3-length-requested", "sent LENGTH, though the peer's contact header lacks flag 0x08", "none unless it is asked for", s.peer.contact.frame)
	}
	s.announced = announcement{true, m.Length, s.now.frame}
}

func (s *side) segment(r *dissect.Record) {
	m, t := r.TCPCL, &s.current
	if s.version == 3 && s.goodbye.said {
		s.once("tcpcl3-no-data-after-shutdown", "sent DATA_SEGMENT after its SHUTDOWN", "only acknowledgements and refusals", s.goodbye.sent.frame)
	}
	if m.Has(tcpcl.Start) {
		s.begin(r)
	} else {
		s.proceed(m)
	}
	t.total += m.Length
	t.known, t.open = true, !m.Has(tcpcl.End)
	s.checkSizes(m)
	switch {
	case cut(r):
	case s.refusal.serial == s.serial && s.refusal.serial != 0:
		s.afterRefusal()
	case t.counted && !s.muddled:
		s.await(m)
	}
	if !t.open && !cut(r) {
		s.checkTotal(m)
	}
}

// begin takes a segment with the start flag.
func (s *side) begin(r *dissect.Record) {
	m, t := r.TCPCL, &s.current
	reused := s.version == 4 && s.ids.has(m.TransferID)
	switch {
	case !t.open:
		s.muddled = false
	case s.muddled:
	case s.version == 4 && t.id == m.TransferID && !t.excused:
		s.raise("tcpcl4-transfer-sequential", fmt.Sprintf("set START a second time in transfer %d, after %s", t.id, judge.Count(t.total, "byte")),
			"the flag only in its first segment", t.frame)
		s.muddle()
	case !t.excused && (s.peer.whole || s.version == 3 && s.withheld(tcpcl.SupportRefusal) != nil && !s.peer.hasRefused()):
		s.abandon(m)
	}
	if reused && !s.muddled {
		s.raise("tcpcl4-transfer-id-unique", fmt.Sprintf("used transfer ID %d for a second transfer", m.TransferID), "an ID that is new in this session")
		s.forgetSegments() // an answer could be for either
	}
	s.open(m)
	t.reused = reused
	t.counted, t.digest, t.announced, s.announced = true, s.digest(m), s.announced, announcement{}
	if s.version == 4 {
		s.beginV4(r)
	}
	s.checkRetry(m)
}

func (s *side) open(m *tcpcl.Message) {
	s.serial++
	s.current = transfer{id: m.TransferID, frame: s.now.frame}
	if s.early {
		s.meetEarlyRefusal(m)
	}
	if s.version != 4 || !s.sure() {
		return
	}
	if s.ids.add(m.TransferID); s.ids.full {
		s.judge.Forgot(fmt.Sprintf("the transfer IDs of a TCPCL session form more than %d runs, and the reuse of later ones is not checked", maxRuns))
	}
}

// abandon reports a transfer that was neither ended nor refused before the next.
func (s *side) abandon(m *tcpcl.Message) {
	t := &s.current
	if t.complete || t.announced.made && t.announced.length == t.total {
		s.raise(s.pick("tcpcl3-end-flag", "tcpcl4-end-flag"),
			fmt.Sprintf("sent all %s of %s without an end flag, and began the next", judge.Count(t.total, "byte"), s.name(t.id)), "the flag in its last segment", t.frame)
	} else {
		s.raise(s.pick("tcpcl3-transfer-sequential", "tcpcl4-transfer-sequential"),
			fmt.Sprintf("set the start flag for %s while %s was unfinished after %s", s.name(m.TransferID), s.name(t.id), judge.Count(t.total, "byte")),
			"a segment with the end flag first, as there was no refusal", t.frame)
	}
	s.muddle()
}

// muddle stops judging segments, and the answers to them, until a transfer begins in good order.
func (s *side) muddle() {
	s.muddled = true
	s.forgetSegments()
}

// proceed takes a segment without the start flag.
func (s *side) proceed(m *tcpcl.Message) {
	t := &s.current
	if t.open && t.id == m.TransferID {
		if s.announced.made && !s.muddled {
			s.raise("tcpcl3-length-before-start", fmt.Sprintf("sent LENGTH %s into a bundle, and went on with that bundle", judge.Count(t.total, "byte")),
				"LENGTH only before a segment with the start flag", s.announced.frame)
		}
		s.announced = announcement{}
		return
	}
	switch {
	case s.muddled || !t.known && !s.whole:
	case t.open:
		s.raise("tcpcl4-transfer-sequential", fmt.Sprintf("sent a segment of transfer %d while transfer %d was unfinished", m.TransferID, t.id),
			"one transfer at a time, under one ID", t.frame)
	default:
		s.raise(s.pick("tcpcl3-start-flag", "tcpcl4-start-flag"),
			fmt.Sprintf("sent %s of %s without the start flag while none was under way", judge.Count(m.Length, "byte"), s.name(m.TransferID)), "the flag in its first segment")
	}
	s.muddle()
	s.open(m)
	s.announced = announcement{}
}

func (s *side) beginV4(r *dissect.Record) {
	m, t := r.TCPCL, &s.current
	if s.goodbye.said {
		s.raise("tcpcl4-no-transfer-after-term", fmt.Sprintf("began transfer %d after its SESS_TERM", t.id), "no new transfer", s.goodbye.sent.frame)
	}
	t.unwelcome = s.whole && s.peer.goodbye.said && s.peer.goodbye.sent.frame < s.began.frame
	if !s.checkItems(r, "tcpcl4-transfer-items", "tcpcl4-transfer-item-reserved-flags") {
		s.muddle() // its reception has failed (§5.2.2)
		return
	}
	lengths := 0
	for _, e := range m.Extensions {
		if e.Type == tcpcl.TransferLengthType {
			lengths++
		}
	}
	switch length, _ := m.TransferLength(); {
	case lengths > 1:
		s.raise("tcpcl4-transfer-length-once", fmt.Sprintf("gave transfer %d %d Transfer Length items", t.id, lengths), "at most one")
	case lengths == 1:
		t.announced = announcement{true, length, s.now.frame}
		if m.Has(tcpcl.End) && length == m.Length {
			s.raise("tcpcl4-transfer-length-single", fmt.Sprintf("gave a Transfer Length item to transfer %d, which has one segment", t.id), "none, as it adds nothing")
		}
	}
	if itemType, ok := s.unknowable(m); ok {
		s.peer.owe(duty{
			rule: "tcpcl4-transfer-item-critical", answer: tcpcl.Refuse, subject: t.id,
			cause:    fmt.Sprintf("a critical extension of the unassigned type %#04x in transfer %d", itemType, t.id),
			expected: `XFER_REFUSE with reason 5, "extension failure"`,
		})
	}
}

// checkSizes holds a segment against the peer's MRUs.
func (s *side) checkSizes(m *tcpcl.Message) {
	t, peer := &s.current, s.peer
	if !peer.initiated {
		return
	}
	switch size := max(t.total, t.announced.length); {
	case m.Length > peer.segmentMRU:
		s.raise("tcpcl4-segment-mru", "sent a segment of "+judge.Count(m.Length, "byte"), fmt.Sprintf("at most %d, the peer's Segment MRU", peer.segmentMRU), peer.init.frame)
	case size > peer.transferMRU && !t.oversized:
		s.raise("tcpcl4-transfer-mru", fmt.Sprintf("sent transfer %d of at least %s", t.id, judge.Count(size, "byte")),
			fmt.Sprintf("at most %d, the peer's Transfer MRU", peer.transferMRU), peer.init.frame)
	default:
		return
	}
	t.oversized, s.ledger.exact = true, false // the text gives the receiver no way to react
}

// checkTotal holds a finished transfer against the length that was announced.
func (s *side) checkTotal(m *tcpcl.Message) {
	t := &s.current
	if !t.announced.made || t.announced.length == t.total || s.muddled || s.version == 3 && (t.excused || !s.peer.whole && s.withheld(tcpcl.SupportRefusal) == nil) {
		return
	}
	s.held = s.verdict(s.pick("tcpcl3-length-value", "tcpcl4-transfer-length-value"),
		fmt.Sprintf("ended %s after %s", s.name(t.id), judge.Count(t.total, "byte")), fmt.Sprintf("the %d that it had announced", t.announced.length), t.announced.frame)
	if m.Length > 0 { // an empty segment may be a misplaced field
		s.release()
	}
	if s.version == 4 && s.sure() && !t.excused && !s.peer.owes(tcpcl.Refuse, t.id) {
		s.peer.owe(duty{
			rule: "tcpcl4-transfer-length-enforced", answer: tcpcl.Refuse, subject: t.id,
			cause:    fmt.Sprintf("transfer %d, which had %s and announced %d", t.id, judge.Count(t.total, "byte"), t.announced.length),
			expected: `XFER_REFUSE with reason 4, "not acceptable"`,
		})
	}
}

// bundle takes a bundle of the transfer that has just ended or been given up.
func (s *side) bundle(r *dissect.Record) {
	s.current.complete = !r.Incomplete && r.Err == nil
	if s.bundles++; s.bundles == 2 && !s.muddled {
		s.raise(s.pick("tcpcl3-one-bundle", "tcpcl4-one-bundle"), "put a second bundle between one start flag and its end flag", "one bundle in each transfer", s.current.frame)
	}
}
