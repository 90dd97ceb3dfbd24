package craft

import (
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

const (
	maxNeighbors    = 0x0fff
	defaultPriority = 7 // RFC 3684 §7.1
)

type tbrpfCodec struct {
	tbrpf.Packet
	family tbrpf.Family
	shown  node // the key that shows the family, if any does
	sender netip.Addr
	owners []*record      // of the messages; nil for one that no record asks for
	hello  *tbrpf.Message // the latest part of a HELLO
}

func (c *tbrpfCodec) add(owner *record, m tbrpf.Message) {
	c.owners, c.Messages = append(c.owners, owner), append(c.Messages, m)
}

// complete adds what a sender would to messages that were written by hand: the
// NEIGHBOR REQUEST with which a HELLO begins (§7.1), and padding to align words (§6).
func (c *tbrpfCodec) complete(m *message) {
	owners, messages := c.owners, c.Messages
	has := func(test func(tbrpf.Type) bool) bool {
		return slices.ContainsFunc(messages, func(m tbrpf.Message) bool { return test(m.Type) })
	}
	aligns := !has(tbrpf.Type.IsPadding)
	requests := !has(func(t tbrpf.Type) bool { return t == tbrpf.NeighborRequest }) && !m.records[0].top.peek("frame").given() &&
		!m.records[0].allows("tbrpf-hello-has-request")
	c.owners, c.Messages = nil, nil
	size := len(c.encode(nil))
	add := func(owner *record, message tbrpf.Message) {
		if gap := -size & 3; aligns && gap > 0 {
			pad := tbrpf.Message{Type: tbrpf.Pad1}
			if gap > 1 {
				pad = tbrpf.Message{Type: tbrpf.PadN, Raw: make([]byte, gap-2)}
			}
			c.add(nil, pad)
		}
		c.add(owner, message)
		alone := tbrpf.Packet{Header: tbrpf.Header{OneOctet: true}, Messages: []tbrpf.Message{message}}
		size = len(alone.Append(nil)) - 1
	}
	for i, message := range messages {
		if requests && message.Type.IsHello() {
			add(nil, tbrpf.Message{Type: tbrpf.NeighborRequest, HSEQ: message.HSEQ, Priority: message.Priority})
			requests = false
		}
		// §7.1 has an empty REPLY or LOST left out.
		if message.Type.IsHello() && message.Type != tbrpf.NeighborRequest && !owners[i].body.peek("neighbors").given() {
			message.Addresses = []netip.Addr{defaultHost(c.family, !owners[i].server)}
		}
		add(owners[i], message)
	}
}

// tbrpfTypes returns the names by code, then those of an unassigned code and of a packet as a whole.
func tbrpfTypes() (names []string) {
	for t := tbrpf.Pad1; t.Known(); t++ {
		names = append(names, t.String())
	}
	return append(names, "UNKNOWN", "HEADER")
}

func (m *message) readTBRPF() *tbrpfCodec {
	c, first := &tbrpfCodec{}, m.records[0]
	if first.src.IsValid() {
		c.use(first.top.peek("src"), first.src.Addr().Is6())
	}
	if n := shared(m.records, "ipv6"); n.given() {
		c.use(n, n.bool())
	}
	id := shared(m.records, "router_id")
	if c.sender = defaultHost(tbrpf.IPv4, first.server); first.src.Addr().Is4() {
		c.sender = first.src.Addr()
	}
	c.RouterID = routerID(id, c.sender)

	names := tbrpfTypes()
	for _, r := range m.records {
		c.readPadding(r.wire.peek("padding"))
		switch i := r.kind.choice(names); {
		case !r.kind.given():
			r.top.fail(`a TBRPF record needs a type beside "tbrpf", such as "type":"NEIGHBOR_REQUEST"`)
		case i >= 0 && i < len(names)-1:
			c.add(r, c.readMessage(r.body, tbrpf.Type(i)))
		}
		c.readPadding(r.wire.peek("end_padding"))
	}
	if c.family == tbrpf.IPv6 {
		m.format = dissect.FormatTBRPFv6
	}
	if c.readHeader(m, id); !m.sealed {
		c.complete(m)
	}
	for i, r := range c.owners {
		if r != nil {
			r.scope = fmt.Sprintf("message[%d]", i)
		}
	}
	for _, r := range m.records {
		r.body.done("a " + r.kind.string("") + " of TBRPF")
	}
	return c
}

// use notes the address family that a key shows.
func (c *tbrpfCodec) use(n node, ipv6 bool) {
	family := tbrpf.IPv4
	if ipv6 {
		family = tbrpf.IPv6
	}
	if !c.shown.given() {
		c.family, c.shown = family, n
	} else if family != c.family {
		n.fail("is of another IP version than %s, and a packet has only one", c.shown.path)
	}
}

func routerID(n node, fallback netip.Addr) netip.Addr {
	if !n.given() {
		return fallback
	}
	addr := n.addr()
	if !addr.Is4() {
		n.fail("is a router ID, which has the form of an IPv4 address even over IPv6")
	}
	return addr
}

func (c *tbrpfCodec) readHeader(m *message, id node) {
	c.Version = uint8(shared(m.records, "version").number(0x0f, tbrpf.Version))
	// §6.1: without the ID in the header, the sender's address is the ID.
	sent := shared(m.records, "router_id_sent")
	needed := c.family == tbrpf.IPv6 && !m.sealed || id.given() && (!m.records[0].src.IsValid() || c.RouterID != c.sender)
	switch {
	case sent.bool() || !sent.given() && needed:
		c.Flags |= tbrpf.HasRouterID
	case id.given() && !id.unedited() && c.RouterID != c.sender:
		disagree(sent, id)
	}

	length := shared(m.records, "packet_length")
	if !length.given() || length.kind == kindBool && !length.bool() {
		return
	}
	c.Flags |= tbrpf.HasLength
	m.checks = append(m.checks, func() {
		actual := len(c.encode(nil))
		if m.requireFit(actual, math.MaxUint16); length.kind != kindBool {
			computed(length, actual, "length")
		}
	})
}

// readPadding takes the padding options that gave no records.
func (c *tbrpfCodec) readPadding(n node) {
	for cursor := wire.NewCursor(n.hex()); cursor.Len() > 0; {
		var pad tbrpf.Message
		if pad.Decode(cursor, c.family) != nil || !pad.Type.IsPadding() {
			n.fail("is not a run of Pad1 and PadN options")
		}
		c.add(nil, pad)
	}
}

func (c *tbrpfCodec) encode(edits scopedEdits) []byte { return c.Append(nil, edits[outermost]...) }

// trace reads on where the header's length is wrong.
func (c *tbrpfCodec) trace(cursor *wire.Cursor) {
	_ = new(tbrpf.Header).Decode(cursor, c.family)
	for cursor.Len() > 0 {
		_ = new(tbrpf.Message).Decode(cursor, c.family)
	}
}
