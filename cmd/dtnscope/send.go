package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/client"
)

// maxPayload bounds what is held in memory, several times over.
const maxPayload = 256 << 20

var (
	priorities  = []string{bundle.Bulk: "bulk", bundle.Normal: "normal", bundle.Expedited: "expedited"}
	reportNames = []string{
		bundle.Received: "received", bundle.CustodyAccepted: "custody", bundle.Forwarded: "forwarded",
		bundle.Delivered: "delivered", bundle.Deleted: "deleted",
	}
)

// reportFlag returns the flag that asks for a report of an event.
func reportFlag(e bundle.Event) bundle.Flags { return bundle.ReportReception << e }

type sendFlags struct {
	peerFlags
	request                  agent.Request
	text, priority           string
	reports                  []string
	custody, noFragment, raw bool
}

func sendCommand(c *console.Console) *cobra.Command {
	var f sendFlags
	cmd := &cobra.Command{
		Use:   "send DESTINATION [FILE | -] [flags]",
		Short: "Send a bundle through any node",
		Long: `Send a file, standard input or --text as one bundle, and wait for the peer's
acknowledgement, and for custody and status reports if they are asked for.

The exit code is 0 if all of that came, 1 if the peer took the bundle but custody or a
report failed to come, and 2 if the peer could not be reached or did not take it.`,
		Example: `  dtnscope send dtn://b/inbox photo.jpg --to 192.0.2.2:4556
  dtnscope send ipn:2.1 --text hello --custody --report delivered
  dtnscope send --raw saved.bundle`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := cmp.Or(f.readArguments(cmd, args), f.readRequests()); err != nil {
				return err
			}
			if !f.raw {
				args = args[1:]
			}
			if err := f.readPayload(cmd, c, args); err != nil {
				return err
			}
			if f.raw {
				return f.visit(cmd, c, f.sendRaw)
			}
			return f.visit(cmd, c, f.send)
		},
	}
	set := cmd.Flags()
	set.StringVar(&f.text, "text", "", "send `TEXT` in place of a file")
	set.DurationVar(&f.request.Lifetime, "lifetime", 24*time.Hour, "the `TIME` after which the bundle expires")
	set.StringVar(&f.priority, "priority", "normal", "`CLASS`: bulk, normal or expedited; version 7 has none")
	set.BoolVar(&f.custody, "custody", false, "ask for custody transfer, and wait for it; this needs version 4 or 6")
	set.StringSliceVar(&f.reports, "report", nil, "ask for reports of `EVENTS`, and wait for them: received, custody, forwarded, delivered, deleted or all")
	set.BoolVar(&f.noFragment, "no-fragment", false, "forbid fragmentation")
	set.Uint8Var(&f.request.HopLimit, "hop-limit", 0, "allow `N` hops, from 1 to 255; this needs version 7")
	set.StringVar(&f.request.Source, "source", "", "the source `EID`, or dtn:none (default an endpoint under --eid)")
	set.StringVar(&f.request.ReportTo, "report-to", "", "the `EID` for reports (default the source)")
	set.BoolVar(&f.raw, "raw", false, "the file is a whole bundle, to be sent as it is; give no destination")
	f.register(cmd)
	complete(cmd, "priority", priorities)
	complete(cmd, "report", append([]string{"all"}, reportNames...))
	return cmd
}

func (f *sendFlags) readArguments(cmd *cobra.Command, args []string) error {
	changed, r := cmd.Flags().Changed, &f.request
	if f.raw {
		for _, name := range []string{"text", "lifetime", "priority", "no-fragment", "hop-limit", "source", "report-to", "bundle-version"} {
			if changed(name) {
				return fmt.Errorf("--raw sends a bundle as it is, so --%s does not go with it", name)
			}
		}
		if len(args) > 1 {
			return errors.New("--raw takes one file and no destination, which is in the bundle")
		}
		return nil
	}
	switch {
	case len(args) == 0 || len(args) > 2:
		return errors.New("send takes a destination, such as dtn://b/inbox or ipn:2.1, and at most one file")
	case r.Lifetime <= 0:
		return errors.New("--lifetime must be positive")
	case changed("hop-limit") && r.HopLimit == 0:
		return errors.New("--hop-limit must be from 1 to 255")
	}
	r.Destination = args[0]
	if err := checkEndpoint(r.Destination); err != nil {
		return fmt.Errorf("the destination: %w", err)
	}
	if r.Source != "" && r.Source != "dtn:none" {
		name := endpointOf(r.Source, "", 0)
		if f.eid = cmp.Or(f.eid, name); checkEndpoint(r.Source) != nil || !isNodeName(name) {
			return fmt.Errorf("--source: %q is not an endpoint such as dtn://a/app or ipn:1.2", r.Source)
		}
	}
	return f.settleVersion()
}

