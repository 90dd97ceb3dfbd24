package tcpclcheck

import (
	"fmt"
	"hash/maphash"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	digested   = 512 // bytes at the start of a transfer, by which a retry is known
	maxShunned = 8   // of the latest refusals that a retry is held against
)

// A refusal is one whose transfer is certain.
type refusal struct {
	receipt
	serial, id, digest uint64
	reason             uint8

	total   uint64 // of the transfer so far
	crossed int    // segments that began after it
	from    uint64 // the total at the end of the first of those
	frame   uint64 // of that segment
	repeats int
	blamed  bool
}

// hasRefused reports whether the side has sent a refusal of version 3.
func (s *side) hasRefused() bool { return s.headers[0]>>0x30 != 0 }

// refuse takes a refusal that the side has sent.
func (s *side) refuse(m *tcpcl.Message) {
	sender := s.peer
	sender.ledger.exact = sender.ledger.exact && sender.trusted && s.sure()
	if !sender.ledger.exact {
		sender.ledger.guess = guess{}
	}
	if s.version == 4 {
		s.refuseByID(m)
		return
	}
	if x := s.withheld(tcpcl.SupportRefusal | tcpcl.RequestAcks); x != nil {
		s.once("tcpcl3-refusal-negotiated", fmt.Sprintf("sent REFUSE_BUNDLE, though %s has the flags %#02x", s.whose(x), uint8(x.flags)),
			"none unless both have 0x01 and 0x04", x.contact.frame)
		sender.ledger.exact = false
	} else if sender.serial == 0 && !sender.announced.made && !sender.midMessage() {
		s.raise("tcpcl3-refusal-of-nothing", "sent REFUSE_BUNDLE before the peer had sent a segment or LENGTH", "a refusal only in answer to one")
	}
	s.refuseByOrder(m)
}

// refuseByOrder finds the bundle that a refusal of version 3 is for (RFC 7242 §5.4).
// One that follows another may be for the next bundle, or for the next segment.
func (s *side) refuseByOrder(m *tcpcl.Message) {
	sender := s.peer
	l, t, r := &sender.ledger, &sender.current, &sender.refusal
	upcoming := sender.announced.made || sender.midMessage()
	switch certain := l.exact && !l.loose; {
	case certain && r.serial == 0 && len(l.waiting()) > 0:
		s.refuseEntry(m, l.waiting()[0])
	case certain && r.serial == 0 && t.open:
		s.refuseEntry(m, entry{serial: sender.serial, digest: t.digest, total: t.total})
	case certain && r.serial != 0 && r.serial == sender.serial && !upcoming:
		r.repeats++
	default:
		r.repeats++
		l.loose, t.excused, sender.early = true, true, upcoming
	}
}

func (s *side) refuseByID(m *tcpcl.Message) {
	sender, id := s.peer, m.TransferID
	l, t := &sender.ledger, &sender.current
	s.discharge(tcpcl.Refuse, id)
	t.excused = t.excused || t.id == id
	waiting := l.waiting()
	switch {
	case sender.neverSent(id):
		s.raise("tcpcl4-refusal-transfer-id", fmt.Sprintf("refused transfer %d, which the peer had not begun", id), "the ID of the transfer that it refuses")
		l.exact, t.excused = false, true
	case sender.refusal.serial != 0 && sender.refusal.id == id:
		sender.refusal.repeats++
	case !sender.ids.has(id):
		sender.early, sender.earlyID, l.exact = true, id, l.exact && sender.whole && !sender.ids.full
	case !l.exact:
	case len(waiting) > 0 && waiting[0].id == id:
		s.refuseEntry(m, waiting[0])
	case l.last.id == id && l.last.flags&tcpcl.End != 0: // it has thought again
	case len(waiting) == 0 && t.id == id:
		s.refuseEntry(m, entry{serial: sender.serial, id: id, digest: t.digest, total: t.total})
	default:
		if slices.ContainsFunc(waiting, func(e entry) bool { return e.id == id }) {
			s.raise("tcpcl4-refusal-in-order", fmt.Sprintf("refused transfer %d while a segment of transfer %d was unanswered", id, waiting[0].id),
				"each earlier transfer to be acknowledged or refused first", waiting[0].frame)
		}
		l.exact = false
	}
}

// refuseEntry notes the refusal of the transfer that is next to be answered.
func (s *side) refuseEntry(m *tcpcl.Message, e entry) {
	sender := s.peer
	l := &sender.ledger
	s.closeRefusal()
	sender.refusal = refusal{receipt: s.receipt(), serial: e.serial, id: e.id, digest: e.digest, reason: m.Reason, total: e.total}
	n := 0
	for waiting := l.waiting(); n < len(waiting) && waiting[n].serial == e.serial; n++ {
		sender.refusal.total = waiting[n].total
	}
	sender.settle(n)
	sender.current.excused = sender.current.excused || e.serial == sender.serial
	// Only a bundle of which something was acknowledged can be fragmented reactively.
	if m.Reason == noResources && l.last.serial == e.serial || m.Reason == notAcceptable && s.version == 4 {
		if len(sender.shunned) == maxShunned {
			sender.shunned = slices.Delete(sender.shunned, 0, 1)
		}
		sender.shunned = append(sender.shunned, sender.refusal)
	}
}

