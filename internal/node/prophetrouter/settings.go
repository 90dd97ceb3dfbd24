package prophetrouter

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// A Setting is a member of Config, for flags and configuration files.
type Setting struct {
	Name    string // in lower case with hyphens, and without a prefix
	Kind    string // "number", "count", "duration", "bool", "choice" or "list"
	Default string
	Meaning string
	// Set parses text and checks its range. Its error begins with Name.
	Set func(c *Config, text string) error
	// Get returns text that Set accepts.
	Get func(c *Config) string
}

// Settings lists every member of Config but EID and Seed.
func Settings() []Setting { return slices.Clone(settings) }

const (
	day  = 24 * time.Hour
	year = 365 * day
	many = 1 << 30
)

var settings = []Setting{
	fraction("p-encounter-max", "0.7", "the largest P_encounter in equation 1", func(c *Config) *float64 { return &c.PEncounterMax }),
	fraction("p-encounter-first", "0.5", "the predictability after a first encounter", func(c *Config) *float64 { return &c.PEncounterFirst }),
	fraction("p-first-threshold", "0.1", "the predictability below which a node counts as never met", func(c *Config) *float64 { return &c.PFirstThreshold }),
	fraction("alpha", "0.5", "the weight of the newest value under ewma smoothing", func(c *Config) *float64 { return &c.Alpha }),
	fraction("beta", "0.9", "the weight of transitivity in equation 3", func(c *Config) *float64 { return &c.Beta }),
	fraction("gamma", "0.999", "what is left of a predictability after one time unit", func(c *Config) *float64 { return &c.Gamma }),
	fraction("delta", "0.01", "how far below 1 a predictability stays", func(c *Config) *float64 { return &c.Delta }),
	duration("time-unit", "30s", "the unit of ageing in equation 2", time.Millisecond, year, func(c *Config) *time.Duration { return &c.TimeUnit }),
	duration("typical-interval", "30m", "I_typ, the usual time between encounters of two nodes", time.Millisecond, year, func(c *Config) *time.Duration { return &c.TypicalInterval }),
	choice("smoothing", "how predictabilities are smoothed", []Smoothing{NoSmoothing, Average, EWMA}, func(c *Config) *Smoothing { return &c.Smoothing }),
	count("num-p", "4", "how many values average smoothing keeps", 1, 64, func(c *Config) *int { return &c.NumP }),
	toggle("remove-low", "true", "forget predictabilities below p-first-threshold", func(c *Config) *bool { return &c.RemoveLow }),

	list("strategy", "the forwarding strategies", []Strategy{GRTR, GTMX, GTHR, GRTRPlus, GTMXPlus, GRTRSort, GRTRMax}, func(c *Config) *[]Strategy { return &c.Strategies }),
	count("max-forwards", "3", "NF_max, how many relays get a bundle under gtmx and gtmx+", 0, many, func(c *Config) *int { return &c.MaxForwards }),
	fraction("forward-threshold", "0.8", "FORW_thres, above which gthr always forwards", func(c *Config) *float64 { return &c.ForwardThreshold }),
	list("queueing", "the queueing policies", []Policy{FIFO, MOFO, MOPR, LinearMOPR, SHLI, LEPR}, func(c *Config) *[]Policy { return &c.Policies }),
	count("min-forwards", "1", "MF, how often lepr wants a bundle forwarded before it is evicted", 0, many, func(c *Config) *int { return &c.MinForwards }),
	duration("ack-lifetime", "24h", "the lifetime assumed of a bundle known only from its PRoPHET ACK", 0, year, func(c *Config) *time.Duration { return &c.AckLifetime }),

	duration("hello-interval", "5s", "the time between Hellos", timerUnit, day, func(c *Config) *time.Duration { return &c.HelloInterval }),
	count("hello-dead", "4", "HELLO_DEAD, how many intervals without a Hello end a contact", 2, 1000, func(c *Config) *int { return &c.HelloDead }),
	choice("keepalive", "the Hello that keeps a link alive", []Keepalive{KeepaliveACK, KeepaliveSYN}, func(c *Config) *Keepalive { return &c.Keepalive }),
	toggle("want-lengths", "true", "ask for the payload length of every offered bundle", func(c *Config) *bool { return &c.WantLengths }),
	choice("exchange", "when the router that answered the SYN sends its first RIB", []Exchange{Concurrent, AfterRIB, AfterResponse, AfterBundles}, func(c *Config) *Exchange { return &c.Exchange }),
	duration("info-timer", "5s", "Timer(info), the wait for an offer, a response or a bundle", timerUnit, day, func(c *Config) *time.Duration { return &c.InfoTimer }),
	duration("peer-timer", "5s", "Timer(peer), the wait for a RIB", timerUnit, day, func(c *Config) *time.Duration { return &c.PeerTimer }),
	duration("next-exchange", "30s", "the mean time between exchanges in one contact", timerUnit, day, func(c *Config) *time.Duration { return &c.NextExchange }),
	count("retries", "3", "how often a step is repeated before the contact is given up", 0, 1000, func(c *Config) *int { return &c.Retries }),
	count("tlv-entries", "256", "the most entries sent in one TLV", 1, many, func(c *Config) *int { return &c.TLVEntries }),
	count("submessage-size", "0", "the bytes above which a message is sent as submessages, or 0 for never", 0, many, func(c *Config) *int { return &c.SubmessageSize }),

	toggle("beacon", "false", "find neighbours by beacons", func(c *Config) *bool { return &c.Beacon }),
	duration("beacon-interval", "2s", "BEACON_INTERVAL, the time between beacons", time.Millisecond, day, func(c *Config) *time.Duration { return &c.BeaconInterval }),
	count("beacon-losses", "3", "NUM_ACCEPTED_LOSSES, how many intervals without a beacon lose a neighbour", 2, 1000, func(c *Config) *int { return &c.BeaconLosses }),

	count("max-contacts", "512", "the most contacts, and the most neighbours found by beacons", 1, many, func(c *Config) *int { return &c.MaxContacts }),
	count("max-destinations", "10000", "the most predictabilities kept, imported, or taken from one RIB", 1, many, func(c *Config) *int { return &c.MaxDestinations }),
	count("max-bundles", "100000", "the most bundles routed at once", 1, many, func(c *Config) *int { return &c.MaxBundles }),
	count("max-acks", "100000", "the most PRoPHET ACKs kept, and the most lifetimes remembered of bundles that have left", 1, many, func(c *Config) *int { return &c.MaxAcks }),
	count("max-requests", "10000", "the most bundles awaited from one peer", 1, many, func(c *Config) *int { return &c.MaxRequests }),
	count("max-message", "1048576", "the most bytes in a message, or in a peer's unfinished submessages", 4096, many, func(c *Config) *int { return &c.MaxMessage }),
	count("max-dictionary", "1048576", "the most bytes that each end adds to a contact's dictionary", 1024, many, func(c *Config) *int { return &c.MaxDictionary }),
	count("max-ribs", "100", "the most RIBs taken from one peer within info-timer", 2, many, func(c *Config) *int { return &c.MaxRIBs }),
	duration("max-peer-interval", "10m", "the longest Hello or beacon interval believed of a peer", timerUnit, day, func(c *Config) *time.Duration { return &c.MaxPeerInterval }),
}

