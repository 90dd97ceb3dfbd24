package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/input"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/routeview"
	"github.com/dtnscope/dtnscope/internal/analysis/attack"
	"github.com/dtnscope/dtnscope/internal/analysis/predict"
	"github.com/dtnscope/dtnscope/internal/analysis/topology"
	"github.com/dtnscope/dtnscope/internal/watch"
)

func routesCommand(c *console.Console) *cobra.Command {
	var (
		in     input.Flags
		form   format
		at     string
		text   routeview.TextOptions
		timers = topology.DefaultTimers()
	)
	cmd := &cobra.Command{
		Use:   "routes [flags] FILE... | - | -i INTERFACE",
		Short: "Show what PRoPHET and TBRPF routers believed, and signs of attack",
		Long: `Show what the routers in a capture believed, at its end or at a given moment.

PRoPHET: each router's predictabilities over time, and its offers against what
was accepted and transferred. TBRPF: neighbour states, reported topology and
associations. Signs of the attacks in RFC 6693 §6.1 are warnings: they prove
nothing, and do not change the exit code.`,
		Example: `  dtnscope routes capture.pcap
  dtnscope routes --at 12.5s capture.pcap
  dtnscope routes --format dot capture.pcap | dot -Tsvg -o routes.svg`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := form.check(); err != nil {
				return err
			}
			if min(timers.Neighbor, timers.Topology, timers.Association) <= 0 {
				return errors.New("a hold time must be above zero")
			}
			prophet, tbrpf, attacks := predict.New(), topology.New(timers), attack.New()
			until := &cutoff{observers: []watch.Observer{prophet, tbrpf, attacks}}
			if cmd.Flags().Changed("at") {
				if err := until.parse(at); err != nil {
					return err
				}
			}
			if err := observe(cmd, c, &in, paths, until); err != nil {
				return err
			}
			state := routeview.State{PRoPHET: prophet.Result(), TBRPF: tbrpf.Result(until.now()), Attacks: attacks.Result()}
			switch form.name {
			case "jsonl":
				state.JSON(c)
			case "dot":
				state.Dot(c)
			default:
				state.Text(c, text)
			}
			if note := until.note(); note != "" {
				c.Say(note)
			}
			if state.Empty() && until.shown > 0 {
				c.Say("there is no routing state of PRoPHET or TBRPF to show")
			}
			for _, note := range state.Notes() {
				c.Say(note)
			}
			return nil
		},
	}
	form.register(cmd, "text", "jsonl", "dot")
	set := cmd.Flags()
	set.StringVar(&at, "at", "", "show the state at a `MOMENT`: "+momentForms)
	set.BoolVar(&text.History, "history", false, "in text, give each predictability a row for every point in time")
	set.BoolVar(&text.All, "all", false, "in text, print every row of a long table")
	set.DurationVar(&timers.Neighbor, "neighbor-hold", timers.Neighbor, "the NBR_HOLD_TIME of the TBRPF network")
	set.DurationVar(&timers.Topology, "topology-hold", timers.Topology, "its TOP_HOLD_TIME")
	set.DurationVar(&timers.Association, "association-hold", timers.Association, "its IA_HOLD_TIME, HA_HOLD_TIME and NPA_HOLD_TIME")
	in.Register(set)
	return cmd
}
