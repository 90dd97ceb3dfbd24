package main

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/hextext"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/verdict"
	"github.com/dtnscope/dtnscope/internal/craft"
)

// craftFlags are those that say what to build.
type craftFlags struct {
	craft.Options
	set, raw, remove, badCRC []string
	allow                    []string
	truncate                 int
	trailing, now            string
}

func (f *craftFlags) register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringArrayVar(&f.set, "set", nil, "give a field a false number, as `FIELD=N`")
	set.StringArrayVar(&f.raw, "raw", nil, "write bytes in place of a field, as `FIELD=HEX`")
	set.StringArrayVar(&f.remove, "remove", nil, "leave out a `FIELD`")
	set.StringArrayVar(&f.badCRC, "bad-crc", nil, "spoil the CRC of the primary block, or of another `BLOCK` as in --bad-crc=block[0]")
	set.Lookup("bad-crc").NoOptDefVal = "primary"
	set.IntVar(&f.truncate, "truncate", 0, "keep `N` bytes of the last message, or if N is negative, cut so many off")
	set.StringVar(&f.trailing, "append", "", "add bytes, in `HEX`, to the last message")
	set.IntVar(&f.Record, "record", 0, "put those faults only in the message of record `N`, counted from 1")
	set.StringSliceVar(&f.allow, "allow", nil, "let the result break `RULES`: IDs, patterns such as 'bp7-crc-*', or protocols")
	_ = cmd.RegisterFlagCompletionFunc("allow", completeRule) // the flag exists
	set.BoolVar(&f.Invalid, "invalid", false, "let the result break any rule")
	set.BoolVar(&f.Fill, "fill", false, "put zeros in place of a payload that a record counts but lacks")
	set.StringVar(&f.now, "now", "", "the `TIME` for what names none, such as 2026-01-02T03:04:05Z (default the present)")
}

func (f *craftFlags) options(cmd *cobra.Command) (o craft.Options, err error) {
	o = f.Options
	o.Now, o.Nearest = time.Now(), suggest.Nearest
	if f.now != "" {
		if o.Now, err = time.Parse(time.RFC3339Nano, f.now); err != nil {
			return o, fmt.Errorf("--now: %q is not a time with its zone, such as 2026-01-02T03:04:05Z", f.now)
		}
	}
	if cmd.Flags().Changed("record") && o.Record < 1 {
		return o, fmt.Errorf("--record: there is no record %d; the first is 1", o.Record)
	}
	if cmd.Flags().Changed("truncate") {
		o.Truncate = &f.truncate
	}
	if cmd.Flags().Changed("append") {
		if o.Append, err = hextext.Parse(f.trailing); err != nil {
			return o, fmt.Errorf("--append: %w", err)
		}
	}
	allowed, err := verdict.Select(f.allow)
	if err != nil {
		return o, fmt.Errorf("--allow: %w", err)
	}
	for r := range allowed {
		o.Allow = append(o.Allow, r.ID)
	}
	if o.Edits, err = f.edits(); err == nil && o.Record > 0 && len(o.Edits) == 0 && o.Truncate == nil && o.Append == nil {
		err = fmt.Errorf("--record %d says where a fault goes, and no flag asks for one", o.Record)
	}
	return o, err
}

func (f *craftFlags) edits() (edits []craft.Edit, err error) {
	for _, arg := range f.set {
		field, value, _ := strings.Cut(arg, "=")
		e := craft.Edit{Field: field, Action: craft.Set, Label: "--set " + arg}
		digits, base := strings.TrimPrefix(strings.ToLower(value), "0x"), 10
		if len(digits) < len(value) {
			base = 16
		}
		if e.Number, err = strconv.ParseUint(digits, base, 64); err != nil {
			return nil, fmt.Errorf("%s: write FIELD=N, with a number from 0 to %d; --raw takes bytes", e.Label, uint64(math.MaxUint64))
		}
		edits = append(edits, e)
	}
	for _, arg := range f.raw {
		field, value, _ := strings.Cut(arg, "=")
		e := craft.Edit{Field: field, Action: craft.Replace, Label: "--raw " + arg}
		if e.Raw, err = hextext.Parse(value); err != nil {
			return nil, fmt.Errorf("%s: %w; write FIELD=HEX", e.Label, err)
		}
		edits = append(edits, e)
	}
	for _, field := range f.remove {
		edits = append(edits, craft.Edit{Field: field, Action: craft.Replace, Label: "--remove " + field})
	}
	for _, block := range f.badCRC {
		edits = append(edits, craft.Edit{Field: cmp.Or(block, "primary") + ".crc", Action: craft.Invert, Label: "--bad-crc=" + block})
	}
	return edits, nil
}
