package prophetcheck_test

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// Offsets in a short message.
const (
	atVersion   = 1
	atNumber    = 13
	atLength    = 14
	atTLVLength = 17
	atData      = 18
)

// version1 sends a message with the header that §5.4 means: that of version 2, with a 1.
func (r *router) version1(tlvs ...prophet.TLV) {
	data := r.message(tlvs...).Append(nil)
	data[atVersion] = 0x10
	r.write(data)
}

var headerScenes = []scene{
	{"prophet-protocol-number", addrA, "protocol number 1", func(_ *talk, a, b *router) {
		a.sendOff(0, 1, a.hello(syn))
		b.say(synack)
	}},
	{"prophet-protocol-number", addrA, "protocol number 106", func(t *talk, a, _ *router) {
		a.open()
		a.write(either(t, []byte("junk, and then a good deal more junk"), nil))
		a.send(rib(0))
	}},
	{"prophet-version", addrA, "version 3", func(_ *talk, a, _ *router) { a.sendOff(atVersion, 0x10, a.hello(syn)) }},
	{"prophet-version", addrA, "version 1 to a peer", func(_ *talk, a, _ *router) {
		a.open()
		a.sendOff(atVersion, -0x10, rib(0))
	}},
	{"prophet-version-1-header", addrB, "SYNACK of version 2", func(t *talk, a, b *router) {
		b.say(syn)
		a.version1(a.hello(syn))
		either(t, b.send, b.version1)(b.hello(synack))
	}},
	{"prophet-version-1-offers", addrB, "an Offer of version 2", func(t *talk, a, b *router) {
		a.version1(a.hello(syn))
		b.version1(b.hello(synack))
		a.version1(a.hello(ack), rib(0))
		b.version1(either(t, offer(0), raw(0xa2, 0, 0)))
	}},
	{"prophet-result", addrA, "result 127", func(t *talk, a, _ *router) { a.result(either[prophet.Result](t, 127, 128), 0).say(syn) }},
	{"prophet-result", addrA, "result 0", func(t *talk, a, _ *router) { a.result(either(t, 0, prophet.NoSuccessAck), 0).say(syn) }},
	{"prophet-request-code", addrA, "code 1", func(t *talk, a, _ *router) { a.result(prophet.NoSuccessAck, either[uint8](t, 1, 0)).say(syn) }},
	{"prophet-response-code", addrB, "Failure with code 1", func(t *talk, a, b *router) {
		a.open()
		b.result(prophet.Failure, either[uint8](t, 1, 2)).send()
	}},
	{"prophet-response-code", addrB, "Success with code 2", func(t *talk, a, b *router) {
		a.result(0x80, 0).say(syn)
		b.result(prophet.Success, either[uint8](t, 2, 1)).send()
	}},
	{"prophet-no-success-responses", addrA, "AckAll", func(t *talk, a, b *router) {
		a.result(either(t, prophet.AckAll, prophet.NoSuccessAck), 0).say(syn)
		b.result(either(t, prophet.Success, prophet.NoSuccessAck), 0).say(synack)
	}},
	{"prophet-no-success-responses", addrB, "not asked for", func(t *talk, a, b *router) {
		a.open()
		b.result(either(t, prophet.Success, prophet.Failure), 0x80).send()
	}},
	{"prophet-error-tlv-first", addrB, "a Hello first", func(t *talk, a, b *router) {
		a.open()
		own := complaint(0x80, 0)
		b.result(prophet.Failure, 0xff).send(either(t, []prophet.TLV{b.hello(ack), own}, []prophet.TLV{own, b.hello(ack)})...)
	}},
	{"prophet-error-tlv-first", addrB, "no TLV", func(t *talk, a, b *router) {
		a.open()
		b.result(prophet.Failure, either[uint8](t, 0xff, 0xfe)).send()
	}},
	{"prophet-message-has-tlv", addrA, "only a header", func(t *talk, a, _ *router) {
		a.open()
		a.send(either(t, nil, []prophet.TLV{rib(0)})...)
	}},
	{"prophet-exchange-instances", addrA, "from instance 10 to 21", func(_ *talk, a, _ *router) {
		a.open()
		a.spoil(func(m *prophet.Message) { m.ReceiverInstance++ }).send(rib(0))
	}},
	{"prophet-transaction-unique", addrA, "transaction 102", func(_ *talk, a, _ *router) {
		a.open()
		a.spoil(func(m *prophet.Message) { m.Transaction-- }).send(rib(0))
	}},
	{"prophet-transaction-echoed", addrB, "transaction 100", func(t *talk, a, b *router) {
		a.open()
		for range 40 { // more than are remembered one by one
			a.send(define(0))
		}
		b.with(func(m *prophet.Message) {
			m.Result, m.Code, m.Transaction = prophet.Failure, 2, either[uint32](t, 100, 101)
		}).send()
	}},
	{"prophet-submessage-undivided", addrA, "count of 0", func(_ *talk, a, _ *router) {
		a.spoil(func(m *prophet.Message) { m.First = true }).say(syn)
	}},
	{"prophet-submessage-sequence", addrA, "is 2 where number 1", func(t *talk, a, _ *router) {
		a.open()
		p := a.parts(5, define(0, 2), rib(0, 2))
		a.writeAll(either(t, slices.Delete(slices.Clone(p), 1, 2), p)...)
	}},
	{"prophet-submessage-sequence", addrA, "has the S flag", func(t *talk, a, _ *router) {
		a.open()
		p := a.parts(5, define(0, 2))
		p[2][atNumber-1] = either[byte](t, 0x80, 0)
		a.writeAll(p...)
	}},
	{"prophet-submessage-sequence", addrA, "no message was under way", func(t *talk, a, _ *router) {
		a.open()
		a.writeAll(a.parts(5, define(0, 2))[either(t, 1, 0):]...)
	}},
	{"prophet-submessage-sequence", addrA, "submessage 2 of", func(t *talk, a, _ *router) {
		a.open()
		p := a.parts(4, define(0), define(0), define(0))
		p[0][atNumber] = either[byte](t, 2, 3)
		a.writeAll(p...)
	}},
	{"prophet-version", addrA, "version 3", func(t *talk, a, _ *router) {
		a.open()
		p := a.parts(5, define(0, 2))
		p[1][atVersion] = either[byte](t, 0x30, 0x20)
		a.writeAll(p...)
	}},
	{"prophet-message-length", addrA, "is 12, less than the 15", func(_ *talk, a, _ *router) { a.sendOff(atLength, -15, a.hello(syn)) }},
	{"prophet-message-length", addrA, "inside the eid of a dictionary TLV", func(_ *talk, a, _ *router) {
		a.open()
		a.sendOff(atLength, -1, define(0, 2))
		a.send(rib(0, 2))
		a.say(syn)
	}},
	{"prophet-message-length", addrA, "next header begins at offset 19", func(_ *talk, a, _ *router) {
		a.open()
		a.sendOff(atLength, 6, define(0))
		a.send(rib(0))
		a.say(syn)
	}},
	{"prophet-message-length", addrA, "closed after whole TLVs", func(t *talk, a, _ *router) {
		a.open()
		data := a.message(define(0), rib(0, 1)).Append(nil)
		a.write(data[:either(t, 19, 22)])
		t.conn.Close()
	}},
}

