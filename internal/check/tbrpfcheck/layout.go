package tbrpfcheck

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	reservedFlags = 0x03
	extensions    = tbrpf.HasLength | tbrpf.HasRouterID
	fullHeader    = 8 // with both extensions
	maxPadN       = 253
	wordSize      = 4
)

// header judges §6.1, on the first record of a packet.
func (o *Observer) header(r *dissect.Record) {
	p, h := &o.packet, r.TBRPF.Header
	switch {
	case len(p.Bytes) > 0 && h.Version != tbrpf.Version:
		o.stop("tbrpf-version", fmt.Sprintf("sent a packet of version %d", h.Version), "version 4")
		return
	case h.Flags&reservedFlags != 0:
		o.raise("tbrpf-reserved-flags", fmt.Sprintf("set the reserved flags 0x%02x in the header", h.Flags&reservedFlags), "both to be zero")
	}
	if h.Reserved != 0 {
		// It takes the whole body to tell a reserved octet from the start of a message.
		if p.stopped = h.Flags&extensions == 0 && p.Missing > 0; p.stopped {
			return
		}
		o.raise("tbrpf-reserved-octet", fmt.Sprintf("sent 0x%02x in the reserved octet of the header", h.Reserved), "zero")
	}
	if r.TBRPF.Message == nil {
		if p.stopped = true; r.Err != nil {
			o.headerFault(h, judge.Faults(r.Err)[0])
		}
	} else if p.Family == tbrpf.IPv6 && !p.explicit {
		o.raise("tbrpf-router-id-included", "left its router ID out of a packet over IPv6", "the I flag and the ID, which an IPv6 address cannot stand for")
	}
}

func (o *Observer) headerFault(h *tbrpf.Header, fault *wire.Error) {
	p := &o.packet
	sent := len(p.Bytes) + p.Missing
	switch {
	case fault.Field == "body", fault.Field == "reserved" && h.Flags&extensions == 0:
		o.raise("tbrpf-packet-has-message", "sent a packet of "+judge.Count(sent, "octet")+" without a message", "at least one")
	case fault.Is(wire.ErrShort):
		o.raise("tbrpf-header-complete", "sent a packet that ends after "+judge.Count(sent, "octet")+", inside its header",
			"the field "+fault.Field)
	case p.explicit && len(p.Bytes) >= fullHeader && int(binary.BigEndian.Uint16(p.Bytes[fullHeader-2:])) == sent:
		o.raise("tbrpf-extension-order", fmt.Sprintf("put the length of %d after the router ID", sent), "the length first")
	default:
		o.raise("tbrpf-length-value", fmt.Sprintf("gave a length of %d in the header", h.Length), fmt.Sprintf("%d, that of the datagram", sent))
	}
}

// skipPadding judges the padding from an offset on (§6.2.1), and reports whether
// it is sound and ends the packet.
func (o *Observer) skipPadding(offset int) (last bool) {
	c, m := &o.cursor, &o.padding
	c.Reset(wire.Span{Offset: offset, Bytes: o.packet.Bytes[offset:]})
	for afterPad1 := false; c.Len() > 0; afterPad1 = m.Type == tbrpf.Pad1 {
		at := c.Offset()
		// Padding that is cut short has a record of its own.
		if !tbrpf.Type(c.Peek()[0]&0x0f).IsPadding() || m.Decode(c, o.packet.Family) != nil {
			return false
		}
		switch rest := bytes.TrimLeft(m.Raw, "\x00"); {
		case m.Options != 0:
			o.stop("tbrpf-padding-format", fmt.Sprintf("set the options 0x%x in the %s at offset %d", m.Options, m.Type, at), "zero")
		case len(m.Raw) > maxPadN:
			o.stop("tbrpf-padding-format", fmt.Sprintf("gave the PADN at offset %d a length of %d", at, len(m.Raw)), "at most 253")
		case len(rest) > 0:
			o.stop("tbrpf-padding-format", fmt.Sprintf("put 0x%02x into the PADN at offset %d", rest[0], at), "only zeros")
		case afterPad1 && m.Type == tbrpf.Pad1 && o.first(pad1Rows):
			o.raise("tbrpf-padn-for-runs", fmt.Sprintf("sent a row of PAD1 from offset %d", at-1), "one PADN")
		}
		if o.packet.stopped {
			return false
		}
	}
	return true
}

// message judges one element that has a record.
func (o *Observer) message(r *dissect.Record, m *tbrpf.Message) {
	p := &o.packet
	switch {
	case r.Err != nil:
		o.messageFault(r, m, judge.Faults(r.Err)[0])
	case r.Incomplete:
		p.stopped = true
	case !m.Type.Known():
		o.stop("tbrpf-message-type", fmt.Sprintf("sent an element of type %d at offset %d", m.Type, r.Body.Offset), "a type from 0 to 10")
	case m.Type.IsHello():
		o.helloPart(m, r.Body.Len())
	case m.Type.IsTopology():
		o.topology(m)
	default:
		o.association(m)
	}
	if p.stopped {
		return
	}
	p.largest, p.hello.last = max(p.largest, r.Body.Len(), p.hello.size), m.Type.IsHello()
	// The words of every message lie at multiples of their size from its start.
	if offset := r.Body.Offset; offset%wordSize != 0 && r.Body.Len() > wordSize && o.first(unaligned) {
		o.raise("tbrpf-align-words", fmt.Sprintf("began a %s at offset %d, which leaves its addresses unaligned", m.Type, offset),
			judge.Count(wordSize-offset%wordSize, "octet")+" of padding before it")
	}
}

func (o *Observer) messageFault(r *dissect.Record, m *tbrpf.Message, fault *wire.Error) {
	switch {
	case !fault.Is(wire.ErrShort): // the only value that the codec cannot read past
		bits := 32
		if o.packet.Family == tbrpf.IPv6 {
			bits = 128
		}
		o.stop("tbrpf-prefix-length", fmt.Sprintf("announced a prefix of %d bits", o.packet.Bytes[fault.Offset]), fmt.Sprintf("at most %d", bits))
	case m.Type.IsPadding():
		o.stop("tbrpf-padding-format", fmt.Sprintf("ended the packet inside the PADN at offset %d", r.Body.Offset), "its length, and as many zeros")
	default:
		seen, expected := shortfall(r, m, fault.Field)
		o.stop("tbrpf-message-complete", fmt.Sprintf("ended the packet inside a %s, %s", m.Type, seen), expected)
	}
}

// shortfall says what a message lacks that is cut short in a field.
func shortfall(r *dissect.Record, m *tbrpf.Message, field string) (seen, expected string) {
	var have int
	switch field {
	case "neighbor", "head", "address":
		have = len(m.Addresses)
	case "metric":
		have = len(m.Metrics)
	case "prefix", "prefix_length":
		have = len(m.Prefixes)
	default:
		return "after " + judge.Count(r.Body.Len(), "octet"), "the field " + field
	}
	var count uint64
	for _, f := range r.Fields() {
		if f.Name == "count" {
			count = f.Number
		}
	}
	return fmt.Sprintf("at %s %d", strings.TrimSuffix(field, "_length"), have+1), fmt.Sprintf("all %d that it counts", count)
}
