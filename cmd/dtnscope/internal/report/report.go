// Package report writes all that is known of a capture as one HTML page, which
// has no script and loads nothing. Its size does not follow the capture's.
package report

import (
	_ "embed" // for the template and the style sheet
	"fmt"
	"html/template"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/sessionview"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/verdict"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/analysis/attack"
	"github.com/dtnscope/dtnscope/internal/analysis/journey"
	"github.com/dtnscope/dtnscope/internal/analysis/predict"
	"github.com/dtnscope/dtnscope/internal/analysis/session"
	"github.com/dtnscope/dtnscope/internal/analysis/topology"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

var (
	//go:embed page.html
	pageTemplate string
	//go:embed style.css
	styleSheet string
)

const (
	// DefaultTracked is the bytes held for journeys unless the user says otherwise.
	DefaultTracked = 32 << 20
	maxNotices     = 100
	maxText        = 600 // of anything that may quote the wire
)

// A Builder gathers a page.
type Builder struct {
	first, last time.Time
	notices     []string
	moreNotices int

	sequences sequences
	sessions  sessionPicker
	journeys  journeyPicker
	tracker   *journey.Tracker
	prophet   *predict.Observer
	tbrpf     *topology.Observer
	attacks   *attack.Observer
}

// New returns a builder that holds up to tracked bytes for journeys.
func New(tracked int) *Builder {
	b := &Builder{
		sequences: sequences{open: map[uint64]*drawing{}},
		prophet:   predict.New(), tbrpf: topology.New(topology.DefaultTimers()), attacks: attack.New(),
	}
	b.tracker = journey.New(tracked, b.journeys.add)
	return b
}

// Observers returns the builder's observers around those that check, so that a
// diagram has a message before its findings, and those before it is closed.
func (b *Builder) Observers(checkers []watch.Observer) []watch.Observer {
	sessions := session.New(func(s *session.Session) { b.sessions.add(s, b.sequences.finish(s.Number)) })
	return slices.Concat([]watch.Observer{b, &b.sequences}, checkers, []watch.Observer{sessions, b.tracker, b.prophet, b.tbrpf, b.attacks})
}

// Record implements watch.Observer.
func (b *Builder) Record(r *dissect.Record, _ *watch.Conn) {
	if b.first.IsZero() {
		b.first = r.Time
	}
	b.first, b.last = earlier(b.first, r.Time), later(b.last, r.Time)
}

// Event implements watch.Observer.
func (*Builder) Event(*dissect.Event, *watch.Conn) {}

// Found marks a finding in the diagram of its session.
func (b *Builder) Found(f *rules.Finding) { b.sequences.found(f) }

// Notice takes a warning about the capture, which has been escaped for a terminal.
func (b *Builder) Notice(text string) {
	if len(b.notices) < maxNotices {
		b.notices = append(b.notices, strings.TrimPrefix(text, "warning: "))
	} else {
		b.moreNotices++
	}
}

// A page is what the template reads. Text from the wire has been through safe.
type page struct {
	Style                template.CSS
	Title, Span          string
	Verdict, Class       string
	Findings             []findingView
	Warnings             []warningView
	Sessions             tableView
	Diagrams             []diagramView
	Fates                string
	Journeys             []journeyView
	PlotStart            string
	Plots                []plotView
	Graphs               []graphView
	Offers, Associations tableView
	Notices              []string
	LeftOut              []omission
}

type omission struct{ What, Command string }

// leaveOut notes that n of something are not shown, and the command that has them.
func (p *page) leaveOut(n int, noun, rest, command string) {
	if n > 0 {
		p.LeftOut = append(p.LeftOut, omission{strings.TrimSpace(count(n, noun) + " " + rest), command})
	}
}

type tableView struct {
	Header []string
	Rows   [][]string
}

func (t *tableView) add(cells ...string) {
	for i := range cells {
		cells[i] = safe(cells[i])
	}
	t.Rows = append(t.Rows, cells)
}

// Write writes the page, once the input has ended.
func (b *Builder) Write(w io.Writer, title string, tally *verdict.Tally) error {
	t, err := template.New("page").Parse(pageTemplate)
	if err != nil {
		return err
	}
	p := &page{Style: template.CSS(styleSheet), Title: safe(title), Span: "The capture has no message of these protocols.", Notices: b.notices}
	if tally.Records > 0 {
		p.Span = fmt.Sprintf("From %s, for %s", stamp(b.first), sessionview.Duration(b.last.Sub(b.first)))
	}
	drawn := b.sessions.drawn()
	p.findings(tally, drawn)
	p.warnings(b.attacks.Result())
	p.sessions(&b.sessions)
	b.tracker.Flush()
	p.journeys(&b.journeys, b.tracker)
	p.prophet(b.prophet.Result())
	p.tbrpf(b.tbrpf.Result(b.last))
	p.leaveOut(b.moreNotices, "further warning", "about the capture", "read --all-warnings")
	return t.Execute(w, p)
}

// safe makes text from the wire fit for the page. The template escapes markup,
// but not the characters that hide or reverse the text around them.
func safe(text string) string {
	if len(text) > maxText {
		text = text[:maxText] + "..."
	}
	return escape.String(text)
}

func count(n int, noun string) string { return judge.Count(n, noun) }

func stamp(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05.000 UTC") }

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}
