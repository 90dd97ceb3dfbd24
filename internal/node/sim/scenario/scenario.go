// Package scenario plays contacts and traffic on a simulated network, and measures
// the outcome. Nodes are known by their index, and times count from the start.
package scenario

import (
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/mobility"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

// A Scenario is all that decides a run.
type Scenario struct {
	Duration time.Duration
	Seed     uint64
	IPv6     bool
	Nodes    []Node
	Contacts []Contact
	Mobility *Mobility // nil for none
	Traffic  []Flow
}

// A Router is how a node finds the way, where it has no static route.
type Router string

// The routers.
const (
	PRoPHET Router = "prophet"
	TBRPF   Router = "tbrpf"  // a bundle goes straight to its destination, in packets that routers forward
	Static  Router = "static" // a bundle waits until its destination is a neighbour
)

// A Node has the endpoint ID dtn://Name/. Start from DefaultNode.
type Node struct {
	Name      string
	Router    Router
	Transport core.Transport // by default UDP under TBRPF, and otherwise TCPCL
	Store     int64          // its quota
	Routes    []Route
	Imports   []Import
	Position  *mobility.Point // where it stands, if it does not move

	Config  core.Config // without its name, store, routes and routers
	PRoPHET prophetrouter.Config
	TBRPF   tbrpfrouter.Config
}

// DefaultNode returns a PRoPHET node without a name.
func DefaultNode() Node {
	n := Node{Router: PRoPHET, Config: core.DefaultConfig(""), PRoPHET: prophetrouter.DefaultConfig(), TBRPF: tbrpfrouter.DefaultConfig()}
	n.TBRPF.FirstStart = true
	return n
}

// Anywhere is the destination of a default route.
const Anywhere = -1

// A Route sends the bundles for one node to another.
type Route struct{ To, Via int }

// An Import makes a PRoPHET node a gateway to another node.
type Import struct {
	To int
	P  float64
}

// A Link is what two nodes have while they are in contact.
type Link struct {
	sim.Link
	Notify bool // the link layer tells both ends when it breaks
}

// A Contact links two nodes for a while. Under PRoPHET without beacons, A dials B.
// Of those that overlap, the one that began last gives the link its quality.
type Contact struct {
	A, B   int
	Start  time.Duration
	Length time.Duration // 0 for ever
	Every  time.Duration // from one start to the next, or 0 for once
	Link
}

// Mobility moves the nodes by random waypoint, and links those that are in range.
type Mobility struct {
	mobility.Config // without Nodes and Seed
	Range           float64
	Step            time.Duration // between looks at who is in range
	Link
}

// A Flow is a series of bundles, each between two different nodes that are drawn from its lists.
type Flow struct {
	From, To     []int
	Start, Every time.Duration
	Count        int
	Size         int           // of the payload
	Request      agent.Request // without its endpoints and payload
}

// A NodeError is a fault in the settings of a node.
type NodeError struct {
	Node int
	Err  error
}

func (e *NodeError) Error() string { return e.Err.Error() }
func (e *NodeError) Unwrap() error { return e.Err }
