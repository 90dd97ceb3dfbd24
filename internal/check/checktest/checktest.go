// Package checktest proves that a rule is raised when it is broken, and only then.
package checktest

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// A Case is traffic that breaks a rule, and its twin that comes as close as it may.
type Case struct {
	Rule rules.ID
	Name string // if the rule has several cases
	// Build makes the faulty traffic, or the twin.
	Build func(c *synth.Capture, faulty bool)
	Peer  string     // the address and port at fault
	Says  string     // a part of the message
	Also  []rules.ID // other rules that the fault breaks
}

// Findings returns what all observers make of packets.
func Findings(packets []capture.Packet) (found []*rules.Finding) {
	j := &judge.Judge{Found: func(f *rules.Finding) { found = append(found, f) }}
	_ = watch.Run(synth.Source(packets), dissect.Options{}, check.Observers(j)...) // the source does not fail
	return found
}

// Describe lists findings for the message of a test.
func Describe(found []*rules.Finding) string {
	var text strings.Builder
	for _, f := range found {
		fmt.Fprintf(&text, "\n\tframe %d %s %s: %s", f.Frame, f.Peer, f.Rule.ID, f.Message())
	}
	return text.String()
}

// Run runs the cases of the package in the working directory, and requires one
// for every rule that its source names.
func Run(t *testing.T, cases []Case) {
	t.Helper()
	for _, c := range cases {
		t.Run(strings.TrimSuffix(string(c.Rule)+"/"+c.Name, "/"), c.run)
	}
	for _, id := range Named(t, ".") {
		if !slices.ContainsFunc(cases, func(c Case) bool { return c.Rule == id }) {
			t.Errorf("%s has no case", id)
		}
	}
}

func (c Case) run(t *testing.T) {
	var faulty, twin synth.Capture
	c.Build(&faulty, true)
	found := Findings(faulty.Packets)
	if c.Says == "" || !slices.ContainsFunc(found, func(f *rules.Finding) bool {
		return f.Rule.ID == c.Rule && f.Peer.String() == c.Peer && f.Frame != 0 && strings.Contains(f.Message(), c.Says)
	}) {
		t.Errorf("want a finding against %s that says %q, got:%s", c.Peer, c.Says, Describe(found))
	}
	if slices.ContainsFunc(found, func(f *rules.Finding) bool {
		return (f.Rule.ID != c.Rule || f.Peer.String() != c.Peer) && !slices.Contains(c.Also, f.Rule.ID)
	}) {
		t.Errorf("the fault raises more than its rule:%s", Describe(found))
	}
	c.Build(&twin, false)
	Silent(t, twin.Packets)
}

// Silent requires that valid traffic raises nothing, however badly it is captured.
func Silent(t *testing.T, packets []capture.Packet) {
	t.Helper()
	records := 0
	for _, err := range dissect.Records(synth.Source(packets), dissect.Options{}) {
		if records++; err != nil {
			t.Fatal(err)
		}
	}
	if records == 0 {
		t.Error("the valid traffic gives no record")
	}
	for how, damaged := range Damaged(packets) {
		if found := Findings(damaged); len(found) > 0 {
			t.Errorf("valid traffic, %s, raises:%s", how, Describe(found))
			return
		}
	}
}

// Either returns the wrong value for the faulty traffic, and the right one for its twin.
func Either[T any](faulty bool, wrong, right T) T {
	if faulty {
		return wrong
	}
	return right
}
