package routeview

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
	"github.com/dtnscope/dtnscope/internal/analysis/predict"
	"github.com/dtnscope/dtnscope/internal/analysis/topology"
)

const (
	maxRows     = 200
	recentShown = 8 // values of a series
	listShown   = 6 // addresses in a cell
	clock       = "15:04:05.000000"
)

// TextOptions choose what the tables have.
type TextOptions struct {
	History bool // a row for each point of a series
	All     bool // rows beyond maxRows
}

type page struct {
	*console.Console
	TextOptions
	begun bool
}

// Text prints a table for each kind of result that there is.
func (s *State) Text(c *console.Console, options TextOptions) {
	p := &page{Console: c, TextOptions: options}
	s.warningsText(p)
	s.prophetText(p)
	s.tbrpfText(p)
}

func (p *page) title(text string) {
	if p.begun {
		p.Buffer = append(p.Buffer, '\n')
	}
	p.Buffer, p.begun = append(p.Buffer, text+"\n"...), true
}

// limit returns how many of some rows to print, and the line to follow them.
func (p *page) limit(rows int) (shown int, rest string) {
	if p.All || rows <= maxRows {
		return rows, ""
	}
	return maxRows, fmt.Sprintf("and %d more, which --all prints\n", rows-maxRows)
}

// section prints a table whose columns are named by the words of header.
func section[Row any](p *page, title, header string, rows []Row, cells func(*Row) []string) {
	if len(rows) == 0 {
		return
	}
	shown, rest := p.limit(len(rows))
	lines := make([][]string, shown)
	for i := range lines {
		lines[i] = cells(&rows[i])
	}
	p.title(title)
	p.Buffer = append(table.Append(p.Buffer, strings.Fields(header), lines), rest...)
	p.Appended()
}

func (s *State) warningsText(p *page) {
	warnings := s.Attacks.Warnings
	if len(warnings) == 0 {
		return
	}
	p.title("Warnings: signs of attack, which are not violations")
	shown, rest := p.limit(len(warnings))
	for _, w := range warnings[:shown] {
		p.Buffer = fmt.Appendf(p.Buffer, "%s  %s  RFC 6693 §%s  frames %s\n  evidence: %s\n  innocent: %s\n",
			w.Kind, escape.String(short(w.Suspect)), w.Section, brief(w.Frames, len(w.Frames), number), escape.String(w.Evidence), w.Innocent)
	}
	p.Buffer = append(p.Buffer, rest...)
}

func (s *State) prophetText(p *page) {
	r := &s.PRoPHET
	if p.History {
		historyText(p, r.Series)
	} else {
		section(p, "PRoPHET predictabilities", "ROUTER DESTINATION LATEST FRAME MIN MAX SAMPLES HISTORY", r.Series, seriesCells)
	}
	section(p, "PRoPHET exchanges", "FROM TO VERSION RIBS OFFERED ACCEPTED TRANSFERRED UNASKED", r.Pairs, func(x *predict.Pair) []string {
		return []string{
			short(x.From), short(x.To), number(uint64(x.Version)), number(x.RIBs),
			number(x.Offered), number(x.Accepted), number(x.Transferred), number(x.Unasked),
		}
	})
	section(p, "PRoPHET offers", "FROM TO BUNDLE OFFERED ANSWER TRANSFER", r.Offers, func(o *predict.Offer) []string {
		offered := step("frame", o.Offered)
		if o.Times > 1 {
			offered += fmt.Sprintf(" (%d times)", o.Times)
		}
		return []string{
			short(o.From), short(o.To), bundleName(o.Bundle), offered, step(string(o.Answer)+", frame", o.Answered), step(string(o.Outcome)+", frame", o.Transferred),
		}
	})
	section(p, "PRoPHET acknowledgements", "BUNDLE FIRST_FROM FRAME TIMES", r.Acks, func(a *predict.Ack) []string {
		return []string{bundleName(a.Bundle), short(a.Router), number(a.First.Frame), number(a.Times)}
	})
}

func seriesCells(s *predict.Series) []string {
	latest := predictability(s.Last().P)
	if !s.Current {
		latest = "(" + latest + ")"
	}
	var history []string
	if len(s.Points) > recentShown {
		history = append(history, "...")
	}
	for _, point := range s.Points[max(len(s.Points)-recentShown, 0):] {
		history = append(history, strconv.FormatFloat(point.P, 'f', 2, 64))
	}
	return []string{
		short(s.Router), short(s.Destination), latest, number(s.Last().Frame),
		predictability(s.Min), predictability(s.Max), number(s.Samples), strings.Join(history, " "),
	}
}

func historyText(p *page, all []predict.Series) {
	type row struct {
		series *predict.Series
		point  *predict.Point
	}
	var rows []row
	for i := range all {
		for j := range all[i].Points {
			rows = append(rows, row{&all[i], &all[i].Points[j]})
		}
	}
	section(p, "PRoPHET predictabilities", "ROUTER DESTINATION FRAME TIME P", rows, func(r *row) []string {
		return []string{short(r.series.Router), short(r.series.Destination), number(r.point.Frame), r.point.Time.UTC().Format(clock), predictability(r.point.P)}
	})
}

func step(what string, at encounter.Stamp) string {
	if at.Frame == 0 {
		return "-"
	}
	return what + " " + number(at.Frame)
}

// bundleName writes one as `read` does in an offer.
func bundleName(b encounter.Bundle) string {
	name := fmt.Sprintf("%s>%s@%d.%d", short(b.Source), short(b.Destination), b.Time, b.Sequence)
	if b.Fragment {
		name += "+" + number(b.Offset)
	}
	return name
}

func (s *State) tbrpfText(p *page) {
	r := &s.TBRPF
	section(p, "TBRPF routers at "+table.Time(r.Time), "ROUTER INTERFACES PRIORITY LAST_FRAME NOTE", r.Routers, func(x *topology.Router) []string {
		return []string{routerName(x.ID, x.IPv6), brief(x.Interfaces, listShown, address), optional(x.Priority), number(x.Last.Frame), mark(x.Silent, "silent")}
	})
	section(p, "TBRPF neighbours", "ROUTER INTERFACE NEIGHBOUR ITS_INTERFACE STATUS SINCE FRAME BASIS", r.Neighbors, func(n *topology.Neighbor) []string {
		return []string{
			routerName(n.Router, n.IPv6), cmp.Or(address(n.Interface), "-"), cmp.Or(address(n.Neighbor), "-"), cmp.Or(address(n.NeighborInterface), "-"),
			string(n.Status), n.Since.Time.UTC().Format(clock), number(n.Since.Frame), string(n.Basis) + mark(n.Stale, ", stale"),
		}
	})
	section(p, "TBRPF reported topology", "REPORTER TAIL HEAD METRIC ROLE FRAME NOTE", r.Reports, func(l *topology.Report) []string {
		return []string{
			routerName(l.Reporter, l.IPv6), address(l.Tail), address(l.Head), optional(l.Metric), string(l.Role), number(l.Last.Frame), mark(l.Detached, "detached"),
		}
	})
	section(p, "TBRPF associations", "ROUTER KIND ADDRESS FRAME REPORTERS", r.Associations, func(a *topology.Association) []string {
		return []string{address(a.Router), string(a.Kind), a.Address(), number(a.Last.Frame), brief(a.Reporters, listShown, address)}
	})
}

// optional shows a number that is negative if it is not known.
func optional(n int) string {
	if n < 0 {
		return "-"
	}
	return strconv.Itoa(n)
}

func mark(set bool, text string) string {
	if set {
		return text
	}
	return ""
}
