package nodeconfig

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/input"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/suggest"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

// A parser reads the text of a setting.
type parser[T any] func(text string) (T, error)

// single returns a setting that has one value.
func single[T any](name, arg, initial, meaning string, parse parser[T], member func(*Config) *T) setting {
	return setting{name: name, arg: arg, initial: initial, meaning: meaning, set: func(c *Config, text string) (err error) {
		*member(c), err = parse(text)
		return err
	}}
}

// several returns a setting that is a list.
func several[T any](name, arg, meaning string, parse parser[T], member func(*Config) *[]T) setting {
	return setting{name: name, arg: arg, meaning: meaning, list: true, set: func(c *Config, text string) error {
		item, err := parse(text)
		*member(c) = append(*member(c), item)
		return err
	}}
}

// toggle returns a switch that is off by default.
func toggle(name, meaning string, member func(*Config) *bool) setting {
	return single(name, "", "false", meaning, truth, member)
}

func path(name, arg, meaning string, member func(*Config) *string) setting {
	one := single(name, arg, "", meaning, anyText, member)
	one.path = true
	return one
}

func (one setting) inBrief() setting              { one.basic = true; return one }
func (one setting) withKey(key string) setting    { one.key = key; return one }
func (one setting) withShort(s string) setting    { one.short = s; return one }
func (one setting) from(initial string) setting   { one.initial = initial; return one }
func (one setting) knownAs(member string) setting { one.member = member; return one }
func (one setting) withCommas() setting           { one.whole = true; return one }

func anyText(text string) (string, error) { return text, nil }

func truth(text string) (bool, error) {
	on, err := strconv.ParseBool(text)
	if err != nil {
		return false, fmt.Errorf("%q is neither true nor false", text)
	}
	return on, nil
}

// oneOf reads a word, and returns the value in the same place.
func oneOf[T any](words string, values ...T) parser[T] {
	return func(text string) (none T, _ error) {
		choices := strings.Split(words, "|")
		for i, word := range choices {
			if strings.EqualFold(word, text) {
				return values[i], nil
			}
		}
		if len(text) == 1 { // which is near to every other digit
			return none, fmt.Errorf("there is no choice %q; choose from %s", text, strings.Join(choices, ", "))
		}
		return none, suggest.OneOf("choice", text, choices)
	}
}

func choice[T any](name, words, initial, meaning string, member func(*Config) *T, values ...T) setting {
	return single(name, words, initial, meaning, oneOf(words, values...), member)
}

func number[T int | uint8 | uint16 | uint64](least, most T) parser[T] {
	return func(text string) (T, error) {
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil || n < uint64(least) || n > uint64(most) {
			return 0, fmt.Errorf("%q is not a whole number from %d to %d", text, least, most)
		}
		return T(n), nil
	}
}

var (
	count    = number(1, math.MaxInt32)
	port     = number[uint16](1, math.MaxUint16)
	itemType = func(text string) (uint16, error) {
		n, err := strconv.ParseUint(text, 0, 16)
		if err != nil {
			return 0, fmt.Errorf("%q is not an item type from 0 to 0xffff", text)
		}
		return uint16(n), nil
	}
)

// size reads bytes as the other commands do.
func size(text string) (n int, _ error) {
	var flags pflag.FlagSet
	input.SizeVar(&flags, &n, "size", "")
	if err := flags.Lookup("size").Value.Set(text); err != nil {
		return 0, fmt.Errorf("%q is no size: %w", text, err)
	}
	return n, nil
}

func sizeUpTo(most int) parser[int] {
	return func(text string) (int, error) {
		n, err := size(text)
		if n > most {
			return 0, fmt.Errorf("%q is above %d bytes", text, most)
		}
		return n, err
	}
}

func duration(text string) (time.Duration, error) {
	d, err := time.ParseDuration(strings.ReplaceAll(text, " ", ""))
	if err != nil || d <= 0 {
		return 0, fmt.Errorf("%q is not a time above 0 with a unit, such as 500ms, 30s, 5m or 24h", text)
	}
	return d, nil
}

func share(text string) (float64, error) {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil || !(x > 0 && x <= 1) {
		return 0, fmt.Errorf("%q is not a number above 0 and at most 1", text)
	}
	return x, nil
}

// orZero lets a setting be turned off.
func orZero[T any](parse parser[T]) parser[T] {
	return func(text string) (zero T, _ error) {
		if text == "0" || text == "0s" {
			return zero, nil
		}
		return parse(text)
	}
}

