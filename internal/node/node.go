// Package node runs the reference node on real sockets. All that it decides is in
// package core; here are only the goroutines that move its bytes and keep its time.
package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/node/tcpcltls"
)

// Config is what a node needs beside its core's settings. It listens only where it is told to.
type Config struct {
	Core core.Config

	// Addresses to listen on, as HOST:PORT. Port 0 takes a free one.
	TCPCL   []string
	UDP     string
	PRoPHET string // needs Core.PRoPHET, whose Listen it sets

	// Beacon is the broadcast address or the multicast group of PRoPHET's discovery, if
	// its settings turn that on. BeaconInterface chooses the interface of a group.
	Beacon          netip.AddrPort
	BeaconInterface string
	// TBRPFPort is by default 712. The interfaces are those of Core.TBRPF, by their names.
	TBRPFPort uint16

	TLS *tcpcltls.Credentials // needed unless Core.Session.TLS is off

	// Deliver, unless nil, is an application that is registered for Endpoints, in which
	// the empty string stands for all local ones. It runs while the node carries on, once
	// at a time for each endpoint. The bundle counts as taken only if it returns nil.
	Deliver   func(agent.Delivery) error
	Endpoints []string

	// OnEvent, unless nil, gets the events that tell what happened, in order. The node
	// waits for it, so it must call the node only from another goroutine.
	OnEvent func(core.Event)
	// Tap, unless nil, sees all traffic, before any TLS. Its calls do not overlap.
	Tap Tap
}

// A Tap records traffic in the order in which the node sent and took it in.
type Tap interface {
	// Opened tells of a stream. The client is the end that connected.
	Opened(id core.ConnID, client, server netip.AddrPort)
	Data(id core.ConnID, fromClient bool, data []byte)
	// Closed tells that an end has closed its half. Each does so once at most.
	Closed(id core.ConnID, byClient bool)
	// Ended tells that nothing more comes of a stream.
	Ended(id core.ConnID)
	Datagram(from, to netip.AddrPort, data []byte)
}

// Addrs are where a node listens.
type Addrs struct {
	TCPCL        []netip.AddrPort
	UDP, PRoPHET netip.AddrPort
}

// A Node is running until Shutdown. It is safe for concurrent use.
type Node struct {
	Addrs Addrs

	config    Config
	listeners []io.Closer
	workers   sync.WaitGroup
	datagrams *datagrams
	beacon    *net.UDPConn
	radios    []radio

	mu       sync.Mutex // guards all below, and the streams
	core     *core.Node
	streams  map[core.ConnID]*stream
	timer    *time.Timer
	deadline time.Time
	stopping bool
	stopped  bool
	drained  chan struct{} // closed once no streams or deliveries are left

	delivering int  // calls of Deliver that are under way
	overdue    bool // the time for Shutdown has run out
}

// Start opens the sockets, and starts the node.
func Start(config Config) (_ *Node, err error) {
	if config.Core.Session.TLS != tcpclsession.TLSOff && config.TLS == nil {
		return nil, errors.New("TLS needs a certificate, its key and an authority")
	}
	n := &Node{config: config, streams: map[core.ConnID]*stream{}, drained: make(chan struct{})}
	defer func() {
		if err != nil {
			n.closeListeners()
		}
	}()
	loops, err := n.listen()
	if err != nil {
		return nil, err
	}
	if n.core, err = core.New(time.Now(), n.config.Core); err != nil {
		return nil, err
	}
	if err := n.register(); err != nil {
		return nil, err
	}
	n.mu.Lock() // the timer's function reads n.timer
	n.timer = time.AfterFunc(time.Hour, func() {
		n.do(func(now time.Time) {
			n.deadline = time.Time{}
			n.core.Advance(now)
		})
	})
	n.step(func(time.Time) {})
	n.mu.Unlock()
	for _, loop := range loops {
		n.workers.Go(loop)
	}
	return n, nil
}

// do gives the core an input, and acts on what follows.
func (n *Node) do(input func(now time.Time)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.step(input)
}

// step is do for a caller that holds the lock.
func (n *Node) step(input func(now time.Time)) {
	if n.stopped {
		return
	}
	now := time.Now()
	input(now)
	for events := n.core.Events(); len(events) > 0; events = n.core.Events() {
		for _, e := range events {
			n.dispatch(e)
		}
	}
	// A timer that comes too early does no harm, and most inputs only put the deadline off.
	if due := n.core.Deadline(); !due.IsZero() && (n.deadline.IsZero() || due.Before(n.deadline)) {
		n.deadline = due
		n.timer.Reset(due.Sub(now))
	}
	if n.stopping && n.core.Streams() == 0 && n.delivering == 0 {
		n.stopped = true
		close(n.drained)
	}
}

func (n *Node) dispatch(e core.Event) {
	switch e := e.(type) {
	case core.Dial:
		n.dial(e)
	case core.Wake:
		n.streams[e.Conn].changed.Broadcast()
	case core.StartTLS:
		n.streams[e.Conn].startTLS(e)
	case core.Hangup:
		n.streams[e.Conn].hangUp(e.Last)
	case core.Datagram:
		n.datagrams.queue(e)
	case core.Multicast:
		n.radios[e.Router].send(n, e)
	case core.Beacon:
		n.sendBeacon(e.Data)
	case core.AgentEvent:
		n.tell(e)
		if d, ok := e.Event.(agent.Delivery); ok {
			n.deliver(d)
		}
	default:
		n.tell(e)
	}
}

// tell needs the lock.
func (n *Node) tell(e core.Event) {
	if n.config.OnEvent != nil {
		n.config.OnEvent(e)
	}
}

// problem reports a failure of a socket. It takes the lock.
func (n *Node) problem(what string, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.tell(core.Problem{Err: fmt.Errorf("%s: %w", what, err)})
}

// ErrStopped is the error of a call that comes after Shutdown.
var ErrStopped = errors.New("the node has stopped")

// Agent lets an application call the bundle agent, and returns the error of use.
func (n *Node) Agent(use func(time.Time, *agent.Agent) error) error {
	err := ErrStopped
	n.do(func(now time.Time) { n.core.Agent(now, func(now time.Time, a *agent.Agent) { err = use(now, a) }) })
	return err
}

// Predictabilities returns those of the PRoPHET router, if there is one.
func (n *Node) Predictabilities() (routes []prophetrouter.Route) {
	n.do(func(now time.Time) {
		n.core.PRoPHET(now, func(now time.Time, r *prophetrouter.Router) { routes = r.Export(now) })
	})
	return routes
}

// Shutdown ends the sessions in good order and finishes what waits for Deliver, or once
// ctx is done, gives both up. When it returns, no goroutine is left and the store is no
// longer used. Call it once.
func (n *Node) Shutdown(ctx context.Context) {
	n.do(func(now time.Time) {
		n.stopping = true
		n.core.Stop(now)
	})
	// A peer that dials again is refused, and not reset after its greeting.
	for _, l := range n.listeners {
		if l, ok := l.(net.Listener); ok {
			_ = l.Close() // nothing is buffered
		}
	}
	cut := context.AfterFunc(ctx, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.overdue = true
		n.datagrams.abandon()
		for id, s := range n.streams {
			n.step(func(now time.Time) { n.core.Broken(now, id, errors.New("the node is shutting down")) })
			s.abort()
		}
	})
	defer cut()
	<-n.drained
	n.timer.Stop()
	n.datagrams.flush()
	n.closeListeners()
	n.workers.Wait()
}

func (n *Node) closeListeners() {
	for _, l := range n.listeners {
		_ = l.Close() // nothing is buffered
	}
}
