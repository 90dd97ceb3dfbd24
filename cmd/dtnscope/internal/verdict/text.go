package verdict

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

// Level returns "MUST" or "SHOULD".
func Level(r *rules.Rule) string { return strings.ToUpper(r.Level.String()) }

// Cite returns the specification and the section of a rule.
func Cite(r *rules.Rule) string { return r.Spec + " §" + r.Section }

// Label returns the level, the citation and the ID of a rule.
func Label(r *rules.Rule, color bool) string {
	level := Level(r)
	if color {
		level = [...]string{rules.Should: "\x1b[33m", rules.Must: "\x1b[31m"}[r.Level] + level + "\x1b[0m"
	}
	return level + "  " + Cite(r) + "  " + string(r.ID)
}

// Place returns the file, the frame and the peer of a finding, escaped.
func Place(f *rules.Finding) string {
	place := fmt.Sprintf("frame %d  %s", f.Frame, f.Peer)
	if f.File != "" {
		place = escape.String(f.File) + "  " + place
	}
	if f.Node != "" {
		place += " (" + escape.String(f.Node) + ")"
	}
	return place
}

// Explain returns the message of a finding with the other frames that bear on it, escaped.
func Explain(f *rules.Finding) string {
	text := escape.String(f.Message())
	if others := slices.DeleteFunc(slices.Clone(f.Related), func(frame uint64) bool { return frame == 0 || frame == f.Frame }); len(others) > 0 {
		text += " (see " + Frames(others) + ")"
	}
	return text
}

// Frames returns "frame 4" or "frames 4, 7".
func Frames(frames []uint64) string {
	numbers := make([]string, len(frames))
	for i, frame := range frames {
		numbers[i] = strconv.FormatUint(frame, 10)
	}
	if len(frames) == 1 {
		return "frame " + numbers[0]
	}
	return "frames " + strings.Join(numbers, ", ")
}

// AppendText appends a finding as two lines.
func AppendText(dst []byte, f *rules.Finding, color bool) []byte {
	if f.Frame != 0 {
		dst = append(append(dst, Place(f)...), "  "...)
	}
	return fmt.Appendf(dst, "%s\n  %s\n", Label(f.Rule, color), Explain(f))
}

// AppendRepeats appends a table of the groups that have more than their first finding, if there are any.
func (t *Tally) AppendRepeats(dst []byte) []byte {
	var rows [][]string
	for _, g := range t.Groups {
		if g.Count > 1 {
			frames := g.Frames()
			if file := g.First().File; file != "" && !g.Mixed {
				frames += " of " + file
			}
			rows = append(rows, []string{strconv.Itoa(g.Count), string(g.First().Rule.ID), g.Peer(), frames})
		}
	}
	if len(rows) == 0 {
		return dst
	}
	dst = append(dst, "\nThese came more than once; --all prints each:\n"...)
	return table.Append(dst, []string{"TIMES", "RULE", "PEER", "FRAMES"}, rows)
}
