package keys

import (
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

func tbrpfKeys() *Key {
	m := func(r *Reader) *tbrpf.Message { return r.TBRPF.Message }
	is := func(test func(tbrpf.Type) bool) func(*Reader) bool {
		return func(r *Reader) bool { return m(r) != nil && test(m(r).Type) }
	}
	hello, topology, association := is(tbrpf.Type.IsHello), is(tbrpf.Type.IsTopology), is(tbrpf.Type.IsAssociation)
	prefixes := is(func(t tbrpf.Type) bool { return t == tbrpf.PrefixAssociation })
	unknown := is(func(t tbrpf.Type) bool { return !t.Known() })
	addresses := func(name, doc string) *Key {
		return list(name, doc, Text, func(r *Reader) {
			for _, addr := range m(r).Addresses {
				r.addAddr(addr)
			}
		})
	}
	option := func(name, doc string, bit uint8) *Key {
		return boolean(name, doc, func(r *Reader) bool { return m(r).Options&bit != 0 }).when(topology)
	}

	members := []*Key{
		number("version", "The protocol version", func(r *Reader) uint64 { return uint64(r.TBRPF.Header.Version) }).from("version"),
		text("router_id", "The sender: from the header, or else its IPv4 address", func(r *Reader) { r.addAddr(r.TBRPF.RouterID) }).
			when(func(r *Reader) bool { return r.TBRPF.RouterID.IsValid() }),
		sparse("router_id_sent", "The header has it", func(r *Reader) bool { return r.TBRPF.Header.Flags&tbrpf.HasRouterID != 0 }),
		sparse("ipv6", "Interface addresses have 128 bits", func(r *Reader) bool { return r.TBRPF.Datagram.Family == tbrpf.IPv6 }),
		sparse("continues", "The message is in the same packet as the record before", func(r *Reader) bool { return !r.TBRPF.First }),
		number("packet_length", "The length in the header, if it has one", func(r *Reader) uint64 { return uint64(r.TBRPF.Header.Length) }).
			when(func(r *Reader) bool { return r.TBRPF.Header.Flags&tbrpf.HasLength != 0 }).from("length"),
		number("code", "The type code of an UNKNOWN message", func(r *Reader) uint64 { return uint64(m(r).Type) }).when(unknown),
		number("hseq", "The HELLO's sequence number", func(r *Reader) uint64 { return uint64(m(r).HSEQ) }).when(hello).from("hseq"),
		number("priority", "The sender's relay priority", func(r *Reader) uint64 { return uint64(m(r).Priority) }).when(hello).from("priority"),
		addresses("neighbors", "The neighbour interfaces in a HELLO").when(hello),
		text("tail", "The router at which the links of a topology update start", func(r *Reader) { r.addAddr(m(r).RouterID) }).
			when(topology).from("tail"),
		addresses("heads", "The routers at which they end").when(topology),
		number("nrl", "How many heads are reported leaves", func(r *Reader) uint64 { return uint64(m(r).NRL) }).when(topology).from("nrl"),
		number("nrnl", "How many further heads are reported non-leaves", func(r *Reader) uint64 { return uint64(m(r).NRNL) }).
			when(topology).from("nrnl"),
		list("metrics", "The metric of each link, if sent", Number, func(r *Reader) {
			for _, metric := range m(r).Metrics {
				r.add(Value{Number: uint64(metric)})
			}
		}).when(topology).when(func(r *Reader) bool { return m(r).Options&tbrpf.HasMetrics != 0 }),
		option("implicit_deletion", "Each link replaces the one to the same head", tbrpf.ImplicitDeletion),
		option("long_format", "The counts have 16 bits", tbrpf.LongFormat),
		label("subtype", "FULL, ADD or DELETE", func(r *Reader) string { return m(r).Subtype().String() }).when(association),
		text("origin", "The router that an association is with", func(r *Reader) { r.addAddr(m(r).RouterID) }).when(association).from("origin"),
		addresses("addresses", "Its interfaces or hosts").when(func(r *Reader) bool { return association(r) && !prefixes(r) }),
		list("prefixes", "Its network prefixes", Text, func(r *Reader) {
			for _, prefix := range m(r).Prefixes {
				r.addAppended(prefix.AppendTo(r.texts))
			}
		}).when(prefixes),
	}
	members = append(members, undecoded("that follow an unknown type", unknown, func(r *Reader) []byte { return m(r).Raw })...)
	return protocol(dissect.TBRPF, "A TBRPF message, with the header of its packet", members...)
}
