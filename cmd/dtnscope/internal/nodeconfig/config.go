// Package nodeconfig holds the settings of the command node. Each is a flag and a key of a TOML file.
package nodeconfig

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/internal/node"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/node/tcpcltls"
)

// Config is what the settings ask for. Node lacks what has to be opened: the store,
// the credentials and the callbacks.
type Config struct {
	Node node.Config

	Store, Inbox, Capture, Status string // paths, or empty for none
	Quota                         int
	ShutdownTimeout               time.Duration

	TLS         tcpcltls.Files
	WebPurposes bool
	KeyLog      string

	LogJSON  bool
	LogLevel slog.Level
	LogLimit int

	// Warnings tell of settings that have no effect.
	Warnings []string

	prophet    core.PRoPHETConfig
	tbrpf      tbrpfrouter.Config
	interfaces [2][]tbrpfrouter.Interface // for IPv4 and IPv6
}

// complete joins the settings that depend on each other.
func (s *Settings) complete(c *Config) error {
	if c.Node.Core.Agent.EID == "" {
		return errors.New("name the node with --eid, such as dtn://name/ or ipn:1.0")
	}
	// Some defaults follow another setting.
	session := &c.Node.Core.Session
	if !s.isGiven("max-receiving") {
		c.Node.Core.MaxReceiving = max(c.Node.Core.MaxReceiving, session.TransferMRU)
	}
	if !s.isGiven("tcpcl-refusal") {
		session.Refusal = session.Acks
	}
	if b := c.Node.Core.Backoff; b.Initial > b.Max && s.isGiven("reconnect-max") {
		return s.blame("reconnect-max", fmt.Errorf("it is below reconnect-delay, %s", b.Initial))
	}
	c.Node.Core.Backoff.Max = max(c.Node.Core.Backoff.Max, c.Node.Core.Backoff.Initial)
	s.completeTBRPF(c)
	return cmp.Or(s.completeTLS(c), s.completePRoPHET(c))
}

// completeTLS follows the policy that RFC 9174 §4.4.5 recommends, once there is a certificate.
func (s *Settings) completeTLS(c *Config) error {
	session := &c.Node.Core.Session
	if !s.isGiven("tls") && c.TLS != (tcpcltls.Files{}) {
		session.TLS = tcpclsession.TLSRequired
	}
	if !s.isGiven("tls-require-node-id") {
		session.RequireNodeID = session.TLS == tcpclsession.TLSRequired
	}
	switch {
	case session.TLS == tcpclsession.TLSOff:
		s.unused(c, tlsSection, "TLS is off")
	case c.TLS.Cert == "" || c.TLS.Key == "" || c.TLS.CA == "":
		return errors.New("TLS needs all of --tls-cert, --tls-key and --tls-ca")
	}
	return nil
}

func (s *Settings) completePRoPHET(c *Config) error {
	beacon := c.prophet.Router.Beacon
	listen, _ := netip.ParseAddrPort(c.Node.PRoPHET) // a name is not known to be loopback
	switch {
	case beacon && (c.Node.PRoPHET == "" || listen.Addr().IsLoopback()):
		return s.blame("prophet-beacon", errors.New("beacons announce the address of --prophet, which must be one that neighbours can reach, such as 0.0.0.0:4557"))
	case beacon && !c.Node.Beacon.IsValid():
		return s.blame("prophet-beacon", errors.New("say where beacons go with --prophet-beacon-address, such as 239.255.66.93:4557"))
	case c.Node.PRoPHET == "" && len(c.prophet.Peers) == 0:
		s.unused(c, prophetSection, "there is neither --prophet nor --prophet-peer")
		return nil
	case !beacon && c.Node.Beacon.IsValid():
		c.Warnings = append(c.Warnings, "prophet-beacon-address has no effect without --prophet-beacon")
	}
	c.prophet.Router.Seed = rand.Uint64()
	c.Node.Core.PRoPHET = &c.prophet
	return nil
}

// completeTBRPF makes a router for each version of IP, with the associations of that version.
func (s *Settings) completeTBRPF(c *Config) {
	for version, interfaces := range c.interfaces {
		router, ipv6 := c.tbrpf, version == 1
		other := func(a netip.Addr) bool { return a.Is6() != ipv6 }
		if len(interfaces) == 0 {
			continue
		}
		if len(c.interfaces[1-version]) > 0 {
			router.Aliases = slices.DeleteFunc(slices.Clone(router.Aliases), other)
			router.Hosts = slices.DeleteFunc(slices.Clone(router.Hosts), other)
			router.Prefixes = slices.DeleteFunc(slices.Clone(router.Prefixes), func(p netip.Prefix) bool { return other(p.Addr()) })
		}
		if router.Interfaces, router.Seed = interfaces, rand.Uint64(); ipv6 {
			for i := range interfaces {
				interfaces[i].Address = netip.IPv6Unspecified()
			}
		}
		c.Node.Core.TBRPF = append(c.Node.Core.TBRPF, router)
	}
	if len(c.Node.Core.TBRPF) == 0 {
		s.unused(c, tbrpfSection, "there is neither --tbrpf nor --tbrpf6")
	}
}

func (s *Settings) unused(c *Config, in *section, why string) {
	var names []string
	for _, one := range in.settings {
		if s.isGiven(one.name) && one.name != in.table {
			names = append(names, one.name)
		}
	}
	if len(names) > 0 {
		c.Warnings = append(c.Warnings, fmt.Sprintf("%s, so this has no effect: %s", why, strings.Join(names, ", ")))
	}
}
