package tbrpfrouter

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"
)

// An Interface is an attachment to a link.
type Interface struct {
	Name    string     // for events and errors
	Address netip.Addr // the source of its packets; a zone is ignored
	MTU     int        // of the link, IP header included; 0 for 1500
	Metric  uint8      // of its links until SetMetric says otherwise; 0 for 1
	// Wired says that all its neighbours hear each other, so that it is not a
	// MANET interface (§3), and a flooded packet need not go back out on it.
	Wired bool

	// Resume says that LastHSEQ is what Router.HSEQ gave when an earlier router
	// with this address stopped. If every interface has it, there is no silence
	// at the start (§7.3).
	Resume   bool
	LastHSEQ uint8
}

// Associations are what a router announces as its own (§10.4 to §10.6).
type Associations struct {
	Aliases  []netip.Addr // beside those of Config.Interfaces, which need no mention
	Hosts    []netip.Addr
	Prefixes []netip.Prefix
}

// Config is the parameters of §7.8 and §8.5. Start from DefaultConfig. Settings
// gives the name and meaning of each member but Interfaces and Seed.
type Config struct {
	Interfaces []Interface // all of one IP version
	Seed       uint64      // of the jitter; it is mixed with the router ID

	RouterID netip.Addr // over IPv4, the first interface's address if it is not set
	Priority int
	// FirstStart says that no neighbour can remember an earlier router with these
	// addresses, as in a simulation. See also Interface.Resume.
	FirstStart bool
	Associations

	HelloInterval, MaxJitter, NeighborHoldTime               time.Duration
	NeighborHoldCount, HelloAcquireCount, HelloAcquireWindow int

	DiffUpdateInterval, PeriodicUpdateInterval, TopologyHoldTime time.Duration
	NonReportPenalty, NonTreePenalty                             float64
	UseMetrics, ReportFullTree, ImplicitDeletion                 bool
	ReportRedundantLinks                                         bool
	Radius                                                       int

	InterfaceInterval, HostInterval, PrefixInterval time.Duration
	InterfaceHoldTime, HostHoldTime, PrefixHoldTime time.Duration // 0 for three intervals

	FloodJitter, FloodHoldTime time.Duration

	MaxNeighbors, MaxNodes, MaxLinks, MaxAssociations, MaxFlooded int
}

// DefaultConfig returns the defaults of the specification. It lacks only Interfaces.
func DefaultConfig() Config {
	return Config{
		Priority:      7,
		HelloInterval: time.Second, MaxJitter: 100 * time.Millisecond, NeighborHoldTime: 3 * time.Second,
		NeighborHoldCount: 3, HelloAcquireCount: 2, HelloAcquireWindow: 3,
		DiffUpdateInterval: time.Second, PeriodicUpdateInterval: 5 * time.Second, TopologyHoldTime: 15 * time.Second,
		NonReportPenalty: 1.01, NonTreePenalty: 0.01, ImplicitDeletion: true,
		InterfaceInterval: 10 * time.Second, HostInterval: 10 * time.Second, PrefixInterval: 10 * time.Second,
		FloodJitter: 10 * time.Millisecond, FloodHoldTime: 30 * time.Second,
		MaxNeighbors: 512, MaxNodes: 4096, MaxLinks: 1 << 18, MaxAssociations: 1 << 14, MaxFlooded: 1 << 14,
	}
}

const (
	defaultMTU  = 1500
	minMTU      = 128
	maxPriority = 15
)

// Validate returns an error that names the first setting which is wrong.
func (c *Config) Validate() error {
	for _, s := range settings {
		if err := s.check(c); err != nil {
			return fmt.Errorf("%s: %w", s.Name, err)
		}
	}
	if err := cmp.Or(c.validateTogether(), c.validateInterfaces()); err != nil {
		return err
	}
	ipv6 := c.Interfaces[0].address().Is6()
	switch id := c.RouterID; {
	case !id.IsValid() && ipv6:
		return errors.New("router-id: it is needed over IPv6, where no address can stand for it")
	case id.IsValid() && (!id.Is4() || id.IsUnspecified()):
		return fmt.Errorf("router-id: %s is not a dotted quad other than 0.0.0.0", id)
	}
	return c.validate(ipv6)
}

