package main

import (
	"cmp"
	"slices"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/input"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/sessionview"
	"github.com/dtnscope/dtnscope/internal/analysis/session"
)

// sessionsInTable bounds the sessions that wait to be printed.
const sessionsInTable = 2000

func sessionsCommand(c *console.Console) *cobra.Command {
	var (
		in  input.Flags
		out format
	)
	cmd := &cobra.Command{
		Use:   "sessions [flags] FILE... | - | -i INTERFACE",
		Short: "Sum up each TCPCL session and PRoPHET link",
		Long: `Sum up each TCPCL session and PRoPHET link: its peers, what they negotiated,
their transfers and refusals, goodput, the delay of acknowledgements, and its end.`,
		Example: `  dtnscope sessions capture.pcap
  dtnscope read -Y 'connection == 2' capture.pcap`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := out.check(); err != nil {
				return err
			}
			var ended []*session.Session
			total := 0
			printTable := func() {
				if total > len(ended) {
					c.Buffer = append(c.Buffer, '\n')
				}
				slices.SortFunc(ended, func(a, b *session.Session) int { return cmp.Compare(a.Number, b.Number) })
				c.Buffer, ended = sessionview.Append(c.Buffer, ended), nil
			}
			err := observe(cmd, c, &in, paths, session.New(func(s *session.Session) {
				if total++; out.name == "jsonl" {
					c.Buffer = sessionview.AppendJSON(c.Buffer, s)
				} else if ended = append(ended, s); len(ended) == sessionsInTable {
					printTable()
				}
				c.Appended()
			}))
			if len(ended) > 0 {
				printTable()
			}
			if err == nil && total == 0 {
				c.Say("no TCPCL session or PRoPHET link; traffic over UDP has none")
			}
			return err
		},
	}
	out.register(cmd, "text", "jsonl")
	in.Register(cmd.Flags())
	return cmd
}
