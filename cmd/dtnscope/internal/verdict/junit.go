package verdict

import (
	"encoding/xml"
	"fmt"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

// maxJUnitGroups bounds the peers that one test case lists.
const maxJUnitGroups = 20

type junitCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
	Skipped  int `xml:"skipped,attr"`
}

type junitSuites struct {
	XMLName xml.Name `xml:"testsuites"`
	Name    string   `xml:"name,attr"`
	junitCounts
	Suites []*junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	Name string `xml:"name,attr"`
	junitCounts
	Cases []junitCase `xml:"testcase"`
}

type junitCase struct {
	Class   string        `xml:"classname,attr"`
	Name    string        `xml:"name,attr"`
	Failure *junitOutcome `xml:"failure"`
	Error   *junitOutcome `xml:"error"`
	Skipped *junitOutcome `xml:"skipped"`
	Output  string        `xml:"system-out,omitempty"`
}

type junitOutcome struct {
	Message string `xml:"message,attr"`
	Type    string `xml:"type,attr,omitempty"`
	Text    string `xml:",chardata"`
}

func (c *junitCounts) count(of *junitCase) {
	if c.Tests++; of.Failure != nil {
		c.Failures++
	} else if of.Error != nil {
		c.Errors++
	} else if of.Skipped != nil {
		c.Skipped++
	}
}

func (all *junitSuites) add(name string, c junitCase) {
	if n := len(all.Suites); n == 0 || all.Suites[n-1].Name != name {
		all.Suites = append(all.Suites, &junitSuite{Name: name})
	}
	suite := all.Suites[len(all.Suites)-1]
	suite.Cases = append(suite.Cases, c)
	suite.count(&c)
	all.count(&c)
}

// AppendJUnit appends a suite for each specification that the capture has traffic
// of, with a case for each rule of it that a capture can show.
func (t *Tally) AppendJUnit(dst []byte, strict bool, ignored Set) []byte {
	byRule := map[*rules.Rule][]*Group{}
	for _, g := range t.Groups {
		byRule[g.First().Rule] = append(byRule[g.First().Rule], g)
	}
	all := junitSuites{Name: "dtnscope check"}
	for r := range rules.All() {
		if !r.Visible || !t.seen[r.Protocol()] {
			continue
		}
		c := junitCase{Class: r.Protocol(), Name: string(r.ID)}
		switch groups := byRule[r]; {
		case ignored[r]:
			c.Skipped = &junitOutcome{Message: "ignored"}
		case len(groups) == 0:
		case r.Level == rules.Must || strict:
			c.Failure = &junitOutcome{Message: escape.String(groups[0].First().Message()), Type: Level(r), Text: evidence(r, groups)}
		default:
			c.Output = evidence(r, groups)
		}
		all.add(r.Spec, c)
	}
	if t.Conflicts > 0 {
		all.add("input", junitCase{Class: "input", Name: "consistent", Error: &junitOutcome{Message: conflictText}})
	}
	text, _ := xml.MarshalIndent(all, "", "  ") // strings and numbers cannot fail
	return append(append(append(dst, xml.Header...), text...), '\n')
}

func evidence(r *rules.Rule, groups []*Group) string {
	lines, left := []string{Level(r) + " " + Cite(r) + ": " + r.Summary}, 0
	for i, g := range groups {
		if left += g.Count; i < maxJUnitGroups {
			for _, f := range g.Examples {
				lines, left = append(lines, Place(f)+": "+Explain(f)), left-1
			}
		}
	}
	if left > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", left))
	}
	return strings.Join(lines, "\n")
}
