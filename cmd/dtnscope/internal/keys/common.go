package keys

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/summary"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// Protocols returns the values of the key "proto".
func Protocols() []string {
	var names []string
	for p := dissect.TCPCL; p.String() != "unknown"; p++ {
		names = append(names, p.String())
	}
	return names
}

func types() []string {
	names := []string{"BUNDLE", "HEADER"}
	for t := tcpcl.Unknown; t <= tcpcl.SessionInit; t++ {
		names = append(names, (&tcpcl.Message{Version: 3, Type: t}).Name(), (&tcpcl.Message{Version: 4, Type: t}).Name())
	}
	for t := prophet.Hello; t <= prophet.BundleResponse; t++ {
		names = append(names, t.String())
	}
	for t := tbrpf.PadN; t.Known(); t++ {
		names = append(names, t.String())
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func commonKeys() []*Key {
	captured := func(r *Reader) bool { return r.Frame != 0 }
	proto := label("proto", "tcpcl, bundle, prophet, tbrpf, or udpcl for a UDP keep-alive", func(r *Reader) string { return r.Proto.String() })
	kind := label("type", "The message's name in its specification", func(r *Reader) string { return r.Type() })
	info := text("info", "The description that the text format prints; in JSON only through --fields", func(r *Reader) {
		r.addAppended(summary.Append(r.texts, r.Record))
	})
	info.Optional = true
	return []*Key{
		number("frame", "The packet with which the message was complete, from 1", func(r *Reader) uint64 { return r.Frame }).when(captured),
		text("time", "When that packet was captured, in UTC", func(r *Reader) { r.addTime(r.Time) }).when(captured),
		endpoint("src", "The sender's address and port", func(r *Reader) netip.AddrPort { return r.Src }).when(captured),
		endpoint("dst", "The receiver's address and port", func(r *Reader) netip.AddrPort { return r.Dst }).when(captured),
		number("connection", "The TCP connection, as `sessions` numbers it", func(r *Reader) uint64 { return r.Connection }).
			when(func(r *Reader) bool { return captured(r) && r.Connection != 0 }),
		proto.oneOf(Protocols()...),
		kind.oneOf(types()...),
		info,
		text("error", "What is malformed, with the field and its offset", func(r *Reader) {
			r.addAppended(summary.AppendError(r.texts, r.Err))
		}).when(func(r *Reader) bool { return r.Err != nil }),
	}
}

func endpoint(name, doc string, get func(*Reader) netip.AddrPort) *Key {
	k := text(name, doc, func(r *Reader) { r.addAppended(get(r).AppendTo(r.texts)) })
	k.Check = func(value string) error {
		if addr, err := netip.ParseAddr(value); err == nil {
			return fmt.Errorf("%s includes the port; for any port, write: %s startsWith %q",
				name, name, strings.TrimSuffix(netip.AddrPortFrom(addr, 0).String(), "0"))
		}
		return nil
	}
	return k
}

func protocol(p dissect.Proto, doc string, children ...*Key) *Key {
	incomplete := sparse("incomplete", "Only a part was captured or sent", func(r *Reader) bool { return r.Incomplete })
	return object(p.String(), doc, append(children, incomplete)...).when(func(r *Reader) bool { return r.Proto == p })
}
