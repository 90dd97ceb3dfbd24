package report

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/sessionview"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/analysis/session"
)

const (
	// maxSessions is the sessions with findings that are shown, and also those without.
	maxSessions = 40
	// openDiagrams is how many are unfolded when the page opens.
	openDiagrams = 2
)

type drawnSession struct {
	*session.Session
	diagram *diagram
}

// A sessionPicker keeps the first sessions to end, with findings and without.
type sessionPicker struct {
	marked, plain []drawnSession
	total         int
}

func (k *sessionPicker) add(s *session.Session, d *diagram) {
	k.total++
	switch {
	case d == nil:
	case d.marks > 0 && len(k.marked) < maxSessions:
		k.marked = append(k.marked, drawnSession{s, d})
	case len(k.plain) < maxSessions:
		k.plain = append(k.plain, drawnSession{s, d})
	}
}

func (k *sessionPicker) drawn() map[uint64]bool {
	numbers := map[uint64]bool{}
	for _, s := range slices.Concat(k.marked, k.plain) {
		numbers[s.Number] = true
	}
	return numbers
}

type diagramView struct {
	Number              uint64
	Title, Marks, Class string
	Open                bool
	Client, Server      string
	Peers               tableView
	Steps               []stepView
}

func (p *page) sessions(k *sessionPicker) {
	list := slices.Concat(k.marked, k.plain)
	slices.SortFunc(list, func(a, b drawnSession) int { return cmp.Compare(a.Number, b.Number) })
	p.Sessions.Header = sessionview.Header
	opened, skipped := 0, 0
	for _, s := range list {
		p.Sessions.add(sessionview.Row(s.Session)...)
		name := func(side dissect.Side) string {
			return safe(strings.TrimSpace(s.Peers[side].Node + " " + s.Peers[side].Addr.String()))
		}
		v := diagramView{
			Number: s.Number, Client: name(dissect.Client), Server: name(dissect.Server),
			Peers: tableView{Header: sessionview.PeerHeader}, Steps: s.diagram.view(s.Began),
		}
		v.Title = sessionview.Protocol(s.Session) + ", " + v.Client + " to " + v.Server
		v.Peers.add(sessionview.PeerRow(s.Session, dissect.Client)...)
		v.Peers.add(sessionview.PeerRow(s.Session, dissect.Server)...)
		if s.diagram.marks > 0 {
			v.Marks, v.Class = count(s.diagram.marks, "finding"), s.diagram.worst.String()
		}
		if s.diagram.marks > maxMarks {
			v.Marks += ", the first " + strconv.Itoa(maxMarks) + " drawn"
		}
		if v.Open = opened < openDiagrams && (s.diagram.marks > 0 || len(k.marked) == 0); v.Open {
			opened++
		}
		for _, step := range s.diagram.kept {
			if step.class == "skip" || step.class == "run" {
				skipped += step.count
			}
		}
		p.Diagrams = append(p.Diagrams, v)
	}
	p.leaveOut(k.total-len(list), "further session", "", "sessions")
	p.leaveOut(skipped, "message", "in the middle of long sessions and transfers", "read -Y 'connection == N'")
}
