package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/input"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// observe shows observers a command's input, until that ends or Ctrl-C comes.
func observe(cmd *cobra.Command, c *console.Console, in *input.Flags, paths []string, observers ...watch.Observer) error {
	ctx, stop := interruptible(cmd.Context())
	defer stop()
	w := watch.New(observers...)
	return in.Run(ctx, c, paths, input.Handler{
		Begin:  func() {},
		Record: func(r *dissect.Record) error { w.Record(r); return nil },
		Event:  w.Event,
	})
}

// A format is the flag --format of a command that has its own choices, the first of them the default.
type format struct {
	name    string
	choices []string
}

func (f *format) register(cmd *cobra.Command, choices ...string) {
	f.name, f.choices = choices[0], choices
	cmd.Flags().SortFlags = false
	last := len(choices) - 1
	cmd.Flags().StringVar(&f.name, "format", f.name, "`FORMAT` of the results: "+strings.Join(choices[:last], ", ")+" or "+choices[last])
	complete(cmd, "format", choices)
}

func (f *format) check() error { return suggest.OneOf("format", f.name, f.choices) }
