package main

import (
	"context"
	"net"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/internal/node"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/store"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/node/tcpcltls"
)

// startPeer runs a node that takes every delivery, and returns it with its flag --to.
func startPeer(t *testing.T, eid string, change func(*node.Config)) (*node.Node, string) {
	t.Helper()
	config := node.Config{
		Core: core.DefaultConfig(eid), TCPCL: []string{"127.0.0.1:0"},
		Endpoints: []string{""}, Deliver: func(agent.Delivery) error { return nil },
	}
	config.Core.Agent.Reports = true
	change(&config)
	n, err := node.Start(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { n.Shutdown(t.Context()) })
	return n, "--to=" + n.Addrs.TCPCL[0].String()
}

// checkedCapture returns a path for -w. When the test ends, whatever is there must break no rule.
func checkedCapture(t *testing.T, dir string) string {
	t.Helper()
	path := filepath.Join(dir, "capture")
	t.Cleanup(func() {
		var said strings.Builder
		// The test's context has ended. A node that was killed may have left no capture, which is no fault.
		if run(context.Background(), []string{"check", "--strict", path}, &console.Console{Stdout: &said, Stderr: &said}) == exitFault {
			t.Errorf("in the node's traffic:\n%s", &said)
		}
	})
	return path
}

// visitPeer requires an exit code, some parts of the output, and traffic that passes the checker.
func visitPeer(t *testing.T, args []string, code int, parts ...string) (traffic string) {
	t.Helper()
	capture := filepath.Join(t.TempDir(), "capture")
	r := runWith(t, strings.NewReader(strings.Repeat("x", 20000)), append([]string{args[0], "--timeout=1m", "-w", capture}, args[1:]...)...)
	for _, part := range parts {
		if r.code != code || !strings.Contains(r.stdout+r.stderr, part) {
			t.Errorf("%q should exit with %d and say %q: %+v", args, code, part, r)
		}
	}
	if r := runWith(t, nil, "check", "--strict", capture); r.code != exitOK {
		t.Errorf("in the traffic of %q:\n%s", args, r.stdout)
	}
	return succeed(t, "read", capture)
}

func TestSendAndPingFindTheVersions(t *testing.T) {
	_, to := startPeer(t, "dtn://b/", func(c *node.Config) { c.Core.Session.TransferMRU = 8000 })
	visitPeer(t, []string{"ping", to, "-c=200", "-i=0"}, exitOK, "TCPCL 4", "dtn://b/echo: 200 sent, 200 answered, 0% lost")
	visitPeer(t, []string{"send", to, "dtn://b/x", "--report=all"}, exitOK, "sent v7", "payload=20000", ": delivered")
	visitPeer(t, []string{"send", to, "dtn://b/x", "--custody"}, exitOK, "sent v6", "custody accepted by dtn://b/, for ")
	visitPeer(t, []string{"send", to, "dtn://b/x", "--no-fragment"}, exitFailed, "too large for the link")
	visitPeer(t, []string{"send", to, "dtn://c/x", "--text=a", "--hop-limit=1", "--report=all"}, exitFault, "deleted the bundle: hop limit")
	raw := tempFile(t, []byte(succeed(t, "craft", `{"type":"BUNDLE","bundle":{"source":"dtn://q/a","destination":"dtn://b/z"}}`)))
	visitPeer(t, []string{"send", to, "--raw", raw}, exitOK, "dtn://q/a > dtn://b/z", "acknowledged after")

	_, to = startPeer(t, "ipn:2.0", func(c *node.Config) { c.Core.Session.Version = 3 })
	visitPeer(t, []string{"ping", to, "-c=1", "--format=jsonl"}, exitOK, `"tcpcl":3`, `"eid":"ipn:`, `"from":"ipn:2.7"`, `"answered":1`)
	visitPeer(t, []string{"send", to, "ipn:2.1", "-"}, exitOK, "sent v6 ipn:")
	visitPeer(t, []string{"send", to, "--raw", raw}, exitOK, "TCPCL 3", "acknowledged after")
}

func TestPingMatchesAnswersWithAnotherPayload(t *testing.T) {
	started := make(chan *node.Node, 1)
	n, to := startPeer(t, "dtn://b/", func(c *node.Config) {
		c.Endpoints, c.Deliver = []string{"dtn://b/ping"}, func(d agent.Delivery) error {
			n := <-started
			started <- n
			return n.Agent(func(now time.Time, a *agent.Agent) error {
				_, err := a.Send(now, agent.Request{Source: d.Destination, Destination: d.ReportTo, Payload: []byte("pong")})
				return err
			})
		}
	})
	started <- n
	visitPeer(t, []string{"ping", to, "dtn://b/ping", "-i=0"}, exitOK, "4 bytes from dtn://b/ping: seq=4", "(another payload)", "4 answered")
}

