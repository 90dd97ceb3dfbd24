// Package prophet decodes and encodes the messages of the PRoPHET routing
// protocol: version 2 (RFC 6693), which runs over TCP, and version 1 as DTN2
// sends it inside bundles.
package prophet

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// Result says whether a message is a request or a response, and of what kind.
type Result uint8

// The results (RFC 6693 §4.1).
const (
	NoSuccessAck  Result = 1
	AckAll        Result = 2
	Success       Result = 3
	Failure       Result = 4
	ReturnReceipt Result = 5
)

var resultNames = names.Codes{1: "NoSuccessAck", "AckAll", "Success", "Failure", "ReturnReceipt"}

func (r Result) String() string { return resultNames.Name(uint64(r)) }

// A Header opens every message and submessage (§4.1).
type Header struct {
	Protocol         uint8 // version 2: always 0
	Version          uint8 // 1 selects the layout of version 1
	Flags            uint8
	Result           Result
	Code             uint8
	ReceiverInstance uint16
	SenderInstance   uint16
	Transaction      uint32
	First            bool   // the S flag: this is the first of Submessage parts
	Submessage       uint16 // otherwise, the number of this part from 0

	// Set by Decode, and not used by Append.
	Length     uint64 // of the message, with its header
	BodyLength uint64
}

const firstFlag = 0x8000

// Split reports whether the message is one of several submessages.
func (h *Header) Split() bool { return h.Submessage > 1 || h.Submessage == 1 && !h.First }

// CodeName returns the meaning of Code in a response, and "" in a request.
func (h *Header) CodeName() string {
	switch {
	case h.Result != Success && h.Result != Failure:
		return ""
	case h.Result == Failure && h.Code == 0xff:
		return "error TLV in message"
	case h.Code >= 0x80:
		return "private"
	case h.Result == Success:
		return successCodes.Name(uint64(h.Code))
	}
	return failureCodes.Name(uint64(h.Code))
}

var (
	successCodes = names.Codes{"generic success", "submessage received"}
	failureCodes = names.Codes{"reserved", "reserved", "unspecified failure"}
)

// Decode reads a header in the layout of a version, 1 or 2. The two cannot be
// told apart safely, but what carries the message tells which it is.
func (h *Header) Decode(c *wire.Cursor, version uint8) error {
	*h = Header{}
	start := c.Offset()
	c.Begin("header")
	versionOffset := start
	if version == 1 {
		h.Version = c.Uint8("version")
		h.Flags = c.Uint8("flags")
	} else {
		if h.Protocol = c.Uint8("protocol"); h.Protocol != 0 {
			c.Fault("protocol", start, fmt.Sprintf("is %d, not 0", h.Protocol))
		}
		versionOffset++
		both := c.Uint8("version_flags")
		h.Version, h.Flags = both>>4, both&0x0f
		c.Part("version", uint64(h.Version))
		c.Part("flags", uint64(h.Flags))
	}
	if h.Version != version && c.OK() {
		c.Fault("version", versionOffset, fmt.Sprintf("is %d, not %d", h.Version, version))
	}
	h.Result = wire.Named(c, Result(c.Uint8("result")))
	h.Code = c.Uint8("code")
	c.Explain(h.CodeName())
	if version == 1 {
		h.SenderInstance = c.Uint16("sender_instance")
		h.ReceiverInstance = c.Uint16("receiver_instance")
	} else {
		h.ReceiverInstance = c.Uint16("receiver_instance")
		h.SenderInstance = c.Uint16("sender_instance")
	}
	h.Transaction = c.Uint32("transaction")
	submessage := c.Uint16("submessage")
	h.First, h.Submessage = submessage&firstFlag != 0, submessage&^firstFlag
	c.Part("first", uint64(submessage>>15))
	c.Part("number", uint64(h.Submessage))
	h.Length, h.BodyLength = decodeLength(c, version, "length", start)
	c.End()
	return c.Err()
}

// decodeLength reads a length that counts the header which began at start, the
// length field included. It also returns what that leaves for the body.
func decodeLength(c *wire.Cursor, version uint8, name string, start int) (total, body uint64) {
	offset := c.Offset()
	total = decodeNumber(c, version, name)
	header := uint64(c.Offset() - start)
	if total < header {
		if c.OK() {
			c.Fail(name, offset, fmt.Sprintf("is %d, less than the %d bytes of its own header", total, header))
		}
		return total, 0
	}
	// At a few sizes, two lengths are each in their shortest form.
	if version != 1 && total != lengthWithSDNV(total-uint64(c.Offset()-offset)) {
		c.MarkLoose()
	}
	return total, total - header
}

// lengthWithSDNV returns the size of n bytes plus an SDNV that holds that size.
func lengthWithSDNV(n uint64) uint64 {
	return n + uint64(wire.SDNVLen(n+uint64(wire.SDNVLen(n))))
}

// encodeLength inserts, at the end of a header that began at start, the length
// of everything from there on.
func encodeLength(w *wire.Writer, version uint8, name string, start, headerEnd int) {
	end := len(w.Buf)
	if n := uint64(end - start); version == 1 {
		w.Uint(name, 2, n+2)
	} else {
		w.SDNV(name, lengthWithSDNV(n))
	}
	w.Move(end, headerEnd)
}

// decodeNumber reads a length, a count or a string ID: 16 bits in version 1.
func decodeNumber(c *wire.Cursor, version uint8, name string) uint64 {
	if version == 1 {
		return uint64(c.Uint16(name))
	}
	return c.SDNV(name)
}

func encodeNumber(w *wire.Writer, version uint8, name string, v uint64) {
	if version == 1 {
		w.Uint(name, 2, v)
	} else {
		w.SDNV(name, v)
	}
}

// encode writes the header up to its length.
func (h *Header) encode(w *wire.Writer) {
	if h.Version == 1 {
		w.Uint("version", 1, 1)
		w.Uint("flags", 1, uint64(h.Flags))
	} else {
		w.Uint("protocol", 1, uint64(h.Protocol))
		w.Uint("version_flags", 1, uint64(h.Version<<4|h.Flags&0x0f))
	}
	w.Uint("result", 1, uint64(h.Result))
	w.Uint("code", 1, uint64(h.Code))
	if h.Version == 1 {
		w.Uint("sender_instance", 2, uint64(h.SenderInstance))
		w.Uint("receiver_instance", 2, uint64(h.ReceiverInstance))
	} else {
		w.Uint("receiver_instance", 2, uint64(h.ReceiverInstance))
		w.Uint("sender_instance", 2, uint64(h.SenderInstance))
	}
	w.Uint("transaction", 4, uint64(h.Transaction))
	submessage := h.Submessage &^ firstFlag
	if h.First {
		submessage |= firstFlag
	}
	w.Uint("submessage", 2, uint64(submessage))
}
