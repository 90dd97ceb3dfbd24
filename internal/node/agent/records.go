package agent

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// requests holds the flag that asks for a report of each event.
var requests = [...]bundle.Flags{
	bundle.Received: bundle.ReportReception, bundle.CustodyAccepted: bundle.ReportCustody, bundle.Forwarded: bundle.ReportForwarding,
	bundle.Delivered: bundle.ReportDelivery, bundle.Deleted: bundle.ReportDeletion,
}

// reporting reports whether the reports that a bundle asks for are sent (§5.1).
func (a *Agent) reporting(e *entry) bool {
	return a.config.Reports || !a.config.NoReports && e.ID.Version != 7
}

// reportReception is step 2 of §5.6. It comes before any other record about a bundle.
func (a *Agent) reportReception(now time.Time, e *entry) {
	if e.owesReception {
		e.owesReception = false
		a.report(now, e, bundle.Received, NoInformation)
	}
}

// report sends a status report if one is due.
func (a *Agent) report(now time.Time, e *entry, event bundle.Event, reason Reason) {
	a.reportReception(now, e)
	if e.has(requests[event]) && a.reporting(e) || event == bundle.Deleted && e.Custody {
		a.sendReport(now, e, reason, event)
	}
}

func (a *Agent) sendReport(now time.Time, e *entry, reason Reason, events ...bundle.Event) {
	a.warn(a.sendRecord(now, e, e.ReportTo, a.statusReport(now, e, reason, events)))
}

func (a *Agent) statusReport(now time.Time, e *entry, reason Reason, events []bundle.Event) *bundle.AdminRecord {
	record := &bundle.AdminRecord{Type: bundle.StatusReport, Reason: uint64(reason)}
	for _, event := range events {
		record.Status |= 1 << event
		if e.ID.Version != 7 || e.has(bundle.StatusTime) {
			record.Times[event] = a.timeOf(e.ID.Version, now)
		}
	}
	return record
}

func (a *Agent) timeOf(version uint8, now time.Time) bundle.Time {
	return bundle.Time{Known: true, Value: a.stamp(version, now), Nanoseconds: uint64(now.Nanosecond())}
}

// signal sends a custody signal to the custodian that a bundle named on arrival.
func (a *Agent) signal(now time.Time, e *entry, succeeded bool, reason Reason) {
	if a.reportReception(now, e); !a.isOwn(e.custodian) {
		record := &bundle.AdminRecord{Type: bundle.CustodySignal, Succeeded: succeeded, Reason: uint64(reason), SignalTime: a.timeOf(e.ID.Version, now)}
		a.warn(a.sendRecord(now, e, e.custodian, record))
	}
}

func (a *Agent) warn(err error) {
	if err != nil {
		a.emit(Fault{err})
	}
}

// sendRecord is §6.2. No record is about an anonymous bundle, or about another record (§4.2).
func (a *Agent) sendRecord(now time.Time, e *entry, to string, record *bundle.AdminRecord) error {
	if isNull(to) || e.anonymous() || e.has(bundle.Administrative) {
		return nil
	}
	id := e.ID
	record.Created = id.Created
	if id.Fragment {
		record.Flags, record.FragmentOffset, record.FragmentLength = 1, id.Offset, id.Length
	}
	var err error
	if lacksSlash(id.Version, to) {
		// To copy the ID would be malformed, and to mend it would be to report to another.
		err = fmt.Errorf("endpoint ID %q lacks the slash after its node name", to)
	} else if record.Source, err = parseEID(id.Version, id.Source); err == nil {
		r := Request{Source: a.self(isIPN(to)), Destination: to, Flags: bundle.Administrative, Priority: e.Priority, Payload: record.Append(nil, id.Version)}
		if failed := a.answer(now, e, r); failed != nil {
			err = failed
		}
	}
	if err != nil {
		return fmt.Errorf("the %s about bundle %s is not sent: %w", record.Name(id.Version), id, err)
	}
	return nil
}

// Acknowledge is §4.17 of the version 4 draft: it reports that an application has
// dealt with a bundle, to Info.ReportTo, which the caller may change. Later
// versions have no such report; there an application that sees the
// ApplicationAck flag answers with a bundle of its own.
func (a *Agent) Acknowledge(now time.Time, delivered Info) error {
	a.Advance(now)
	e := &entry{Info: delivered}
	switch {
	case e.ID.Version != 4:
		return fmt.Errorf("version %d has no report of an application's acknowledgement", e.ID.Version)
	case e.anonymous() || isNull(e.ReportTo):
		return errors.New("the bundle has no source, or no endpoint to report to")
	}
	return a.sendRecord(now, e, e.ReportTo, a.statusReport(now, e, NoInformation, []bundle.Event{bundle.Acknowledged}))
}

// takeRecord is the administrative element's reception of a record.
func (a *Agent) takeRecord(now time.Time, e *entry, b *bundle.Bundle) *failure {
	r := Record{Info: e.Info}
	if err := r.Admin.Decode(wire.NewCursor(bytes.Clone(payloadOf(b))), b.Version); err != nil {
		return &failure{BlockUnintelligible, err}
	}
	admin := &r.Admin
	if admin.Known(b.Version) {
		r.Subject = ID{b.Version, admin.Source.String(), admin.Created, admin.ForFragment(), admin.FragmentOffset, admin.FragmentLength}
	}
	a.emit(r)
	if admin.Known(b.Version) && admin.Type == bundle.CustodySignal {
		a.takeSignal(now, r.Subject, admin)
	}
	return nil
}
