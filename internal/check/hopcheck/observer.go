// Package hopcheck judges bundles by those seen before them: on earlier hops, as
// other fragments, or as the subjects of reports and signals.
//
// Bundles are matched by source and creation timestamp. No verdict sets a node's
// clock against the capture's alone, or compares the times of two connections.
package hopcheck

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/check/rejoin"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// An Observer is a watch.Observer for one capture.
type Observer struct {
	judge *judge.Judge
	memory
	speller
	clocks  map[uint64]*[2]clock // by connection and side
	records rejoin.Joiner

	// The bundle that is being judged.
	bundle *bundle.Bundle
	place  judge.Place
	now    sighting
	source digest // its source's node
	data   []byte // as much of its payload as is evidence
	veiled bool   // it or one of its kin is
	family
	parents []*sighting // those of its kin that its sender got, and could have made it from
	subject family      // of the record that it carries
	got     []*sighting // those of the subject that its sender got

	texts  []byte
	blocks []outline
}

// New returns an observer.
func New(j *judge.Judge) *Observer {
	return &Observer{judge: j, memory: newMemory(), clocks: map[uint64]*[2]clock{}}
}

// A rule is the IDs of a requirement in each version that has it.
type rule struct{ v4, v6, v7 rules.ID }

func (r rule) in(version uint8) rules.ID {
	switch version {
	case 4:
		return r.v4
	case 6:
		return r.v6
	}
	return r.v7
}

// raise blames the sender of the current bundle, if its version has the rule.
func (o *Observer) raise(r rule, seen, expected string, related ...uint64) {
	if id := r.in(o.now.version); id != "" {
		o.judge.Raise(o.place, id, seen, expected, related...)
	}
}

// Record implements watch.Observer.
func (o *Observer) Record(r *dissect.Record, c *watch.Conn) {
	if r.TCPCL != nil && c != nil {
		o.clock(c, r.Side).message(r.TCPCL)
	}
	if !evidence(r) {
		return
	}
	o.note(r, c)
	o.checkExpiry(r, c)
	o.findKin()
	if find(o.kin, o.now.repeats) != nil {
		return
	}
	sound := o.checkFragment()
	if sound && o.checkCopies() {
		o.findParents()
		o.checkHop()
		o.checkReplication()
	}
	o.checkHopLimit()
	if whole := o.records.Add(o.judge, r); whole != nil && whole.Err == nil {
		o.bundle = whole.Bundle
	}
	o.checkRecord(r, c)
	o.now.disputed = o.now.disputed || !sound
	if o.now.id != 0 {
		o.keep(&o.now, o.data)
	}
}

// evidence reports whether a record is a bundle that says what its sender meant.
func evidence(r *dissect.Record) bool {
	b := r.Bundle
	if b == nil || r.Err != nil || r.Doubtful || b.CRC.Status == bundle.CRCBad {
		return false
	}
	payloads := 0
	for i := range b.Blocks {
		if b.Blocks[i].CRC.Status == bundle.CRCBad {
			return false
		}
		if b.Blocks[i].Type == bundle.PayloadBlock {
			payloads++
		}
	}
	return payloads == 1
}

func (o *Observer) findKin() {
	s := &o.now
	o.kin, o.parents, o.partial = o.kin[:0], o.parents[:0], false
	if s.id != 0 {
		o.gather(&o.family, s.id, s.extent)
	}
	if o.bundle.Created.Time == 0 {
		// A node without a clock may count from the start again after a restart.
		o.kin = slices.DeleteFunc(o.kin, func(e *sighting) bool {
			alike := e.hashed && s.hashed && e.sameCut(s) && e.content == s.content
			return !s.repeats(e) && (!e.sameSession(s) || !e.bySource || !s.bySource) && (!alike || !e.leadsTo(s))
		})
	} else {
		o.warnIfPartial(&o.family)
	}
	o.veiled = s.veiled || find(o.kin, func(e *sighting) bool { return e.veiled }) != nil
}

func (o *Observer) warnIfPartial(f *family) {
	if f.partial && len(f.kin) < neighbours {
		o.judge.Forgot(forgotBundle)
	} else if f.partial {
		o.judge.Forgot(forgotKin)
	}
}

// Event implements watch.Observer.
func (o *Observer) Event(e *dissect.Event, c *watch.Conn) {
	switch {
	case e.Proto != dissect.TCPCL:
	case e.Kind == dissect.Sent || e.Kind == dissect.Gap:
		o.clock(c, e.Side).sent(e.Time)
	case e.Kind == dissect.Ended:
		delete(o.clocks, e.Connection)
	}
}