// meetEarlyRefusal takes the first segment after a refusal that may have been for it.
func (s *side) meetEarlyRefusal(m *tcpcl.Message) {
	s.early, s.current.excused = false, true
	switch {
	case s.version == 3:
		s.ledger.loose = true
	case s.earlyID == m.TransferID && len(s.ledger.waiting()) == 0:
		s.refusal = refusal{serial: s.serial, id: m.TransferID}
	default:
		s.ledger.exact = false
	}
}

// afterRefusal takes a further segment of a transfer that has been refused.
func (s *side) afterRefusal() {
	r := &s.refusal
	if r.total = s.current.total; !s.whole || !r.sent.happened() || s.began.frame < r.sent.frame {
		return
	}
	if r.crossed++; r.crossed == 1 {
		r.from, r.frame = r.total, s.now.frame
	}
	if s.knew(r.receipt) && !r.blamed {
		r.blamed = true
		s.raise(s.pick("tcpcl3-refusal-stops-sender", "tcpcl4-refusal-stops-sender"),
			fmt.Sprintf("began another segment of %s %s after it had the refusal", s.name(r.id), seconds(s.began.since(r.got))), "no more of it", r.sent.frame)
	}
}

// acknowledgesRefused takes an acknowledgement if it is for the transfer that the side has refused.
func (s *side) acknowledgesRefused(m *tcpcl.Message) bool {
	sender := s.peer
	r := &sender.refusal
	if r.serial == 0 || r.id != m.TransferID || m.Length > r.total || s.version == 3 && sender.ledger.loose {
		return false
	}
	if r.crossed > 0 && m.Length >= r.from {
		s.raise(s.pick("tcpcl3-refusal-repeated", "tcpcl4-refusal-repeated"),
			fmt.Sprintf("acknowledged %s of %s that it had refused", judge.Count(m.Length, "byte"), s.name(r.id)), "each later segment to be refused too", r.sent.frame)
		r.crossed, r.sent = 0, moment{}
	}
	return true
}

// closeRefusal judges the refusals of a transfer, as the side has gone on to a later one.
func (s *side) closeRefusal() {
	r := &s.peer.refusal
	if r.serial == 0 {
		return
	}
	if r.crossed > r.repeats && !r.blamed && !s.peer.ledger.loose {
		s.raise(s.pick("tcpcl3-refusal-repeated", "tcpcl4-refusal-repeated"),
			fmt.Sprintf("left %s of %s unanswered after its refusal", judge.Count(r.crossed-r.repeats, "segment"), s.name(r.id)),
			"each later segment to be refused too", r.sent.frame, r.frame)
	}
	*r = refusal{}
}

// digest returns a hash of the start of a transfer, and of its extension items.
func (s *side) digest(m *tcpcl.Message) uint64 {
	sum := maphash.Bytes(s.seed, m.Data[:min(len(m.Data), digested)])
	for _, e := range m.Extensions {
		sum = 31*sum + maphash.Bytes(s.seed, e.Value) + uint64(e.Type)<<8 + uint64(e.Flags)
	}
	return sum
}

// checkRetry holds a new transfer against the reasons for which others were refused.
func (s *side) checkRetry(m *tcpcl.Message) {
	i := slices.IndexFunc(s.shunned, func(r refusal) bool { return r.digest == s.current.digest })
	if i < 0 || !s.whole || s.began.frame < s.shunned[i].sent.frame || s.peer.tcp.Received < s.shunned[i].offset {
		return
	}
	// The bytes name one bundle only if they hold its primary block.
	var b bundle.Bundle
	if b.DecodePrimary(wire.NewCursor(m.Data[:min(len(m.Data), digested)])) != nil {
		return
	}
	switch r := s.shunned[i]; {
	case r.reason == notAcceptable:
		s.raise("tcpcl4-not-acceptable-no-retry", fmt.Sprintf("sent the bundle of transfer %d again, with the same extensions", r.id),
			`no retry after the reason "not acceptable"`, r.sent.frame)
	case b.Flags&bundle.NoFragmentation == 0:
		s.raise(s.pick("tcpcl3-no-resources-fragment", "tcpcl4-no-resources-fragment"), "sent a bundle again from its start after a refusal for lack of resources",
			"a fragment with the part that was not acknowledged", r.sent.frame)
	}
}
