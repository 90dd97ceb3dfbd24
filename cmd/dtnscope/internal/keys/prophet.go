package keys

import (
	"math"
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/craft"
)

func tlv(r *Reader) *prophet.TLV { return r.PRoPHET.TLV }

func isTLV(types ...prophet.Type) func(*Reader) bool {
	return func(r *Reader) bool { return tlv(r) != nil && slices.Contains(types, tlv(r).Type) }
}

func prophetV2(r *Reader) bool { return r.PRoPHET.Version == 2 }

func prophetKeys() *Key {
	header := func(name, doc string, get func(*prophet.Header) uint64) *Key {
		return number(name, doc, func(r *Reader) uint64 { return get(r.PRoPHET.Header) }).from(name)
	}
	flagged := func(r *Reader) bool { return tlv(r) != nil && r.reached("tlv_flags") }
	flag := func(name, doc string, bit uint8, types ...prophet.Type) *Key {
		return boolean(name, doc, func(r *Reader) bool { return tlv(r).Flags&bit != 0 }).when(isTLV(types...)).when(prophetV2).when(flagged)
	}
	hello, failure := isTLV(prophet.Hello), isTLV(prophet.Error)

	members := []*Key{
		header("version", "2 over TCP, or 1 in a bundle", func(h *prophet.Header) uint64 { return uint64(h.Version) }),
		header("result", "The header's result field", func(h *prophet.Header) uint64 { return uint64(h.Result) }),
		label("result_name", "What the result means", func(r *Reader) string { return r.PRoPHET.Header.Result.String() }).from("result"),
		header("code", "The header's code field", func(h *prophet.Header) uint64 { return uint64(h.Code) }),
		header("sender_instance", "The sender's instance number", func(h *prophet.Header) uint64 { return uint64(h.SenderInstance) }),
		header("receiver_instance", "What the sender takes for the receiver's", func(h *prophet.Header) uint64 { return uint64(h.ReceiverInstance) }),
		header("transaction", "The transaction identifier", func(h *prophet.Header) uint64 { return uint64(h.Transaction) }),
		number("submessages", "How many submessages the message came in", func(r *Reader) uint64 { return uint64(r.PRoPHET.Header.Submessage) }).
			when(func(r *Reader) bool { return r.PRoPHET.Header.First }),
		number("submessage_length", "The bytes after the header in the first of several", func(r *Reader) uint64 { return r.PRoPHET.Header.BodyLength }).
			when(prophetV2).when(func(r *Reader) bool { return r.PRoPHET.Header.First && r.PRoPHET.Header.Split() }),
		sparse("continues", "The TLV is in the same message as the record before", func(r *Reader) bool { return craft.Continues(r.Record) }),
		number("tlv_type", "The type code of an UNKNOWN TLV", func(r *Reader) uint64 { return uint64(tlv(r).Code) }).when(isTLV(prophet.Unknown)),
		number("flags", "The TLV's flag bits", func(r *Reader) uint64 { return uint64(tlv(r).Flags) }).when(flagged),
		label("function", "SYN, SYNACK, ACK or RSTACK", func(r *Reader) string { return tlv(r).Function(r.PRoPHET.Version).String() }).
			when(hello).when(flagged),
		flag("want_lengths", "A Hello asks for payload lengths in offers", prophet.WantLengths, prophet.Hello),
		number("timer", "The Hello interval, in units of 100 ms", func(r *Reader) uint64 { return tlv(r).Timer }).when(hello).from("timer"),
		text("eid", "The sender of a Hello, or the endpoint ID in a dictionary conflict", func(r *Reader) { r.addBytes(tlv(r).EID) }).
			when(func(r *Reader) bool { return tlv(r) != nil && tlv(r).EID != nil }),
		number("error", "The code of an Error TLV", func(r *Reader) uint64 { return uint64(tlv(r).Flags) }).when(failure).when(flagged),
		label("error_name", "What the code means", func(r *Reader) string { return prophet.ErrorCode(tlv(r).Flags).String() }).
			when(failure).when(prophetV2).when(flagged),
		number("id", "The string ID that an error is about", func(r *Reader) uint64 { return tlv(r).ID }).
			when(failure).when(func(r *Reader) bool { return tlv(r).HasErrorID(r.PRoPHET.Version) }).from("id"),
		flag("sent_by_listener", "A dictionary comes from the listener role", prophet.SentByListener, prophet.RIBDictionary),
		flag("more", "Another TLV continues the list", prophet.More, prophet.RIB, prophet.BundleOffer, prophet.BundleResponse),
		entryKeys(),
	}
	members = append(members, undecoded("of a TLV that is not decoded",
		func(r *Reader) bool { return tlv(r) != nil && tlv(r).Raw != nil }, func(r *Reader) []byte { return tlv(r).Raw })...)
	return protocol(dissect.PRoPHET, "A PRoPHET TLV, with the header of its message", members...)
}

