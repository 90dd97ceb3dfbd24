package report

import (
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/summary"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// A diagram shows the head and the tail of a session, and what led up to its first findings.
const (
	headSteps      = 40
	tailSteps      = 12
	contextSteps   = 4
	maxMarks       = 10
	maxLabel       = 200
	maxOpenDiagram = 4096 // connections that have one at the same time
)

// A step is one row of a sequence diagram.
type step struct {
	class   string // for the style sheet: message, bundle, run, note, must, should or skip
	side    dissect.Side
	frame   uint64
	time    time.Time
	name    string
	detail  []byte // may quote the wire
	count   int    // of the messages that it stands for
	finding *rules.Finding
}

// A diagram is the steps of one connection.
type diagram struct {
	kept    []step
	recent  []step // those after kept; the oldest gives way to the next
	skipped int    // messages between the two
	marks   int    // findings, shown or not
	worst   rules.Level
}

// add returns a step to fill in, whose detail is an empty buffer.
func (d *diagram) add(s step) *step {
	if len(d.kept) < headSteps {
		d.kept = append(d.kept, s)
		return &d.kept[len(d.kept)-1]
	}
	if len(d.recent) == tailSteps {
		s.detail, d.skipped = d.recent[0].detail[:0], d.skipped+d.recent[0].count
		d.recent = slices.Delete(d.recent, 0, 1)
	}
	d.recent = append(d.recent, s)
	return &d.recent[len(d.recent)-1]
}

func (d *diagram) last() *step {
	if len(d.recent) > 0 {
		return &d.recent[len(d.recent)-1]
	} else if len(d.kept) > 0 {
		return &d.kept[len(d.kept)-1]
	}
	return &step{}
}

// keep makes the last n steps stay.
func (d *diagram) keep(n int) {
	from := max(len(d.recent)-n, 0)
	for _, s := range d.recent[:from] {
		d.skipped += s.count
	}
	if d.skipped > 0 {
		d.kept = append(d.kept, step{class: "skip", count: d.skipped})
	}
	d.kept, d.recent, d.skipped = append(d.kept, d.recent[from:]...), nil, 0
}

func (d *diagram) mark(f *rules.Finding, side dissect.Side) {
	d.worst = max(d.worst, f.Rule.Level)
	if d.marks++; d.marks <= maxMarks {
		d.keep(contextSteps)
		d.kept = append(d.kept, step{class: f.Rule.Level.String(), side: side, frame: f.Frame, time: f.Time, finding: f})
	}
}

// sequences is the watch.Observer that draws the open connections.
type sequences struct {
	open    map[uint64]*drawing
	scratch []byte
}

type drawing struct {
	diagram
	conn   *watch.Conn
	inside [2]int // segments of each side's open transfer
}

func (q *sequences) Record(r *dissect.Record, _ *watch.Conn) {
	d := q.open[r.Connection]
	if d == nil {
		return
	}
	if d.isRoutine(r) {
		if last := d.last(); last.class == "run" {
			last.count++
		} else {
			d.add(step{class: "run", frame: r.Frame, time: r.Time, count: 1})
		}
		return
	}
	s := d.add(step{class: "message", side: r.Side, frame: r.Frame, time: r.Time, name: r.Type(), count: 1})
	if r.Proto == dissect.Bundle {
		s.class = "bundle"
	}
	if q.scratch = summary.Append(q.scratch[:0], r); len(q.scratch) > maxLabel {
		q.scratch = append(q.scratch[:maxLabel], "..."...)
	}
	if s.detail = append(s.detail, q.scratch...); r.Incomplete {
		s.detail = append(s.detail, " [incomplete]"...)
	}
	if r.Err != nil {
		s.detail = append(s.detail, " [malformed]"...)
	}
}

// isRoutine reports whether a record is a segment in the middle of a long transfer,
// or an acknowledgement meanwhile.
func (d *drawing) isRoutine(r *dissect.Record) bool {
	const shown = 2
	switch m := r.TCPCL; {
	case m == nil || r.Err != nil || r.Incomplete:
	case m.Type == tcpcl.Ack:
		return d.inside[r.Side.Other()] > shown
	case m.Type != tcpcl.Segment:
	case m.Has(tcpcl.End):
		d.inside[r.Side] = 0
	case m.Has(tcpcl.Start):
		d.inside[r.Side] = 1
	default:
		d.inside[r.Side]++
		return d.inside[r.Side] > shown
	}
	return false
}

var eventNotes = map[dissect.EventKind]string{
	dissect.Gap: "the capture lacks some bytes", dissect.Encrypted: "goes on inside TLS",
	dissect.Closed: "closes (FIN)", dissect.Reset: "resets (RST)",
}

func (q *sequences) Event(e *dissect.Event, c *watch.Conn) {
	if e.Kind == dissect.Opened && len(q.open) < maxOpenDiagram {
		q.open[c.Number] = &drawing{conn: c}
	}
	if e.Kind == dissect.Sent || e.Kind == dissect.Acknowledged {
		return
	}
	note, d := eventNotes[e.Kind], q.open[c.Number]
	if e.Kind == dissect.Gap && e.Offset == 0 {
		note = "the capture starts here"
	}
	if note != "" && d != nil && (d.last().name != note || d.last().side != e.Side) {
		d.add(step{class: "note", side: e.Side, frame: e.Frame, time: e.Time, name: note})
	}
}

func (q *sequences) found(f *rules.Finding) {
	if d := q.open[f.Connection]; d != nil {
		side := dissect.Client
		if f.Peer == d.conn.Sides[dissect.Server].Addr {
			side = dissect.Server
		}
		d.mark(f, side)
	}
}

// finish returns the diagram of a connection that has ended, or nil if it had none.
func (q *sequences) finish(number uint64) *diagram {
	d := q.open[number]
	if d == nil {
		return nil
	}
	delete(q.open, number)
	d.keep(tailSteps)
	return &d.diagram
}

// A stepView is a step as the template wants it.
type stepView struct {
	Class, Side   string
	Frame, Offset string
	Name, Detail  string
}

func (d *diagram) view(began time.Time) (views []stepView) {
	for _, s := range d.kept {
		v := stepView{Class: s.class, Side: [...]string{"client", "server"}[s.side], Name: s.name, Detail: safe(string(s.detail))}
		if s.frame != 0 {
			v.Frame, v.Offset = fmt.Sprint(s.frame), fmt.Sprintf("%.4f", s.time.Sub(began).Seconds())
		}
		switch {
		case s.finding != nil:
			v.Name, v.Detail = string(s.finding.Rule.ID), safe(s.finding.Message())
		case s.class == "skip":
			v.Name = count(s.count, "message") + " left out"
		case s.class == "run":
			v.Name = count(s.count, "more message") + ": segments of this transfer, and acknowledgements"
		}
		views = append(views, v)
	}
	return views
}
