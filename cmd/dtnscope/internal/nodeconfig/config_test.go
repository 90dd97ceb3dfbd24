package nodeconfig

import (
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/store"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// collect reads flags, and a file unless it is empty. That is conf/node.toml in a new working directory.
func collect(t *testing.T, flags, file string) (*Settings, error) {
	t.Helper()
	set := pflag.NewFlagSet("node", pflag.ContinueOnError)
	s := Register(set)
	if err := set.Parse(strings.Fields(flags)); err != nil || file == "" {
		return s, err
	}
	t.Chdir(t.TempDir())
	if err := os.Mkdir("conf", 0o700); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile("conf/node.toml", []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	return s, s.ReadFile("conf/node.toml")
}

// load goes on to have the machines judge the settings, without a socket.
func load(t *testing.T, flags, file string) (*Config, error) {
	t.Helper()
	s, err := collect(t, flags, file)
	if err != nil {
		return nil, err
	}
	c, err := s.Config()
	if err != nil {
		return nil, err
	}
	trial := c.Node.Core
	trial.TBRPF = slices.Clone(trial.TBRPF)
	for i, r := range trial.TBRPF {
		trial.TBRPF[i].Interfaces = []tbrpfrouter.Interface{{Address: netip.MustParseAddr("192.0.2.1")}}
		if r.Interfaces[0].Address.Is6() {
			trial.TBRPF[i].Interfaces[0].Address = netip.MustParseAddr("fe80::1")
		}
	}
	_, err = core.New(time.Now(), trial)
	return c, s.Explain(err)
}

func loaded(t *testing.T, flags, file string) *Config {
	t.Helper()
	c, err := load(t, flags, file)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func same[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func TestTheDefaultsAreThoseOfTheMachines(t *testing.T) {
	c, want := loaded(t, "--eid dtn://a/", ""), core.DefaultConfig("dtn://a/")
	want.Backoff = tcpclsession.Backoff{Initial: time.Second, Max: time.Minute}
	want.Agent = agent.Config{EID: "dtn://a/", Lifetime: 24 * time.Hour, CustodyTimeout: time.Minute, RetryDelay: 5 * time.Second, EchoService: 7, PeerShare: 7.0 / 8, History: 1 << 16}
	same(t, "core", c.Node.Core, want)
	same(t, "PRoPHET", &c.prophet, core.DefaultPRoPHET())
	same(t, "TBRPF", c.tbrpf, tbrpfrouter.DefaultConfig())
	same(t, "the rest", fmt.Sprint(c.Node.TCPCL, c.Node.Endpoints, c.Quota, c.LogLevel, c.Warnings), fmt.Sprint("[127.0.0.1:4556] [] ", store.DefaultQuota, " ", slog.LevelInfo, " []"))
}

func TestAnAddressWithoutAHostIsLoopback(t *testing.T) {
	for text, want := range map[string]string{
		"4557": "127.0.0.1:4557", ":0": "127.0.0.1:0", "0.0.0.0": "0.0.0.0:4556", "::": "[::]:4556", "[::1]": "[::1]:4556",
		"[fe80::1%eth0]:1": "[fe80::1%eth0]:1", "localhost:9": "localhost:9",
	} {
		c := loaded(t, "--eid ipn:1.0 --listen "+text+" --udp "+text, "")
		same(t, text, append(c.Node.TCPCL, c.Node.UDP), []string{want, want})
	}
}

func TestCompoundValues(t *testing.T) {
	c := loaded(t, `--eid dtn://a/ --route dtn://b/x=y=udp://h --route *=h:1,ipn:2.0 --peer tcpcl3://h,g:2 --reports none --tcpcl-acks=false
		--tcpcl-extension 0x8001=beef/critical --prophet-peer h:1=g:2 --prophet-import ipn:9.0=0.5,dtn://z --prophet-strategy gthr --prophet-strategy gtmx
		--tbrpf eth0/metric=3/wired,eth1/mtu=1400 --tbrpf6 eth0 --tbrpf-router-id 1.1.1.1 --tbrpf-hosts 10.0.0.9,2001:db8::9`, "").Node.Core
	at := func(kind core.Transport, host string, port uint16) core.Address {
		return core.Address{Transport: kind, Host: host, Port: port}
	}
	same(t, "routes", c.Agent.Routes, []agent.Route{{Pattern: "dtn://b/x=y", Address: "udp://h"}, {Pattern: "*", Address: "h:1", Via: "ipn:2.0"}})
	same(t, "peers", c.Peers, []core.Address{at(core.TCPCL3, "h", 4556), at(core.TCPCL, "g", 2)})
	same(t, "reports and refusal", [3]bool{c.Agent.Reports, c.Agent.NoReports, c.Session.Refusal}, [3]bool{false, true, false})
	same(t, "items", c.Session.SessionExtensions, []tcpcl.Extension{{Flags: tcpcl.Critical, Type: 0x8001, Value: []byte{0xbe, 0xef}}})
	same(t, "routers", c.PRoPHET.Peers, []core.PRoPHETPeer{{Contact: at(core.PRoPHET, "h", 1), Bundles: at(core.TCPCL, "g", 2)}})
	same(t, "imports", c.PRoPHET.Imports, []prophetrouter.Route{{Destination: "ipn:9.0", P: 0.5}, {Destination: "dtn://z", P: 1}})
	same(t, "strategies", fmt.Sprint(c.PRoPHET.Router.Strategies), "[gthr gtmx]")
	same(t, "interfaces", c.TBRPF[0].Interfaces, []tbrpfrouter.Interface{{Name: "eth0", Metric: 3, Wired: true}, {Name: "eth1", MTU: 1400}})
	same(t, "hosts", fmt.Sprint(c.TBRPF[0].Hosts, c.TBRPF[1].Hosts), "[10.0.0.9] [2001:db8::9]")
}

func TestSeedsDifferAtEachStart(t *testing.T) {
	const flags = "--eid dtn://a/ --prophet 0 --tbrpf eth0"
	a, b := loaded(t, flags, "").Node.Core, loaded(t, flags, "").Node.Core
	if a.PRoPHET.Router.Seed == b.PRoPHET.Router.Seed || a.TBRPF[0].Seed == b.TBRPF[0].Seed {
		t.Error("a seed has come twice")
	}
}

func TestACertificateRequiresTLSAndNodeIDs(t *testing.T) {
	for flags, want := range map[string]string{
		"": "2 true []", "--tls optional": "1 false []", "--tls-require-node-id=false": "2 false []",
		"--tls off": "0 false [TLS is off, so this has no effect: tls-cert, tls-key, tls-ca]",
	} {
		c := loaded(t, "--eid dtn://a/ --tls-cert c --tls-key k --tls-ca a "+flags, "")
		same(t, flags, fmt.Sprintf("%d %t %v", c.session().TLS, c.session().RequireNodeID, c.Warnings), want)
	}
}

func TestABadFlagIsNamed(t *testing.T) {
	for flags, want := range map[string]string{
		"--eid=":                            "name the node with --eid",
		"--alias b":                         `--alias: "b" is not a node's name`,
		"--listen 70000":                    `--listen: "70000" is not HOST:PORT`,
		"--listen tcp://h:1":                `--listen: "tcp://h:1" is not HOST:PORT`,
		"--prophet localhost":               `--prophet: "localhost" is not HOST:PORT`,
		"--peer ltp://h":                    `--peer: "ltp://h" is no address`,
		"--peer dtn://b/":                   `--peer: "dtn://b/" is no address`,
		"--route dtn://b/":                  `--route: "dtn://b/" is not PATTERN=HOP`,
		"--route *=h:1,h:2":                 "more than one address",
		"--allow b":                         "--allow: it must hold only URIs",
		"--quota 1T":                        `--quota: "1T" is no size`,
		"--udp-max-bundle 64K":              "above 65507 bytes",
		"--lifetime 60":                     `--lifetime: "60" is not a time above 0 with a unit`,
		"--retry-delay 10000h":              "--retry-delay: it is negative, or over a year",
		"--history 0":                       "not a whole number from 1",
		"--reports al":                      "did you mean all?",
		"--tcpcl-version 5":                 "choose from any, 3, 4",
		"--tcpcl-version-wait 1m":           "--tcpcl-version-wait: it must be from 0 to less than tcpcl-handshake-timeout",
		"--tcpcl-extension 1=xyz":           "not TYPE=HEX",
		"--no-echo=maybe":                   "neither true nor false",
		"--max-receiving 1M":                "below the largest bundle",
		"--reconnect-max 1ms":               "--reconnect-max: it is below reconnect-delay",
		"--tls required":                    "TLS needs all of",
		"--tls-require-node-id":             "--tls-require-node-id: it must go with required TLS",
		"--prophet 1 --prophet-beacon":      "one that neighbours can reach",
		"--prophet [::]:1 --prophet-beacon": "--prophet-beacon-address",
		"--prophet-import dtn://z=2":        "with P above 0",
		"--prophet-time-unit 30":            "give a unit",
		"--tbrpf eth0/metrc=1":              "did you mean metric?",
		"--tbrpf6 eth0":                     "--tbrpf-router-id: it is needed over IPv6",
		"--tbrpf eth0 --tbrpf-hosts ::9":    "--tbrpf-hosts: ::9 is not",
	} {
		if _, err := load(t, "--eid dtn://a/ "+flags, ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: want %q, got %v", flags, want, err)
		}
	}
}

// The routers' tables are tested where they are.
func TestEveryMemberHasASetting(t *testing.T) {
	samples := []string{"true", "required", "abandon", "none", "all", "3", "0.5", "3s", "dtn://a/", "dtn://a/=h:1", "h:1", "1=00", "192.0.2.1:1"}
	var c Config
	reached := map[string]bool{}
	var walk func(prefix string, v reflect.Value, visit func(string, reflect.Value))
	walk = func(prefix string, v reflect.Value, visit func(string, reflect.Value)) {
		for field, member := range v.Fields() {
			if member.Kind() == reflect.Struct && field.Name != "Beacon" && field.Name != "Listen" && field.Name != "Router" {
				walk(prefix+field.Name+".", member, visit)
			} else if field.IsExported() {
				visit(prefix+field.Name, member)
			}
		}
	}
	for _, one := range each {
		for _, text := range samples {
			if one.set(&c, text) == nil {
				note := func(name string, v reflect.Value) { reached[name] = reached[name] || !v.IsZero() }
				walk("", reflect.ValueOf(c.Node), note)
				walk("PRoPHET.", reflect.ValueOf(c.prophet), note)
			}
		}
	}
	var unset []string
	for name, ok := range reached {
		if !ok {
			unset = append(unset, name)
		}
	}
	slices.Sort(unset)
	// The command makes no bundle whose version is open, and it fills in the others.
	same(t, "without a setting", strings.Join(unset, " "), "Core.Agent.Store Core.Agent.Version Core.Agent.Victims Core.PRoPHET Core.TBRPF Deliver OnEvent PRoPHET.Listen TLS Tap")
}

func TestTheManualAndTheHelpHaveEverySetting(t *testing.T) {
	manual, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "node.md"))
	if err != nil {
		t.Fatal(err)
	}
	for in, one := range each {
		if !strings.Contains(Help(true), "--"+one.name) {
			t.Errorf("the help lacks %s", one.name)
		}
		ownPage := (in == prophetSection || in == tbrpfSection) && one.member != "" || in == tcpclSection
		if !ownPage && !strings.Contains(string(manual), "`"+one.name+"`") {
			t.Errorf("the manual lacks %s", one.name)
		}
	}
	if lines := strings.Count(Help(false), "\n"); lines > 45 {
		t.Errorf("the short help has %d lines", lines)
	}
}
