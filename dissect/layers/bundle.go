package layers

import (
	"github.com/google/gopacket"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// Bundle is a bundle of any version.
type Bundle struct {
	base
	bundle.Bundle
}

// LayerType returns LayerTypeBundle.
func (*Bundle) LayerType() gopacket.LayerType { return LayerTypeBundle }

// CanDecode returns LayerTypeBundle.
func (*Bundle) CanDecode() gopacket.LayerClass { return LayerTypeBundle }

// Payload returns the data of the payload block, as an application layer does.
func (l *Bundle) Payload() []byte {
	if block := l.Bundle.Payload(); block != nil {
		return block.Data
	}
	return nil
}

// DecodeFromBytes implements gopacket.DecodingLayer.
func (l *Bundle) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	c := l.begin(data)
	_ = l.Decode(c) // the cursor keeps the error
	return finish(c, feedback)
}

// SerializeTo implements gopacket.SerializableLayer. It always computes lengths and CRCs.
func (l *Bundle) SerializeTo(buffer gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	return prepend(buffer, l.Append(nil))
}

func decodeBundle(data []byte, p gopacket.PacketBuilder) error { return add(new(Bundle), data, p) }
