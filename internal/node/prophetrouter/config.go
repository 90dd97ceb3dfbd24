package prophetrouter

import (
	"fmt"
	"slices"
	"time"
)

// Smoothing is a method of §2.1.3.1.
type Smoothing string

// The methods of smoothing.
const (
	NoSmoothing Smoothing = "none"
	Average     Smoothing = "average" // of the last NumP values
	EWMA        Smoothing = "ewma"    // equation 4
)

// Exchange says when the router that answered the SYN starts its own Initiator (§5.3).
type Exchange string

// The concurrent policy, and the three sequential ones.
const (
	Concurrent    Exchange = "concurrent"
	AfterRIB      Exchange = "after-rib"      // once it has the peer's RIB
	AfterResponse Exchange = "after-response" // once its offer has been answered
	AfterBundles  Exchange = "after-bundles"  // once the peer has all that it asked for
)

// Keepalive is the Hello that an established link repeats.
type Keepalive string

// The text has both.
const (
	KeepaliveACK Keepalive = "ack" // §5.2
	KeepaliveSYN Keepalive = "syn" // §5.1
)

// Config is the settings of a Router and a Discovery. Start from
// DefaultConfig. Settings gives the meaning and the default of each member.
type Config struct {
	EID  string // this router's endpoint ID
	Seed uint64 // of instance numbers and jitter; it should differ at each start

	// Delivery predictabilities (§2.1.2, §2.1.3, §3.3).
	PEncounterMax, PEncounterFirst, PFirstThreshold float64
	Alpha, Beta, Gamma, Delta                       float64
	TimeUnit, TypicalInterval                       time.Duration
	Smoothing                                       Smoothing
	NumP                                            int
	RemoveLow                                       bool

	// Forwarding, queueing and PRoPHET ACKs (§3.5 to §3.7).
	Strategies       []Strategy
	MaxForwards      int
	ForwardThreshold float64
	Policies         []Policy
	MinForwards      int
	AckLifetime      time.Duration

	// The link (§4, §5).
	HelloInterval                      time.Duration
	HelloDead                          int
	Keepalive                          Keepalive
	WantLengths                        bool
	Exchange                           Exchange
	InfoTimer, PeerTimer, NextExchange time.Duration
	Retries                            int
	TLVEntries, SubmessageSize         int

	// Neighbour discovery (appendix B).
	Beacon         bool
	BeaconInterval time.Duration
	BeaconLosses   int

	// Limits.
	MaxContacts, MaxDestinations, MaxBundles, MaxAcks int
	MaxRequests, MaxMessage, MaxDictionary, MaxRIBs   int
	MaxPeerInterval                                   time.Duration
}

// DefaultConfig returns the defaults, which are those of RFC 6693 where it has
// any. The EID remains to be set.
func DefaultConfig() Config {
	var c Config
	for _, s := range settings {
		_ = s.Set(&c, s.Default) // a test holds every default against its range
	}
	return c
}

// Set changes the setting of a name from text.
func (c *Config) Set(name, text string) error {
	i := slices.IndexFunc(settings, func(s Setting) bool { return s.Name == name })
	if i < 0 {
		return fmt.Errorf("PRoPHET has no setting %q", name)
	}
	return settings[i].Set(c, text)
}

// Validate returns an error that names the first invalid setting.
func (c *Config) Validate() error {
	if !validEID(c.EID) {
		return fmt.Errorf("eid: %.80q is not a URI of at most %d bytes that names a node", c.EID, maxEID)
	}
	var scratch Config
	for _, s := range settings {
		if err := s.Set(&scratch, s.Get(c)); err != nil {
			return err
		}
	}
	switch {
	case c.PEncounterFirst > 1-c.Delta:
		return fmt.Errorf("p-encounter-first: %v is above 1 - delta", c.PEncounterFirst)
	case c.PFirstThreshold > c.PEncounterFirst:
		return fmt.Errorf("p-first-threshold: %v is above p-encounter-first", c.PFirstThreshold)
	case c.HelloInterval%timerUnit != 0:
		return fmt.Errorf("hello-interval: %v is not a multiple of %v", c.HelloInterval, timerUnit)
	case c.BeaconInterval%time.Millisecond != 0:
		return fmt.Errorf("beacon-interval: %v is not a multiple of 1ms", c.BeaconInterval)
	case c.SubmessageSize != 0 && c.SubmessageSize < minSubmessage:
		return fmt.Errorf("submessage-size: %d is neither 0 nor at least %d", c.SubmessageSize, minSubmessage)
	}
	return nil
}
