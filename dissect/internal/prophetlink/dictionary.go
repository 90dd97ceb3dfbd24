package prophetlink

import (
	"bytes"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/prophet"
)

const (
	// entryCost is what an entry costs beside its bytes.
	entryCost = 64
	// maxEID is the longest ID that RFC 5050 §4.4 allows. A longer one is left
	// unresolved, or a few bytes of a RIB could be made to print megabytes.
	maxEID = 2047
)

// A dictionary is a prophet.Dictionary that stays within limits.
type dictionary struct {
	names prophet.Dictionary
	size  int
	full  bool
}

// define adds an entry, unless the ID has one. It returns a limit the first time
// that one is passed.
func (d *dictionary) define(limits *flow.Limits, id uint64, eid []byte) (passed flow.Limit) {
	if _, known := d.names[id]; known || len(eid) == 0 || len(eid) > maxEID || d.full {
		return ""
	}
	cost := entryCost + len(eid)
	if d.full = d.size+cost > limits.Dictionary; d.full {
		return flow.LimitDictionary
	}
	if d.full = !limits.Pool.Charge(cost); d.full {
		return flow.LimitMemory
	}
	if d.names == nil {
		d.names = prophet.Dictionary{}
	}
	d.names[id], d.size = bytes.Clone(eid), d.size+cost
	return ""
}

// defineAll takes in a TLV, or as its receiver must, ignores all of one that gives
// an ID a second meaning (RFC 6693 §3.2.1).
func (d *dictionary) defineAll(limits *flow.Limits, names []prophet.Name) (passed flow.Limit) {
	for _, n := range names {
		if eid, known := d.names[n.ID]; known && !bytes.Equal(eid, n.EID) {
			return ""
		}
	}
	for _, n := range names {
		if limit := d.define(limits, n.ID, n.EID); limit != "" {
			return limit
		}
	}
	return ""
}

func (d *dictionary) reset(limits *flow.Limits) {
	limits.Pool.Refund(d.size)
	*d = dictionary{}
}

// A linkNames is the vocabulary of version 2: one dictionary for both sides, in
// which the Hello procedure gives IDs 0 and 1 to the routers (RFC 6693 §3.2.1).
type linkNames struct {
	dictionary
	limits *flow.Limits

	routers   [2][]byte // by side
	instances [2]uint16
	sentSYN   [2]bool // before the link was established
	settled   bool    // an ACK has been seen, so a later SYN is a keep-alive
}

func (l *linkNames) lookup(flow.Side, byte) prophet.Dictionary { return l.names }

func (l *linkNames) learn(side flow.Side, item *Item) flow.Limit {
	switch item.TLV.Type {
	case prophet.Hello:
		if item.Err == nil && !item.Incomplete {
			return l.hello(side, item)
		}
	case prophet.RIBDictionary:
		return l.defineAll(l.limits, item.TLV.Names)
	}
	return ""
}

func (l *linkNames) hello(side flow.Side, item *Item) flow.Limit {
	var instances [2]uint16
	instances[side], instances[side.Other()] = item.Header.SenderInstance, item.Header.ReceiverInstance
	function := item.TLV.Function(2)
	if function != prophet.SYN && function != prophet.SYNACK && function != prophet.ACK {
		return ""
	}
	// A SYN alone starts nothing on an established link (§5.2.1), but a SYNACK
	// for other instances shows that both routers have begun again.
	if l.settled && function == prophet.SYNACK && l.instances != instances {
		l.reset(l.limits)
		l.sentSYN, l.settled = [2]bool{}, false
	}
	eid := item.TLV.EID
	if len(eid) > 0 && len(eid) <= maxEID && (l.routers[side] == nil || !l.settled) {
		l.routers[side] = bytes.Clone(eid)
	}
	switch {
	case l.settled:
	case function == prophet.ACK:
		l.settled, l.instances = true, instances
	case function == prophet.SYNACK:
		l.sentSYN[side.Other()] = true
	case item.Header.ReceiverInstance == 0: // a keep-alive names the peer's instance
		l.sentSYN[side] = true
	}
	return l.nameRouters()
}

// nameRouters gives ID 0 to the sender of the SYN, or if both sent one, to the
// TCP client. If the capture shows neither, the two IDs stay unresolved.
func (l *linkNames) nameRouters() (passed flow.Limit) {
	first := flow.Client
	if !l.sentSYN[first] {
		if first = flow.Server; !l.sentSYN[first] {
			return ""
		}
	}
	for id, side := range [...]flow.Side{first, first.Other()} {
		if _, known := l.names[uint64(id)]; known && l.routers[side] != nil {
			l.names[uint64(id)] = l.routers[side]
		} else if limit := l.define(l.limits, uint64(id), l.routers[side]); limit != "" {
			passed = limit
		}
	}
	return passed
}
