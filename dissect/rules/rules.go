// Package rules is the catalogue of what the specifications require, in our own
// words, and the findings that cite it.
package rules

import (
	"cmp"
	"iter"
	"slices"
	"strings"
	"sync"
)

// An ID names a rule. It never changes, and begins with the rule's protocol:
// tcpcl3, tcpcl4, bp4, bp6, bp7, prophet or tbrpf.
type ID string

// Level is how binding a rule is.
type Level uint8

// The levels.
const (
	Should Level = iota // also SHOULD NOT, RECOMMENDED and NOT RECOMMENDED
	Must                // also MUST NOT, SHALL, SHALL NOT and REQUIRED
)

// String returns "must" or "should".
func (l Level) String() string {
	if l == Must {
		return "must"
	}
	return "should"
}

// A Rule is one requirement.
type Rule struct {
	ID      ID
	Spec    string   // such as "RFC 7242"
	Section string   // the one that a finding cites, such as "5.3"
	Also    []string // other sections that state it
	Level   Level
	// Implied says that the text defines this, as a layout or a procedure, without a keyword.
	Implied bool
	Visible bool // a capture can show that it was broken
	Live    bool // a tester that talks to a peer can find out
	Summary string
	// Reason says how a breach shows and what is given the benefit of the doubt,
	// or why it cannot show.
	Reason string
}

// Protocol returns the first part of the rule's ID.
func (r *Rule) Protocol() string {
	protocol, _, _ := strings.Cut(string(r.ID), "-")
	return protocol
}

// traits are what an entry says beside its level.
type traits uint8

const (
	neither traits = 0
	visible traits = 1 << iota
	live
	implied
)

// An entry is a Rule as the tables spell it.
type entry struct {
	id       ID
	sections string // the cited one first, then the others, with spaces between
	level    Level
	traits   traits
	summary  string
	reason   string
}

type spec struct {
	name   string
	tables [][]entry
}

var catalogue = sync.OnceValues(func() (list []*Rule, byID map[ID]*Rule) {
	byID = map[ID]*Rule{}
	for _, s := range specs {
		start := len(list)
		for _, e := range slices.Concat(s.tables...) {
			sections := strings.Fields(e.sections)
			r := &Rule{
				ID: e.id, Spec: s.name, Section: sections[0], Also: sections[1:], Level: e.level,
				Implied: e.traits&implied != 0, Visible: e.traits&visible != 0, Live: e.traits&live != 0,
				Summary: e.summary, Reason: e.reason,
			}
			list, byID[r.ID] = append(list, r), r
		}
		slices.SortStableFunc(list[start:], func(a, b *Rule) int { return compareSections(a.Section, b.Section) })
	}
	return list, byID
})

// compareSections puts 4.9 before 4.10, and 10 before appendix A.
func compareSections(a, b string) int {
	return slices.CompareFunc(strings.Split(a, "."), strings.Split(b, "."), func(x, y string) int {
		if x[0] > '9' || y[0] > '9' {
			return strings.Compare(x, y)
		}
		return cmp.Or(len(x)-len(y), strings.Compare(x, y))
	})
}

// All yields the rules, by specification and section. They must not be changed.
func All() iter.Seq[*Rule] {
	list, _ := catalogue()
	return slices.Values(list)
}

// Find returns the rule with an ID, or nil.
func Find(id ID) *Rule {
	_, byID := catalogue()
	return byID[id]
}
