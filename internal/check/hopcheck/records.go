package hopcheck

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

var (
	recordFragment    = rule{"bp4-record-names-fragment", "bp6-record-names-fragment", "bp7-record-names-fragment"}
	signalDestination = rule{v4: "bp4-signal-to-custodian", v6: "bp6-signal-to-custodian"}
)

// checkRecord judges a status report or a custody signal once, and only where
// its sender may have made it.
func (o *Observer) checkRecord(r *dissect.Record, c *watch.Conn) {
	b, s := o.bundle, &o.now
	a := &b.Admin
	if !b.HasAdmin || !a.Known(b.Version) || !s.hashed {
		return
	}
	passedOn := s.relayed && (o.source != 0 || s.from.node == 0)
	if passedOn || find(o.kin, func(e *sighting) bool { return e.judged || e.leadsTo(s) && !s.bySource }) != nil {
		return
	}
	s.judged = true

	source := endpointOf(o.spell(&a.Source))
	if source == 0 {
		return // one anonymous bundle cannot be told from another
	}
	o.findSubject(identity(b.Version, source, a.Created))
	if a.Type == bundle.StatusReport {
		o.checkReport()
	} else {
		o.checkSignal()
	}
	if len(o.subject.kin) > 0 {
		o.checkNamedFragment(c != nil && c.Sides[r.Side.Other()].Whole())
	}
}

func (o *Observer) findSubject(id digest) {
	a, f, part := &o.bundle.Admin, &o.subject, everything
	if a.ForFragment() {
		part = extent{a.FragmentOffset, a.FragmentOffset + a.FragmentLength}
	}
	o.gather(f, id, part)
	if a.Created.Time == 0 {
		f.kin = slices.DeleteFunc(f.kin, func(e *sighting) bool { return !e.sameSession(&o.now) })
	} else if len(f.kin) == 0 {
		o.warnIfPartial(f)
	}
}

// recordName describes the current record for a message.
func (o *Observer) recordName() string {
	a, kind := &o.bundle.Admin, "a custody signal"
	if a.Type == bundle.StatusReport {
		kind = "a status report (" + strings.Join(a.StatusNames(o.now.version), ", ") + ")"
	}
	return kind + " about " + nameOf(&a.Source, a.Created)
}

func (o *Observer) withReason() string {
	a := &o.bundle.Admin
	return fmt.Sprintf("sent %s with reason %d (%s)", o.recordName(), a.Reason, a.ReasonName(o.now.version))
}

// raiseMisdirected names the endpoint of the subject that the record should have gone to.
func (o *Observer) raiseMisdirected(r rule, subject *sighting, field string, which int) {
	used, named := o.quote(&o.now, destinationText), o.quote(subject, which)
	// dtn://a and dtn://a/ reach the same node, and IBR-DTN drops the slash.
	if short, long := min(used, named), max(used, named); strings.Count(long, "/") == 3 && long == strings.TrimSuffix(short, `"`)+`/"` {
		return
	}
	o.raise(r, fmt.Sprintf("sent %s to %s", o.recordName(), used),
		fmt.Sprintf("the bundle's %s in frame %d, %s", field, subject.frame, named), subject.frame)
}

// checkNamedFragment allows for a receiver that makes a fragment of a transfer
// that broke off, and for one that reports on what it has reassembled.
func (o *Observer) checkNamedFragment(seenAll bool) {
	a, kin := &o.bundle.Admin, o.subject.kin
	if a.ForFragment() {
		o.checkNamedPart(seenAll)
		return
	}
	onArrival := a.Type == bundle.StatusReport && a.Status == 1<<bundle.Received || a.Type == bundle.CustodySignal && a.Succeeded
	if !onArrival || !seenAll || o.subject.partial {
		return
	}
	// The subject's later fragments are not all among the kin, but its hull spans them.
	e := all(kin, func(e *sighting) bool { return e.fragment && e.bySource && e.sameSession(&o.now) && e.leadsTo(&o.now) })
	if e != nil && e.hull != (extent{0, e.total}) && !e.disputed {
		o.raise(recordFragment, "sent "+o.recordName()+" that names no fragment",
			fmt.Sprintf("an offset and a length, as it had got only fragments, such as %s in frame %d", e.extent, e.frame), e.frame)
	}
}

// checkNamedPart judges the offset and the length that a record gives.
func (o *Observer) checkNamedPart(seenAll bool) {
	a, kin := &o.bundle.Admin, o.subject.kin
	raise := func(e *sighting, expected string) {
		o.raise(recordFragment, fmt.Sprintf("sent %s that names %s at offset %d", o.recordName(), judge.Count(a.FragmentLength, "byte"), a.FragmentOffset), expected, e.frame)
	}
	beyond := all(kin, func(e *sighting) bool {
		return !e.veiled && (a.FragmentOffset > e.total || a.FragmentLength > e.total-a.FragmentOffset)
	})
	whole := all(kin, func(e *sighting) bool {
		return !e.fragment && !e.divisible() && e.leadsTo(&o.now) && e.sameSession(&o.now)
	})
	if beyond != nil && !beyond.disputed {
		raise(beyond, fmt.Sprintf("a fragment within the %s of the whole payload", judge.Count(beyond.total, "byte")))
	} else if whole != nil && seenAll && o.now.version == 7 { // the older texts do not forbid the fields for a whole bundle
		raise(whole, fmt.Sprintf("neither, as in frame %d the bundle is whole and may not be fragmented", whole.frame))
	}
}

func (o *Observer) checkSignal() {
	a, s := &o.bundle.Admin, &o.now
	if all(o.subject.kin, func(e *sighting) bool { return !e.has(bundle.Custody) }) != nil {
		return // no procedure calls for this signal, so none says where it goes
	}
	if !s.bySource && s.previous != o.source && !o.fromDestination() {
		return // a relay without a name may be passing it on
	}
	got, addressee := o.arrivals(), s.primary.destination
	named := func(e *sighting) bool { return e.custodian == addressee }
	for _, e := range got {
		// The destination signals delivery, after which it may forward without custody.
		e.accepted = e.accepted || a.Succeeded && named(e) && e.to.node != 0 && !o.fromDestination()
	}
	// A node that is its own custodian may signal to itself.
	own := s.goal == o.source
	if e := all(got, func(e *sighting) bool { return !named(e) }); e != nil && !own && !o.subject.partial && !o.strayed(o.subject.kin, named) {
		o.raiseMisdirected(signalDestination, e, "custodian", custodianText)
	}
}

// fromDestination reports whether the current record comes from the node that its subject is for.
func (o *Observer) fromDestination() bool {
	return find(o.subject.kin, func(e *sighting) bool { return e.goal == o.source }) != nil
}

// arrivals returns the copies of the subject, or of the fragment that is named,
// that went to the sender of the current record.
func (o *Observer) arrivals() []*sighting {
	a := &o.bundle.Admin
	o.got = o.got[:0]
	for _, e := range o.subject.kin {
		if e.leadsTo(&o.now) && (!a.ForFragment() || e.start == a.FragmentOffset) {
			o.got = append(o.got, e)
		}
	}
	return o.got
}
