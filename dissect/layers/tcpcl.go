package layers

import (
	"bytes"
	"errors"

	"github.com/google/gopacket"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// TCPCL is the messages in a TCP segment, which must start with one. The type
// codes of the two versions do not overlap, so each message shows its own.
//
// With gopacket.NewPacket, a Bundle layer follows for each message that is a
// whole transfer.
type TCPCL struct {
	base
	Messages []tcpcl.Message
}

// LayerType returns LayerTypeTCPCL.
func (*TCPCL) LayerType() gopacket.LayerType { return LayerTypeTCPCL }

// CanDecode returns LayerTypeTCPCL.
func (*TCPCL) CanDecode() gopacket.LayerClass { return LayerTypeTCPCL }

// DecodeFromBytes implements gopacket.DecodingLayer.
func (l *TCPCL) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	c := l.begin(data)
	for l.Messages = l.Messages[:0]; c.Len() > 0; {
		var m tcpcl.Message
		start := c.Offset()
		// The cursor keeps the errors.
		switch next := c.Peek(); {
		case bytes.HasPrefix(next, []byte(tcpcl.Magic)):
			_ = m.DecodeContact(c, 4)
		case next[0] < 0x10:
			_ = m.Decode(c, 4)
		default:
			_ = m.Decode(c, 3)
		}
		if l.Messages = append(l.Messages, m); m.Type == tcpcl.Unknown {
			c.Fail("type", start, "is unknown, so the message has no known end")
		}
	}
	return finish(c, feedback)
}

// SerializeTo implements gopacket.SerializableLayer.
func (l *TCPCL) SerializeTo(buffer gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	var data []byte
	for i := range l.Messages {
		data = l.Messages[i].Append(data)
	}
	return prepend(buffer, data)
}

func decodeTCPCL(data []byte, p gopacket.PacketBuilder) error {
	l := new(TCPCL)
	err := add(l, data, p)
	for i := range l.Messages {
		if m := &l.Messages[i]; m.Type == tcpcl.Segment && m.Has(tcpcl.Start|tcpcl.End) && uint64(len(m.Data)) == m.Length {
			err = errors.Join(err, decodeBundle(m.Data, p))
		}
	}
	return err
}