func entryKeys() *Key {
	named, rib := isTLV(prophet.RIBDictionary, prophet.RIB), isTLV(prophet.RIB)
	offered := isTLV(prophet.BundleOffer, prophet.BundleResponse)
	route := func(r *Reader) *prophet.Route { return &tlv(r).Routes[r.item] }
	offer := func(r *Reader) *prophet.Offer { return &tlv(r).Offers[r.item] }
	name := func(r *Reader) *prophet.Name {
		if rib(r) {
			return &route(r).Name
		}
		return &tlv(r).Names[r.item]
	}
	resolved := func(key, doc string, has func(*Reader) bool, get func(*Reader) *prophet.Name) *Key {
		return text(key, doc, func(r *Reader) { r.addBytes(get(r).EID) }).when(func(r *Reader) bool { return has(r) && get(r).EID != nil })
	}
	offeredV2 := func(r *Reader) bool { return offered(r) && prophetV2(r) }
	with := func(bit uint8) func(*Reader) bool {
		return func(r *Reader) bool { return offeredV2(r) && offer(r).Flags&bit != 0 }
	}
	predictability := &Key{Name: "predictability", Doc: "The same from 0 to 1, to five places", Kind: Real, get: func(r *Reader) {
		r.add(Value{Real: math.Round(route(r).Predictability(r.PRoPHET.Version)*1e5) / 1e5})
	}}

	return objects("entries", "The entries of a dictionary, a RIB, an offer or a response",
		func(r *Reader) int { return len(tlv(r).Names) + len(tlv(r).Routes) + len(tlv(r).Offers) },
		number("id", "A string ID", func(r *Reader) uint64 { return name(r).ID }).when(named),
		resolved("eid", "Its endpoint ID, if the capture shows it", named, name),
		number("p_value", "The delivery predictability: of 65535, or in version 1, of 255", func(r *Reader) uint64 { return uint64(route(r).P) }).when(rib),
		predictability.when(rib),
		number("flags", "The entry's flag bits", func(r *Reader) uint64 {
			if rib(r) {
				return uint64(route(r).Flags)
			}
			return uint64(offer(r).Flags)
		}).when(func(r *Reader) bool { return rib(r) || offered(r) }),
		boolean("accepted", "The bundle is wanted", func(r *Reader) bool { return offer(r).IsAccepted(r.PRoPHET.Version) }).when(offered),
		boolean("ack", "The bundle has been delivered", func(r *Reader) bool { return offer(r).Flags&prophet.Acknowledged != 0 }).when(offered),
		number("source_id", "The string ID of the bundle's source, in version 2", func(r *Reader) uint64 { return offer(r).Source.ID }).when(offeredV2),
		resolved("source", "Its endpoint ID, if the capture shows it", offered, func(r *Reader) *prophet.Name { return &offer(r).Source }),
		number("destination_id", "The string ID of the bundle's destination", func(r *Reader) uint64 { return offer(r).Destination.ID }).when(offered),
		resolved("destination", "Its endpoint ID, if the capture shows it", offered, func(r *Reader) *prophet.Name { return &offer(r).Destination }),
		number("creation_time", "The bundle's creation time", func(r *Reader) uint64 { return offer(r).Time }).when(offered),
		number("sequence", "The bundle's sequence number", func(r *Reader) uint64 { return offer(r).Sequence }).when(offered),
		number("fragment_offset", "The offset of a fragment", func(r *Reader) uint64 { return offer(r).Offset }).when(with(prophet.IsFragment)),
		number("payload_length", "The length of the payload, if given", func(r *Reader) uint64 { return offer(r).Length }).when(with(prophet.HasLength)),
	).when(func(r *Reader) bool { return named(r) || offered(r) })
}
