package prophetlink

import (
	"bytes"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

const (
	// sample is how much of a message is judged. Its headers hold some 45 bits
	// that are fixed or must agree, so more would add little.
	sample = 256
	// signature is the protocol number, and version 2 with no flags.
	signature = "\x00\x20"
)

// judge looks at bytes at which a whole message might start.
func (s *Shared) judge(head []byte, final bool) flow.Verdict {
	more := flow.Maybe
	if final {
		more = flow.No
	}
	if len(head) > 0 && head[0] != 0 || len(head) > 1 && head[1]>>4 != 2 {
		return flow.No
	}
	c, m := &s.cursor, &s.message
	c.Reset(wire.Span{Bytes: head[:min(len(head), sample)]})
	_ = m.Decode(c, 2, nil)
	switch {
	case len(head) > 2 && !assigned(m.Result), c.Faults() != nil:
		return flow.No
	case m.Length == 0:
		return more
	case m.Split() || m.BodyLength == 0 || m.Length > 1<<24:
		return flow.No
	case c.Short() && len(head) < sample && !final:
		return flow.Maybe
	}
	if len(m.TLVs) == 0 {
		return more
	}
	// Private TLVs may stand anywhere, but one at least must be of the RFC.
	if slices.ContainsFunc(m.TLVs, func(t prophet.TLV) bool { return plausible(&t) }) {
		return flow.Yes
	}
	return flow.No
}

func assigned(r prophet.Result) bool { return r >= prophet.NoSuccessAck && r <= prophet.ReturnReceipt }

func plausible(t *prophet.TLV) bool {
	if t.Type == prophet.Hello {
		return t.Function(2) >= prophet.SYN && t.Function(2) <= prophet.RSTACK
	}
	return t.Type != prophet.Unknown && t.Flags <= 1
}

// A finder looks for a message in a backlog. It is a flow.Probe.
type finder struct {
	*Shared
	from int // no message starts before it
}

// NewProbe returns a probe for a side whose start is missing.
func (s *Shared) NewProbe() flow.Probe { return &finder{Shared: s} }

// Found implements flow.Probe, and leaves from at the message.
func (f *finder) Found(b *flow.Backlog, doomed int) bool {
	for f.from = max(f.from, b.Start()); f.from < b.End(); f.from++ {
		i := bytes.Index(b.From(f.from), []byte(signature))
		if i < 0 {
			f.from = b.End() - 1
			return false
		}
		f.from += i
		if verdict := f.judgeAt(b, doomed); verdict != flow.No {
			return verdict == flow.Yes
		}
	}
	return false
}

func (f *finder) judgeAt(b *flow.Backlog, doomed int) flow.Verdict {
	if f.from == 0 {
		return f.Opens(b.From(0), doomed > 0)
	}
	return f.judge(b.From(f.from), f.from < doomed)
}

type search struct {
	flow.Search
	finder
}

func (r *reader) newSearch() *search { return &search{finder: finder{Shared: r.Shared}} }

// seek returns the bytes that it has not used.
func (r *reader) seek(at flow.Stamp, data []byte) []byte {
	s := r.search
	taken, doomed := s.Feed(r.Limits.Pool, at, data)
	if s.Found(&s.Backlog, doomed) {
		return data[r.resume(s.from, taken):]
	}
	s.Drop(r.Limits.Pool, doomed)
	return data[taken:]
}

func (r *reader) giveUpSearch() {
	for r.search != nil {
		if s := r.search; s.Found(&s.Backlog, s.End()) {
			r.resume(s.from, 0)
		} else {
			r.resume(s.End(), 0)
		}
	}
}

func (r *reader) resume(offset, taken int) (used int) {
	s := r.search
	r.search = nil
	if offset == 0 && s.End() > 0 && r.startsHandshake() {
		s.LateStart = false // only the TCP handshake was missed
	}
	s.Report(r.sink, r.side, offset)
	return s.Replay(r.Limits.Pool, offset, taken, r.read)
}

// startsHandshake looks at the message that the search has just accepted.
func (r *reader) startsHandshake() bool {
	if r.message.Split() {
		return true
	}
	if len(r.message.TLVs) == 0 {
		return false
	}
	hello := &r.message.TLVs[0]
	return hello.Type == prophet.Hello && hello.Function(2) <= prophet.SYNACK
}
