package prophetcheck

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// exchange is how far a node has come as Initiator and as Listener (§5.3).
type exchange struct {
	last        prophet.Type // of its latest TLV of the exchange
	defined     bool         // it has made a string ID
	batch       uint64       // counts its runs of dictionary TLVs with one listener flag
	definitions definitions

	// If both sent a SYN: the part that convention gives it, and its first string ID.
	usual    part
	choice   judge.Place
	choiceID uint64

	rib, offer, reply sequence
	initiated         bool // its Initiator has sent something
	awaiting          bool // its RIB is out, and it has sent no Response since
	offeredTo         bool // the peer has sent an Offer since that RIB
	completedAt       time.Time
	oddRepeats        int
	early             bool // it made an offer without waiting for the peer's RIB
	blurred           bool // it offered something under a string ID of no sure meaning
	acceptances       int  // the sequences of Responses that accepted something new

	prompted   bool // by an ACK of the peer, since its last message
	promptedAt time.Time
}

// definitions is a node's latest dictionary TLV.
type definitions struct {
	listener bool
	message  uint64
	at       judge.Place
}

// A sequence follows the TLVs of one type, which the more flag joins.
type sequence struct {
	tlvs, ends int
	open       bool
	entries    int  // in the current or the latest sequence
	fresh      bool // that has a new acceptance

	// Of the latest TLV.
	message, frame uint64
	at             time.Time
	offset         int64
}

// follows reports whether the latest sequence has ended, and was not empty.
func (s *sequence) follows() bool { return !s.open && s.entries > 0 }

func (n *node) advance(s *sequence, t *prophet.TLV, finish duty) {
	if !s.open {
		s.entries = 0
	}
	s.tlvs, s.entries, s.open = s.tlvs+1, s.entries+len(t.Routes)+len(t.Offers), t.Flags&prophet.More != 0
	s.message, s.frame, s.at, s.offset = n.message, n.frame, n.now, n.tcp.Sent
	if n.forgive(finish); !s.open {
		s.ends++
	} else if n.peer.heard {
		n.promise(finish)
	}
}

func (n *node) exchangeTLV(t *prophet.TLV) {
	n.mayExchange(t)
	n.entryForms(t)
	if n.upset {
		return
	}
	if t.Type == prophet.RIBDictionary {
		n.dictionaryTLV(t)
	} else {
		u := n.useAll(t)
		n.roleOfDefinitions(t, u.justDefined)
		switch t.Type {
		case prophet.RIB:
			n.ribTLV(t, !u.repeated)
		case prophet.BundleOffer:
			n.offerTLV(t)
		default:
			n.responseTLV(t)
		}
	}
	n.last, n.lastExchange = t.Type, n.now
}

// entryForms judges what a TLV shows by itself.
func (n *node) entryForms(t *prophet.TLV) {
	const reserved = 0x06
	if (t.Type == prophet.RIBDictionary || t.Type == prophet.RIB) && t.Flags&reserved != 0 {
		n.raise("prophet-reserved-flags", fmt.Sprintf("sent %s with the reserved flags 0x%02x", kinds[t.Type].name, t.Flags&reserved), "0")
	}
	for _, entry := range t.Names {
		n.terminator(entry.EID)
	}
	n.lengths(t)
}

func (n *node) dictionaryTLV(t *prophet.TLV) {
	listener := t.Flags&prophet.SentByListener != 0
	if n.last != prophet.RIBDictionary || listener != n.definitions.listener {
		n.batch++
	}
	n.definitions = definitions{listener, n.message, n.here()}
	n.initiated = n.initiated || !listener
	n.define(t)
	if !listener && n.part == even && n.rib.tlvs == 0 && n.intact() && n.peer.offences == 0 {
		n.promise(sendRIB)
	}
	if listener && n.informed() && !n.peer.initiated && n.peer.offences == 0 && n.peer.last == prophet.Unknown && n.offer.tlvs == 0 {
		// The Listener has had nothing to answer, so only an early Offer can account for the flag.
		n.promise(followWithOffer)
	}
}

// roleOfDefinitions judges the listener flag of a dictionary TLV by what uses its IDs.
// The two roles may interleave, so the TLV of the flagged role has time to follow.
func (n *node) roleOfDefinitions(t *prophet.TLV, justDefined bool) {
	met, doubted := followWithRIB, followWithOffer
	switch t.Type {
	case prophet.RIB:
	case prophet.BundleOffer:
		met, doubted = doubted, met
	default:
		return
	}
	n.forgive(met)
	if last := &n.definitions; justDefined && n.last == prophet.RIBDictionary && last.listener == (t.Type == prophet.RIB) {
		d := n.promise(doubted)
		if d.frame, d.time = last.at.Frame, last.at.Time; last.message == n.message {
			d.message = n.message
		}
	}
}

