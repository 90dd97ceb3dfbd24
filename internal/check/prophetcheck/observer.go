// Package prophetcheck judges PRoPHET links (RFC 6693). Version 1 inside
// bundles is another protocol, and is left alone.
package prophetcheck

import (
	"hash/maphash"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// An Observer is a watch.Observer for one capture.
type Observer struct {
	judge *judge.Judge
	links map[uint64]*link
	seed  maphash.Seed
	room  int // bytes left for the dictionaries and offers of all links
}

// New returns an observer.
func New(j *judge.Judge) *Observer {
	return &Observer{judge: j, links: map[uint64]*link{}, seed: maphash.MakeSeed(), room: maxHeld}
}

// A link is one connection.
type link struct {
	*Observer
	conn   *watch.Conn
	nodes  [2]node
	opened time.Time

	// Of the record or event in hand.
	frame    uint64
	now      time.Time
	crossing bool // see dissect.PRoPHETItem

	restarted bool // a router took a new instance, so old and new messages may cross
	upset     bool // a router may have dropped or begun again its dictionary and its exchange
	dictionary
	lastExchange time.Time // of any TLV of the information exchange
	// stoodStill is when both nodes were first found overdue together, as they are if the capture's clock jumps.
	stoodStill time.Time
}

// A node is one router of a link, and what it has sent.
type node struct {
	*link
	peer *node
	side dissect.Side
	tcp  *watch.Side

	firstAt  time.Time
	heard    bool
	inGap    bool  // it has lost track, and given no record since
	readTo   int64 // how much it had sent at its latest record
	unsure   bool  // it sent something of which the meaning, or the effect on its peer, is unknown
	offences int   // against a MUST; its peer may have discarded those messages
	told     []rules.ID

	framing
	headers
	greeting
	exchange
	pulse pulse
	debts [dutyCount]debt
}

// whole reports whether all that the node has sent is known.
func (n *node) whole() bool { return n.tcp.Whole() && !n.unsure && !n.restarted }

// intact reports whether all that both nodes have sent is known.
func (l *link) intact() bool { return l.nodes[0].whole() && l.nodes[1].whole() }

// informed reports whether the record in hand can answer nothing but what has had a record.
func (l *link) informed() bool { return l.intact() && !l.crossing }

func (n *node) here() judge.Place { return judge.Side(n.conn, n.side, n.frame, n.now) }

func (n *node) raise(id rules.ID, seen, expected string, related ...uint64) {
	n.raiseAt(n.here(), id, seen, expected, related...)
}

func (n *node) raiseAt(at judge.Place, id rules.ID, seen, expected string, related ...uint64) {
	n.judge.Raise(at, id, seen, expected, related...)
	if rules.Find(id).Level == rules.Must {
		n.offences++
	}
}

// Record implements watch.Observer.
func (o *Observer) Record(r *dissect.Record, c *watch.Conn) {
	if r.PRoPHET == nil || r.PRoPHET.Version != 2 || r.Doubtful || c == nil {
		return
	}
	n := o.node(c, r.Side, r.Frame, r.Time)
	n.crossing, n.readTo = r.PRoPHET.Crossing, n.tcp.Sent
	if n.inGap {
		// A gap is told of when it opens, and may hide answers to what the peer has sent since.
		n.inGap = false
		n.lostTrack()
	}
	if !n.heard {
		n.heard, n.firstAt = true, r.Time
	}
	if n.prompted {
		n.prompted, n.promptedAt = false, r.Time
	}
	n.showLife(true)
	if n.read(r) {
		n.tlv(r.PRoPHET.Header, r.PRoPHET.TLV)
		if n.atEnd() {
			n.endMessage()
		}
	}
	if !n.crossing && !c.Skewed {
		n.collectOverdue()
	}
}

func (n *node) tlv(h *prophet.Header, t *prophet.TLV) {
	switch t.Type {
	case prophet.Hello:
		n.hello(h, t)
	case prophet.Error:
		n.errorTLV(t)
	case prophet.Unknown:
		n.unknownTLV(t)
	default:
		n.exchangeTLV(t)
	}
}

// Event implements watch.Observer.
func (o *Observer) Event(e *dissect.Event, c *watch.Conn) {
	if e.Proto != dissect.PRoPHET {
		return
	}
	switch n := o.node(c, e.Side, e.Frame, e.Time); e.Kind {
	case dissect.Acknowledged:
		n.startClocks(e.Offset)
		n.showLife(false)
	case dissect.LostTrack:
		n.inGap = true
		n.lostTrack()
	case dissect.Closed:
		n.closeInMessage()
		n.lastPulse()
		n.closeDebts()
	case dissect.Ended:
		n.forgetDictionary()
		delete(o.links, c.Number)
	}
}

func (o *Observer) node(c *watch.Conn, side dissect.Side, frame uint64, now time.Time) *node {
	l := o.links[c.Number]
	if l == nil {
		l = &link{Observer: o, conn: c, opened: now}
		for i := range l.nodes {
			l.nodes[i] = node{link: l, peer: &l.nodes[1-i], side: dissect.Side(i), tcp: &c.Sides[i]}
		}
		o.links[c.Number] = l
	}
	l.frame, l.now = frame, now
	return &l.nodes[side]
}

// lostTrack drops what an unseen message of either side might have changed.
func (l *link) lostTrack() {
	for i := range l.nodes {
		n := &l.nodes[i]
		n.stale, n.unmet, n.pulse = true, false, pulse{}
		n.forgive(everyDuty...)
	}
	l.forgetDictionary()
}

// giveUpExchange stops judging the dictionary and the order of the exchange.
func (l *link) giveUpExchange() {
	l.upset = true
	l.nodes[0].forgive(exchangeDuties...)
	l.nodes[1].forgive(exchangeDuties...)
	l.forgetDictionary()
}

// first reports whether a rule that would be broken by message after message has
// yet to be raised, and takes it that it now will be.
func (n *node) first(id rules.ID) bool {
	if slices.Contains(n.told, id) {
		return false
	}
	n.told = append(n.told, id)
	return true
}
