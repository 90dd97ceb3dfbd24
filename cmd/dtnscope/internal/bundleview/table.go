// Package bundleview writes the journeys of bundles, and the files that were
// extracted from them, as text and as JSON Lines.
package bundleview

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/journey"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// A table stays narrow by cutting endpoint IDs and lists to these lengths.
const (
	maxCell   = 48
	maxListed = 4
)

// Header names the columns of Row.
var Header = []string{"FRAME", "SOURCE", "CREATED", "DESTINATION", "BYTES", "PATH", "TRANSFERS", "FATE", "NOTES"}

// AppendTable appends rows that Row has made.
func AppendTable(dst []byte, rows [][]string) []byte { return table.Append(dst, Header, rows) }

// Row sums up a journey. It holds text from the wire, unescaped.
func Row(j *journey.Journey) []string {
	length := ""
	if j.HasLength {
		length = strconv.FormatUint(j.Length, 10)
	}
	row := []string{
		strconv.FormatUint(j.First.Frame, 10), short(j.Source), created(j.ID), short(j.Destination), length,
		path(j), transfers(j), fate(j, short),
	}
	for i := range row {
		row[i] = cmp.Or(row[i], "-")
	}
	return append(row, strings.Join(notes(j), "; "))
}

func short(uri string) string {
	if len(uri) > maxCell {
		return uri[:maxCell-3] + "..."
	}
	return uri
}

func created(id adu.ID) string { return fmt.Sprintf("%d.%d", id.Created.Time, id.Created.Sequence) }

// path joins the distinct hops into chains.
func path(j *journey.Journey) string {
	var (
		text  strings.Builder
		edges [][2]string
	)
	for i := range j.Hops {
		edge := [2]string{j.Hops[i].From.Name(), j.Hops[i].To.Name()}
		switch n := len(edges); {
		case slices.Contains(edges, edge):
			continue
		case n == maxListed:
			return text.String() + ", ..."
		case n == 0:
			text.WriteString(short(edge[0]))
		case edges[n-1][1] != edge[0]:
			text.WriteString(", " + short(edge[0]))
		}
		text.WriteString(" > " + short(edge[1]))
		edges = append(edges, edge)
	}
	return text.String()
}

func outcome(h *journey.Hop) string {
	if h.Presumed && (h.Outcome == journey.Acknowledged || h.Outcome == journey.Refused) {
		return "presumably " + h.Outcome.String()
	}
	return h.Outcome.String()
}

func transfers(j *journey.Journey) string {
	var words []string
	counts := map[string]int{}
	for i := range j.Hops {
		word := outcome(&j.Hops[i])
		if counts[word]++; counts[word] == 1 {
			words = append(words, word)
		}
	}
	for i, word := range words {
		words[i] = strconv.Itoa(counts[word]) + " " + word
	}
	return strings.Join(words, ", ")
}

// Fate returns a phrase such as "deleted at ipn:2.0 (lifetime expired)". It holds text from the wire, unescaped.
func Fate(j *journey.Journey) string { return fate(j, func(uri string) string { return uri }) }

func fate(j *journey.Journey, cut func(string) string) string {
	text := j.Fate.String()
	switch {
	case j.FateNode == "":
	case j.Fate == journey.FateRefused || j.Fate == journey.FateReceived:
		text += " by " + cut(j.FateNode)
	default:
		text += " at " + cut(j.FateNode)
	}
	return text + because(j.FateReason)
}

func because(reason string) string {
	if reason == "" || reason == "no additional information" {
		return ""
	}
	return " (" + reason + ")"
}

// words are those of a list that apply.
type words []string

func (w *words) add(applies bool, word string) {
	if applies {
		*w = append(*w, word)
	}
}

func notes(j *journey.Journey) (w words) {
	w.add(j.Anonymous, "anonymous")
	w.add(len(j.Hops) == 0, "not captured")
	if j.About != nil {
		w.add(true, "says "+strings.Join(j.About.Words(), ",")+" of "+short(j.About.Subject.Source)+" "+created(j.About.Subject))
	}
	w.add(j.Admin && j.About == nil, "administrative record")
	w.add(len(j.Fragments) > 0, judge.Count(len(j.Fragments), "fragment"))
	w.add(len(j.Holes) > 0, "lacks "+ranges(j.Holes, maxListed))
	w.add(j.Duplicates > 0, judge.Count(j.Duplicates, "duplicate"))
	w.add(j.Differs, "copies differ")
	w.add(slices.ContainsFunc(j.Hops, func(h journey.Hop) bool { return h.BadCRC }), "bad CRC")
	w.add(slices.ContainsFunc(j.Hops, func(h journey.Hop) bool { return h.Malformed }), "malformed")
	w.add(slices.ContainsFunc(j.Hops, func(h journey.Hop) bool { return h.Doubtful }), "doubtful")
	if n := len(j.Handovers); n > 0 {
		w.add(true, "custody to "+short(j.Handovers[n-1].To))
	}
	signals := 0
	for i := range j.Reports {
		if j.Reports[i].Signal {
			signals++
		}
	}
	w.add(signals > 0, judge.Count(signals, "custody signal"))
	w.add(len(j.Reports) > signals, judge.Count(len(j.Reports)-signals, "report"))
	w.add(j.Early, "written early")
	return w
}

// span names the first and the last byte of a range.
func span(r adu.Range) string {
	switch r.Len() {
	case 0:
		return fmt.Sprintf("none at %d", r.Start)
	case 1:
		return strconv.FormatUint(r.Start, 10)
	}
	return fmt.Sprintf("%d-%d", r.Start, r.End-1)
}

func ranges(list []adu.Range, most int) string {
	var parts []string
	for _, r := range list[:min(len(list), most)] {
		parts = append(parts, span(r))
	}
	if len(list) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(parts, ", "), len(list)-most)
	}
	return strings.Join(parts, ", ")
}
