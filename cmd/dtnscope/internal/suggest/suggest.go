// Package suggest finds what a mistyped name was meant to be.
package suggest

import (
	"fmt"
	"slices"
	"strings"
)

// Nearest returns the choice that is closest to a name, if one is close.
func Nearest(name string, choices []string) (best string, ok bool) {
	name = strings.ToLower(name)
	least := min(2+len(name)/8, (len(name)+1)/2) + 1
	for _, choice := range choices {
		if d := distance(name, strings.ToLower(choice)); d < least {
			best, least = choice, d
		}
	}
	return best, best != ""
}

// OneOf returns nil if name is among the choices, and otherwise an error that lists them.
func OneOf(what, name string, choices []string) error {
	if slices.Contains(choices, name) {
		return nil
	}
	if best, ok := Nearest(name, choices); ok {
		return fmt.Errorf("there is no %s %q; did you mean %s?", what, name, best)
	}
	return fmt.Errorf("there is no %s %q; choose from %s", what, name, strings.Join(choices, ", "))
}

// distance counts the insertions, deletions, replacements and swaps of neighbours
// that turn a into b.
func distance(a, b string) int {
	rows := make([][]int, len(a)+1)
	for i := range rows {
		rows[i] = make([]int, len(b)+1)
		for j := range rows[i] {
			if i == 0 || j == 0 {
				rows[i][j] = i + j
				continue
			}
			replace := rows[i-1][j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			rows[i][j] = min(replace, rows[i-1][j]+1, rows[i][j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				rows[i][j] = min(rows[i][j], rows[i-2][j-2]+1)
			}
		}
	}
	return rows[len(a)][len(b)]
}
