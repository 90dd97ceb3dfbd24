package verdict

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

// A Set is some rules.
type Set map[*rules.Rule]bool

// Select returns the rules that patterns name. A pattern is an ID, an ID with
// stars in it, a protocol, or a specification as in rfc9171.
func Select(patterns []string) (Set, error) {
	set := Set{}
	for _, given := range patterns {
		pattern, found := strings.ToLower(strings.TrimSpace(given)), false
		if pattern == "" {
			continue
		}
		for r := range rules.All() {
			if matches, _ := path.Match(pattern, string(r.ID)); matches || slices.Contains(families(r), pattern) {
				set[r], found = true, true
			}
		}
		if found {
			continue
		}
		if meant, ok := suggest.Nearest(pattern, Names()); ok {
			return nil, fmt.Errorf("there is no rule %q; did you mean %s?", given, meant)
		}
		return nil, fmt.Errorf("there is no rule %q; `dtnscope rules` lists them", given)
	}
	return set, nil
}

// families returns the names that a rule shares with others: its protocol, that as
// `read --proto` calls it, and its specification.
func families(r *rules.Rule) []string {
	anyVersion := strings.TrimRight(r.Protocol(), "0123456789")
	if anyVersion == "bp" {
		anyVersion = "bundle"
	}
	return []string{r.Protocol(), anyVersion, strings.ToLower(strings.ReplaceAll(r.Spec, " ", ""))}
}

// Names returns each protocol, and the IDs of its rules.
func Names() (names []string) {
	protocol := ""
	for r := range rules.All() {
		if r.Protocol() != protocol {
			protocol = r.Protocol()
			names = append(names, protocol)
		}
		names = append(names, string(r.ID))
	}
	return names
}
