package check_test

import (
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
)

// Each observer's own tests require a case for every rule that it names, so with
// this one, every visible rule has a case.
func TestObserversAndCatalogueAgree(t *testing.T) {
	named := checktest.Named(t, "*check")
	for _, id := range named {
		if r := rules.Find(id); r == nil || !r.Visible {
			t.Errorf("an observer names %s, which is no visible rule", id)
		}
	}
	for r := range rules.All() {
		if r.Visible && !slices.Contains(named, r.ID) {
			t.Errorf("%s is marked as visible, and no observer raises it", r.ID)
		}
	}
}
