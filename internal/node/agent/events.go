package agent

import (
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// An Event is one of the types in this file. Endpoint IDs and errors in it may
// quote the wire, so escape them before they are printed.
type Event interface{ event() }

// Ready says that Pull is worth calling for a link. It comes again only after
// Pull has returned false.
type Ready struct{ Link LinkID }

// LinkWanted says that a bundle waits for a route's address, to which there is no
// link. It comes once, and again if a link comes and goes: the caller paces its
// own attempts, for as long as Wants is true.
type LinkWanted struct{ Address string }

// Received tells of each call of Receive and ReceiveCut, before its consequences.
type Received struct {
	Info    // empty if the primary block could not be read
	Link    LinkID
	Verdict Verdict
	Err     error // why it was not acceptable, or could not be stored
}

// Waiting says that a bundle has begun to wait for forwarding, whether or not it
// has a route. A bundle in custody begins again if it has to be sent again.
type Waiting struct{ Info }

// Left says that a bundle has stopped waiting, for any reason. Copies of it that
// are still queued are dropped.
type Left struct{ Info }

// Forwarded says that a neighbour has been sent all of a bundle.
type Forwarded struct {
	Info
	Link      LinkID
	Copy      bool // Copy asked for it, so the bundle still waits
	Confirmed bool // the neighbour has said that it has it
	Final     bool // the neighbour is the node of the destination
}

// Stalled says that a link could not take a bundle, which still waits.
type Stalled struct {
	Info
	Link  LinkID
	Copy  bool      // Copy asked for it, and it is not tried again
	Why   string    // such as "refused: no resources"
	Retry time.Time // zero if it waits for another link
}

// A Delivery hands a bundle to an application, which answers with Taken or
// NotTaken. Until then the bundle stays in the store, and an active registration
// gets no other.
type Delivery struct {
	Info
	Registration string         // its Endpoint
	Payload      []byte         // not to be changed
	Bundle       *bundle.Bundle // for the other blocks; not to be changed
}

// Delivered says that an application, the echo endpoint or the agent's
// administrative element has taken a bundle.
type Delivered struct{ Info }

// Deleted says that a bundle has been deleted (§5.13), or its delivery abandoned.
type Deleted struct {
	Info
	Reason Reason
}

// CustodyReleased says that another node has taken custody of all of a bundle.
type CustodyReleased struct{ Info }

// CustodyFailed says that a bundle in custody is to be sent again (§5.12).
type CustodyFailed struct {
	Info
	TimedOut bool
	Reason   Reason // of the custody signal, unless TimedOut
}

// A Record is a status report, a custody signal or an administrative record of
// an unknown type that has come for a local endpoint. It is no Delivery.
type Record struct {
	Info       // of the bundle that carried it
	Subject ID // empty for an unknown type
	Admin   bundle.AdminRecord
}

// A Fault is a failure of the store, or a record that could not be sent. The agent carries on.
type Fault struct{ Err error }

func (Ready) event()           {}
func (LinkWanted) event()      {}
func (Received) event()        {}
func (Waiting) event()         {}
func (Left) event()            {}
func (Forwarded) event()       {}
func (Stalled) event()         {}
func (Delivery) event()        {}
func (Delivered) event()       {}
func (Deleted) event()         {}
func (CustodyReleased) event() {}
func (CustodyFailed) event()   {}
func (Record) event()          {}
func (Fault) event()           {}
