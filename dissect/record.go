package dissect

import (
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Proto is the protocol of a record.
type Proto uint8

// The protocols.
const (
	None Proto = iota
	TCPCL
	Bundle
	PRoPHET
	TBRPF
	UDPCL // only its keep-alive (RFC 7122 §3.4); its other datagrams are bundles
)

// protocols holds what each protocol tells about its records.
var protocols = [...]struct {
	name     string
	typeName func(*Record) string
	trace    func(*Record) []wire.Field
}{
	None:    {"none", func(*Record) string { return "" }, func(*Record) []wire.Field { return nil }},
	TCPCL:   {"tcpcl", func(r *Record) string { return r.TCPCL.Name() }, traceTCPCL},
	Bundle:  {"bundle", func(*Record) string { return "BUNDLE" }, traceBundle},
	PRoPHET: {"prophet", prophetType, tracePRoPHET},
	TBRPF:   {"tbrpf", tbrpfType, traceTBRPF},
	UDPCL:   {"udpcl", func(*Record) string { return "KEEPALIVE" }, traceKeepalive},
}

func (p Proto) String() string {
	if int(p) >= len(protocols) {
		return "unknown"
	}
	return protocols[p].name
}

// A Record is one message. The member that Proto names is set, and the others
// are nil.
type Record struct {
	// Frame counts packets from 1. It is the one with which the message was complete.
	Frame    uint64
	Time     time.Time
	Src, Dst netip.AddrPort
	Proto    Proto

	// Connection counts from 1 the TCP connections that carry one of the
	// protocols, in the order in which they are recognised. It is 0 for UDP.
	Connection uint64
	Side       Side // of the sender

	TCPCL   *tcpcl.Message
	Bundle  *bundle.Bundle
	PRoPHET *PRoPHETItem
	TBRPF   *TBRPFItem

	// Incomplete says that only a part was captured, or of a bundle, sent.
	Incomplete bool
	// Doubtful says that the message was found by a search after a gap, and that
	// too little has followed to rule out that it is part of a payload.
	Doubtful bool
	// Err says what is malformed; see wire.Error. The lack of bytes that the
	// capture missed is no error. With either, members that were not read are zero.
	Err error

	// Header and Body are the bytes. A Header is that of a TCPCL message, or the
	// one that a TLV or a TBRPF message shares with its neighbours. Offsets in
	// Fields, in Err and in Body count from its start.
	Header []byte
	Body   wire.Span
}

// Type returns the name of the message's type, such as "XFER_ACK" or "BUNDLE".
func (r *Record) Type() string { return protocols[r.Proto].typeName(r) }

// Fields returns the field tree. It decodes the record again to build it, so
// that records whose tree nobody wants cost no allocation.
func (r *Record) Fields() []wire.Field { return protocols[r.Proto].trace(r) }

// tracer returns a cursor that records the fields that it reads from s.
func tracer(s wire.Span) *wire.Cursor {
	c := &wire.Cursor{}
	c.Reset(s)
	c.Trace()
	return c
}

// joined returns the header and the body as one span, given that they adjoin.
func (r *Record) joined() wire.Span {
	s := wire.Span{Bytes: slices.Concat(r.Header, r.Body.Bytes), Holes: slices.Clone(r.Body.Holes)}
	for i := range s.Holes {
		s.Holes[i].At += len(r.Header)
	}
	return s
}