// listenAddress reads HOST:PORT. Without a host it is loopback, and without a port, the usual one if there is any.
func listenAddress(usual uint16) parser[string] {
	return func(text string) (string, error) {
		host, digits, err := net.SplitHostPort(text)
		switch {
		case text == "":
			return "", nil
		case err == nil:
		case strings.Trim(text, "0123456789") == "":
			digits = text
		case usual != 0:
			host, digits = strings.Trim(text, "[]"), strconv.Itoa(int(usual))
		}
		_, notIP := netip.ParseAddr(host)
		if _, err := strconv.ParseUint(digits, 10, 16); err != nil || notIP != nil && strings.ContainsAny(host, ":/ ") {
			return "", fmt.Errorf("%q is not HOST:PORT or PORT, such as 0.0.0.0:4556, [::1]:4556 or 4556", text)
		}
		if host == "" {
			host = "127.0.0.1"
		}
		return net.JoinHostPort(host, digits), nil
	}
}

func beaconAddress(text string) (netip.AddrPort, error) {
	a, err := netip.ParseAddrPort(text)
	if err != nil || a.Port() == 0 {
		return a, fmt.Errorf("%q is not an IP address and a port, such as 239.255.66.93:4557 or [ff02::6693]:4557", text)
	}
	return a, nil
}

func isEID(text string) bool {
	return strings.HasPrefix(text, "dtn:") || strings.HasPrefix(text, "ipn:")
}

// endpoint gives the driver's name for all local endpoints.
func endpoint(text string) (string, error) {
	if text == "*" {
		return "", nil
	}
	return text, nil
}

func route(text string) (r agent.Route, _ error) {
	at := strings.LastIndexByte(text, '=')
	if at < 1 {
		return r, fmt.Errorf("%q is not PATTERN=HOP, such as dtn://b/=192.0.2.2:4556 or *=dtn://relay/", text)
	}
	r.Pattern = strings.TrimSpace(text[:at])
	for hop := range strings.SplitSeq(text[at+1:], ",") {
		part := &r.Address
		if hop = strings.TrimSpace(hop); isEID(hop) {
			part = &r.Via
		} else if _, err := core.ParseAddress(hop); err != nil {
			return r, err
		}
		if *part != "" {
			return r, fmt.Errorf("%q has more than one address and one endpoint ID; give each route apart", text)
		}
		*part = hop
	}
	return r, nil
}

func prophetPeer(text string) (p core.PRoPHETPeer, err error) {
	contact, bundles, both := strings.Cut(text, "=")
	if p.Contact, err = core.ParseContact(strings.TrimSpace(contact)); err == nil && both {
		p.Bundles, err = core.ParseAddress(strings.TrimSpace(bundles))
	}
	return p, err
}

func imported(text string) (r prophetrouter.Route, err error) {
	destination, p, both := strings.Cut(text, "=")
	if r.Destination, r.P = strings.TrimSpace(destination), 1; both {
		r.P, err = share(strings.TrimSpace(p))
	}
	if err != nil || !strings.Contains(r.Destination, ":") {
		return r, fmt.Errorf("%q is not EID or EID=P, with P above 0 and at most 1", text)
	}
	return r, nil
}

func extension(text string) (e tcpcl.Extension, err error) {
	rest, critical := strings.CutSuffix(text, "/critical")
	if critical {
		e.Flags = tcpcl.Critical
	}
	kind, digits, _ := strings.Cut(rest, "=")
	if e.Type, err = itemType(kind); err != nil {
		return e, err
	}
	if e.Value, err = hex.DecodeString(digits); err != nil {
		return e, fmt.Errorf("%q is not TYPE=HEX, with or without /critical", text)
	}
	return e, nil
}

// radio reads an interface and its options. No system allows a slash in the name.
func radio(text string) (in tbrpfrouter.Interface, err error) {
	parts := strings.Split(text, "/")
	in.Name = parts[0]
	for _, option := range parts[1:] {
		switch name, digits, _ := strings.Cut(option, "="); name {
		case "metric":
			in.Metric, err = number[uint8](1, math.MaxUint8)(digits)
		case "mtu":
			in.MTU, err = number(128, math.MaxUint16)(digits)
		case "wired":
			if in.Wired = true; option != name {
				err = errors.New("wired takes no value")
			}
		default:
			err = suggest.OneOf("option", name, []string{"metric", "mtu", "wired"})
		}
		if err != nil {
			return in, err
		}
	}
	return in, nil
}
