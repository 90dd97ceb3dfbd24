package main

import (
	"bytes"
	"strings"

	"github.com/olekukonko/tablewriter"
	"github.com/olekukonko/tablewriter/renderer"
	"github.com/olekukonko/tablewriter/tw"
	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
)

func fieldsCommand(c *console.Console) *cobra.Command {
	return &cobra.Command{
		Use:     "fields [NAME]",
		Short:   "List the fields that JSON has, and that --fields and -Y take",
		Example: "  dtnscope fields bundle.admin",
		Args:    cobra.MaximumNArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) == 1 {
				if _, err := keys.Find(args[0]); err != nil {
					return err
				}
			}
			var rows [][]string
			for k := range keys.All() {
				if len(args) == 0 || strings.HasPrefix(k.Path+".", args[0]+".") {
					rows = append(rows, []string{k.Path, k.Type(), k.Doc})
				}
			}
			var text bytes.Buffer
			table := tablewriter.NewTable(&text, tablewriter.WithHeaderAlignment(tw.AlignLeft),
				tablewriter.WithPadding(tw.Padding{Right: "  ", Overwrite: true}),
				tablewriter.WithRenderer(renderer.NewBlueprint(tw.Rendition{
					Borders: tw.BorderNone, Settings: tw.Settings{Separators: tw.SeparatorsNone, Lines: tw.LinesNone},
				})))
			table.Header("field", "type", "meaning")
			if err := table.Bulk(rows); err != nil {
				return err
			}
			if err := table.Render(); err != nil {
				return err
			}
			for line := range bytes.Lines(text.Bytes()) {
				c.Buffer = append(append(c.Buffer, bytes.TrimRight(line, " \n")...), '\n')
			}
			return nil
		},
	}
}
