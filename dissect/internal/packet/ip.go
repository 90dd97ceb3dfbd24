// Package packet reads the link, IP and transport headers of a frame.
package packet

import (
	"encoding/binary"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"
)

// Outcome says whether a frame could be looked into.
type Outcome uint8

// The outcomes.
const (
	Read        Outcome = iota // whether or not it held IP
	UnknownLink                // its link type has no decoder
	Encrypted                  // 802.11 with link-layer encryption
	Fragmentary                // it shows that an 802.11 fragment is missing
	Corrupt                    // the radio reported a bad checksum
)

// IP is an IP packet, or a datagram put together from fragments.
type IP struct {
	Src, Dst netip.Addr
	Protocol layers.IPProtocol
	Payload  []byte
	Missing  int // bytes that followed Payload on the wire

	Fragment       bool
	MoreFragments  bool
	FragmentOffset int
	ID             uint32
}

// A Decoder holds the layers that are decoded into for every frame.
type Decoder struct {
	// Deliver gets each IP packet, which is valid during the call.
	Deliver func(*IP)

	snapped  int // bytes of the frame that were not captured
	ethernet layers.Ethernet
	vlan     layers.Dot1Q
	ipv4     layers.IPv4
	tcp      layers.TCP
	udp      layers.UDP
	packet   IP
	stations map[[macLength]byte]station

	hop  Hop // of packet
	head struct {
		src  netip.Addr
		size int
	} // the latest first fragment
}

const (
	ipv4Header     = 20
	ipv6Header     = 40
	fragmentHeader = 8
)

func (d *Decoder) ip(data []byte) {
	switch {
	case len(data) >= ipv4Header && data[0]>>4 == 4:
		d.decodeIPv4(data)
	case len(data) >= ipv6Header && data[0]>>4 == 6:
		d.decodeIPv6(data)
	}
}

func (d *Decoder) decodeIPv4(data []byte) {
	// The fixed fields are set whatever the error. Lengths are judged below,
	// and a bad option is no reason to drop the payload.
	ip := &d.ipv4
	_ = ip.DecodeFromBytes(data, gopacket.NilDecodeFeedback)
	header := 4 * int(ip.IHL)
	length := d.lengthOrFrame(int(binary.BigEndian.Uint16(data[2:])), data)
	if header < ipv4Header || header > min(length, len(data)) {
		return
	}
	more := ip.Flags&layers.IPv4MoreFragments != 0
	d.packet = IP{
		Src: netip.AddrFrom4([4]byte(ip.SrcIP)), Dst: netip.AddrFrom4([4]byte(ip.DstIP)), Protocol: ip.Protocol,
		Fragment: more || ip.FragOffset != 0, MoreFragments: more, FragmentOffset: 8 * int(ip.FragOffset), ID: uint32(ip.Id),
	}
	d.packet.Payload, d.packet.Missing = confine(data[header:], length-header)
	d.deliver(ip.TTL)
}

func (d *Decoder) deliver(ttl uint8) {
	p := &d.packet
	if d.hop.TTL = ttl; p.Fragment && p.FragmentOffset == 0 {
		d.head.src, d.head.size = p.Src, len(p.Payload)+p.Missing
	}
	d.Deliver(p)
}

// decodeIPv6 does without gopacket, which refuses a length of 0.
func (d *Decoder) decodeIPv6(data []byte) {
	d.packet = IP{
		Src: netip.AddrFrom16([16]byte(data[8:])), Dst: netip.AddrFrom16([16]byte(data[24:])),
		Protocol: layers.IPProtocol(data[6]),
	}
	payload := data[ipv6Header:]
	d.packet.Payload, d.packet.Missing = confine(payload, d.lengthOrFrame(int(binary.BigEndian.Uint16(data[4:])), payload))
	if d.packet.SkipExtensions() {
		d.deliver(data[7])
	}
}

// lengthOrFrame replaces the length of 0 that segmentation offload and
// jumbograms leave in an IP header.
func (d *Decoder) lengthOrFrame(length int, rest []byte) int {
	if length == 0 {
		return len(rest) + d.snapped
	}
	return length
}

// confine cuts data to a declared length, or says how much of that it lacks.
func confine(data []byte, length int) (payload []byte, missing int) {
	if length <= len(data) {
		return data[:length], 0
	}
	return data, length - len(data)
}

// SkipExtensions steps over IPv6 extension headers, up to the transport header
// or the data of a fragment. It fails if one is cut short.
func (p *IP) SkipExtensions() bool {
	for !p.Fragment {
		length := fragmentHeader
		switch p.Protocol {
		case layers.IPProtocolIPv6HopByHop, layers.IPProtocolIPv6Routing, layers.IPProtocolIPv6Destination:
			if len(p.Payload) > 1 {
				length = 8 + 8*int(p.Payload[1])
			}
		case layers.IPProtocolAH:
			if len(p.Payload) > 1 {
				length = 8 + 4*int(p.Payload[1])
			}
		case layers.IPProtocolIPv6Fragment:
			if len(p.Payload) >= fragmentHeader {
				word := binary.BigEndian.Uint16(p.Payload[2:])
				p.FragmentOffset, p.MoreFragments = int(word&^7), word&1 != 0
				p.Fragment, p.ID = p.MoreFragments || p.FragmentOffset != 0, binary.BigEndian.Uint32(p.Payload[4:])
			}
		default:
			return true
		}
		if length > len(p.Payload) {
			return false
		}
		p.Protocol, p.Payload = layers.IPProtocol(p.Payload[0]), p.Payload[length:]
	}
	return true
}
