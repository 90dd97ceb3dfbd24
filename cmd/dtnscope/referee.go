package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/verdict"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// A referee is what the commands that show findings share.
type referee struct {
	patterns []string
	ignored  verdict.Set
	verdict.Tally
}

func (r *referee) register(cmd *cobra.Command) {
	cmd.Flags().StringSliceVar(&r.patterns, "ignore", nil, "leave out `RULES`: IDs, patterns such as 'bp7-crc-*', or protocols")
	_ = cmd.RegisterFlagCompletionFunc("ignore", completeRule) // the flag exists
}

func completeRule(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return verdict.Names(), cobra.ShellCompDirectiveNoFileComp
}

// observers returns those that check the traffic, and call found for each finding that is not ignored.
func (r *referee) observers(c *console.Console, found func(*rules.Finding)) (_ []watch.Observer, err error) {
	if r.ignored, err = verdict.Select(r.patterns); err != nil {
		return nil, fmt.Errorf("--ignore: %w", err)
	}
	j := &judge.Judge{
		Warn: func(text string) { c.Say("warning: " + text) },
		Found: func(f *rules.Finding) {
			if r.ignored[f.Rule] {
				r.Ignored++
			} else {
				found(f)
			}
		},
	}
	return append(check.Observers(j), &r.Tally), nil
}
