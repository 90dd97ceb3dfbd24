package dissect

import (
	"fmt"
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
	"github.com/dtnscope/dtnscope/dissect/internal/sniff"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A TBRPFItem is one message with the header of its packet. Padding gives none,
// unless it is malformed.
type TBRPFItem struct {
	Header  *tbrpf.Header
	Message *tbrpf.Message // nil if the item is about a fault of the packet as a whole
	// RouterID is the sender's: the one in the header, or else its IPv4 address
	// (RFC 3684 §6.1). It is not valid if there is neither.
	RouterID netip.Addr

	family tbrpf.Family
	packet []byte // the size of the header depends on all that follows it
}

type tbrpfReader struct {
	cursor  wire.Cursor
	header  tbrpf.Header
	message tbrpf.Message
	item    TBRPFItem
	sniff   sniff.TBRPF
}

var tbrpfOverUDP = datagramProtocol{
	proto: TBRPF, matches: matchesTBRPF,
	read: func(c *conversation, at flow.Stamp, g *packet.Datagram) { c.readTBRPF(at, g, familyOf(g)) },
}

// allRouters are the groups to which TBRPF is sent.
var allRouters = [...]netip.Addr{netip.AddrFrom4([4]byte{224, 0, 0, 2}), netip.IPv6LinkLocalAllRouters()}

func familyOf(g *packet.Datagram) tbrpf.Family {
	if g.Src.Addr().Is6() {
		return tbrpf.IPv6
	}
	return tbrpf.IPv4
}

func matchesTBRPF(d *Dissector, g *packet.Datagram, known bool) flow.Verdict {
	if known && len(g.Payload) > 0 && g.Payload[0]>>4 == tbrpf.Version {
		return flow.Yes
	}
	family := familyOf(g)
	expected := g.Src.Port() == tbrpf.Port || g.Dst.Port() == tbrpf.Port || g.Dst.Addr() == allRouters[family]
	return d.tbrpf.sniff.Matches(g.Payload, g.Missing, family, expected)
}

func (c *conversation) readTBRPF(at flow.Stamp, g *packet.Datagram, family tbrpf.Family) {
	t, data := &c.d.tbrpf, g.Payload
	cursor, header := &t.cursor, &t.header
	emit := func(m *tbrpf.Message, headerBytes []byte, body wire.Span) {
		r := c.begin(flow.Client, at, TBRPF)
		t.item = TBRPFItem{Header: header, Message: m, RouterID: header.RouterID, family: family, packet: data}
		if header.Flags&tbrpf.HasRouterID == 0 && g.Src.Addr().Is4() {
			t.item.RouterID = g.Src.Addr()
		}
		r.TBRPF, r.Header, r.Body, r.Err = &t.item, headerBytes, body, cursor.Err()
		if r.Incomplete = cursor.Short() && g.Missing > 0; r.Incomplete {
			r.Err = cursor.Faults()
		}
		c.emit(r)
	}

	cursor.Reset(wire.Span{Bytes: data})
	if header.Decode(cursor, family) != nil {
		emit(nil, data, wire.Span{})
		return
	}
	start, end := cursor.Offset(), len(data)
	headerBytes := data[:start]
	if header.Version != tbrpf.Version {
		cursor.Fault("version", 0, fmt.Sprintf("is %d, not %d", header.Version, tbrpf.Version))
	}
	if sent := g.Len(); header.Flags&tbrpf.HasLength != 0 && int(header.Length) != sent {
		cursor.Fault("length", 2, fmt.Sprintf("is %d in a datagram of %s", header.Length, flow.Bytes(sent)))
		if int(header.Length) >= start {
			end = min(end, int(header.Length))
		}
	}
	if cursor.Err() != nil {
		emit(nil, headerBytes, wire.Span{})
	}

	for start < end {
		body := wire.Span{Offset: start, Bytes: data[start:end]}
		cursor.Reset(body)
		err := t.message.Decode(cursor, family)
		if start = end; err == nil {
			start = cursor.Offset()
		}
		if err != nil || !t.message.Type.IsPadding() {
			body.Bytes = data[body.Offset:start]
			emit(&t.message, headerBytes, body)
		}
	}
}

func tbrpfType(r *Record) string {
	if r.TBRPF.Message == nil {
		return "HEADER"
	}
	return r.TBRPF.Message.Type.String()
}

func traceTBRPF(r *Record) []wire.Field {
	item := r.TBRPF
	header, body := tracer(wire.Span{Bytes: item.packet}), tracer(r.Body)
	_ = new(tbrpf.Header).Decode(header, item.family)
	if item.Message != nil {
		_ = new(tbrpf.Message).Decode(body, item.family)
	}
	return append(header.Fields(), body.Fields()...)
}
