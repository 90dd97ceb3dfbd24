package prophetlink

import (
	"fmt"
	"math"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
)

// A Link follows one TCP connection of version 2. It is a flow.Stream.
type Link struct {
	sides [2]reader
	names linkNames
	ended int
}

// NewLink starts to follow a connection.
func (s *Shared) NewLink(sink Sink) *Link {
	link := &Link{names: linkNames{limits: s.Limits}}
	for i := range link.sides {
		link.sides[i] = reader{Shared: s, origin: origin{sink: sink, side: flow.Side(i), names: &link.names, other: &link.sides[1-i]}}
	}
	return link
}

// Data implements flow.Stream.
func (l *Link) Data(side flow.Side, at flow.Stamp, data []byte) { l.sides[side].read(at, data) }

// Gap implements flow.Stream.
func (l *Link) Gap(side flow.Side, at flow.Stamp, gap flow.Gap) {
	r := &l.sides[side]
	r.interrupt(at)
	r.sink.LostTrack(side, at)
	if n := uint64(gap.Length); r.skip >= n && gap.Cause != flow.LateStart {
		r.skip -= n
		return
	}
	r.skip, r.search = 0, r.newSearch()
	r.search.LateStart = gap.Cause == flow.LateStart
}

// End implements flow.Stream.
func (l *Link) End(side flow.Side, at flow.Stamp, _ flow.Ending) {
	l.sides[side].interrupt(at)
	if l.ended++; l.ended == len(l.sides) {
		l.names.reset(l.names.limits)
	}
}

// A reader follows one side.
type reader struct {
	*Shared
	origin

	partial []byte // the start of a message
	needed  int
	skip    uint64 // bytes left of a message that cannot be read
	search  *search

	splits []*split
	ended  place // of the submessage that last completed a message
	broken bool  // some submessages may have gone by unread
}

// busy reports whether a reader, which may be nil, holds part of a message.
func (r *reader) busy() bool { return r != nil && (len(r.partial) > 0 || len(r.splits) > 0) }

func (r *reader) read(at flow.Stamp, data []byte) {
	for len(data) > 0 {
		r.at = at
		switch {
		case r.search != nil:
			data = r.seek(at, data)
		case r.skip > 0:
			n := min(r.skip, uint64(len(data)))
			r.skip, data = r.skip-n, data[n:]
		case len(r.partial) > 0:
			data = r.gather(data)
		default:
			if size := r.readMessage(data); size > 0 {
				data = data[size:]
			} else {
				data = r.gather(data)
			}
		}
	}
}

// gather adds to a partial message, and returns the bytes it has not used.
func (r *reader) gather(data []byte) []byte {
	n := min(len(data), r.needed-len(r.partial))
	var limit flow.Limit
	if r.partial, limit = r.Limits.AppendControl(r.partial, data[:n], r.needed); limit == "" {
		if len(r.partial) == r.needed && r.readMessage(r.partial) > 0 {
			r.partial = r.Limits.Pool.Release(r.partial)
		}
		return data[n:]
	}
	// The length may be what is wrong, so the next message is searched for.
	r.sink.Passed(r.side, r.at, limit, fmt.Sprintf("a message of at least %d bytes was not read", r.needed))
	if len(r.partial) == 0 {
		data = data[1:]
	}
	r.partial = r.Limits.Pool.Release(r.partial)
	r.loseTrack()
	return data
}

func (r *reader) loseTrack() {
	r.dropSplits() // a search passes over submessages
	r.sink.LostTrack(r.side, r.at)
	r.search = r.newSearch()
}

// readMessage returns the size of the message that data starts with, or else 0,
// having set how many bytes are needed.
func (r *reader) readMessage(data []byte) (size int) {
	item := r.decodeHeader(2, data)
	h := &item.Header
	switch {
	case r.cursor.Short():
		r.needed = int(r.cursor.Needed())
		return 0
	case !r.cursor.OK() || h.Protocol != 0 && (h.Version != 2 || !assigned(h.Result)):
		size = len(item.HeaderBytes)
		r.walk(r.origin, nil, false)
		r.loseTrack()
		return size
	case h.Length > uint64(len(data)):
		r.needed = int(min(h.Length, math.MaxInt32))
		return 0
	}
	size = int(h.Length)
	if body := data[len(item.HeaderBytes):size]; h.Split() {
		r.addPart(data[:size], body, false)
	} else {
		r.walk(r.origin, body, false)
	}
	return size
}

// interrupt gives out whatever is under way, as far as it came.
func (r *reader) interrupt(at flow.Stamp) {
	r.giveUpSearch()
	r.at = at
	if len(r.partial) > 0 {
		item := r.decodeHeader(2, r.partial)
		body := r.partial[len(item.HeaderBytes):]
		if r.cursor.Short() {
			item.HeaderBytes, item.Err, body = r.partial, r.cursor.Faults(), nil
		} else {
			r.skip = item.Header.BodyLength - uint64(len(body))
		}
		if r.skip > 0 && item.Header.Split() {
			r.addPart(r.partial, body, true)
		} else {
			r.walk(r.origin, body, true)
		}
		r.partial = r.Limits.Pool.Release(r.partial)
	}
	r.dropSplits()
}
