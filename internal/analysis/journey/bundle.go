package journey

import (
	"hash/crc32"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// maxSplitRecord is the longest administrative record that is put together from
// fragments: one with the longest endpoint ID, and to spare.
const maxSplitRecord = 4096

func (t *Tracker) bundle(r *dissect.Record, c *watch.Conn) {
	b, at := r.Bundle, Moment{r.Frame, r.Time}
	hop := Hop{
		From: Peer{Addr: r.Src}, To: Peer{Addr: r.Dst}, Start: at, End: at,
		Malformed: r.Err != nil, Gaps: r.Incomplete && len(r.Body.Holes) > 0, Doubtful: r.Doubtful,
	}
	var x *transfer
	if c != nil {
		s := &t.session(c)[r.Side]
		if !s.awaits(r.Body) {
			t.close(s, c, r.Side)
		}
		if x = s.current; x != nil {
			x.recorded = true
		} else if hop.placeOn(c, r.Side); r.Incomplete {
			hop.Outcome = Unfinished // it was found after a gap, without its segment's header
		}
	}
	if b.Extent == bundle.NoPrimary {
		t.Unreadable++
		return
	}
	if x != nil {
		x.describe(&hop, c, r.Side)
	}
	e := t.addHop(hop, b, r.Body, x)
	doubtful := r.Doubtful || hasBadCRC(b)
	if b.HasAdmin {
		t.report(e, r, &b.Admin, doubtful)
	} else if record := t.assemble(e, b); record != nil {
		t.report(e, r, record, doubtful || e.record.doubtful)
	}
}

func (h *Hop) placeOn(c *watch.Conn, side dissect.Side) {
	from, to := &c.Sides[side], &c.Sides[side.Other()]
	h.Connection, h.From, h.To = c.Number, Peer{from.Addr, from.Node}, Peer{to.Addr, to.Node}
}

// addHop completes a hop from the bundle b that was decoded from body, and adds it
// to the bundle's journey. If there is a transfer, its answers will reach the hop.
func (t *Tracker) addHop(h Hop, b *bundle.Bundle, body wire.Span, x *transfer) *entry {
	id, unique := adu.Identify(b.Version, &b.Source, b.Created)
	e := t.find(id, unique, h.Start)
	t.touch(e, h.End)
	h.Size, h.BadCRC = max(h.Size, uint64(body.Len())), hasBadCRC(b)
	if h.destination = adu.URI(&b.Destination); h.destination == e.Destination {
		h.destination = e.Destination // so that hops share its memory
	} else {
		t.charge(e, len(h.destination))
	}
	if len(e.Hops) == 0 {
		e.Destination, e.ReportTo, e.Lifetime = h.destination, adu.URI(&b.ReportTo), b.Lifetime
		e.Custodial, e.Admin = b.Version != 7 && b.Has(bundle.Custody), b.Has(bundle.Administrative)
		t.charge(e, len(e.ReportTo))
	}
	if b.Custodian.Form != bundle.Null {
		h.Custodian = adu.URI(&b.Custodian)
	}
	t.measure(&h, b, body)

	room := cap(e.Hops)
	e.Hops = append(e.Hops, h)
	t.charge(e, (cap(e.Hops)-room)*hopCost+len(h.Custodian)+len(h.From.Node)+len(h.To.Node))
	if x != nil {
		x.hops = append(x.hops, hopRef{e, len(e.Hops) - 1})
	}
	return e
}

// measure notes which part of the payload a hop holds.
func (t *Tracker) measure(h *Hop, b *bundle.Bundle, body wire.Span) {
	if h.Fragment = b.Has(bundle.Fragment); h.Fragment {
		h.Payload, h.total, h.hasTotal = adu.Run(b.FragmentOffset, 0), b.TotalLength, true
	}
	p := b.Payload()
	if p == nil {
		return
	}
	if h.Payload = adu.Run(h.Payload.Start, p.Length); !h.Fragment {
		h.total, h.hasTotal = p.Length, true
	}
	switch h.Carried = uint64(len(p.Data)); {
	case h.Carried == p.Length:
		h.checksum, h.summed = crc32.ChecksumIEEE(p.Data), !h.BadCRC
	case len(body.Holes) > 0:
		if layout, ok := adu.Locate(body, &t.cursor, &t.scratch); ok {
			h.Carried = layout.Data.Within(adu.Range{End: uint64(body.Len())}).Len()
		}
	}
	h.Carried = min(h.Carried, h.Payload.Len())
}

func hasBadCRC(b *bundle.Bundle) bool {
	bad := b.CRC.Status == bundle.CRCBad
	for i := range b.Blocks {
		bad = bad || b.Blocks[i].CRC.Status == bundle.CRCBad
	}
	return bad
}

// report adds the record that a bundle of a journey holds to the journey of its subject.
func (t *Tracker) report(carrier *entry, seen *dissect.Record, r *bundle.AdminRecord, doubtful bool) {
	b, at := seen.Bundle, Moment{seen.Frame, seen.Time}
	if !r.Known(b.Version) {
		return
	}
	s := Statement{
		Signal: r.Type == bundle.CustodySignal, Succeeded: r.Succeeded, Status: r.Status,
		Code: r.Reason, Reason: r.ReasonName(b.Version), ForFragment: r.ForFragment(),
		Fragment: adu.Run(r.FragmentOffset, r.FragmentLength),
	}
	if b.Version != 4 {
		s.Status &= 1<<bundle.Acknowledged - 1 // the bit is reserved
	}
	id, unique := adu.Identify(b.Version, &r.Source, r.Created)
	if carrier.About == nil {
		carrier.About = &About{Subject: id, Statement: s}
		t.charge(carrier, reportCost+len(id.Source))
	}
	e := t.find(id, unique, at)
	report := Report{
		Statement: s, Seen: at, From: carrier.Source, To: adu.URI(&b.Destination), Created: b.Created,
		Claimed: claimed(b.Version, r), Copies: 1, Doubtful: doubtful, via: seen.Src.Addr(),
	}
	room := cap(e.Reports)
	e.Reports = append(e.Reports, report)
	t.charge(e, (cap(e.Reports)-room)*reportCost+len(report.From)+len(report.To))
}

func claimed(version uint8, r *bundle.AdminRecord) (latest time.Time) {
	for _, moment := range append(r.Times[:], r.SignalTime) {
		utc, ok := bundle.UTC(version, moment.Value)
		if moment.Nanoseconds < uint64(time.Second) {
			utc = utc.Add(time.Duration(moment.Nanoseconds))
		}
		if ok && utc.After(latest) {
			latest = utc
		}
	}
	return latest
}

// A splitRecord is an administrative record that comes in fragments.
type splitRecord struct {
	data     []byte
	have     []bool
	missing  int
	doubtful bool
}

// assemble returns the record that the fragment b completes, if it does.
func (t *Tracker) assemble(e *entry, b *bundle.Bundle) *bundle.AdminRecord {
	p := b.Payload()
	if !b.Has(bundle.Administrative|bundle.Fragment) || p == nil || b.TotalLength > maxSplitRecord || b.FragmentOffset >= b.TotalLength {
		return nil
	}
	if n := int(b.TotalLength); e.record == nil {
		e.record = &splitRecord{data: make([]byte, n), have: make([]bool, n), missing: n}
		t.charge(e, 2*n)
	}
	s := e.record
	if s.missing == 0 || uint64(len(s.data)) != b.TotalLength {
		return nil
	}
	s.doubtful = s.doubtful || hasBadCRC(b)
	for i := range copy(s.data[b.FragmentOffset:], p.Data) {
		if have := &s.have[int(b.FragmentOffset)+i]; !*have {
			*have = true
			s.missing--
		}
	}
	var record bundle.AdminRecord
	if s.missing > 0 || record.Decode(wire.NewCursor(s.data), b.Version) != nil {
		return nil
	}
	return &record
}
