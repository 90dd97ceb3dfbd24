package nodeconfig

import (
	"log/slog"
	"math"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

func (c *Config) agent() *agent.Config          { return &c.Node.Core.Agent }
func (c *Config) session() *tcpclsession.Config { return &c.Node.Core.Session }

var nodeSection = &section{title: "Node", settings: []setting{
	single("eid", "EID", "", "the node's name, such as dtn://name/ or ipn:1.0", anyText,
		func(c *Config) *string { return &c.agent().EID }).knownAs("setting EID").inBrief(),
	several("alias", "EID", "a further name of the node", anyText,
		func(c *Config) *[]string { return &c.agent().Aliases }).knownAs("setting Aliases").inBrief(),
	several("listen", "ADDR", "where to take TCPCL 3 and 4; a bare port is on loopback, and 0 any free one", listenAddress(tcpcl.Port),
		func(c *Config) *[]string { return &c.Node.TCPCL }).from("127.0.0.1:4556").inBrief(),
	several("peer", "ADDR", "a neighbour to stay connected to: HOST:PORT, or that after tcpcl3:// or tcpcl4://", core.ParseAddress,
		func(c *Config) *[]core.Address { return &c.Node.Core.Peers }).inBrief(),
	several("route", "PATTERN=HOP", "send bundles for a node, or a prefix and *, to an address, udp://HOST:PORT or an EID", route,
		func(c *Config) *[]agent.Route { return &c.agent().Routes }).knownAs("setting Routes").withCommas().inBrief(),
	several("allow", "EID", "a name that peers may announce; without any, all may", anyText,
		func(c *Config) *[]string { return &c.session().Allow }).knownAs("TCPCL setting Allow").inBrief(),
	path("store", "DIR", "keep bundles on disk, and not in memory", func(c *Config) *string { return &c.Store }).inBrief(),
	single("quota", "SIZE", "256M", "the most that the store holds", size, func(c *Config) *int { return &c.Quota }).inBrief(),
	path("inbox", "DIR", "write the payload of each delivery as a file; otherwise it is dropped", func(c *Config) *string { return &c.Inbox }).inBrief(),
	several("register", "EID", "an endpoint or group to take deliveries for; * is every local endpoint", endpoint,
		func(c *Config) *[]string { return &c.Node.Endpoints }).from("*").knownAs("registering"),
	path("write", "FILE", "record the node's traffic as pcapng; - is standard output", func(c *Config) *string { return &c.Capture }).withShort("w").inBrief(),
	path("status", "FILE", "keep the addresses, routes and predictabilities there, as JSON", func(c *Config) *string { return &c.Status }).inBrief(),
	single("shutdown-timeout", "TIME", "5s", "how long transfers and deliveries may go on after a signal", duration,
		func(c *Config) *time.Duration { return &c.ShutdownTimeout }),
}}

var logSection = &section{title: "Log", table: "log", settings: []setting{
	choice("log-level", "debug|info|warn|error", "info", "the least that is logged",
		func(c *Config) *slog.Level { return &c.LogLevel }, slog.LevelDebug, slog.LevelInfo, slog.LevelWarn, slog.LevelError).inBrief(),
	choice("log-format", "text|json", "text", "the form of the log", func(c *Config) *bool { return &c.LogJSON }, false, true).inBrief(),
	single("log-limit", "N", "100", "the most lines of one kind in a second; 0 for no limit", orZero(count), func(c *Config) *int { return &c.LogLimit }),
}}

var agentSection = &section{title: "Bundle agent", settings: []setting{
	{
		name: "reports", arg: "auto|all|none", initial: "auto", basic: true, meaning: "the status reports to send when asked; auto leaves out version 7",
		set: func(c *Config, text string) error {
			wanted, err := oneOf("auto|all|none", [2]bool{}, [2]bool{true, false}, [2]bool{false, true})(text)
			c.agent().Reports, c.agent().NoReports = wanted[0], wanted[1]
			return err
		},
	},
	single("lifetime", "TIME", "24h", "the lifetime of reports and custody signals", duration,
		func(c *Config) *time.Duration { return &c.agent().Lifetime }),
	single("max-lifetime", "TIME", "0", "delete any bundle at this age; 0 for never", orZero(duration),
		func(c *Config) *time.Duration { return &c.agent().MaxLifetime }),
	toggle("no-clock", "do not trust the time of day, and go by the age of bundles", func(c *Config) *bool { return &c.agent().NoClock }),
	toggle("decline-custody", "relay bundles without taking custody", func(c *Config) *bool { return &c.agent().DeclineCustody }),
	single("custody-timeout", "TIME", "1m", "until a bundle in custody is first sent again", duration,
		func(c *Config) *time.Duration { return &c.agent().CustodyTimeout }).knownAs("setting CustodyTimeout"),
	single("retry-delay", "TIME", "5s", "the first wait after a refusal or a failed delivery", duration,
		func(c *Config) *time.Duration { return &c.agent().RetryDelay }).knownAs("setting RetryDelay"),
	toggle("fail-unrouted", "delete a bundle that has no route, where otherwise it waits", func(c *Config) *bool { return &c.agent().FailUnrouted }),
	choice("unregistered", "defer|abandon", "defer", "the fate of a bundle for a local endpoint that register leaves out",
		func(c *Config) *agent.FailureAction { return &c.agent().Unregistered }, agent.Defer, agent.Abandon),
	toggle("no-echo", "have no echo endpoint", func(c *Config) *bool { return &c.agent().NoEcho }),
	single("echo-service", "N", "7", "the service number of the echo endpoint under an ipn name", number[uint64](1, math.MaxUint64),
		func(c *Config) *uint64 { return &c.agent().EchoService }),
	single("peer-share", "X", "0.875", "how much one neighbour may take of the room that the others leave", share,
		func(c *Config) *float64 { return &c.agent().PeerShare }),
	single("history", "N", "65536", "how many bundles that have gone are remembered", count, func(c *Config) *int { return &c.agent().History }),
}}

var limitSection = &section{title: "Connections", settings: []setting{
	single("max-connections", "N", "1024", "the most connections accepted at once", count, func(c *Config) *int { return &c.Node.Core.MaxConnections }),
	single("max-per-host", "N", "768", "the most of those from one address", count, func(c *Config) *int { return &c.Node.Core.MaxPerHost }),
	single("max-receiving", "SIZE", "256M", "the most bytes of all unfinished transfers; by default at least tcpcl-transfer-mru", size,
		func(c *Config) *int { return &c.Node.Core.MaxReceiving }),
	single("reconnect-delay", "TIME", "1s", "the first wait between attempts to connect, which then doubles", duration,
		func(c *Config) *time.Duration { return &c.Node.Core.Backoff.Initial }),
	single("reconnect-max", "TIME", "1m", "the longest such wait", duration, func(c *Config) *time.Duration { return &c.Node.Core.Backoff.Max }),
}}
