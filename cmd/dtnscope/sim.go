package main

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/simfile"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/simview"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/tomlfile"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/node/sim/scenario"
)

//go:embed sim_example.toml
var exampleScenario []byte

func simCommand(c *console.Console) *cobra.Command {
	var (
		form    format
		seed    uint64
		write   string
		example bool
	)
	cmd := &cobra.Command{
		Use:   "sim [flags] [SCENARIO | -]",
		Short: "Run a network of nodes in virtual time",
		Long: `Run a network of reference nodes in virtual time, and print the delivery ratio,
delay and overhead; for TBRPF, also convergence and control traffic.

A scenario is a TOML file of nodes, contacts or mobility, and traffic. Without
one, a built-in example runs. The same scenario and seed give the same bytes.`,
		Example: `  dtnscope sim -w villages.pcapng
  dtnscope sim --example > mine.toml
  dtnscope sim mine.toml --seed 7 --format jsonl
  dtnscope sim mine.toml -w - | dtnscope routes -`,
		Args: cobra.MaximumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := form.check(); err != nil {
				return err
			}
			if example {
				c.Buffer = append(c.Buffer, exampleScenario...)
				return nil
			}
			file, err := loadScenario(c, args, write)
			if err != nil {
				return err
			}
			if cmd.Flags().Changed("seed") {
				file.Seed = seed
			}
			run, err := file.Start()
			if err != nil {
				return err
			}
			ctx, stop := interruptible(cmd.Context())
			defer stop()
			result, err := playScenario(ctx, c, run, write)
			if err != nil {
				return err
			}
			return showSimulation(c, &file.Scenario, result, form.name, write == "-")
		},
	}
	form.register(cmd, "text", "jsonl")
	set := cmd.Flags()
	set.Uint64Var(&seed, "seed", 0, "the seed `N` of all randomness, in place of the scenario's")
	set.StringVarP(&write, "write", "w", "", "save the packets in a pcapng `FILE`; with -, the results go to standard error")
	set.BoolVar(&example, "example", false, "print the built-in scenario, to start your own from")
	return cmd
}

func loadScenario(c *console.Console, args []string, write string) (*simfile.File, error) {
	if len(args) == 0 {
		c.Say("running the built-in example, which `dtnscope sim --example` prints")
		return simfile.Parse("the example", exampleScenario)
	}
	name, in := "standard input", c.In
	if args[0] != "-" {
		file, err := os.Open(args[0])
		if err != nil {
			return nil, err
		}
		defer func() { _ = file.Close() }() // it was only read
		source, _ := file.Stat()
		if target, err := os.Stat(write); err == nil && os.SameFile(source, target) {
			return nil, fmt.Errorf("-w: %s is the scenario", write)
		}
		name, in = args[0], file
	}
	data, err := io.ReadAll(io.LimitReader(in, tomlfile.MaxSize+1))
	if err != nil {
		return nil, err
	}
	return simfile.Parse(name, data)
}

func playScenario(ctx context.Context, c *console.Console, run *scenario.Run, write string) (_ *scenario.Result, err error) {
	out := c.Stdout
	switch {
	case write == "":
		return run.Play(ctx, nil)
	case write != "-":
		file, failure := os.Create(write)
		if failure != nil {
			return nil, fmt.Errorf("-w: %w", failure)
		}
		defer func() { err = cmp.Or(err, file.Close()) }()
		out = file
	case c.OutIsTerminal():
		return nil, errors.New("-w -: a capture is not for a terminal; name a file, or add a pipe")
	}
	w := capture.NewWriter(out)
	result, err := run.Play(ctx, w.Write)
	return result, cmp.Or(err, w.Flush())
}

func showSimulation(c *console.Console, s *scenario.Scenario, r *scenario.Result, form string, aside bool) error {
	out := c
	if aside {
		out = &console.Console{Stdout: c.Stderr, Stderr: c.Stderr}
	}
	if form == "jsonl" {
		simview.JSON(out, s, r)
	} else {
		simview.Text(out, s, r)
	}
	out.Flush()
	for _, problem := range slices.Sorted(maps.Keys(r.Problems)) {
		if times := r.Problems[problem]; times > 1 {
			problem += fmt.Sprintf(" (%d times)", times)
		}
		c.Say(problem)
	}
	if r.Elapsed < s.Duration {
		return fmt.Errorf("interrupted after %v of %v", r.Elapsed, s.Duration)
	}
	return nil
}
