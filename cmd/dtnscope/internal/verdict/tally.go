// Package verdict gathers the findings of a capture, and writes them as text,
// JSON Lines or JUnit.
package verdict

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/watch"
)

const (
	// maxGroups bounds the groups. Past it, each rule has one more, for all further peers.
	maxGroups = 4096
	// maxExamples is how many findings of a group are kept.
	maxExamples = 10
)

const conflictText = "some packets contradict each other, and their connections were not judged"

// A Group is the findings of one rule against one peer.
type Group struct {
	Examples []*rules.Finding // the first few
	Count    int
	Mixed    bool // it has several peers, as there were too many to keep apart
}

// First returns the finding that began the group.
func (g *Group) First() *rules.Finding { return g.Examples[0] }

// Peer names whom the group is against.
func (g *Group) Peer() string {
	switch f := g.First(); {
	case g.Mixed:
		return "further peers"
	case f.Node != "":
		return f.Peer.Addr().String() + " (" + f.Node + ")"
	default:
		return f.Peer.String()
	}
}

// Frames lists the frames of the examples.
func (g *Group) Frames() string {
	frames := make([]string, len(g.Examples))
	for i, f := range g.Examples {
		frames[i] = strconv.FormatUint(f.Frame, 10)
	}
	if g.Count > len(frames) {
		frames = append(frames, "...")
	}
	return strings.Join(frames, ", ")
}

type groupKey struct {
	rule *rules.Rule
	peer netip.AddrPort
	node string
	file string
}

// A Tally counts findings. As a watch.Observer it also notes what there was to check.
type Tally struct {
	Groups        []*Group // in the order of their first findings
	Must, Should  int
	Ignored       int
	Records       uint64
	Conflicts     int // connections whose packets contradict each other
	groups        map[groupKey]*Group
	seen          map[string]bool // by the protocol in a rule's ID
	lastSeen      [dissect.UDPCL + 1]string
	unjudgedBytes bool
}

// Add counts a finding, and reports whether it is the first of its group.
func (t *Tally) Add(f *rules.Finding) (first bool) {
	if f.Rule.Level == rules.Must {
		t.Must++
	} else {
		t.Should++
	}
	t.note(dissect.None, f.Rule.Protocol())
	key := groupKey{rule: f.Rule, peer: f.Peer, node: f.Node, file: f.File}
	if f.Node != "" { // a node is the same from whichever port it connects
		key.peer = netip.AddrPortFrom(f.Peer.Addr(), 0)
	}
	mixed := t.groups[key] == nil && len(t.groups) >= maxGroups
	if mixed {
		key = groupKey{rule: f.Rule}
	}
	g := t.groups[key]
	if g == nil {
		if g = (&Group{Mixed: mixed}); t.groups == nil {
			t.groups = map[groupKey]*Group{}
		}
		t.groups[key], t.Groups = g, append(t.Groups, g)
	}
	if g.Count++; len(g.Examples) < maxExamples {
		g.Examples = append(g.Examples, f)
	}
	return g.Count == 1
}

// Record implements watch.Observer.
func (t *Tally) Record(r *dissect.Record, c *watch.Conn) {
	t.Records++
	if c == nil && r.Incomplete && r.Err == nil { // a datagram that was captured in part
		t.unjudgedBytes = true
	}
	if protocol := protocolOf(r); protocol != "" {
		t.note(r.Proto, protocol)
	}
}

// Event implements watch.Observer.
func (t *Tally) Event(e *dissect.Event, c *watch.Conn) {
	if e.Kind == dissect.Conflict {
		t.Conflicts++
	}
	if e.Kind == dissect.Ended {
		for i := range c.Sides {
			t.unjudgedBytes = t.unjudgedBytes || c.Sides[i].Encrypted || c.Sides[i].Lacking()
		}
	}
}

func (t *Tally) note(proto dissect.Proto, protocol string) {
	if t.lastSeen[proto] != protocol {
		if t.seen == nil {
			t.seen = map[string]bool{}
		}
		t.seen[protocol], t.lastSeen[proto] = true, protocol
	}
}

// protocolOf returns the protocol whose rules apply to a record, if any do.
func protocolOf(r *dissect.Record) string {
	switch {
	case r.TCPCL != nil && r.TCPCL.Version == 4:
		return "tcpcl4"
	case r.TCPCL != nil:
		return "tcpcl3"
	case r.Bundle != nil && r.Bundle.Version == 4:
		return "bp4"
	case r.Bundle != nil && r.Bundle.Version == 6:
		return "bp6"
	case r.Bundle != nil:
		return "bp7"
	case r.PRoPHET != nil && r.PRoPHET.Version == 2:
		return "prophet"
	case r.TBRPF != nil:
		return "tbrpf"
	}
	return ""
}

// Fails reports whether the findings so far fail the capture.
func (t *Tally) Fails(strict bool) bool { return t.Must > 0 || strict && t.Should > 0 }

// Summary says in a line what was found.
func (t *Tally) Summary() string {
	text := "no findings"
	if t.Must+t.Should > 0 {
		text = fmt.Sprintf("%s (%d MUST, %d SHOULD)", judge.Count(t.Must+t.Should, "finding"), t.Must, t.Should)
	}
	if text += " in " + judge.Count(t.Records, "message"); t.Ignored > 0 {
		text += fmt.Sprintf(", and %d ignored", t.Ignored)
	}
	if t.Conflicts > 0 {
		text += "; " + conflictText
	} else if t.unjudgedBytes {
		text += "; some traffic is missing or encrypted, and was not judged"
	}
	return text
}
