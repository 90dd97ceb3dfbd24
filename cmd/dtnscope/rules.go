package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/catalogue"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/verdict"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

func rulesCommand(c *console.Console) *cobra.Command {
	var (
		out               format
		choice            ruleSelection
		explain, coverage bool
	)
	cmd := &cobra.Command{
		Use:   "rules [flags] [ID | PATTERN | PROTOCOL]...",
		Short: "List and explain the requirements of the specifications",
		Long: `List the requirements of the specifications, or explain those whose IDs are given.

The protocols are tcpcl3, tcpcl4, bp4, bp6, bp7, prophet and tbrpf. A rule is
marked "capture" if check reports it, and "live" if a tester that talks to a
peer could decide it.`,
		Example: `  dtnscope rules tcpcl3-ack-cumulative
  dtnscope rules bp7 --section 4.3 --level must
  dtnscope rules '*-crc-*' --explain`,
		ValidArgsFunction: completeRule,
		RunE: func(_ *cobra.Command, patterns []string) error {
			if err := out.check(); err != nil {
				return err
			}
			list, err := choice.rules(patterns)
			if err != nil {
				return err
			}
			onlyIDs := len(patterns) > 0 && !slices.ContainsFunc(patterns, func(p string) bool {
				return rules.Find(rules.ID(strings.ToLower(p))) == nil
			})
			switch {
			case coverage:
				c.Buffer = catalogue.AppendCoverage(c.Buffer, list, out.name == "jsonl")
			case out.name == "jsonl":
				c.Buffer = catalogue.AppendJSON(c.Buffer, list)
			case explain || onlyIDs:
				c.Buffer = catalogue.AppendExplained(c.Buffer, list)
			default:
				c.Buffer = catalogue.AppendList(c.Buffer, list)
			}
			return nil
		},
	}
	out.register(cmd, "text", "jsonl")
	set := cmd.Flags()
	set.StringVar(&choice.level, "level", "", "only the rules of a `LEVEL`: must or should")
	set.StringVar(&choice.section, "section", "", "only those in a `SECTION` such as 5.3, or below it")
	set.BoolVar(&choice.visible, "visible", false, "only those that a capture can show")
	set.BoolVar(&choice.live, "live", false, "only those that a live test could decide")
	set.BoolVarP(&explain, "explain", "V", false, "explain each rule, as for an ID")
	set.BoolVar(&coverage, "coverage", false, "count the rules of each specification")
	complete(cmd, "level", levels)
	return cmd
}

var levels = []string{rules.Must.String(), rules.Should.String()}

// A ruleSelection is the flags that choose among rules.
type ruleSelection struct {
	level, section string
	visible, live  bool
}

func (s ruleSelection) rules(patterns []string) (list []*rules.Rule, _ error) {
	named, err := verdict.Select(patterns)
	if err != nil {
		return nil, err
	}
	if s.level = strings.ToLower(s.level); s.level != "" {
		if err := suggest.OneOf("level", s.level, levels); err != nil {
			return nil, fmt.Errorf("--level: %w", err)
		}
	}
	s.section = strings.Trim(strings.ToUpper(s.section), "§. ")
	within := func(section string) bool { return s.section == "" || strings.HasPrefix(section+".", s.section+".") }
	for r := range rules.All() {
		if (len(named) == 0 || named[r]) && (s.level == "" || s.level == r.Level.String()) && (r.Visible || !s.visible) &&
			(r.Live || !s.live) && (within(r.Section) || slices.ContainsFunc(r.Also, within)) {
			list = append(list, r)
		}
	}
	if len(list) == 0 {
		return nil, errors.New("no rule meets all of these conditions")
	}
	return list, nil
}
