// Package topology rebuilds what TBRPF routers (RFC 3684) believe from what they
// send: the states of their neighbours, the links that they report, and the
// addresses that go with each router.
package topology

import (
	"net/netip"
	"time"
)

// Timers are the hold times of the network, which its packets do not state.
type Timers struct {
	Neighbor    time.Duration // NBR_HOLD_TIME
	Topology    time.Duration // TOP_HOLD_TIME
	Association time.Duration // IA_HOLD_TIME, HA_HOLD_TIME and NPA_HOLD_TIME
}

// DefaultTimers returns those of §7.8 and §8.5.
func DefaultTimers() Timers {
	return Timers{Neighbor: 3 * time.Second, Topology: 15 * time.Second, Association: 30 * time.Second}
}

// A Result is the state at one time. Each list is in the order of its addresses.
type Result struct {
	Time         time.Time
	Routers      []Router
	Neighbors    []Neighbor
	Reports      []Report // each router's reported subtree
	Links        []Link   // those subtrees laid over each other
	Associations []Association

	Unreadable uint64 // messages that are malformed or cut, and so were not applied
	Omitted    uint64 // entries that a bound kept out
}

// A Stamp is a place in the capture.
type Stamp struct {
	Frame uint64
	Time  time.Time
}

// A Router is one that was heard. One that speaks both versions of IP appears once
// for each, as do its links, since the two need not have the same neighbours.
type Router struct {
	ID         netip.Addr // or its address, if it speaks IPv6 and gives no ID
	IPv6       bool
	Interfaces []netip.Addr
	Priority   int   // its relay priority; -1 if no HELLO was seen
	Last       Stamp // its latest message
	Silent     bool  // that is longer ago than Timers.Neighbor
}

// A Status is the nbr_status of §7.2.
type Status string

// The statuses.
const (
	Lost   Status = "LOST"
	OneWay Status = "1-WAY"
	TwoWay Status = "2-WAY"
)

// A Basis is how a status is known. HELLOs list only changes, and not all of those.
type Basis string

// The bases.
const (
	Stated   Basis = "stated"   // the router listed the neighbour in a HELLO
	Implied  Basis = "implied"  // by the neighbour's HELLO, if the router heard it (§7.4 steps 4 and 5)
	Reported Basis = "topology" // the router reports a link of its own to the neighbour (§8.4.10)
	TimedOut Basis = "timeout"  // the neighbour's HELLOs stopped, and the router has sent none since (§7.5)
)

// A Neighbor is an entry of a router's neighbour table.
type Neighbor struct {
	Router, Interface netip.Addr
	IPv6              bool
	// One of these is not valid if the neighbour itself was never heard.
	Neighbor, NeighborInterface netip.Addr

	Status Status
	Basis  Basis
	Since  Stamp // for TimedOut, the frame is that of the neighbour's last HELLO
	Stale  bool  // the router is silent, so this is only the last that is known
}

// A Role is what an update says of the head of a link (§8.2).
type Role string

// The roles.
const (
	Leaf       Role = "leaf"
	NonLeaf    Role = "non-leaf"
	Unreported Role = "unreported" // the reporter says nothing of what lies beyond it
)

// NoMetric is the metric of a link that was reported without one.
const NoMetric = -1

// A Report is a link in the subtree that a router reports.
type Report struct {
	Reporter   netip.Addr
	IPv6       bool
	Tail, Head netip.Addr
	Metric     int
	Role       Role
	Last       Stamp // the latest update that had it
	Expires    time.Time
	Detached   bool // the reporter has given its own links, and no path of them leads to the tail
}

// A Link is one that some router reports, other than as Detached.
type Link struct {
	Tail, Head netip.Addr
	IPv6       bool
	Metric     int // the tail's own if it reports the link, and otherwise the latest
	Reporters  []netip.Addr
	Lost       bool // the tail has lost the head as a neighbour, so the reports are out of date
}

// A Kind is what an association is with.
type Kind string

// The kinds (§8.3).
const (
	Interface Kind = "interface"
	Host      Kind = "host"
	Prefix    Kind = "prefix"
)

// An Association gives a router an address or a prefix.
type Association struct {
	Router    netip.Addr
	Kind      Kind
	Prefix    netip.Prefix // an address has its full length
	Reporters []netip.Addr
	Last      Stamp
	Expires   time.Time // when the last of the reports does
}

// Address returns the address or the prefix as text.
func (a *Association) Address() string {
	if a.Kind == Prefix {
		return a.Prefix.String()
	}
	return a.Prefix.Addr().String()
}
