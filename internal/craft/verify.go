package craft

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// A Breach is a MUST that a message breaks, or with no Rule, a fault in its format.
type Breach struct {
	Line int
	Rule *rules.Rule
	Text string
}

func (b Breach) String() string {
	if b.Rule == nil {
		return fmt.Sprintf("line %d: the message is malformed: %s", b.Line, b.Text)
	}
	return fmt.Sprintf("line %d: the message breaks %s (%s §%s): %s", b.Line, b.Rule.ID, b.Rule.Spec, b.Rule.Section, b.Text)
}

// A Refusal is the breaches that nobody asked for, one for each rule.
type Refusal struct{ Breaches []Breach }

func (r *Refusal) Error() string {
	lines := make([]string, len(r.Breaches))
	for i, b := range r.Breaches {
		lines[i] = b.String()
	}
	return strings.Join(lines, "\n")
}

// verify refuses the breaches that are there both with and without the faults that were asked for.
func (b *builder) verify(values []*value, result *Result) error {
	allowed, all, malformed := b.allowances()
	if b.err != nil {
		return b.err
	}
	if all || !slices.ContainsFunc(b.messages, func(m *message) bool { return m.edited }) {
		return nil
	}
	found := result.breaches()
	if result.clean = len(found) == 0 && !b.asked; len(found) > 0 && b.asked {
		again := newBuilder(b.Options)
		again.faultless = true
		var unasked []Breach
		if faultless := again.build(values); again.err == nil {
			unasked = faultless.breaches()
		}
		found = slices.DeleteFunc(unasked, func(x Breach) bool {
			return !slices.ContainsFunc(found, func(y Breach) bool { return x.Rule == y.Rule })
		})
	}
	found = slices.DeleteFunc(found, func(x Breach) bool { return x.Rule == nil && malformed || x.Rule != nil && allowed[x.Rule.ID] })
	if len(found) > 0 {
		return &Refusal{found}
	}
	return nil
}

// allowances returns the rules that may be broken: those that are named, and those
// that a decoded message broke before it was edited.
func (b *builder) allowances() (allowed map[rules.ID]bool, all, malformed bool) {
	allowed, all = map[rules.ID]bool{}, b.Invalid
	for _, id := range b.Allow {
		allowed[id] = true
	}
	for _, m := range b.messages {
		for _, r := range m.records {
			all, malformed = r.top.peek("invalid").bool() || all, r.top.peek("error").given() || malformed
			for _, item := range r.top.peek("allow").list(maxEdits) {
				id := rules.ID(item.string(""))
				if allowed[id] = true; rules.Find(id) == nil {
					item.fail("there is no rule %s; `dtnscope rules` lists them", item.shown())
				}
			}
			if findings := r.top.peek("findings"); findings.given() {
				for _, f := range findings.items {
					if id := f.member("rule"); id != nil {
						allowed[rules.ID(id.text)] = true
					}
				}
			}
		}
	}
	return allowed, all, malformed
}

// allows reports whether the options or the record itself let a rule be broken.
func (r *record) allows(id rules.ID) bool {
	return r.Invalid || r.top.peek("invalid").bool() || slices.Contains(r.Allow, id) ||
		slices.ContainsFunc(r.top.peek("allow").list(maxEdits), func(n node) bool { return n.text == string(id) })
}

// An inspection collects the first breach of each rule.
type inspection struct {
	line   int
	found  []Breach
	faults []Breach
}

func (in *inspection) observers(lineOf func(*rules.Finding) int) []watch.Observer {
	return check.Observers(&judge.Judge{Found: func(f *rules.Finding) {
		if f.Rule.Level == rules.Must && !slices.ContainsFunc(in.found, func(b Breach) bool { return b.Rule == f.Rule }) {
			in.found = append(in.found, Breach{lineOf(f), f.Rule, f.Message()})
		}
	}})
}

// decode checks one datagram, or what one side of a connection sends.
func (in *inspection) decode(messages []Message) {
	w := watch.New(in.observers(func(*rules.Finding) int { return in.line })...)
	var data []byte
	for _, m := range messages {
		data = append(data, m.Bytes...)
	}
	in.line = messages[0].Line
	format, next := messages[0].Format, 0
	limit := len(data) + 1<<20
	limits := dissect.Limits{Bundle: limit, Control: limit}
	_ = dissect.Decode(data, format, dissect.Options{Limits: limits, OnEvent: w.Event}, func(r *dissect.Record) { // the format is one of its own
		if isStream(FormatOf(r)) && !Continues(r) && next < len(messages) {
			in.line, next = messages[next].Line, next+1
		}
		if r.Err != nil && in.faults == nil {
			in.faults = []Breach{{Line: in.line, Text: strings.ReplaceAll(r.Err.Error(), "\n", "; ")}}
		}
		w.Record(r)
	})
}

// replay checks messages as a capture shows them.
func (in *inspection) replay(messages []Message) {
	w, err := wrap(messages, false)
	if err != nil {
		return // a datagram that is too long for a capture is judged by decode alone
	}
	lineOf := func(f *rules.Finding) int { return w.lines[min(max(int(f.Frame), 1), len(w.lines))-1] }
	_ = watch.Run(synth.Source(w.Packets), dissect.Options{}, in.observers(lineOf)...) // packets in memory cannot fail
}

// breaches judges each direction alone, and both together where the input has the
// start of both. A message that is taken out of its conversation breaks no rule by that.
func (r *Result) breaches() []Breach {
	var in inspection
	streams := map[connection]*[2][]Message{}
	var order []connection
	for _, m := range r.Messages {
		if !isStream(m.Format) {
			in.decode([]Message{m})
			continue
		}
		key, side := m.connection()
		if streams[key] == nil {
			streams[key], order = &[2][]Message{}, append(order, key)
		}
		streams[key][side] = append(streams[key][side], m)
	}
	whole := map[connection]bool{}
	for _, key := range order {
		whole[key] = true
		for _, side := range streams[key] {
			if whole[key] = whole[key] && len(side) > 0 && side[0].opens(); len(side) > 0 {
				in.decode(side)
			}
		}
	}
	in.replay(slices.DeleteFunc(slices.Clone(r.Messages), func(m Message) bool {
		key, _ := m.connection()
		return !whole[key]
	}))
	if len(in.found) == 0 {
		return in.faults
	}
	return in.found
}
