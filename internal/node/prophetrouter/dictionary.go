package prophetrouter

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// entryCost is what an entry counts towards max-dictionary, beside its bytes.
const entryCost = 32

// A share is a use of max-dictionary. Other peers can fill the RIB and the ACKs with
// names, and must not leave the other uses without room by that.
type share uint8

const (
	forBundles share = iota // and for the ACKs of those that have been here
	forRoutes
	forHearsay
)

// quarters is how much of max-dictionary each share may take.
var quarters = [...]int{forBundles: 4, forRoutes: 2, forHearsay: 1}

// A dictionary is the string IDs of a link, which both ends add to (§3.2.1).
type dictionary struct {
	names        map[uint64]string
	ids          map[string]uint64  // one for each name
	next         uint64             // of our parity
	ours, theirs int                // the cost of each end's entries
	spent        [len(quarters)]int // ours, by share
	limit        int
	updates      []prophet.Name // ours that have not been sent
}

// initialize is "Initialize Dictionary". The first router is the one that sent the SYN.
func (d *dictionary) initialize(own, peer string, first bool, limit int) {
	*d = dictionary{names: map[uint64]string{}, ids: map[string]uint64{}, limit: limit}
	if !first {
		d.next = 1
	}
	d.add(d.next, own)
	d.add(1-d.next, peer)
}

func (d *dictionary) add(id uint64, eid string) {
	d.names[id] = eid
	if _, ok := d.ids[eid]; !ok {
		d.ids[eid] = id
	}
}

// intern returns the string ID of a name, and makes one if there is room.
func (d *dictionary) intern(eid string, s share) (name prophet.Name, ok bool) {
	if id, ok := d.ids[eid]; ok {
		return prophet.Name{ID: id}, true
	}
	cost := entryCost + len(eid)
	if d.ours+cost > d.limit || d.spent[s]+cost > d.limit/4*quarters[s] {
		return name, false
	}
	// A peer may have taken IDs of our parity, above all after crossed SYNs.
	for _, taken := d.names[d.next]; taken; _, taken = d.names[d.next] {
		d.next += 2
	}
	d.add(d.next, eid)
	d.spent[s] += cost
	d.ours, d.updates = d.ours+cost, append(d.updates, prophet.Name{ID: d.next, EID: []byte(eid)})
	return prophet.Name{ID: d.next}, true
}

func (d *dictionary) takeUpdates() []prophet.Name {
	updates := d.updates
	d.updates = nil
	return updates
}

// sendDictionaryUpdates is "Send RIB Dictionary Updates". Only an Initiator sends an empty TLV.
func (c *contact) sendDictionaryUpdates(updates []prophet.Name, flags uint8) {
	if len(updates) == 0 && flags == prophet.SentByListener {
		return
	}
	for _, list := range divide(c.config, updates, maxEID+entryRoom) {
		c.send(&prophet.TLV{Type: prophet.RIBDictionary, Flags: flags, Names: list})
	}
}

// updateDictionary is "Update Dictionary". A conflict ends the contact, as §5.3 has it for TCP.
func (c *contact) updateDictionary(h *prophet.Header, t *prophet.TLV) bool {
	d := &c.dictionary
	for _, n := range t.Names {
		known, ok := d.names[n.ID]
		switch {
		case ok && known != string(n.EID):
			c.fail(h, ProtocolError, fmt.Sprintf("string ID %d is %.80q, and was defined again as %.80q", n.ID, known, n.EID),
				prophet.TLV{Type: prophet.Error, Flags: uint8(prophet.DictionaryConflict), ID: n.ID, EID: n.EID})
			return false
		case ok:
		case d.theirs+entryCost+len(n.EID) > d.limit:
			c.fail(h, OverLimit, fmt.Sprintf("max-dictionary: the peer has defined more than %d bytes", d.limit))
			return false
		default:
			d.theirs += entryCost + len(n.EID)
			d.add(n.ID, string(n.EID))
		}
	}
	return true
}

// verifyStringIDs ends the contact if a TLV uses an ID that is not in the dictionary.
func (c *contact) verifyStringIDs(h *prophet.Header, t *prophet.TLV) bool {
	defined := func(n prophet.Name) bool {
		_, ok := c.dictionary.names[n.ID]
		if !ok {
			c.fail(h, ProtocolError, fmt.Sprintf("string ID %d is not defined", n.ID),
				prophet.TLV{Type: prophet.Error, Flags: uint8(prophet.BadStringID), ID: n.ID})
		}
		return ok
	}
	for i := range t.Routes {
		if !defined(t.Routes[i].Name) {
			return false
		}
	}
	for i := range t.Offers {
		if !defined(t.Offers[i].Source) || !defined(t.Offers[i].Destination) {
			return false
		}
	}
	return true
}

// identify returns the bundle that an entry of an offer or a response means (§4.3.5).
// It is false for an entry that lacks a part of the identity, or has a name that cannot be one.
func (d *dictionary) identify(e *prophet.Offer) (id BundleID, destination string, ok bool) {
	id = BundleID{Source: d.names[e.Source.ID], Time: e.Time, Sequence: e.Sequence}
	if e.Flags&prophet.IsFragment != 0 {
		id.Fragment, id.Offset, id.Length = true, e.Offset, e.Length
	}
	destination = d.names[e.Destination.ID]
	return id, destination, usableName(id.Source) && usableName(destination) && (!id.Fragment || e.Flags&prophet.HasLength != 0)
}

// describe returns the entry for a bundle, if there is room for its names.
func (d *dictionary) describe(id BundleID, destination string, s share) (e prophet.Offer, ok bool) {
	e = prophet.Offer{Time: id.Time, Sequence: id.Sequence}
	if id.Fragment {
		e.Flags, e.Offset, e.Length = prophet.IsFragment|prophet.HasLength, id.Offset, id.Length
	}
	if e.Source, ok = d.intern(id.Source, s); ok {
		e.Destination, ok = d.intern(destination, s)
	}
	return e, ok
}
