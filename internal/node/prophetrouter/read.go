package prophetrouter

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

const (
	version = 2
	// maxHeader leaves room for a length that is padded with zero groups.
	maxHeader = 64
	// maxSplits bounds the messages whose submessages are interleaved.
	maxSplits = 16
)

// A reader turns a stream into messages (§4.1).
type reader struct {
	buffer []byte // the start of a message
	splits []*split
	held   int            // the bytes in splits
	last   prophet.Header // of the latest submessage
}

// A split is a message that is arriving as submessages.
type split struct {
	header prophet.Header // of the first, which has their count
	next   uint16
	body   []byte
}

func (c *contact) read(data []byte) {
	r := &c.reader
	buffered := len(r.buffer) > 0
	if buffered {
		r.buffer = append(r.buffer, data...)
		data = r.buffer
	}
	size := len(data)
	for !c.closed {
		h, body, ok := c.frame(data)
		if !ok {
			break
		}
		data = data[h.Length:]
		if h.Split() {
			c.submessageArrives(&h, body)
		} else {
			c.messageArrives(&h, body)
		}
	}
	switch {
	case c.closed || len(data) == 0:
		r.buffer = nil
	case !buffered || len(data) < size:
		r.buffer = bytes.Clone(data)
	}
}

// frame returns the message at the start of data, if all of it is there.
func (c *contact) frame(data []byte) (h prophet.Header, body []byte, ok bool) {
	if len(data) < 2 {
		return h, nil, false
	}
	// DTN2 has the version in the first byte, and §5.4 where version 2 has it.
	if data[0] == 1 || data[0] == 0 && data[1]>>4 == 1 {
		c.close(Version1, "the peer speaks version 1 of PRoPHET")
		return h, nil, false
	}
	cursor := wire.NewCursor(data[:min(len(data), maxHeader)])
	err := h.Decode(cursor, version)
	switch {
	case cursor.Faults() != nil:
		c.close(ProtocolError, fmt.Sprintf("not PRoPHET version 2: %v", cursor.Faults()))
	case cursor.Short() && len(data) < maxHeader:
	case err != nil:
		c.close(ProtocolError, fmt.Sprintf("a header is invalid: %v", err))
	case h.Length > uint64(c.config.MaxMessage):
		c.fail(&h, OverLimit, fmt.Sprintf("max-message: a message has %d bytes", h.Length))
	case h.Length <= uint64(len(data)):
		return h, data[cursor.Offset():h.Length], true
	}
	return h, nil, false
}

func (c *contact) submessageArrives(h *prophet.Header, part []byte) {
	r := &c.reader
	if *h == r.last { // §3.2 allows retransmission
		return
	}
	r.last = *h
	i := slices.IndexFunc(r.splits, func(s *split) bool { return s.header.Transaction == h.Transaction })
	if i < 0 && !h.First && len(r.splits) == 1 {
		i = 0 // the text does not say that submessages share a transaction
	}
	switch {
	case r.held+len(part) > c.config.MaxMessage || h.First && len(r.splits) == maxSplits:
		c.fail(h, OverLimit, fmt.Sprintf("max-message: %d unfinished messages have %d bytes", len(r.splits), r.held+len(part)))
		return
	case h.First && i < 0:
		i, r.splits = len(r.splits), append(r.splits, &split{header: *h})
	case h.First || i < 0 || h.Submessage != r.splits[i].next:
		c.fail(h, ProtocolError, fmt.Sprintf("submessage %d of transaction %d is out of turn", h.Submessage, h.Transaction))
		return
	}
	s := r.splits[i]
	s.body, s.next, r.held = append(s.body, part...), s.next+1, r.held+len(part)
	if s.next < s.header.Submessage {
		c.succeed(h, submessageReceived)
		return
	}
	r.splits, r.held = slices.Delete(r.splits, i, i+1), r.held-len(s.body)
	c.messageArrives(&s.header, s.body)
}

func (c *contact) messageArrives(h *prophet.Header, body []byte) {
	// One TLV at a time, so that a message of many small ones takes no more memory than itself.
	var (
		t      prophet.TLV
		cursor wire.Cursor
	)
	for len(body) > 0 && !c.closed {
		cursor.Reset(wire.Span{Bytes: body})
		err := t.Decode(&cursor, version, nil)
		if err != nil && (cursor.Short() || !onlyNested(err, body[:cursor.Offset()])) {
			c.fail(h, ProtocolError, fmt.Sprintf("a TLV is invalid: %v", err))
			return
		}
		body = body[cursor.Offset():]
		c.dispatch(h, &t)
	}
	if h.Result == prophet.Failure && c.established() {
		c.close(PeerError, fmt.Sprintf("the peer reports a failure with code 0x%02x", h.Code))
	}
	c.succeed(h, genericSuccess)
}

// onlyNested reports whether all that is wrong with a TLV is further ones after
// its fields. §4.2 allows that and defines none, so they are skipped.
func onlyNested(err error, tlv []byte) bool {
	var surplus *wire.Error
	if !errors.As(err, &surplus) || surplus.Field != "tlv" {
		return false
	}
	var inner prophet.TLV
	for cursor := wire.NewCursor(tlv[surplus.Offset:]); cursor.Len() > 0; {
		if inner.Decode(cursor, version, nil) != nil {
			return false
		}
	}
	return true
}
