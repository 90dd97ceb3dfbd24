package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/verdict"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/analysis/attack"
)

const (
	maxGroups   = 100
	maxWarnings = 50
)

// A findingView is the findings of one rule against one peer.
type findingView struct {
	Class, Level, Rule, Cite string
	Peer, Summary            string
	Count                    int
	First                    exampleView
	Others                   []exampleView
	More                     string
}

type exampleView struct {
	Frame   uint64
	Session uint64 // 0 unless it has a diagram
	Text    string
}

func (p *page) findings(t *verdict.Tally, drawn map[uint64]bool) {
	p.Verdict, p.Class = strings.ToUpper(t.Summary()[:1])+t.Summary()[1:], "good"
	switch {
	case t.Must > 0:
		p.Class = rules.Must.String()
	case t.Should > 0 || t.Records == 0:
		p.Class = rules.Should.String()
	}

	// If not all fit, each rule gets its first peer shown before any gets its second.
	groups, turn, seen := slices.Clone(t.Groups), map[*verdict.Group]int{}, map[*rules.Rule]int{}
	for _, g := range groups {
		turn[g] = seen[g.First().Rule]
		seen[g.First().Rule]++
	}
	byLevel := func(a, b *verdict.Group) int { return cmp.Compare(b.First().Rule.Level, a.First().Rule.Level) }
	slices.SortStableFunc(groups, func(a, b *verdict.Group) int { return cmp.Or(turn[a]-turn[b], byLevel(a, b)) })
	groups = groups[:min(len(groups), maxGroups)]
	slices.SortStableFunc(groups, func(a, b *verdict.Group) int {
		return cmp.Or(byLevel(a, b), cmp.Compare(a.First().Frame, b.First().Frame))
	})

	left := t.Must + t.Should
	for _, g := range groups {
		p.Findings, left = append(p.Findings, viewOfGroup(g, drawn)), left-len(g.Examples)
	}
	p.leaveOut(left, "finding", "of rules that were broken often, or by many peers", "check --all")
}

func viewOfGroup(g *verdict.Group, drawn map[uint64]bool) findingView {
	r := g.First().Rule
	examples := make([]exampleView, len(g.Examples))
	for i, f := range g.Examples {
		if examples[i] = (exampleView{Frame: f.Frame, Text: verdict.Explain(f)}); drawn[f.Connection] {
			examples[i].Session = f.Connection
		}
	}
	more := fmt.Sprintf("%d more", g.Count-1)
	if g.Count > len(examples) {
		more = fmt.Sprintf("the next %d of %s", len(examples)-1, more)
	}
	return findingView{
		Class: r.Level.String(), Level: verdict.Level(r), Rule: string(r.ID), Cite: verdict.Cite(r), Peer: safe(g.Peer()),
		Summary: r.Summary, Count: g.Count, First: examples[0], Others: examples[1:], More: more,
	}
}

type warningView struct{ Kind, Section, Suspect, Frames, Evidence, Innocent string }

func (p *page) warnings(r attack.Result) {
	for _, w := range r.Warnings[:min(len(r.Warnings), maxWarnings)] {
		p.Warnings = append(p.Warnings, warningView{string(w.Kind), w.Section, safe(w.Suspect), verdict.Frames(w.Frames), safe(w.Evidence), w.Innocent})
	}
	p.leaveOut(len(r.Warnings)-maxWarnings, "further sign", "of attack", "routes --all")
	if r.Omitted > 0 {
		p.Notices = append(p.Notices, "the PRoPHET network is too large for every sign of attack to be looked for")
	}
}
