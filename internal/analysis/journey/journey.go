// Package journey follows each bundle through a capture: the transfers that
// carried it or its fragments, and what nodes reported about it.
//
// Every string in a result that names an endpoint is text from the wire, and must
// be escaped before it is shown.
package journey

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
)

// A Moment is a place in the capture.
type Moment struct {
	Frame uint64
	Time  time.Time
}

// A Journey is all that a capture shows of one bundle. If it has no Hops, only
// reports about the bundle were captured, and they tell no more than its ID.
type Journey struct {
	adu.ID
	Anonymous bool // it has no identity, so the journey is a single transfer

	// From the first hop.
	Destination string
	ReportTo    string
	Lifetime    uint64 // in the version's unit
	Custodial   bool   // it asks for custody transfer
	Admin       bool   // its payload is an administrative record
	About       *About // what that record says, if it is a report or a signal

	First, Last Moment
	Hops        []Hop    // in the order of their start
	Reports     []Report // in the order in which they were first captured
	Handovers   []Handover

	// Length is that of the whole payload, if HasLength.
	Length    uint64
	HasLength bool
	// Fragments are the distinct parts of the payload that fragments claimed, by offset.
	Fragments []adu.Range
	// Holes are the parts of the payload that no hop was seen to carry.
	Holes []adu.Range

	Duplicates int  // hops that are marked so
	Differs    bool // some hop is marked so: the identity stands for more than one content
	Fate       Fate
	FateNode   string // who that fate befell it at, if known
	FateReason string // of a deletion or a refusal

	// Early says that the journey was given out to make room. Whatever the capture
	// shows of the bundle after Last is in another journey.
	Early bool
}

// A Peer is one end of a hop.
type Peer struct {
	Addr netip.AddrPort
	Node string // the endpoint ID that it announced; empty over UDP, or if none was captured
}

// Name returns the node, or failing that, the address.
func (p Peer) Name() string {
	if p.Node != "" {
		return p.Node
	}
	return p.Addr.String()
}

// A Hop is one transfer of the bundle, or of a fragment of it.
type Hop struct {
	From, To   Peer
	Connection uint64 // as in a record; 0 for UDP
	Start, End Moment // of its first and its last segment

	Outcome  Outcome
	Answered Moment // of the acknowledgement or the refusal that gave the Outcome
	Reason   string // of a refusal
	// Presumed says that the capture lacks messages of a TCPCL 3 session, so the
	// answer may have been for another bundle. It does not count towards the Fate.
	Presumed bool

	Size     uint64 // the bytes of the transfer, as far as it was seen to go
	Acked    uint64 // how many of them were acknowledged
	Fragment bool
	Payload  adu.Range // the part of the whole payload that it claims to hold
	Carried  uint64    // the bytes of that part, from its start, that were seen to be sent

	Custodian string // versions 4 and 6; empty for none
	Duplicate bool   // the receiver had been sent the same part in full before
	Differs   bool   // its destination, length or payload is not that of an earlier hop
	BadCRC    bool
	Malformed bool
	Gaps      bool // the capture lacks some of the bytes that were sent
	Doubtful  bool // as in a record; it does not count towards the Fate

	// What only the comparison of hops needs.
	destination string
	total       uint64
	hasTotal    bool
	checksum    uint32
	summed      bool
	hadIt       bool // it was refused because the receiver has the bundle
}

// Outcome is how a transfer ended.
type Outcome uint8

// The outcomes.
const (
	Sent         Outcome = iota // to its end, and no answer was captured or none was due
	Acknowledged                // to its end
	Refused
	Cut        // the connection ended, or the next transfer began, before its end
	Unfinished // the capture does not show its end
)

func (o Outcome) String() string {
	return [...]string{"sent", "acknowledged", "refused", "cut", "unfinished"}[o]
}

// A Statement is what a status report or a custody signal says.
type Statement struct {
	Signal    bool  // it is a custody signal
	Succeeded bool  // of a signal
	Status    uint8 // of a status report: bit n asserts bundle.Event n
	Code      uint64
	Reason    string // the meaning of Code

	ForFragment bool
	Fragment    adu.Range
}

// Asserts reports whether a status report says that an event happened.
func (s *Statement) Asserts(e bundle.Event) bool { return s.Status>>e&1 != 0 }

// Words returns the names of the events, or custody_succeeded or custody_failed.
func (s *Statement) Words() (words []string) {
	switch {
	case s.Signal && s.Succeeded:
		return []string{"custody_succeeded"}
	case s.Signal:
		return []string{"custody_failed"}
	}
	for e := bundle.Received; e <= bundle.Acknowledged; e++ {
		if s.Asserts(e) {
			words = append(words, e.String())
		}
	}
	return words
}

// An About is the administrative record in a bundle's own payload.
type About struct {
	Subject adu.ID
	Statement
}

// A Report is a status report or a custody signal about the bundle.
type Report struct {
	Statement
	Seen     Moment
	From, To string           // the source and the destination of the bundle that held it
	Created  bundle.Timestamp // of that bundle
	Claimed  time.Time        // the latest time in it, by the reporter's clock; zero if none
	Copies   int              // how often it was captured
	// Doubtful says that its record was, or that it had a bad CRC. It does not count
	// towards the Fate or the Handovers.
	Doubtful bool

	via netip.Addr // the host that sent its first captured copy
}

// A Handover is a node's taking custody.
type Handover struct {
	Seen     Moment
	From, To string // From is empty if unknown
	Evidence Evidence
}

// Evidence is what first showed a Handover.
type Evidence uint8

// The kinds of evidence.
const (
	BySignal       Evidence = iota // a custody signal
	ByReport                       // a status report
	ByPrimaryBlock                 // a new custodian in a later hop
)

func (e Evidence) String() string {
	return [...]string{"custody signal", "status report", "primary block"}[e]
}

// Fate is the furthest that the capture shows a bundle to have come.
type Fate uint8

// The fates.
const (
	FateUnknown   Fate = iota // nothing that can be relied on says where it went
	FatePartial               // only parts of it were seen to be sent
	FateCut                   // likewise, and its last transfer was cut
	FateRefused               // its last transfer was refused, and nobody else has it
	FateSent                  // all of it was sent, and nothing shows that it was received
	FateReceived              // a node that is not known to be its destination had all of it
	FateArrived               // the node of its destination had all of it
	FateDeleted               // a node reported deleting it, and was not seen to pass it on
	FateDelivered             // a node reported delivering it
)

func (f Fate) String() string {
	return [...]string{"unknown", "partial", "cut", "refused", "sent", "received", "arrived", "deleted", "delivered"}[f]
}