var tlvScenes = []scene{
	{"prophet-tlv-length", addrA, "is 2, less than the 3", func(_ *talk, a, _ *router) {
		a.open()
		a.sendOff(atTLVLength, -2, rib(0))
	}},
	{"prophet-tlv-length", addrA, "declared 13 bytes for a Hello", func(_ *talk, a, _ *router) { a.sendOff(atTLVLength, 1, a.hello(syn)) }},
	{"prophet-tlv-length", addrA, "ends before its eid", func(_ *talk, a, _ *router) { a.sendOff(atTLVLength, -3, a.hello(syn)) }},
	{"prophet-tlv-length", addrA, "1 byte after", func(_ *talk, a, _ *router) {
		a.open()
		a.sendOff(atTLVLength, 1, define(0, 2), rib(0, 2))
	}},
	{"prophet-tlv-type", addrA, "type 0", func(t *talk, a, _ *router) {
		a.open()
		a.send(raw(either[uint8](t, 0, 3), 0), rib(0))
	}},
	{"prophet-deprecated-offers", addrB, "0xA2", func(t *talk, a, b *router) {
		a.open()
		a.send(rib(0))
		b.send(raw(either[uint8](t, 0xa2, 0xa4), 0, 0))
	}},
	{"prophet-reserved-flags", addrA, "0x02", func(t *talk, a, _ *router) {
		a.open()
		a.send(rib(either[uint8](t, 0x02, 0xf8)))
	}},
	{"prophet-hello-reserved-flags", addrA, "0x40", func(t *talk, a, _ *router) { a.send(flagged(a.hello(syn), either[uint8](t, 0x40, 0x80))) }},
	{"prophet-hello-function", addrA, "function 5", func(t *talk, a, _ *router) { a.say(either(t, 5, syn)) }},
	{"prophet-hello-layout", addrA, "before its eid", func(_ *talk, a, _ *router) { a.sendOff(atData+1, 1, a.hello(syn)) }},
	{"prophet-string-terminator", addrA, `"dtn://a"`, func(t *talk, a, _ *router) {
		a.eid += either(t, "\x00", "0")
		a.open()
	}},
	{"prophet-error-type", addrB, "type 127", func(t *talk, a, b *router) {
		a.open()
		b.send(complaint(either[prophet.ErrorCode](t, 127, 128), 0))
	}},
	{"prophet-error-layout", addrB, "before its id", func(t *talk, a, b *router) {
		a.open()
		b.send(raw(2, either[uint8](t, 1, 0x80)))
	}},
	{"prophet-dictionary-layout", addrA, "before its id", func(_ *talk, a, _ *router) {
		a.open()
		a.sendOff(atData, 1, define(0, 2), rib(0, 2))
	}},
	{"prophet-rib-layout", addrA, "4 bytes after", func(t *talk, a, _ *router) {
		a.open()
		a.send(raw(0xa1, 0, 0, either[byte](t, 1, 0xd0), 0, 4, 0)) // a second entry, or a nested TLV
	}},
	{"prophet-offer-layout", addrA, "before its payload_length", func(t *talk, a, _ *router) {
		t.upToOffer()
		a.sendOff(atData+1, prophet.HasLength, response(0, accept(0, 1)))
	}},
}
