package prophetrouter

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

const (
	timerUnit   = 100 * time.Millisecond // of a Hello's timer field
	helloJitter = 0.05
)

type helloState uint8

const (
	synSent helloState = iota
	synRcvd
	estab
)

// hello is the Hello procedure of §5.2. A stream keeps its addresses, so
// conditions A and B are the same, and C is about the instance alone.
type hello struct {
	state              helloState
	instance, verifier uint16 // ours and the peer's
	sentSYN, gotSYN    bool   // before ESTAB
	wantsLengths       bool   // the peer's L flag
	peerInterval       time.Duration

	timer, dead time.Time
	openings    [2]time.Time // when the last two SYNs or SYNACKs were sent, the older first
	lastACK     time.Time
	extraACK    time.Time // the last that answered a SYN or a SYNACK in ESTAB
}

func (c *contact) startHello(instance uint16) {
	c.hello = hello{instance: instance, dead: c.router.now.Add(time.Duration(c.config.HelloDead) * c.config.HelloInterval)}
	c.resetHelloTimer()
	if c.role == Client {
		c.sendHello(prophet.SYN)
	}
}

func (c *contact) resetHelloTimer() {
	c.hello.timer = c.router.jittered(c.config.HelloInterval, helloJitter)
}

func (c *contact) helloTimerExpires() {
	c.resetHelloTimer()
	switch {
	case c.hello.state == synRcvd:
		c.sendHello(prophet.SYNACK)
	case c.hello.state == synSent || c.config.Keepalive == KeepaliveSYN:
		c.sendHello(prophet.SYN)
	default:
		c.sendHello(prophet.ACK)
	}
}

// periodSince reports whether a whole Hello interval has passed since something, or it never happened.
func (c *contact) periodSince(t time.Time) bool {
	return t.IsZero() || c.router.now.Sub(t) >= c.config.HelloInterval
}

// earlyTLV discards a TLV that came before ESTAB, and repeats the Hello as far as note 1 allows.
func (c *contact) earlyTLV() {
	if c.periodSince(c.hello.openings[0]) {
		c.helloTimerExpires()
	}
}

// helloArrives is "Packet Arrives", and the tables of §5.2.1.
func (c *contact) helloArrives(m *prophet.Header, t *prophet.TLV) {
	h, function := &c.hello, t.Function(version)
	fromPeer := h.state != synSent && m.SenderInstance == h.verifier // A and B
	toUs := m.ReceiverInstance == h.instance                         // C
	switch {
	case function < prophet.SYN || function > prophet.RSTACK:
		c.close(ProtocolError, fmt.Sprintf("a Hello has the reserved function %d", uint8(function)))
	case function == prophet.RSTACK:
		if fromPeer && toUs {
			c.close(Reset, "the peer sent an RSTACK")
		}
	case function == prophet.ACK && (!fromPeer || !toUs), function == prophet.SYNACK && !toUs && h.state != estab:
		c.sendRSTACK(m)
	case h.state == estab:
		c.helloInEstab(t, fromPeer)
	case function != prophet.ACK && !c.updatePeerVerifier(m, t):
	case function == prophet.SYN:
		h.state, h.gotSYN = synRcvd, true
		c.sendHello(prophet.SYNACK)
	case c.learnName(t):
		h.state = estab
		c.sendHello(prophet.ACK)
		c.resetHelloTimer()
		c.recordReception()
		c.startExchange()
	}
}

// helloInEstab takes a keep-alive. An ACK does not restart the exchange as §5.3.4
// has it, since §5.2 sends one in every interval.
func (c *contact) helloInEstab(t *prophet.TLV, fromPeer bool) {
	h, function := &c.hello, t.Function(version)
	if fromPeer {
		c.recordReception()
	}
	bySYN := c.config.Keepalive == KeepaliveSYN
	if function == prophet.ACK {
		// Note 3 allows one ACK in an interval, and that is the timer's if it sends ACKs.
		if bySYN && c.periodSince(h.lastACK) {
			c.sendHello(prophet.ACK)
		}
		return
	}
	if fromPeer {
		h.wantsLengths = t.Flags&prophet.WantLengths != 0
	}
	if c.periodSince(h.extraACK) { // note 2
		h.extraACK = c.router.now
		c.sendHello(prophet.ACK)
	}
	if bySYN && function == prophet.SYN { // §5.1
		c.resetHelloTimer()
	}
}

func (c *contact) updatePeerVerifier(m *prophet.Header, t *prophet.TLV) bool {
	h := &c.hello
	if m.SenderInstance == 0 {
		c.close(ProtocolError, "a Hello has the sender instance 0")
		return false
	}
	if m.SenderInstance != h.verifier {
		c.peer, c.node = "", ""
	}
	h.verifier, h.wantsLengths = m.SenderInstance, t.Flags&prophet.WantLengths != 0
	h.peerInterval = time.Duration(min(t.Timer, uint64(c.config.MaxPeerInterval/timerUnit))) * timerUnit
	if h.peerInterval == 0 {
		h.peerInterval = c.config.HelloInterval
	}
	return c.learnName(t)
}

// learnName keeps the first endpoint ID of the peer's instance, which later Hellos may leave out (§4.3.1).
func (c *contact) learnName(t *prophet.TLV) bool {
	if c.peer != "" || len(t.EID) == 0 {
		return true
	}
	if !validEID(string(t.EID)) {
		c.close(ProtocolError, fmt.Sprintf("a Hello has the endpoint ID %.80q", t.EID))
		return false
	}
	c.peer = string(t.EID)
	c.node = Node(c.peer)
	return true
}

// recordReception puts off HELLO_DEAD (§4.3.1).
func (c *contact) recordReception() {
	c.hello.dead = c.router.now.Add(time.Duration(c.config.HelloDead) * c.hello.peerInterval)
}

func (c *contact) helloTLV(function prophet.Function) prophet.TLV {
	t := prophet.TLV{Type: prophet.Hello, Flags: uint8(function), Timer: uint64(c.config.HelloInterval / timerUnit), EID: []byte(c.config.EID)}
	if c.config.WantLengths && function <= prophet.SYNACK {
		t.Flags |= prophet.WantLengths
	}
	return t
}

func (c *contact) sendHello(function prophet.Function) {
	h := &c.hello
	if function == prophet.ACK {
		h.lastACK = c.router.now
	} else if h.state != estab {
		h.openings = [2]time.Time{h.openings[1], c.router.now}
		h.sentSYN = h.sentSYN || function == prophet.SYN
	}
	c.write(&prophet.Message{Header: c.requestHeader(), TLVs: []prophet.TLV{c.helloTLV(function)}})
}

// sendRSTACK mirrors the instance numbers of the message that caused it (§4.1).
func (c *contact) sendRSTACK(cause *prophet.Header) {
	h := c.requestHeader()
	h.SenderInstance, h.ReceiverInstance = cause.ReceiverInstance, cause.SenderInstance
	c.write(&prophet.Message{Header: h, TLVs: []prophet.TLV{c.helloTLV(prophet.RSTACK)}})
}
