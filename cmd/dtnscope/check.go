package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/input"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/verdict"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

func checkCommand(c *console.Console) *cobra.Command {
	var (
		in          input.Flags
		out         format
		ref         referee
		strict, all bool
		when        string
	)
	cmd := &cobra.Command{
		Use:   "check [flags] FILE... | - | -i INTERFACE",
		Short: "Report who broke which rule of the specifications",
		Long: `Report each breach of the specifications that a capture proves, with the frame,
the peer at fault and the section. What the capture merely lacks is never one.

The exit code is 1 if a MUST was broken, or with --strict, a SHOULD.
` + "`dtnscope rules ID` explains a rule.",
		Example: `  dtnscope check capture.pcap
  dtnscope check --strict --ignore 'bp7-crc-*' --format junit capture.pcap > check.xml`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			color, err := c.Color(when)
			if err = errors.Join(out.check(), err); err != nil {
				return err
			}
			observers, err := ref.observers(c, func(f *rules.Finding) {
				switch first := ref.Add(f); {
				case out.name == "jsonl":
					c.Buffer = verdict.AppendJSON(c.Buffer, f)
				case out.name == "text" && (first || all):
					c.Buffer = verdict.AppendText(c.Buffer, f, color)
				}
				c.Appended()
			})
			if err != nil {
				return err
			}
			switch err := observe(cmd, c, &in, paths, observers...); {
			case console.IsClosedPipe(err) && ref.Fails(strict):
				return errFault
			case console.IsClosedPipe(err): // which must not pass for a clean capture
				return errors.New("the output was closed before the verdict")
			case err != nil:
				return err
			}

			switch out.name {
			case "junit":
				c.Buffer = ref.AppendJUnit(c.Buffer, strict, ref.ignored)
			case "text":
				if !all {
					c.Buffer = ref.AppendRepeats(c.Buffer)
				}
				if len(ref.Groups) > 0 {
					c.Buffer = append(c.Buffer, '\n')
				}
				c.Buffer = append(append(c.Buffer, ref.Summary()...), '\n')
			}
			if ref.Fails(strict) {
				return errFault
			}
			return nil
		},
	}
	out.register(cmd, "text", "jsonl", "junit")
	cmd.Flags().BoolVar(&strict, "strict", false, "fail on a SHOULD too")
	ref.register(cmd)
	cmd.Flags().BoolVar(&all, "all", false, "print every finding, where text would fold the repeats")
	registerColor(cmd, &when)
	in.Register(cmd.Flags())
	return cmd
}
