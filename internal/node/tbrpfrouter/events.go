package tbrpfrouter

import (
	"fmt"
	"net/netip"
)

// An Event is a NeighborChanged, RouteChanged, RouteRemoved, Discarded or
// LimitReached. Its String is fit for a log.
type Event interface {
	fmt.Stringer
	event()
}

// NeighborChanged says that a link has a new status.
type NeighborChanged struct {
	Neighbor
	Was    Status
	Reason string
}

// RouteChanged says that a route is new, or differs from the last to its destination.
type RouteChanged struct {
	Route
	New bool
}

// RouteRemoved says that a destination is out of reach, and gives its last route.
type RouteRemoved struct{ Route }

// Discarded says that a packet, or the rest of it from some element, was not
// processed (§6.2.2). Anyone on the link can cause one with each packet.
type Discarded struct {
	Interface int
	Source    netip.Addr
	Err       error
}

// LimitReached says that something was left out for want of room. It comes once
// for each setting in a periodic update interval at most.
type LimitReached struct{ Setting string }

func (NeighborChanged) event() {}
func (RouteChanged) event()    {}
func (RouteRemoved) event()    {}
func (Discarded) event()       {}
func (LimitReached) event()    {}

func (e NeighborChanged) String() string {
	return fmt.Sprintf("the link to %s at %s went from %s to %s: %s", e.RouterID, e.Address, e.Was, e.Status, e.Reason)
}

func (e RouteChanged) String() string { return "route to " + e.Route.String() }
func (e RouteRemoved) String() string { return "no route to " + e.Destination.String() }
func (e Discarded) String() string    { return fmt.Sprintf("discarded from %s: %v", e.Source, e.Err) }
func (e LimitReached) String() string { return "a table is full: raise " + e.Setting }

// Events returns what has happened since the last call.
func (r *Router) Events() []Event {
	events := r.events
	r.events = nil
	return events
}

func (r *Router) emit(e Event) { r.events = append(r.events, e) }

func (r *Router) limitReached(setting string) {
	if !r.limited[setting] {
		r.limited[setting] = true
		r.emit(LimitReached{setting})
	}
}
