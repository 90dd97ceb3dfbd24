// Package table writes the bounded results of a command as a table or as JSON Lines.
package table

import (
	"bytes"

	"github.com/olekukonko/tablewriter"
	"github.com/olekukonko/tablewriter/renderer"
	"github.com/olekukonko/tablewriter/tw"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
)

// Append appends rows in aligned columns. It escapes the cells, which may hold text from the wire.
func Append(dst []byte, header []string, rows [][]string) []byte {
	var text bytes.Buffer
	table := tablewriter.NewTable(&text, tablewriter.WithHeaderAlignment(tw.AlignLeft), tablewriter.WithHeaderAutoFormat(tw.Off),
		tablewriter.WithPadding(tw.Padding{Right: "  ", Overwrite: true}),
		tablewriter.WithRenderer(renderer.NewBlueprint(tw.Rendition{
			Borders: tw.BorderNone, Settings: tw.Settings{Separators: tw.SeparatorsNone, Lines: tw.LinesNone},
		})))
	table.Header(header)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = escape.String(cell)
		}
		_ = table.Append(cells) // only other types than strings, and the writer, can fail
	}
	_ = table.Render()
	for line := range bytes.Lines(text.Bytes()) {
		dst = append(append(dst, bytes.TrimRight(line, " \n")...), '\n')
	}
	return dst
}
