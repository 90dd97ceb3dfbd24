// Package tcpclcheck judges TCPCL sessions (RFC 7242, RFC 9174).
package tcpclcheck

import (
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// An Observer is a watch.Observer for one capture.
type Observer struct{ judge *judge.Judge }

// New returns an observer.
func New(j *judge.Judge) *Observer { return &Observer{judge: j} }

// Record implements watch.Observer.
func (o *Observer) Record(r *dissect.Record, c *watch.Conn) {
	if m := r.TCPCL; m != nil && m.Type == tcpcl.Contact && m.Version == 3 && m.Has(tcpcl.SupportRefusal) && !m.Has(tcpcl.RequestAcks) {
		o.judge.Raise(judge.Sender(r, c), "tcpcl3-refusal-needs-acks", "offered refusal without asking for acknowledgements", "flag 0x01 with flag 0x04")
	}
}

// Event implements watch.Observer.
func (o *Observer) Event(*dissect.Event, *watch.Conn) {}
