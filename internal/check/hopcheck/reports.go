package hopcheck

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

var (
	reportDestination = rule{"bp4-report-to-endpoint", "bp6-report-to-endpoint", "bp7-report-to-endpoint"}
	reportTime        = rule{v7: "bp7-report-time-as-requested"}
	receptionReason   = rule{"bp4-reception-report-reason", "bp6-reception-report-reason", "bp7-reception-report-reason"}
	forwardingReason  = rule{"bp4-forwarding-report-reason", "bp6-forwarding-report-reason", "bp7-forwarding-report-reason"}
	deletionReason    = rule{"bp4-deletion-report-reason", "bp6-deletion-report-reason", "bp7-deletion-report-reason"}
)

// The reason codes of a status report.
const (
	noInformation    = 0
	lifetimeExpired  = 1
	unidirectional   = 2
	unintelligible   = 8
	blockUnsupported = 11 // version 7
)

// earlySlack covers a timer that counts whole seconds.
const earlySlack = 2 * time.Second

// extended reports whether a reason code is left to other specifications, which may call for reports of their own.
func extended(version uint8, reason uint64) bool {
	return reason > blockUnsupported || version != 7 && reason > unintelligible
}

func (o *Observer) checkReport() {
	a, s := &o.bundle.Admin, &o.now
	aboutBlock := a.Asserts(bundle.Received) && (a.Reason == unintelligible || a.Reason == blockUnsupported)
	if !aboutBlock && !extended(s.version, a.Reason) {
		o.checkReason()
	}
	if s.version == 4 && a.Asserts(bundle.Acknowledged) {
		return // the application says where that goes (draft §4.17)
	}
	if e := all(o.subject.kin, func(e *sighting) bool { return e.primary.reportTo != s.primary.destination }); e != nil {
		o.raiseMisdirected(reportDestination, e, "report-to endpoint", reportToText)
	}
	if s.version == 7 {
		o.checkTimes()
	}
	if a.Asserts(bundle.Deleted) {
		o.checkDeletion()
	}
}

// checkReason judges a report of a single event: one of several has one reason for them all.
func (o *Observer) checkReason() {
	switch a := &o.bundle.Admin; {
	case a.Reason == noInformation:
	case a.Status == 1<<bundle.Received:
		o.raise(receptionReason, o.withReason(), "reason 0, or the one for a block that it cannot process")
	case a.Status != 1<<bundle.Forwarded:
	case o.now.version == 7 || a.Reason != unidirectional:
		o.raise(forwardingReason, o.withReason(), "reason 0 (no additional information)")
	default:
		if e := all(o.subject.kin, func(e *sighting) bool { return !e.has(bundle.Custody) }); e != nil {
			o.raise(forwardingReason, o.withReason(), "reason 0, as the bundle does not ask for custody transfer", e.frame)
		}
	}
}

// checkTimes leaves out a report that contradicts itself, as that has a rule of its own.
func (o *Observer) checkTimes() {
	a := &o.bundle.Admin
	some, every, event := false, true, bundle.Received
	for e := range bundle.Acknowledged {
		if a.Asserts(e) {
			some, every, event = some || a.Times[e].Known, every && a.Times[e].Known, e
		}
	}
	e := all(o.subject.kin, func(e *sighting) bool { return some == every && e.has(bundle.StatusTime) != some })
	if e == nil {
		return
	}
	seen, expected := "without", "one, as in frame %d the bundle asks for status times"
	if some {
		seen, expected = "with", "none, as in frame %d the bundle does not ask for status times"
	}
	o.raise(reportTime, fmt.Sprintf("sent %s %s a time for %q", o.recordName(), seen, event), fmt.Sprintf(expected, e.frame), e.frame)
}

func (o *Observer) checkDeletion() {
	a, s := &o.bundle.Admin, &o.now
	switch a.Reason {
	case lifetimeExpired:
		deleted, known := bundle.UTC(s.version, a.Times[bundle.Deleted].Value)
		e := all(o.subject.kin, func(e *sighting) bool {
			end, dated := expiry(s.version, a.Created, e.primary.lifetime)
			return known && dated && e.complete && !e.mayAge() && end.Sub(deleted) > earlySlack
		})
		if e != nil {
			end, _ := expiry(s.version, a.Created, e.primary.lifetime)
			o.raise(deletionReason, o.withReason()+" at "+deleted.Format(time.RFC3339)+" by its own clock",
				"another reason, as the bundle lives until "+end.Format(time.RFC3339), e.frame)
		}
	case noInformation:
		// Only version 6 both has this as advice and keeps deletion for anomalies (RFC 5050 §3.1).
		if e := find(o.subject.kin, func(e *sighting) bool { return s.version == 6 && s.bySource && e.from.node == s.from.node && e.hashed }); e != nil {
			o.raise(deletionReason, fmt.Sprintf("%s after it had forwarded the bundle in frame %d", o.withReason(), e.frame),
				"the reason for the deletion, or no report if it only discarded its copy", e.frame)
		}
	}
}
