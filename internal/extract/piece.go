package extract

import (
	"hash/crc32"
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/adu"
)

// A stream is one direction of a TCP connection.
type stream struct {
	connection uint64
	side       dissect.Side
}

// A sender is a stream, or the source of datagrams.
type sender struct {
	stream
	addr netip.AddrPort
}

// An arrival is one bundle as it was captured.
type arrival struct {
	content
	*bundle.Bundle
	size   uint64
	sized  bool // size is all that was sent of it
	layout adu.Layout
	placed bool // layout is known

	from                sender
	frame               uint64
	malformed, doubtful bool
}

// A piece is what an arrival adds to a file.
type piece struct {
	content
	from      sender
	length    uint64 // of the whole
	hasLength bool
	entire    bool // it is all of the whole, in one bundle
	bad       bool
}

func (x *Extractor) takeRecord(r *dissect.Record, from stream) error {
	a := arrival{
		content: spanContent(r.Body), Bundle: r.Bundle, size: uint64(r.Body.Len()),
		sized: r.Connection == 0 || x.afterEnd || r.Bundle.Extent == bundle.Whole,
		from:  sender{stream: from}, frame: r.Frame, malformed: r.Err != nil, doubtful: r.Doubtful,
	}
	if r.Connection == 0 {
		a.from.addr = r.Src
	}
	if p := a.Payload(); p != nil && !atHand(p) {
		a.layout, a.placed = adu.Locate(r.Body, &x.cursor, &x.scratch)
	}
	return x.take(&a)
}

func atHand(b *bundle.Block) bool { return uint64(len(b.Data)) == b.Length }

func (x *Extractor) take(a *arrival) error {
	payload := a.Payload()
	about := File{Frame: a.frame, Malformed: a.malformed, Doubtful: a.doubtful, Anonymous: true}
	if a.Extent != bundle.NoPrimary {
		id, unique := adu.Identify(a.Version, &a.Source, a.Created)
		about.ID, about.Anonymous = id, !unique
		about.Destination, about.Admin = adu.URI(&a.Destination), a.Has(bundle.Administrative)
	}
	switch wanted := x.options.Wanted; {
	case wanted != nil && !wanted(about.Source, about.Destination):
		return nil
	case payload == nil && !x.options.Bundles:
		x.Skipped++
		return nil
	}
	if err := x.checkPayload(a); err != nil {
		return err
	}
	k := key{ID: about.ID, destination: about.Destination}
	if about.Anonymous {
		x.anonymous++
		k.anonymous = x.anonymous
	}
	if x.options.Bundles {
		if k.fragment = a.Extent != bundle.NoPrimary && a.Has(bundle.Fragment); k.fragment {
			k.offset = a.FragmentOffset
		}
		return x.add(k, &about, a.asSent())
	}
	// A second payload block breaks the rules, but its bytes are kept too.
	for i := range a.Blocks {
		if b := &a.Blocks[i]; b == payload || b.Type == bundle.PayloadBlock && atHand(b) {
			if err := x.add(k, &about, a.payload(b)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (a *arrival) asSent() *piece {
	p := &piece{content: a.window(adu.Range{End: a.size}, 0), from: a.from, bad: a.CRC.Status == bundle.CRCBad}
	for i := range a.Blocks {
		p.bad = p.bad || a.Blocks[i].CRC.Status == bundle.CRCBad
	}
	if a.sized {
		p.length, p.hasLength = a.size, true
	}
	return p.finish()
}

func (a *arrival) payload(b *bundle.Block) *piece {
	p := &piece{from: a.from, length: b.Length, hasLength: true, bad: a.CRC.Status == bundle.CRCBad || b.CRC.Status == bundle.CRCBad}
	offset := uint64(0)
	if a.Has(bundle.Fragment) {
		offset, p.length = a.FragmentOffset, a.TotalLength
	}
	if a.placed && !atHand(b) {
		p.content = a.window(a.layout.Data, offset)
	} else {
		data := spanContent(wire.Span{Bytes: b.Data})
		p.content = data.window(adu.Range{End: b.Length}, offset)
	}
	return p.finish()
}

func (p *piece) finish() *piece {
	for e := range p.all() {
		e.bad = p.bad
	}
	p.entire = p.hasLength && p.end() == p.length && p.count(adu.Range{End: p.length}) == p.length
	return p
}

// A table of hash/crc32 serves any reflected polynomial of up to 32 bits, and so X-25 too.
var crcTables = map[bundle.CRCType]*crc32.Table{bundle.CRC16: crc32.MakeTable(0x8408), bundle.CRC32C: crc32.MakeTable(crc32.Castagnoli)}

// checkPayload checks the CRC of a payload block that the decoder saw only a part of (RFC 9171 §4.2.1).
func (x *Extractor) checkPayload(a *arrival) error {
	b, l := a.Payload(), a.layout
	if !a.placed || atHand(b) || a.count(l.Block) != l.Block.Len() {
		return nil
	}
	table, mask := crcTables[b.CRC.Type], uint32(0)
	switch {
	case b.CRC.Type == bundle.CRC16 && l.CRC.Len() == 2:
		mask = 0xffff0000 // crc32.Update inverts all 32 bits, and these must stay clear inside it
	case b.CRC.Type != bundle.CRC32C || l.CRC.Len() != 4:
		return nil
	}
	sum := mask
	for e := range a.within(l.Block) {
		err := a.each(e, x.buffers[0], func(chunk []byte, done uint64) error {
			place := adu.Run(e.Start+done, uint64(len(chunk)))
			if value := l.CRC.Within(place); value.Len() > 0 {
				clear(chunk[value.Start-place.Start : value.End-place.Start])
			}
			sum = crc32.Update(sum, table, chunk)
			return nil
		})
		if err != nil {
			return err
		}
	}
	if b.CRC.Status = bundle.CRCGood; sum&^mask != b.CRC.Value {
		b.CRC.Status = bundle.CRCBad
	}
	return nil
}
