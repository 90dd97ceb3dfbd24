// Package hopcheck judges bundles by those seen before them.
package hopcheck

import (
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// An Observer is a watch.Observer for one capture.
type Observer struct{ judge *judge.Judge }

// New returns an observer.
func New(j *judge.Judge) *Observer { return &Observer{judge: j} }

// Record implements watch.Observer.
func (o *Observer) Record(r *dissect.Record, c *watch.Conn) {}

// Event implements watch.Observer.
func (o *Observer) Event(*dissect.Event, *watch.Conn) {}
