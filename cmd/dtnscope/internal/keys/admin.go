package keys

import "github.com/dtnscope/dtnscope/dissect/bundle"

func adminKeys() *Key {
	admin := func(r *Reader) *bundle.AdminRecord { return &r.Bundle.Admin }
	known := func(r *Reader) bool { return admin(r).Known(r.Bundle.Version) }
	signal := func(r *Reader) bool { return known(r) && admin(r).Type == bundle.CustodySignal }
	fragment := func(r *Reader) bool { return known(r) && admin(r).ForFragment() }
	moment := func(name, doc string, get func(*Reader) *bundle.Time) []*Key {
		return []*Key{
			number(name+"_time", doc, func(r *Reader) uint64 { return get(r).Value }).when(func(r *Reader) bool { return get(r).Known }),
			number(name+"_nanoseconds", "What versions 4 and 6 add to that, unless it is 0", func(r *Reader) uint64 { return get(r).Nanoseconds }).
				when(func(r *Reader) bool { return get(r).Nanoseconds != 0 }),
		}
	}

	children := []*Key{
		number("type", "The record's type code", func(r *Reader) uint64 { return uint64(admin(r).Type) }),
		label("name", "status_report, custody_signal or unknown", func(r *Reader) string { return admin(r).Name(r.Bundle.Version) }),
		labels("status", "The events that a status report asserts", func(r *Reader) []string { return admin(r).StatusNames(r.Bundle.Version) }).
			when(func(r *Reader) bool { return admin(r).Type == bundle.StatusReport }),
		boolean("succeeded", "A custody signal says that custody was taken", func(r *Reader) bool { return admin(r).Succeeded }).when(signal),
		number("reason", "The reason code", func(r *Reader) uint64 { return admin(r).Reason }).when(known),
		label("reason_name", "What the reason code means", func(r *Reader) string { return admin(r).ReasonName(r.Bundle.Version) }).when(known),
		text("source", "The source of the bundle that the record is about", func(r *Reader) { r.addEID(&admin(r).Source) }).when(known),
		number("creation_time", "That bundle's creation time", func(r *Reader) uint64 { return admin(r).Created.Time }).when(known),
		number("sequence", "That bundle's sequence number", func(r *Reader) uint64 { return admin(r).Created.Sequence }).when(known),
		number("fragment_offset", "That bundle's offset, if it is a fragment", func(r *Reader) uint64 { return admin(r).FragmentOffset }).when(fragment),
		number("fragment_length", "That fragment's payload length", func(r *Reader) uint64 { return admin(r).FragmentLength }).when(fragment),
	}
	children = append(children, moment("signal", "When a custody signal was made, like a creation time", func(r *Reader) *bundle.Time {
		return &admin(r).SignalTime
	})...)
	for e := bundle.Received; e <= bundle.Acknowledged; e++ {
		children = append(children, moment(e.String(), "When a status report says that it happened", func(r *Reader) *bundle.Time {
			return &admin(r).Times[e]
		})...)
	}
	children = append(children, undecoded("of a record of unknown type",
		func(r *Reader) bool { return !known(r) }, func(r *Reader) []byte { return admin(r).Raw })...)

	return object("admin", "The administrative record in the payload", children...).when(func(r *Reader) bool { return r.Bundle.HasAdmin })
}
