package layers

import (
	"github.com/google/gopacket"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// PRoPHET is the messages of version 2 in a TCP segment.
type PRoPHET struct {
	base
	Messages []prophet.Message
	// Dictionary resolves string IDs, if it is set before DecodeFromBytes.
	Dictionary prophet.Dictionary
}

// LayerType returns LayerTypePRoPHET.
func (*PRoPHET) LayerType() gopacket.LayerType { return LayerTypePRoPHET }

// CanDecode returns LayerTypePRoPHET.
func (*PRoPHET) CanDecode() gopacket.LayerClass { return LayerTypePRoPHET }

// DecodeFromBytes implements gopacket.DecodingLayer.
func (l *PRoPHET) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	c := l.begin(data)
	for l.Messages = l.Messages[:0]; c.Len() > 0; {
		var m prophet.Message
		_ = m.Decode(c, 2, l.Dictionary) // the cursor keeps the error
		l.Messages = append(l.Messages, m)
	}
	return finish(c, feedback)
}

// SerializeTo implements gopacket.SerializableLayer.
func (l *PRoPHET) SerializeTo(buffer gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	var data []byte
	for i := range l.Messages {
		data = l.Messages[i].Append(data)
	}
	return prepend(buffer, data)
}

func decodePRoPHET(data []byte, p gopacket.PacketBuilder) error { return add(new(PRoPHET), data, p) }
