package prophetrouter

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
)

// A contact is one stream, and the high-level state machine of §5.1. It is in
// HELLO until its Hello procedure is in ESTAB, and then in INFO_EXCH.
type contact struct {
	router *Router
	config *Config
	id     ContactID
	role   Role
	alarm  alarm[*contact]
	closed bool

	peer, node string // its endpoint ID, and the node of that

	reader     reader
	hello      hello
	dictionary dictionary
	initiator  initiator
	listener   listener
	marks      map[*stored]mark
}

func (c *contact) established() bool { return c.hello.state == estab }

// schedule must follow whatever may have changed a timer.
func (c *contact) schedule() {
	if !c.closed {
		c.router.agenda.set(&c.alarm, earliest(c.hello.dead, c.hello.timer, c.initiator.info, c.initiator.next, c.listener.timer))
	}
}

// expire runs one timer that is due.
func (c *contact) expire() {
	switch now := c.router.now; {
	case due(c.hello.dead, now) && c.established():
		c.close(TimedOut, fmt.Sprintf("no Hello came for %d intervals", c.config.HelloDead))
	case due(c.hello.dead, now):
		c.close(TimedOut, "the Hello procedure was not completed")
	case due(c.hello.timer, now):
		c.helloTimerExpires()
	case due(c.initiator.info, now):
		c.initiatorTimeout()
	case due(c.initiator.next, now):
		c.nextExchangeTimeout()
	default:
		c.listenerTimeout()
	}
}

// retry counts a timeout, and closes the contact if there have been too many (§5.3).
func (c *contact) retry(timeouts *int, awaited string) bool {
	if *timeouts++; *timeouts > c.config.Retries {
		c.close(TimedOut, fmt.Sprintf("%s did not come in %d waits", awaited, *timeouts))
	}
	return !c.closed
}

// patience is how long all the tries of one step take.
func (c *contact) patience() time.Duration {
	return time.Duration(c.config.Retries+1) * c.config.InfoTimer
}

// admit decides whether a contact that has reached ESTAB carries on.
func (c *contact) admit() bool {
	r := c.router
	other := r.neighbours[c.node]
	switch {
	case c.peer == "":
		c.close(ProtocolError, "no Hello had an endpoint ID")
	case c.node == r.node:
		c.close(Declined, "the peer has the name of this node")
	case r.agent.Admit != nil && !r.agent.Admit(c.id, c.peer):
		c.close(Declined, "the peer is not allowed")
	case other == nil:
	case c.supersedes(other):
		other.close(Duplicate, fmt.Sprintf("contact %d takes its place", c.id))
	default:
		c.close(Duplicate, fmt.Sprintf("contact %d is with the same node", other.id))
	}
	return !c.closed
}

// supersedes chooses between two contacts with one node, as its router will too.
// Of streams in opposite directions, the one from the lesser name stays. Otherwise
// one end has connected again, and the later stays.
func (c *contact) supersedes(other *contact) bool {
	if c.role != other.role {
		return (c.role == Client) == (c.router.node < c.node)
	}
	return c.alarm.serial > other.alarm.serial
}

// startExchange enters INFO_EXCH, which forks into the two roles (§5.3).
func (c *contact) startExchange() {
	if !c.admit() {
		return
	}
	c.router.neighbours[c.node] = c
	c.router.emit(Established{c.id, c.peer})

	h := &c.hello
	crossed := h.sentSYN && h.gotSYN
	first := h.sentSYN && (!crossed || c.role == Client)
	c.dictionary.initialize(c.config.EID, c.peer, first, c.config.MaxDictionary)
	// After crossed SYNs each end might wait for the other, so neither does.
	if first || crossed || c.config.Exchange == Concurrent {
		c.initStart()
	} else {
		c.awaitRIB()
	}
}

// dispatch gives a TLV to the procedure or the role that it is for.
func (c *contact) dispatch(h *prophet.Header, t *prophet.TLV) {
	switch {
	case t.Type == prophet.Hello:
		c.helloArrives(h, t)
	case !c.established():
		c.earlyTLV()
	case t.Type == prophet.Error:
		c.close(PeerError, describeError(t))
	case t.Type == prophet.Unknown:
	case t.Type == prophet.RIBDictionary:
		if !c.updateDictionary(h, t) {
			return
		}
		if t.Flags&prophet.SentByListener != 0 {
			c.listenerDictionaryArrives()
		} else {
			c.enterWaitRIB()
		}
	case !c.verifyStringIDs(h, t):
	case t.Type == prophet.RIB:
		c.ribArrives(t)
	case t.Type == prophet.BundleOffer:
		c.offerArrives(t)
	default:
		c.responseArrives(h, t)
	}
}

func describeError(t *prophet.TLV) string {
	if t.HasErrorID(version) {
		return fmt.Sprintf("the peer reports an error for string ID %d: %s", t.ID, prophet.ErrorCode(t.Flags))
	}
	return fmt.Sprintf("the peer reports error 0x%02x", t.Flags)
}

// close is both "Reset the link" (§5.2) and "Abort Exchange" (§5.3.4.1), as they are over TCP.
func (c *contact) close(reason Reason, detail string) {
	if !c.closed {
		c.forget()
		c.router.emit(Closed{c.id, c.peer, reason, detail})
	}
}

func (c *contact) forget() {
	r := c.router
	c.closed = true
	r.contacts.remove(c.id)
	r.agenda.set(&c.alarm, time.Time{})
	if r.neighbours[c.node] == c {
		delete(r.neighbours, c.node)
	}
	c.releaseOffer()
	for o := range c.initiator.requested.all() {
		c.unrequest(o.id)
	}
}
