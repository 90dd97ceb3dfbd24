package main

import (
	"errors"
	"fmt"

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
		separately  bool
		when        string
	)
	cmd := &cobra.Command{
		Use:   "check [flags] FILE... | - | -i INTERFACE",
		Short: "Report who broke which rule of the specifications",
		Long: `Report each breach of the specifications that a capture proves, with the frame,
the peer at fault and the section. What the capture merely lacks is never one.

Several files are one capture, unless their TCP connections contradict each other
or --separately is given. Each is then checked on its own.

The exit code is 1 if a MUST was broken, or with --strict, a SHOULD.
` + "`dtnscope rules ID` explains a rule.",
		Example: `  dtnscope check capture.pcap
  dtnscope check --strict --ignore 'bp7-crc-*' --format junit capture.pcap > check.xml`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			color, err := c.Color(when)
			if err = errors.Join(out.check(), err); err != nil {
				return err
			}
			found := func(f *rules.Finding) {
				switch first := ref.Add(f); {
				case out.name == "jsonl":
					c.Buffer = verdict.AppendJSON(c.Buffer, f)
				case out.name == "text" && (first || all):
					c.Buffer = verdict.AppendText(c.Buffer, f, color)
				}
				c.Appended()
			}
			if !separately && in.Contradictory(paths) {
				c.Say("the files have different traffic between the same ports at the same time, so each is checked on its own")
				separately = true
			}
			check := ref.checkTogether
			if separately {
				check = ref.checkSeparately
			}
			switch err := check(cmd, c, &in, paths, found); {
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
			return ref.outcome(strict, len(paths) > 1 && !separately)
		},
	}
	out.register(cmd, "text", "jsonl", "junit")
	cmd.Flags().BoolVar(&strict, "strict", false, "fail on a SHOULD too")
	ref.register(cmd)
	cmd.Flags().BoolVar(&all, "all", false, "print every finding, where text would fold the repeats")
	cmd.Flags().BoolVar(&separately, "separately", false, "check each file on its own, and name it in its findings")
	registerColor(cmd, &when)
	in.Register(cmd.Flags())
	return cmd
}

func (r *referee) checkTogether(cmd *cobra.Command, c *console.Console, in *input.Flags, paths []string, found func(*rules.Finding)) error {
	observers, err := r.observers(c, found)
	if err != nil {
		return err
	}
	return observe(cmd, c, in, paths, observers...)
}

// checkSeparately gives each file observers of its own, and all of them one tally.
func (r *referee) checkSeparately(cmd *cobra.Command, c *console.Console, in *input.Flags, paths []string, found func(*rules.Finding)) error {
	files, err := in.Files(paths)
	if err != nil {
		return fmt.Errorf("--separately: %w", err)
	}
	defer func() { c.Subject = "" }()
	for _, file := range files {
		c.Subject = file
		if err := r.checkTogether(cmd, c, in, []string{file}, func(f *rules.Finding) { f.File = file; found(f) }); err != nil {
			return err
		}
	}
	return nil
}

// outcome returns what the command does. Traffic that could not be told apart must not pass for sound.
func (r *referee) outcome(strict, merged bool) error {
	const lead = "there is no verdict, as packets contradict each other; "
	switch {
	case r.Conflicts > 0 && merged:
		return errors.New(lead + "if the files are unrelated, give --separately")
	case r.Conflicts > 0:
		return errors.New(lead + "if the capture was merged from unrelated ones, check those")
	case r.Fails(strict):
		return errFault
	}
	return nil
}
