package layers_test

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
	"github.com/google/gopacket/pcapgo"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	dtn "github.com/dtnscope/dtnscope/dissect/layers"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func open(name string) *pcapgo.Reader {
	data, err := os.ReadFile("../../pcaps/" + name)
	if err != nil {
		log.Fatal(err)
	}
	reader, err := pcapgo.NewReader(bytes.NewReader(data))
	if err != nil {
		log.Fatal(err)
	}
	return reader
}

func ExampleRegisterPorts() {
	dtn.RegisterPorts()
	reader := open("dtn7go-tcpcl4-bpv7-status-reports.pcap")
	packets := gopacket.NewPacketSource(reader, reader.LinkType())
	packets.DecodeStreamsAsDatagrams = true
	for packet := range packets.Packets() {
		if b, ok := packet.Layer(dtn.LayerTypeBundle).(*dtn.Bundle); ok {
			fmt.Println(b.Source, "to", b.Destination, "with", len(b.Payload()), "bytes")
		}
	}
	// Output:
	// ipn:87.5 to ipn:93191.42 with 120 bytes
	// ipn:93191.1 to ipn:87.5 with 39 bytes
	// ipn:93191.1 to ipn:87.5 with 39 bytes
}

func ExampleSource() {
	reader := open("spec-tcpcl3-every-message.pcap")
	for r, err := range dissect.Records(dtn.Source(reader, capture.LinkType(reader.LinkType())), dissect.Options{}) {
		if err != nil {
			log.Fatal(err)
		}
		if r.Proto == dissect.Bundle {
			fmt.Println("frame", r.Frame, "ends a payload of", r.Bundle.Payload().Length, "bytes")
		}
	}
	// Output:
	// frame 12 ends a payload of 2388 bytes
	// frame 20 ends a payload of 3468 bytes
}

type layer interface {
	gopacket.DecodingLayer
	gopacket.SerializableLayer
}

func TestLayersDecodeAndSerialize(t *testing.T) {
	for _, tc := range []struct {
		layer layer
		data  []byte
	}{
		{new(dtn.Bundle), synth.Bundle(6, "ipn:1.1", 1, []byte("x"))},
		{new(dtn.TCPCL), slices.Concat(synth.Greeting(4)[0].Data, synth.Greeting(4)[2].Data)},
		{new(dtn.PRoPHET), slices.Concat(synth.Hello(0, prophet.SYN).Data, synth.Hello(0, prophet.ACK).Data)},
		{new(dtn.TBRPF), codectest.Bytes(t, "4000 02017001 c0000202")},
	} {
		parser := gopacket.NewDecodingLayerParser(tc.layer.LayerType(), tc.layer)
		var decoded []gopacket.LayerType
		buffer := gopacket.NewSerializeBuffer()
		if err := parser.DecodeLayers(tc.data, &decoded); err != nil {
			t.Error(err)
		}
		if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{}, tc.layer); err != nil || !bytes.Equal(buffer.Bytes(), tc.data) {
			t.Errorf("%x serializes as %x: %v", tc.data, buffer.Bytes(), err)
		}
		if err := parser.DecodeLayers(tc.data[:len(tc.data)-1], &decoded); err == nil || !parser.Truncated {
			t.Errorf("a cut %s is not marked: %v", tc.layer.LayerType(), err)
		}
	}
}

func TestEveryTransferInAPacketIsALayer(t *testing.T) {
	transfer := synth.Transfer(3, 0, synth.Bundle(7, "ipn:1.1", 1, nil), 999)[0].Data
	packet := gopacket.NewPacket(slices.Concat(transfer, []byte{0x40}, transfer), dtn.LayerTypeTCPCL, gopacket.Default)
	var names []string
	for _, l := range packet.Layers() {
		names = append(names, l.LayerType().String())
	}
	if got := fmt.Sprint(names); got != "[TCPCL Bundle Bundle]" {
		t.Errorf("the layers are %s", got)
	}
}

func TestTBRPFLearnsItsFamily(t *testing.T) {
	dtn.RegisterPorts()
	data := synth.UDP("[fe80::1]:712", "[ff02::2]:712", codectest.Bytes(t, "4400 0a000001 02017001 fe800000000000000000000000000002"))
	for _, options := range []gopacket.DecodeOptions{gopacket.Default, gopacket.Lazy} {
		l, ok := gopacket.NewPacket(data, layers.LayerTypeIPv6, options).Layer(dtn.LayerTypeTBRPF).(*dtn.TBRPF)
		if !ok || fmt.Sprint(l.Messages[0].Addresses) != "[fe80::2]" {
			t.Errorf("the layer is %+v", l)
		}
	}
}
