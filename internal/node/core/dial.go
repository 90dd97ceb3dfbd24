package core

import (
	"errors"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// maxIdleTargets bounds the targets that are kept only because a peer asked not to be dialled.
const maxIdleTargets = 4096

// A target is an address that the node dials for as long as it has a reason to.
type target struct {
	address Address
	routed  bool     // a static route has it, so it is never forgotten
	kept    bool     // the settings or a beacon ask for it
	serves  []string // the nodes in contact whose bundle agent it is
	bundles Address  // of a PRoPHET router: its agent's
	heard   int      // how many neighbours announce it: two, for a while, if one changes its name
	restsOn string   // the node whose own contact makes this one needless

	backoff tcpclsession.Backoff
	barred  time.Time // until when the peer has asked not to be dialled
	retry   timer
	conn    *conn
	version uint8 // to try first, where the address leaves it open
	swapped bool  // the last attempt was the immediate one in the other version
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
func (n *Node) keep(a Address) {
	t := n.target(a)
	t.kept = true
	n.want(t)
}

// hasten drops the back-off of a target that is known to be in reach, unless its peer asked for that.
func (n *Node) hasten(t *target) {
	if _, allowed := t.backoff.Next(); allowed && t.conn == nil && !t.barred.After(n.now) {
		t.backoff.Reset()
	}
}

func (n *Node) needs(t *target) bool {
	return !n.stopped && (t.kept || n.agent.Wants(t.address.String()) ||
		slices.ContainsFunc(t.serves, func(node string) bool { return len(n.linked[node]) == 0 }))
}

// want dials a target, now or when its back-off allows, if there is a reason to.
func (n *Node) want(t *target) {
	n.timers.set(&t.retry, time.Time{})
	switch at, allowed := t.backoff.Next(); {
	case t.conn != nil || t.udp || t.restsOn != "":
	case !n.needs(t):
		n.retire(t, allowed)
	case t.address.Transport == UDP:
		t.udp = true
		n.openUDP(agent.Link{Address: t.address.String()}).to = t.address
	case !allowed:
	case at.After(n.now):
		n.timers.set(&t.retry, at)
	default:
		t.conn = n.newConn(t.address.Transport == PRoPHET)
		t.conn.target, t.conn.dialling = t, true
		n.emit(Dial{Conn: t.conn.id, Address: t.address})
	}
}

// retire forgets a target that is not needed, once its peer's wishes have run out (RFC 7242 §6.1).
func (n *Node) retire(t *target, allowed bool) {
	switch remember := !n.stopped && len(n.targets) <= maxIdleTargets; {
	case !n.stopped && (t.routed || len(t.serves) > 0), remember && !allowed:
	case remember && t.barred.After(n.now):
		n.timers.set(&t.retry, t.barred)
	default:
		delete(n.targets, t.address)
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
		retry, allowed := t.backoff.Next()
		if !allowed {
			retry = time.Time{}
		} else if c.Peer != nil && c.Peer.Delay > 0 {
			t.barred = retry
		}
		if !c.Established && !n.stopped && (t.routed || n.needs(t)) {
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
