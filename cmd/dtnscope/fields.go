package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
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
			c.Buffer = table.Append(c.Buffer, []string{"FIELD", "TYPE", "MEANING"}, rows)
			return nil
		},
	}
}
