package craft

import (
	"math"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// stringIDs is what the input has said about the names of string IDs. It does not
// tell links apart, so it only objects to a pair that none of them has defined.
type stringIDs struct {
	latest  map[string]uint64
	pairs   map[pair]bool
	defined map[uint64]bool
	next    [2]uint64 // by parity, counting from the first ID after the routers' own
}

type pair struct {
	id  uint64
	eid string
}

func (s *stringIDs) define(id uint64, eid []byte) {
	if s.latest == nil {
		s.latest, s.pairs, s.defined = map[string]uint64{}, map[pair]bool{}, map[uint64]bool{}
	}
	s.latest[string(eid)], s.pairs[pair{id, string(eid)}], s.defined[id] = id, true, true
}

// greet gives the routers their IDs (RFC 6693 §3.2.1).
func (s *stringIDs) greet(hello *prophet.TLV, layout uint8) {
	if _, known := s.latest[string(hello.EID)]; !known && layout == 2 {
		if f := hello.Function(layout); f == prophet.SYN || f == prophet.SYNACK {
			s.define(uint64(f-prophet.SYN), hello.EID)
		}
	}
}

// free returns an ID for a new entry: an even one for the client, which is taken to have sent the SYN.
func (s *stringIDs) free(server bool) uint64 {
	parity := 0
	if server {
		parity = 1
	}
	for ; ; s.next[parity]++ {
		if id := 2 + 2*s.next[parity] + uint64(parity); !s.defined[id] {
			return id
		}
	}
}

// resolve returns the string ID of an entry. The endpoint ID beside it is not sent.
func (s *stringIDs) resolve(id, name node, most, fallback uint64) prophet.Name {
	n := prophet.Name{ID: id.number(most, fallback)}
	if !name.given() || name.unedited() && id.given() {
		return n
	}
	eid := string(name.bytes(math.MaxInt32, ""))
	switch latest, known := s.latest[eid]; {
	case id.given() && s.pairs[pair{n.ID, eid}]:
	case (!id.given() || id.unedited()) && known:
		n.ID = latest
	case !id.given() || id.unedited():
		name.fail("only a string ID is sent, and no HELLO or RIB_DICTIONARY before this record gives one to %s; add one, or use %s in place of this key",
			name.shown(), id.path)
	case n.ID > 1 && s.defined[n.ID]:
		disagree(name, id)
	default:
		name.rec.warn("an endpoint ID in a RIB, an offer or a response is not sent, and the input does not define them all; the string IDs are used")
	}
	return n
}

func (c *prophetCodec) mostNumber() uint64 {
	if c.layout == 1 {
		return math.MaxUint16
	}
	return math.MaxUint64
}

func (c *prophetCodec) readEntries(o *object, t *prophet.TLV) {
	names := &o.rec.names
	for _, item := range o.key("entries").list(int(min(c.mostNumber(), math.MaxInt32))) {
		e := item.object()
		switch t.Type {
		case prophet.RIBDictionary:
			longest := math.MaxInt32
			if c.layout == 1 {
				longest = math.MaxUint8
			}
			if !e.key("eid").given() {
				item.fail("an entry of a dictionary needs an eid")
			}
			n := prophet.Name{ID: e.key("id").number(c.mostNumber(), names.free(o.rec.server)), EID: e.key("eid").bytes(longest, "")}
			names.define(n.ID, n.EID)
			t.Names = append(t.Names, n)
		case prophet.RIB:
			t.Routes = append(t.Routes, c.readRoute(e))
		default:
			t.Offers = append(t.Offers, c.readOffer(e, t.Type == prophet.BundleResponse))
		}
		e.done("an entry of a " + t.Type.String())
	}
}

func (c *prophetCodec) readRoute(o *object) prophet.Route {
	scale := float64(math.MaxUint16)
	if c.layout == 1 {
		scale = math.MaxUint8
	}
	number, share := o.key("p_value"), o.key("predictability")
	readable := form{node: share, mask: math.MaxUint64, bits: number.uint64(0)}
	// A record rounds to five places, and a person to fewer.
	if p := share.fraction(); !number.given() || math.Abs(p*scale-float64(readable.bits)) >= 1 {
		readable.bits = uint64(math.Round(p * scale))
	}
	return prophet.Route{
		Name:  o.rec.names.resolve(o.key("id"), o.key("eid"), c.mostNumber(), 1),
		P:     uint16(settle(number, uint64(scale), uint64(scale/2), readable)),
		Flags: o.key("flags").uint8(0),
	}
}

func (c *prophetCodec) readOffer(o *object, response bool) (offer prophet.Offer) {
	names, v2 := &o.rec.names, c.layout == 2
	accepted, mostTime := uint64(prophet.AcceptedV1), uint64(math.MaxUint32)
	forms := []form{bit(o.key("ack"), prophet.Acknowledged)}
	if v2 {
		accepted, mostTime = prophet.Accepted, math.MaxUint64
		offset, length := o.key("fragment_offset"), o.key("payload_length")
		offer.Offset, offer.Length = offset.uint64(0), length.uint64(0)
		forms = append(forms, implies(offset, prophet.IsFragment), implies(length, prophet.HasLength))
		offer.Source = names.resolve(o.key("source_id"), o.key("source"), c.mostNumber(), 0)
	}
	var fallback uint64
	if response {
		fallback = accepted
	}
	offer.Flags = uint8(settle(o.key("flags"), math.MaxUint8, fallback, append(forms, bit(o.key("accepted"), accepted))...))
	offer.Destination = names.resolve(o.key("destination_id"), o.key("destination"), c.mostNumber(), 1)
	offer.Time = o.key("creation_time").number(mostTime, uint64(max(o.rec.Now.Unix()-dtnEpoch.Unix(), 0)))
	offer.Sequence = o.key("sequence").number(mostTime, 0)
	return offer
}
