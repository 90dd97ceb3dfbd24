package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/watch"
)

const momentForms = "a frame (120), an offset from the first message (12.5s), a time of day in UTC (15:04:05.2) or an RFC 3339 time"

// A cutoff shows observers a capture up to the moment of --at.
type cutoff struct {
	observers []watch.Observer

	frame uint64                          // unless 0, the last one
	place func(first time.Time) time.Time // unless nil, gives the moment once the first message is in
	grain time.Duration                   // to which times are cut before they are compared

	moment, first, last time.Time // the last is that of the last record shown
	lastFrame           uint64
	shown, hidden       uint64
}

func (u *cutoff) parse(text string) error {
	text = strings.TrimSpace(text)
	if frame, err := strconv.ParseUint(text, 10, 64); err == nil && frame > 0 {
		u.frame = frame
	} else if offset, err := time.ParseDuration(text); err == nil && offset >= 0 && text != "0" {
		u.place = func(first time.Time) time.Time { return first.Add(offset) }
	} else if t, err := time.Parse(time.RFC3339, text); err == nil {
		u.place = func(time.Time) time.Time { return t }
	} else if t, err := time.Parse(time.TimeOnly, text); err == nil {
		u.place = func(first time.Time) time.Time { return onDayOf(first, t) }
		if t.Nanosecond()%1000 == 0 {
			u.grain = time.Microsecond // as `read` prints it
		}
	} else {
		return fmt.Errorf("--at: %q is not %s", text, momentForms)
	}
	return nil
}

// onDayOf takes a time of day that is well before the first message to be on the next day.
func onDayOf(first, clock time.Time) time.Time {
	year, month, day := first.UTC().Date()
	t := time.Date(year, month, day, clock.Hour(), clock.Minute(), clock.Second(), clock.Nanosecond(), time.UTC)
	if first.Sub(t) > time.Hour {
		return t.AddDate(0, 0, 1)
	}
	return t
}

func (u *cutoff) beyond(frame uint64, t time.Time) bool {
	return u.frame != 0 && frame > u.frame || u.place != nil && u.shown+u.hidden > 0 && t.Truncate(u.grain).After(u.moment)
}

func (u *cutoff) Record(r *dissect.Record, c *watch.Conn) {
	if u.shown+u.hidden == 0 {
		if u.first = r.Time; u.place != nil {
			u.moment = u.place(r.Time)
		}
	}
	if u.shown++; u.beyond(r.Frame, r.Time) {
		u.shown, u.hidden = u.shown-1, u.hidden+1
		return
	}
	// The end of a capture lets out records that were held up, with their own times.
	if r.Frame >= u.lastFrame {
		u.last, u.lastFrame = r.Time, r.Frame
	}
	for _, o := range u.observers {
		o.Record(r, c)
	}
}

func (u *cutoff) Event(e *dissect.Event, c *watch.Conn) {
	if e.Kind == dissect.Ended || !u.beyond(e.Frame, e.Time) {
		for _, o := range u.observers {
			o.Event(e, c)
		}
	}
}

// now returns the time up to which timers have run.
func (u *cutoff) now() time.Time {
	if u.place != nil {
		return u.moment
	}
	return u.last
}

// note says if the moment is outside the capture.
func (u *cutoff) note() string {
	switch {
	case u.shown == 0 && u.hidden > 0:
		return "--at is before the first message, which came at " + table.Time(u.first)
	case u.shown == 0 || u.hidden > 0:
	case u.frame > u.lastFrame:
		return fmt.Sprintf("--at is after the last message, which is in frame %d", u.lastFrame)
	case u.moment.After(u.last):
		return "--at is after the last message, which came at " + table.Time(u.last) + "; only timers have run since"
	}
	return ""
}
