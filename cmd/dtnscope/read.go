package main

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/filter"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/input"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/craft"
)

func readCommand(c *console.Console) *cobra.Command {
	var (
		in     input.Flags
		out    outputFlags
		choice selection
		notes  annotator
	)
	cmd := &cobra.Command{
		Use:   "read [flags] FILE... | - | -i INTERFACE",
		Short: "Print every message in captures or on an interface",
		Long: `Print every TCPCL message, bundle, PRoPHET TLV and TBRPF message, on any port.

A FILE is pcap or pcapng, plain or compressed with gzip or zstd. Several are
merged by time, and - is standard input. What a capture lacks, and where it is
damaged, goes to standard error. A message that breaks a rule is shown with its
findings, as check has them. The exit code is still 0.`,
		Example: `  dtnscope read capture.pcap
  dtnscope read -V -Y 'bundle.source startsWith "ipn:1."' capture.pcap
  dtnscope read --proto bundle --format csv --fields time,bundle.source capture.pcap
  sudo dtnscope read -i eth0 -w saved.pcapng`,
		RunE: func(cmd *cobra.Command, paths []string) error {
			renderer, err := out.renderer(c)
			if err != nil {
				return err
			}
			if out.Payloads && (out.Format != "jsonl" || len(out.Fields) > 0) {
				return errors.New("--payloads needs --format jsonl and no --fields; for a column, name bundle.payload_hex")
			}
			if err := choice.prepare(); err != nil {
				return err
			}
			err = notes.start(c, renderer.NeedsCheck() || choice.needsCheck(), func(f *rules.Finding) {
				if choice.includesLoose(f) {
					out.printLoose(c, f)
				}
			})
			if err != nil {
				return err
			}
			ctx, stop := interruptible(cmd.Context())
			defer stop()
			printer := out.printer(c, renderer, craft.Sealer{})
			defer printer.end()
			return in.Run(ctx, c, paths, input.Handler{
				Begin: func() { c.Buffer = renderer.Begin(c.Buffer) },
				Event: notes.events(),
				Record: func(r *dissect.Record) error {
					findings := notes.findings(r)
					wanted, err := choice.includes(r, findings)
					printer.print(r, findings, wanted)
					return err
				},
			})
		},
	}
	choice.register(cmd)
	cmd.Flags().BoolVarP(&out.Tree, "tree", "V", false, "add the field tree of each message")
	cmd.Flags().BoolVar(&out.Payloads, "payloads", false, "add payloads to JSON, with all else that craft needs to build the messages again")
	out.register(cmd)
	notes.register(cmd)
	in.Register(cmd.Flags())
	return cmd
}

// A selection is the flags that choose among records.
type selection struct {
	protos      []string
	ports       []uint
	expressions []string
	filters     []*filter.Filter
}

func (s *selection) register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringSliceVar(&s.protos, "proto", nil, "only the `PROTOCOLS` in a list: "+strings.Join(keys.Protocols(), ", "))
	set.UintSliceVar(&s.ports, "port", nil, "only what comes from or goes to `PORTS`")
	set.Lookup("port").DefValue = ""
	set.StringArrayVarP(&s.expressions, "display-filter", "Y", nil, "only the records for which an `EXPRESSION` holds")
	complete(cmd, "proto", keys.Protocols())
}

func (s *selection) prepare() error {
	for i := range s.protos {
		s.protos[i] = strings.ToLower(strings.TrimSpace(s.protos[i]))
		if err := suggest.OneOf("protocol", s.protos[i], keys.Protocols()); err != nil {
			return fmt.Errorf("--proto: %w", err)
		}
	}
	if len(s.ports) > 0 && slices.Max(s.ports) > math.MaxUint16 {
		return fmt.Errorf("--port: there is no port %d", slices.Max(s.ports))
	}
	for _, expression := range s.expressions {
		if strings.TrimSpace(expression) == "" {
			continue
		}
		f, err := filter.Compile(expression)
		if err != nil {
			return fmt.Errorf("-Y: %w", err)
		}
		s.filters = append(s.filters, f)
	}
	return nil
}

func (s *selection) needsCheck() bool {
	return slices.ContainsFunc(s.filters, (*filter.Filter).NeedsCheck)
}

func (s *selection) covers(proto string, a, b netip.AddrPort) bool {
	return (len(s.protos) == 0 || slices.Contains(s.protos, proto)) &&
		(len(s.ports) == 0 || slices.Contains(s.ports, uint(a.Port())) || slices.Contains(s.ports, uint(b.Port())))
}

// includesLoose decides on a finding without a record, to which no filter can be put.
func (s *selection) includesLoose(f *rules.Finding) bool {
	proto := strings.Replace(strings.TrimRight(f.Rule.Protocol(), "3467"), "bp", "bundle", 1)
	return s.covers(proto, f.Peer, f.Other) && (len(s.filters) == 0 || s.needsCheck())
}

func (s *selection) includes(r *dissect.Record, findings []*rules.Finding) (bool, error) {
	if !s.covers(r.Proto.String(), r.Src, r.Dst) {
		return false, nil
	}
	for _, f := range s.filters {
		if ok, err := f.Match(r, findings); err != nil {
			return false, fmt.Errorf("-Y, at frame %d: %w", r.Frame, err)
		} else if !ok {
			return false, nil
		}
	}
	return true, nil
}
