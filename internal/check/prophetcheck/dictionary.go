package prophetcheck

import (
	"fmt"
	"hash/maphash"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	// maxHeld bounds the string IDs and the offers of all open links together.
	maxHeld = 64 << 20
	// entryCost is what either costs beside its text.
	entryCost = 128
)

// A part is which string IDs a node makes (§4.3.3).
type part uint8

const (
	unknown part = iota
	even
	odd
	undecided // both sent a SYN, and it has yet to make one
)

func partOf(id uint64) part { return even + part(id&1) }

func (p part) other() part { return even + odd - p }

func (p part) String() string {
	if p == even {
		return "even"
	}
	return "odd"
}

// An endpoint stands for an endpoint ID of any length.
type endpoint struct {
	hash  uint64
	label string // for messages
}

func (o *Observer) hash(eid []byte) uint64 { return maphash.Bytes(o.seed, eid) }

func (o *Observer) endpoint(eid []byte) endpoint { return endpoint{o.hash(eid), judge.Quote(eid)} }

// A name is what is known of a string ID. One that was only used has no label.
type name struct {
	endpoint
	frame    uint64
	batch    uint64 // the run of dictionary TLVs that defined it
	by       dissect.Side
	disputed bool
	used     [2]bool // by side
	routed   [2]bool // in a RIB
}

// A dictionary is the string IDs of a link, and the offers made in their terms.
type dictionary struct {
	names     map[uint64]name
	offers    map[offer]offered
	held      int
	partial   bool // some entries are not in it
	bothBegan bool
	clashed   bool // and then both made string IDs of one kind
}

func (l *link) forgetDictionary() {
	l.room += l.held
	l.names, l.offers, l.held, l.partial = nil, nil, 0, true
}

// complete reports whether the dictionary and the offers are all known.
func (l *link) complete() bool { return l.intact() && !l.partial && l.nodes[0].part != unknown }

func (l *link) charge(text int) bool {
	cost := entryCost + text
	if cost > l.room {
		l.judge.Forgot(fmt.Sprintf("the PRoPHET dictionaries and offers of the open links pass %d MiB, so some are not judged", maxHeld>>20))
		l.partial = true
		return false
	}
	l.room, l.held = l.room-cost, l.held+cost
	return true
}

func (l *link) add(id uint64, entry name) {
	if l.names == nil {
		l.names = map[uint64]name{}
	}
	if l.charge(len(entry.label)) {
		l.names[id] = entry
	}
}

// assignParts settles which node has string ID 0, once the handshake has shown it.
func (l *link) assignParts() {
	first := &l.nodes[dissect.Client]
	l.bothBegan = first.began && first.peer.began
	if !first.began || l.bothBegan && first.sent[prophet.SYNACK] > 0 && first.peer.sent[prophet.SYNACK] == 0 {
		first = first.peer
	}
	first.part, first.peer.part = even, odd
	for id, n := range [...]*node{first, first.peer} {
		n.usual = n.part
		if l.add(uint64(id), name{endpoint: n.eid, frame: n.announcedIn, by: n.side}); l.bothBegan {
			n.part = undecided
		}
	}
}

// isRouter reports whether an endpoint may be what ID 0 or 1 stands for, when that is left open.
func (l *link) isRouter(hash uint64) bool {
	return l.bothBegan && (hash == l.nodes[0].eid.hash || hash == l.nodes[1].eid.hash)
}

func (n *node) terminator(eid []byte) {
	if len(eid) > 0 && eid[len(eid)-1] == 0 && n.first("prophet-string-terminator") {
		n.raise("prophet-string-terminator", fmt.Sprintf("ended the endpoint ID %s with a zero byte", judge.Quote(eid[:len(eid)-1])), "the ID alone")
	}
}

// define takes a dictionary TLV. It raises each rule once at most.
func (n *node) define(t *prophet.TLV) {
	accepted := n.offences == 0
	parityTold, conflictTold := false, false
	for _, entry := range t.Names {
		old, listed := n.names[entry.ID]
		hash := n.hash(entry.EID)
		if old.label != "" && (old.hash == hash || entry.ID <= 1 && n.isRouter(hash)) {
			continue
		}
		if !parityTold && entry.ID > 1 && (old.label == "" || n.part == undecided) {
			parityTold = n.parity(entry.ID)
		}
		fresh := name{endpoint: n.endpoint(entry.EID), frame: n.frame, batch: n.batch, by: n.side, used: old.used, routed: old.routed}
		switch {
		case old.label != "":
			if !conflictTold && !old.disputed {
				conflictTold = n.conflict(entry.ID, &old, fresh.label)
				n.claim(reportConflict, entry.ID, t, accepted)
			}
			old.disputed = true
			n.names[entry.ID] = old
		case listed && n.charge(len(fresh.label)):
			n.names[entry.ID] = fresh
		case !listed:
			n.add(entry.ID, fresh)
		}
		n.defined = true
	}
}

