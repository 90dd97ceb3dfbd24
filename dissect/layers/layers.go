// Package layers offers the protocols as gopacket layers, for decoding and for
// serializing.
//
// A layer sees one packet, so it reads only the messages that lie wholly inside
// that. To follow TCP streams and PRoPHET dictionaries, give a gopacket source to
// package dissect through Source.
package layers

import (
	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// The layer types. Their numbers lie outside the range that gopacket reserves.
var (
	LayerTypeTCPCL   = register(45560, "TCPCL", decodeTCPCL)
	LayerTypeBundle  = register(45561, "Bundle", decodeBundle)
	LayerTypePRoPHET = register(45562, "PRoPHET", decodePRoPHET)
	LayerTypeTBRPF   = register(45563, "TBRPF", decodeTBRPF)
)

func register(number int, name string, decode gopacket.DecodeFunc) gopacket.LayerType {
	return gopacket.RegisterLayerType(number, gopacket.LayerTypeMetadata{Name: name, Decoder: decode})
}

// RegisterPorts makes gopacket use these layers on their assigned ports. For TCP,
// it does so only with DecodeOptions.DecodeStreamsAsDatagrams. PRoPHET has no port:
// register one of your own with gopacket's RegisterTCPPortLayerType.
func RegisterPorts() {
	layers.RegisterTCPPortLayerType(tcpcl.Port, LayerTypeTCPCL)
	layers.RegisterUDPPortLayerType(bundle.Port, LayerTypeBundle)
	layers.RegisterUDPPortLayerType(tbrpf.Port, LayerTypeTBRPF)
}

// base is what the layers share. Nothing follows any of them.
type base struct{ contents []byte }

// LayerContents returns the bytes that were decoded.
func (b *base) LayerContents() []byte { return b.contents }

// LayerPayload returns nil.
func (*base) LayerPayload() []byte { return nil }

// Payload returns nil, unless a layer has a method of its own.
func (*base) Payload() []byte { return nil }

// NextLayerType returns gopacket.LayerTypeZero.
func (*base) NextLayerType() gopacket.LayerType { return gopacket.LayerTypeZero }

func (b *base) begin(data []byte) *wire.Cursor {
	b.contents = data
	return wire.NewCursor(data)
}

func finish(c *wire.Cursor, feedback gopacket.DecodeFeedback) error {
	if c.Short() {
		feedback.SetTruncated()
	}
	return c.Err()
}

type layer interface {
	gopacket.ApplicationLayer
	DecodeFromBytes(data []byte, feedback gopacket.DecodeFeedback) error
}

// add keeps a layer even on an error, since it holds what could be read.
func add(l layer, data []byte, p gopacket.PacketBuilder) error {
	err := l.DecodeFromBytes(data, p)
	p.AddLayer(l)
	p.SetApplicationLayer(l)
	return err
}

func prepend(buffer gopacket.SerializeBuffer, data []byte) error {
	dst, err := buffer.PrependBytes(len(data))
	copy(dst, data)
	return err
}

// Source adapts a source of gopacket, such as a pcap.Handle, for dissect.Records.
func Source(packets gopacket.PacketDataSource, link capture.LinkType) capture.Source {
	return &source{packets: packets, packet: capture.Packet{LinkType: link}}
}

type source struct {
	packets gopacket.PacketDataSource
	packet  capture.Packet
}

func (s *source) Next() (*capture.Packet, error) {
	data, info, err := s.packets.ReadPacketData()
	if err != nil {
		return nil, err
	}
	s.packet.Time, s.packet.Data, s.packet.Length = info.Timestamp, data, info.Length
	return &s.packet, nil
}
