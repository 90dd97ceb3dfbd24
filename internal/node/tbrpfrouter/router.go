package tbrpfrouter

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// An instant is the time since the router was made. Tables hold many, and it is
// a third the size of a time.Time.
type instant = time.Duration

const never instant = math.MaxInt64

// A Router is one node of a TBRPF network.
type Router struct {
	config Config
	family tbrpf.Family
	random *rand.Rand
	epoch  time.Time
	now    instant

	interfaces []*localInterface
	priority   uint8 // as last announced; config has that for the next HELLO

	table
	tree       []*node // the nodes of T, each after its predecessor
	frontier   frontier
	reroutes   int // since the last Update_All
	associated associatedRoutes
	flooded    duplicateCache

	nextRound, nextPeriodic instant
	nextAssociations        [associationKinds]instant
	nextLoss                instant // no nbr_life ends before it

	packets []Packet
	events  []Event
	limited map[string]bool
	stats   Stats

	cursor  wire.Cursor
	message tbrpf.Message
}

// Stats are a router's counters. Bytes are those of UDP payloads.
type Stats struct {
	PacketsSent, BytesSent         uint64
	PacketsReceived, BytesReceived uint64
	Discarded                      uint64 // packets, in whole or in part
	TreeUpdates                    uint64 // runs of Update_Source_Tree
}

// New returns a router that starts now. Unless it has Config.FirstStart, or
// Interface.Resume throughout, it only listens for twice NBR_HOLD_TIME (§7.3).
func New(now time.Time, config Config) (*Router, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	config.RouterID = cmp.Or(config.RouterID, config.Interfaces[0].address())
	r := &Router{
		config: config, epoch: now, priority: uint8(config.Priority), nextLoss: never, limited: map[string]bool{},
		random: rand.New(rand.NewPCG(config.Seed, uint64(idOf(config.RouterID)))),
	}
	if config.Interfaces[0].address().Is6() {
		r.family = tbrpf.IPv6
	}
	r.byID = map[routerID]*node{}
	r.self = r.addNode(idOf(config.RouterID))
	r.self.parent, r.self.pred = r.self, r.self

	// Routers that start together must not send together.
	r.nextRound = r.upTo(config.round() - config.MaxJitter)
	silent := false
	for i, in := range config.Interfaces {
		r.interfaces = append(r.interfaces, r.newInterface(i, in))
		if in.Resume { // the last HELLO of the run before may only just have gone
			r.nextRound = max(r.nextRound, config.NeighborHoldTime/128+1)
		}
		silent = silent || !in.Resume && !config.FirstStart
	}
	if silent {
		r.nextRound += 2 * config.NeighborHoldTime
	}
	r.setOwnAssociations(config.Associations)
	return r, nil
}

// ID returns the router ID.
func (r *Router) ID() netip.Addr { return r.config.RouterID }

// Group returns where its packets go: port 712 of 224.0.0.2 or ff02::2.
func (r *Router) Group() netip.AddrPort {
	if r.family == tbrpf.IPv6 {
		return netip.AddrPortFrom(netip.IPv6LinkLocalAllRouters(), tbrpf.Port)
	}
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{224, 0, 0, 2}), tbrpf.Port)
}

// Stats returns the counters.
func (r *Router) Stats() Stats { return r.stats }

// SetPriority changes the relay priority from the next HELLO on (§7.1).
func (r *Router) SetPriority(now time.Time, priority int) error {
	if priority < 0 || priority > maxPriority {
		return fmt.Errorf("relay-priority: %d is not from 0 to %d", priority, maxPriority)
	}
	r.setClock(now)
	r.config.Priority = priority
	return nil
}

// Deadline returns when Advance is next due. It is never zero.
func (r *Router) Deadline() time.Time { return r.epoch.Add(min(r.nextRound, r.nextLoss)) }

// Advance runs what is due. Rounds that a late call has missed are not made up.
func (r *Router) Advance(now time.Time) {
	if r.setClock(now); r.now >= r.nextRound {
		r.updateAll()
	}
}

// setClock starts every input, so that none meets a neighbour whose time is up.
// A clock that goes back is taken to stand still.
func (r *Router) setClock(now time.Time) {
	if r.now = max(r.now, now.Sub(r.epoch)); r.now >= r.nextLoss {
		r.expireNeighbors()
	}
}

// upTo returns a random duration from 0 to d.
func (r *Router) upTo(d time.Duration) time.Duration {
	return time.Duration(r.random.Int64N(int64(d) + 1))
}

// updateAll is Update_All (§8.4.1).
func (r *Router) updateAll() {
	r.nextRound, r.reroutes = r.now+r.config.round()-r.upTo(r.config.MaxJitter), 0
	if !r.relays() && r.config.Priority > 0 {
		r.nextPeriodic = r.now // the neighbours hold nothing for a difference to build on
	}
	r.priority = uint8(r.config.Priority)
	periodic := r.due(&r.nextPeriodic, r.config.PeriodicUpdateInterval)

	r.expireNeighbors()
	r.expireLinks()
	r.expireAssociations()
	r.updateSourceTree(periodic)
	r.updateRoutingTable()
	r.updateRN()
	messages := r.generateAssociationMessages(r.generateUpdates(periodic))
	for _, in := range r.interfaces {
		r.send(in, r.generateHello(in), messages)
	}
	if periodic {
		r.removeUnusedNodes()
		clear(r.limited)
	}
}

// due reports whether this is the last round before a periodic message is due,
// and if so restarts its timer. Waiting for the first round after it would stretch
// the interval past the time for which neighbours keep an unreported link.
func (r *Router) due(next *instant, interval time.Duration) bool {
	if r.nextRound <= *next {
		return false
	}
	*next = r.now + interval
	return true
}

// relays is false in non-relay operation (§8.4.13).
func (r *Router) relays() bool { return r.priority > 0 }
