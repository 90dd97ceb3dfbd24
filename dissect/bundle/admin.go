package bundle

import (
	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// AdminType is the type code of an administrative record.
type AdminType uint64

// The types whose content is decoded.
const (
	StatusReport  AdminType = 1
	CustodySignal AdminType = 2 // versions 4 and 6
)

// An Event is something that a status report can assert about a bundle.
type Event uint8

// The events. In versions 4 and 6, event n is bit n of the status flags.
const (
	Received        Event = iota
	CustodyAccepted       // versions 4 and 6
	Forwarded
	Delivered
	Deleted
	Acknowledged // version 4
	eventCount
)

var eventNames = names.Bits{"received", "custody_accepted", "forwarded", "delivered", "deleted", "acknowledged"}

func (e Event) String() string { return names.Codes(eventNames).Name(uint64(e)) }

// A Time is a moment in an administrative record.
type Time struct {
	Known       bool   // version 7 may leave the time out
	Value       uint64 // in the version's unit, like a creation time
	Nanoseconds uint64 // versions 4 and 6
}

// An AdminRecord is the payload of a bundle with the Administrative flag.
type AdminRecord struct {
	Type  AdminType
	Flags uint8 // 1 if the subject is a fragment; versions 4 and 6 have three more bits

	Status uint8            // StatusReport: bit n asserts Event n
	Times  [eventCount]Time // StatusReport: by Event

	Succeeded  bool // CustodySignal
	SignalTime Time // CustodySignal

	Reason uint64

	// The bundle that the record is about.
	Source         EID
	Created        Timestamp
	FragmentOffset uint64
	FragmentLength uint64

	Raw []byte // the content, if the type is not one that is decoded
}

// ForFragment reports whether the subject is a fragment.
func (r *AdminRecord) ForFragment() bool { return r.Flags&1 != 0 }

// Asserts reports whether a status report says that an event happened.
func (r *AdminRecord) Asserts(e Event) bool { return r.Status>>e&1 != 0 }

// Known reports whether the record's content is decoded, and not left in Raw.
func (r *AdminRecord) Known(version uint8) bool {
	return r.Type == StatusReport || r.Type == CustodySignal && usesDictionary(version)
}

// Name returns "status_report", "custody_signal" or "unknown".
func (r *AdminRecord) Name(version uint8) string {
	switch {
	case !r.Known(version):
		return "unknown"
	case r.Type == StatusReport:
		return "status_report"
	}
	return "custody_signal"
}

// StatusNames returns the names of the events that a status report asserts.
func (r *AdminRecord) StatusNames(version uint8) []string {
	return eventNames[:eventsIn(version)].List(uint64(r.Status))
}

func eventsIn(version uint8) Event {
	if version == 4 {
		return eventCount
	}
	return Acknowledged
}

var (
	reportReasonsV6 = names.Codes{
		"no additional information", "lifetime expired", "forwarded over unidirectional link",
		"transmission canceled", "depleted storage", "destination unintelligible", "no known route",
		"no timely contact", "block unintelligible",
	}
	reportReasonsV7 = names.Codes{
		"no additional information", "lifetime expired", "forwarded over unidirectional link",
		"transmission canceled", "depleted storage", "destination unavailable", "no known route",
		"no timely contact", "block unintelligible", "hop limit exceeded", "traffic pared",
		"block unsupported",
		// RFC 9172 §7.1
		"missing security operation", "unknown security operation", "unexpected security operation",
		"failed security operation", "conflicting security operation",
	}
	custodyReasons = names.Codes{
		"no additional information", "reserved", "reserved", "redundant reception", "depleted storage",
		"destination unintelligible", "no known route", "no timely contact", "block unintelligible",
	}
)

// ReasonName returns the meaning of Reason.
func (r *AdminRecord) ReasonName(version uint8) string {
	switch {
	case !usesDictionary(version):
		return reportReasonsV7.Name(r.Reason)
	case r.Type == CustodySignal:
		return custodyReasons.Name(r.Reason)
	}
	return reportReasonsV6.Name(r.Reason)
}

// Decode reads the whole of a record from a bundle of the given version.
// Bundle.Decode does so by itself, except for a record sent in fragments.
func (r *AdminRecord) Decode(c *wire.Cursor, version uint8) error {
	*r = AdminRecord{}
	c.Begin("admin")
	if usesDictionary(version) {
		r.decodeV6(c, version)
	} else {
		r.decodeV7(c)
	}
	c.End()
	c.Explain(r.Name(version))
	return c.Err()
}

// Append appends the record in the form that goes into the payload block.
func (r *AdminRecord) Append(dst []byte, version uint8, edits ...wire.Edit) []byte {
	w := wire.NewWriter(dst, edits)
	if usesDictionary(version) {
		r.encodeV6(&w, version)
	} else {
		r.encodeV7(&w)
	}
	return w.Buf
}
