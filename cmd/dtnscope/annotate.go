package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/verdict"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// An annotator gives the records of read and decode their findings.
type annotator struct {
	referee
	off bool

	watcher *watch.Watcher // nil if no findings are wanted
	record  *dissect.Record
	found   []*rules.Finding
}

func (a *annotator) register(cmd *cobra.Command) {
	a.referee.register(cmd)
	cmd.Flags().BoolVar(&a.off, "no-check", false, "do not look for findings")
}

// start begins to check, if findings are wanted. One that belongs to no message,
// such as a missed keepalive, goes to loose.
func (a *annotator) start(c *console.Console, wanted bool, loose func(*rules.Finding)) error {
	observers, err := a.observers(c, func(f *rules.Finding) {
		if r := a.record; r != nil && f.Frame == r.Frame && f.Peer == r.Src {
			a.found = append(a.found, f)
		} else {
			loose(f)
		}
	})
	if wanted && !a.off {
		a.watcher = watch.New(observers...)
	}
	return err
}

// findings returns those of a record, which are valid until the next call.
func (a *annotator) findings(r *dissect.Record) []*rules.Finding {
	if a.watcher == nil {
		return nil
	}
	a.record, a.found = r, a.found[:0]
	a.watcher.Record(r)
	a.record = nil
	return a.found
}

// events returns what takes a dissector's events, or nil.
func (a *annotator) events() func(*dissect.Event) {
	if a.watcher == nil {
		return nil
	}
	return a.watcher.Event
}

// printLoose prints a finding that belongs to no record. Only plain text has room for it among the results.
func (o *outputFlags) printLoose(c *console.Console, f *rules.Finding) {
	if o.Format == "text" && len(o.Fields) == 0 {
		c.Buffer = verdict.AppendText(c.Buffer, f, o.Color)
		c.Appended()
	} else {
		c.Say("finding: " + strings.TrimSpace(string(verdict.AppendText(nil, f, false))))
	}
}
