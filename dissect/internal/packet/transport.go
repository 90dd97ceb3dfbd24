package packet

import (
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

const (
	tcpHeader = 20
	udpHeader = 8
)

// A Datagram is what UDP or TCP carries. Checksums are not checked, since
// offloading leaves them unfinished in most captures of a host's own traffic.
type Datagram struct {
	Src, Dst netip.AddrPort
	Payload  []byte
	Missing  int // bytes that followed Payload on the wire
	Hop      Hop // UDP only
}

// A Hop tells how a datagram crossed the captured link. What is not known is zero.
type Hop struct {
	Station [macLength]byte // the link-layer address that sent it
	TTL     uint8
	// Room is, of a datagram that came in fragments, the payload that fitted into the first.
	Room int
}

// Len returns the length of the payload on the wire.
func (g *Datagram) Len() int { return len(g.Payload) + g.Missing }

// A Segment is a TCP segment.
type Segment struct {
	Datagram
	Seq, Ack           uint32
	SYN, ACK, FIN, RST bool
}

// TCP reads a segment into s, if ip holds one.
func (d *Decoder) TCP(ip *IP, s *Segment) bool {
	if ip.Protocol != layers.IPProtocolTCP || len(ip.Payload) < tcpHeader {
		return false
	}
	// Only the fixed fields matter, and they are set even if the options are
	// cut short or malformed.
	tcp := &d.tcp
	_ = tcp.DecodeFromBytes(ip.Payload, gopacket.NilDecodeFeedback)
	header, length := 4*int(tcp.DataOffset), len(ip.Payload)+ip.Missing
	if header < tcpHeader || header > length {
		return false
	}
	s.Src, s.Dst = netip.AddrPortFrom(ip.Src, uint16(tcp.SrcPort)), netip.AddrPortFrom(ip.Dst, uint16(tcp.DstPort))
	s.Payload, s.Missing = confine(ip.Payload[min(header, len(ip.Payload)):], length-header)
	s.Seq, s.Ack = tcp.Seq, tcp.Ack
	s.SYN, s.ACK, s.FIN, s.RST = tcp.SYN, tcp.ACK, tcp.FIN, tcp.RST
	return true
}

// UDP reads a datagram into g, if ip holds one.
func (d *Decoder) UDP(ip *IP, g *Datagram) bool {
	udp := &d.udp
	if ip.Protocol != layers.IPProtocolUDP || udp.DecodeFromBytes(ip.Payload, gopacket.NilDecodeFeedback) != nil {
		return false
	}
	length := int(udp.Length)
	if length == 0 { // a jumbogram
		length = len(ip.Payload) + ip.Missing
	}
	g.Src, g.Dst = netip.AddrPortFrom(ip.Src, uint16(udp.SrcPort)), netip.AddrPortFrom(ip.Dst, uint16(udp.DstPort))
	g.Payload, g.Missing = confine(ip.Payload[udpHeader:], length-udpHeader)
	switch g.Hop = (Hop{}); {
	case ip == &d.packet:
		g.Hop = d.hop
	case ip.Src == d.head.src: // it was put together from fragments
		g.Hop.Room = max(d.head.size-udpHeader, 0)
	}
	return true
}