// define completes a setting. The text want describes what parse accepts.
func define[T any](s Setting, want string, member func(*Config) *T, parse func(string) (T, bool), format func(T) string) Setting {
	s.Get = func(c *Config) string { return format(*member(c)) }
	s.Set = func(c *Config, text string) error {
		value, ok := parse(strings.TrimSpace(text))
		if !ok {
			return fmt.Errorf("%s: %q is not %s", s.Name, text, want)
		}
		*member(c) = value
		return nil
	}
	return s
}

// within adds a range to a parser. NaN lies in none.
func within[T cmp.Ordered](low, high T, parse func(string) (T, error)) func(string) (T, bool) {
	return func(text string) (T, bool) {
		value, err := parse(text)
		return value, err == nil && value >= low && value <= high
	}
}

func fraction(name, initial, meaning string, member func(*Config) *float64) Setting {
	return define(Setting{Name: name, Kind: "number", Default: initial, Meaning: meaning}, "a number from 0 to 1", member,
		within(0, 1, func(text string) (float64, error) { return strconv.ParseFloat(text, 64) }),
		func(v float64) string { return strconv.FormatFloat(v, 'g', -1, 64) })
}

func count(name, initial, meaning string, low, high int, member func(*Config) *int) Setting {
	return define(Setting{Name: name, Kind: "count", Default: initial, Meaning: meaning},
		fmt.Sprintf("a whole number from %d to %d", low, high), member, within(low, high, strconv.Atoi), strconv.Itoa)
}

func duration(name, initial, meaning string, low, high time.Duration, member func(*Config) *time.Duration) Setting {
	return define(Setting{Name: name, Kind: "duration", Default: initial, Meaning: meaning},
		fmt.Sprintf("a duration from %v to %v", low, high), member, within(low, high, time.ParseDuration), time.Duration.String)
}

func toggle(name, initial, meaning string, member func(*Config) *bool) Setting {
	return define(Setting{Name: name, Kind: "bool", Default: initial, Meaning: meaning}, "true or false", member,
		func(text string) (bool, bool) {
			value, err := strconv.ParseBool(text)
			return value, err == nil
		}, strconv.FormatBool)
}

// choice is one of some words, by default the first.
func choice[T ~string](name, meaning string, words []T, member func(*Config) *T) Setting {
	want := "one of " + join(words, ", ")
	return define(Setting{Name: name, Kind: "choice", Default: string(words[0]), Meaning: meaning + ": " + want}, want, member,
		func(text string) (T, bool) { return T(text), slices.Contains(words, T(text)) },
		func(v T) string { return string(v) })
}

// list is some of some words in order, by default the first alone.
func list[T ~string](name, meaning string, words []T, member func(*Config) *[]T) Setting {
	want := "one or more of " + join(words, ", ") + ", joined by commas"
	return define(Setting{Name: name, Kind: "list", Default: string(words[0]), Meaning: meaning + ": " + want}, want, member,
		func(text string) (chosen []T, ok bool) {
			for word := range strings.SplitSeq(text, ",") {
				chosen = append(chosen, T(strings.TrimSpace(word)))
			}
			return chosen, !slices.ContainsFunc(chosen, func(w T) bool { return !slices.Contains(words, w) })
		},
		func(v []T) string { return join(v, ",") })
}

func join[T ~string](words []T, separator string) string {
	texts := make([]string, len(words))
	for i, w := range words {
		texts[i] = string(w)
	}
	return strings.Join(texts, separator)
}