// settleVersion chooses the version, if only one has what is asked for.
func (f *sendFlags) settleVersion() error {
	if f.custody {
		if f.version = cmp.Or(f.version, 6); f.version == 7 {
			return errors.New("--custody needs bundle version 4 or 6")
		}
	}
	if f.request.HopLimit != 0 {
		if f.version = cmp.Or(f.version, 7); f.version != 7 {
			return errors.New("--hop-limit needs bundle version 7, which has no custody transfer")
		}
	}
	return nil
}

func (f *sendFlags) readRequests() error {
	r := &f.request
	if err := suggest.OneOf("priority", f.priority, priorities); err != nil {
		return err
	}
	r.Priority = bundle.Priority(slices.Index(priorities, f.priority))
	for _, name := range f.reports {
		if err := suggest.OneOf("report", name, append([]string{"all"}, reportNames...)); err != nil {
			return err
		}
		for event, known := range reportNames {
			if name == known || name == "all" && (f.custody || known != "custody") {
				r.Flags |= reportFlag(bundle.Event(event))
			}
		}
	}
	if r.Flags&bundle.ReportCustody != 0 && !f.custody {
		return errors.New("--report custody needs --custody")
	}
	if f.custody {
		r.Flags |= bundle.Custody
	}
	if f.noFragment {
		r.Flags |= bundle.NoFragmentation
	}
	return nil
}

func (f *sendFlags) readPayload(cmd *cobra.Command, c *console.Console, files []string) (err error) {
	in := c.In
	switch text := cmd.Flags().Changed("text"); {
	case text && len(files) > 0:
		return errors.New("give a file or --text, not both")
	case text:
		f.request.Payload = []byte(f.text)
		return nil
	case len(files) == 0 && c.InIsTerminal():
		return errors.New("there is nothing to send: give a file, --text, or - for standard input")
	case len(files) > 0 && files[0] != "-":
		file, err := os.Open(files[0])
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }() // it is only read
		in = file
	}
	f.request.Payload, err = io.ReadAll(io.LimitReader(in, maxPayload+1))
	if len(f.request.Payload) > maxPayload {
		return fmt.Errorf("the input has over %d MiB, which is the most that send takes", maxPayload>>20)
	}
	return err
}

func (f *sendFlags) send(ctx context.Context, v *visit) error {
	r, config := f.request, v.named(f.request.Destination)
	eid := config.Session.EID
	if adu.SameNode(eid, r.Destination) {
		return fmt.Errorf("the destination is under our own name, %s, so the bundle would not leave", eid)
	}
	config.Room = int64(len(r.Payload))
	c, err := client.Dial(ctx, config)
	if err != nil {
		return err
	}
	defer c.Close()
	v.tellConnected(c, eid)
	r.Version, r.Source = v.versionFor(c.Peer), cmp.Or(r.Source, endpointOf(eid, "send", 1))
	if r.Version == 7 && r.Priority != bundle.Normal {
		v.console.Say("version 7 has no priority, so --priority has no effect")
	}
	s := &shipment{visit: v, began: time.Now(), awaited: r.Flags}
	if s.Info, err = c.Send(r); err != nil {
		return err
	}
	if r.ReportTo != "" && !adu.SameNode(r.ReportTo, eid) {
		s.awaited &= bundle.Custody
	}
	return s.follow(ctx, c)
}

func (f *sendFlags) sendRaw(ctx context.Context, v *visit) error {
	data, s := f.request.Payload, &shipment{visit: v, awaited: f.request.Flags}
	if len(data) == 0 {
		return errors.New("the input is empty, and so no bundle")
	}
	var b bundle.Bundle
	if err := b.Decode(wire.NewCursor(data)); err != nil {
		v.console.Say(fmt.Sprintf("the input is no sound bundle, and is sent all the same: %v", err))
	}
	if s.Size = len(data); b.Extent != bundle.NoPrimary {
		s.ID, s.Destination = agent.ID{Version: b.Version, Source: b.Source.String(), Created: b.Created}, b.Destination.String()
	}
	if payload := b.Payload(); payload != nil {
		s.PayloadLength, s.ID.Offset = len(payload.Data), b.FragmentOffset
	}
	if s.awaited != 0 && (v.config.Session.EID == "" || s.ID.Source == "") {
		return errors.New("with --raw, --custody and --report need a bundle that can be read, and as --eid the node that it names for the answers")
	}
	config := v.named(s.Destination)
	c, err := client.DialRaw(ctx, config, data)
	if err != nil {
		return err
	}
	defer c.Close()
	v.tellConnected(c, config.Session.EID)
	s.began = time.Now()
	return s.follow(ctx, c)
}
