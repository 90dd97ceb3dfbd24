package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/bundleview"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/journey"
)

const (
	// maxJourneys is the journeys that are shown of each rank.
	maxJourneys  = 60
	maxStory     = 30 // steps of one journey
	maxParts     = 100
	openJourneys = 2
)

// A rank says how much a reader is likely to want a journey.
type rank uint8

const (
	troubled rank = iota
	eventful
	plain
	administrative
)

func rankOf(j *journey.Journey) rank {
	switch {
	case len(j.Hops) > 0 && (len(j.Holes) > 0 || j.Fate < journey.FateSent), j.Fate == journey.FateDeleted, j.Differs, j.Duplicates > 0,
		slices.ContainsFunc(j.Hops, func(h journey.Hop) bool { return h.BadCRC || h.Malformed }):
		return troubled
	case j.Admin:
		return administrative
	case len(j.Hops)+len(j.Reports) > 1:
		return eventful
	}
	return plain
}

// A journeyPicker counts all journeys, and keeps the first of each rank.
type journeyPicker struct {
	kept  [administrative + 1][]journeyView
	fates map[journey.Fate]int
	total int
}

func (k *journeyPicker) add(j *journey.Journey) {
	if k.fates == nil {
		k.fates = map[journey.Fate]int{}
	}
	k.total++
	k.fates[j.Fate]++
	if r := rankOf(j); len(k.kept[r]) < maxJourneys {
		k.kept[r] = append(k.kept[r], viewOfJourney(j, r))
	}
}

type journeyView struct {
	Name, Route, Fate, Class string
	Open                     bool
	Facts, Notes             string
	Cover                    []partView
	Story                    tableView
	skipped                  int
}

// A partView is a stretch of a payload, in thousandths.
type partView struct{ Class, X, Width, Title string }

func viewOfJourney(j *journey.Journey, r rank) journeyView {
	parts := bundleview.PartsOf(j)
	v := journeyView{
		Name: safe(parts.Name), Route: safe(parts.Path), Fate: j.Fate.String(), Notes: safe(parts.Notes),
		Facts: safe(fmt.Sprintf("Version %d, %s. Fate: %s.", j.Version, parts.Facts, bundleview.Fate(j))),
		Story: tableView{Header: []string{"FRAME", "TIME", "STEP"}},
	}
	if r == troubled {
		v.Class = "should"
	} else if j.Fate == journey.FateArrived || j.Fate == journey.FateDelivered {
		v.Class = "good"
	}
	steps := bundleview.Steps(j)
	v.skipped = max(len(steps)-maxStory, 0)
	for i, s := range steps {
		if i == maxStory/2 && v.skipped > 0 {
			v.Story.add("", "", count(v.skipped, "step")+" left out")
		}
		if i < maxStory/2 || i >= maxStory/2+v.skipped {
			v.Story.add(strconv.FormatUint(s.Frame, 10), s.Time.UTC().Format("15:04:05.000000"), s.Text)
		}
	}
	if j.Length > 0 && len(j.Fragments)+len(j.Holes) > 0 {
		v.Cover = cover(j)
	}
	return v
}

func cover(j *journey.Journey) (parts []partView) {
	whole := adu.Range{End: j.Length}
	add := func(class, title string, r adu.Range) {
		r, scale := r.Within(whole), 1000/float64(j.Length)
		width := max(scale*float64(r.Len()), 4) // so that a small hole still shows
		parts = append(parts, partView{
			class, fmt.Sprintf("%.1f", min(scale*float64(r.Start), 1000-width)), fmt.Sprintf("%.1f", width),
			fmt.Sprintf("%s: %d bytes at %d", title, r.Len(), r.Start),
		})
	}
	add("whole", "payload", whole)
	if len(j.Fragments) <= maxParts {
		for _, r := range j.Fragments {
			add("whole", "fragment", r)
		}
	}
	holes := j.Holes
	if len(holes) > maxParts {
		add("hole", "further holes lie within", adu.Range{Start: holes[maxParts].Start, End: holes[len(holes)-1].End})
		holes = holes[:maxParts]
	}
	for _, r := range holes {
		add("hole", "not seen", r)
	}
	return parts
}

func (p *page) journeys(k *journeyPicker, t *journey.Tracker) {
	p.Journeys = slices.Concat(k.kept[:]...)
	var fates []string
	for _, fate := range slices.SortedFunc(maps.Keys(k.fates), func(a, b journey.Fate) int { return cmp.Compare(b, a) }) {
		fates = append(fates, fmt.Sprintf("%d %s", k.fates[fate], fate))
	}
	p.Fates = count(k.total, "journey") + ", by fate as far as the capture shows: " + strings.Join(fates, ", ") +
		". Those that met trouble come first, and administrative records last."
	skipped := 0
	for i := range p.Journeys {
		p.Journeys[i].Open, skipped = i < openJourneys, skipped+p.Journeys[i].skipped
	}
	p.leaveOut(k.total-len(p.Journeys), "further journey", "", "bundles")
	p.leaveOut(skipped, "step", "in the middle of long journeys", "bundles -V")
	if t.Early > 0 {
		p.Notices = append(p.Notices, count(t.Early, "journey")+" had to be closed early, so a bundle that came again counts twice; --max-tracked raises the limit")
	}
	if t.Unreadable > 0 {
		p.Notices = append(p.Notices, "no journey for "+count(t.Unreadable, "bundle")+" whose primary block cannot be read")
	}
}
