package packet

import (
	"encoding/binary"
	"slices"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/capture"
)

// Link types that are rare, or that one system numbers in its own way.
const (
	linkPPP        capture.LinkType = 9
	linkRawBSD     capture.LinkType = 12
	linkRawOpenBSD capture.LinkType = 14
)

const (
	etherTypeOldQinQ layers.EthernetType = 0x9100

	nullHeader = 4
	sllHeader  = 16
	sll2Header = 20
	sllAddress = 8
	snapHeader = 8
)

// nullFamilies are AF_INET, and AF_INET6 as Linux, Windows, the BSDs and macOS number it.
var nullFamilies = []uint32{2, 10, 23, 24, 28, 30}

// Decode finds the IP packets in a frame, and calls the decoder's Deliver for each.
func (d *Decoder) Decode(p *capture.Packet) Outcome {
	data := p.Data
	d.snapped, d.hop = max(p.Length-len(data), 0), Hop{}
	switch p.LinkType {
	case capture.LinkEthernet:
		if d.ethernet.DecodeFromBytes(data, gopacket.NilDecodeFeedback) == nil {
			d.sentBy(d.ethernet.SrcMAC)
			d.etherType(d.ethernet.EthernetType, d.ethernet.Payload)
		}
	case capture.LinkRaw, capture.LinkIPv4, capture.LinkIPv6, linkRawBSD, linkRawOpenBSD:
		d.ip(data)
	case capture.LinkNull, capture.LinkLoop:
		// The family is in the byte order of a machine that the file does not name.
		if len(data) > nullHeader && slices.Contains(nullFamilies, min(binary.LittleEndian.Uint32(data), binary.BigEndian.Uint32(data))) {
			d.ip(data[nullHeader:])
		}
	case capture.LinkSLL:
		if len(data) > sllHeader {
			d.sentBy(data[6:][:min(data[5], sllAddress)])
			d.etherType(etherTypeAt(data, sllHeader-2), data[sllHeader:])
		}
	case capture.LinkSLL2:
		if len(data) > sll2Header {
			d.sentBy(data[12:][:min(data[11], sllAddress)])
			d.etherType(etherTypeAt(data, 0), data[sll2Header:])
		}
	case linkPPP:
		d.ppp(data)
	case capture.LinkIEEE80211:
		return d.wifi(data, false)
	case capture.LinkRadiotap:
		return d.radiotap(data)
	default:
		return UnknownLink
	}
	return Read
}

// sentBy notes the source of the frame, if that is a MAC address.
func (d *Decoder) sentBy(address []byte) {
	if len(address) == macLength {
		d.hop.Station = [macLength]byte(address)
	}
}

func etherTypeAt(data []byte, offset int) layers.EthernetType {
	return layers.EthernetType(binary.BigEndian.Uint16(data[offset:]))
}

// etherType steps over any tags to the IP packet.
func (d *Decoder) etherType(t layers.EthernetType, data []byte) {
	for {
		switch t {
		case layers.EthernetTypeIPv4, layers.EthernetTypeIPv6:
			d.ip(data)
			return
		case layers.EthernetTypeDot1Q, layers.EthernetTypeQinQ, etherTypeOldQinQ:
			if d.vlan.DecodeFromBytes(data, gopacket.NilDecodeFeedback) != nil {
				return
			}
			t, data = d.vlan.Type, d.vlan.Payload
		case layers.EthernetTypeLLC:
			if !isSNAP(data) {
				return
			}
			t, data = etherTypeAt(data, snapHeader-2), data[snapHeader:]
		default:
			return
		}
	}
}

// isSNAP reports whether data starts with an LLC header that gives an EtherType.
func isSNAP(data []byte) bool {
	return len(data) >= snapHeader && string(data[:5]) == "\xaa\xaa\x03\x00\x00"
}

// ppp reads a frame whose address, control and high protocol bytes are each
// there or compressed away (RFC 1661 §6.5, §6.6).
func (d *Decoder) ppp(data []byte) {
	for _, optional := range []byte{0xff, 0x03, 0x00} {
		if len(data) > 0 && data[0] == optional {
			data = data[1:]
		}
	}
	if len(data) == 0 {
		return
	}
	if t := layers.PPPType(data[0]); t == layers.PPPTypeIPv4 || t == layers.PPPTypeIPv6 {
		d.ip(data[1:])
	}
}
