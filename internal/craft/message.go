package craft

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// A codec is a message of one protocol, ready to be encoded.
type codec interface {
	// encode returns the bytes, with edits that are sorted by the encoder that writes their field.
	encode(edits scopedEdits) []byte
	// trace reads bytes as this kind of message, for their field tree.
	trace(c *wire.Cursor)
}

// A message is the records of one TCPCL or PRoPHET message, bundle or TBRPF packet.
type message struct {
	*builder
	records []*record
	format  dissect.Format
	codec   codec // nil if the bytes are given verbatim

	sealed, edited bool
	carried        bool  // by the message before it
	adrift         bool  // it was found by a search, among bytes that the key "wire" of a neighbour holds
	doubt          error // why the keys cannot give the bytes, which matters unless a carrier has them
	changed        bool  // the bytes may differ from those that the records were made from

	transfer *transfer // of a segment
	carrier  *message  // the first segment or the bundle, if one carries it
	unloaded *plan
	inner    *message // the payload of a bundle

	edits    []recordEdit
	truncate *int
	trailing []byte
	checks   []func() // of computed keys, once the content is settled
	bytes    []byte
}

// read turns the keys into a codec.
func (m *message) read() {
	first := m.records[0]
	m.sealed = first.sealed()
	m.edited = !m.sealed || first.whole != wholeDigest(m.records)
	m.changed = m.edited
	m.format = m.readFormat()
	m.findCarrier()
	m.readFaults()

	if verbatim := first.wire.peek("verbatim"); verbatim.given() {
		if m.bytes, m.asked = verbatim.hex(), true; m.edited {
			verbatim.fail("the keys cannot describe this message, so an edit to them would be lost; " +
				"edit these bytes instead, or remove this key to build a well-formed message")
		}
		m.changed = !verbatim.unedited()
		m.followVerbatim()
		return
	}
	for _, r := range m.records {
		if n := r.body.key("incomplete"); n.bool() && !m.Fill {
			m.doubt = n.errorf("only a part of this message was captured; leave the record out, or let --fill put defaults and zeros there")
		} else if n := r.top.peek("error"); n.given() && !m.sealed {
			m.doubt = n.errorf("the keys do not hold this fault; get the record with `read --payloads`, or remove this key to build the message without it")
		}
	}
	if m.doubt != nil {
		if !m.carried || m.edited {
			m.fail(m.doubt)
		}
		return
	}
	m.readKeys()
}

func (m *message) readKeys() {
	switch first := m.records[0]; first.proto {
	case dissect.TCPCL:
		m.codec = m.readTCPCL(first)
	case dissect.Bundle:
		m.codec = m.readBundle(first)
	case dissect.PRoPHET:
		m.codec = m.readPRoPHET()
	case dissect.TBRPF:
		m.codec = m.readTBRPF()
	default:
		first.kind.choice([]string{"KEEPALIVE"})
		first.body.done("a UDP keep-alive")
		m.codec = keepalive{}
	}
}

func (m *message) readFormat() dissect.Format {
	first := m.records[0]
	named := first.wire.peek("format")
	if formats := dissect.Formats(); first.wire.peek("verbatim").given() && named.given() {
		names := make([]string, len(formats))
		for i, f := range formats {
			names[i] = string(f)
		}
		return formats[max(named.choice(names), 0)]
	}
	switch first.proto {
	case dissect.TCPCL:
		return dissect.FormatTCPCL4 // until readTCPCL knows
	case dissect.PRoPHET:
		if version := shared(m.records, "version"); version.uint8(2) == 1 || first.inner {
			return dissect.FormatPRoPHETv1
		}
		return dissect.FormatPRoPHET
	case dissect.TBRPF:
		return dissect.FormatTBRPF // until readTBRPF knows
	}
	return dissect.FormatBundle
}

// readFaults reads the keys that ask for one.
func (m *message) readFaults() {
	for _, r := range m.records {
		for _, item := range r.top.peek("edits").list(max(maxEdits-len(m.edits), 0)) {
			m.edits = append(m.edits, readEdit(item))
		}
		if n := r.top.peek("truncate"); n.is(kindNumber) {
			var keep int
			if _, err := fmt.Sscanf(n.text+" ", "%d ", &keep); err != nil || m.truncate != nil {
				n.fail("is %s; give one number of bytes for a message: those to keep, or if negative, to cut off", n.shown())
			}
			m.truncate = &keep
		}
		m.trailing = append(m.trailing, r.top.peek("append").hex()...)
		if n := r.wire.peek("inexact"); n.given() {
			r.top.warn("the bytes may differ from the original: %s", n.string(""))
		}
		r.wire.asked = wireKeys
		r.wire.done("wire")
	}
}

// finish encodes the message. Those that it carries are finished.
func (m *message) finish() {
	m.load()
	first := m.records[0]
	if m.codec != nil {
		for _, check := range m.checks {
			check()
		}
		m.bytes = m.encode()
	} else if len(m.edits) > 0 {
		m.edits[0].at.fail("this message is not built from its keys, so it has no fields to edit")
	}
	if m.adrift && (m.changed || m.truncate != nil || len(m.trailing) > 0) {
		first.top.fail("no segment record carries this bundle, so an edit would be lost; craft it on its own")
	}
	if m.faultless {
		return
	}
	if m.truncate != nil {
		keep := *m.truncate
		if keep < 0 {
			keep += len(m.bytes)
		}
		if keep < 0 || keep >= len(m.bytes) {
			first.top.fail("cannot truncate to %d: the message has %s", *m.truncate, judge.Count(len(m.bytes), "byte"))
			return
		}
		m.bytes = m.bytes[:keep]
	}
	if m.truncate != nil || len(m.trailing) > 0 {
		m.bytes, m.asked, m.changed = slices.Concat(m.bytes, m.trailing), true, true
	}
	m.warnOfViews()
}

// warnOfViews answers an edit to the bytes or the tree that -x and -V add to a record.
func (m *message) warnOfViews() {
	for _, r := range m.records {
		hex, fields := r.top.peek("hex"), r.top.peek("fields")
		whole := r.proto == dissect.TCPCL || r.proto == dissect.Bundle
		if hex.given() && !hex.unedited() && (r.sealed() || whole) && !bytes.Equal(hex.hex(), m.bytes) {
			hex.warn("is not used, and differs from the bytes that the other keys give")
		}
		if fields.given() && r.sealed() && !fields.unedited() {
			fields.warn("was edited, but is not used; edit the other keys, or use --set")
		}
	}
}

// onWire returns the bytes with those around them that belonged to no record.
func (m *message) onWire() []byte {
	before, after := m.records[0].wire.peek("before").hex(), m.records[0].wire.peek("after").hex()
	if before == nil && after == nil || m.faultless {
		return m.bytes
	}
	m.asked = true
	return slices.Concat(before, m.bytes, after)
}

// A keepalive is that of the UDP convergence layer (RFC 7122 §3.4).
type keepalive struct{}

func (keepalive) encode(edits scopedEdits) []byte {
	w := wire.NewWriter(nil, edits[outermost])
	w.Uint("keepalive", 4, 0)
	return w.Buf
}

func (keepalive) trace(c *wire.Cursor) { c.Rest("keepalive") }
