package prophetcheck

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

const (
	// grace is the time to read and answer a message: more than any timer of §5.3.3.
	grace = 15 * time.Second
	// longGrace is for a step that takes work, such as going through a store.
	longGrace = 30 * time.Second
)

// A duty is something that a node must go on to do.
type duty uint8

const (
	answerSYN duty = iota
	answerSYNACK
	answerMismatch

	resetOnFunction
	resetOnRSTACK
	closeOnError
	closeOnErrorACK

	// These belong to the exchange.
	reportConflict
	reportBadID
	sendRIB
	answerOffer
	finishRIB
	finishOffer
	finishResponse
	followWithRIB   // a dictionary TLV without the listener flag
	followWithOffer // one with it
	dutyCount
)

var (
	everyDuty = func() (all []duty) {
		for d := range dutyCount {
			all = append(all, d)
		}
		return all
	}()
	exchangeDuties = everyDuty[reportConflict:]
)

var duties = [dutyCount]struct {
	rule           rules.ID
	grace          time.Duration
	seen, expected string
}{
	answerSYN:       {"prophet-syn-answered", grace, "did not answer a SYN", "a SYNACK"},
	answerSYNACK:    {"prophet-synack-answered", grace, "did not answer a SYNACK", "an ACK"},
	answerMismatch:  {"prophet-mismatch-gets-rstack", grace, "did not answer a Hello that has wrong instance numbers", "an RSTACK"},
	resetOnFunction: {"prophet-hello-function-resets", grace, "kept the link after a Hello with a reserved function", "a close"},
	resetOnRSTACK:   {"prophet-rstack-resets", grace, "kept the link after an RSTACK with its instance numbers", "a close"},
	closeOnError:    {"prophet-error-ends-connection", grace, "kept the connection after an Error about the dictionary", "a close"},
	closeOnErrorACK: {"prophet-error-ack-ends-connection", grace, "kept the connection after a Hello ACK with an Error", "a close"},
	reportConflict:  {"prophet-conflict-reported", grace, "did not report a second meaning for string ID", "a Dictionary Conflict error"},
	reportBadID:     {"prophet-bad-string-id-reported", grace, "did not report the use of the undefined string ID", "a Bad String ID error"},
	sendRIB:         {"prophet-rib-sent", longGrace, "sent no RIB when its turn had come", "one, even if it is empty"},
	answerOffer:     {"prophet-offer-answered", longGrace, "did not answer an offer", "a Response, even if it is empty"},
	finishRIB:       {"prophet-rib-more-flag", longGrace, "sent no further RIB after one with the more flag", "the flag clear on the last TLV"},
	finishOffer:     {"prophet-offer-more-flag", longGrace, "sent no further Offer after one with the more flag", "the flag clear on the last TLV"},
	finishResponse:  {"prophet-response-more-flag", longGrace, "sent no further Response after one with the more flag", "the flag clear on the last TLV"},
	followWithRIB:   {"prophet-listener-dictionary-flag", grace, "defined the string IDs of an Offer without the listener flag", "flag 0x01 on the dictionary TLV"},
	followWithOffer: {"prophet-initiator-dictionary-flag", grace, "set the listener flag on a dictionary TLV of its Initiator", "flag 0x01 clear"},
}

// A debt is a duty that has fallen to a node. It is broken if the node goes on sending
// long after it must have known. Only the node's own packets are timed, so it does
// not matter if each direction was captured by another clock.
type debt struct {
	owed   bool
	frame  uint64 // of the cause
	time   time.Time
	offset int64     // in the peer's stream, of the end of the cause
	since  time.Time // when the node's TCP had that; zero until then

	id      uint64       // reportConflict, reportBadID: the string ID
	gate    prophet.Type // likewise: the node's first TLV of this type shows that it read the cause
	message uint64       // followWith...: the message by whose end it is due, or 0
}

func (d *debt) causes() []uint64 {
	if !d.owed {
		return nil
	}
	return []uint64{d.frame}
}

// owe gives the node a duty through the peer's latest message. It returns nil if it has that already.
func (n *node) owe(what duty) *debt {
	d := &n.debts[what]
	if d.owed {
		return nil
	}
	*d = debt{owed: true, frame: n.frame, time: n.now, offset: n.peer.tcp.Sent}
	return d
}

// demand gives the peer a duty, unless that may have missed or rightly discarded the cause.
func (n *node) demand(what duty) {
	if n.intact() && n.offences == 0 {
		n.peer.owe(what)
	}
}

// promise gives the node a duty through its own latest message.
func (n *node) promise(what duty) *debt {
	n.debts[what] = debt{owed: true, frame: n.frame, time: n.now, since: n.now}
	return &n.debts[what]
}

func (n *node) forgive(all ...duty) {
	for _, what := range all {
		n.debts[what].owed = false
	}
}

// startClocks takes an acknowledgement by the node's TCP.
func (n *node) startClocks(received int64) {
	for i := range n.debts {
		if d := &n.debts[i]; d.owed && d.since.IsZero() && d.offset <= received {
			d.since = n.now
		}
	}
}

// collect raises a debt, if it is owed. Proof is added to what was seen.
func (n *node) collect(what duty, proof string) {
	d, duty := &n.debts[what], &duties[what]
	if !d.owed {
		return
	}
	d.owed = false
	switch what {
	case followWithRIB, followWithOffer:
		n.raiseAt(judge.Side(n.conn, n.side, d.frame, d.time), duty.rule, duty.seen, duty.expected)
	case reportConflict, reportBadID:
		n.raise(duty.rule, fmt.Sprintf("%s %d, %s", duty.seen, d.id, proof), duty.expected, d.frame)
	default:
		if n.first(duty.rule) {
			n.raise(duty.rule, duty.seen+", "+proof, duty.expected, d.frame)
		}
	}
}

func (n *node) collectOverdue() {
	for what := range dutyCount {
		if d := &n.debts[what]; d.owed && !d.since.IsZero() && n.now.Sub(d.since) > duties[what].grace {
			n.collect(what, "and was still sending "+seconds(n.now.Sub(d.since))+" later")
		}
	}
}

// collectUnreported takes the node's first TLV of a type, which answers what was at fault
// if its TCP had that by then.
func (n *node) collectUnreported(gate prophet.Type) {
	for _, what := range [...]duty{reportConflict, reportBadID} {
		if d := &n.debts[what]; d.owed && d.gate == gate && !d.since.IsZero() {
			n.collect(what, "and went on with "+kinds[gate].name)
		}
	}
}

func (n *node) endMessage() {
	for _, what := range [...]duty{followWithRIB, followWithOffer} {
		if n.debts[what].message == n.message {
			n.collect(what, "")
		}
	}
}

// closeDebts takes the node's FIN, which may be its way to refuse. The peer owes nothing after it.
func (n *node) closeDebts() {
	n.collect(followWithRIB, "")
	n.collect(followWithOffer, "")
	n.forgive(everyDuty...)
	n.peer.forgive(everyDuty[:followWithRIB]...)
}
