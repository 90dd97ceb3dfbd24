package packet

import (
	"encoding/binary"

	"github.com/google/gopacket/layers"
)

// gopacket's decoders for these headers assume a frame check sequence and
// allocate, so the few fields that matter are read here.

// Radiotap: bits of the presence word, and of the flags field.
const (
	presentTSFT     = 1 << 0
	presentFlags    = 1 << 1
	presentExtended = 1 << 31

	flagHasFCS  = 0x10
	flagDataPad = 0x20
	flagBadFCS  = 0x40

	radiotapFixed = 8
	fcsLength     = 4
)

// 802.11: bits of the two frame control bytes, and of the QoS control field.
const (
	typeMask      = 0x0f // with the protocol version
	typeData      = 0x08
	subtypeNoData = 0x40
	subtypeQoS    = 0x80

	fromDS      = 0x02
	toAndFromDS = 0x03
	protected   = 0x40
	hasHTField  = 0x80

	qosAggregate = 0x80

	wifiHeader     = 24
	subframeHeader = 14
	ccmpHeader     = 8
	meshControl    = 6
	macLength      = 6
)

func (d *Decoder) radiotap(data []byte) Outcome {
	if len(data) < radiotapFixed {
		return Read
	}
	length := int(binary.LittleEndian.Uint16(data[2:]))
	if length < radiotapFixed || length > len(data) {
		return Read
	}
	flags, frame := radiotapFlags(data[:length]), data[length:]
	if flags&flagBadFCS != 0 {
		return Corrupt
	}
	if flags&flagHasFCS != 0 {
		captured := max(fcsLength-d.snapped, 0)
		frame, d.snapped = frame[:max(len(frame)-captured, 0)], max(d.snapped-fcsLength, 0)
	}
	return d.wifi(frame, flags&flagDataPad != 0)
}

func radiotapFlags(header []byte) byte {
	present := binary.LittleEndian.Uint32(header[4:])
	at := radiotapFixed
	for word := present; word&presentExtended != 0 && at+4 <= len(header); at += 4 {
		word = binary.LittleEndian.Uint32(header[at:])
	}
	if present&presentTSFT != 0 {
		at = align(at, 8) + 8
	}
	if present&presentFlags == 0 || at >= len(header) {
		return 0
	}
	return header[at]
}

func align(n, to int) int { return (n + to - 1) / to * to }

func (d *Decoder) wifi(frame []byte, padded bool) Outcome {
	if len(frame) < wifiHeader || frame[0]&typeMask != typeData || frame[0]&subtypeNoData != 0 {
		return Read
	}
	if frame[1]&fromDS == 0 { // otherwise the transmitter only relays it
		d.sentBy(frame[10:][:macLength])
	}
	length, aggregate := wifiHeader, false
	if frame[1]&toAndFromDS == toAndFromDS {
		length += macLength
	}
	if frame[0]&subtypeQoS != 0 {
		aggregate = length < len(frame) && frame[length]&qosAggregate != 0
		length += 2
		if frame[1]&hasHTField != 0 {
			length += 4
		}
	}
	if padded {
		length = align(length, 4)
	}
	body, outcome := d.admit(frame, frame[min(length, len(frame)):])

	switch {
	case body == nil:
	case frame[1]&protected != 0:
		// Some drivers decrypt a frame, yet leave its flag and its cipher header.
		if !d.msdu(body) && !d.msdu(body[min(ccmpHeader, len(body)):]) {
			return Encrypted
		}
	case aggregate && !isSNAP(body):
		for len(body) > subframeHeader {
			end := subframeHeader + int(binary.BigEndian.Uint16(body[subframeHeader-2:]))
			d.msdu(body[subframeHeader:min(end, len(body))])
			body = body[min(align(end, 4), len(body)):]
		}
	default:
		d.msdu(body)
	}
	return outcome
}

// msdu reads a frame's body, which in an 802.11s mesh starts with a control
// field and up to two more addresses.
func (d *Decoder) msdu(body []byte) bool {
	if len(body) > 0 && body[0] <= 2 {
		body = body[min(meshControl+macLength*int(body[0]), len(body)):]
	}
	d.etherType(layers.EthernetTypeLLC, body)
	return isSNAP(body)
}
