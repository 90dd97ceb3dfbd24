// Package catalogue writes rules for the command line.
package catalogue

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/verdict"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

const width = 80

func shownBy(r *rules.Rule) (short, long string) {
	switch {
	case r.Visible && r.Live:
		return "capture, live", "`check` reports it, and a live test could decide it."
	case r.Visible:
		return "capture", "`check` reports it."
	case r.Live:
		return "live", "A capture cannot show it, but a live test could decide it."
	}
	return "neither", "Neither a capture nor a live test can show it."
}

// AppendList appends a line for each rule.
func AppendList(dst []byte, list []*rules.Rule) []byte {
	rows := make([][]string, len(list))
	for i, r := range list {
		shown, _ := shownBy(r)
		rows[i] = []string{string(r.ID), r.Section, verdict.Level(r), shown, r.Summary}
	}
	return table.Append(dst, []string{"RULE", "SECTION", "LEVEL", "SHOWN BY", "SUMMARY"}, rows)
}

// AppendExplained appends all that the catalogue says of each rule.
func AppendExplained(dst []byte, list []*rules.Rule) []byte {
	for i, r := range list {
		if i > 0 {
			dst = append(dst, '\n')
		}
		dst = fmt.Appendf(dst, "%s  %s  %s", r.ID, verdict.Level(r), verdict.Cite(r))
		if len(r.Also) > 0 {
			dst = fmt.Appendf(dst, " (also §%s)", strings.Join(r.Also, ", §"))
		}
		dst = appendParagraph(append(dst, '\n'), r.Summary)
		if r.Implied {
			dst = appendParagraph(dst, "The text defines this without a keyword.")
		}
		_, shown := shownBy(r)
		dst = appendParagraph(dst, shown+" "+r.Reason)
	}
	return dst
}

func appendParagraph(dst []byte, text string) []byte {
	line := " "
	for word := range strings.FieldsSeq(text) {
		if len(line)+1+len(word) > width {
			dst, line = append(append(dst, line...), '\n'), " "
		}
		line += " " + word
	}
	return append(append(dst, line...), '\n')
}

// AppendJSON appends a line of JSON for each rule.
func AppendJSON(dst []byte, list []*rules.Rule) []byte {
	type row struct {
		Rule    rules.ID `json:"rule"`
		Spec    string   `json:"spec"`
		Section string   `json:"section"`
		Also    []string `json:"other_sections,omitempty"`
		Level   string   `json:"level"`
		Implied bool     `json:"implied"`
		Visible bool     `json:"visible"`
		Live    bool     `json:"live"`
		Summary string   `json:"summary"`
		Reason  string   `json:"reason"`
	}
	for _, r := range list {
		dst = table.AppendJSON(dst, row{r.ID, r.Spec, r.Section, r.Also, r.Level.String(), r.Implied, r.Visible, r.Live, r.Summary, r.Reason})
	}
	return dst
}

type coverage struct {
	Protocol string `json:"protocol"`
	Spec     string `json:"spec"`
	Rules    int    `json:"rules"`
	Must     int    `json:"must"`
	Should   int    `json:"should"`
	Visible  int    `json:"visible"`
	Live     int    `json:"live"`
	Neither  int    `json:"neither"`
}

func (c *coverage) add(r *rules.Rule) {
	for count, holds := range map[*int]bool{
		&c.Rules: true, &c.Must: r.Level == rules.Must, &c.Should: r.Level == rules.Should,
		&c.Visible: r.Visible, &c.Live: r.Live, &c.Neither: !r.Visible && !r.Live,
	} {
		if holds {
			*count++
		}
	}
}

// AppendCoverage appends the counts of each specification, and in a table their totals.
func AppendCoverage(dst []byte, list []*rules.Rule, asJSON bool) []byte {
	var specs []coverage
	total := coverage{Protocol: "all"}
	for _, r := range list {
		if len(specs) == 0 || specs[len(specs)-1].Spec != r.Spec {
			specs = append(specs, coverage{Protocol: r.Protocol(), Spec: r.Spec})
		}
		specs[len(specs)-1].add(r)
		total.add(r)
	}
	if asJSON {
		for _, c := range specs {
			dst = table.AppendJSON(dst, c)
		}
		return dst
	}
	var rows [][]string
	for _, c := range append(specs, total) {
		row := []string{c.Protocol, c.Spec}
		for _, n := range []int{c.Rules, c.Must, c.Should, c.Visible, c.Live, c.Neither} {
			row = append(row, strconv.Itoa(n))
		}
		rows = append(rows, row)
	}
	return table.Append(dst, []string{"PROTOCOL", "SPECIFICATION", "RULES", "MUST", "SHOULD", "CAPTURE", "LIVE", "NEITHER"}, rows)
}
