// Package tbrpf decodes and encodes the packets of Topology Dissemination
// Based on Reverse-Path Forwarding (RFC 3684).
package tbrpf

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

const (
	// Port is the UDP port assigned to TBRPF.
	Port = 712
	// Version is the protocol version that RFC 3684 defines.
	Version = 4
)

// Family gives the size of interface addresses, which a packet does not state:
// it is that of the IP version which carries it (§10.7.2).
type Family uint8

// The address families.
const (
	IPv4 Family = iota
	IPv6
)

func (f Family) size() int {
	if f == IPv6 {
		return 16
	}
	return 4
}

// Flags of a Header. The low two bits are reserved.
const (
	HasLength   = 0x08
	HasRouterID = 0x04
)

var headerFlags = names.Bits{2: "router_id", 3: "length"}

// A Header opens a packet (§6.1).
type Header struct {
	Version  uint8
	Flags    uint8
	Reserved uint8
	OneOctet bool       // there is no Reserved octet; possible only without extensions
	Length   uint16     // with HasLength: of the packet. Append computes it
	RouterID netip.Addr // with HasRouterID
}

// Decode reads a header, which must be followed by the rest of its packet.
func (h *Header) Decode(c *wire.Cursor, family Family) error {
	c.Begin("header")
	first := c.Uint8("version_flags")
	*h = Header{Version: first >> 4, Flags: first & 0x0f}
	c.Part("version", uint64(h.Version))
	c.Part("flags", uint64(h.Flags))
	if c.Tracing() {
		c.Explain(headerFlags.Join(uint64(h.Flags)))
	}
	h.OneOctet = h.Flags&(HasLength|HasRouterID) == 0 && lacksReservedOctet(c.Peek(), family)
	if !h.OneOctet {
		h.Reserved = c.Uint8("reserved")
	}
	if h.Flags&HasLength != 0 {
		h.Length = c.Uint16("length")
	}
	if h.Flags&HasRouterID != 0 {
		h.RouterID = decodeAddress(c, "router_id", IPv4)
	}
	c.End()
	return c.Err()
}

// lacksReservedOctet settles an ambiguity of §6.1, whose text allows a header of
// one octet while its figure draws two. A second octet that is not zero starts
// the body, unless only skipping it leaves a sound body.
func lacksReservedOctet(rest []byte, family Family) bool {
	if len(rest) == 0 || rest[0] == 0 {
		return false
	}
	return soundBody(rest, family) || !soundBody(rest[1:], family)
}

func soundBody(body []byte, family Family) bool {
	c := wire.NewCursor(body)
	var m Message
	hasMessage := false
	for c.Len() > 0 {
		if m.Decode(c, family) != nil || !m.sound() {
			return false
		}
		hasMessage = hasMessage || !m.Type.IsPadding()
	}
	return hasMessage
}

// sound reports whether the fixed values of an element are those of its figure.
func (m *Message) sound() bool {
	switch {
	case m.Type.IsTopology():
		return m.Options&1 == 0 && m.Reserved == 0
	case m.Type.IsAssociation():
		return m.Options&3 == 0 && m.Subtype() <= Delete
	}
	return m.Type.Known() && m.Options == 0 && len(bytes.Trim(m.Raw, "\x00")) == 0
}

// A Packet is a header and its elements, padding included. Decoded slices alias
// the input, and a Packet that is decoded into again reuses its memory.
type Packet struct {
	Header
	Messages []Message
}

// Decode reads a packet. As §6.2.2 demands, it stops at the first element with
// an error, which it keeps as far as it was read.
func (p *Packet) Decode(c *wire.Cursor, family Family) error {
	p.Messages = p.Messages[:0]
	start := c.Offset()
	_ = p.Header.Decode(c, family) // the cursor keeps the error
	switch header := c.Offset() - start; {
	case p.Flags&HasLength == 0:
		p.decodeMessages(c, family)
	case int(p.Length) < header:
		c.Fault("length", start+2, fmt.Sprintf("is %d, less than the %d bytes of the header", p.Length, header))
		p.decodeMessages(c, family)
	default:
		body := c.Enter("body", uint64(int(p.Length)-header))
		p.decodeMessages(c, family)
		c.Leave(body)
	}
	return c.Err()
}

func (p *Packet) decodeMessages(c *wire.Cursor, family Family) {
	for c.Len() > 0 {
		p.Messages = slices.Grow(p.Messages, 1)[:len(p.Messages)+1]
		_ = p.Messages[len(p.Messages)-1].Decode(c, family)
	}
}

// Append appends the encoded packet to dst. Each address is written in the size
// of its own family.
func (p *Packet) Append(dst []byte, edits ...wire.Edit) []byte {
	w := wire.NewWriter(dst, edits)
	w.Uint("version_flags", 1, uint64(p.Version<<4|p.Flags&0x0f))
	if !p.OneOctet {
		w.Uint("reserved", 1, uint64(p.Reserved))
	}
	lengthAt := len(w.Buf)
	if p.Flags&HasRouterID != 0 {
		encodeAddress(&w, "router_id", p.RouterID)
	}
	for i := range p.Messages {
		p.Messages[i].encode(&w)
	}
	if end := len(w.Buf); p.Flags&HasLength != 0 {
		w.Uint("length", 2, uint64(end-len(dst)+2))
		w.Move(end, lengthAt)
	}
	return w.Buf
}

func decodeAddress(c *wire.Cursor, name string, family Family) netip.Addr {
	addr, _ := netip.AddrFromSlice(c.Bytes(name, uint64(family.size())))
	return wire.Named(c, addr)
}

// decodeAddresses reads n addresses, or as many as there are.
func decodeAddresses(c *wire.Cursor, name string, family Family, n int, list []netip.Addr) []netip.Addr {
	for ; n > 0 && c.OK(); n-- {
		if addr := decodeAddress(c, name, family); c.OK() {
			list = append(list, addr)
		}
	}
	return list
}

// encodeAddress writes an address; the zero Addr counts as 0.0.0.0.
func encodeAddress(w *wire.Writer, name string, addr netip.Addr) {
	full := addr.As16()
	if addr.Is6() {
		w.Bytes(name, full[:])
	} else {
		w.Bytes(name, full[12:])
	}
}

func encodeAddresses(w *wire.Writer, name string, list []netip.Addr) {
	for _, addr := range list {
		encodeAddress(w, name, addr)
	}
}
