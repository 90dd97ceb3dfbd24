// Package judge is how observers raise findings.
package judge

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// A Place is a packet, and the peer to blame for it. It may be kept.
type Place struct {
	Frame       uint64
	Time        time.Time
	Connection  uint64
	Peer, Other netip.AddrPort
	Node        string
}

// Sender blames the sender of a record.
func Sender(r *dissect.Record, c *watch.Conn) Place {
	if c == nil {
		return Place{Frame: r.Frame, Time: r.Time, Peer: r.Src, Other: r.Dst}
	}
	return Side(c, r.Side, r.Frame, r.Time)
}

// Side blames one side of a connection.
func Side(c *watch.Conn, side dissect.Side, frame uint64, at time.Time) Place {
	s := &c.Sides[side]
	return Place{Frame: frame, Time: at, Connection: c.Number, Peer: s.Addr, Other: c.Sides[side.Other()].Addr, Node: s.Node}
}

// A Judge turns what observers see into findings.
type Judge struct {
	// Found gets each finding, and may keep it.
	Found func(*rules.Finding)
	// Warn, unless nil, hears that a limit has left something unjudged.
	Warn func(string)

	warned map[string]bool
}

// Raise reports a breach. Seen says what the peer did, from a verb in the past
// tense on, and expected completes the words "; expected".
func (j *Judge) Raise(at Place, id rules.ID, seen, expected string, related ...uint64) {
	rule := rules.Find(id)
	if rule == nil {
		panic("no rule is called " + id) // TestObserversAndCatalogueAgree rules it out
	}
	j.Found(&rules.Finding{
		Rule: rule, Frame: at.Frame, Time: at.Time, Related: append([]uint64(nil), related...),
		Peer: at.Peer, Node: at.Node, Other: at.Other, Connection: at.Connection, Seen: seen, Expected: expected,
	})
}

// Forgot tells the user, once for each text, what a bound on memory has left unjudged.
func (j *Judge) Forgot(text string) {
	if j.Warn == nil || j.warned[text] {
		return
	}
	if j.warned == nil {
		j.warned = map[string]bool{}
	}
	j.warned[text] = true
	j.Warn(text)
}

// Faults returns the faults in the Err of a record.
func Faults(err error) (faults []*wire.Error) {
	switch e := err.(type) { //nolint:errorlint // it walks the tree itself, to find them all
	case *wire.Error:
		return []*wire.Error{e}
	case interface{ Unwrap() []error }:
		for _, inner := range e.Unwrap() {
			faults = append(faults, Faults(inner)...)
		}
	}
	return faults
}

// Quote returns text from the wire for a message: in quotes, and cut if it is long.
func Quote[T string | []byte](text T) string {
	const most = 120
	if len(text) > most {
		return fmt.Sprintf(`"%s..." (%d bytes)`, text[:most], len(text))
	}
	return `"` + string(text) + `"`
}

// Count returns "1 byte" or "2 bytes".
func Count[T int | int64 | uint64](n T, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Bundle names a bundle by its creation timestamp and its source, which is as Quote returns it.
func Bundle(created, sequence uint64, source string) string {
	return fmt.Sprintf("bundle %d.%d of %s", created, sequence, source)
}
