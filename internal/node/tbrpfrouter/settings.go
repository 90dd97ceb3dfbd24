package tbrpfrouter

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Setting is a member of Config, as a flag or a line of a file.
type Setting struct {
	Name    string
	Type    string // bool, int, float, duration, address or list
	Meaning string

	get   func(*Config) string
	set   func(*Config, string) error
	check func(*Config) error
}

// Settings returns all of them, in the order of the manual.
func Settings() []Setting { return slices.Clone(settings) }

// Default returns the value in DefaultConfig, as text that Set accepts.
func (s Setting) Default() string {
	c := DefaultConfig()
	return s.get(&c)
}

// Get returns the value as text that Set accepts.
func (s Setting) Get(c *Config) string { return s.get(c) }

// Set takes the value from text, or leaves c as it was. A list is separated by
// commas. Whether the settings suit each other is for Config.Validate to say.
func (s Setting) Set(c *Config, text string) error {
	changed := *c
	if err := cmp.Or(s.set(&changed, strings.TrimSpace(text)), s.check(&changed)); err != nil {
		return fmt.Errorf("%s: %w", s.Name, err)
	}
	*c = changed
	return nil
}

// Set is Setting.Set for the setting of a name.
func (c *Config) Set(name, text string) error {
	i := slices.IndexFunc(settings, func(s Setting) bool { return s.Name == name })
	if i < 0 {
		return fmt.Errorf("TBRPF has no setting %q", name)
	}
	return settings[i].Set(c, text)
}

const (
	shortest = time.Millisecond
	longest  = 24 * time.Hour
	largest  = 1 << 24
)

var settings = []Setting{
	setting("router-id", "address", "the router's ID as a dotted quad; over IPv4, the first interface's address if empty",
		func(c *Config) *netip.Addr { return &c.RouterID }, parseID, formatID),
	count("relay-priority", 0, maxPriority, "how readily others route through this router; 0 for never",
		func(c *Config) *int { return &c.Priority }),
	toggle("first-start", "send at once, as no neighbour can remember an earlier run",
		func(c *Config) *bool { return &c.FirstStart }),
	list("aliases", "further addresses of this router, to announce",
		func(c *Config) *[]netip.Addr { return &c.Aliases }, netip.ParseAddr),
	list("hosts", "addresses of attached hosts, to announce",
		func(c *Config) *[]netip.Addr { return &c.Hosts }, netip.ParseAddr),
	list("prefixes", "attached networks, to announce",
		func(c *Config) *[]netip.Prefix { return &c.Prefixes }, netip.ParsePrefix),

	duration("hello-interval", shortest, "the longest time between HELLOs (HELLO_INTERVAL)",
		func(c *Config) *time.Duration { return &c.HelloInterval }),
	duration("max-jitter", 0, "the most by which a HELLO is early (MAX_JITTER)",
		func(c *Config) *time.Duration { return &c.MaxJitter }),
	duration("neighbor-hold-time", shortest, "the silence after which a neighbour is lost (NBR_HOLD_TIME)",
		func(c *Config) *time.Duration { return &c.NeighborHoldTime }),
	count("neighbor-hold-count", 1, 63, "how many HELLOs tell of a change, and how many missed lose a neighbour (NBR_HOLD_COUNT)",
		func(c *Config) *int { return &c.NeighborHoldCount }),
	count("hello-acquire-count", 1, 64, "how many HELLOs of the window gain a neighbour (HELLO_ACQUIRE_COUNT)",
		func(c *Config) *int { return &c.HelloAcquireCount }),
	count("hello-acquire-window", 1, 64, "how many of the latest HELLOs that window holds (HELLO_ACQUIRE_WINDOW)",
		func(c *Config) *int { return &c.HelloAcquireWindow }),

	duration("diff-update-interval", shortest, "the longest wait before a change is reported (DIFF_UPDATE_INTERVAL)",
		func(c *Config) *time.Duration { return &c.DiffUpdateInterval }),
	duration("periodic-update-interval", shortest, "the longest time between full reports (PER_UPDATE_INTERVAL)",
		func(c *Config) *time.Duration { return &c.PeriodicUpdateInterval }),
	duration("topology-hold-time", shortest, "how long a reported link is believed (TOP_HOLD_TIME)",
		func(c *Config) *time.Duration { return &c.TopologyHoldTime }),
	penalty("non-report-penalty", "the extra cost of a link that the next hop does not report (NON_REPORT_PENALTY)",
		func(c *Config) *float64 { return &c.NonReportPenalty }),
	penalty("non-tree-penalty", "the extra cost of a link that would change the tree (NON_TREE_PENALTY)",
		func(c *Config) *float64 { return &c.NonTreePenalty }),
	toggle("use-metrics", "report link metrics and route by them, not by hops (USE_METRICS)",
		func(c *Config) *bool { return &c.UseMetrics }),
	toggle("report-full-tree", "report the whole source tree (REPORT_FULL_TREE)",
		func(c *Config) *bool { return &c.ReportFullTree }),
	toggle("implicit-deletion", "let a new link to a router stand for the deletion of the old (IMPLICIT_DELETION)",
		func(c *Config) *bool { return &c.ImplicitDeletion }),
	toggle("report-redundant-links", "report known links outside the tree too; needs implicit-deletion off",
		func(c *Config) *bool { return &c.ReportRedundantLinks }),
	count("radius", 0, largest, "how many hops topology travels; 0 for no limit",
		func(c *Config) *int { return &c.Radius }),

	duration("interface-interval", shortest, "the time between full reports of interfaces (IA_INTERVAL)",
		func(c *Config) *time.Duration { return &c.InterfaceInterval }),
	duration("interface-hold-time", 0, "how long they are believed; 0 for three intervals (IA_HOLD_TIME)",
		func(c *Config) *time.Duration { return &c.InterfaceHoldTime }),
	duration("host-interval", shortest, "the time between full reports of hosts (HA_INTERVAL)",
		func(c *Config) *time.Duration { return &c.HostInterval }),
	duration("host-hold-time", 0, "how long hosts are believed; 0 for three intervals (HA_HOLD_TIME)",
		func(c *Config) *time.Duration { return &c.HostHoldTime }),
	duration("prefix-interval", shortest, "the time between full reports of prefixes (NPA_INTERVAL)",
		func(c *Config) *time.Duration { return &c.PrefixInterval }),
	duration("prefix-hold-time", 0, "how long prefixes are believed; 0 for three intervals (NPA_HOLD_TIME)",
		func(c *Config) *time.Duration { return &c.PrefixHoldTime }),

	duration("flood-jitter", 0, "the longest wait before a flooded packet is repeated",
		func(c *Config) *time.Duration { return &c.FloodJitter }),
	duration("flood-hold-time", shortest, "how long a flooded packet is remembered",
		func(c *Config) *time.Duration { return &c.FloodHoldTime }),

	count("max-neighbors", 1, 4095, "the most neighbours on each interface",
		func(c *Config) *int { return &c.MaxNeighbors }),
	count("max-nodes", 1, largest, "the most routers in the topology table, beside neighbours",
		func(c *Config) *int { return &c.MaxNodes }),
	count("max-links", 1, largest, "the most links and neighbours' reports in the topology table",
		func(c *Config) *int { return &c.MaxLinks }),
	count("max-associations", 1, largest, "the most addresses and prefixes of other routers",
		func(c *Config) *int { return &c.MaxAssociations }),
	count("max-flooded", 1, largest, "the most flooded packets to remember",
		func(c *Config) *int { return &c.MaxFlooded }),
}

