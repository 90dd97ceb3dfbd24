// Package bundlecheck judges each bundle by itself: its encoding, its flags, and
// how its blocks fit together.
package bundlecheck

import (
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/check/rejoin"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// An Observer is a watch.Observer for one capture.
type Observer struct {
	judge    *judge.Judge
	review   review
	culprits culprits
	records  rejoin.Joiner
	links    map[uint64]*link // by connection
}

// New returns an observer.
func New(j *judge.Judge) *Observer {
	return &Observer{judge: j, review: review{judge: j}, culprits: newCulprits(j), links: map[uint64]*link{}}
}

// Record implements watch.Observer.
func (o *Observer) Record(r *dissect.Record, c *watch.Conn) {
	switch r.Proto {
	case dissect.TCPCL:
		if l := o.links[r.Connection]; l != nil {
			l.message(o.judge, r)
		}
	case dissect.Bundle:
		o.bundle(r, c)
	}
}

func (o *Observer) bundle(r *dissect.Record, c *watch.Conn) {
	l, version := o.links[r.Connection], r.Bundle.Version
	switch {
	case r.Doubtful, l != nil && l.isDebris(r, c), l == nil && r.Src.IsValid() && r.Body.Len() == 0:
		return
	case l != nil:
		version = l.bundleVersion(version)
	}
	breaches := o.review.run(r, version)
	if whole := o.records.Add(o.judge, r); whole != nil {
		breaches = append(breaches, recordBreaches(o.judge, whole)...)
	}
	if len(breaches) == 0 {
		return
	}
	v := o.culprits.charge(judge.Sender(r, c), r.Bundle, breaches)
	if l != nil && r.Err != nil && !l.framingIsSure(r.Side, c) {
		l.hold(o.judge, r.Side, v)
	} else {
		v.raise(o.judge)
	}
}

// recordBreaches judges only the payload of a bundle that was put together from fragments.
func recordBreaches(j *judge.Judge, whole *dissect.Record) (breaches []breach) {
	v := review{judge: j}
	for _, b := range v.run(whole, whole.Bundle.Version) {
		if b.block == bundle.PayloadBlock {
			b.seen = "(reassembled from its fragments) " + b.seen
			breaches = append(breaches, b)
		}
	}
	return breaches
}

// Event implements watch.Observer.
func (o *Observer) Event(e *dissect.Event, _ *watch.Conn) {
	if e.Proto != dissect.TCPCL {
		return
	}
	switch e.Kind {
	case dissect.Opened:
		o.links[e.Connection] = &link{}
	case dissect.Gap, dissect.Closed, dissect.Reset:
		o.links[e.Connection].release(o.judge, e.Side)
	case dissect.Ended:
		o.links[e.Connection].release(o.judge, dissect.Client)
		o.links[e.Connection].release(o.judge, dissect.Server)
		delete(o.links, e.Connection)
	}
}
