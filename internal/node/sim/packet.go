package sim

import (
	"net"
	"net/netip"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// The ports on which a node listens. PRoPHET has none assigned.
const (
	BundlePort  = tcpcl.Port // over both TCP and UDP
	PRoPHETPort = 4557       // contacts over TCP, and beacons over UDP
	tbrpfPort   = 712
)

// A Protocol is what a packet is counted as.
type Protocol int

// The protocols, and their number.
const (
	TCPCL Protocol = iota
	UDP
	PRoPHET
	Beacons
	TBRPF
	Protocols
)

func (p Protocol) String() string {
	return [...]string{"tcpcl", "udp", "prophet", "beacons", "tbrpf"}[p]
}

// A packet is never changed once it is sent.
type packet struct {
	src, dst netip.AddrPort
	ttl      uint8 // 0 until it is first sent
	id       uint16
	tcp      *header // nil for UDP
	data     []byte
}

// A header is that of TCP. Its numbers do not wrap until they are written.
type header struct {
	seq, ack           uint64
	syn, fin, rst, psh bool
	acks               bool
	window             int
}

func (p *packet) protocol() Protocol {
	routing := p.src.Port() == PRoPHETPort || p.dst.Port() == PRoPHETPort
	switch {
	case p.tcp != nil && routing:
		return PRoPHET
	case p.tcp != nil:
		return TCPCL
	case routing:
		return Beacons
	case p.dst.Port() == tbrpfPort:
		return TBRPF
	}
	return UDP
}

func ipHeader(a netip.Addr) int {
	if a.Is6() {
		return 40
	}
	return 20
}

func mss(a netip.Addr) int { return 1500 - ipHeader(a) - 20 }

// size returns its length from the IP header on.
func (p *packet) size() int {
	transport := 8
	if p.tcp != nil {
		if transport = 20; p.tcp.syn {
			transport += 8
		}
	}
	return ipHeader(p.src.Addr()) + transport + len(p.data)
}

// record counts and captures a transmission. A multicast one has no host to go to.
func (n *Network) record(from, to *Host, p *packet) {
	count := &n.stats.Sent[p.protocol()]
	count.Packets, count.Bytes = count.Packets+1, count.Bytes+int64(p.size())
	if n.Capture == nil {
		return
	}
	ethernet := &layers.Ethernet{SrcMAC: from.mac(), DstMAC: groupMAC(p.dst.Addr())}
	if to != nil {
		ethernet.DstMAC = to.mac()
	}
	frame, err := p.frame(ethernet)
	if err == nil {
		err = n.Capture(&capture.Packet{Time: n.Now(), LinkType: capture.LinkEthernet, Data: frame, Length: len(frame)})
	}
	n.fail(err)
}

func (h *Host) mac() net.HardwareAddr {
	number := h.index + 1
	return net.HardwareAddr{2, 0, 0, byte(number >> 16), byte(number >> 8), byte(number)}
}

// groupMAC is RFC 1112 §6.4 and RFC 2464 §7.
func groupMAC(group netip.Addr) net.HardwareAddr {
	b := group.As16()
	if group.Is6() {
		return net.HardwareAddr{0x33, 0x33, b[12], b[13], b[14], b[15]}
	}
	return net.HardwareAddr{1, 0, 0x5e, b[13] & 0x7f, b[14], b[15]}
}

func (p *packet) frame(ethernet *layers.Ethernet) ([]byte, error) {
	var transport interface {
		gopacket.SerializableLayer
		SetNetworkLayerForChecksum(gopacket.NetworkLayer) error
	} = &layers.UDP{SrcPort: layers.UDPPort(p.src.Port()), DstPort: layers.UDPPort(p.dst.Port())}
	protocol := layers.IPProtocolUDP
	if p.tcp != nil {
		transport, protocol = p.tcpLayer(), layers.IPProtocolTCP
	}
	src, dst := p.src.Addr().AsSlice(), p.dst.Addr().AsSlice()
	var ip interface {
		gopacket.SerializableLayer
		gopacket.NetworkLayer
	} = &layers.IPv4{Version: 4, Id: p.id, Flags: layers.IPv4DontFragment, TTL: p.ttl, Protocol: protocol, SrcIP: src, DstIP: dst}
	if ethernet.EthernetType = layers.EthernetTypeIPv4; p.src.Addr().Is6() {
		ip = &layers.IPv6{Version: 6, HopLimit: p.ttl, NextHeader: protocol, SrcIP: src, DstIP: dst}
		ethernet.EthernetType = layers.EthernetTypeIPv6
	}
	if err := transport.SetNetworkLayerForChecksum(ip); err != nil {
		return nil, err
	}
	buf := gopacket.NewSerializeBufferExpectedSize(14+p.size(), 0)
	err := gopacket.SerializeLayers(buf, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true},
		ethernet, ip, transport, gopacket.Payload(p.data))
	return buf.Bytes(), err
}

func (p *packet) tcpLayer() *layers.TCP {
	h := p.tcp
	tcp := &layers.TCP{
		SrcPort: layers.TCPPort(p.src.Port()), DstPort: layers.TCPPort(p.dst.Port()), Seq: uint32(h.seq), Ack: uint32(h.ack),
		SYN: h.syn, FIN: h.fin, RST: h.rst, PSH: h.psh, ACK: h.acks, Window: uint16((h.window + 1<<windowScale - 1) >> windowScale),
	}
	if size := mss(p.src.Addr()); h.syn {
		tcp.Window = uint16(h.window)
		tcp.Options = []layers.TCPOption{
			{OptionType: layers.TCPOptionKindMSS, OptionData: []byte{byte(size >> 8), byte(size)}},
			{OptionType: layers.TCPOptionKindNop},
			{OptionType: layers.TCPOptionKindWindowScale, OptionData: []byte{windowScale}},
		}
	}
	return tcp
}