// ribTLV takes a RIB. If fresh, none of its destinations was in an earlier one.
func (n *node) ribTLV(t *prophet.TLV, fresh bool) {
	s := &n.rib
	straightAfter := n.last == prophet.RIB && (s.message == n.message || n.justAfter(s.at) && !n.offeredTo && !n.recentlyPrompted())
	switch {
	case !n.complete() || n.crossing || s.open || s.ends == 0:
	case s.follows() && straightAfter && fresh && len(t.Routes) > 0:
		n.raise("prophet-rib-more-flag", "went on with further destinations after a RIB without the more flag", "the flag on every TLV but the last", s.frame)
		n.giveUpExchange()
		return
	default:
		n.timeRIB()
	}
	n.forgive(sendRIB, answerOffer)
	if n.peer.part == even && n.peer.established && n.peer.rib.tlvs == 0 {
		n.demand(sendRIB)
	}
	n.advance(s, t, finishRIB)
	n.initiated, n.awaiting, n.offeredTo, n.completedAt = true, !s.open, false, time.Time{}
}

func (n *node) offerTLV(t *prophet.TLV) {
	s, peer := &n.offer, n.peer
	if len(t.Offers) == 0 && t.Flags&prophet.More == 0 && !s.open && (n.reply.tlvs > 0 || peer.offer.ends > 0 && peer.rib.tlvs == 0) {
		peer.offeredTo = true // or it is the Initiator's "All Requests Done" of §5.3.4.2
		return
	}
	if s.tlvs == 0 && n.informed() {
		n.firstOffer()
	}
	if fresh := n.recordOffers(t); fresh && s.follows() && s.message == n.message && s.ends >= peer.rib.ends && n.complete() && n.informed() {
		n.raise("prophet-offer-more-flag", "sent a further Offer in the same message as one without the more flag", "the flag on every TLV but the last")
	}
	n.advance(s, t, finishOffer)
	if peer.offeredTo = true; s.follows() && peer.awaiting {
		n.demand(answerOffer)
	}
}

func (n *node) firstOffer() {
	peer, untimed := n.peer, n.justAfter(n.firstAt)
	switch {
	case peer.rib.ends > 0:
		if untimed {
			n.collectUnreported(prophet.BundleOffer)
		}
	case peer.offences > 0 || peer.debts[followWithOffer].owed:
	case !peer.initiated:
		n.early = true
		n.raise("prophet-offer-after-rib", "sent an Offer before the peer had sent a dictionary TLV or a RIB", "it only after the last TLV of the peer's RIB")
	case untimed:
		n.early = true
		n.raise("prophet-offer-after-rib", "sent an Offer before the peer's RIB was complete", "it only after a RIB without the more flag")
	}
}

func (n *node) responseTLV(t *prophet.TLV) {
	s, peer := &n.reply, n.peer
	n.forgive(answerOffer)
	if len(t.Offers) > 0 && s.tlvs == 0 && n.informed() {
		n.firstResponse()
	}
	s.fresh = s.fresh && s.open
	if n.checkAcceptances(t) && !s.fresh {
		// A later request is a Response of its own, which the Listener serves in any state (§5.3.4.3).
		straightAfter := s.follows() && (s.message == n.message || n.justAfter(s.at))
		if s.fresh = true; n.acceptances < peer.offer.tlvs {
			n.acceptances++
		} else if straightAfter && n.informed() {
			n.raise("prophet-response-more-flag", "accepted further bundles straight after a Response without the more flag", "the flag on every TLV but the last", s.frame)
		}
	}
	n.advance(s, t, finishResponse)
	if n.awaiting = false; s.open || len(t.Offers) > 0 {
		return
	}
	if n.completedAt.IsZero() && n.rib.ends > 0 {
		n.completedAt = n.now
	}
	if peer.rib.tlvs == 0 && peer.offer.tlvs > 0 { // no policy can have it wait any longer
		n.demand(sendRIB)
	}
}

func (n *node) firstResponse() {
	switch peer := n.peer; {
	case peer.offer.ends > 0:
		n.collectUnreported(prophet.BundleResponse)
		if n.rib.ends == 0 && peer.offences == 0 && !peer.early {
			n.collect(finishRIB, "and went on with a Response")
		}
	case peer.offer.open:
		n.raise("prophet-response-after-offer", "listed bundles in a Response while the peer's Offers had the more flag",
			"it only after the last TLV of an offer", peer.offer.frame)
	}
}
