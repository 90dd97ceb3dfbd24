// Package prophetlink follows the links between PRoPHET routers: it cuts out
// messages, joins submessages, and keeps the dictionaries that give string IDs
// their meaning.
package prophetlink

import (
	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// An Item is one TLV, or a message in which there is none to be read.
type Item struct {
	Version     uint8 // of the layout
	Header      prophet.Header
	HeaderBytes []byte
	HasTLV      bool
	TLV         prophet.TLV
	Body        wire.Span          // the TLV's bytes
	Dictionary  prophet.Dictionary // that resolved its string IDs
	Incomplete  bool               // some of it is not in the capture
	Crossing    bool               // the other side is in the middle of a message
	Err         error
}

// A Sink gets what a link finds. Pointers are valid during the call.
type Sink interface {
	flow.Reporter
	Item(side flow.Side, at flow.Stamp, item *Item)
}

// Shared is the limits and the scratch memory of all links of a dissector.
type Shared struct {
	Limits *flow.Limits

	cursor  wire.Cursor
	item    Item
	message prophet.Message
	pairs   map[[2]string]*pair
}

// A vocabulary is the dictionaries of a link, which the versions keep differently.
type vocabulary interface {
	// lookup returns the dictionary for the TLV whose first byte is code.
	lookup(side flow.Side, code byte) prophet.Dictionary
	// learn takes in a TLV, and returns the limit that kept it from doing so, if any.
	learn(side flow.Side, item *Item) flow.Limit
}

// An origin is where the items of a message come from and go to.
type origin struct {
	sink  Sink
	side  flow.Side
	at    flow.Stamp
	names vocabulary
	other *reader // of the other side; nil in version 1
}

// decodeHeader starts the shared item afresh with the header that opens data.
func (s *Shared) decodeHeader(version uint8, data []byte) *Item {
	c, item := &s.cursor, &s.item
	c.Reset(wire.Span{Bytes: data})
	item.Err = item.Header.Decode(c, version)
	item.Version, item.HeaderBytes = version, data[:c.Offset()]
	item.HasTLV, item.Body, item.Dictionary, item.Incomplete = false, wire.Span{}, nil, false
	return item
}

// walk gives out the TLVs in the body of the message whose header was decoded
// last. If cut, the capture lacks the rest of the body.
func (s *Shared) walk(from origin, body []byte, cut bool) {
	c, item := &s.cursor, &s.item
	item.Crossing = from.other.busy()
	if item.Err != nil || len(body) == 0 {
		item.Incomplete = cut
		from.sink.Item(from.side, from.at, item)
	}
	for offset := len(item.HeaderBytes); len(body) > 0; {
		c.Reset(wire.Span{Offset: offset, Bytes: body})
		if !cut {
			c.Enter("body", uint64(len(body))) // so that a TLV that overruns it is at fault
		}
		item.Dictionary = from.names.lookup(from.side, body[0])
		_ = item.TLV.Decode(c, item.Version, item.Dictionary)
		size := len(body)
		if c.OK() {
			size = c.Offset() - offset
		}
		item.HasTLV, item.Body = true, wire.Span{Offset: offset, Bytes: body[:size]}
		item.Err, item.Incomplete = c.Faults(), c.Short()
		from.sink.Item(from.side, from.at, item)
		if limit := from.names.learn(from.side, item); limit != "" {
			from.sink.Passed(from.side, from.at, limit, "further string IDs of the link stay unresolved")
		}
		offset, body = offset+size, body[size:]
	}
	if cut && !item.Incomplete { // between two TLVs
		item.HasTLV, item.Body, item.Err, item.Incomplete = false, wire.Span{}, nil, true
		from.sink.Item(from.side, from.at, item)
	}
}
