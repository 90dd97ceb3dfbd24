package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/nodelog"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

// nodeStatus is the content of the file of --status.
type nodeStatus struct {
	EID     string   `json:"eid"`
	PID     int      `json:"pid"`
	Listen  []string `json:"listen"`
	UDP     string   `json:"udp,omitempty"`
	PRoPHET string   `json:"prophet,omitempty"`

	Links   int   `json:"links"`
	Bundles int   `json:"bundles"`
	Free    int64 `json:"free"`

	Predictabilities []predictabilityStatus `json:"predictabilities"`
	Neighbours       []neighbourStatus      `json:"neighbours"`
	Routes           []routeStatus          `json:"routes"`
}

type predictabilityStatus struct {
	Destination string  `json:"destination"`
	P           float64 `json:"p"`
}

type neighbourStatus struct {
	Router    netip.Addr `json:"router"`
	Address   netip.Addr `json:"address"`
	Interface string     `json:"interface"`
	Status    string     `json:"status"`
}

type routeStatus struct {
	Destination netip.Prefix `json:"destination"`
	Kind        string       `json:"kind"`
	Router      netip.Addr   `json:"router"`
	NextHop     netip.Addr   `json:"next_hop"`
	Interface   string       `json:"interface"`
	Hops        int          `json:"hops"`
	Distance    int          `json:"distance"`
}

// identity returns the part of the status that does not change.
func (r *nodeRun) identity() *nodeStatus {
	s := &nodeStatus{
		EID: r.Node.Core.Agent.EID, PID: os.Getpid(), Listen: []string{},
		Predictabilities: []predictabilityStatus{}, Neighbours: []neighbourStatus{}, Routes: []routeStatus{},
	}
	addrs := r.running.Addrs
	for _, a := range addrs.TCPCL {
		s.Listen = append(s.Listen, a.String())
	}
	s.UDP, s.PRoPHET = string(addrs.UDP.AppendTo(nil)), string(addrs.PRoPHET.AppendTo(nil))
	return s
}

// status returns nil if no file wants it.
func (r *nodeRun) status() *nodeStatus {
	if r.Status == "" {
		return nil
	}
	s := r.identity()
	_ = r.running.Agent(func(_ time.Time, a *agent.Agent) error { // it has not stopped
		stats := a.Stats()
		s.Links, s.Bundles, s.Free = stats.Links, stats.Bundles, stats.Free
		return nil
	})
	for _, p := range r.running.Predictabilities() {
		s.Predictabilities = append(s.Predictabilities, predictabilityStatus{escape.Message(p.Destination), nodelog.Round(p.P)})
	}
	for index, config := range r.Node.Core.TBRPF {
		r.running.TBRPF(index, func(_ time.Time, router *tbrpfrouter.Router) {
			for _, n := range router.Neighbors() {
				s.Neighbours = append(s.Neighbours, neighbourStatus{n.RouterID, n.Address, config.Interfaces[n.Interface].Name, n.Status.String()})
			}
			for _, to := range router.Routes() {
				s.Routes = append(s.Routes, routeStatus{to.Destination, to.Kind.String(), to.Router, to.NextHop, config.Interfaces[to.Interface].Name, to.Hops, to.Distance})
			}
		})
	}
	return s
}

// A statusFile is replaced whole, so that a reader never sees a part.
type statusFile struct {
	path string
	last []byte
}

func (f *statusFile) write(s *nodeStatus) error {
	if s == nil {
		return nil
	}
	data, err := json.MarshalIndent(s, "", "  ")
	if data = append(data, '\n'); err != nil {
		return err
	}
	info, err := os.Lstat(f.path)
	switch {
	case err == nil && !info.Mode().IsRegular():
		return fmt.Errorf("the status would replace %s, which is not a plain file", f.path)
	case err == nil && bytes.Equal(data, f.last):
		return nil
	}
	next, err := os.CreateTemp(filepath.Dir(f.path), filepath.Base(f.path)+".*.partial")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", f.path, errors.Unwrap(err))
	}
	_, err = next.Write(data)
	_ = next.Chmod(0o644) // some file systems have no modes
	if err = errors.Join(err, next.Close()); err == nil {
		err = os.Rename(next.Name(), f.path)
	}
	if err != nil {
		_ = os.Remove(next.Name()) // if it stays, its name says what it is
		return err
	}
	f.last = data
	return nil
}

// remove takes the file away, as it would tell of a node that has gone.
func (f *statusFile) remove() error {
	if f.last == nil {
		return nil
	}
	if err := os.Remove(f.path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
