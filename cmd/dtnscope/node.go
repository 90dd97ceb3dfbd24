package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/nodeconfig"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
)

func nodeCommand(c *console.Console) *cobra.Command {
	var (
		file                 string
		helpAll, printConfig bool
		settings             *nodeconfig.Settings
	)
	cmd := &cobra.Command{
		Use:   "node --eid EID [--listen ADDR] [--store DIR] [--prophet ADDR] [flags]",
		Short: "Run the reference node",
		Long: `Run a bundle node for versions 4, 6 and 7, over TCPCL 3 and 4 and UDP, with PRoPHET
and TBRPF if they are asked for. It echoes at EID/echo, or at service 7 of an ipn name.

It listens only on loopback unless an address says otherwise, and logs to standard
error. Ctrl-C ends its sessions in good order, and a second one ends it at once.`,
		Example: `  dtnscope node --eid dtn://a/ --inbox received
  dtnscope node --eid ipn:1.0 --listen 0.0.0.0:4556 --store bundles --route 'ipn:*=192.0.2.2:4556'
  dtnscope node --config node.toml`,
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 {
				return fmt.Errorf("node takes only flags, and not %q; name a file with --config, and turn a flag off with --flag=false", args[0])
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, _ []string) error {
			if helpAll {
				return cmd.Help()
			}
			if file != "" {
				if err := settings.ReadFile(file); err != nil {
					return err
				}
			}
			if printConfig {
				text, err := settings.TOML()
				c.Buffer = append(c.Buffer, text...)
				return err
			}
			config, err := settings.Config()
			if err != nil {
				return err
			}
			return settings.Explain(runNode(cmd.Context(), c, config))
		},
	}
	flags := cmd.Flags()
	settings = nodeconfig.Register(flags)
	flags.StringVar(&file, "config", "", "read settings from a TOML file; flags win")
	flags.BoolVar(&printConfig, "print-config", false, "print such a file, with every setting, and do not run")
	flags.BoolVar(&helpAll, "help-all", false, "list every flag, with the limits, the timers and the routers' parameters")
	cmd.SetUsageFunc(func(cmd *cobra.Command) error {
		own := nodeconfig.HelpLine("    --config FILE", flags.Lookup("config").Usage)
		for _, name := range []string{"print-config", "help-all"} {
			own += nodeconfig.HelpLine("    --"+name, flags.Lookup(name).Usage)
		}
		_, err := fmt.Fprintf(cmd.OutOrStderr(), "Usage:\n  %s\n\nExamples:\n%s\n%s\nSettings (a flag with ... can be repeated):\n%s",
			cmd.UseLine(), cmd.Example, nodeconfig.Help(helpAll), own)
		return err
	})
	cmd.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if unknown, ok := errors.AsType[*pflag.NotExistError](err); ok {
			var names []string
			flags.VisitAll(func(f *pflag.Flag) { names = append(names, f.Name) })
			if best, ok := suggest.Nearest(unknown.GetSpecifiedName(), names); ok {
				return fmt.Errorf("%w; did you mean --%s?", err, best)
			}
		}
		return fmt.Errorf("%w; see `%s --help-all`", err, cmd.CommandPath())
	})
	return cmd
}
