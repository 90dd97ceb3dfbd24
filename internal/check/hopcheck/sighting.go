package hopcheck

import (
	"bytes"
	"fmt"
	"math"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// A sighting is what is kept of one copy of a bundle, or one fragment, on one link.
type sighting struct {
	id      digest
	earlier span   // the sighting before with this identity
	hull    extent // spans this one and all before it

	frame, connection uint64
	time              time.Time
	from, to          party

	primary   primary
	custodian digest
	goal      digest // the node of the destination
	extent           // of the payload, within the application data unit
	total     uint64 // the length of that unit
	content   digest // of the payload, if hashed
	coat      digest // of the blocks that may have transformed the payload
	blocks    digest // of all blocks but the payload
	previous  digest // the node that a previous node block names
	age, hops uint64
	hopLimit  uint64

	data, text, outlines span

	crc      bundle.CRCType // of the primary block
	version  uint8
	bySource bool // the sender announced the node of the bundle's source
	relayed  bool // it announced another, or without a name gave another as the previous node
	fragment bool
	complete bool // it shows all of its blocks
	hashed   bool // all of the payload was there
	veiled   bool // it has a block that is known to transform the payload
	hasAge   bool
	hasHops  bool

	disputed bool // its payload has given a finding
	misbuilt bool // its blocks have
	judged   bool // as an administrative record
	accepted bool // its receiver has signalled that it took custody
}

// primary is the fields of the primary block that neither a hop nor a fragment may change.
type primary struct {
	flags                 bundle.Flags // those of version 4 in their places in version 6
	lifetime              uint64
	destination, reportTo digest
}

// An extent is a range of bytes.
type extent struct{ start, end uint64 }

var everything = extent{0, math.MaxUint64}

func (e extent) covers(part extent) bool { return e.start <= part.start && part.end <= e.end }

func (e extent) overlaps(other extent) bool {
	return e == other || e.start < other.end && other.start < e.end
}

func (e extent) String() string { return fmt.Sprintf("bytes %d to %d", e.start, e.end-1) }

func (s *sighting) first() bool              { return s.start == 0 }
func (s *sighting) last() bool               { return s.end == s.total }
func (s *sighting) has(f bundle.Flags) bool  { return s.primary.flags&f != 0 }
func (s *sighting) divisible() bool          { return !s.has(bundle.NoFragmentation) }
func (s *sighting) sameCut(e *sighting) bool { return s.fragment == e.fragment && s.extent == e.extent }

// sameSession reports whether two sightings are of one TCP connection, whose order is beyond doubt.
func (s *sighting) sameSession(e *sighting) bool {
	return s.connection != 0 && s.connection == e.connection
}

// repeats reports whether s adds nothing to an earlier sighting.
func (s *sighting) repeats(e *sighting) bool {
	return s.connection == e.connection && s.from == e.from && s.to == e.to && s.hashed && e.hashed && s.sameBytes(e)
}

func (s *sighting) sameBytes(e *sighting) bool {
	return s.sameCut(e) && s.total == e.total && s.content == e.content && s.blocks == e.blocks &&
		s.primary == e.primary && s.custodian == e.custodian && s.crc == e.crc
}

// The flags of version 6 that have a meaning, but for Fragment. RFC 6257 §3.4.2 signs the same ones.
const lastingFlagsV6 = 0x7c1be

func lastingFlags(b *bundle.Bundle) bundle.Flags {
	switch b.Version {
	case 4:
		const general, reports, acknowledgement, priorityShift = 0x1e, 0x1f, 0x20, 7
		requests := bundle.Flags(b.ReportFlags)
		return b.Flags&general | bundle.Flags(b.Priority())<<priorityShift | (requests&reports)*bundle.ReportReception | requests&acknowledgement
	case 6:
		return b.Flags & lastingFlagsV6
	}
	return b.Flags &^ bundle.Fragment
}

// The texts of a sighting, which are stored with a NUL after each.
const (
	nodeText = iota
	destinationText
	reportToText
	custodianText

	maxTextLength = 116
)

func appendText[T string | []byte](dst []byte, text T) []byte {
	start := len(dst)
	dst = append(dst, text[:min(len(text), maxTextLength)]...)
	if nul := bytes.IndexByte(dst[start:], 0); nul >= 0 {
		dst = dst[:start+nul]
	}
	if len(dst)-start < len(text) {
		dst = append(dst, "..."...)
	}
	return append(dst, 0)
}

func (o *Observer) textOf(s *sighting, which int) string {
	if texts := bytes.Split(o.text.get(s.text), []byte{0}); which < len(texts) {
		return string(texts[which])
	}
	return ""
}

// quote returns an endpoint ID of a sighting for a message.
func (o *Observer) quote(s *sighting, which int) string {
	if text := o.textOf(s, which); text != "" {
		return judge.Quote(text)
	}
	return "another one"
}

// note sets o.now, and the members that go with it, from a record.
func (o *Observer) note(r *dissect.Record, c *watch.Conn) {
	b, s := r.Bundle, &o.now
	o.bundle, o.place = b, judge.Sender(r, c)
	*s = sighting{
		frame: r.Frame, time: r.Time, connection: r.Connection, from: party{addr: r.Src}, to: party{addr: r.Dst},
		version: b.Version, crc: b.CRC.Type, fragment: b.Has(bundle.Fragment), complete: b.Extent == bundle.Whole,
	}
	if c != nil {
		s.from.node, s.to.node = o.announced(o.place.Node), o.announced(c.Sides[r.Side.Other()].Node)
	}
	source := o.spell(&b.Source)
	o.source = nodeOf(source)
	if o.source != 0 {
		s.id, s.bySource = identity(b.Version, endpointOf(source), b.Created), o.source == s.from.node
	}

	o.texts = appendText(o.texts[:0], o.place.Node)
	endpoint := func(e *bundle.EID) digest {
		uri := o.spell(e)
		o.texts = appendText(o.texts, uri)
		return endpointOf(uri)
	}
	s.primary = primary{lastingFlags(b), b.Lifetime, endpoint(&b.Destination), endpoint(&b.ReportTo)}
	s.custodian = endpoint(&b.Custodian)
	s.goal = nodeOf(o.spell(&b.Destination))
	s.text = o.text.add(o.texts...)

	o.notePayload(r, c)
	o.noteBlocks()
	s.relayed = s.from.node != 0 && !s.bySource || s.from.node == 0 && s.previous != 0 && s.previous != o.source
}

func (o *Observer) notePayload(r *dissect.Record, c *watch.Conn) {
	b, s, payload := o.bundle, &o.now, o.bundle.Payload()
	s.total = payload.Length
	if s.fragment {
		s.start, s.total = b.FragmentOffset, b.TotalLength
	}
	s.end = s.start + min(payload.Length, math.MaxUint64-s.start)
	o.data = payload.Data
	s.hashed = !r.Incomplete && uint64(len(o.data)) == payload.Length
	if s.hashed {
		s.content = digestOf(o.data)
	} else if payload.CRC.Type != bundle.NoCRC || c != nil && c.Sides[r.Side].Lost > 0 {
		o.data = nil // the receiver could not have trusted it, or it may be cut in the wrong places
	}
}
