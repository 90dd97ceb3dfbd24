package tcpclstream

import (
	"bytes"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// OpensAmiss judges whether a side on TCPCL's own port begins with a contact header
// whose magic is wrong. A near miss needs only a version and its flags to follow.
// Any other text must be followed by exactly the rest of a header.
func OpensAmiss(head []byte, final bool) flow.Verdict {
	magic := head[:min(len(head), len(tcpcl.Magic))]
	misses, text := 0, true
	for i, b := range magic {
		if b|0x20 != tcpcl.Magic[i] {
			misses++
		}
		text = text && b >= ' ' && b <= '~'
	}
	switch {
	case misses > 1 && !text, len(head) < contactV4 && final:
		return flow.No
	case len(head) < contactV4:
		return flow.Maybe
	}
	var m tcpcl.Message
	c := wire.NewCursor(head)
	_ = m.DecodeContact(c, 3) // the magic is a fault
	switch exact := c.OK() && c.Offset() == len(head); {
	case m.Announced != 3 && m.Announced != 4, m.Flags > 0x0f:
		return flow.No
	case misses <= 1, exact && (m.Announced == 4 && m.Flags <= tcpcl.CanTLS || bytes.ContainsRune(m.EID, ':')):
		return flow.Yes
	}
	return flow.No
}
