package hopcheck

import (
	"bytes"
	"fmt"
	"math/bits"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

var (
	primaryUnchanged = rule{"bp4-primary-unchanged", "bp6-primary-unchanged", "bp7-primary-immutable"}
	payloadUnchanged = rule{"bp4-payload-unchanged", "bp6-payload-unchanged", "bp7-payload-unchanged"}
	timestampUnique  = rule{"bp4-timestamp-unique", "bp6-timestamp-unique", ""} // RFC 9171 §4.2.7 only warns
	fragmentPrimary  = rule{"bp4-fragment-same-primary", "bp6-fragment-same-primary", "bp7-fragment-same-primary"}
	fragmentTotal    = rule{"bp4-fragment-same-total", "bp6-fragment-same-total", "bp7-fragment-same-total"}
	fragmentPayload  = rule{"bp4-fragment-same-bytes", "bp6-fragment-same-bytes", "bp7-fragment-same-bytes"}
)

// checkCopies reports whether the bundle agrees with its kin. Only the first
// sighting of a difference is a finding: whoever passes it on is not to blame.
func (o *Observer) checkCopies() bool {
	s := &o.now
	if len(o.kin) == 0 {
		return true
	}
	if find(o.kin, s.samePrimary) == nil {
		s.disputed = true
		o.raisePrimary(o.witness(func(*sighting) bool { return true }))
		return false
	}
	if find(o.kin, func(e *sighting) bool {
		return e.disputed && e.primary == s.primary && e.total == s.total && e.overlaps(s.extent)
	}) != nil {
		return true
	}
	peer := func(e *sighting) bool { return !e.disputed && s.primary == e.primary && o.unveiled(s, e) }
	var e *sighting
	if find(o.kin, func(e *sighting) bool { return e.total == s.total }) == nil {
		e = o.witness(peer)
	} else {
		e = o.witness(func(e *sighting) bool { return peer(e) && e.total == s.total && e.overlaps(s.extent) && o.differs(e) })
	}
	if e != nil {
		s.disputed = true
		o.raisePayload(e)
	}
	return e == nil
}

// samePrimary lets a fragment have its own type of CRC (RFC 9171 §5.8), and a
// node add one that was missing (§4.1).
func (s *sighting) samePrimary(e *sighting) bool {
	return s.primary == e.primary && (s.crc == e.crc || s.crc == bundle.NoCRC || e.crc == bundle.NoCRC || !s.sameCut(e))
}

// witness returns the one among the kin that conflict which tells most about who is at fault.
func (o *Observer) witness(conflicts func(*sighting) bool) (best *sighting) {
	rank := 0
	for _, e := range o.kin {
		r := 1
		switch s := &o.now; {
		case e.leadsTo(s) && !s.bySource:
			r = 4
		case sameParty(&e.from, &s.from):
			r = 3
		case s.leadsTo(e):
			r = 2
		}
		if r > rank && conflicts(e) {
			best, rank = e, r
		}
	}
	return best
}

// order returns the current sighting and one of its kin in the order of their
// hops, which in merged captures need not be that of their frames.
func (o *Observer) order(e *sighting) (before, after *sighting) {
	s := &o.now
	if s.bySource && e.relayed && !s.sameSession(e) || s.leadsTo(e) && !e.leadsTo(s) && !e.bySource {
		return s, e
	}
	return e, s
}

// blame raises a finding against the sender of any sighting, at that sighting's frame.
func (o *Observer) blame(s *sighting, r rule, seen, expected string, related uint64) {
	at := o.place
	if s != &o.now {
		at = judge.Place{Frame: s.frame, Time: s.time, Connection: s.connection, Peer: s.from.addr, Other: s.to.addr, Node: o.textOf(s, nodeText)}
	}
	if id := r.in(s.version); id != "" {
		o.judge.Raise(at, id, seen, expected, related)
	}
}

// name returns the current bundle's identity for a message.
func (o *Observer) name() string { return nameOf(&o.bundle.Source, o.bundle.Created) }

func nameOf(source *bundle.EID, created bundle.Timestamp) string {
	return judge.Bundle(created.Time, created.Sequence, judge.Quote(source.String()))
}

// asIn points at the evidence, and says so if an unseen node may be the culprit.
func asIn(before, after *sighting) string {
	switch {
	case before.frame == 0:
		return ", as in the other copy"
	case before.leadsTo(after):
		return fmt.Sprintf(", as it got it in frame %d", before.frame)
	case after.bySource:
		return fmt.Sprintf(", as in frame %d", before.frame)
	}
	return fmt.Sprintf(", as in frame %d (the change may be that of a node before it)", before.frame)
}

func (o *Observer) raisePrimary(e *sighting) {
	before, after := o.order(e)
	is, was := o.primaryChanges(after, before), o.primaryChanges(before, after)
	other := before.hashed && after.hashed && before.content != after.content && o.unveiled(before, after)
	bySource := before.bySource && after.bySource
	// Version 7 lets a timestamp be used twice, as for one payload to two destinations.
	twoRequests := before.primary.destination != after.primary.destination &&
		(bySource && before.from.addr.Addr() == after.from.addr.Addr() || after.version == 7 && before.from == after.from)
	switch {
	case after.fragment && !before.divisible():
		o.blame(after, noFragmentation, "sent a fragment of "+o.name(), fmt.Sprintf("the whole bundle, which in frame %d forbids fragmentation", before.frame), before.frame)
	case !before.sameCut(after) && (before.fragment || after.fragment):
		o.blame(after, fragmentPrimary, fmt.Sprintf("sent %s of %s with %s", after.extent, o.name(), is), was+asIn(before, after), before.frame)
	case twoRequests, bySource && after.version != 7, other && !after.fragment && sameParty(&before.from, &after.from):
		o.raiseReuse(before, after, is)
	default:
		o.blame(after, primaryUnchanged, fmt.Sprintf("sent %s with %s", o.name(), is), was+asIn(before, after), before.frame)
	}
}

// primaryChanges lists the fields of s that differ in another sighting.
func (o *Observer) primaryChanges(s, other *sighting) string {
	var list []string
	a, b := &s.primary, &other.primary
	if a.destination != b.destination {
		list = append(list, "destination "+o.quote(s, destinationText))
	}
	if a.reportTo != b.reportTo {
		list = append(list, "report-to "+o.quote(s, reportToText))
	}
	if a.lifetime != b.lifetime {
		list = append(list, fmt.Sprintf("lifetime %d", a.lifetime))
	}
	list = append(list, flagChanges(s.version, a.flags, b.flags)...)
	if len(list) == 0 {
		return fmt.Sprintf("CRC type %d", s.crc)
	}
	return strings.Join(list, " and ")
}

func flagChanges(version uint8, flags, other bundle.Flags) (list []string) {
	version = max(version, 6)
	a, b := bundle.Bundle{Version: version, Flags: flags}, bundle.Bundle{Version: version, Flags: other}
	if a.Priority() != b.Priority() {
		list = append(list, "priority "+a.Priority().String())
	}
	for changed := uint64(flags ^ other); changed != 0 && len(list) < 8; changed &= changed - 1 {
		one := bundle.Bundle{Version: version, Flags: 1 << bits.TrailingZeros64(changed)}
		state := " clear"
		if a.Has(one.Flags) {
			state = " set"
		}
		for _, name := range one.FlagNames() {
			list = append(list, "flag "+name+state)
		}
	}
	return list
}

// raiseReuse spares a relay, which can only pass on what the source made.
func (o *Observer) raiseReuse(before, after *sighting, difference string) {
	if !after.relayed {
		o.blame(after, timestampUnique, fmt.Sprintf("sent a second %s, with %s", o.name(), difference),
			"a creation timestamp that the source had not used for another bundle", before.frame)
	}
}

// differs reports whether the payload is proved to differ from that of an overlapping sighting.
func (o *Observer) differs(e *sighting) bool {
	if s := &o.now; s.extent == e.extent && s.hashed && e.hashed {
		return s.content != e.content
	}
	_, found := o.firstDifference(e)
	return found
}

// firstDifference returns an offset within the application data unit.
func (o *Observer) firstDifference(e *sighting) (offset uint64, found bool) {
	s, start := &o.now, max(o.now.start, e.start)
	ours, theirs := tail(o.data, start-s.start), tail(o.payload(e), start-e.start)
	n := min(len(ours), len(theirs))
	if bytes.Equal(ours[:n], theirs[:n]) {
		wanted := min(uint64(len(ours)), e.end-start)
		if e.hashed && uint64(n) < wanted && (e.fragment || s.fragment) && s.extent != e.extent {
			o.judge.Forgot(forgotBytes)
		}
		return 0, false
	}
	for ours[offset] == theirs[offset] {
		offset++
	}
	return start + offset, true
}

func tail(data []byte, from uint64) []byte { return data[min(from, uint64(len(data))):] }

func (o *Observer) raisePayload(e *sighting) {
	before, after := o.order(e)
	is, was := "another payload", "the same payload"
	if e.total != o.now.total {
		is, was = "a payload of "+judge.Count(after.total, "byte")+" in all", judge.Count(before.total, "byte")
	} else if offset, found := o.firstDifference(e); found {
		is = fmt.Sprintf("0x%02x at offset %d of the payload", o.byteAt(after, offset), offset)
		was = fmt.Sprintf("0x%02x", o.byteAt(before, offset))
	}
	r, what := payloadUnchanged, o.name()
	switch {
	case before.fragment || after.fragment:
		r, what = fragmentPayload, fmt.Sprintf("%s of %s", after.extent, what)
		if before.total != after.total {
			r = fragmentTotal
		}
	case sameParty(&before.from, &after.from):
		o.raiseReuse(before, after, is)
		return
	}
	o.blame(after, r, "sent "+what+" with "+is, was+asIn(before, after), before.frame)
}

func (o *Observer) byteAt(s *sighting, offset uint64) byte {
	if s == &o.now {
		return o.data[offset-s.start]
	}
	return o.payload(s)[offset-s.start]
}
