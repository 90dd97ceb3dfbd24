package core

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// maxUnwritten bounds what waits for a router that does not read.
const maxUnwritten = 8 << 20

// routing is the PRoPHET router of a node, with its contacts.
type routing struct {
	*Node
	settings  PRoPHETConfig
	router    *prophetrouter.Router
	discovery *prophetrouter.Discovery
	carrier

	agents  map[string]*target   // by the node of a contact that was dialled: where its bundles go
	standby map[string][]*target // by node: contacts that rest while that node's own is open
}

func newRouting(n *Node, config PRoPHETConfig) (_ *routing, err error) {
	config.Router.EID = cmp.Or(config.Router.EID, n.config.Agent.EID)
	r := &routing{Node: n, settings: config, carrier: newCarrier(), agents: map[string]*target{}, standby: map[string][]*target{}}
	r.router, err = prophetrouter.New(config.Router, prophetrouter.Agent{
		Seen: func(id prophetrouter.BundleID) bool { return n.agent.Seen(n.now, agentID(id)) != agent.Unseen },
		Room: r.room,
		Receiving: func(peer string) bool {
			return slices.ContainsFunc(n.linked[adu.Node(peer)], func(c *conn) bool { return c.received > 0 })
		},
		Admit: func(_ prophetrouter.ContactID, peer string) bool {
			allow := n.config.Session.Allow
			return len(allow) == 0 || slices.ContainsFunc(allow, func(eid string) bool { return adu.SameNode(eid, peer) })
		},
	})
	if err != nil {
		return nil, err
	}
	if r.discovery, err = prophetrouter.NewDiscovery(n.now, config.Router, config.Listen); err != nil {
		return nil, err
	}
	for _, route := range config.Imports {
		if err := r.router.Import(n.now, route.Destination, route.P); err != nil {
			return nil, err
		}
	}
	for _, peer := range config.Peers {
		if err := r.meet(peer); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// PRoPHET lets the caller read the router's predictabilities, or import some. It does nothing without a router.
func (n *Node) PRoPHET(now time.Time, use func(time.Time, *prophetrouter.Router)) {
	defer n.enter(now).settle()
	if n.prophet != nil {
		use(n.now, n.prophet.router)
	}
}

// ReceiveBeacon takes a datagram of neighbour discovery.
func (n *Node) ReceiveBeacon(now time.Time, from netip.Addr, data []byte) {
	defer n.enter(now).settle()
	if n.prophet != nil {
		_ = n.prophet.discovery.Receive(n.now, from.Unmap(), data) // a stray datagram does no harm
	}
}

func (r *routing) deadline() time.Time { return earliest(r.router.Deadline(), r.discovery.Deadline()) }

func (r *routing) advance() {
	r.router.Advance(r.now)
	r.discovery.Advance(r.now)
}

func (r *routing) open(c *conn) {
	role := prophetrouter.Server
	if c.target != nil {
		role = prophetrouter.Client
	}
	if err := r.router.Open(r.now, prophetrouter.ContactID(c.id), role); err != nil {
		r.problem("no contact with %s: %w", c.remote, err)
		r.fail(c, err)
	}
}

// settle acts on the events of the router and of discovery, and reports whether there were any.
func (r *routing) settle() bool {
	r.discardUnused()
	events, found := r.router.Events(), r.discovery.Events()
	for _, e := range events {
		r.routerEvent(e)
	}
	for _, e := range found {
		r.discoveryEvent(e)
	}
	return len(events)+len(found) > 0
}

func (r *routing) routerEvent(e prophetrouter.Event) {
	if w, ok := e.(prophetrouter.Write); ok {
		r.write(r.conns[ConnID(w.Contact)], w.Data)
		return
	}
	r.emit(PRoPHETEvent{Event: e})
	switch e := e.(type) {
	case prophetrouter.Established:
		if c := r.conns[ConnID(e.Contact)]; c != nil {
			c.established, c.peer = true, e.Peer
			r.link(c.target, adu.Node(e.Peer))
		}
	case prophetrouter.Updated:
		if c := r.conns[ConnID(e.Contact)]; c != nil {
			c.useful = true
		}
	case prophetrouter.Send:
		r.send(adu.Node(e.Peer), e.Bundles)
	case prophetrouter.Drop:
		r.agent.Drop(r.now, agentID(e.Bundle))
	case prophetrouter.Closed:
		c := r.conns[ConnID(e.Contact)]
		if c == nil {
			return
		}
		c.peer = cmp.Or(c.peer, e.Peer)
		if node := adu.Node(e.Peer); e.Reason == prophetrouter.Duplicate && c.target != nil {
			// The other stream may be the one that is not ours to dial, so its bundles need a link too.
			r.link(c.target, node)
			r.rest(c.target, node)
			c.useful = true
		}
		r.close(c, tcpclsession.Closed{Err: errors.New("the contact ended: " + string(e.Reason))})
	}
}

func (r *routing) write(c *conn, data []byte) {
	switch {
	case c == nil:
	case len(c.unwritten)+len(data) > maxUnwritten:
		c.unwritten = nil
		r.problem("the router at %s does not read what it is sent", c.remote)
		r.fail(c, tcpclsession.ErrLimit)
	default:
		c.unwritten = append(c.unwritten, data...)
		r.wake(c)
	}
}