func setting[T any](name, kind, meaning string, member func(*Config) *T, parse func(string) (T, error), format func(T) string) Setting {
	return Setting{
		Name: name, Type: kind, Meaning: meaning,
		get:   func(c *Config) string { return format(*member(c)) },
		check: func(*Config) error { return nil },
		set: func(c *Config, text string) (err error) {
			if *member(c), err = parse(text); err != nil {
				return fmt.Errorf("%q is not a valid %s", text, kind)
			}
			return nil
		},
	}
}

func bounded[T cmp.Ordered](name, kind, meaning string, least, most T, member func(*Config) *T, parse func(string) (T, error)) Setting {
	s := setting(name, kind, meaning, member, parse, func(v T) string { return fmt.Sprint(v) })
	s.check = func(c *Config) error {
		if v := *member(c); cmp.Less(v, least) || v > most { // Less puts NaN first
			return fmt.Errorf("%v is not from %v to %v", v, least, most)
		}
		return nil
	}
	return s
}

func count(name string, least, most int, meaning string, member func(*Config) *int) Setting {
	return bounded(name, "int", meaning, least, most, member, strconv.Atoi)
}

func duration(name string, least time.Duration, meaning string, member func(*Config) *time.Duration) Setting {
	return bounded(name, "duration", meaning, least, longest, member, time.ParseDuration)
}

func penalty(name, meaning string, member func(*Config) *float64) Setting {
	return bounded(name, "float", meaning, 0, 65535, member, func(text string) (float64, error) { return strconv.ParseFloat(text, 64) })
}

func toggle(name, meaning string, member func(*Config) *bool) Setting {
	return setting(name, "bool", meaning, member, strconv.ParseBool, strconv.FormatBool)
}

func list[T fmt.Stringer](name, meaning string, member func(*Config) *[]T, parse func(string) (T, error)) Setting {
	parseAll := func(text string) (items []T, _ error) {
		for _, word := range strings.Fields(strings.ReplaceAll(text, ",", " ")) {
			item, err := parse(word)
			if err != nil {
				return nil, err
			}
			items = append(items, item)
		}
		return items, nil
	}
	return setting(name, "list", meaning, member, parseAll, func(items []T) string {
		words := make([]string, len(items))
		for i, item := range items {
			words[i] = item.String()
		}
		return strings.Join(words, ",")
	})
}

func parseID(text string) (id netip.Addr, err error) {
	err = id.UnmarshalText([]byte(text)) // empty text gives the zero Addr
	return id, err
}

func formatID(id netip.Addr) string { return string(id.AppendTo(nil)) }