// parity judges an ID that the node has made, and reports whether it raised a finding.
func (n *node) parity(id uint64) bool {
	peer := n.peer
	// An ID that the peer may have defined could merely be repeated.
	if n.part == unknown || !peer.whole() || n.partial && peer.defined {
		return false
	}
	if n.part == undecided {
		n.part, n.choice, n.choiceID = partOf(id), n.here(), id
		if peer.part != n.part {
			return false
		}
		culprit := n
		if n.part == n.usual {
			culprit = peer
		}
		n.clashed = true
		culprit.raiseAt(culprit.choice, "prophet-string-ids-disjoint",
			fmt.Sprintf("made string ID %d after both had sent a SYN, and the peer's IDs are %s too", culprit.choiceID, partOf(id)),
			culprit.usual.String()+" IDs", culprit.peer.choice.Frame)
		return false
	}
	if partOf(id) == n.part {
		return false
	}
	why := "as the sender of the SYN"
	if n.bothBegan {
		why = "since it cannot have both kinds"
	} else if n.part == odd {
		why = "as the sender of the SYNACK"
	}
	n.raise("prophet-string-id-parity", fmt.Sprintf("made the %s string ID %d", n.part.other(), id), fmt.Sprintf("an %s one, %s", n.part, why))
	return true
}

// conflict judges a second meaning for an ID, and reports whether it raised a finding.
func (n *node) conflict(id uint64, old *name, label string) bool {
	// An unseen Error of the peer may have let the dictionary start afresh.
	if !n.peer.heard || n.peer.inGap || id > 1 && old.by != n.side && (n.part == unknown || n.part == partOf(id) || n.bothBegan) {
		return false
	}
	n.raise("prophet-string-id-constant", fmt.Sprintf("defined string ID %d as %s", id, label), old.label+" throughout the session", old.frame)
	return true
}

// claim makes the peer owe an Error for a TLV, unless an earlier fault let it discard that.
func (n *node) claim(what duty, id uint64, t *prophet.TLV, accepted bool) {
	if !accepted || !n.intact() {
		return
	}
	d := n.peer.owe(what)
	if d == nil {
		return
	}
	d.id = id
	listener := t.Type == prophet.BundleOffer || t.Type == prophet.RIBDictionary && t.Flags&prophet.SentByListener != 0
	switch {
	case listener && n.offer.ends == 0:
		d.gate = prophet.BundleResponse
	case !listener && t.Type != prophet.BundleResponse && n.rib.ends == 0:
		d.gate = prophet.BundleOffer
	}
}

// A usage is what the string IDs of one TLV have shown.
type usage struct {
	undefined   int
	firstBad    uint64
	justDefined bool // one at least is from the node's latest run of dictionary TLVs
	repeated    bool // one at least was in an earlier RIB of the node
}

func (n *node) use(id uint64, inRIB bool, u *usage) {
	entry, listed := n.names[id]
	if !listed {
		if !n.complete() {
			return
		}
		if u.undefined++; u.undefined == 1 {
			u.firstBad = id
		}
	}
	u.justDefined = u.justDefined || entry.by == n.side && entry.batch == n.batch && n.batch != 0
	u.repeated = u.repeated || entry.routed[n.side]
	if entry.used[n.side] && (!inRIB || entry.routed[n.side]) {
		return
	}
	entry.used[n.side], entry.routed[n.side] = true, entry.routed[n.side] || inRIB
	if listed {
		n.names[id] = entry
	} else {
		n.add(id, entry)
	}
}

// useAll judges the string IDs in a RIB, an Offer or a Response.
func (n *node) useAll(t *prophet.TLV) (u usage) {
	for i := range t.Routes {
		n.use(t.Routes[i].ID, true, &u)
	}
	for i := range t.Offers {
		n.use(t.Offers[i].Source.ID, false, &u)
		n.use(t.Offers[i].Destination.ID, false, &u)
	}
	if u.undefined > 0 && !n.crossing {
		n.claim(reportBadID, u.firstBad, t, n.offences == 0)
		seen := fmt.Sprintf("used the undefined string ID %d in %s", u.firstBad, kinds[t.Type].name)
		if u.undefined > 1 {
			seen += fmt.Sprintf(", and %d more", u.undefined-1)
		}
		n.raise("prophet-string-id-defined", seen, "a dictionary TLV that defines it first")
	}
	return u
}

func (n *node) errorTLV(t *prophet.TLV) {
	code := prophet.ErrorCode(t.Flags)
	entry, judged := n.names[t.ID], n.complete() && n.informed()
	// The text has no Error for other faults, such as an ID of the wrong kind, so either may stand in.
	judged = judged && n.peer.offences == 0 && !n.clashed
	switch {
	case code > prophet.BadStringID && code < private:
		n.raise("prophet-error-type", fmt.Sprintf("sent an Error of the unassigned type %d", t.Flags), "0, 1, or a private type from 128")
	case judged && code == prophet.BadStringID && !entry.used[n.peer.side]:
		n.raise("prophet-error-cause", fmt.Sprintf("reported string ID %d as bad, which the peer has not used", t.ID), "the ID that was not found")
	case judged && code == prophet.DictionaryConflict && !entry.disputed && t.ID > 1:
		n.raise("prophet-error-cause", fmt.Sprintf("reported a conflict for string ID %d, which has had no second meaning", t.ID), "the ID that was defined twice")
	}
	n.giveUpExchange()
	n.hasError = n.hasError || code <= prophet.BadStringID
	n.demandClose()
}

// demandClose takes an Error about the dictionary, or the Hello ACK in its message (§5.3.1).
func (n *node) demandClose() {
	switch {
	case !n.hasError || !n.peer.established || n.restarted:
	case n.hasACK:
		n.peer.forgive(closeOnError)
		n.peer.owe(closeOnErrorACK)
	case !n.peer.debts[closeOnErrorACK].owed:
		n.peer.owe(closeOnError)
	}
}
