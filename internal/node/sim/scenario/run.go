package scenario

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/node/store"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

// farewell is the time that nodes have to close their streams, after the measurements have ended.
const farewell = 5 * time.Second

// The uses of randomness. Each has its own source, so that a change of router leaves movement and traffic as they were.
const (
	forRouters = iota + 1
	forTraffic
)

// A Run is a scenario whose nodes have started.
type Run struct {
	*Scenario
	net     *sim.Network
	hosts   []*sim.Host
	links   map[pair][]*Link // those that are open, the latest last
	routing *convergence     // nil without TBRPF
	planned []*Bundle        // in order of time
	byID    map[agent.ID]*Bundle
	result  Result
	over    bool
}

// New starts the nodes of a scenario, whose indices, times and rates must be in range.
// Other faults of a node give a NodeError.
func New(s *Scenario) (*Run, error) {
	r := &Run{Scenario: s, net: sim.New(s.Seed), links: map[pair][]*Link{}, byID: map[agent.ID]*Bundle{}}
	r.result = Result{Deleted: map[agent.Reason]int{}, Problems: map[string]int{}}
	for i := range s.Nodes {
		r.hosts = append(r.hosts, r.net.Add(address(i, s.IPv6)))
	}
	r.planTraffic()
	partners := r.partners()
	for i := range s.Nodes {
		if err := r.start(i, partners[i]); err != nil {
			return nil, &NodeError{i, err}
		}
	}
	if err := r.watchRoutes(); err != nil {
		return nil, err
	}
	for i := range s.Contacts {
		r.schedule(&s.Contacts[i], s.Contacts[i].Start)
	}
	if err := r.move(); err != nil {
		return nil, err
	}
	r.sendNext()
	return r, nil
}

// Play runs the scenario once, and gives each frame to tap unless that is nil. If the
// context ends first, the result is that of the time which has passed.
func (r *Run) Play(ctx context.Context, tap func(*capture.Packet) error) (*Result, error) {
	r.net.Capture = tap
	if err := r.net.Run(ctx, r.Duration); err != nil && !errors.Is(err, ctx.Err()) {
		return nil, err
	}
	r.over = true
	r.result.Elapsed, r.result.Network = r.net.Elapsed(), r.net.Stats()
	r.result.Routing = r.routing.finish(r.net.Elapsed())
	for _, h := range r.hosts {
		h.Do(func(now time.Time, n *core.Node) {
			n.Agent(now, func(_ time.Time, a *agent.Agent) { r.result.Held += a.Stats().Bundles })
			n.Stop(now)
		})
	}
	return &r.result, r.net.Run(context.WithoutCancel(ctx), farewell)
}

// address numbers the nodes from 10.0.0.1 or 2001:db8::1.
func address(node int, ipv6 bool) netip.Addr {
	high, low := byte((node+1)>>8), byte(node+1)
	if ipv6 {
		return netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 14: high, 15: low})
	}
	return netip.AddrFrom4([4]byte{10, 0, high, low})
}

func (r *Run) eid(node int) string { return "dtn://" + r.Nodes[node].Name + "/" }

func (r *Run) random(use, index int) *rand.Rand {
	return rand.New(rand.NewPCG(r.Seed, uint64(use)<<32|uint64(index)))
}

func (n *Node) transport() core.Transport {
	if n.Router == TBRPF {
		return cmp.Or(n.Transport, core.UDP)
	}
	return cmp.Or(n.Transport, core.TCPCL)
}

// partners returns, for each node, those that it must be able to dial without a route.
func (r *Run) partners() [][]int {
	lists := make([][]int, len(r.Nodes))
	for _, b := range r.planned {
		lists[b.From], lists[b.To] = append(lists[b.From], b.To), append(lists[b.To], b.From)
	}
	everyone := make([]int, len(r.Nodes))
	for i := range everyone {
		everyone[i] = i
	}
	for _, n := range r.Nodes {
		for _, route := range n.Routes {
			lists[route.Via] = everyone // as a relay
		}
	}
	for i := range lists {
		slices.Sort(lists[i])
		lists[i] = slices.Compact(lists[i])
	}
	return lists
}

func (r *Run) routes(node int, partners []int) (routes []agent.Route) {
	n := &r.Nodes[node]
	add := func(pattern string, via int) {
		routes = append(routes, agent.Route{Pattern: pattern, Address: r.hosts[via].Address(n.transport()).String(), Via: r.eid(via)})
	}
	routed := map[int]bool{node: true}
	for _, route := range n.Routes {
		if routed[route.To] = true; route.To == Anywhere {
			add("*", route.Via)
		} else {
			add(r.eid(route.To), route.Via)
		}
	}
	for _, other := range partners {
		if n.Router != PRoPHET && !routed[Anywhere] && !routed[other] {
			add(r.eid(other), other)
		}
	}
	return routes
}

func (r *Run) start(node int, partners []int) error {
	n, h := &r.Nodes[node], r.hosts[node]
	config, seed := n.Config, r.random(forRouters, node).Uint64()
	config.Agent.EID, config.Agent.Store, config.Agent.Routes = r.eid(node), store.NewMemory(n.Store), r.routes(node, partners)
	switch n.Router {
	case PRoPHET:
		if n.transport() == core.UDP {
			return errors.New("transport: PRoPHET carries bundles over TCPCL, not UDP")
		}
		config.PRoPHET = core.DefaultPRoPHET()
		config.PRoPHET.Router = n.PRoPHET
		config.PRoPHET.Router.Seed = seed
		for _, i := range n.Imports {
			config.PRoPHET.Imports = append(config.PRoPHET.Imports, prophetrouter.Route{Destination: r.eid(i.To), P: i.P})
		}
	case TBRPF:
		config.TBRPF = []tbrpfrouter.Config{n.TBRPF}
		config.TBRPF[0].Seed, config.TBRPF[0].RouterID = seed, r.routerID(node)
	}
	// A router that a beacon finds has no address to name the version.
	config.Session.Version = map[core.Transport]uint8{core.TCPCL3: 3, core.TCPCL4: 4}[n.Transport]
	err := h.Start(config)
	if err != nil {
		return err
	}
	h.OnEvent = func(e core.Event) { r.event(node, e) }
	r.agent(node, func(now time.Time, a *agent.Agent) { err = a.Register(now, agent.Registration{Active: true}) })
	return err
}

func (r *Run) routerID(node int) netip.Addr {
	return cmp.Or(r.Nodes[node].TBRPF.RouterID, address(node, false))
}

func (r *Run) event(node int, e core.Event) {
	if r.over {
		return
	}
	switch e := e.(type) {
	case core.AgentEvent:
		r.agentEvent(node, e.Event)
	case core.TBRPFEvent:
		r.routing.event(r.net.Elapsed(), node, e.Event)
		if limit, ok := e.Event.(tbrpfrouter.LimitReached); ok {
			r.problem(node, "TBRPF has reached its "+limit.Setting)
		}
	case core.PRoPHETEvent:
		if limit, ok := e.Event.(prophetrouter.LimitReached); ok {
			r.problem(node, "PRoPHET has reached its "+limit.Setting)
		}
	case core.Problem:
		r.problem(node, e.Err.Error())
	}
}

func (r *Run) problem(node int, what string) {
	if what = r.Nodes[node].Name + ": " + what; len(r.result.Problems) >= maxProblems && r.result.Problems[what] == 0 {
		what = "there were other problems"
	}
	r.result.Problems[what]++
}
