package craft

import (
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Defaults of a session.
const (
	defaultKeepalive = 60
	defaultMRU       = 1 << 30
	reasonBusy       = 2 // of a SHUTDOWN, where no other reason is true at any time
)

type tcpclCodec struct {
	tcpcl.Message

	transfer *transfer // of a segment, or the one that an acknowledgement or a LENGTH is about
	segment  int       // the one in that transfer
	follows  bool      // the length or the Transfer Length is that of the transfer
}

// tcpclTypes returns the names of a version, by tcpcl.Type.
func tcpclTypes(version uint8) (names []string) {
	for t := tcpcl.Unknown; t <= tcpcl.SessionInit; t++ {
		names = append(names, (&tcpcl.Message{Version: version, Type: t}).Name())
	}
	return names
}

func (m *message) readTCPCL(r *record) *tcpclCodec {
	o, c := r.body, &tcpclCodec{}
	c.readType(r)
	if m.version = uint64(c.Version); c.Version == 3 {
		m.format = dissect.FormatTCPCL3
	}
	v4 := c.Version == 4
	switch c.Type {
	case tcpcl.Unknown:
		c.readCode(o)
	case tcpcl.Contact, tcpcl.SessionInit:
		c.readIntroduction(o)
	case tcpcl.Shutdown:
		var reason uint64
		if !v4 {
			c.ReconnectDelay, reason = o.key("reconnect_delay").uint64(0), reasonBusy
		}
		c.readReason(o, math.MaxUint8, reason)
	case tcpcl.Refuse:
		c.readReason(o, c.mostFlags(), 0)
	case tcpcl.Reject:
		c.readReason(o, math.MaxUint8, 1)
		c.Rejected = o.key("rejected_header").uint8(math.MaxUint8)
	}
	c.readFlags(o)
	m.follow(r, c)
	if v4 && (c.Type == tcpcl.SessionInit || c.Type == tcpcl.Segment) {
		c.readExtensions(o)
	}
	o.done(fmt.Sprintf("a %s of TCPCL version %d", c.Name(), c.Version))
	return c
}

// readType takes the version from its key, the type's name, or the message before.
func (c *tcpclCodec) readType(r *record) {
	o := r.body
	version := o.key("version")
	names := slices.Concat(tcpclTypes(3), tcpclTypes(4))
	i := r.kind.choice(names)
	switch {
	case i >= 0:
		c.Type = tcpcl.Type(i % (len(names) / 2))
	case r.top.peek("bundle").given():
		c.Type = tcpcl.Segment
	default:
		r.top.fail(`a TCPCL record needs a type beside "tcpcl", such as "type":"CONTACT"`)
	}
	layout := uint8(r.version)
	switch in3, in4 := tcpclTypes(3)[c.Type], tcpclTypes(4)[c.Type]; {
	case i >= 0 && in3 != in4:
		layout = uint8(3 + 2*i/len(names))
		if version.uint8(layout) != layout {
			disagree(version, r.kind)
		}
	case c.Type == tcpcl.Contact && (o.peek("eid").given() || o.peek("keepalive").given()):
		layout = 3
	case c.Type == tcpcl.Contact && version.given():
		layout = 4
	}
	switch c.Version = version.uint8(layout); {
	case c.Version == 3 || c.Version == 4:
	case c.Type == tcpcl.Contact && c.Version != 0:
		c.Announced, c.Version = c.Version, layout
	default:
		version.fail("must be 3 or 4; to send another number in a contact header, use --set version=%d", c.Version)
	}
}

// mostFlags is the most that the half byte of version 3 holds, or else a byte.
func (c *tcpclCodec) mostFlags() uint64 {
	if c.Version == 3 && c.Type != tcpcl.Contact {
		return 0x0f
	}
	return math.MaxUint8
}

func (c *tcpclCodec) readCode(o *object) {
	c.Code = uint8(o.key("code").number(c.mostFlags(), c.mostFlags()))
}

func (c *tcpclCodec) readIntroduction(o *object) {
	if c.Type == tcpcl.Contact && c.Version == 4 {
		return
	}
	most := math.MaxInt32
	if c.Version == 4 {
		most = math.MaxUint16
		c.SegmentMRU, c.TransferMRU = o.key("segment_mru").uint64(defaultMRU), o.key("transfer_mru").uint64(defaultMRU)
	}
	c.Keepalive, c.EID = o.key("keepalive").uint16(defaultKeepalive), o.key("eid").bytes(most, nodeName(o.rec.server))
}

func nodeName(server bool) string {
	if server {
		return "dtn://b/"
	}
	return "dtn://a/"
}

func (c *tcpclCodec) readReason(o *object, most, fallback uint64) {
	c.Reason = uint8(code(o.key("reason"), o.key("reason_name"), most, fallback, func(reason uint64) string {
		return (&tcpcl.Message{Version: c.Version, Type: c.Type, Reason: uint8(reason)}).ReasonName()
	}))
}

func (c *tcpclCodec) readFlags(o *object) {
	v4 := c.Version == 4
	marked := c.Type == tcpcl.Segment || c.Type == tcpcl.Ack && v4
	if c.Type == tcpcl.Refuse || v4 && !marked && c.Type != tcpcl.Contact && c.Type != tcpcl.Shutdown {
		return
	}
	number := o.key("flags")
	forms := []form{flagNames(o.key("flag_names"), c.mostFlags(), func(v uint64) []string {
		return (&tcpcl.Message{Version: c.Version, Type: c.Type, Flags: tcpcl.Flags(v)}).FlagNames()
	})}
	var fallback tcpcl.Flags
	switch {
	case marked:
		forms = append(forms, bit(o.key("start"), uint64(tcpcl.Start)), bit(o.key("end"), uint64(tcpcl.End)))
		if !givesFlags(o) {
			fallback = tcpcl.Start | tcpcl.End
		}
	case c.Type == tcpcl.Shutdown && !v4:
		fallback = tcpcl.HasReason // RFC 7242 §6.1 wants one straight after the contact headers
		forms = append(forms, implies(o.peek("reconnect_delay"), uint64(tcpcl.HasDelay)),
			implies(o.peek("reason"), uint64(tcpcl.HasReason)), implies(o.peek("reason_name"), uint64(tcpcl.HasReason)))
	}
	c.Flags = tcpcl.Flags(settle(number, c.mostFlags(), uint64(fallback), forms...))
}

func givesFlags(o *object) bool {
	return slices.ContainsFunc([]string{"flags", "flag_names", "start", "end"}, func(name string) bool { return o.peek(name).given() })
}

func (c *tcpclCodec) readExtensions(o *object) {
	list, at := o.key("extensions"), -1
	var value node
	for i, item := range list.list(math.MaxUint16) {
		e := item.object()
		if !e.key("type").given() {
			item.fail("an extension item needs a type")
		}
		flags := bit(e.key("critical"), tcpcl.Critical).bits
		c.Extensions = append(c.Extensions, tcpcl.Extension{
			Flags: uint8(flags), Type: e.key("type").uint16(0), Value: e.peek("value").atMost(math.MaxUint16, e.key("value").hex()),
		})
		if _, ok := c.TransferLength(); ok && at < 0 {
			at, value = i, e.peek("value")
		}
		e.done("an extension item")
	}
	if c.Type != tcpcl.Segment {
		return
	}
	total := o.key("transfer_length")
	c.readTransferLength(total, value, at)
	for _, n := range []node{list, total} {
		if len(c.Extensions) > 0 && !c.Has(tcpcl.Start) && n.given() && !n.unedited() {
			n.fail("is sent only in a segment with the flag start")
		}
	}
}

// readTransferLength takes a number, or true for the length of the transfer.
func (c *tcpclCodec) readTransferLength(total, value node, at int) {
	if !total.given() || total.unedited() && at < 0 || total.kind == kindBool && !total.bool() {
		return
	}
	if at < 0 {
		at, c.Extensions = len(c.Extensions), append(c.Extensions, tcpcl.Extension{Type: tcpcl.TransferLengthType, Value: make([]byte, 8)})
	}
	if c.follows = total.kind == kindBool; c.follows {
		return
	}
	item := c.Extensions[at].Value
	n := settle(total, math.MaxUint64, 0, form{node: value, mask: math.MaxUint64, bits: binary.BigEndian.Uint64(item)})
	binary.BigEndian.PutUint64(item, n)
}

func (c *tcpclCodec) encode(edits scopedEdits) []byte { return c.Append(nil, edits[outermost]...) }

func (c *tcpclCodec) trace(cursor *wire.Cursor) {
	if c.Type == tcpcl.Contact {
		_ = new(tcpcl.Message).DecodeContact(cursor, c.Version)
	} else {
		_ = new(tcpcl.Message).Decode(cursor, c.Version)
	}
}
