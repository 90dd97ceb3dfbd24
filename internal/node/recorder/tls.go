package recorder

import (
	"bytes"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// contact4 is a contact header of version 4, up to its flags (RFC 9174 §4.2).
var contact4 = []byte("dtn!\x04")

// tlsOffers follows the contact headers of a stream.
type tlsOffers struct {
	start   [2][]byte // of each side, up to the flags
	offered bool
}

// hide clears CAN_TLS in the second header that has it. A Tap sees plaintext, which
// every reader would otherwise take for broken TLS.
func (o *tlsOffers) hide(side int, data []byte) []byte {
	flags := len(contact4) - len(o.start[side])
	if flags < 0 {
		return data
	}
	o.start[side] = append(o.start[side], data[:min(flags+1, len(data))]...)
	if flags >= len(data) || !bytes.HasPrefix(o.start[side], contact4) || data[flags]&byte(tcpcl.CanTLS) == 0 {
		return data
	}
	if o.offered {
		data = slices.Clone(data)
		data[flags] &^= byte(tcpcl.CanTLS)
	}
	o.offered = true
	return data
}
