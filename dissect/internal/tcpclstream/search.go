package tcpclstream

import (
	"cmp"
	"time"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/sniff"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// pause is a silence after which a packet most likely starts a message.
const pause = 500 * time.Millisecond

// fullDoubt is 2 because one bundle may lie inside the payload of another, as
// when a capture is sent as a file.
const fullDoubt = 2

type search struct {
	flow.Search
	hunter
}

// loseTrack ends the open transfer and starts to look for the next message.
func (r *reader) loseTrack(at flow.Stamp, why string) {
	r.header = r.Limits.Pool.Release(r.header)
	r.abandonTransfer(at, why)
	r.sink.LostTrack(r.side, at)
	r.startSearch()
}

func (r *reader) startSearch() *search {
	r.state, r.mayTLS = lost, false
	r.search = &search{hunter: hunter{Shared: r.Shared, usual: r.segment.usual, usualID: r.transfer.id, mru: r.peer.mru}}
	return r.search
}

// seek returns the bytes that it has not used.
func (r *reader) seek(at flow.Stamp, data []byte) []byte {
	s := r.search
	taken, doomed := s.Feed(r.Limits.Pool, at, data)
	if s.LateStart && s.Start() == 0 && Opens(s.From(0), false) == flow.Yes {
		s.LateStart = false // only the TCP handshake was missed
		return data[r.resume(atContact, 0, taken):]
	}
	if offset, ok := r.find(doomed); ok {
		return data[r.resume(atMessage, offset, taken):]
	}
	s.Drop(r.Limits.Pool, doomed)
	return data[taken:]
}

func (r *reader) find(doomed int) (offset int, ok bool) {
	s := r.search
	s.version = cmp.Or(r.version, r.peer.version)
	found, ok := s.hunt(&s.Backlog, doomed)
	if ok {
		r.version, r.doubt = found.version, fullDoubt
	}
	return found.start, ok
}

// giveUpSearch takes the best of the evidence, as no more bytes will adjoin it.
func (r *reader) giveUpSearch() {
	for r.state == lost {
		offset, ok := r.find(r.search.End())
		if !ok {
			r.resume(atMessage, r.search.End(), 0)
			r.startSearch()
			return
		}
		r.resume(atMessage, offset, 0)
	}
}

func (r *reader) resume(next state, offset, taken int) (used int) {
	s := r.search
	r.state, r.search = next, nil
	r.finished = r.salvage(s, offset)
	if r.finished.Ended {
		s.Report(r.sink, r.side, 0)
	} else {
		s.Report(r.sink, r.side, offset)
	}
	if n := len(r.finished.Data.Bytes); n > 0 {
		r.finished.Doubtful = true
		r.sink.Transfer(r.side, s.StampAt(n-1), &r.finished)
	}
	return s.Replay(r.Limits.Pool, offset, taken, r.read)
}

// salvage returns the bundle with which the skipped bytes begin, if they do. Some
// senders put a segment's header in a packet of its own, which can be all that is lost.
func (r *reader) salvage(s *search, offset int) (t Transfer) {
	if offset == 0 || s.Start() > 0 || r.bundles.Grade(s.From(0)[:offset]) != sniff.Strong {
		return t
	}
	if data := s.From(0)[:offset]; r.bundles.IsWhole(data) {
		return Transfer{Data: wire.Span{Bytes: data}, Ended: true}
	}
	// Later packets may hold headers that the search could not be sure of.
	if data := s.From(0)[:min(offset, s.NextBoundary(0))]; r.bundles.IsStart(data) {
		t.Data.Bytes = data
	}
	return t
}
