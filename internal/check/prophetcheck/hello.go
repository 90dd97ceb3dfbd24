package prophetcheck

import (
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// greeting is how far a node has come in the Hello procedure (§5.2).
type greeting struct {
	announced   bool // the next four members are set
	announcedIn uint64
	instance    uint16
	timer       uint64
	eid         endpoint
	helloAt     time.Time // of its latest Hello
	resumedAt   time.Time // of the latest that came after a long silence
	stale       bool      // messages have gone by unseen since its last Hello

	sent        [prophet.ACK + 1]int  // by function
	sound       [prophet.ACK + 1]bool // one at least had the right instance numbers
	began       bool                  // it sent a SYN that was no keep-alive
	established bool
	part        part

	withL, withoutL uint64 // the frames of a SYN or SYNACK with that flag, and of one without
}

// period returns the announced timer, or 0.
func (g *greeting) period() time.Duration {
	return time.Duration(min(g.timer, 1<<30)) * 100 * time.Millisecond
}

func (n *node) hello(h *prophet.Header, t *prophet.TLV) {
	const reserved = 0x78
	if t.Flags&reserved != 0 {
		n.raise("prophet-hello-reserved-flags", fmt.Sprintf("sent a Hello with the reserved flags 0x%02x", t.Flags&reserved), "0")
	}
	switch f := t.Function(2); f {
	case prophet.SYN, prophet.SYNACK, prophet.ACK:
		n.terminator(t.EID)
		n.jitter()
		n.beat()
		ownRight := n.identity(h, t)
		n.step(h, t, n.addressee(h, f), ownRight)
		n.rate(f)
	case prophet.RSTACK:
		n.rstack(h)
	default:
		n.raise("prophet-hello-function", fmt.Sprintf("sent a Hello with function %d", uint8(f)), "1 to 4: SYN, SYNACK, ACK or RSTACK")
		n.becomeUnsure()
		n.peer.forgive(answerSYN, answerSYNACK)
		n.peer.owe(resetOnFunction)
	}
}

// identity judges what a Hello says of its sender, and reports whether the instance is the link's.
func (n *node) identity(h *prophet.Header, t *prophet.TLV) bool {
	f, stale := t.Function(2), n.stale
	n.stale = false
	if n.announced && h.SenderInstance != n.instance {
		if f != prophet.SYN && !stale && !n.restarted && n.peer.heard && (f == prophet.ACK || n.intact()) {
			n.raise("prophet-sender-instance", fmt.Sprintf("sent a Hello %s as instance %d", f, h.SenderInstance), fmt.Sprintf("%d, as it had announced", n.instance), n.announcedIn)
			return false
		}
		n.restart()
	}
	if !n.announced {
		n.announced, n.announcedIn, n.instance, n.timer, n.eid = true, n.frame, h.SenderInstance, t.Timer, endpoint{}
		if h.SenderInstance == 0 {
			n.raise("prophet-instance-not-zero", fmt.Sprintf("sent a Hello %s as instance 0", f), "an instance number from 1")
		}
		if len(t.EID) == 0 && n.whole() {
			n.raise("prophet-hello-eid-announced", "left its endpoint ID out of its first Hello", "the ID, at least once for each instance")
		}
	}
	if t.Timer != n.timer {
		n.raise("prophet-hello-timer-constant", fmt.Sprintf("changed its timer to %d", t.Timer), fmt.Sprintf("%d throughout the session", n.timer), n.announcedIn)
		n.timer, n.announcedIn = t.Timer, n.frame
	}
	if len(t.EID) > 0 && n.hash(t.EID) != n.eid.hash {
		before := n.eid
		if n.eid = n.endpoint(t.EID); before.label != "" {
			n.raise("prophet-hello-eid-constant", "changed its endpoint ID to "+n.eid.label, before.label+" throughout the session", n.announcedIn)
			n.giveUpExchange()
		}
	}
	return true
}

// restart takes a new instance on the same connection. §5.2 has that only for other
// transports, but does not forbid it.
func (n *node) restart() {
	n.restarted, n.announced, n.established = true, false, false
	n.lostTrack()
	n.giveUpExchange()
}

// addressee judges the receiver instance of a Hello, and reports whether it is the link's.
func (n *node) addressee(h *prophet.Header, f prophet.Function) bool {
	named, peer := h.ReceiverInstance, n.peer
	switch {
	case !peer.whole() || n.restarted || f == prophet.SYN && named == 0:
	case peer.tcp.Sent == 0 && f == prophet.SYN:
		n.raise("prophet-receiver-instance-unknown", fmt.Sprintf("named receiver instance %d before the peer had sent anything", named), "0")
		return false
	case peer.announced && !slices.ContainsFunc(peer.pairs, func(p pair) bool { return p.sender == named }):
		n.raise("prophet-receiver-instance", fmt.Sprintf("sent a Hello %s to instance %d", f, named), fmt.Sprintf("%d, which the peer announced", peer.instance), peer.announcedIn)
		return false
	}
	return true
}

// step follows the tables of §5.2.1. The last two arguments are their conditions C and B.
func (n *node) step(h *prophet.Header, t *prophet.TLV, peerRight, ownRight bool) {
	f := t.Function(2)
	switch f {
	case prophet.SYN:
		n.syn()
	case prophet.SYNACK:
		n.synack(peerRight)
	default:
		n.ack(h, peerRight && ownRight)
	}
	n.sent[f]++
	n.sound[f] = n.sound[f] || peerRight && (ownRight || f == prophet.SYNACK)
	switch {
	case f == prophet.ACK:
	case t.Flags&prophet.WantLengths != 0:
		n.withL = n.frame
	default:
		n.withoutL = n.frame
	}
}

func (n *node) syn() {
	n.peer.pulse.restart = true
	if n.established || n.sent[prophet.SYNACK] > 0 {
		return
	}
	if n.began = true; n.peer.sent[prophet.SYNACK] == 0 && !n.peer.established {
		n.demand(answerSYN)
	}
}

func (n *node) synack(peerRight bool) {
	peer := n.peer
	n.forgive(answerSYN)
	if peer.sentV1 && !peer.sentV2 && peer.tcp.Whole() && n.first("prophet-version-1-header") {
		n.raise("prophet-version-1-header", "answered a version 1 node with a SYNACK of version 2", "version 1 in every header, or no answer")
	}
	switch {
	case !n.intact(): // the link may be starting afresh
		n.part, peer.part = unknown, unknown
		n.forgetDictionary()
	case n.crossing:
	case peer.sent[prophet.SYN] == 0:
		n.raise("prophet-synack-order", "sent a SYNACK to a peer that had sent no SYN", "a SYN to begin with")
		n.becomeUnsure()
	case n.established:
		if peer.offences == 0 {
			n.raise("prophet-synack-order", "sent a SYNACK on an established link", "an ACK")
		}
	case peer.established || n.sound[prophet.SYNACK]:
	case peerRight:
		n.demand(answerSYNACK)
	default:
		peer.owe(answerMismatch)
	}
}

func (n *node) ack(h *prophet.Header, right bool) {
	peer := n.peer
	n.hasACK = true
	n.demandClose()
	// Any ACK but the one that completes the procedure may restart the exchange (§5.3.4).
	peer.prompted = peer.prompted || peer.established || n.sent[prophet.ACK] > 0
	if !right && n.intact() {
		peer.owe(answerMismatch)
	}
	if n.established || h.Result == prophet.Failure {
		return
	}
	answered := n.sent[prophet.SYNACK] > 0
	switch {
	case !n.informed(), peer.sound[prophet.SYNACK], answered && peer.sound[prophet.ACK]:
	case peer.sent[prophet.SYNACK] > 0, answered && peer.sent[prophet.ACK] > 0:
		n.raise("prophet-mismatch-gets-rstack", "acknowledged a Hello that has wrong instance numbers", "an RSTACK", n.debts[answerMismatch].causes()...)
		n.becomeUnsure()
	default:
		n.raise("prophet-ack-order", "sent an ACK before the peer had answered with a SYNACK or an ACK", "a SYN or a SYNACK until then")
		n.becomeUnsure()
	}
	n.establish()
}

// establish takes the first sign that the node is in state ESTAB.
func (n *node) establish() {
	n.established = true
	n.forgive(answerSYN, answerSYNACK)
	if n.informed() && n.part == unknown {
		n.assignParts()
	}
}

// mayExchange judges whether the Hello procedure allows a TLV of the exchange yet (§4.3.1).
func (n *node) mayExchange(t *prophet.TLV) {
	switch {
	case n.established:
	case !n.whole() || n.sent[prophet.SYNACK] > 0 && (n.peer.sent[prophet.ACK] > 0 || !n.peer.whole() || n.crossing):
		n.establish()
	case n.first("prophet-hello-first"):
		n.raise("prophet-hello-first", "sent "+kinds[t.Type].name+" before the Hello procedure was complete", "only Hellos until SYN, SYNACK and ACK have passed")
		n.forgive(answerSYN, answerSYNACK)
		n.giveUpExchange()
	}
}

func (n *node) rstack(h *prophet.Header) {
	peer := n.peer
	n.forgive(answerMismatch, resetOnFunction, answerSYN, answerSYNACK)
	if !n.intact() {
		n.giveUpExchange()
		return
	}
	// The text gives no cause for an RSTACK with the link's own numbers, but says what it does.
	current := n.announced && peer.announced && h.SenderInstance == n.instance && h.ReceiverInstance == peer.instance
	switch {
	case current && (peer.established || peer.sent[prophet.SYNACK] > 0):
		n.giveUpExchange()
		peer.owe(resetOnRSTACK)
	case current, !peer.allRead(), slices.Contains(peer.pairs, pair{h.ReceiverInstance, h.SenderInstance}):
	case len(peer.pairs) == 0:
		n.raise("prophet-rstack-instances", "sent an RSTACK before the peer had sent anything", "one only in answer to a message, with its instance numbers exchanged")
	default:
		last := peer.pairs[len(peer.pairs)-1]
		n.raise("prophet-rstack-instances", fmt.Sprintf("sent an RSTACK from instance %d to %d", h.SenderInstance, h.ReceiverInstance),
			fmt.Sprintf("the numbers of a message of the peer, exchanged, such as from %d to %d", last.receiver, last.sender))
	}
}
