package core

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// Config is the settings of a node. Start from DefaultConfig.
type Config struct {
	// Agent names the node. The Address of each of its routes is one for ParseAddress.
	Agent agent.Config
	// Session is for every TCPCL session. An empty EID is the agent's. Its
	// allow-list applies to PRoPHET routers too.
	Session tcpclsession.Config
	// Peers are neighbours to stay connected to, whether or not a bundle waits.
	Peers   []Address
	Backoff tcpclsession.Backoff

	// MaxConnections bounds the streams that are accepted, and MaxPerHost those from one address.
	MaxConnections, MaxPerHost int
	// MaxReceiving bounds the bytes of all unfinished transfers. Past it, the host that
	// has most is refused its largest.
	MaxReceiving int

	UDP     UDPConfig
	PRoPHET *PRoPHETConfig       // nil for none
	TBRPF   []tbrpfrouter.Config // one for each version of IP
}

// UDPConfig is the settings of the convergence layer of RFC 7122.
type UDPConfig struct {
	MaxBundle int // a larger bundle is sent as fragments
	Rate      int // bytes a second to each neighbour, as UDP has no congestion control
	// Reply sends bundles for the source of a datagram's bundle back to where that came
	// from. Anyone who can forge an address can then aim the node's answers at it.
	Reply bool
}

// PRoPHETConfig is the settings of the router and of its contacts.
type PRoPHETConfig struct {
	Router prophetrouter.Config // an empty EID is the agent's
	// Listen is where contacts are accepted, which beacons announce.
	Listen netip.AddrPort
	// Peers are routers to stay in contact with.
	Peers []PRoPHETPeer
	// BundlePort is the TCPCL port of a router that a beacon has found, as RFC 6693 has no way to tell it.
	BundlePort uint16
	// Imports are the destinations to which this node is a gateway.
	Imports []prophetrouter.Route
}

// A PRoPHETPeer is a router and its bundle agent. Whoever opens a contact also opens
// the link for its bundles, unless the two nodes have one.
type PRoPHETPeer struct {
	Contact Address
	Bundles Address // by default TCPCL, on the same host and PRoPHETConfig.BundlePort
}

// DefaultConfig returns the settings of a node without routes or routers.
func DefaultConfig(eid string) Config {
	return Config{
		Agent: agent.Config{EID: eid}, Session: tcpclsession.DefaultConfig(""),
		MaxConnections: 1024, MaxPerHost: 768, MaxReceiving: 256 << 20,
		UDP: UDPConfig{MaxBundle: 1232, Rate: 1 << 20}, // 1232 fits the least MTU of IPv6
	}
}

// DefaultPRoPHET returns the settings of a router without peers.
func DefaultPRoPHET() *PRoPHETConfig {
	return &PRoPHETConfig{Router: prophetrouter.DefaultConfig(), BundlePort: tcpcl.Port}
}

// prepare checks what the machines do not, and gives each route's address its one spelling.
func (c *Config) prepare() error {
	switch {
	case c.MaxConnections < 1 || c.MaxPerHost < 1:
		return errors.New("the limits on connections must be at least 1")
	case c.MaxReceiving < c.Session.TransferMRU:
		return fmt.Errorf("the limit on unfinished transfers, %d bytes, is below the largest bundle, %d", c.MaxReceiving, c.Session.TransferMRU)
	case c.UDP.MaxBundle < 1 || c.UDP.MaxBundle > maxDatagram:
		return fmt.Errorf("the largest bundle over UDP must have from 1 to %d bytes", maxDatagram)
	case c.UDP.Rate < 1:
		return errors.New("the rate over UDP must be at least 1 byte a second")
	}
	for _, a := range c.Peers {
		if a.Transport == PRoPHET {
			return fmt.Errorf("the peer %s is a router, and no convergence layer", a)
		}
	}
	c.Agent.Routes = slices.Clone(c.Agent.Routes)
	for i, r := range c.Agent.Routes {
		if r.Address == "" {
			continue
		}
		a, err := ParseAddress(r.Address)
		if err != nil {
			return fmt.Errorf("the route for %s: %w", r.Pattern, err)
		}
		c.Agent.Routes[i].Address = a.String()
	}
	return nil
}
