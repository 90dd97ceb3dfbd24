package main

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/bundleview"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/input"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/journey"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// journeysInTable bounds the rows that wait to be printed.
const journeysInTable = 2000

func bundlesCommand(c *console.Console) *cobra.Command {
	var (
		in     input.Flags
		out    format
		choice endpoints
		story  bool
	)
	limit := journey.DefaultLimit
	cmd := &cobra.Command{
		Use:   "bundles [flags] FILE... | - | -i INTERFACE",
		Short: "Tell where each bundle went",
		Long: `Tell where each bundle went, across connections and files: its hops and how each
ended, its fragments and their holes, custody, status reports, duplicates, and
its fate as far as the capture shows.`,
		Example: `  dtnscope bundles node1.pcap node2.pcap
  dtnscope bundles -V --source ipn:1 capture.pcap
  dtnscope bundles --format jsonl capture.pcap | jq 'select(.fate == "deleted")'`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := cmp.Or(out.check(), choice.check()); err != nil {
				return err
			}
			var rows [][]string
			seen, shown := 0, 0
			printTable := func() {
				if shown > len(rows) {
					c.Buffer = append(c.Buffer, '\n')
				}
				c.Buffer, rows = bundleview.AppendTable(c.Buffer, rows), nil
			}
			tracker := journey.New(limit, func(j *journey.Journey) {
				if seen++; !choice.includes(j.Source, j.Destination) {
					return
				}
				switch shown++; {
				case out.name == "jsonl":
					c.Buffer = bundleview.AppendJSON(c.Buffer, j)
				case story:
					c.Buffer = bundleview.AppendStory(c.Buffer, j)
				default:
					if rows = append(rows, bundleview.Row(j)); len(rows) == journeysInTable {
						printTable()
					}
				}
				c.Appended()
			})
			tracker.OnLimit = func() {
				c.Say("warning: the longest idle or largest journeys are now written early, so a bundle that comes again gets a second one; --max-tracked raises the limit")
			}
			err := observe(cmd, c, &in, paths, tracker)
			if tracker.Flush(); len(rows) > 0 {
				printTable()
			}
			if tracker.Early > 0 {
				c.Say(fmt.Sprintf("warning: %d of %s had to be written early", tracker.Early, judge.Count(seen, "journey")))
			}
			if tracker.Unreadable > 0 {
				c.Say("warning: no journey for " + judge.Count(tracker.Unreadable, "bundle") + " whose primary block cannot be read")
			}
			if err == nil && shown == 0 {
				c.Say(choice.nothing())
			}
			return err
		},
	}
	out.register(cmd, "text", "jsonl")
	cmd.Flags().BoolVarP(&story, "story", "V", false, "tell each journey step by step, in place of the table")
	choice.register(cmd)
	input.SizeVar(cmd.Flags(), &limit, "max-tracked", "bytes held for journeys")
	in.Register(cmd.Flags())
	return cmd
}

// endpoints are the flags that choose bundles by their source and destination.
type endpoints struct{ sources, destinations []string }

func (e *endpoints) register(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&e.sources, "source", nil, "only bundles from an `EID`, or from a node such as ipn:1 or dtn://a")
	cmd.Flags().StringArrayVar(&e.destinations, "destination", nil, "only bundles for an `EID` or a node")
}

func (e *endpoints) check() error {
	for _, uri := range slices.Concat(e.sources, e.destinations) {
		if scheme, rest, _ := strings.Cut(uri, ":"); scheme == "" || rest == "" {
			return fmt.Errorf("%q is no endpoint ID or node, such as ipn:1.2, ipn:1, dtn://a/app or dtn://a", uri)
		}
	}
	return nil
}

func (e *endpoints) includes(source, destination string) bool {
	fits := func(wanted []string, uri string) bool {
		return len(wanted) == 0 || slices.ContainsFunc(wanted, func(w string) bool {
			return w == uri || strings.TrimSuffix(w, "/") == adu.Node(uri)
		})
	}
	return fits(e.sources, source) && fits(e.destinations, destination)
}

// nothing words an empty result.
func (e *endpoints) nothing() string {
	if len(e.sources)+len(e.destinations) > 0 {
		return "no bundle has such a source and destination"
	}
	return "no bundles"
}
