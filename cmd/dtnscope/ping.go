package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/client"
	"github.com/dtnscope/dtnscope/internal/node/core"
)

const (
	maxWindow   = 4096
	maxPingSize = 32 << 20
	maxInFlight = 256 << 20 // bytes of pings that await their answers
	echoService = 7
)

type pingFlags struct {
	peerFlags
	count, size, window int
	interval, lifetime  time.Duration
	quiet               bool
}

func pingCommand(c *console.Console) *cobra.Command {
	var f pingFlags
	cmd := &cobra.Command{
		Use:   "ping [DESTINATION] [flags]",
		Short: "Measure the round trip to an echo endpoint",
		Long: `Send bundles to an echo endpoint, and time the answers. For a node's name, or by default
the name that the peer announces, that is NAME/echo, or service 7 of an ipn name.
DTN2 and dtn7-go answer at NAME/ping, and IBR-DTN with an ipn name at service 11.

The exit code is 0 if every ping was answered, 1 if any was lost, and 2 if the peer
could not be reached, refused a bundle or ended the session.`,
		Example: `  dtnscope ping --to 192.0.2.2:4556
  dtnscope ping dtn://b/ping -c 10
  dtnscope ping -c 10000 -i 0 -s 1000 -q`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 1 {
				return errors.New("ping takes at most one destination")
			}
			destination := cmp.Or(args...)
			if err := f.check(destination); err != nil {
				return err
			}
			return f.visit(cmd, c, func(ctx context.Context, v *visit) error { return f.ping(ctx, v, destination) })
		},
	}
	set := cmd.Flags()
	set.IntVarP(&f.count, "count", "c", 4, "send `N` pings; 0 goes on until Ctrl-C")
	set.DurationVarP(&f.interval, "interval", "i", time.Second, "the `TIME` between pings; 0 floods")
	set.IntVar(&f.window, "window", 16, "in a flood, let `N` pings await their answers")
	set.IntVarP(&f.size, "size", "s", 64, "the `BYTES` of each payload")
	set.DurationVar(&f.lifetime, "lifetime", 5*time.Minute, "the `TIME` after which a ping expires")
	set.BoolVarP(&f.quiet, "quiet", "q", false, "print only the summary")
	f.register(cmd)
	return cmd
}

func (f *pingFlags) check(destination string) error {
	switch {
	case f.count < 0 || f.interval < 0:
		return errors.New("--count and --interval must not be negative")
	case f.window < 1 || f.window > maxWindow:
		return fmt.Errorf("--window must be from 1 to %d", maxWindow)
	case f.size < 0 || f.size > maxPingSize:
		return fmt.Errorf("--size must be from 0 to %d", maxPingSize)
	case f.lifetime <= 0:
		return errors.New("--lifetime must be positive")
	case destination == "":
		return nil
	}
	if err := checkEndpoint(destination); err != nil {
		return fmt.Errorf("the destination: %w; the peer's address goes after --to", err)
	}
	return nil
}

// connect returns a client and its name. Without a destination, the scheme of
// that name is known to be right only once the peer has announced its own.
func (f *pingFlags) connect(ctx context.Context, v *visit, destination string) (*client.Client, string, error) {
	config := v.named(destination)
	config.Room = maxInFlight
	c, err := client.Dial(ctx, config)
	if err == nil && destination == "" && v.config.Session.EID == "" && isIPN(c.Peer.PeerEID) {
		c.Close()
		if c.Peer.Version == 3 {
			v.config.Address.Transport = core.TCPCL3
		}
		return f.connect(ctx, v, c.Peer.PeerEID)
	}
	return c, config.Session.EID, err
}

func (f *pingFlags) ping(ctx context.Context, v *visit, destination string) error {
	if destination == "" && v.config.Address.Transport == core.UDP {
		return errors.New("over UDP the peer announces no name, so ping needs a destination")
	}
	c, eid, err := f.connect(ctx, v, destination)
	if err != nil {
		return err
	}
	defer c.Close()
	guessed := destination == "" || isNodeName(destination)
	if guessed {
		name := cmp.Or(destination, c.Peer.PeerEID)
		if !isNodeName(endpointOf(name, "", 0)) {
			return fmt.Errorf("the peer announced %.80q, which is no node's name, so ping needs a destination", name)
		}
		destination = endpointOf(name, "echo", echoService)
	}
	if adu.SameNode(eid, destination) {
		return fmt.Errorf("the destination is under our own name, %s, so no ping would leave", eid)
	}
	if !f.quiet {
		v.tellConnected(c, eid)
	}
	p := newPinger(f, v, c, eid, destination)
	err = p.run(ctx)
	if errors.Is(err, context.Canceled) && p.answered+p.lost > 0 {
		err = nil
	}
	if err == nil || p.answered+p.lost > 0 {
		p.tellSummary()
	}
	if err != nil || p.lost == 0 {
		return err
	}
	if guessed && p.answered == 0 && p.late == 0 {
		v.console.Say(fmt.Sprintf("nothing answers at %s; some nodes echo at %s", shortened(destination), shortened(endpointOf(destination, "ping", 11))))
	}
	if p.answered == 0 && p.late == 0 && v.version == 0 && c.Peer.Version == 3 {
		v.console.Say("a node that speaks only bundle version 7, as ION may, needs --bundle-version 7")
	}
	return errFault
}
