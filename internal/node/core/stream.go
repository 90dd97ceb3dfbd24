package core

import (
	"cmp"
	"fmt"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// A ConnID names a stream. No two of a node have the same.
type ConnID uint64

// maxTurnedAway bounds the sessions beyond the limits, which only say that the node is busy.
const maxTurnedAway = 64

// A conn is a stream that carries a TCPCL session or a PRoPHET contact.
type conn struct {
	id       ConnID
	remote   netip.AddrPort
	target   *target // nil if it was accepted
	contact  bool    // it carries PRoPHET
	dialling bool
	surplus  bool   // it is beyond the limits
	peer     string // the endpoint ID, once it is established

	established bool
	woken       bool // Wake has come for output, and Pull has not run dry since
	paused      bool // it last wanted no input
	touched     bool

	unwritten []byte // of a contact
	useful    bool   // the contact has brought a RIB, or is a second one with its node

	session   *tcpclsession.Session
	timer     timer
	transfers map[tcpclsession.OutID]agent.TransferID
	starved   bool // the agent has nothing for it until Ready
	queued    int  // bytes that the session has been given, and that have not been pulled
	incoming  tcpclsession.InID
	received  int // bytes of that transfer
}

func (n *Node) newConn(contact bool) *conn {
	n.lastID++
	c := &conn{id: ConnID(n.lastID), contact: contact}
	n.conns[c.id] = c
	return c
}

func (c *conn) role() tcpclsession.Role {
	if c.target != nil {
		return tcpclsession.Active
	}
	return tcpclsession.Passive
}

// Accept takes a connection to the listener of TCPCL or of PRoPHET. If it reports
// false, the driver closes that at once.
func (n *Node) Accept(now time.Time, listener Transport, remote netip.AddrPort) (id ConnID, ok bool) {
	defer n.enter(now).settle()
	contact, host := listener == PRoPHET, remote.Addr().Unmap()
	if n.stopped || contact && n.prophet == nil {
		return 0, false
	}
	if n.perHost[host] >= n.config.MaxPerHost {
		n.makeRoom(host)
	} else if n.accepted >= n.config.MaxConnections {
		n.makeRoom(netip.Addr{})
	}
	full := n.perHost[host] >= n.config.MaxPerHost || n.accepted >= n.config.MaxConnections
	if full {
		n.problem("%s is turned away, as %d connections are open, %d of them from that host", remote, n.accepted, n.perHost[host])
		if contact || n.surplus >= maxTurnedAway {
			return 0, false
		}
	}
	c := n.newConn(contact)
	c.remote, c.surplus = netip.AddrPortFrom(host, remote.Port()), full
	n.count(c, 1)
	if n.begin(c); full && c.session != nil {
		c.session.Terminate(n.now, tcpclsession.Goodbye{Reason: tcpclsession.EndBusy})
	}
	return c.id, true
}

// count follows the coming or going of an accepted stream. One that is being turned away takes nobody's place.
func (n *Node) count(c *conn, change int) {
	if c.surplus {
		n.surplus += change
		return
	}
	n.accepted += change
	if n.perHost[c.remote.Addr()] += change; n.perHost[c.remote.Addr()] == 0 {
		delete(n.perHost, c.remote.Addr())
	}
}

// makeRoom drops the oldest connection, from a host if one is given, that has not
// got through its handshake, so that silent ones cannot keep a real peer out.
func (n *Node) makeRoom(host netip.Addr) {
	var oldest *conn
	for _, c := range n.conns {
		if c.target != nil || c.established || c.surplus || host.IsValid() && c.remote.Addr() != host {
			continue
		}
		if oldest == nil || c.id < oldest.id {
			oldest = c
		}
	}
	if oldest != nil {
		n.fail(oldest, fmt.Errorf("%w: its place was needed before its handshake ended", tcpclsession.ErrLimit))
		n.settle()
	}
}

// Connected answers a Dial. If the node has given that up, Hangup has said so.
func (n *Node) Connected(now time.Time, id ConnID, remote netip.AddrPort) {
	defer n.enter(now).settle()
	if c := n.conns[id]; c != nil && c.dialling {
		c.dialling, c.remote = false, remote
		n.begin(c)
	}
}

func (n *Node) begin(c *conn) {
	if c.contact {
		n.prophet.open(c)
		return
	}
	config := n.config.Session
	if t := c.target; t != nil {
		config.Version = cmp.Or(t.address.version(), t.version)
	}
	var err error
	if c.session, err = tcpclsession.New(n.now, c.role(), config); err != nil {
		n.fail(c, err)
		return
	}
	c.transfers = map[tcpclsession.OutID]agent.TransferID{}
	c.timer.fire = func() {
		c.session.Advance(n.now)
		n.touch(c)
	}
	n.touch(c)
}

// Receive takes bytes of a stream, and keeps no reference to them.
func (n *Node) Receive(now time.Time, id ConnID, data []byte) {
	defer n.enter(now).settle()
	switch c := n.conns[id]; {
	case c == nil || c.dialling:
	case c.contact:
		n.prophet.router.Receive(n.now, prophetrouter.ContactID(id), data)
	default:
		c.session.Receive(n.now, data)
		n.touch(c)
	}
}

// WantsInput reports whether a stream should be read. If not, Wake says when that changes.
func (n *Node) WantsInput(id ConnID) bool {
	c := n.conns[id]
	return c != nil && !c.dialling && !c.paused
}

// Pull appends up to room bytes of a stream's output to dst. The driver may keep them.
func (n *Node) Pull(now time.Time, id ConnID, dst [][]byte, room int) [][]byte {
	defer n.enter(now).settle()
	c, before := n.conns[id], len(dst)
	switch {
	case c == nil || c.dialling:
		return dst
	case c.contact:
		if size := min(len(c.unwritten), room); size > 0 {
			dst, c.unwritten = append(dst, c.unwritten[:size:size]), c.unwritten[size:]
		}
	default:
		dst = c.session.Pull(n.now, dst, room)
		for _, part := range dst[before:] {
			c.queued = max(c.queued-len(part), 0)
		}
		n.touch(c)
	}
	c.woken = len(dst) > before
	return dst
}

func (n *Node) wake(c *conn) {
	if !c.woken {
		c.woken = true
		n.emit(Wake{Conn: c.id})
	}
}

// Secured answers StartTLS.
func (n *Node) Secured(now time.Time, id ConnID, result tcpclsession.TLSResult) {
	defer n.enter(now).settle()
	if c := n.conns[id]; c != nil && c.session != nil {
		c.session.Secured(n.now, result)
		n.touch(c)
	}
}

// PeerClosed says that a stream's input has ended.
func (n *Node) PeerClosed(now time.Time, id ConnID) {
	defer n.enter(now).settle()
	if c := n.conns[id]; c != nil && c.session != nil {
		c.session.PeerClosed(n.now)
		n.touch(c)
	} else if c != nil {
		n.fail(c, nil)
	}
}

// Broken says that a stream carries nothing more either way, or that a Dial failed.
func (n *Node) Broken(now time.Time, id ConnID, cause error) {
	defer n.enter(now).settle()
	if c := n.conns[id]; c != nil {
		n.fail(c, cause)
	}
}

func (n *Node) fail(c *conn, cause error) {
	if c.session != nil {
		c.session.Broken(n.now, cause)
		n.touch(c)
		return
	}
	n.close(c, tcpclsession.Closed{Err: cause})
}

func (n *Node) hangUp(c *conn) { n.close(c, tcpclsession.Closed{}) }

// close forgets a stream.
func (n *Node) close(c *conn, how tcpclsession.Closed) {
	delete(n.conns, c.id)
	n.timers.set(&c.timer, time.Time{})
	n.emit(Hangup{Conn: c.id, Last: c.unwritten})
	if c.contact {
		// A router that declines us does so after the Hellos, and must not be dialled every second.
		how.Established = c.useful
		n.prophet.closed(c)
	}
	if c.target != nil {
		n.ended(c.target, how)
	} else {
		n.count(c, -1)
	}
}
