// Package render writes records as text, JSON Lines or CSV.
package render

import (
	"errors"
	"fmt"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

// Formats are the values of Options.Format.
var Formats = []string{"text", "jsonl", "csv"}

// Options choose what is written.
type Options struct {
	Format string
	Fields []string // paths of keys; none gives the format's own choice
	Tree   bool
	Hex    bool
	Color  bool
	// Payloads adds the keys that hold payloads and the rest of long data.
	Payloads bool
}

// A Renderer appends records to a buffer.
type Renderer interface {
	// Begin appends what comes before the first record, even if none follows.
	Begin(dst []byte) []byte
	Append(dst []byte, r *dissect.Record, findings []*rules.Finding) []byte
	// NeedsCheck reports whether it writes findings.
	NeedsCheck() bool
}

// New checks the options, and returns their renderer.
func New(o Options) (Renderer, error) {
	if err := suggest.OneOf("format", o.Format, Formats); err != nil {
		return nil, err
	}
	if o.Format == "csv" && len(o.Fields) == 0 {
		o.Fields = []string{"frame", "time", "src", "dst", "proto", "type", "info", "error"}
	}
	var chosen []*keys.Key
	for _, path := range o.Fields {
		k, err := keys.Find(strings.TrimSpace(path))
		if err != nil {
			return nil, fmt.Errorf("--fields: %w", err)
		}
		chosen = append(chosen, k)
	}
	switch {
	case o.Format == "jsonl":
		return newJSON(chosen, o), nil
	case len(chosen) == 0:
		return &textRenderer{Options: o}, nil
	case o.Tree || o.Hex:
		return nil, errors.New("-V and -x do not fit into columns; use them with plain text or with --format jsonl")
	}
	return newColumns(chosen, o.Format == "csv"), nil
}
