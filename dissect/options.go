package dissect

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// Options are the settings of a Dissector. The zero value is ready to use.
type Options struct {
	// DecodeAs overrides recognition by content. The first rule that fits wins.
	DecodeAs []DecodeAs
	Limits   Limits
	// OnNotice, unless nil, hears of all that could not be turned into records.
	OnNotice func(Notice)
	// OnEvent, unless nil, follows the TCP connections. The event is valid during the call.
	OnEvent func(*Event)
	// OnSpill, unless nil, gets the TCPCL transfers that records do not hold whole. A
	// bundle that passes one of the Limits then gives no Notice, as nothing is lost.
	OnSpill func(Spill)
}

// A Spill is the next bytes of a TCPCL transfer that has passed one of the Limits,
// or was refused before its end. The spills of a transfer hold all that was captured
// of it, from its start. Its bundle record, if it has one, comes before the Last.
type Spill struct {
	Frame      uint64
	Connection uint64 // as in Record
	Side       Side

	Offset int64  // within the transfer; it passes over what the capture lacks
	Data   []byte // valid during the call

	// Last closes the transfer. It has no Data, and its Offset is the length that was
	// seen, or 0 if the bytes were no bundle.
	Last     bool
	Ended    bool // with Last: the transfer's last segment was seen to its end
	Doubtful bool // with Last: as in Record
}

// Limits bound the memory that a Dissector holds between packets. Passing one
// gives a Notice. A member that is zero has its value in DefaultLimits.
type Limits struct {
	// Bundle is the bytes of one bundle. Of a larger one the start and the end are
	// kept, so it still has a record, but the CRC of its payload goes unchecked.
	Bundle int
	// Control is the bytes of a PRoPHET message, or of a TCPCL message without its data.
	Control int
	// Dictionary is the bytes of one PRoPHET dictionary.
	Dictionary int
	// Reorder is the bytes that one direction of a TCP connection holds behind a hole.
	Reorder int
	// Memory is the bytes of all of these together, and of IP fragments.
	Memory int
	// Connections is the number of open TCP connections that are followed.
	Connections int
}

// DefaultLimits returns the limits that apply where none is set.
func DefaultLimits() Limits { return Limits{}.withDefaults() }

func (l Limits) withDefaults() Limits {
	or := func(set, standard int) int { return cmp.Or(max(set, 0), standard) }
	return Limits{
		Bundle: or(l.Bundle, 64<<20), Control: or(l.Control, 1<<20), Dictionary: or(l.Dictionary, 16<<20),
		Reorder: or(l.Reorder, 16<<20), Memory: or(l.Memory, 256<<20), Connections: or(l.Connections, 1<<17),
	}
}

// A DecodeAs gives the traffic to or from some ports to a protocol.
type DecodeAs struct {
	UDP         bool // or else TCP
	First, Last uint16
	Proto       Proto // None ignores the traffic
	// Version is 3 or 4 to read TCPCL of that version from the first captured
	// byte, without looking for a message. With 0, the streams tell.
	Version uint8
}

var decodeAsTargets = map[string]DecodeAs{
	"tcpcl": {Proto: TCPCL}, "tcpcl3": {Proto: TCPCL, Version: 3}, "tcpcl4": {Proto: TCPCL, Version: 4},
	"prophet": {Proto: PRoPHET}, "bundle": {Proto: Bundle, UDP: true}, "tbrpf": {Proto: TBRPF, UDP: true},
	"none": {},
	// Wireshark's names.
	"bpv6": {Proto: Bundle, UDP: true}, "bpv7": {Proto: Bundle, UDP: true}, "udpcl": {Proto: Bundle, UDP: true},
}

// ParseDecodeAs reads a rule such as "4557=tcpcl", "udp:7000-7010=bundle" or, as
// tshark spells it, "tcp.port==4557,tcpcl". One that ignores a port of no stated
// transport gives two rules.
func ParseDecodeAs(rule string) ([]DecodeAs, error) {
	text := strings.ToLower(strings.ReplaceAll(rule, " ", ""))
	cut := strings.LastIndexAny(text, "=,:")
	if cut < 0 {
		return nil, fmt.Errorf("%q is not PORT=PROTOCOL, as in 4557=tcpcl", rule)
	}
	ports, name := text[:cut], text[cut+1:]
	d, ok := decodeAsTargets[name]
	if !ok {
		return nil, fmt.Errorf("%q names no protocol: choose from tcpcl, tcpcl3, tcpcl4, prophet, bundle, tbrpf and none", rule)
	}
	transport := ""
	if strings.HasPrefix(ports, "tcp") || strings.HasPrefix(ports, "udp") {
		transport, ports = ports[:3], strings.TrimLeft(strings.TrimPrefix(ports[3:], ".port"), "=:/")
	}
	first, last, isRange := strings.Cut(ports, "-")
	if !isRange {
		last = first
	}
	low, lowErr := strconv.ParseUint(first, 10, 16)
	high, highErr := strconv.ParseUint(last, 10, 16)
	if lowErr != nil || highErr != nil || low > high {
		return nil, fmt.Errorf("%q has no port from 0 to 65535, or range of them, before the protocol", rule)
	}
	d.First, d.Last = uint16(low), uint16(high)

	switch {
	case d.Proto == None && transport == "":
		return []DecodeAs{d, {UDP: true, First: d.First, Last: d.Last}}, nil
	case d.Proto == None:
		d.UDP = transport == "udp"
	case transport != "" && d.UDP != (transport == "udp"):
		return nil, fmt.Errorf("%q: %s does not run over %s", rule, name, strings.ToUpper(transport))
	}
	return []DecodeAs{d}, nil
}

func (o *Options) ruleFor(udp bool, a, b uint16) (rule DecodeAs, ok bool) {
	i := slices.IndexFunc(o.DecodeAs, func(d DecodeAs) bool {
		return d.UDP == udp && (d.First <= a && a <= d.Last || d.First <= b && b <= d.Last)
	})
	if i < 0 {
		return DecodeAs{}, false
	}
	return o.DecodeAs[i], true
}
