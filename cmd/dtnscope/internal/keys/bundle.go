package keys

import (
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// primary is from, without the cost of a field tree for every incomplete bundle.
func primary(field string) func(*Reader) bool {
	return func(r *Reader) bool { return r.Bundle.Extent >= bundle.PrimaryRead || r.reached(field) }
}

func bundleKeys() *Key {
	v7 := func(r *Reader) bool { return r.Bundle.Version == 7 }
	old := func(r *Reader) bool { return !v7(r) }
	timestamp, dictionary := primary("timestamp_items"), primary("dictionary")
	eid := func(name, doc string, get func(*bundle.Bundle) *bundle.EID) *Key {
		return text(name, doc, func(r *Reader) { r.addEID(get(r.Bundle)) }).
			when(func(r *Reader) bool { return timestamp(r) || dictionary(r) })
	}
	fragment := func(r *Reader) bool { return r.Bundle.Has(bundle.Fragment) }

	return protocol(dissect.Bundle, "A bundle",
		number("version", "4, 6 or 7", func(r *Reader) uint64 { return uint64(r.Bundle.Version) }).
			when(func(r *Reader) bool { return r.Bundle.Version != 0 }),
		eid("source", "The source endpoint ID", func(b *bundle.Bundle) *bundle.EID { return &b.Source }),
		eid("destination", "The destination endpoint ID", func(b *bundle.Bundle) *bundle.EID { return &b.Destination }),
		eid("report_to", "Where status reports go", func(b *bundle.Bundle) *bundle.EID { return &b.ReportTo }),
		eid("custodian", "The current custodian, in versions 4 and 6", func(b *bundle.Bundle) *bundle.EID { return &b.Custodian }).when(old),
		number("creation_time", "Since the start of 2000: seconds, or in version 7, milliseconds", func(r *Reader) uint64 {
			return r.Bundle.Created.Time
		}).when(primary("creation_time")),
		date("created", "The creation time in UTC, unless it is 0", func(r *Reader) uint64 { return r.Bundle.Created.Time }),
		number("sequence", "The sequence number of the creation timestamp", func(r *Reader) uint64 { return r.Bundle.Created.Sequence }).
			when(primary("sequence")),
		number("lifetime", "In the unit of the creation time", func(r *Reader) uint64 { return r.Bundle.Lifetime }).when(primary("lifetime")),
		number("flags", "The processing control flags", func(r *Reader) uint64 { return uint64(r.Bundle.Flags) }).when(primary("flags")),
		labels("flag_names", "The flags that are set, with report requests", func(r *Reader) []string { return r.Bundle.FlagNames() }).
			when(primary("flags")),
		label("priority", "bulk, normal or expedited, in versions 4 and 6", func(r *Reader) string { return r.Bundle.Priority().String() }).
			when(old).when(primary("priority")),
		boolean("cbhe", "The endpoint IDs are compressed, in version 6", func(r *Reader) bool { return r.Bundle.CBHE }).
			when(func(r *Reader) bool { return r.Bundle.Version == 6 }).when(dictionary),
		number("crc_type", "Of the primary block, in version 7: 0 none, 1 CRC-16, 2 CRC-32C", func(r *Reader) uint64 {
			return uint64(r.Bundle.CRC.Type)
		}).when(v7).when(primary("crc_type")),
		crcStatus(func(r *Reader) *bundle.CRC { return &r.Bundle.CRC }),
		badCRC(func(r *Reader) *bundle.CRC { return &r.Bundle.CRC }),
		number("fragment_offset", "Where a fragment's payload lies in the whole", func(r *Reader) uint64 { return r.Bundle.FragmentOffset }).
			when(fragment).when(primary("fragment_offset")),
		number("total_length", "The length of that whole", func(r *Reader) uint64 { return r.Bundle.TotalLength }).
			when(fragment).when(primary("total_length")),
		number("payload_length", "The length that the payload block declares", func(r *Reader) uint64 { return r.Bundle.Payload().Length }).
			when(func(r *Reader) bool { return r.Bundle.Payload() != nil }),
		number("length", "The bytes of the bundle on the wire, as far as it went", func(r *Reader) uint64 { return uint64(r.Body.Len()) }),
		blockKeys(),
		adminKeys(),
		bulk("payload_hex", "The payload, if it is whole and no administrative record", func(r *Reader) []byte { return r.Bundle.Payload().Data }).
			when(func(r *Reader) bool {
				payload := r.Bundle.Payload()
				return payload != nil && uint64(len(payload.Data)) == payload.Length && !r.Bundle.HasAdmin
			}),
	)
}

// date gives a DTN time its readable form.
func date(name, doc string, get func(*Reader) uint64) *Key {
	return text(name, doc, func(r *Reader) {
		t, _ := bundle.UTC(r.Bundle.Version, get(r))
		r.addTime(t)
	}).when(func(r *Reader) bool {
		_, ok := bundle.UTC(r.Bundle.Version, get(r))
		return ok
	})
}

func crcStatus(get func(*Reader) *bundle.CRC) *Key {
	k := label("crc_status", "good, bad, or unchecked if bytes are missing", func(r *Reader) string { return get(r).Status.String() })
	k.oneOf(bundle.CRCGood.String(), bundle.CRCBad.String(), bundle.CRCUnchecked.String())
	return k.when(func(r *Reader) bool { return get(r).Type != bundle.NoCRC })
}

func badCRC(get func(*Reader) *bundle.CRC) *Key {
	return number("crc", "The value of a bad CRC", func(r *Reader) uint64 { return uint64(get(r).Value) }).
		when(func(r *Reader) bool { return get(r).Status == bundle.CRCBad })
}

func blockKeys() *Key {
	block := func(r *Reader) *bundle.Block { return &r.Bundle.Blocks[r.item] }
	v7 := func(r *Reader) bool { return r.Bundle.Version == 7 }
	holds := func(kind bundle.ContentKind) func(*Reader) bool {
		return func(r *Reader) bool { return block(r).Content.Kind == kind }
	}
	raw := func(r *Reader) bool {
		if block(r).Type == bundle.PayloadBlock {
			return r.Whole && block(r) != r.Bundle.Payload()
		}
		return block(r).Content.Kind == bundle.Raw || block(r).Content.Metadata != nil
	}
	members := []*Key{
		number("type", "The block's type code", func(r *Reader) uint64 { return uint64(block(r).Type) }),
		label("name", "What the type is, or private or unknown", func(r *Reader) string { return block(r).Type.Name(r.Bundle.Version) }),
		number("number", "The block number, in version 7", func(r *Reader) uint64 { return block(r).Number }).when(v7),
		number("flags", "The block processing control flags", func(r *Reader) uint64 { return uint64(block(r).Flags) }),
		labels("flag_names", "The flags that are set", func(r *Reader) []string { return block(r).Flags.Names(r.Bundle.Version) }),
		number("length", "The length that the block declares for its data", func(r *Reader) uint64 { return block(r).Length }),
		number("crc_type", "As for the primary block", func(r *Reader) uint64 { return uint64(block(r).CRC.Type) }).when(v7),
		crcStatus(func(r *Reader) *bundle.CRC { return &block(r).CRC }),
		badCRC(func(r *Reader) *bundle.CRC { return &block(r).CRC }),
		list("references", "The block's EID references, in version 6", Text, func(r *Reader) {
			for i := range block(r).References {
				r.addEID(&block(r).References[i])
			}
		}).when(func(r *Reader) bool { return len(block(r).References) > 0 }),
		text("previous_node", "Of a previous-hop or previous-node block", func(r *Reader) { r.addEID(&block(r).Content.EID) }).
			when(func(r *Reader) bool {
				return block(r).Content.Kind == bundle.PreviousHop || block(r).Content.Kind == bundle.PreviousNode
			}),
		number("age", "Of a bundle age block, in milliseconds", func(r *Reader) uint64 { return block(r).Content.Age }).when(holds(bundle.Age)),
		number("hop_limit", "Of a hop count block", func(r *Reader) uint64 { return block(r).Content.HopLimit }).when(holds(bundle.HopCount)),
		number("hop_count", "Of a hop count block", func(r *Reader) uint64 { return block(r).Content.HopCount }).when(holds(bundle.HopCount)),
		number("metadata_type", "Of a metadata block", func(r *Reader) uint64 { return block(r).Content.MetadataType }).
			when(holds(bundle.Metadata)),
		list("uris", "Of a metadata block of type 1", Text, func(r *Reader) {
			for _, uri := range block(r).Content.URIs {
				r.addBytes(uri)
			}
		}).when(func(r *Reader) bool { return len(block(r).Content.URIs) > 0 }),
	}
	members = append(members, undecoded("of an extension block that is not decoded", raw, func(r *Reader) []byte { return block(r).Data })...)
	return objects("blocks", "The blocks after the primary block", func(r *Reader) int { return len(r.Bundle.Blocks) }, members...).
		when(func(r *Reader) bool { return r.Bundle.Extent >= bundle.PrimaryRead })
}
