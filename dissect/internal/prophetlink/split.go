package prophetlink

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// maxSplits bounds the messages of one side whose submessages are interleaved.
const maxSplits = 16

// A split is a message that is arriving as submessages (RFC 6693 §4.1).
type split struct {
	transaction uint32
	count, next uint16
	bytes       []byte // the first submessage, and the bodies of the others
}

// A place is where a submessage other than the first belongs.
type place struct {
	transaction uint32
	number      uint16
}

// submessageOffset is where the S flag and the number lie in a header.
const submessageOffset = 12

// addPart takes the submessage whose header was decoded last. If cut, the rest of it is missing.
func (r *reader) addPart(whole, body []byte, cut bool) {
	here := place{r.item.Header.Transaction, r.item.Header.Submessage}
	if i := r.appendPart(whole, body, cut); i >= 0 && (cut || r.splits[i].next == r.splits[i].count) {
		r.ended = here
		r.finishSplit(i, cut)
	}
}

// splitOf returns the index of the split that a submessage continues, or -1.
func (r *reader) splitOf(h *prophet.Header) int {
	i := slices.IndexFunc(r.splits, func(s *split) bool { return s.transaction == h.Transaction })
	// The text does not say that submessages share a transaction.
	if i < 0 && !h.First && !r.broken && len(r.splits) == 1 && r.splits[0].next == h.Submessage && r.ended != (place{h.Transaction, h.Submessage}) {
		return 0
	}
	return i
}

// repeats reports whether a submessage is the latest of split i, or of a finished
// message, once more. §3.2 allows retransmission.
func (r *reader) repeats(i int, h *prophet.Header, whole, body []byte) bool {
	switch {
	case i < 0:
		return !h.First && r.ended == place{h.Transaction, h.Submessage}
	case h.First:
		return bytes.Equal(r.splits[i].bytes, whole)
	}
	return h.Submessage == r.splits[i].next-1 && bytes.HasSuffix(r.splits[i].bytes, body)
}

// outOfTurn gives out the header of a submessage that is not the next of split i,
// and what there is of that. A gap would have ended the split, so the sender is at fault.
func (r *reader) outOfTurn(i int) {
	s, item := r.splits[i], &r.item
	r.sink.Unreadable(r.side, r.at, fmt.Sprintf("submessage %d of transaction %d did not come in its turn", s.next, s.transaction))
	what := fmt.Sprintf("is %d", item.Header.Submessage)
	if item.Header.First {
		what = "has the S flag"
	}
	item.Err = &wire.Error{Field: "submessage", Offset: submessageOffset, Reason: fmt.Sprintf("%s where number %d of a message in %d parts is due", what, s.next, s.count)}
	r.walk(r.origin, nil, false)
	r.finishSplit(i, true)
}

// appendPart returns the index of the split that the part went to, or -1.
func (r *reader) appendPart(whole, body []byte, cut bool) int {
	h := r.item.Header
	i := r.splitOf(&h)
	switch {
	case r.repeats(i, &h, whole, body):
		return -1
	case i >= 0 && (h.First || h.Submessage != r.splits[i].next):
		if cut { // too little is left to tell it from a repeat
			return i
		}
		if r.outOfTurn(i); !h.First {
			return -1
		}
	case !h.First && (i < 0 || r.item.Err != nil):
		// Its body may begin inside a TLV, so only the header can be shown.
		if r.walk(r.origin, nil, i < 0); i < 0 {
			r.broken = true
			return -1
		}
	}
	if h.First {
		if len(r.splits) == maxSplits {
			r.sink.Unreadable(r.side, r.at, fmt.Sprintf("more than %d messages are in submessages at once", maxSplits))
			r.finishSplit(0, true)
		}
		i, body = len(r.splits), whole
		r.splits = append(r.splits, &split{transaction: h.Transaction, count: h.Submessage})
	}

	s := r.splits[i]
	var limit flow.Limit
	if s.bytes, limit = r.Limits.AppendControl(s.bytes, body, len(s.bytes)+len(body)); limit == "" {
		s.next++
		return i
	}
	r.sink.Passed(r.side, r.at, limit, fmt.Sprintf("the rest of the message of transaction %d is not read", h.Transaction))
	r.finishSplit(i, true)
	r.sink.LostTrack(r.side, r.at)
	return -1
}

func (r *reader) finishSplit(i int, cut bool) {
	s := r.splits[i]
	r.splits, r.broken = slices.Delete(r.splits, i, i+1), r.broken || cut
	if len(s.bytes) > 0 {
		item := r.decodeHeader(2, s.bytes)
		r.walk(r.origin, s.bytes[len(item.HeaderBytes):], cut)
	}
	r.Limits.Pool.Release(s.bytes)
}

// dropSplits gives out the messages that are under way, as far as they came.
func (r *reader) dropSplits() {
	r.broken = true
	for len(r.splits) > 0 {
		r.finishSplit(0, true)
	}
}
