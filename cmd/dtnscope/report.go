package main

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/input"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/report"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

func reportCommand(c *console.Console) *cobra.Command {
	var (
		in         input.Flags
		ref        referee
		out, title string
	)
	tracked := report.DefaultTracked
	cmd := &cobra.Command{
		Use:   "report --out FILE.html [flags] FILE... | - | -i INTERFACE",
		Short: "Write findings, sessions, journeys and routes as one HTML page",
		Long: `Write one HTML page that needs no other file: the findings, a sequence diagram
for each session, the journeys of bundles, and the routing state. A large capture
is summarised, and the page says what it leaves out.

The exit code is 0 whatever the page says; use check for a verdict.`,
		Example: "  dtnscope report --out capture.html capture.pcap",
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := checkReportFile(out); err != nil {
				return err
			}
			builder := report.New(tracked)
			checkers, err := ref.observers(c, func(f *rules.Finding) {
				ref.Add(f)
				builder.Found(f)
			})
			if err != nil {
				return err
			}
			c.Said = builder.Notice
			err = observe(cmd, c, &in, paths, builder.Observers(checkers)...)
			if c.Said = nil; err != nil {
				return err
			}
			var page bytes.Buffer
			if err := builder.Write(&page, cmp.Or(title, titleOf(paths)), &ref.Tally); err != nil {
				return err
			}
			if out == "-" {
				c.Buffer = page.Bytes()
				return nil
			}
			if err := checkReportFile(out); err != nil { // -w may have saved a capture there since
				return err
			}
			if err := os.WriteFile(out, page.Bytes(), 0o666); err != nil {
				return fmt.Errorf("--out: %w", err)
			}
			c.Say("wrote " + out + ": " + ref.Summary())
			return nil
		},
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().StringVarP(&out, "out", "o", "", "write the page to `FILE`, or with -, to standard output")
	cmd.Flags().StringVar(&title, "title", "", "the page's heading, in place of the names of the files")
	ref.register(cmd)
	input.SizeVar(cmd.Flags(), &tracked, "max-tracked", "bytes held for journeys")
	in.Register(cmd.Flags())
	return cmd
}

// checkReportFile finds out before a long run that the page cannot be written, or would replace a capture.
func checkReportFile(path string) error {
	if path == "" {
		return errors.New("give the page a name, as in --out report.html")
	}
	if path == "-" {
		return nil
	}
	info, err := os.Stat(path)
	switch {
	case err == nil && info.IsDir():
		return fmt.Errorf("--out: %s is a folder; name a file in it", path)
	case err == nil && !info.Mode().IsRegular():
		return nil
	}
	f, openErr := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o666)
	if openErr != nil {
		return fmt.Errorf("--out: %w", openErr)
	}
	reader, readErr := capture.NewReader(f)
	if readErr == nil {
		reader.Close()
	}
	switch _ = f.Close(); { // nothing was written
	case errors.Is(err, os.ErrNotExist):
		return os.Remove(path)
	case readErr == nil && info.Size() > 0:
		return fmt.Errorf("--out: %s is a capture, which the page would replace", path)
	}
	return nil
}

func titleOf(paths []string) string {
	const most = 3
	var names []string
	for _, path := range paths[:min(len(paths), most)] {
		if path != "-" {
			names = append(names, filepath.Base(path))
		}
	}
	title := cmp.Or(strings.Join(names, ", "), "Capture")
	if len(paths) > most {
		title += fmt.Sprintf(" and %d more", len(paths)-most)
	}
	return title
}
