package nodeconfig

import (
	"errors"
	"net/netip"
	"strings"

	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

var prophetSection = &section{title: "PRoPHET", table: "prophet", settings: append([]setting{
	single("prophet", "ADDR", "", "run a PRoPHET router, and take its contacts there", listenAddress(0),
		func(c *Config) *string { return &c.Node.PRoPHET }).withKey("listen").inBrief(),
	several("prophet-peer", "ADDR[=ADDR]", "a router to stay in contact with, and where it takes bundles", prophetPeer,
		func(c *Config) *[]core.PRoPHETPeer { return &c.prophet.Peers }).inBrief(),
	single("prophet-bundle-port", "PORT", "4556", "the TCPCL port of a router for which none is given", port, func(c *Config) *uint16 { return &c.prophet.BundlePort }),
	several("prophet-import", "EID[=P]", "a node outside the zone to which this one is a gateway", imported,
		func(c *Config) *[]prophetrouter.Route { return &c.prophet.Imports }),
	single("prophet-beacon-address", "IP:PORT", "", "the multicast group or broadcast address of beacons", beaconAddress,
		func(c *Config) *netip.AddrPort { return &c.Node.Beacon }),
	single("prophet-beacon-interface", "NAME", "", "the interface of that group", anyText, func(c *Config) *string { return &c.Node.BeaconInterface }),
}, prophetSettings()...)}

var tbrpfSection = &section{title: "TBRPF", table: "tbrpf", settings: append([]setting{
	several("tbrpf", "INTERFACE", "run a TBRPF router there over IPv4; /metric=N, /mtu=N and /wired may follow", radio,
		func(c *Config) *[]tbrpfrouter.Interface { return &c.interfaces[0] }).withKey("ipv4").inBrief(),
	several("tbrpf6", "INTERFACE", "the same over IPv6, which needs tbrpf-router-id", radio,
		func(c *Config) *[]tbrpfrouter.Interface { return &c.interfaces[1] }).withKey("ipv6").inBrief(),
	single("tbrpf-port", "PORT", "712", "the UDP port of all routers", port, func(c *Config) *uint16 { return &c.Node.TBRPFPort }),
}, tbrpfSettings()...)}

// args are the words of the help for the kinds in the routers' tables.
var args = map[string]string{
	"number": "X", "float": "X", "count": "N", "int": "N", "duration": "TIME", "choice": "WORD", "list": "LIST", "address": "IP",
}

// ofRouter makes a setting of a row in a router's table, whose errors begin with its name.
func ofRouter(protocol, name, kind, initial, meaning string, set func(*Config, string) error) setting {
	return setting{
		name: strings.ToLower(protocol) + "-" + name, arg: args[kind], initial: initial, meaning: meaning,
		list: kind == "list", joined: kind == "list", member: protocol + ": " + name,
		set: func(c *Config, text string) error {
			err := set(c, text)
			if err == nil {
				return nil
			}
			why := strings.TrimPrefix(err.Error(), name+": ")
			if _, unreadable := duration(text); kind == "duration" && unreadable != nil {
				why += "; give a unit, as in 500ms or 30s"
			}
			return errors.New(why)
		},
	}
}

func prophetSettings() (all []setting) {
	for _, s := range prophetrouter.Settings() {
		all = append(all, ofRouter("PRoPHET", s.Name, s.Kind, s.Default, s.Meaning, func(c *Config, text string) error { return s.Set(&c.prophet.Router, text) }))
	}
	return all
}

func tbrpfSettings() (all []setting) {
	for _, s := range tbrpfrouter.Settings() {
		all = append(all, ofRouter("TBRPF", s.Name, s.Type, s.Default(), s.Meaning, func(c *Config, text string) error { return s.Set(&c.tbrpf, text) }))
	}
	return all
}
