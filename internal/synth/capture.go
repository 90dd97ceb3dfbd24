// Package synth makes up traffic for tests and benchmarks, and the packets in
// which craft checks and writes its messages.
package synth

import (
	"bytes"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/capture"
)

// Epoch is the time of the first packet.
var Epoch = time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC)

// A Capture is raw IP packets, a tenth of a millisecond apart.
type Capture struct {
	Packets []capture.Packet
	elapsed time.Duration
}

// Wait lets time pass.
func (c *Capture) Wait(d time.Duration) { c.elapsed += d }

// Add appends a frame.
func (c *Capture) Add(link capture.LinkType, data []byte) {
	c.Packets = append(c.Packets, capture.Packet{Time: Epoch.Add(c.elapsed), LinkType: link, Data: data, Length: len(data)})
	c.Wait(100 * time.Microsecond)
}

// UDP appends a datagram.
func (c *Capture) UDP(src, dst string, payload []byte) {
	c.Add(capture.LinkRaw, UDP(src, dst, payload))
}

// UDP returns an IP packet with a datagram.
func UDP(src, dst string, payload []byte) []byte {
	from, to := netip.MustParseAddrPort(src), netip.MustParseAddrPort(dst)
	udp := &layers.UDP{SrcPort: layers.UDPPort(from.Port()), DstPort: layers.UDPPort(to.Port())}
	return serialize(ip(from, to, layers.IPProtocolUDP), udp, gopacket.Payload(payload))
}

func ip(src, dst netip.AddrPort, protocol layers.IPProtocol) gopacket.SerializableLayer {
	if src.Addr().Is6() {
		return &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()}
	}
	return &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: src.Addr().AsSlice(), DstIP: dst.Addr().AsSlice()}
}

func serialize(stack ...gopacket.SerializableLayer) []byte {
	buf := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true}, stack...); err != nil {
		panic(err)
	}
	return buf.Bytes()
}

// The sides of a Conn.
const (
	Client = 0
	Server = 1
)

// A Conn adds the segments of a TCP connection to a capture.
type Conn struct {
	MSS int
	Seq [2]uint32 // of each side's next byte

	capture *Capture
	addrs   [2]netip.AddrPort
}

// Connect appends a handshake, in which each side has an initial sequence number.
func (c *Capture) Connect(client, server string, isn uint32) *Conn {
	conn := &Conn{
		MSS: 1460, Seq: [2]uint32{isn, isn ^ 0x5a5a5a5a}, capture: c,
		addrs: [2]netip.AddrPort{netip.MustParseAddrPort(client), netip.MustParseAddrPort(server)},
	}
	conn.control(Client, layers.TCP{SYN: true})
	conn.control(Server, layers.TCP{SYN: true, ACK: true})
	conn.Ack(Client)
	return conn
}

func (c *Conn) segment(side int, tcp layers.TCP, data []byte) {
	src, dst := c.addrs[side], c.addrs[1-side]
	tcp.SrcPort, tcp.DstPort, tcp.Window = layers.TCPPort(src.Port()), layers.TCPPort(dst.Port()), 65535
	if tcp.Seq = c.Seq[side]; tcp.ACK {
		tcp.Ack = c.Seq[1-side]
	}
	c.capture.Add(capture.LinkRaw, serialize(ip(src, dst, layers.IPProtocolTCP), &tcp, gopacket.Payload(data)))
	c.Seq[side] += uint32(len(data))
}

func (c *Conn) control(side int, tcp layers.TCP) {
	c.segment(side, tcp, nil)
	c.Seq[side]++
}

// Send appends data in segments of the MSS.
func (c *Conn) Send(side int, data []byte) {
	for chunk := range slices.Chunk(data, c.MSS) {
		c.segment(side, layers.TCP{ACK: true}, chunk)
	}
}

// Ack appends a bare acknowledgement.
func (c *Conn) Ack(side int) { c.segment(side, layers.TCP{ACK: true}, nil) }

// Reset appends a RST.
func (c *Conn) Reset(side int) { c.segment(side, layers.TCP{RST: true}, nil) }

// CloseHalf appends a FIN.
func (c *Conn) CloseHalf(side int) { c.control(side, layers.TCP{FIN: true, ACK: true}) }

// Close appends a FIN from each side.
func (c *Conn) Close() {
	c.CloseHalf(Client)
	c.CloseHalf(Server)
	c.Ack(Client)
}

// A Turn is what one side sends at once.
type Turn struct {
	Side int
	Data []byte
}

// Play sends turns.
func (c *Conn) Play(turns []Turn) {
	for _, t := range turns {
		c.Send(t.Side, t.Data)
	}
}

// Source returns a source of packets.
func Source(packets []capture.Packet) capture.Source { return &source{packets} }

type source struct{ left []capture.Packet }

func (s *source) Next() (*capture.Packet, error) {
	if len(s.left) == 0 {
		return nil, io.EOF
	}
	p := &s.left[0]
	s.left = s.left[1:]
	return p, nil
}

// File returns packets as pcapng.
func File(packets []capture.Packet) []byte {
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for i := range packets {
		_ = w.Write(&packets[i]) // a bytes.Buffer does not fail
	}
	_ = w.Flush()
	return file.Bytes()
}
