package main

import (
	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/render"
)

// outputFlags are those of the commands that print records.
type outputFlags struct {
	render.Options
	color string
}

func (o *outputFlags) register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.SortFlags = false
	set.StringVar(&o.Format, "format", "text", "`FORMAT` of the results: text, jsonl or csv")
	set.StringSliceVarP(&o.Fields, "fields", "e", nil, "print only the `FIELDS` in a list such as frame,bundle.source")
	set.BoolVarP(&o.Hex, "hex", "x", false, "add the bytes of each message")
	registerColor(cmd, &o.color)

	var paths []string
	for k := range keys.All() {
		paths = append(paths, k.Path)
	}
	complete(cmd, "format", render.Formats)
	complete(cmd, "fields", paths)
}

func registerColor(cmd *cobra.Command, when *string) {
	cmd.Flags().StringVar(when, "color", "auto", "`WHEN` to colour text: auto, always or never")
	complete(cmd, "color", console.ColorSettings)
}

func (o *outputFlags) renderer(c *console.Console) (_ render.Renderer, err error) {
	if o.Color, err = c.Color(o.color); err != nil {
		return nil, err
	}
	return render.New(o.Options)
}

// complete gives a shell the values of a flag.
func complete(cmd *cobra.Command, flag string, values []string) {
	// It fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
}
