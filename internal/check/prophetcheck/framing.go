package prophetcheck

import (
	"fmt"
	"strings"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// privateTLV is the first TLV type for private use (§7.6).
const privateTLV = 0xd0

var kinds = [...]struct {
	name   string
	layout rules.ID
}{
	prophet.Unknown:        {"a TLV", "prophet-tlv-length"},
	prophet.Hello:          {"a Hello", "prophet-hello-layout"},
	prophet.Error:          {"an Error", "prophet-error-layout"},
	prophet.RIBDictionary:  {"a dictionary TLV", "prophet-dictionary-layout"},
	prophet.RIB:            {"a RIB", "prophet-rib-layout"},
	prophet.BundleOffer:    {"an Offer", "prophet-offer-layout"},
	prophet.BundleResponse: {"a Response", "prophet-offer-layout"},
}

// framing is where a node is in its messages.
type framing struct {
	message          uint64 // counts them
	length, position uint64 // of the current one; the length is 0 if it came as submessages
	astray           bool   // after a wrong length, what looks like a fault may be any bytes
	unmet            bool   // the stream stopped between two TLVs of a message
	misfit           *misfit
}

// A misfit is a TLV that its fields do not fill. Whether its length or its
// content is wrong shows in whether a TLV follows it.
type misfit struct {
	at     judge.Place
	layout rules.ID
	seen   string
}

func (f *framing) atEnd() bool { return f.position == f.length }

// read judges the form of a record, and reports whether it has a TLV to go on with.
func (n *node) read(r *dissect.Record) bool {
	h, t := r.PRoPHET.Header, r.PRoPHET.TLV
	if n.misfit != nil {
		n.settleMisfit(t == nil || r.Err == nil && known(t))
	}
	if t == nil {
		n.bareHeader(r)
		return false
	}
	if h.Protocol != 0 || h.Version != 2 {
		n.foreignTLV(h, t)
		return false
	}
	if r.Body.Offset == len(r.Header) {
		n.startMessage(h, t)
	}
	n.position = uint64(r.Body.Offset + len(r.Body.Bytes))
	switch {
	case n.astray:
		return false
	case t.Type == prophet.Unknown && t.Code == 0 && t.Flags>>4 == 2:
		n.raise("prophet-message-length", fmt.Sprintf("declared a message of %d bytes, in which the next header begins at offset %d", h.Length, r.Body.Offset),
			"a length that ends with the last TLV")
	case r.Err != nil:
		if n.faultyTLV(r) {
			return true
		}
	case r.Incomplete:
		n.becomeUnsure()
		return false
	default:
		return true
	}
	n.goAstray()
	return false
}

func known(t *prophet.TLV) bool { return t.Type != prophet.Unknown || t.Code >= privateTLV }

func (n *node) becomeUnsure() {
	n.unsure, n.pulse, n.peer.pulse = true, pulse{}, pulse{}
	n.forgive(everyDuty...)
}

func (n *node) goAstray() {
	n.astray = true
	n.becomeUnsure()
}

// startMessage takes a header of version 2, and the first TLV if there is one.
func (n *node) startMessage(h *prophet.Header, t *prophet.TLV) {
	n.message, n.length, n.position = n.message+1, h.Length, 0
	if h.Split() {
		n.length = 0
	}
	if n.astray = n.astray && (h.Split() || !definedResult(h.Result)); !n.astray {
		n.header(h, t)
	}
}

// bareHeader takes a record without a TLV.
func (n *node) bareHeader(r *dissect.Record) {
	h := r.PRoPHET.Header
	switch {
	case r.Err != nil:
		n.faultyHeader(h, judge.Faults(r.Err)[0])
		n.goAstray()
	case !r.Incomplete:
		n.startMessage(h, nil)
		n.position = n.length
	default:
		if h.Split() && !h.First && n.whole() {
			n.raise("prophet-submessage-sequence", fmt.Sprintf("sent submessage %d of transaction %d, of which no message was under way", h.Submessage, h.Transaction),
				"a first submessage with the S flag and a count that includes this one")
		}
		n.unmet = !n.astray && n.position < n.length
		n.becomeUnsure()
	}
}

func (n *node) faultyHeader(h *prophet.Header, fault *wire.Error) {
	const privateProtocol = 0xf0
	switch {
	case n.astray:
	case fault.Field == "protocol":
		if h.Protocol < privateProtocol || h.Version != 2 {
			n.raise("prophet-protocol-number", fmt.Sprintf("began a message with protocol number %d", h.Protocol), "0")
		}
	case fault.Field == "version":
		n.otherVersion(h)
	case fault.Field == "submessage":
		n.raise("prophet-submessage-sequence", fmt.Sprintf("sent a submessage of transaction %d whose number %s", h.Transaction, fault.Reason),
			"the S flag on the first alone, and then the numbers from 1 in order")
	default:
		n.raise("prophet-message-length", "sent a message whose length "+predicate(fault), "the size of the header and the TLVs")
	}
}

// predicate returns what is wrong with a length field.
func predicate(fault *wire.Error) string {
	if oversized(fault) {
		return "exceeds 64 bits"
	}
	return fault.Reason
}

func oversized(fault *wire.Error) bool { return strings.HasPrefix(fault.Reason, "SDNV") }

// faultyTLV reports whether the TLV is sound after all.
func (n *node) faultyTLV(r *dissect.Record) bool {
	faults := judge.Faults(r.Err)
	fault, kind, data := faults[len(faults)-1], kinds[r.PRoPHET.TLV.Type], r.Body.Bytes
	c := wire.NewCursor(data)
	c.Uint16("type and flags")
	declared := c.SDNV("length")
	switch {
	case c.Short(), declared > uint64(len(data)) && fault.Field != "tlv" && !oversized(fault):
		// The TLV's length and its fields agree that there is more.
		n.raise("prophet-message-length", fmt.Sprintf("ended a message after %d bytes, inside the %s of %s", n.position, fault.Field, kind.name),
			"a length that counts the header and every TLV whole")
	case fault.Field == "tlv_length":
		n.raise("prophet-tlv-length", fmt.Sprintf("sent %s whose length %s", kind.name, predicate(fault)), "the size of the TLV with its header")
	case oversized(fault): // no text forbids a number that we cannot read
	case declared > uint64(len(data)):
		n.raise("prophet-tlv-length", fmt.Sprintf("declared %d bytes for %s, where its message has %d left", declared, kind.name, len(data)),
			"the size of the TLV with its header")
	case fault.Field != "tlv":
		n.misfits(kind.layout, fmt.Sprintf("sent %s of %d bytes that ends before its %s is complete", kind.name, declared, fault.Field))
	default:
		surplus := data[fault.Offset-r.Body.Offset:]
		if n.nested(surplus) {
			return true
		}
		n.misfits(kind.layout, fmt.Sprintf("sent %s of %d bytes with %s after its last field", kind.name, declared, judge.Count(len(surplus), "byte")))
	}
	return false
}

// nested reports whether bytes are TLVs, which §4.2 allows inside another.
func (n *node) nested(data []byte) bool {
	var t prophet.TLV
	meaningful := false
	for c := wire.NewCursor(data); c.Len() > 0; {
		if t.Decode(c, 2, nil) != nil || !known(&t) {
			return false
		}
		meaningful = meaningful || t.Type != prophet.Unknown
	}
	if meaningful {
		n.becomeUnsure()
	}
	return true
}

func (n *node) misfits(layout rules.ID, seen string) {
	n.misfit = &misfit{n.here(), layout, seen}
	if n.position >= n.length {
		n.settleMisfit(true)
	}
}

func (n *node) settleMisfit(lengthHolds bool) {
	m := n.misfit
	if n.misfit = nil; lengthHolds {
		n.raiseAt(m.at, m.layout, m.seen, "counts, lengths and flags that describe exactly the fields that follow")
	} else {
		n.raiseAt(m.at, "prophet-tlv-length", m.seen, "the size of the TLV with its header")
	}
}

// closeInMessage judges a FIN. One inside a TLV, or after the peer's, is taken for an abort.
func (n *node) closeInMessage() {
	if n.unmet && !n.peer.tcp.Closed && !n.upset {
		n.raise("prophet-message-length", fmt.Sprintf("declared a message of %d bytes, and closed after whole TLVs that bring it to %d", n.length, n.position),
			"a length that ends with the last TLV")
	}
}
