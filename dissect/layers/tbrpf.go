package layers

import (
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// TBRPF is a TBRPF packet.
type TBRPF struct {
	base
	tbrpf.Packet
	// Family is that of the IP layer below. Set it before DecodeFromBytes;
	// gopacket.NewPacket does so by itself.
	Family tbrpf.Family
}

// LayerType returns LayerTypeTBRPF.
func (*TBRPF) LayerType() gopacket.LayerType { return LayerTypeTBRPF }

// CanDecode returns LayerTypeTBRPF.
func (*TBRPF) CanDecode() gopacket.LayerClass { return LayerTypeTBRPF }

// DecodeFromBytes implements gopacket.DecodingLayer.
func (l *TBRPF) DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error {
	c := l.begin(data)
	_ = l.Decode(c, l.Family) // the cursor keeps the error
	return finish(c, feedback)
}

// SerializeTo implements gopacket.SerializableLayer.
func (l *TBRPF) SerializeTo(buffer gopacket.SerializeBuffer, _ gopacket.SerializeOptions) error {
	return prepend(buffer, l.Append(nil))
}

func decodeTBRPF(data []byte, p gopacket.PacketBuilder) error {
	l := new(TBRPF)
	if packet, ok := p.(gopacket.Packet); ok && packet.Layer(layers.LayerTypeIPv6) != nil {
		l.Family = tbrpf.IPv6
	}
	return add(l, data, p)
}
