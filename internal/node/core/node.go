package core

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// A Node is one node without its I/O.
type Node struct {
	config  Config
	now     time.Time
	events  []Event
	timers  timers
	stopped bool

	agent   *agent.Agent
	prophet *routing // nil for none
	tbrpf   []*tbrpfrouter.Router

	lastID    uint64 // streams and links over UDP share their numbers
	conns     map[ConnID]*conn
	touched   []*conn // whose sessions may have events
	accepted  int     // without those that are being turned away
	surplus   int     // those
	perHost   map[netip.Addr]int
	linked    map[string][]*conn // established sessions, by the peer's node
	receiving int                // bytes of unfinished transfers
	targets   map[Address]*target
	udp       udpLinks
}

// New returns a node that has taken up the bundles in its store.
func New(now time.Time, config Config) (_ *Node, err error) {
	config.Session.EID = cmp.Or(config.Session.EID, config.Agent.EID)
	if err := config.prepare(); err != nil {
		return nil, err
	}
	n := &Node{
		config: config, now: now, conns: map[ConnID]*conn{}, perHost: map[netip.Addr]int{}, linked: map[string][]*conn{},
		targets: map[Address]*target{}, udp: udpLinks{byID: map[agent.LinkID]*udpLink{}, replies: map[string]*udpLink{}},
	}
	if config.PRoPHET != nil {
		config.Agent.Victims = func(yield func(agent.Handle) bool) { n.prophet.victims(yield) }
	}
	if n.agent, err = agent.New(now, config.Agent); err != nil {
		return nil, err
	}
	if err := config.Session.Validate(); err != nil {
		return nil, fmt.Errorf("TCPCL: %w", err)
	}
	if config.PRoPHET != nil {
		if n.prophet, err = newRouting(n, *config.PRoPHET); err != nil {
			return nil, fmt.Errorf("PRoPHET: %w", err)
		}
	}
	for _, c := range config.TBRPF {
		r, err := tbrpfrouter.New(now, c)
		if err != nil {
			return nil, fmt.Errorf("TBRPF: %w", err)
		}
		n.tbrpf = append(n.tbrpf, r)
	}
	for _, a := range config.Peers {
		n.keep(a)
	}
	n.settle()
	return n, nil
}

// Events returns what has happened since the last call, in order. The caller owns
// the slice, and may call the node while it goes through it.
func (n *Node) Events() (events []Event) {
	events, n.events = n.events, nil
	return events
}

func (n *Node) emit(e Event) { n.events = append(n.events, e) }

func (n *Node) problem(format string, values ...any) {
	n.emit(Problem{Err: fmt.Errorf(format, values...)})
}

// Deadline returns when Advance is next due, or the zero time for never.
func (n *Node) Deadline() time.Time {
	first := earliest(n.timers.next(), n.agent.Deadline())
	if n.stopped {
		return first
	}
	if n.prophet != nil {
		first = earliest(first, n.prophet.deadline())
	}
	for _, r := range n.tbrpf {
		first = earliest(first, r.Deadline())
	}
	return first
}

// Advance runs what is due.
func (n *Node) Advance(now time.Time) {
	defer n.enter(now).settle()
	n.agent.Advance(n.now)
	n.timers.run(n.now)
	if n.stopped {
		return
	}
	if n.prophet != nil {
		n.prophet.advance()
	}
	for i, r := range n.tbrpf {
		r.Advance(n.now)
		n.drainTBRPF(i)
	}
}

// enter takes the time of an input. The machines never see it go back.
func (n *Node) enter(now time.Time) *Node {
	if now.After(n.now) {
		n.now = now
	}
	return n
}

// settle passes events between the machines until none has any.
func (n *Node) settle() {
	for busy := true; busy; {
		events := n.agent.Events()
		for _, e := range events {
			n.agentEvent(e)
		}
		busy = len(events) > 0 || len(n.touched) > 0
		if n.prophet != nil && n.prophet.settle() {
			busy = true
		}
		for len(n.touched) > 0 {
			c := n.touched[0]
			n.touched, c.touched = n.touched[1:], false
			n.serve(c)
			busy = true
		}
	}
}

func (n *Node) agentEvent(e agent.Event) {
	switch e := e.(type) {
	case agent.Ready:
		if c := n.conns[ConnID(e.Link)]; c != nil {
			c.starved = false
			n.touch(c)
		} else if l := n.udp.byID[e.Link]; l != nil {
			n.sendDatagrams(l)
		}
		return
	case agent.LinkWanted:
		a, _ := ParseAddress(e.Address) // prepare has read it
		t := n.target(a)
		t.routed = true
		n.want(t)
		return
	}
	if n.prophet != nil {
		n.prophet.agentEvent(e)
	}
	n.emit(AgentEvent{Event: e})
}

// Agent lets an application call the agent, at the time that use is given. Links
// and events are the node's to deal with.
func (n *Node) Agent(now time.Time, use func(time.Time, *agent.Agent)) {
	defer n.enter(now).settle()
	use(n.now, n.agent)
}

// Stop ends every session in good order, and begins nothing new. The node is done once Streams is 0.
func (n *Node) Stop(now time.Time) {
	defer n.enter(now).settle()
	n.stopped = true
	for _, id := range slices.Sorted(maps.Keys(n.conns)) {
		if c := n.conns[id]; c.session != nil {
			c.session.Terminate(n.now, tcpclsession.Goodbye{})
			n.touch(c)
		} else {
			n.hangUp(c)
		}
	}
	for _, t := range n.targets {
		n.want(t) // which only forgets it, so the order has no effect
	}
}

// Streams returns how many are open or being dialled.
func (n *Node) Streams() int { return len(n.conns) }
