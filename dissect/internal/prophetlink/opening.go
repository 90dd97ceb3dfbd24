package prophetlink

import (
	"bytes"
	"regexp"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

const (
	helloType = 0x01
	// privateProtocol is the first number that other protocols may use with this header (RFC 6693 §7.1).
	privateProtocol = 0xf0
	// maxScheme is the longest scheme that is looked for, with its colon.
	maxScheme = 8
)

var scheme = regexp.MustCompile(`^[a-z]{3,7}:`)

// Opens judges the first bytes of a side. With final, no more will follow them.
func (s *Shared) Opens(head []byte, final bool) flow.Verdict {
	verdict := s.judge(head, final)
	if m := &s.message; verdict == flow.No && bytes.HasPrefix(head, []byte(signature)) && m.First && m.Split() {
		verdict = s.judgeFirstPart(head)
	}
	if verdict == flow.No {
		verdict = s.judgeFaultyHello(head)
	}
	if verdict == flow.Maybe && final {
		return flow.No
	}
	return verdict
}

// judgeFirstPart accepts the first submessage of a Hello, which need hold no more than the start of it.
func (s *Shared) judgeFirstPart(head []byte) flow.Verdict {
	c := &s.cursor
	c.Reset(wire.Span{Bytes: head})
	err := s.message.Header.Decode(c, 2)
	switch {
	case c.Len() < 2 && c.Faults() == nil:
		return flow.Maybe
	case err == nil && c.Len() >= 2 && assigned(s.message.Result) &&
		c.Peek()[0] == helloType && plausible(&prophet.TLV{Type: prophet.Hello, Flags: c.Peek()[1]}):
		return flow.Yes
	}
	return flow.No
}

// judgeFaultyHello accepts a Hello of which enough is right: all but one thing if
// its three lengths agree, and all but two if a URI stands where its EID belongs.
// Random bytes pass less than once in 2^40 tries. It trusts no length to find a field.
func (s *Shared) judgeFaultyHello(head []byte) flow.Verdict {
	if len(head) < 3 {
		return flow.Maybe
	}
	faults := count(head[0] != 0, head[1]>>4 != 2, !assigned(prophet.Result(head[2])))
	if faults > 1 || head[0] >= privateProtocol {
		return flow.No
	}
	c := &s.cursor
	c.Reset(wire.Span{Bytes: head[:min(len(head), sample)]})
	c.Bytes("header", submessageOffset)
	submessage, length := c.Uint16("submessage"), c.SDNV("length")
	start := uint64(c.Offset())
	if c.Uint8("tlv_type") != helloType && c.OK() {
		return flow.No
	}
	hello := prophet.TLV{Type: prophet.Hello, Flags: c.Uint8("tlv_flags")}
	tlvLength := c.SDNV("tlv_length")
	c.SDNV("timer")
	eidLength := c.SDNV("eid_length")
	end := uint64(c.Offset()) + eidLength

	faults += count(submessage != 0, !plausible(&hello))
	disagreements := count(length != end && length != start+tlvLength, start+tlvLength != end)
	switch {
	case c.Short():
		return flow.Maybe
	case !c.OK() || faults+disagreements > 2:
		return flow.No
	case faults <= 1 && disagreements == 0, scheme.Match(c.Peek()):
		return flow.Yes
	case c.Len() < maxScheme:
		return flow.Maybe
	}
	return flow.No
}

func count(conditions ...bool) (n int) {
	for _, holds := range conditions {
		if holds {
			n++
		}
	}
	return n
}
