package recorder_test

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/node/recorder"
)

var at = netip.MustParseAddrPort

func decode(p capture.Packet) gopacket.Packet {
	if p.Data[0]>>4 == 4 {
		return gopacket.NewPacket(p.Data, layers.LayerTypeIPv4, gopacket.Default)
	}
	return gopacket.NewPacket(p.Data, layers.LayerTypeIPv6, gopacket.Default)
}

func TestOnlyTheSecondOfferOfTLSIsHidden(t *testing.T) {
	const offer, plain, version3 = "dtn!\x04\x01rest", "dtn!\x04\x00rest", "dtn!\x03\x01rest"
	for sent, want := range map[[2]string]string{
		{offer, offer}: offer + plain, {offer, plain}: offer + plain, {plain, offer}: plain + offer, {version3, version3}: version3 + version3,
	} {
		for size := 1; size <= len(offer); size++ {
			r := recorder.InMemory()
			r.Opened(1, at("192.0.2.1:1"), at("192.0.2.2:4556"))
			for side, text := range sent {
				data := []byte(text)
				for part := range slices.Chunk(data, size) {
					r.Data(1, side == 0, part)
				}
				if string(data) != text {
					t.Fatal("the node's own bytes were changed")
				}
			}
			var got []byte
			for _, p := range r.Packets() {
				got = append(got, decode(p).TransportLayer().LayerPayload()...)
			}
			if string(got) != want {
				t.Errorf("%q in parts of %d gives %q", sent, size, got)
			}
		}
	}
}

func TestTheAddressesOfADatagram(t *testing.T) {
	for _, c := range []struct {
		from, to, want string
		hops           uint8
	}{
		{"[::]:1", "192.0.2.1:2", "0.0.0.0->192.0.2.1", 64},
		{"192.0.2.1:1", "[::]:2", "192.0.2.1->0.0.0.0", 64},
		{"192.0.2.1:712", "224.0.0.2:712", "192.0.2.1->224.0.0.2", 1},
		{"[fe80::1%eth0]:712", "[ff02::2]:712", "fe80::1->ff02::2", 1},
	} {
		r := recorder.InMemory()
		r.Datagram(at(c.from), at(c.to), []byte("x"))
		var hops uint8
		network := decode(r.Packets()[0]).NetworkLayer()
		switch ip := network.(type) {
		case *layers.IPv4:
			hops = ip.TTL
		case *layers.IPv6:
			hops = ip.HopLimit
		}
		if got := network.NetworkFlow().String(); got != c.want || hops != c.hops {
			t.Errorf("%s to %s gives %s with %d hops", c.from, c.to, got, hops)
		}
	}
}

func TestNoTrafficIsStillACapture(t *testing.T) {
	var file bytes.Buffer
	if err := recorder.New(&file).Finish(); err != nil {
		t.Fatal(err)
	}
	r, err := capture.NewReader(&file)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := r.Next(); !errors.Is(err, io.EOF) {
		t.Errorf("it ends with %v", err)
	}
}

func TestAFailureToWriteIsToldOnce(t *testing.T) {
	reader, writer := io.Pipe()
	_ = reader.Close()
	r, told := recorder.New(writer), 0
	r.OnError = func(error) { told++ }
	r.Opened(1, at("192.0.2.1:1"), at("192.0.2.2:4556"))
	r.Closed(1, true)
	if err := r.Finish(); !errors.Is(err, io.ErrClosedPipe) || told != 1 {
		t.Errorf("it is told %d times, and ends with %v", told, err)
	}
}
