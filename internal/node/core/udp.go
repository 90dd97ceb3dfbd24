package core

import (
	"bytes"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/agent"
)

const (
	maxDatagram = 65507
	// burst is how far ahead of its rate a link may send.
	burst = 10 * time.Millisecond
	// A reply link lasts until its node has been silent for replyLifetime.
	replyLifetime = 10 * time.Minute
	maxReplies    = 256
)

var keepalive = []byte{0, 0, 0, 0} // RFC 7122 §3.4

type udpLinks struct {
	byID    map[agent.LinkID]*udpLink
	replies map[string]*udpLink // by node
}

// A udpLink sends to one neighbour.
type udpLink struct {
	id           agent.LinkID
	to           Address
	free         time.Time // when what it has sent is paid for
	pace, expiry timer
}

// ReceiveUDP takes a datagram of the convergence layer of RFC 7122.
func (n *Node) ReceiveUDP(now time.Time, from netip.AddrPort, data []byte) {
	defer n.enter(now).settle()
	if n.stopped || len(data) == 0 || bytes.Equal(data, keepalive) {
		return
	}
	if n.agent.Receive(n.now, 0, data) != agent.NotAcceptable && n.config.UDP.Reply {
		var b bundle.Bundle
		if b.DecodePrimary(wire.NewCursor(data)) == nil && b.Source.Form != bundle.Null {
			n.learn(b.Source.String(), Address{UDP, from.Addr().Unmap().String(), from.Port()})
		}
	}
}

// learn makes or renews the link on which a bundle's source is answered.
func (n *Node) learn(source string, at Address) {
	node := adu.Node(source)
	l := n.udp.replies[node]
	if l == nil {
		if len(n.udp.replies) == maxReplies {
			n.problem("%d nodes are answered over UDP already, so %s is not", maxReplies, at)
			return
		}
		l = n.openUDP(agent.Link{Peer: source})
		n.udp.replies[node] = l
		l.expiry.fire = func() {
			n.timers.set(&l.pace, time.Time{})
			delete(n.udp.replies, node)
			delete(n.udp.byID, l.id)
			n.agent.LinkDown(n.now, l.id)
		}
	}
	l.to = at
	n.timers.set(&l.expiry, n.now.Add(replyLifetime))
}

func (n *Node) openUDP(link agent.Link) *udpLink {
	n.lastID++
	link.ID, link.MaxBundle = agent.LinkID(n.lastID), uint64(n.config.UDP.MaxBundle)
	l := &udpLink{id: link.ID}
	l.pace.fire = func() { n.sendDatagrams(l) }
	n.udp.byID[l.id] = l
	_ = n.agent.LinkUp(n.now, link) // the ID is new
	return l
}

func (n *Node) sendDatagrams(l *udpLink) {
	if l.free.Before(n.now) {
		l.free = n.now
	}
	for !n.stopped {
		if due := l.free.Add(-burst); due.After(n.now) {
			n.timers.set(&l.pace, due)
			return
		}
		t, ok := n.agent.Pull(n.now, l.id)
		if !ok {
			return
		}
		n.emit(Datagram{To: l.to, Data: t.Data})
		n.agent.Done(n.now, l.id, t.ID)
		l.free = l.free.Add(time.Duration(len(t.Data)) * time.Second / time.Duration(n.config.UDP.Rate))
	}
}
