package bundleview

import (
	"cmp"
	"strings"

	"github.com/dtnscope/dtnscope/internal/analysis/journey"
)

// Parts are the phrases about a journey from which a page builds its own layout.
// They hold text from the wire, unescaped.
type Parts struct{ Name, Path, Facts, Notes string }

// PartsOf returns the parts of a journey.
func PartsOf(j *journey.Journey) Parts {
	return Parts{
		Name: short(j.Source) + " " + created(j.ID) + " > " + short(cmp.Or(j.Destination, "?")),
		Path: path(j), Facts: strings.Join(facts(j), ", "), Notes: strings.Join(notes(j), "; "),
	}
}
