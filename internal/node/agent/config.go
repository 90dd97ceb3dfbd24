package agent

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/store"
)

// Config is an agent's settings. Only EID is required.
type Config struct {
	// EID names the node: dtn://name, with or without a final slash, or ipn:N.0.
	// Aliases are further names of either form. Every endpoint under any of them is local.
	EID     string
	Aliases []string

	Store  store.Store // by default in memory, with store.DefaultQuota
	Routes []Route

	// The status reports that bundles ask for are by default sent in versions 4 and
	// 6, but not in 7 (RFC 9171 §5.1). Reports sends all, and NoReports none. A
	// custodian's report of deletion goes out regardless.
	Reports, NoReports bool

	Version     uint8         // for a Request that names none; 7
	Lifetime    time.Duration // of records, and for a Request that names none; a day
	MaxLifetime time.Duration // overrides a longer lifetime (RFC 9171 §4.3.1); none

	// NoClock says that the time of day cannot be trusted. Version 7 bundles are
	// then created at time 0, and any bundle expires by its age block or its arrival.
	NoClock bool

	DeclineCustody bool          // of bundles from other nodes, which are still forwarded
	CustodyTimeout time.Duration // until a bundle is sent again; a minute, doubled up to six times
	RetryDelay     time.Duration // after a refusal or a failed delivery; 5 seconds, doubled likewise

	// FailUnrouted declares failure for a bundle that has neither a connected
	// destination nor a route (§5.4.1). By default it waits.
	FailUnrouted bool

	// Unregistered is the fate of a bundle for a local endpoint that nobody has registered.
	Unregistered FailureAction

	NoEcho      bool
	EchoService uint64 // the echo endpoint's service number under an ipn name; 7

	// PeerShare is how much one neighbour may take of the room in the store that the
	// others leave, above 0 and up to 1; seven eighths.
	PeerShare float64

	History int // how many bundles that have gone are remembered; 65,536

	// Victims yields bundles that Waiting has announced, those first that are
	// best deleted to make room for a new one. It must not call the agent, which
	// takes only as many as it needs, and skips any that is in custody or has
	// gone. Without it, a full store refuses the new bundle.
	Victims iter.Seq[Handle]
}

// A Route sends bundles to a neighbour when their destination is not connected.
// It needs an Address, a Via, or both.
type Route struct {
	// Pattern is an endpoint ID; a node's name, for all of its endpoints; or a
	// prefix and then "*", such as "dtn://lab-*" or "ipn:7.*". The most specific
	// wins, so "*" is the default route.
	Pattern string

	// Address means nothing to the agent. LinkWanted asks for it, and a Link that
	// has it serves the route.
	Address string

	// Via is an endpoint ID. A link to that node serves the route, whoever opened it.
	Via string
}

// maxDelay keeps a delay that is doubled within a Duration.
const maxDelay = 365 * 24 * time.Hour

func (c *Config) setDefaults() {
	if c.Store == nil {
		c.Store = store.NewMemory(0)
	}
	c.Version = cmp.Or(c.Version, 7)
	c.Lifetime = cmp.Or(c.Lifetime, 24*time.Hour)
	c.CustodyTimeout = cmp.Or(c.CustodyTimeout, time.Minute)
	c.RetryDelay = cmp.Or(c.RetryDelay, 5*time.Second)
	c.EchoService = cmp.Or(c.EchoService, 7)
	c.PeerShare = cmp.Or(c.PeerShare, 7.0/8)
	c.History = cmp.Or(c.History, 1<<16)
}

func (c *Config) check() error {
	switch {
	case !knownVersion(c.Version):
		return fmt.Errorf("setting Version: %d is not 4, 6 or 7", c.Version)
	case c.Reports && c.NoReports:
		return errors.New("setting NoReports: it contradicts Reports")
	case c.Lifetime < 0:
		return errors.New("setting Lifetime: it is negative")
	case c.MaxLifetime < 0:
		return errors.New("setting MaxLifetime: it is negative")
	case c.CustodyTimeout < 0 || c.CustodyTimeout > maxDelay:
		return errors.New("setting CustodyTimeout: it is negative, or over a year")
	case c.RetryDelay < 0 || c.RetryDelay > maxDelay:
		return errors.New("setting RetryDelay: it is negative, or over a year")
	case !(c.PeerShare > 0 && c.PeerShare <= 1):
		return errors.New("setting PeerShare: it is not above 0 and up to 1")
	case c.History < 0:
		return errors.New("setting History: it is negative")
	case c.Unregistered > Abandon:
		return errors.New("setting Unregistered: it is neither Defer nor Abandon")
	}
	return nil
}

func (c *Config) nodeNames() ([]string, error) {
	var names []string
	setting := "EID"
	for _, uri := range append([]string{c.EID}, c.Aliases...) {
		name, ok := nodeName(uri)
		if !ok {
			return nil, fmt.Errorf("setting %s: %q is not a node's name, such as dtn://name/ or ipn:1.0", setting, uri)
		}
		names, setting = append(names, name), "Aliases"
	}
	return names, nil
}

func (c *Config) unregistered() Registration { return Registration{OnFailure: c.Unregistered} }

func knownVersion(v uint8) bool { return v == 4 || v == 6 || v == 7 }
