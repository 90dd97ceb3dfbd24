package capture

import (
	"fmt"
	"time"
)

// Block types and option codes of draft-ietf-opsawg-pcapng.
const (
	sectionMagic   = "\n\r\r\n"
	byteOrderMagic = 0x1a2b3c4d

	blockSection        = 0x0a0d0d0a
	blockInterface      = 1
	blockObsoletePacket = 2
	blockSimplePacket   = 3
	blockEnhancedPacket = 6

	optionEnd        = 0
	optionResolution = 9
	optionTimeOffset = 14

	blockFraming = 12 // the type, and the length at both ends

	// maxInterfaces bounds what a section can make the reader remember.
	maxInterfaces = 1 << 16
)

type pcapngInterface struct {
	linkType LinkType
	snapLen  uint32
	clock    clock
}

type pcapngReader struct {
	in         *input
	order      order
	interfaces []pcapngInterface
	lastTime   time.Time
}

func (r *pcapngReader) next(p *Packet) error {
	for {
		start := r.in.offset
		kind, body, err := r.readBlock()
		if err != nil {
			return err
		}
		var damage string
		switch kind {
		case blockSection:
			damage = r.readSection(body)
		case blockInterface:
			damage = r.readInterface(body)
		case blockEnhancedPacket, blockObsoletePacket:
			if damage = r.readPacket(kind, body, p); damage == "" {
				return nil
			}
		case blockSimplePacket:
			if damage = r.readSimplePacket(body, p); damage == "" {
				return nil
			}
		}
		if damage != "" {
			return &DamageError{Offset: start, Reason: damage}
		}
	}
}

// readBlock returns the next block. It steps over the body of a type that is
// of no use here, whatever its size.
func (r *pcapngReader) readBlock() (kind uint32, body []byte, err error) {
	start := r.in.offset
	header := r.in.peek(blockFraming)
	if len(header) < blockFraming {
		return 0, nil, r.in.ended(start, "a block header")
	}
	if kind = r.order.uint32(header); kind == blockSection {
		r.order = order(bigEndian.uint32(header[8:]) == byteOrderMagic)
		if r.order.uint32(header[8:]) != byteOrderMagic {
			return 0, nil, &DamageError{Offset: start, Reason: "a section header lacks its byte-order magic"}
		}
	}
	length := r.order.uint32(header[4:])
	needed := kind == blockSection || kind == blockEnhancedPacket || kind >= blockInterface && kind <= blockSimplePacket
	if length < blockFraming || length%4 != 0 || needed && length > maxRecord {
		return 0, nil, &DamageError{Offset: start, Reason: fmt.Sprintf("a block claims %d bytes", length)}
	}

	held := int(length)
	if !needed {
		held = 4
		if !r.in.skip(int64(length) - 4) {
			return 0, nil, r.in.ended(start, "a block")
		}
	}
	block := r.in.peek(held)
	if len(block) < held {
		return 0, nil, r.in.ended(start, "a block")
	}
	if trailer := r.order.uint32(block[held-4:]); trailer != length {
		reason := fmt.Sprintf("a block's length is %d at its start and %d at its end", length, trailer)
		return 0, nil, &DamageError{Offset: start, Reason: reason}
	}
	r.in.advance(held)
	if needed {
		body = block[8 : held-4]
	}
	return kind, body, nil
}

func (r *pcapngReader) readSection(body []byte) (damage string) {
	if len(body) < 16 {
		return "a section header is too short"
	}
	if major := r.order.uint16(body[4:]); major != 1 {
		return fmt.Sprintf("a section has format version %d, and only 1 is known", major)
	}
	r.interfaces = r.interfaces[:0]
	return ""
}

func (r *pcapngReader) readInterface(body []byte) (damage string) {
	if len(body) < 8 {
		return "an interface description is too short"
	}
	if len(r.interfaces) == maxInterfaces {
		return fmt.Sprintf("a section has more than %d interfaces", maxInterfaces)
	}
	iface := pcapngInterface{
		linkType: LinkType(r.order.uint16(body)),
		snapLen:  r.order.uint32(body[4:]),
		clock:    clock{resolution: 6},
	}
	for options := body[8:]; len(options) >= 4; {
		code, length := r.order.uint16(options), int(r.order.uint16(options[2:]))
		if options = options[4:]; code == optionEnd || length > len(options) {
			break
		}
		switch {
		case code == optionResolution && length == 1:
			iface.clock.resolution = options[0]
		case code == optionTimeOffset && length == 8:
			iface.clock.offset = int64(r.order.uint64(options))
		}
		options = options[min(padded(length), len(options)):]
	}
	r.interfaces = append(r.interfaces, iface)
	return ""
}

func (r *pcapngReader) readPacket(kind uint32, body []byte, p *Packet) (damage string) {
	const fixed = 20
	if len(body) < fixed {
		return "a packet block is too short"
	}
	id := r.order.uint32(body)
	if kind == blockObsoletePacket {
		id = uint32(r.order.uint16(body))
	}
	if id >= uint32(len(r.interfaces)) {
		return fmt.Sprintf("a packet is from interface %d, which is not described", id)
	}
	captured := r.order.uint32(body[12:])
	if captured > uint32(len(body)-fixed) {
		return fmt.Sprintf("a packet claims %d bytes, more than its block holds", captured)
	}
	iface := &r.interfaces[id]
	r.lastTime = iface.clock.time(uint64(r.order.uint32(body[4:]))<<32 | uint64(r.order.uint32(body[8:])))
	p.Time, p.LinkType = r.lastTime, iface.linkType
	p.Data, p.Length = body[fixed:][:captured:captured], wireLength(captured, r.order.uint32(body[16:]))
	return ""
}

// readSimplePacket gives the packet the time of the one before, as it has none.
func (r *pcapngReader) readSimplePacket(body []byte, p *Packet) (damage string) {
	if len(body) < 4 {
		return "a packet block is too short"
	}
	if len(r.interfaces) == 0 {
		return "a packet comes before any interface is described"
	}
	iface, original := &r.interfaces[0], r.order.uint32(body)
	captured := min(original, uint32(len(body)-4))
	if iface.snapLen != 0 {
		captured = min(captured, iface.snapLen)
	}
	if r.lastTime.IsZero() {
		r.lastTime = time.Unix(0, 0)
	}
	p.Time, p.LinkType = r.lastTime, iface.linkType
	p.Data, p.Length = body[4:][:captured:captured], wireLength(captured, original)
	return ""
}

// padded rounds n up to the 32 bits at which pcapng aligns everything.
func padded(n int) int { return (n + 3) &^ 3 }
