package capture

import (
	"fmt"
	"time"
)

const pcapFileHeader = 24

// A pcapVariant is what a magic number selects.
type pcapVariant struct {
	nanosPerTick int64
	recordHeader int
}

var pcapVariants = map[uint32]pcapVariant{
	0xa1b2c3d4: {nanosPerTick: 1000, recordHeader: 16},
	0xa1b23c4d: {nanosPerTick: 1, recordHeader: 16},
	0xa1b2cd34: {nanosPerTick: 1000, recordHeader: 24}, // "modified" pcap, which some routers still write
}

func pcapMagic(magic []byte) (pcapVariant, order, bool) {
	for _, o := range []order{littleEndian, bigEndian} {
		if v, ok := pcapVariants[o.uint32(magic)]; ok {
			return v, o, true
		}
	}
	return pcapVariant{}, littleEndian, false
}

func isPcap(magic []byte) bool {
	if len(magic) < 4 {
		return false
	}
	_, _, ok := pcapMagic(magic)
	return ok
}

// A pcapReader reads the format of draft-ietf-opsawg-pcap. It ignores the snap
// length, since writers set it to 0 or exceed it.
type pcapReader struct {
	in *input
	pcapVariant
	order    order
	linkType LinkType
}

func (r *pcapReader) readFileHeader() error {
	header := r.in.peek(pcapFileHeader)
	if len(header) < pcapFileHeader {
		return r.in.ended(r.in.offset, "the file header")
	}
	r.pcapVariant, r.order, _ = pcapMagic(header)
	r.linkType = LinkType(r.order.uint32(header[20:])) // the high bits describe the FCS
	r.in.advance(pcapFileHeader)
	return nil
}

// atFileHeader reports whether another file begins where a record should, as
// after `cat a.pcap b.pcap`. As a timestamp, a magic number and the version 2.4
// would be one particular microsecond.
func atFileHeader(record []byte) bool {
	if record[0] != 0xa1 && record[3] != 0xa1 {
		return false
	}
	_, o, ok := pcapMagic(record)
	return ok && o.uint16(record[4:]) == 2 && o.uint16(record[6:]) == 4
}

func (r *pcapReader) next(p *Packet) error {
	header := r.in.peek(r.recordHeader)
	for r.recordHeader == 0 || len(header) == r.recordHeader && atFileHeader(header) {
		if err := r.readFileHeader(); err != nil {
			return err
		}
		header = r.in.peek(r.recordHeader)
	}
	start := r.in.offset
	if len(header) < r.recordHeader {
		return r.in.ended(start, "a packet header")
	}
	captured, original := r.order.uint32(header[8:]), r.order.uint32(header[12:])
	if captured > maxRecord {
		return &DamageError{Offset: start, Reason: fmt.Sprintf("a packet claims %d bytes", captured)}
	}
	if captured == 0 && original == 0 && r.order.uint64(header) == 0 {
		return &DamageError{Offset: start, Reason: "zeros follow in place of a packet, as a crash leaves them"}
	}
	p.Time = time.Unix(int64(r.order.uint32(header)), int64(r.order.uint32(header[4:]))*r.nanosPerTick)

	size := r.recordHeader + int(captured)
	record := r.in.peek(size)
	if len(record) < size {
		return r.in.ended(start, "a packet")
	}
	r.in.advance(size)
	p.LinkType, p.Data, p.Length = r.linkType, record[r.recordHeader:size:size], wireLength(captured, original)
	return nil
}

// wireLength makes a record's original length safe to rely on.
func wireLength(captured, original uint32) int {
	return int(max(captured, min(original, maxRecord)))
}
