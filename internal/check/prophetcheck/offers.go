package prophetcheck

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// An offer is a bundle, or one fragment of it, that a side has listed (§4.3.5).
type offer struct {
	by                  dissect.Side
	fragment            bool
	source, destination uint64 // hashes, since an endpoint may have several string IDs
	time, sequence      uint64
	offset, length      uint64
}

func (o offer) bundle() offer {
	o.fragment, o.offset, o.length = false, 0, 0
	return o
}

// offered is how an offer was listed.
type offered uint8

const (
	asItself    offered = 1 << iota
	asFragments         // some of it
	vaguely             // as a fragment without its length
	asDelivered
	accepted
)

func lacksLength(e *prophet.Offer) bool {
	return e.Flags&(prophet.IsFragment|prophet.HasLength) == prophet.IsFragment
}

// lengths judges which entries of an Offer or a Response have a length. It raises one finding at most.
func (n *node) lengths(t *prophet.TLV) {
	peer := n.peer
	wanted := t.Type == prophet.BundleOffer && peer.withL != 0 && peer.withoutL == 0 && peer.whole()
	for i := range t.Offers {
		switch e := &t.Offers[i]; {
		case lacksLength(e) && t.Type == prophet.BundleOffer:
			n.raise("prophet-offer-fragment", "offered "+describe(e)+" without its length", "both the offset and the length")
		case lacksLength(e):
			// It may only have copied the peer's entry.
			if key, ok := n.keyOf(e, peer.side); ok && n.offers[key.bundle()]&vaguely != 0 || !n.complete() && peer.offences > 0 {
				continue
			}
			n.raise("prophet-response-fragment", "listed "+describe(e)+" without its length", "both the offset and the length")
		case wanted && e.Flags&(prophet.HasLength|prophet.Acknowledged) == 0:
			n.raise("prophet-offer-lengths", "offered "+describe(e)+" without its length", "the length, which the peer asked for with the L flag", peer.withL)
		default:
			continue
		}
		return
	}
}

func describe(e *prophet.Offer) string {
	source := fmt.Sprintf("string ID %d", e.Source.ID)
	if len(e.Source.EID) > 0 {
		source = judge.Quote(e.Source.EID)
	}
	text := judge.Bundle(e.Time, e.Sequence, source)
	if e.Flags&prophet.IsFragment != 0 {
		return fmt.Sprintf("the fragment at %d of %s", e.Offset, text)
	}
	return text
}

// keyOf returns an entry as an offer by a side, unless one of its string IDs has no sure meaning.
func (l *link) keyOf(e *prophet.Offer, by dissect.Side) (key offer, ok bool) {
	var hashes [2]uint64
	for i, id := range [...]uint64{e.Source.ID, e.Destination.ID} {
		entry := l.names[id]
		if entry.label == "" || entry.disputed {
			return key, false
		}
		if !l.isRouter(entry.hash) {
			hashes[i] = entry.hash
		}
	}
	key = offer{by: by, source: hashes[0], destination: hashes[1], time: e.Time, sequence: e.Sequence}
	if e.Flags&prophet.IsFragment != 0 {
		key.fragment, key.offset, key.length = true, e.Offset, e.Length
	}
	return key, true
}

// mark reports whether the mark is new.
func (l *link) mark(key offer, how offered) bool {
	before, listed := l.offers[key]
	if before&how == how || !listed && !l.charge(0) {
		return false
	}
	if l.offers == nil {
		l.offers = map[offer]offered{}
	}
	l.offers[key] = before | how
	return true
}

// recordOffers reports whether an Offer lists anything for the first time.
func (n *node) recordOffers(t *prophet.TLV) (fresh bool) {
	for i := 0; i < len(t.Offers) && n.complete(); i++ {
		e := &t.Offers[i]
		key, ok := n.keyOf(e, n.side)
		switch {
		case !ok: // the ID may yet be defined, and a Response use it
			n.blurred = true
		case e.Flags&prophet.Acknowledged != 0:
			fresh = n.mark(key, asDelivered) || fresh
		case lacksLength(e):
			n.mark(key.bundle(), asFragments|vaguely)
		default:
			if fresh = n.mark(key, asItself) || fresh; key.fragment {
				n.mark(key.bundle(), asFragments)
			}
		}
	}
	return fresh
}

// checkAcceptances holds a Response against the offers, and reports whether it
// accepts any for the first time. It raises one finding at most.
func (n *node) checkAcceptances(t *prophet.TLV) (fresh bool) {
	for i := 0; i < len(t.Offers) && n.complete() && !n.peer.blurred; i++ {
		e := &t.Offers[i]
		key, ok := n.keyOf(e, n.peer.side)
		how, ofBundle := n.offers[key], n.offers[key.bundle()]
		switch {
		case !ok || lacksLength(e) || ofBundle&vaguely != 0:
		case how&asItself != 0:
			fresh = e.IsAccepted(2) && n.mark(key, accepted) || fresh
		case n.crossing, how&asDelivered != 0 && (!e.IsAccepted(2) || e.Flags&prophet.Acknowledged != 0):
		case !key.fragment && ofBundle&asFragments != 0:
			n.raise("prophet-response-fragment", "listed "+describe(e)+" as whole, where only fragments were offered", "the offset and the length of the fragment, with their flags")
			return fresh
		case e.IsAccepted(2):
			why := ", which the peer has not offered"
			if how&asDelivered != 0 {
				why = ", which the peer listed only as delivered"
			}
			var related []uint64
			if n.peer.offer.tlvs > 0 {
				related = append(related, n.peer.offer.frame)
			}
			n.raise("prophet-response-was-offered", fmt.Sprintf("accepted %s to string ID %d%s", describe(e), e.Destination.ID, why), "only entries of the peer's Offers", related...)
			n.mark(key, asItself|accepted) // so that a repeat is not reported
			return fresh
		}
	}
	return fresh
}
