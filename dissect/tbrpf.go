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
	// Datagram is shared by the items of a packet, of which this may be the First.
	Datagram *TBRPFDatagram
	First    bool
}

// A TBRPFDatagram is a whole packet, and how it travelled.
type TBRPFDatagram struct {
	Bytes   []byte // as far as they were captured
	Missing int    // bytes that followed them on the wire
	Family  tbrpf.Family

	// These are zero where the capture does not tell.
	Station [6]byte // the MAC address that sent it
	TTL     uint8
	Room    int // if it came in IP fragments, how many of its bytes the first held
}

type tbrpfReader struct {
	cursor  wire.Cursor
	header  tbrpf.Header
	message tbrpf.Message
	item    TBRPFItem
	carrier TBRPFDatagram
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
	versioned := len(g.Payload) > 0 && g.Payload[0]>>4 == tbrpf.Version
	if known && versioned {
		return flow.Yes
	}
	family := familyOf(g)
	from, to, group := g.Src.Port() == tbrpf.Port, g.Dst.Port() == tbrpf.Port, g.Dst.Addr() == allRouters[family]
	verdict := d.tbrpf.sniff.Matches(g.Payload, g.Missing, family, from || to || group)
	// RPC services borrow the port and other protocols share the group, but two signs leave no doubt.
	if to && (group || from && versioned) {
		return max(verdict, flow.Maybe)
	}
	return verdict
}

func (c *conversation) readTBRPF(at flow.Stamp, g *packet.Datagram, family tbrpf.Family) {
	t, data := &c.d.tbrpf, g.Payload
	cursor, header := &t.cursor, &t.header
	t.carrier = TBRPFDatagram{
		Bytes: data, Missing: g.Missing, Family: family, Station: g.Hop.Station, TTL: g.Hop.TTL, Room: g.Hop.Room,
	}
	first := true
	emit := func(m *tbrpf.Message, headerBytes []byte, body wire.Span) {
		r := c.begin(flow.Client, at, TBRPF)
		t.item = TBRPFItem{Header: header, Message: m, RouterID: header.RouterID, Datagram: &t.carrier, First: first}
		first = false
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
	if first && g.Missing == 0 {
		cursor.Fault("body", len(headerBytes), "has no message")
		emit(nil, headerBytes, wire.Span{})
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
	// The size of the header depends on all that follows it.
	header, body := tracer(wire.Span{Bytes: item.Datagram.Bytes}), tracer(r.Body)
	_ = new(tbrpf.Header).Decode(header, item.Datagram.Family)
	if item.Message != nil {
		_ = new(tbrpf.Message).Decode(body, item.Datagram.Family)
	}
	return append(header.Fields(), body.Fields()...)
}