func (c *Config) validateTogether() error {
	switch {
	case c.round()-c.MaxJitter <= c.NeighborHoldTime/128: // §7.3
		return fmt.Errorf("max-jitter: %s off an interval of %s leaves no more than neighbor-hold-time/128 between HELLOs", c.MaxJitter, c.round())
	case c.NeighborHoldTime <= c.HelloInterval:
		return fmt.Errorf("neighbor-hold-time: %s is not above hello-interval, %s", c.NeighborHoldTime, c.HelloInterval)
	case c.HelloAcquireCount > c.HelloAcquireWindow:
		return fmt.Errorf("hello-acquire-count: %d is above hello-acquire-window, %d", c.HelloAcquireCount, c.HelloAcquireWindow)
	case c.PeriodicUpdateInterval < c.round():
		return fmt.Errorf("periodic-update-interval: %s is below the %s between HELLOs", c.PeriodicUpdateInterval, c.round())
	case c.TopologyHoldTime <= c.PeriodicUpdateInterval:
		return fmt.Errorf("topology-hold-time: %s is not above periodic-update-interval, %s", c.TopologyHoldTime, c.PeriodicUpdateInterval)
	case c.ReportRedundantLinks && c.ImplicitDeletion: // §8.4.9
		return errors.New("report-redundant-links: it needs implicit-deletion to be false")
	}
	for k := range associationKinds {
		if interval, hold := c.associationTimes(k); hold <= interval {
			return fmt.Errorf("%[1]s-hold-time: %[2]s is not above %[1]s-interval, %[3]s", k, hold, interval)
		}
	}
	return nil
}

func (c *Config) validateInterfaces() error {
	if len(c.Interfaces) == 0 {
		return errors.New("interfaces: there is none")
	}
	for i, in := range c.Interfaces {
		addr, name := in.address(), cmp.Or(in.Name, fmt.Sprint(i))
		switch {
		case !unicast(addr):
			return fmt.Errorf("interface %s: %s is not a unicast address", name, addr)
		case addr.Is6() != c.Interfaces[0].address().Is6():
			return fmt.Errorf("interface %s: %s is not of the first interface's IP version", name, addr)
		case in.MTU != 0 && (in.MTU < minMTU || in.MTU > math.MaxUint16):
			return fmt.Errorf("interface %s: an MTU of %d is not from %d to %d", name, in.MTU, minMTU, math.MaxUint16)
		case !addr.IsLinkLocalUnicast() && slices.ContainsFunc(c.Interfaces[:i], func(o Interface) bool { return o.address() == addr }):
			return fmt.Errorf("interface %s: an earlier interface has the address %s", name, addr)
		}
	}
	return nil
}

func (a *Associations) validate(ipv6 bool) error {
	for i, list := range [][]netip.Addr{a.Aliases, a.Hosts} {
		for _, addr := range list {
			if !unicast(addr) || addr.Is6() != ipv6 {
				return fmt.Errorf("%s: %s is not a unicast address of the interfaces' IP version", []string{"aliases", "hosts"}[i], addr)
			}
		}
	}
	for _, p := range a.Prefixes {
		if !p.IsValid() || p.Addr().Is6() != ipv6 {
			return fmt.Errorf("prefixes: %s is not a prefix of the interfaces' IP version", p)
		}
	}
	return nil
}

// round is the longest time between two runs of Update_All, each of which sends a HELLO.
func (c *Config) round() time.Duration { return min(c.HelloInterval, c.DiffUpdateInterval) }

func (c *Config) associationTimes(k Kind) (interval, hold time.Duration) {
	interval = [...]time.Duration{c.InterfaceInterval, c.HostInterval, c.PrefixInterval}[k]
	hold = [...]time.Duration{c.InterfaceHoldTime, c.HostHoldTime, c.PrefixHoldTime}[k]
	return interval, cmp.Or(hold, 3*interval)
}

func (in *Interface) address() netip.Addr { return plain(in.Address) }

// plain returns an address as it appears in a packet.
func plain(a netip.Addr) netip.Addr { return a.Unmap().WithZone("") }

func unicast(a netip.Addr) bool {
	return a.IsValid() && !a.IsMulticast() && !a.IsUnspecified() && a != netip.AddrFrom4([4]byte{255, 255, 255, 255})
}
