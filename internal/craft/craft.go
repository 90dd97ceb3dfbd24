// Package craft builds messages from JSON: the records of decode and read, or
// short ones written by hand. What it builds is valid, unless a fault is asked for.
package craft

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// Options apply to all records of an input.
type Options struct {
	// Now is the creation time of a bundle that names none, and the time of its packet.
	Now time.Time
	// Fill puts zeros in place of a payload that a record counts but lacks.
	Fill bool

	// Edits apply to each message that has their field, and Truncate and Append to the last one.
	Edits    []Edit
	Truncate *int // the bytes to keep, or if negative, to cut off
	Append   []byte
	// Record, unless 0, confines those three to the message of one record, counted from 1.
	Record int

	// Allow is the rules that may be broken. Invalid allows all, and so skips the checks.
	Allow   []rules.ID
	Invalid bool

	// Nearest, unless nil, finds what a mistyped name was meant to be.
	Nearest func(name string, choices []string) (string, bool)
}

// A Message is what one side sends at once: a TCPCL or PRoPHET message with all
// that it carries, a bundle, or a TBRPF packet.
type Message struct {
	Format   dissect.Format
	Bytes    []byte
	Line     int // of its first record
	Time     time.Time
	Src, Dst netip.AddrPort
	// Connection tells apart those with the same addresses.
	Connection uint64

	number        int        // of its first record
	kind          tcpcl.Type // Unknown in other protocols
	captured, cut bool       // it comes from a capture; that had only its start
}

// A Result is the messages of an input, in order.
type Result struct {
	Messages []Message
	// Warnings say where the result may not be what the input suggests.
	Warnings []string

	clean bool // it was checked, and breaks no rule
}

// An Error is a mistake in the input.
type Error struct {
	Line   int
	Path   string // of the key, if it is about one
	Reason string
}

func (e *Error) Error() string { return e.place() + ": " + e.Reason }

func (e *Error) place() string {
	if e.Path == "" {
		return fmt.Sprintf("line %d", e.Line)
	}
	return fmt.Sprintf("line %d: %s", e.Line, e.Path)
}

// Build reads JSON in UTF-8. If the messages break a MUST that neither the input
// nor the options ask for, the error is a *Refusal.
func Build(input []byte, options Options) (*Result, error) {
	values, err := parse(input)
	switch {
	case err != nil:
		return nil, err
	case len(values) == 0:
		return nil, errors.New("there is no record in the input")
	case options.Record < 0 || options.Record > len(values):
		return nil, fmt.Errorf("there is no record %d: the input has %d", options.Record, len(values))
	}
	b := newBuilder(options)
	result := b.build(values)
	if b.err != nil {
		return nil, b.err
	}
	if err := b.verify(values, result); err != nil {
		return nil, err
	}
	return result, nil
}

// maxWarnings bounds Result.Warnings.
const maxWarnings = 20

// A builder holds what the records of one input share.
type builder struct {
	Options
	faultless bool // leave out the faults that were asked for, to see which others remain

	err      error
	warnings []string
	filled   uint64
	asked    bool // for a fault

	messages []*message
	flows    map[route]*flow
	names    stringIDs
	sequence uint64 // of the next bundle that names no timestamp
	version  uint64 // of the latest TCPCL message

	// By Options.Edits: whether a message had the field, and if not, why.
	matched   []bool
	unmatched []string
}

func newBuilder(options Options) *builder {
	n := len(options.Edits)
	return &builder{Options: options, flows: map[route]*flow{}, version: 4, matched: make([]bool, n), unmatched: make([]string, n)}
}

func (b *builder) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

func (b *builder) warn(text string) {
	switch {
	case len(b.warnings) > maxWarnings || slices.Contains(b.warnings, text):
	case len(b.warnings) == maxWarnings:
		b.warnings = append(b.warnings, "further warnings are left out")
	default:
		b.warnings = append(b.warnings, text)
	}
}

func (b *builder) build(values []*value) *Result {
	b.group(values)
	for _, m := range b.messages {
		if b.err == nil {
			m.read()
		}
	}
	if b.err != nil {
		return nil
	}
	b.aimEdits()
	b.aimEnding()
	// What is carried comes after its carrier, and must be encoded before it.
	for _, m := range slices.Backward(b.messages) {
		if m.carried && b.err == nil {
			m.finish()
		}
	}
	result, at := &Result{}, b.Now
	for _, m := range b.messages {
		if !m.carried && b.err == nil {
			m.finish()
			result.Messages = append(result.Messages, m.export(at))
			at = result.Messages[len(result.Messages)-1].Time.Add(time.Millisecond)
		}
	}
	b.requireMatches()
	result.Warnings = b.warnings
	return result
}

// export gives a message without a time or addresses its defaults.
func (m *message) export(at time.Time) Message {
	r := m.records[0]
	out := Message{
		Format: m.format, Bytes: m.onWire(), Line: r.top.line, Time: r.time, Src: r.src, Dst: r.dst, Connection: r.connection, number: r.number,
	}
	out.captured, out.cut = r.top.peek("frame").given(), m.codec == nil && r.body.peek("incomplete").bool()
	if out.Time.IsZero() {
		out.Time = at
	}
	if !out.Src.IsValid() {
		out.Src, out.Dst = defaultRoute(m.format, r.server)
	}
	if c, ok := m.codec.(*tcpclCodec); ok {
		out.kind = c.Type
	}
	return out
}

// Raw returns the messages as one run of bytes, if that can be read again.
func (r *Result) Raw() ([]byte, error) {
	var data []byte
	first := r.Messages[0]
	for i, m := range r.Messages {
		why := ""
		switch {
		case i == 0:
		case isStream(m.Format) != isStream(first.Format) || m.Format != first.Format && !isStream(m.Format):
			why = "is of another protocol than"
		case isStream(m.Format) && (m.Src != first.Src || m.Dst != first.Dst || m.Connection != first.Connection):
			why = "goes another way than"
		case !isStream(m.Format) && m.Format != dissect.FormatBundle:
			why = "is a packet of its own after"
		}
		if why != "" {
			return nil, &Error{Line: m.Line, Reason: fmt.Sprintf(
				"this message %s that of line %d, which raw bytes cannot show; use --format hex or pcapng", why, first.Line)}
		}
		data = append(data, m.Bytes...)
	}
	return data, nil
}

func isTCPCL(f dissect.Format) bool { return f == dissect.FormatTCPCL3 || f == dissect.FormatTCPCL4 }

func isStream(f dissect.Format) bool { return isTCPCL(f) || f == dissect.FormatPRoPHET }
