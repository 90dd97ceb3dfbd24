package tbrpf

import (
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Type is the type code of a message or a padding option (RFC 3684 §6.2).
type Type uint8

// The types.
const (
	Pad1 Type = iota
	PadN
	NeighborRequest
	NeighborReply
	NeighborLost
	TopologyFull
	TopologyAdd
	TopologyDelete
	InterfaceAssociation
	HostAssociation
	PrefixAssociation
)

var typeNames = names.Codes{
	"PAD1", "PADN", "NEIGHBOR_REQUEST", "NEIGHBOR_REPLY", "NEIGHBOR_LOST",
	"TOPOLOGY_FULL", "TOPOLOGY_ADD", "TOPOLOGY_DELETE",
	"INTERFACE_ASSOCIATION", "HOST_ASSOCIATION", "PREFIX_ASSOCIATION",
}

func (t Type) String() string {
	if !t.Known() {
		return "UNKNOWN"
	}
	return typeNames[t]
}

// Known reports whether RFC 3684 defines the type.
func (t Type) Known() bool { return t <= PrefixAssociation }

// IsPadding reports whether the type is Pad1 or PadN.
func (t Type) IsPadding() bool { return t <= PadN }

// IsHello reports whether the type is one of the three parts of a HELLO.
func (t Type) IsHello() bool { return t >= NeighborRequest && t <= NeighborLost }

// IsTopology reports whether the type is a topology update.
func (t Type) IsTopology() bool { return t >= TopologyFull && t <= TopologyDelete }

// IsAssociation reports whether the type is an association message.
func (t Type) IsAssociation() bool { return t >= InterfaceAssociation && t <= PrefixAssociation }

// A Message is one element of a packet's body. The members that its type lacks
// are empty.
type Message struct {
	Type     Type
	Options  uint8 // the four bits before the type
	Reserved uint8 // associations, and topology updates in the long format

	HSEQ     uint8 // hello
	Priority uint8 // hello

	// RouterID is the tail of a topology update's links, or the router that an
	// association is with.
	RouterID netip.Addr
	// Addresses are a hello's neighbours, the router IDs at the heads of a
	// topology update's links, or the interfaces or hosts of an association.
	Addresses []netip.Addr

	NRL      uint16         // topology: how many heads are reported leaves
	NRNL     uint16         // topology: how many, after those, are reported non-leaves
	Metrics  []byte         // topology, with HasMetrics: one for each head
	Prefixes []netip.Prefix // PrefixAssociation

	Raw []byte // the octets of a PadN, or all that follows an unknown type
}

// Decode reads one element. An unknown type takes the rest of the input, since
// nothing gives its length; that is not an error.
func (m *Message) Decode(c *wire.Cursor, family Family) error {
	*m = Message{Addresses: m.Addresses[:0], Prefixes: m.Prefixes[:0]}
	c.Begin("message")
	first := c.Uint8("options_type")
	m.Type, m.Options = Type(first&0x0f), first>>4
	c.Part("options", uint64(m.Options))
	m.explainOptions(c)
	c.Part("type", uint64(m.Type))
	wire.Named(c, m.Type)

	switch {
	case m.Type == Pad1:
	case m.Type == PadN:
		m.Raw = c.Bytes("padding", uint64(c.Uint8("padding_length")))
	case m.Type.IsHello():
		m.decodeHello(c, family)
	case m.Type.IsTopology():
		m.decodeTopology(c)
	case m.Type.IsAssociation():
		m.decodeAssociation(c, family)
	default:
		m.Raw = c.Rest("data")
	}
	c.End()
	return c.Err()
}

func (m *Message) explainOptions(c *wire.Cursor) {
	switch {
	case !c.Tracing():
	case m.Type.IsTopology():
		c.Explain(topologyOptions.Join(uint64(m.Options)))
	case m.Type.IsAssociation():
		c.Explain(m.Subtype().String())
	}
}

func (m *Message) encode(w *wire.Writer) {
	options := m.Options
	if m.needsLongFormat() {
		options |= LongFormat
	}
	w.Uint("options_type", 1, uint64(options<<4|uint8(m.Type)&0x0f))

	switch {
	case m.Type == Pad1:
	case m.Type == PadN:
		w.Uint("padding_length", 1, uint64(len(m.Raw)))
		w.Bytes("padding", m.Raw)
	case m.Type.IsHello():
		m.encodeHello(w)
	case m.Type.IsTopology():
		m.encodeTopology(w, options)
	case m.Type.IsAssociation():
		m.encodeAssociation(w)
	default:
		w.Bytes("data", m.Raw)
	}
}
