package bundleview

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/journey"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// A Step is one thing that happened to a bundle. Its Text holds text from the wire, unescaped.
type Step struct {
	journey.Moment
	Text string
}

// Steps returns the hops, reports and hand-overs of a journey, in the order of the capture.
func Steps(j *journey.Journey) (steps []Step) {
	for i := range j.Hops {
		steps = append(steps, Step{j.Hops[i].Start, describeHop(&j.Hops[i])})
	}
	for i := range j.Reports {
		steps = append(steps, Step{j.Reports[i].Seen, describeReport(&j.Reports[i])})
	}
	for _, h := range j.Handovers {
		steps = append(steps, Step{h.Seen, fmt.Sprintf("custody passes from %s to %s, by the %s", cmp.Or(h.From, "an unknown node"), h.To, h.Evidence)})
	}
	slices.SortStableFunc(steps, func(a, b Step) int { return cmp.Compare(a.Frame, b.Frame) })
	return steps
}

// AppendStory appends all that is known of a journey, and an empty line.
func AppendStory(dst []byte, j *journey.Journey) []byte {
	line := func(label string, parts ...string) {
		dst = append(escape.Text(append(dst, label...), []byte(strings.Join(parts, ""))), '\n')
	}
	line("", fmt.Sprintf("v%d ", j.Version), j.Source, " ", created(j.ID), " > ", cmp.Or(j.Destination, "?"))
	if facts := facts(j); len(facts) > 0 {
		line("  ", strings.Join(facts, ", "))
	}
	if a := j.About; a != nil {
		line("  says of ", a.Subject.Source, " ", created(a.Subject), ": ", statement(&a.Statement))
	}
	for _, s := range Steps(j) {
		line(fmt.Sprintf("  %6d  %s  ", s.Frame, s.Time.UTC().Format("15:04:05.000000")), s.Text)
	}
	if len(j.Fragments) > 0 || len(j.Holes) > 0 {
		text := fmt.Sprintf("%d of %s", j.Length-adu.Sum(j.Holes), judge.Count(j.Length, "byte"))
		if len(j.Holes) > 0 {
			text += "; lacks " + ranges(j.Holes, len(j.Holes))
		}
		line("  covered: ", text)
	}
	line("  fate: ", Fate(j))
	return append(dst, '\n')
}

func facts(j *journey.Journey) (w words) {
	w.add(len(j.Hops) == 0, "not captured")
	w.add(j.Anonymous, "anonymous")
	w.add(j.HasLength, judge.Count(j.Length, "byte"))
	if utc, ok := bundle.UTC(j.Version, j.Created.Time); ok {
		w.add(true, "created "+utc.Format(time.RFC3339Nano))
	}
	unit := " s"
	if j.Version == 7 {
		unit = " ms"
	}
	w.add(len(j.Hops) > 0, fmt.Sprint("lifetime ", j.Lifetime, unit))
	w.add(j.Custodial, "custody requested")
	w.add(j.Admin, "administrative record")
	w.add(j.Early, "written early")
	return w
}

func describeHop(h *journey.Hop) string {
	text := h.From.Name() + " > " + h.To.Name() + "  "
	if h.Fragment {
		text += "fragment " + span(h.Payload) + ", "
	}
	text += outcome(h) + because(h.Reason)
	if h.Answered.Frame != 0 {
		text += fmt.Sprintf(" in frame %d", h.Answered.Frame)
	}
	var w words
	w.add(h.Carried < h.Payload.Len(), fmt.Sprintf("%d of %d payload bytes seen", h.Carried, h.Payload.Len()))
	w.add(h.Acked > 0 && h.Outcome != journey.Acknowledged && !h.Presumed, fmt.Sprintf("%d of the transfer's %d acknowledged", h.Acked, h.Size))
	w.add(h.Custodian != "", "custodian "+h.Custodian)
	text = strings.Join(append([]string{text}, w...), ", ")

	w = nil
	w.add(h.Duplicate, "duplicate")
	w.add(h.Differs, "differs")
	w.add(h.BadCRC, "bad CRC")
	w.add(h.Malformed, "malformed")
	w.add(h.Gaps, "captured in part")
	w.add(h.Doubtful, "doubtful")
	return text + w.bracketed()
}

func (w words) bracketed() string {
	if len(w) == 0 {
		return ""
	}
	return " [" + strings.Join(w, ", ") + "]"
}

func statement(s *journey.Statement) string {
	text := strings.ReplaceAll(cmp.Or(strings.Join(s.Words(), ", "), "nothing"), "_", " ") + because(s.Reason)
	if s.ForFragment {
		text += " for fragment " + span(s.Fragment)
	}
	return text
}

func describeReport(r *journey.Report) string {
	verb := " reports "
	if r.Signal {
		verb = " signals "
	}
	var w words
	w.add(r.Copies > 1, fmt.Sprintf("seen %d times", r.Copies))
	w.add(r.Doubtful, "doubtful")
	return r.From + verb + "to " + r.To + ": " + statement(&r.Statement) + w.bracketed()
}
