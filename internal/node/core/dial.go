package core

import (
	"errors"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// A target is an address that the node dials for as long as it has a reason to.
type target struct {
	address Address
	kept    bool        // the settings or a beacon ask for it
	needed  func() bool // any other reason, beside a bundle that waits; may be nil
	bundles Address     // of a PRoPHET router: its agent's

	backoff tcpclsession.Backoff
	retry   timer
	conn    *conn
	version uint8 // to try first, where the address leaves it open
	swapped bool  // the last attempt was the immediate one in the other version
	resting bool  // the router has dialled us, so a second contact would be closed
	udp     bool  // its link is up, and stays so
}

func (n *Node) target(a Address) *target {
	t := n.targets[a]
	if t == nil {
		t = &target{address: a, backoff: n.config.Backoff, version: n.config.Session.Version}
		t.retry.fire = func() { n.want(t) }
		n.targets[a] = t
	}
	return t
}

// keep makes the node stay connected to an address.
func (n *Node) keep(a Address) *target {
	t := n.target(a)
	t.kept = true
	n.want(t)
	return t
}

// forget drops a target that the network had named, and lets its stream run on.
func (n *Node) forget(t *target) {
	t.kept, t.needed = false, nil
	if t.conn == nil {
		n.timers.set(&t.retry, time.Time{})
		delete(n.targets, t.address)
	}
}

// want dials a target, now or when its back-off allows, if there is a reason to.
func (n *Node) want(t *target) {
	if n.stopped || t.conn != nil || t.udp || t.resting {
		return
	}
	if !t.kept && (t.needed == nil || !t.needed()) && !n.agent.Wants(t.address.String()) {
		return
	}
	if t.address.Transport == UDP {
		t.udp = true
		n.openUDP(agent.Link{Address: t.address.String()}).to = t.address
		return
	}
	switch at, allowed := t.backoff.Next(); {
	case !allowed:
	case at.After(n.now):
		n.timers.set(&t.retry, at)
	default:
		t.conn = n.newConn(t.address.Transport == PRoPHET)
		t.conn.target, t.conn.dialling = t, true
		n.emit(Dial{Conn: t.conn.id, Address: t.address})
	}
}

// ended prepares the next attempt, once a target's stream has gone.
func (n *Node) ended(t *target, c tcpclsession.Closed) {
	t.conn = nil
	other := c.TryVersion != 0 && t.address.Transport == TCPCL && n.config.Session.Version == 0 && n.config.Session.TLS != tcpclsession.TLSRequired
	if other {
		t.version = c.TryVersion
	}
	if t.swapped = other && !t.swapped; !t.swapped {
		t.backoff.Ended(n.now, c)
		if retry, allowed := t.backoff.Next(); !c.Established && !n.stopped {
			if !allowed {
				retry = time.Time{}
			}
			n.emit(Unreachable{Address: t.address, Err: whyNot(c), Retry: retry})
		}
	}
	n.want(t)
}

func whyNot(c tcpclsession.Closed) error {
	switch {
	case c.Err != nil:
		return c.Err
	case c.Peer != nil:
		return errors.New("the peer turned the session away: " + c.Peer.Reason.String())
	}
	return errors.New("the peer closed the connection")
}
