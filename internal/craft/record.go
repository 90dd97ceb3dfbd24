package craft

import (
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
)

// maxEdits bounds the edits of one message, each of which searches the field tree.
const maxEdits = 256

var protocols = []dissect.Proto{dissect.TCPCL, dissect.Bundle, dissect.PRoPHET, dissect.TBRPF, dissect.UDPCL}

// A route is a direction between two addresses, or if there are none, a side.
type route struct {
	src, dst   netip.AddrPort
	server     bool
	connection uint64
}

func (r route) reverse() route {
	return route{src: r.dst, dst: r.src, server: !r.src.IsValid() && !r.server, connection: r.connection}
}

// A record is one protocol's part of an object of the input.
type record struct {
	*builder
	route
	number int // of the object, from 1
	proto  dissect.Proto
	time   time.Time
	kind   node // the key "type"
	inner  bool // the object has this protocol inside another, whose the keys at the top are

	top, body, wire *object
	seal            map[digest]bool
	whole           longDigest // of the message that the record starts
	scope           string     // the group of the field tree that is this record's, in a message of several
}

// group sorts the objects of the input into messages.
func (b *builder) group(values []*value) {
	for i, v := range values {
		for _, r := range b.records(v, i+1) {
			if b.err != nil {
				return
			}
			if n := len(b.messages); r.continues() && n > 0 && b.messages[n-1].goesOnWith(r) {
				b.messages[n-1].records = append(b.messages[n-1].records, r)
			} else {
				b.messages = append(b.messages, &message{builder: b, records: []*record{r}})
			}
		}
	}
}

func (r *record) continues() bool {
	return (r.proto == dissect.PRoPHET || r.proto == dissect.TBRPF) && (r.body.key("continues").bool() || r.wire.peek("continues").bool())
}

func (m *message) goesOnWith(r *record) bool {
	first := m.records[0]
	return first.proto == r.proto && first.route == r.route && first.top.peek("frame").uint64(0) == r.top.peek("frame").uint64(0)
}

// records returns one record, or for an object such as a segment with its bundle, several.
func (b *builder) records(v *value, number int) (list []*record) {
	r := &record{builder: b, number: number}
	if v.kind != kindObject {
		b.fail(&Error{Line: v.line, Reason: `a record is an object such as {"bundle":{}}, and this is ` + v.kind.String()})
		return nil
	}
	r.top = node{value: v, line: v.line, rec: r}.object()
	r.kind, r.time, r.wire = r.top.key("type"), r.top.key("time").time(), r.top.key("wire").object()
	r.readRoute()
	r.readSeal()
	for _, name := range []string{"edits", "truncate", "append", "allow", "invalid", "comment", "frame", "info", "error", "findings", "fields", "hex"} {
		r.top.key(name)
	}
	for i, proto := range r.protocols() {
		part := r
		if i > 0 {
			part = &record{builder: b, route: r.route, number: number, time: r.time, inner: true}
			part.top = node{line: v.line, rec: part}.object()
			part.kind, part.wire = part.top.node, part.top.object()
		}
		body := r.top.peek(proto.String())
		body.rec = part
		part.proto, part.body = proto, body.object()
		list = append(list, part)
	}
	if len(list) > 1 && list[len(list)-1].proto == dissect.PRoPHET {
		list[len(list)-1].kind, r.kind = r.kind, node{rec: r}
		if list[0].proto == dissect.TCPCL {
			r.top.fail("put the PRoPHET TLV in a record of its own, after this one")
		}
	}
	return list
}

func (r *record) readRoute() {
	endpoint := func(n node) netip.AddrPort {
		if !n.is(kindText) {
			return netip.AddrPort{}
		}
		addr, err := netip.ParseAddrPort(n.text)
		if err != nil {
			n.fail("is %s; write an address and a port, such as 192.0.2.1:4556 or [2001:db8::1]:4556", n.shown())
		}
		return addr
	}
	src, dst, side := r.top.key("src"), r.top.key("dst"), r.top.key("side")
	r.src, r.dst, r.server = endpoint(src), endpoint(dst), side.choice([]string{"client", "server"}) == 1
	r.connection = r.top.key("connection").uint64(0)
	switch {
	case src.given() != dst.given():
		r.top.fail("give both src and dst, or neither")
	case r.src.Addr().Is6() != r.dst.Addr().Is6():
		dst.fail("is of another IP version than src")
	case src.given() && side.given():
		side.fail("is for records without src and dst; remove it")
	}
}

// protocols returns those of the object, from the outermost in.
func (r *record) protocols() (found []dissect.Proto) {
	var names []string
	for _, p := range protocols {
		if names = append(names, p.String()); r.top.key(p.String()).given() {
			found = append(found, p)
		}
	}
	proto := r.top.key("proto")
	if r.top.peek("destination").given() || r.top.peek("source").given() || r.top.peek("payload").given() {
		r.top.fail(`the keys of a bundle go inside "bundle", as in {"bundle":{"destination":"ipn:2.1"}}`)
	}
	r.top.done("a record")

	outer := dissect.None
	if i := proto.choice(names); i >= 0 {
		outer = protocols[i]
	} else if len(found) == 0 || found[0] == dissect.Bundle {
		outer = r.protocolOfType()
	}
	switch {
	case outer == dissect.None || len(found) > 0 && slices.Contains(found, outer):
	case len(found) == 0 || outer == dissect.TCPCL && found[0] == dissect.Bundle:
		found = slices.Insert(found, 0, outer)
	case proto.given():
		disagree(proto, r.top.peek(found[0].String()))
	default:
		disagree(r.kind, r.top.peek(found[0].String()))
	}
	if len(found) == 0 {
		r.top.fail("the record needs a type, or one of the keys %s", strings.Join(names[:4], ", "))
	}
	for i := 1; i < len(found); i++ {
		if found[i] != found[i-1]+1 || found[i] > dissect.PRoPHET {
			r.top.fail("%s does not carry %s; make them two records", found[i-1], found[i])
		}
	}
	return found
}

func (r *record) protocolOfType() dissect.Proto {
	var names []string
	var owners []dissect.Proto
	for i, list := range [][]string{slices.Concat(tcpclTypes(3)[1:], tcpclTypes(4)[1:]), {"BUNDLE"}, prophetTypes()[1:], tbrpfTypes()} {
		for _, name := range list {
			if name != "UNKNOWN" && name != "HEADER" {
				names, owners = append(names, name), append(owners, protocols[i])
			}
		}
	}
	if i := r.kind.choice(names); i >= 0 {
		return owners[i]
	}
	return dissect.None
}
