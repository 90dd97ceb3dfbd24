package craft

import (
	"bytes"
	"encoding/hex"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

var dtnEpoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

const defaultLifetime = 24 * time.Hour

type bundleCodec struct {
	bundle.Bundle
	payload node // the key that gave the payload, if any did
	missing node // the key that counts a payload which the record lacks
}

// ticks converts to the unit of a version's times.
func (c *bundleCodec) ticks(milliseconds int64) uint64 {
	if c.Version == 7 {
		return uint64(max(milliseconds, 0))
	}
	return uint64(max(milliseconds, 0) / 1000)
}

func (c *bundleCodec) dtnTime(t time.Time) uint64 {
	return c.ticks(t.UnixMilli() - dtnEpoch.UnixMilli())
}

// mostTime is the largest number that a part of a time can be.
func (c *bundleCodec) mostTime() uint64 {
	if c.Version == 4 {
		return math.MaxUint32
	}
	return math.MaxUint64
}

func (m *message) readBundle(r *record) *bundleCodec {
	o, c := r.body, &bundleCodec{}
	r.kind.choice([]string{"BUNDLE"})
	version := o.key("version")
	if c.Version = version.uint8(7); c.Version != 4 && c.Version != 6 && c.Version != 7 {
		version.fail("must be 4, 6 or 7; to send another number in one of their layouts, use --set version=%d", c.Version)
		return c
	}
	c.readEIDs(o)
	c.readTimes(o)
	c.readFlags(o)
	if c.Version == 7 {
		c.CRC.Type = m.readCRC(o, "primary.crc", bundle.CRC32C)
	}
	m.readBlocks(o, c)

	offset, total := o.key("fragment_offset"), o.key("total_length")
	c.FragmentOffset, c.TotalLength = offset.uint64(0), total.uint64(0)
	length, payloadLength := o.key("length"), o.key("payload_length")
	m.checks = append(m.checks, func() {
		if payload := c.Payload(); payload != nil {
			c.TotalLength = total.uint64(c.FragmentOffset + uint64(len(payload.Data)))
			i := slices.IndexFunc(c.Blocks, func(blk bundle.Block) bool { return blk.Type == bundle.PayloadBlock })
			computed(payloadLength, len(payload.Data), "block["+strconv.Itoa(i)+"].block_length")
		}
		if length.given() && !length.unedited() {
			computed(length, len(c.encode(nil)), "")
		}
	})
	c.readDictionary(o, m.edited)
	o.done("a bundle of version " + strconv.Itoa(int(c.Version)))
	return c
}

func (c *bundleCodec) readEIDs(o *object) {
	source, destination := "dtn://a/app", "dtn://b/app"
	if o.rec.carriesPRoPHET() {
		source, destination = "dtn://a"+prophetService, "dtn://b"+prophetService
	}
	if strings.HasPrefix(o.peek("source").string(""), "ipn:") || strings.HasPrefix(o.peek("destination").string(""), "ipn:") {
		source, destination = "ipn:1.1", "ipn:2.1"
	}
	if o.rec.server {
		source, destination = destination, source
	}
	c.Source, c.Destination = c.eid(o.key("source"), source), c.eid(o.key("destination"), destination)
	c.ReportTo = c.eid(o.key("report_to"), "dtn:none")
	if c.Version != 7 {
		c.Custodian = c.eid(o.key("custodian"), "dtn:none")
	}
}

// eid reads every form in which a record spells an endpoint ID.
func (c *bundleCodec) eid(n node, fallback string) bundle.EID {
	uri := string(n.bytes(math.MaxInt32, fallback))
	scheme, ssp, hasScheme := strings.Cut(uri, ":")
	e, err := bundle.ParseEID(uri)
	if c.Version != 7 {
		switch {
		case strings.Contains(uri, "\x00"):
			n.fail("has a NUL, which would end it in the dictionary")
		case hasScheme && (err != nil || e.String() != uri): // any text can be sent, and is judged afterwards
			return bundle.EID{Form: bundle.Text, Scheme: []byte(scheme), SSP: []byte(ssp)}
		}
	} else if number, other := strings.CutPrefix(scheme, "scheme-"); other {
		code, badCode := strconv.ParseUint(number, 10, 64)
		if raw, badHex := hex.DecodeString(ssp); badCode == nil && badHex == nil {
			return bundle.EID{Form: bundle.OtherCBOR, Node: code, SSP: raw}
		}
	}
	switch {
	case err != nil:
		n.fail("is %s; write an endpoint ID such as dtn://node/app, ipn:1.2 or dtn:none", n.shown())
	case c.Version == 7 && e.Form == bundle.Text && scheme != "dtn":
		n.fail("version 7 has codes only for dtn and ipn; write another as scheme-CODE:HEX, with the CBOR of its SSP")
	}
	return e
}

func (c *bundleCodec) readTimes(o *object) {
	number, date, sequence := o.key("creation_time"), o.key("created"), o.key("sequence")
	readable := form{node: date, mask: math.MaxUint64, bits: c.dtnTime(date.time())}
	if exact, _ := bundle.UTC(c.Version, readable.bits); date.given() && !date.unedited() && (!exact.Equal(date.time()) || readable.bits > c.mostTime()) {
		date.fail("version %d cannot hold this time: it counts whole %s from the start of 2000", c.Version,
			map[bool]string{true: "milliseconds", false: "seconds"}[c.Version == 7])
	}
	c.Created.Time = settle(number, c.mostTime(), c.dtnTime(o.rec.Now), readable)
	if c.Created.Sequence = sequence.number(c.mostTime(), o.rec.sequence); !sequence.given() {
		o.rec.sequence++
	}
	c.Lifetime = o.key("lifetime").number(c.mostTime(), c.ticks(defaultLifetime.Milliseconds()))
}

// readFlags treats the three bytes of version 4 as one number: the flags, the
// report requests, and the class of service.
func (c *bundleCodec) readFlags(o *object) {
	const reportShift, serviceShift = 8, 16
	number, priority := o.key("flags"), node{rec: o.rec}
	priorityMask, namesMask := uint64(0), uint64(math.MaxUint64)
	switch c.Version {
	case 4:
		priority, priorityMask, namesMask = o.key("priority"), 0xc0<<serviceShift, math.MaxUint16
	case 6:
		priority, priorityMask, namesMask = o.key("priority"), 3<<7, ^uint64(3<<7)
	}
	names := flagNames(o.key("flag_names"), namesMask, func(v uint64) []string {
		return (&bundle.Bundle{Version: c.Version, Flags: bundle.Flags(v & c.mostFlags()), ReportFlags: uint8(v >> reportShift)}).FlagNames()
	})
	var fallback bundle.Flags
	if c.Version != 7 {
		fallback = bundle.Singleton
	}
	if c.Source.Form == bundle.Null {
		fallback |= bundle.NoFragmentation
	}
	forms := []form{
		names, codeName(priority, node{rec: o.rec}, priorityMask, func(v uint64) string { return bundle.Priority(v).String() }),
		implies(o.peek("fragment_offset"), uint64(bundle.Fragment)), implies(o.peek("total_length"), uint64(bundle.Fragment)),
		implies(o.peek("admin"), uint64(bundle.Administrative)),
	}
	if c.Version == 4 {
		forms, number = append(forms, form{node: number, mask: math.MaxUint8, bits: number.number(math.MaxUint8, 0)}), node{rec: o.rec}
	}
	v := settle(number, math.MaxUint64, uint64(fallback), forms...)
	if c.Flags = bundle.Flags(v & c.mostFlags()); c.Version == 4 {
		c.ReportFlags, c.ClassOfService = uint8(v>>reportShift), uint8(v>>serviceShift)
	}
	asksReports := c.Flags >= bundle.ReportReception || c.ReportFlags != 0
	if asksReports && !o.peek("report_to").given() {
		c.ReportTo = c.Source
	}
	if c.Version != 7 && c.Has(bundle.Custody) && !o.peek("custodian").given() {
		c.Custodian = c.Source
	}
}

func (c *bundleCodec) mostFlags() uint64 {
	if c.Version == 4 {
		return math.MaxUint8
	}
	return math.MaxUint64
}

// readCRC returns the CRC type of a block, and asks for a wrong value if its keys do.
func (m *message) readCRC(o *object, field string, fallback bundle.CRCType) bundle.CRCType {
	kind, status, value := o.key("crc_type"), o.key("crc_status"), o.key("crc")
	t := bundle.CRCType(kind.uint64(uint64(fallback)))
	const good, bad = 0, 1
	state := status.choice([]string{"good", "bad", "unchecked"})
	switch {
	case t == bundle.NoCRC && value.given() && !value.unedited():
		disagree(value, kind)
	case t == bundle.NoCRC && state == bad && !status.unedited():
		disagree(status, kind)
	case t == bundle.NoCRC:
	case value.given() && !value.unedited() && state == good && !status.unedited():
		disagree(value, status)
	case value.given() && (!value.unedited() || state == bad && kind.unedited()):
		m.edits = append(m.edits, recordEdit{Edit: Edit{Field: field, Action: Set, Number: value.uint64(0)}, at: value})
	case state == bad:
		m.edits = append(m.edits, recordEdit{Edit: Edit{Field: field, Action: Invert}, at: status})
	}
	return t
}

// readDictionary keeps the order of the sender's strings, less those that an edit has left unused.
func (c *bundleCodec) readDictionary(o *object, edited bool) {
	if c.Version == 7 {
		return
	}
	eids := []bundle.EID{c.Destination, c.Source, c.ReportTo, c.Custodian}
	for i := range c.Blocks {
		eids = append(eids, c.Blocks[i].References...)
	}
	if c.Version == 6 {
		cbhe := o.key("cbhe")
		c.CBHE = cbhe.bool()
		i := slices.IndexFunc(eids, func(e bundle.EID) bool { return e.Form != bundle.Null && e.Form != bundle.IPN })
		if c.CBHE && i >= 0 && !cbhe.unedited() {
			cbhe.fail("%s cannot be compressed; only ipn:NODE.SERVICE and dtn:none can", quote(eids[i].String()))
		}
	}
	given := o.rec.wire.peek("dictionary")
	if c.Dictionary = given.hex(); !edited || !given.unedited() {
		return
	}
	used := map[string]bool{}
	for _, e := range eids {
		scheme, ssp, _ := strings.Cut(e.String(), ":")
		used[scheme+"\x00"], used[ssp+"\x00"] = true, true
	}
	all := bytes.SplitAfter(c.Dictionary, []byte{0})
	c.Dictionary = bytes.Join(slices.DeleteFunc(all, func(s []byte) bool { return !used[string(s)] }), nil)
}

func (c *bundleCodec) encode(edits scopedEdits) []byte {
	b := c.Bundle
	if len(edits) > min(len(edits[outermost]), 1) {
		// The content of a block has an encoder of its own, whichever keys gave it.
		var decoded bundle.Bundle
		_ = decoded.Decode(wire.NewCursor(b.Append(nil))) // the edits are for fields that it can read
		b.Blocks = slices.Clone(b.Blocks)
		for i := range decoded.Blocks[:min(len(decoded.Blocks), len(b.Blocks))] {
			switch blk := &b.Blocks[i]; {
			case len(edits[i]) == 0:
			case blk.Type == bundle.PayloadBlock:
				blk.Data = decoded.Admin.Append(nil, b.Version, edits[i]...)
			default:
				blk.Data = decoded.Blocks[i].Content.Append(nil, edits[i]...)
			}
		}
	}
	return b.Append(nil, edits[outermost]...)
}

func (c *bundleCodec) trace(cursor *wire.Cursor) { _ = new(bundle.Bundle).Decode(cursor) }
