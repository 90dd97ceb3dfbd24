package main

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/hextext"
	"github.com/dtnscope/dtnscope/internal/craft"
)

// maxCraftInput bounds what craft holds in memory.
const maxCraftInput = 1 << 30

func craftCommand(c *console.Console) *cobra.Command {
	var (
		out    format
		path   string
		faults craftFlags
	)
	cmd := &cobra.Command{
		Use:   "craft [flags] [JSON | FILE | -]",
		Short: "Build a bundle or a message from JSON, valid or with a chosen fault",
		Long: `Build bundles and messages from the records of decode or read, or from short JSON
written by hand. What is left out gets a default, and lengths, counts, dictionary
offsets and CRCs are computed.

The result is checked, and refused if it breaks a MUST that was not asked for. A
FIELD is named as in the tree that decode prints: lifetime, source.node, or
block[1].crc for the CRC of the second block.`,
		Example: `  dtnscope craft -o hello.bundle '{"bundle":{"destination":"ipn:2.1","payload":"hello"}}'
  dtnscope decode --format jsonl saved.bundle > edit.json; dtnscope craft -o new.bundle edit.json
  dtnscope craft --set block_length=999 -o bug.pcapng '{"type":"XFER_SEGMENT","bundle":{}}'
  dtnscope read --format jsonl --payloads capture.pcap | dtnscope craft -o again.pcapng`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 1 {
				return errors.New("give one file, or JSON in single quotes as one argument")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cmd.Flags().Changed("format") {
				out.name = formatOfFile(path)
			}
			options, err := faults.options(cmd)
			if err = errors.Join(out.check(), err); err != nil {
				return err
			}
			if out.name != "hex" && (path == "" || path == "-") && c.OutIsTerminal() {
				if cmd.Flags().Changed("format") {
					return fmt.Errorf("%s is not for a terminal; use -o FILE, a pipe, or --format hex", out.name)
				}
				out.name = "hex"
			}
			name, input, err := craftInput(c, args)
			if err != nil {
				return err
			}
			data, err := crafted(c, name, input, options, out.name)
			if err != nil {
				return err
			}
			if path == "" || path == "-" {
				c.Buffer = data
				return nil
			}
			return writeCrafted(path, data, out.name, args)
		},
	}
	out.register(cmd, "raw", "hex", "pcapng")
	choice := cmd.Flags().Lookup("format")
	choice.Usage, choice.DefValue = choice.Usage+" (default raw, but hex on a terminal, and by the ending .hex or .pcapng of a file)", ""
	cmd.Flags().StringVarP(&path, "out", "o", "", "write to `FILE` in place of standard output")
	faults.register(cmd)
	return cmd
}

func writeCrafted(path string, data []byte, format string, inputs []string) error {
	if target, err := os.Stat(path); err == nil && len(inputs) > 0 {
		if source, err := os.Stat(inputs[0]); err == nil && os.SameFile(source, target) {
			return fmt.Errorf("-o: %s is the input", path)
		}
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
	if err != nil {
		return err
	}
	if format != "hex" && term.IsTerminal(int(f.Fd())) {
		err = fmt.Errorf("-o: %s is a terminal; use --format hex", path)
	} else {
		_, err = f.Write(data)
	}
	return errors.Join(err, f.Close())
}

func formatOfFile(path string) string {
	switch strings.ToLower(filepath.Ext(path)) {
	case ".pcapng", ".pcap":
		return "pcapng"
	case ".hex":
		return "hex"
	}
	return "raw"
}

// craftInput returns the JSON in UTF-8, and what an error in it starts with.
func craftInput(c *console.Console, args []string) (prefix string, input []byte, err error) {
	name, source := "standard input", c.In
	switch {
	case len(args) == 0 && c.InIsTerminal():
		return "", nil, errors.New(`give JSON such as '{"bundle":{}}', a file, or - to type JSON and end it with Ctrl-D`)
	case len(args) == 0 || args[0] == "-":
	default:
		f, err := os.Open(args[0])
		if text := strings.TrimSpace(args[0]); err != nil && (strings.HasPrefix(text, "{") || strings.HasPrefix(text, "[")) {
			return "", []byte(args[0]), nil
		} else if err != nil {
			return "", nil, err
		}
		defer func() { _ = f.Close() }() // it was only read
		name, prefix, source = args[0], args[0]+": ", f
	}
	data, err := io.ReadAll(io.LimitReader(source, maxCraftInput+1))
	switch {
	case err != nil:
		return "", nil, err
	case len(data) > maxCraftInput:
		return "", nil, fmt.Errorf("%s is larger than the 1 GiB that craft reads", name)
	}
	if input, err = hextext.Unicode(data); err != nil {
		return "", nil, fmt.Errorf("%s: %w; craft reads JSON, such as `decode --format jsonl` and `read --format jsonl --payloads` write", name, err)
	}
	return prefix, input, nil
}

func crafted(c *console.Console, prefix string, input []byte, options craft.Options, format string) (data []byte, err error) {
	result, err := craft.Build(input, options)
	if refusal := (*craft.Refusal)(nil); errors.As(err, &refusal) {
		return nil, refuse(c, prefix, refusal)
	} else if err != nil {
		return nil, fmt.Errorf("%s%w", prefix, err)
	}
	var warnings []string
	switch format {
	case "pcapng":
		data, warnings, err = result.Capture()
	case "hex":
		for _, m := range result.Messages {
			data = append(hex.AppendEncode(data, m.Bytes), '\n')
		}
	default:
		data, err = result.Raw()
	}
	if err != nil {
		return nil, fmt.Errorf("%s%w", prefix, err)
	}
	for _, warning := range append(result.Warnings, warnings...) {
		c.Say("warning: " + prefix + warning)
	}
	return data, nil
}

func refuse(c *console.Console, prefix string, refusal *craft.Refusal) error {
	var ids []string
	for _, b := range refusal.Breaches {
		if c.Say(prefix + b.String()); b.Rule != nil {
			ids = append(ids, string(b.Rule.ID))
		}
	}
	flags := "--invalid"
	if len(ids) > 0 {
		flags = "--allow " + strings.Join(ids, ",") + " or --invalid"
	}
	c.Say("nothing was written; if that is what you want to send, add " + flags)
	return errFault
}
