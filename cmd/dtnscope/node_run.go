package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/nodeconfig"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/nodelog"
	"github.com/dtnscope/dtnscope/internal/node"
)

// A nodeRun is a node with its files.
type nodeRun struct {
	*nodeconfig.Config
	console *console.Console
	log     *nodelog.Log
	closers []func() error
	running *node.Node // nil until it has started
}

// closeGrace is the time beyond --shutdown-timeout for closing the files.
const closeGrace = 5 * time.Second

// runNode runs a node until ctx ends or a signal comes, and returns within a bounded time of that.
func runNode(ctx context.Context, c *console.Console, config *nodeconfig.Config) error {
	signalled, release := interruptible(ctx)
	defer release()
	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	r, result := &nodeRun{Config: config, console: c}, make(chan error, 1)
	go func() { result <- r.run(ctx) }()
	select {
	case err := <-result:
		return err
	case <-signalled.Done():
	}
	release() // before the log says that it is shutting down
	stop()
	select {
	case err := <-result:
		return err
	case <-time.After(min(config.ShutdownTimeout, math.MaxInt64-closeGrace) + closeGrace):
		return errors.New("the node did not shut down in time; a disk or the reader of a pipe is holding it up")
	}
}

func (r *nodeRun) run(ctx context.Context) (err error) {
	r.log = nodelog.New(r.console.Stderr, nodelog.Options{JSON: r.LogJSON, Level: r.LogLevel, Limit: r.LogLimit})
	r.Node.OnEvent = r.log.Event
	defer func() {
		for _, done := range slices.Backward(r.closers) {
			err = cmp.Or(err, done())
		}
		if r.log.Tick(); err == nil {
			r.log.Line(slog.LevelInfo, "stopped")
		}
		ctx, cancel := context.WithTimeout(context.Background(), closeGrace/2)
		defer cancel()
		r.log.Close(ctx)
	}()
	for _, open := range []func() error{r.openTLS, r.openStore, r.openInbox, r.openCapture} {
		if err := open(); err != nil {
			return err
		}
	}
	if r.running, err = node.Start(r.Node); err != nil {
		return err
	}
	defer r.shutDown()
	status := statusFile{path: r.Status}
	if err := status.write(r.status()); err != nil {
		return err
	}
	r.closers = append(r.closers, status.remove)
	r.announce()
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for failing := false; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		r.log.Tick()
		err := status.write(r.status())
		if err != nil && !failing {
			r.log.Line(slog.LevelError, "status not written", nodelog.Error(err))
		}
		failing = err != nil
	}
}

func (r *nodeRun) shutDown() {
	r.log.Line(slog.LevelInfo, "shutting down", slog.String("timeout", r.ShutdownTimeout.String()))
	ctx, cancel := context.WithTimeout(context.Background(), r.ShutdownTimeout)
	defer cancel()
	r.running.Shutdown(ctx)
	if free := r.Node.Core.Agent.Store.Free(); r.Store == "" && free < int64(r.Quota) {
		r.log.Line(slog.LevelWarn, "the bundles still in memory are lost; --store keeps them")
	}
}

// announce gives the warnings, and then the line that says that the node is ready.
func (r *nodeRun) announce() {
	for _, warning := range r.Warnings {
		r.log.Line(slog.LevelWarn, "check the settings", slog.String("detail", warning))
	}
	exposed := func(protocol, remedy string, addrs ...netip.AddrPort) {
		for _, a := range addrs {
			if a.IsValid() && !a.Addr().IsLoopback() {
				r.log.Line(slog.LevelWarn, "announced EIDs are unauthenticated: anyone who can reach this address can claim any name",
					slog.String(protocol, a.String()), slog.String("remedy", remedy))
			}
		}
	}
	addrs := r.running.Addrs
	if !r.Node.Core.Session.RequireNodeID {
		exposed("listen", "require TLS with node IDs, or narrow the names with --allow", addrs.TCPCL...)
	}
	exposed("udp", "none but a firewall", addrs.UDP)
	exposed("prophet", "narrow the names with --allow", addrs.PRoPHET)
	s := r.identity()
	r.log.Always("ready", slog.String("eid", s.EID), nodelog.Text("listen", strings.Join(s.Listen, ",")),
		nodelog.Text("udp", s.UDP), nodelog.Text("prophet", s.PRoPHET))
}