func TestSendAndPingWithTLS(t *testing.T) {
	ca, err := tcpcltls.NewAuthority("test")
	if err != nil {
		t.Fatal(err)
	}
	files := func(eid string) (f tcpcltls.Files) {
		issued, err := ca.Issue(tcpcltls.Identity{NodeIDs: []string{eid}})
		if err == nil {
			f, err = issued.Write(t.TempDir(), "own")
		}
		if err != nil {
			t.Fatal(err)
		}
		return f
	}
	_, to := startPeer(t, "dtn://b/", func(c *node.Config) {
		c.Core.Session.TLS = tcpclsession.TLSRequired
		c.TLS, _ = tcpcltls.Load(files("dtn://b/"), tcpcltls.Options{}) // without them it does not start
	})
	own := files("dtn://a/")
	raw := tempFile(t, []byte(succeed(t, "craft", `{"type":"BUNDLE"}`)))
	for _, args := range [][]string{{"ping", "-c=1"}, {"send", "--raw", raw}} {
		if out := succeed(t, append(args, to, "-w", checkedCapture(t, t.TempDir()), "--tls-cert", own.Cert, "--tls-key", own.Key, "--tls-ca", own.CA)...); !strings.Contains(out, "with TLS, as dtn://a/") {
			t.Errorf("%s says %s", args[0], out)
		}
	}
}

func TestAFullQuotaRefusesOnTheWire(t *testing.T) {
	bundles, err := store.OpenBolt(t.TempDir(), 1000)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = bundles.Close() })
	n, _ := startPeer(t, "dtn://b/", func(c *node.Config) { c.Core.Agent.Store = bundles })
	for _, transport := range []string{"tcpcl3", "tcpcl4"} {
		args := []string{"send", "dtn://c/x", "--custody", "--to=" + transport + "://" + n.Addrs.TCPCL[0].String()}
		visitPeer(t, args, exitFailed, "refused: no resources")
		if traffic := visitPeer(t, append(args, "--text=small"), exitFailed, "refused: no resources"); !strings.Contains(traffic, "custody_signal=failed (depleted storage)") {
			t.Errorf("over %s:\n%s", transport, traffic)
		}
	}
}

func TestASilentPeerIsOneError(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = l.Close() }()
	for _, args := range [][]string{{"ping"}, {"send", "dtn://b/x"}, {"send", "--raw"}} {
		r := runWith(t, strings.NewReader("x"), append(args, "--timeout=50ms", "--to", l.Addr().String())...)
		if r.code != exitFailed || r.stdout != "" || strings.Count(r.stderr, "cannot connect to") != 1 {
			t.Errorf("%q gives %+v", args, r)
		}
	}
}

func TestSendAndPingTellWhatDidNotCome(t *testing.T) {
	_, to := startPeer(t, "dtn://b/", func(c *node.Config) { c.Core.Agent.NoEcho, c.Core.Agent.DeclineCustody = true, true })
	visitPeer(t, []string{"ping", to, "-c=2", "-i=0", "--timeout=2s"}, exitFault, "seq=2", "2 sent, 0 answered, 100% lost", "echo at dtn://b/ping")
	visitPeer(t, []string{"send", to, "dtn://c/x", "--custody", "--timeout=2s"}, exitFault, "acknowledged", "not come within 2s: the custody signal")
}

func TestSendAndPingRejectBadArguments(t *testing.T) {
	for args, want := range map[string]string{
		"send":                                   "takes a destination",
		"send nowhere":                           "the destination",
		"send dtn://b/x --custody --hop-limit=2": "--hop-limit needs bundle version 7",
		"send dtn://b/x --report=custody":        "needs --custody",
		"send dtn://b/x file --text=a":           "not both",
		"send --raw --lifetime=1s":               "as it is",
		"ping --eid=dtn://a/app":                 "not a node's name",
		"ping --tls=required":                    "--tls-cert",
		"ping --window=0":                        "--window",
	} {
		// A directory is no capture, so a mistake that slips through still makes no connection.
		r := runWith(t, strings.NewReader(""), append(strings.Fields(args), "-w", t.TempDir())...)
		if r.code != exitFailed || !strings.Contains(r.stderr, want) {
			t.Errorf("%s gives %+v", args, r)
		}
	}
}
