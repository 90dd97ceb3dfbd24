package craft

import (
	"fmt"
	"math"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

const (
	maxSubmessages = 0x7fff
	defaultTimer   = 50 // five seconds
)

type prophetCodec struct {
	prophet.Header
	layout uint8
	tlvs   []prophet.TLV
	part   int // the length of a submessage's body, or 0 for parts of one size
}

// prophetTypes returns the names by prophet.Type, and last that of a message as a whole.
func prophetTypes() (names []string) {
	for t := prophet.Unknown; t <= prophet.BundleResponse; t++ {
		names = append(names, t.String())
	}
	return append(names, "HEADER")
}

func (m *message) readPRoPHET() *prophetCodec {
	c := &prophetCodec{layout: 2}
	if m.format == dissect.FormatPRoPHETv1 {
		c.layout = 1
	}
	for _, r := range m.records {
		switch t := prophet.Type(r.kind.choice(prophetTypes())); {
		case !r.kind.given():
			r.top.fail(`a PRoPHET record needs a type beside "prophet", such as "type":"HELLO"`)
		case t <= prophet.BundleResponse:
			r.scope = fmt.Sprintf("tlv[%d]", len(c.tlvs))
			c.tlvs = append(c.tlvs, c.readTLV(r.body, t))
		}
	}
	c.readHeader(m.records)
	for _, r := range m.records {
		r.body.done(fmt.Sprintf("a %s of PRoPHET version %d", r.kind.string(""), c.layout))
	}
	if c.layout == 1 {
		m.checks = append(m.checks, func() { m.requireFit(len(c.encode(nil)), math.MaxUint16) })
	}
	return c
}

// requireFit refuses a message that is too long for its length field.
func (m *message) requireFit(length, most int) {
	if length > most {
		m.records[0].top.fail("the message has %d bytes, and its length field holds at most %d", length, most)
	}
}

func (c *prophetCodec) readHeader(records []*record) {
	key := func(name string) node { return shared(records, name) }
	if version := key("version"); version.uint8(c.layout) != c.layout {
		version.fail("must be 2, or 1 in a bundle; to send another number, use --set version=%s", version.text)
	}
	sender, receiver, result := uint16(1), uint16(2), prophet.NoSuccessAck
	if records[0].server {
		sender, receiver = receiver, sender
	}
	var responseCode uint8
	for i := range c.tlvs {
		switch t := &c.tlvs[i]; {
		case t.Type == prophet.Hello && t.Function(c.layout) == prophet.SYN:
			receiver = 0
		case t.Type == prophet.Error: // §4.3.2
			result, responseCode = prophet.Failure, 0xff
		}
	}
	c.Version = c.layout
	c.Result = prophet.Result(code(key("result"), key("result_name"), math.MaxUint8, uint64(result), func(v uint64) string {
		return prophet.Result(v).String()
	}))
	c.Code = key("code").uint8(responseCode)
	c.SenderInstance, c.ReceiverInstance = key("sender_instance").uint16(sender), key("receiver_instance").uint16(receiver)
	c.Transaction = uint32(key("transaction").number(math.MaxUint32, 0))
	count := key("submessages")
	c.First, c.Submessage = count.given(), uint16(count.number(maxSubmessages, 0))
	if length := key("submessage_length"); !length.unedited() || count.unedited() {
		if c.part = int(length.number(math.MaxInt32, 0)); c.part > 0 && !c.isSplit() {
			length.fail("needs submessages to be 2 or more, in version 2")
		}
	}
}

func (c *prophetCodec) isSplit() bool { return c.layout == 2 && c.First && c.Split() }

func (c *prophetCodec) readTLV(o *object, kind prophet.Type) prophet.TLV {
	t := prophet.TLV{Type: kind}
	flags, v2 := o.key("flags"), c.layout == 2
	var forms []form
	var fallback uint64
	flag := func(name string, mask uint64) {
		if v2 {
			forms = append(forms, bit(o.key(name), mask))
		}
	}
	switch kind {
	case prophet.Hello:
		mask, most, longest := uint64(0x07), uint64(math.MaxUint64), math.MaxInt32
		if fallback = uint64(prophet.SYN); !v2 {
			mask, most, longest, fallback = 0xe0, math.MaxUint8, math.MaxUint8, fallback<<5
		}
		forms = append(forms, codeName(o.key("function"), flags, mask, func(v uint64) string { return prophet.Function(v).String() }))
		flag("want_lengths", prophet.WantLengths)
		t.Timer, t.EID = o.key("timer").number(most, defaultTimer), o.key("eid").bytes(longest, nodeName(o.rec.server))
	case prophet.Error:
		number := o.key("error")
		forms = append(forms, form{node: number, mask: math.MaxUint8, bits: number.number(math.MaxUint8, 0)})
		if fallback = uint64(prophet.BadStringID); v2 {
			forms = append(forms, codeName(o.key("error_name"), number, math.MaxUint8, func(v uint64) string { return prophet.ErrorCode(v).String() }))
		}
	case prophet.RIBDictionary:
		flag("sent_by_listener", prophet.SentByListener)
	case prophet.RIB, prophet.BundleOffer, prophet.BundleResponse:
		flag("more", prophet.More)
	default:
		t.Code, t.Raw = o.key("tlv_type").uint8(0xd0), o.data() // the first code for private use
	}
	t.Flags = uint8(settle(flags, math.MaxUint8, fallback, forms...))

	switch {
	case kind == prophet.Hello:
		o.rec.names.greet(&t, c.layout)
	case t.HasErrorID(c.layout):
		if t.ID = o.key("id").uint64(0); prophet.ErrorCode(t.Flags) == prophet.DictionaryConflict || o.peek("eid").unedited() {
			t.EID = o.key("eid").bytes(math.MaxInt32, nodeName(o.rec.server))
		}
		if prophet.ErrorCode(t.Flags) != prophet.DictionaryConflict {
			t.EID = nil
		}
	case kind == prophet.Error:
		t.Raw = o.data()
	case kind != prophet.Unknown:
		c.readEntries(o, &t)
	}
	return t
}

func (c *prophetCodec) body(edits scopedEdits) (body []byte) {
	for i := range c.tlvs {
		body = c.tlvs[i].Append(body, c.layout, edits[i]...)
	}
	return body
}

// encode gives the message in one piece, whose field tree is that of its records.
func (c *prophetCodec) encode(edits scopedEdits) []byte {
	return (&prophet.Message{Header: c.Header, Part: c.body(edits)}).Append(nil, edits[outermost]...)
}

// encodeParts gives the submessages (§4.1), of which the first has the edits of the header.
func (c *prophetCodec) encodeParts(edits scopedEdits) (data []byte) {
	body, m := c.body(edits), prophet.Message{Header: c.Header}
	for i := range c.Submessage {
		n := len(body) / int(c.Submessage-i)
		if c.part > 0 && i < c.Submessage-1 {
			n = min(c.part, len(body))
		}
		if m.Part, body = body[:n], body[n:]; i == 0 {
			data = m.Append(data, edits[outermost]...)
		} else {
			m.First, m.Submessage = false, i
			data = m.Append(data)
		}
	}
	return data
}

func (c *prophetCodec) trace(cursor *wire.Cursor) {
	_ = new(prophet.Header).Decode(cursor, c.layout)
	for cursor.Len() > 0 {
		_ = new(prophet.TLV).Decode(cursor, c.layout, nil)
	}
}
