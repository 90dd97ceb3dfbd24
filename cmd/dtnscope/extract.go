package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/bundleview"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/input"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/extract"
)

// extractInMemory is the default of --max-bundle here. It is low because a larger
// bundle loses nothing by going to disk.
const extractInMemory = 4 << 20

func extractCommand(c *console.Console) *cobra.Command {
	var (
		out    format
		choice endpoints
		folder string
	)
	in, options := input.Flags{MaxBundle: extractInMemory}, extract.Options{Limit: extract.DefaultLimit}
	cmd := &cobra.Command{
		Use:   "extract --out DIR [flags] FILE... | - | -i INTERFACE",
		Short: "Write payloads, or whole bundles, as files",
		Long: `Write the payload of each bundle as a file, put together from its fragments and
from transfers that were cut, and list the files. Nothing is overwritten.

The name of a sound payload ends in .payload, and that of an administrative record
in .admin. Any other goes on with .incomplete, .bad-crc or .conflict.`,
		Example: `  dtnscope extract --out payloads capture.pcap
  dtnscope extract --out sent --bundles --source ipn:1 capture.pcap`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := cmp.Or(out.check(), choice.check()); err != nil {
				return err
			}
			switch folder {
			case "":
				return errors.New("name a folder for the files with --out")
			case "-":
				return errors.New("--out: the files cannot go to standard output; name a folder")
			}
			if isPipe(c.Stdout) {
				c.Stdout = unread{c.Stdout}
			}
			appendFile := bundleview.AppendFile
			if out.name == "jsonl" {
				appendFile = bundleview.AppendFileJSON
			}
			files, marked := 0, 0
			options.Wanted = choice.includes
			options.OnFile = func(f *extract.File) {
				if files++; len(f.Marks()) > 0 {
					marked++
				}
				c.Buffer = appendFile(c.Buffer, folder, f)
				c.Appended()
			}
			skipped, err := runExtractor(cmd, c, &in, paths, folder, options)
			if skipped > 0 {
				c.Say("warning: no payload block was read in " + judge.Count(skipped, "bundle") + "; --bundles writes what there is")
			}
			if marked > 0 {
				c.Say(fmt.Sprintf("warning: incomplete or unsound, and named so: %d of %s", marked, judge.Count(files, "file")))
			}
			if err == nil && files+skipped == 0 {
				c.Say(choice.nothing())
			}
			return err
		},
	}
	cmd.Flags().StringVarP(&folder, "out", "o", "", "write into the folder `DIR`, which is made if need be")
	_ = cmd.MarkFlagDirname("out") // it fails only for a flag that does not exist
	cmd.Flags().BoolVar(&options.Bundles, "bundles", false, "write each bundle as it was sent, in place of its payload")
	out.register(cmd, "text", "jsonl")
	choice.register(cmd)
	input.SizeVar(cmd.Flags(), &options.Limit, "max-tracked", "bytes held to know copies and fragments of earlier bundles")
	in.Register(cmd.Flags())
	cmd.Flags().Lookup("max-bundle").Usage = "bytes of one bundle above which it goes by way of the disk"
	return cmd
}

func runExtractor(cmd *cobra.Command, c *console.Console, in *input.Flags, paths []string, folder string, options extract.Options) (skipped int, err error) {
	options.OnLimit = func() {
		c.Say("warning: the longest idle bundles are now forgotten, so fragments far apart may not be joined; --max-tracked raises the limit")
	}
	options.OnScatter = func() {
		c.Say("warning: a transfer has too many gaps to keep track of, so its rest is left out; --max-tracked raises the limit")
	}
	x, err := extract.New(folder, options)
	if err != nil {
		return 0, err
	}
	ctx, stop := interruptible(cmd.Context())
	defer stop()
	err = in.Run(ctx, c, paths, input.Handler{Begin: func() {}, Record: x.Record, Spill: x.Spill})
	err = cmp.Or(x.Close(), err)
	return x.Skipped, err
}

func isPipe(w io.Writer) bool {
	f, ok := w.(*os.File)
	if !ok {
		return false
	}
	info, err := f.Stat()
	return err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeSocket) != 0
}

// unread is an output that may lose its reader. The files are the job, so `| head` must not end it.
type unread struct{ io.Writer }

func (u unread) Write(p []byte) (int, error) {
	n, err := u.Writer.Write(p)
	if console.IsClosedPipe(err) {
		return len(p), nil
	}
	return n, err
}
