package core

import (
	"cmp"
	"errors"
	"maps"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// maxQueued is how far a session is fed ahead of its socket. What is still with
// the agent can be overtaken by a bundle of higher priority.
const maxQueued = 128 << 10

// touch notes that a session has had an input.
func (n *Node) touch(c *conn) {
	if !c.touched {
		c.touched, n.touched = true, append(n.touched, c)
	}
}

// serve acts on the events of a session, and gives it what there is to send.
func (n *Node) serve(c *conn) {
	for n.conns[c.id] == c {
		if e := c.session.Next(); e != nil {
			n.sessionEvent(c, e)
		} else if !n.feed(c) {
			if c.session.HasOutput() {
				n.wake(c)
			}
			wasPaused := c.paused
			if c.paused = !c.session.WantsInput(); wasPaused && !c.paused {
				n.emit(Wake{Conn: c.id})
			}
			n.timers.set(&c.timer, c.session.Deadline())
			return
		}
	}
}

// feed moves one transfer from the agent to a session, if there is one and room for it.
func (n *Node) feed(c *conn) bool {
	if !c.session.HasOutput() {
		c.queued = 0 // whatever was refused is not pulled
	}
	if !c.established || c.starved || c.queued >= maxQueued || c.session.Room() == 0 {
		return false
	}
	link := agent.LinkID(c.id)
	t, ok := n.agent.Pull(n.now, link)
	if c.starved = !ok; c.starved {
		return false
	}
	id, err := c.session.Send(n.now, t.Data)
	if err != nil {
		n.agent.Refused(n.now, link, t.ID, agent.Unexplained)
		return true
	}
	c.transfers[id], c.queued = t.ID, c.queued+len(t.Data)
	return true
}

var (
	verdicts = map[tcpclsession.Refusal]agent.Verdict{
		tcpclsession.RefuseCompleted: agent.AlreadyHave, tcpclsession.RefuseNoResources: agent.NoResources,
		tcpclsession.RefuseRetransmit: agent.Retransmit, tcpclsession.RefuseNotAcceptable: agent.NotAcceptable,
	}
	// A whole bundle that the agent has already is acknowledged: no bytes are left to save.
	refusals = map[agent.Verdict]tcpclsession.Refusal{
		agent.NoResources: tcpclsession.RefuseNoResources, agent.NotAcceptable: tcpclsession.RefuseNotAcceptable,
	}
)

func (n *Node) sessionEvent(c *conn, e tcpclsession.Event) {
	link := agent.LinkID(c.id)
	report := func() { n.emit(SessionEvent{Conn: c.id, Remote: c.remote, Role: c.role(), Peer: c.peer, Event: e}) }
	switch e := e.(type) {
	case tcpclsession.StartTLS:
		start := StartTLS{Conn: c.id, Role: c.role(), Unread: e.Unread}
		if c.target != nil {
			start.Host = c.target.address.Host
		}
		n.emit(start)
	case tcpclsession.Established:
		n.linkUp(c, e.Parameters)
		report()
	case tcpclsession.Incoming:
		if c.incoming = e.ID; e.Size >= 0 && !n.agent.HasRoomFrom(link, uint64(e.Size)) {
			c.session.Refuse(n.now, e.ID, tcpclsession.RefuseNoResources)
		}
	case tcpclsession.Progress:
		n.grow(c, e)
	case tcpclsession.Received:
		n.hold(c, 0)
		if why, refused := refusals[n.agent.Receive(n.now, link, e.Bundle)]; refused {
			if why == tcpclsession.RefuseNoResources && e.Acked > 0 && reactive(c.session.Parameters()) {
				n.agent.ReceiveCut(n.now, link, e.Bundle[:e.Acked]) // the peer may send only the rest
			}
			c.session.Refuse(n.now, e.ID, why)
		} else {
			c.session.Accept(n.now, e.ID)
		}
	case tcpclsession.Interrupted:
		data := e.Data
		if errors.Is(e.Err, tcpclsession.ErrRefused) { // room is short, and the peer sends the rest again
			data = data[:e.Acked]
		}
		if n.hold(c, 0); len(data) > 0 && reactive(c.session.Parameters()) {
			n.agent.ReceiveCut(n.now, link, data)
		}
		report()
	case tcpclsession.Sent:
		n.agent.Done(n.now, link, c.transfers[e.ID])
		delete(c.transfers, e.ID)
	case tcpclsession.Failed:
		if why, known := verdicts[e.Reason]; !e.Refused {
			n.agent.Cut(n.now, link, c.transfers[e.ID], uint64(e.Acked))
		} else if known {
			n.agent.RefusedAfter(n.now, link, c.transfers[e.ID], why, uint64(e.Acked))
		} else {
			n.agent.Refused(n.now, link, c.transfers[e.ID], agent.Unexplained)
		}
		delete(c.transfers, e.ID)
	case tcpclsession.Closed:
		report()
		n.linkDown(c, e)
		n.close(c, e)
	case tcpclsession.Ending, tcpclsession.Rejected:
		report()
	}
}

// reactive reports whether the receiver of a cut transfer keeps its beginning. Version 4
// allows that and does not promise it, so there the whole bundle is sent again.
func reactive(p tcpclsession.Parameters) bool { return p.Version == 3 && p.ReactiveFragmentation }

func (n *Node) linkUp(c *conn, p tcpclsession.Parameters) {
	c.established, c.peer = true, p.PeerEID
	link := agent.Link{ID: agent.LinkID(c.id), Peer: p.PeerEID, MaxBundle: uint64(p.TransferMTU), Reactive: reactive(p), Confirms: p.Acks}
	if c.target != nil {
		link.Address = c.target.address.String()
	}
	_ = n.agent.LinkUp(n.now, link) // the ID is new
	node := adu.Node(c.peer)
	if n.linked[node] = append(n.linked[node], c); n.prophet != nil {
		n.prophet.release(node)
	}
}

func (n *Node) linkDown(c *conn, e tcpclsession.Closed) {
	if n.hold(c, 0); !c.established {
		return
	}
	n.agent.LinkDown(n.now, agent.LinkID(c.id))
	node := adu.Node(c.peer)
	if n.linked[node] = slices.DeleteFunc(n.linked[node], func(other *conn) bool { return other == c }); len(n.linked[node]) == 0 {
		delete(n.linked, node)
	}
	if n.prophet != nil {
		n.prophet.linkDown(c, e.Err != nil)
	}
}

func (n *Node) hold(c *conn, bytes int) {
	n.receiving, c.received = n.receiving-c.received+bytes, bytes
}

// grow counts a transfer that is coming, and refuses one when there is no room.
func (n *Node) grow(c *conn, e tcpclsession.Progress) {
	c.incoming = e.ID
	n.hold(c, len(e.Data))
	if !n.agent.HasRoomFrom(agent.LinkID(c.id), uint64(len(e.Data))) {
		c.session.Refuse(n.now, e.ID, tcpclsession.RefuseNoResources)
		return
	}
	if n.receiving <= n.config.MaxReceiving {
		return
	}
	largest := n.greediest()
	n.problem("unfinished transfers hold over %d bytes, so that of %s is refused", n.config.MaxReceiving, largest.remote)
	n.hold(largest, 0)
	largest.session.Refuse(n.now, largest.incoming, tcpclsession.RefuseNoResources)
	n.touch(largest)
}

// greediest returns the stream with the largest unfinished transfer of the host that
// has most, so that many small ones from one host cannot crowd out another's.
func (n *Node) greediest() *conn {
	held := map[netip.Addr]int{}
	for _, c := range n.conns {
		held[c.remote.Addr()] += c.received
	}
	return slices.MaxFunc(slices.Collect(maps.Values(n.conns)), func(a, b *conn) int {
		return cmp.Or(held[a.remote.Addr()]-held[b.remote.Addr()], a.received-b.received, cmp.Compare(b.id, a.id))
	})
}
