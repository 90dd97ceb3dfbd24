package dissect

import (
	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/prophetlink"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A PRoPHETItem is one TLV with the header of its message, or of the first
// submessage. String IDs are resolved as far as the capture shows the dictionary.
type PRoPHETItem struct {
	Version uint8 // of the layout: 2 over TCP, and 1 in a bundle
	Header  *prophet.Header
	TLV     *prophet.TLV // nil if the message has none to read, or its header has a fault
	// Crossing says that the receiver has sent part of a message whose records are
	// still to come. This item may already be an answer to that part.
	Crossing bool

	dictionary prophet.Dictionary
}

var prophetOverTCP = streamProtocol{
	proto:  PRoPHET,
	opens:  func(d *Dissector, head []byte, final bool) flow.Verdict { return d.prophet.Opens(head, final) },
	probe:  func(d *Dissector, _ bool) flow.Probe { return d.prophet.NewProbe() },
	follow: func(c *conversation, _ uint8) flow.Stream { return c.d.prophet.NewLink(c) },
}

// Item implements prophetlink.Sink.
func (c *conversation) Item(side flow.Side, at flow.Stamp, item *prophetlink.Item) {
	r := c.begin(side, at, PRoPHET)
	r.PRoPHET = &c.d.prophetItem
	*r.PRoPHET = PRoPHETItem{Version: item.Version, Header: &item.Header, Crossing: item.Crossing, dictionary: item.Dictionary}
	if item.HasTLV {
		r.PRoPHET.TLV = &item.TLV
	}
	r.Header, r.Body, r.Incomplete, r.Err = item.HeaderBytes, item.Body, item.Incomplete, item.Err
	c.emit(r)
}

func prophetType(r *Record) string {
	if r.PRoPHET.TLV == nil {
		return "HEADER"
	}
	return r.PRoPHET.TLV.Type.String()
}

func tracePRoPHET(r *Record) []wire.Field {
	item := r.PRoPHET
	header, body := tracer(wire.Span{Bytes: r.Header}), tracer(r.Body)
	_ = new(prophet.Header).Decode(header, item.Version)
	if item.TLV != nil {
		_ = new(prophet.TLV).Decode(body, item.Version, item.dictionary)
	}
	return append(header.Fields(), body.Fields()...)
}
