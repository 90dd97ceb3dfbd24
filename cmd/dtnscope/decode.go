package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/hextext"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/craft"
)

// maxDecodeInput bounds what decode holds in memory.
const maxDecodeInput = 1 << 30

func decodeCommand(c *console.Console) *cobra.Command {
	var (
		out     outputFlags
		notes   annotator
		as      string
		raw     bool
		formats []string
	)
	for _, f := range dissect.Formats() {
		formats = append(formats, string(f))
	}
	cmd := &cobra.Command{
		Use:   "decode [flags] [HEX... | FILE | -]",
		Short: "Print the fields of a bundle or a message given as hex or as a file",
		Long: `Print the fields of a bundle or a message that is not in a capture.

The input is hex on the command line, or a file or standard input that holds hex
or the bytes themselves. Hex may have spaces, colons, commas, 0x, \x and line
breaks, or be a dump from xxd, hexdump -C or Wireshark. The exit code is 1 if the
message is malformed, cut short or has a bad CRC. Other findings are shown, and
do not change it.`,
		Example: `  dtnscope decode 64746e21 03 01 003c 07 69706e3a312e30
  dtnscope decode --format jsonl saved.bundle
  dtnscope decode --as tcpcl3 20:93:12`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cmd.Flags().Changed("tree") {
				out.Tree = out.Format == "text" && len(out.Fields) == 0
			}
			out.Payloads = true
			renderer, err := out.renderer(c)
			if err != nil {
				return err
			}
			if as = strings.ToLower(as); as != "" {
				if err := suggest.OneOf("format", as, formats); err != nil {
					return fmt.Errorf("--as: %w", err)
				}
			}
			data, err := decodeInput(c, args, raw)
			if err != nil {
				return err
			}
			format := dissect.Format(as)
			if as == "" {
				if format, err = dissect.Identify(data); err != nil {
					return fmt.Errorf("%w; say what they are with --as %s", err, strings.Join(formats, "|"))
				}
			}

			if err := notes.start(c, renderer.NeedsCheck(), func(f *rules.Finding) { out.printLoose(c, f) }); err != nil {
				return err
			}
			var verdict error
			limits := dissect.Limits{Bundle: maxDecodeInput, Control: maxDecodeInput, Dictionary: maxDecodeInput, Memory: 2*maxDecodeInput - 1}
			options := dissect.Options{Limits: limits, OnEvent: notes.events(), OnNotice: func(n dissect.Notice) {
				c.Say("warning: " + n.String())
				verdict = errFault
			}}
			c.Buffer = renderer.Begin(c.Buffer)
			printer := out.printer(c, renderer, craft.Sealer{Input: data, Format: format})
			err = dissect.Decode(data, format, options, func(r *dissect.Record) {
				if printer.print(r, notes.findings(r), true); isFaulty(r) {
					verdict = errFault
				}
			})
			printer.end()
			return errors.Join(err, verdict)
		},
	}
	cmd.Flags().StringVar(&as, "as", "", "the `FORMAT` of the input, if it cannot be told: "+strings.Join(formats, ", "))
	cmd.Flags().BoolVar(&raw, "raw", false, "take a file for the bytes themselves, even if it reads as hex")
	cmd.Flags().BoolVarP(&out.Tree, "tree", "V", false, "add the field tree, as the text format does unless this is false")
	out.register(cmd)
	notes.register(cmd)
	complete(cmd, "as", formats)
	return cmd
}

func isFaulty(r *dissect.Record) bool {
	faulty := r.Err != nil || r.Incomplete
	if b := r.Bundle; b != nil {
		faulty = faulty || b.CRC.Status == bundle.CRCBad
		for i := range b.Blocks {
			faulty = faulty || b.Blocks[i].CRC.Status == bundle.CRCBad
		}
	}
	return faulty
}

func decodeInput(c *console.Console, args []string, raw bool) ([]byte, error) {
	if len(args) == 0 && c.InIsTerminal() {
		return nil, errors.New("give hex, a file, or - to type hex and end it with Ctrl-D")
	}
	if len(args) == 0 || len(args) == 1 && args[0] == "-" {
		return readMessage("standard input", c.In, raw)
	}
	if _, err := os.Stat(args[0]); err == nil {
		if len(args) > 1 {
			return nil, errors.New("give one file at a time")
		}
		f, err := os.Open(args[0])
		if err != nil {
			return nil, err
		}
		defer func() { _ = f.Close() }() // it was only read
		return readMessage(args[0], f, raw)
	}
	data, err := hextext.Parse(strings.Join(args, " "))
	if err != nil && len(args) == 1 && strings.ContainsAny(args[0], "./") {
		return nil, fmt.Errorf("%s: no such file", args[0])
	} else if err != nil {
		return nil, fmt.Errorf("the argument is neither a file nor hex: %w", err)
	}
	return data, nil
}

func readMessage(name string, r io.Reader, raw bool) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxDecodeInput+1))
	switch {
	case err != nil:
		return nil, err
	case len(data) == 0:
		return nil, fmt.Errorf("%s is empty", name)
	case len(data) > maxDecodeInput:
		return nil, fmt.Errorf("%s is larger than the 1 GiB that decode reads", name)
	case raw:
		return data, nil
	}
	if reader, err := capture.NewReader(bytes.NewReader(data)); err == nil {
		reader.Close()
		return nil, fmt.Errorf("%s is a capture; use `dtnscope read`", name)
	}
	if text, ok := hextext.AsText(data); ok {
		if data, err = hextext.Parse(text); err != nil {
			return nil, fmt.Errorf("%s is text, but not hex: %w (--raw takes it as it is)", name, err)
		}
	}
	return data, nil
}
