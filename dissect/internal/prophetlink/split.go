package prophetlink

import (
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
)

// maxSplits bounds the messages of one side whose submessages are interleaved.
const maxSplits = 16

// A split is a message that is arriving as submessages (RFC 6693 §4.1).
type split struct {
	transaction uint32
	count, next uint16
	bytes       []byte // the first submessage, and the bodies of the others
}

// addPart takes the submessage whose header was decoded last. If cut, the rest of it is missing.
func (r *reader) addPart(whole, body []byte, cut bool) {
	if i := r.appendPart(whole, body); i >= 0 && (cut || r.splits[i].next == r.splits[i].count) {
		r.finishSplit(i, cut)
	}
}

// appendPart returns the index of the split that the part went to, or -1.
func (r *reader) appendPart(whole, body []byte) int {
	h := r.item.Header
	i := slices.IndexFunc(r.splits, func(s *split) bool { return s.transaction == h.Transaction })
	if i >= 0 && (h.First || h.Submessage != r.splits[i].next) {
		r.sink.Unreadable(r.side, r.at, fmt.Sprintf("submessage %d of transaction %d did not come in its turn", r.splits[i].next, h.Transaction))
		r.finishSplit(i, true)
		i = -1
	}
	switch {
	case h.First:
		if len(r.splits) == maxSplits {
			r.sink.Unreadable(r.side, r.at, fmt.Sprintf("more than %d messages are in submessages at once", maxSplits))
			r.finishSplit(0, true)
		}
		i, body = len(r.splits), whole
		r.splits = append(r.splits, &split{transaction: h.Transaction, count: h.Submessage})
	case i < 0:
		// Its body may begin inside a TLV, so only the header can be shown.
		r.decodeHeader(2, whole)
		r.walk(r.origin, nil, true)
		return -1
	}

	s := r.splits[i]
	var limit flow.Limit
	if s.bytes, limit = r.Limits.AppendControl(s.bytes, body, len(s.bytes)+len(body)); limit == "" {
		s.next++
		return i
	}
	r.sink.Passed(r.side, r.at, limit, fmt.Sprintf("the rest of the message of transaction %d is not read", h.Transaction))
	r.finishSplit(i, true)
	return -1
}

func (r *reader) finishSplit(i int, cut bool) {
	s := r.splits[i]
	r.splits = slices.Delete(r.splits, i, i+1)
	if len(s.bytes) > 0 {
		item := r.decodeHeader(2, s.bytes)
		r.walk(r.origin, s.bytes[len(item.HeaderBytes):], cut)
	}
	r.Limits.Pool.Release(s.bytes)
}
