package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/nodelog"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/extract"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/recorder"
	"github.com/dtnscope/dtnscope/internal/node/store"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/node/tcpcltls"
)

func (r *nodeRun) openTLS() (err error) {
	session := r.Node.Core.Session
	if session.TLS == tcpclsession.TLSOff {
		return nil
	}
	options := tcpcltls.Options{WebPurposes: r.WebPurposes}
	if r.KeyLog != "" {
		f, err := os.OpenFile(r.KeyLog, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
		if err != nil {
			return fmt.Errorf("the key log: %w", err)
		}
		options.KeyLog, r.closers = f, append(r.closers, f.Close)
		r.Warnings = append(r.Warnings, "whoever reads the key log can decrypt the sessions")
	}
	if r.Node.TLS, err = tcpcltls.Load(r.TLS, options); err != nil {
		return err
	}
	eid := cmp.Or(session.EID, r.Node.Core.Agent.EID)
	if !slices.ContainsFunc(r.Node.TLS.NodeIDs(), func(id string) bool { return adu.SameNode(id, eid) }) {
		r.Warnings = append(r.Warnings, "the certificate does not name "+eid+", so peers may turn the node away")
	}
	return nil
}

func (r *nodeRun) openStore() error {
	if r.Store == "" {
		r.Node.Core.Agent.Store = store.NewMemory(int64(r.Quota))
		return nil
	}
	disk, err := store.OpenBolt(r.Store, int64(r.Quota))
	if err != nil {
		return err
	}
	r.Node.Core.Agent.Store, r.closers = disk, append(r.closers, disk.Close)
	return nil
}

func (r *nodeRun) openInbox() error {
	if r.Inbox == "" {
		r.Node.Deliver = func(d agent.Delivery) error {
			r.log.Bundle(slog.LevelInfo, "bundle delivered", d.Info, slog.Bool("dropped", true))
			return nil
		}
		return nil
	}
	inbox, err := extract.OpenInbox(r.Inbox)
	if err != nil {
		return err
	}
	r.closers = append(r.closers, func() error { inbox.Close(); return nil })
	r.Node.Deliver = func(d agent.Delivery) error {
		name, err := inbox.Put(adu.ID{Version: d.ID.Version, Source: d.ID.Source, Created: d.ID.Created}, d.Payload)
		if err == nil {
			r.log.Bundle(slog.LevelInfo, "bundle delivered", d.Info, slog.String("file", filepath.Join(r.Inbox, name)))
		}
		return err
	}
	return nil
}

func (r *nodeRun) openCapture() error {
	var out io.Writer
	switch r.Capture {
	case "":
		return nil
	case "-":
		if out = r.console.Stdout; r.console.OutIsTerminal() {
			return errors.New("-w - would write a capture to the terminal; pipe it, or name a file")
		}
	default:
		f, err := os.OpenFile(r.Capture, os.O_WRONLY|os.O_CREATE, 0o666)
		if err != nil {
			return fmt.Errorf("the capture: %w", err)
		}
		out, r.closers = &replacing{file: f}, append(r.closers, f.Close)
	}
	tap := recorder.New(out)
	tap.OnError = func(err error) { r.log.Line(slog.LevelError, "recording ended", nodelog.Error(err)) }
	r.Node.Tap, r.closers = tap, append(r.closers, func() error {
		if r.running == nil {
			return nil
		}
		return tap.Finish()
	})
	return nil
}

// replacing empties a file only at the first write, so that a node which cannot start
// spoils no capture, such as that of the node which has its port.
type replacing struct {
	file  *os.File
	begun bool
}

func (r *replacing) Write(p []byte) (int, error) {
	if !r.begun {
		r.begun = true
		_ = r.file.Truncate(0) // a pipe or a device has nothing to lose
	}
	return r.file.Write(p)
}
