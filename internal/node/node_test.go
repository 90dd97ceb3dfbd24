package node_test

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"runtime/pprof"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

func TestBothVersionsOnOnePort(t *testing.T) {
	hub := start(t, "dtn://hub/")
	for _, version := range []uint8{3, 4} {
		a := start(t, fmt.Sprintf("dtn://a%d/", version), routeTo(fmt.Sprintf("tcpcl%d://%s", version, hub.address())))
		for _, bundleVersion := range []uint8{4, 6, 7} {
			a.ping(bundleVersion, []byte("hello"))
		}
		if p := hub.established(); p.Version != version || p.Authenticated {
			t.Errorf("version %d gives %+v", version, p)
		}
	}
}

func TestFallingBackToVersion3(t *testing.T) {
	hub := start(t, "dtn://hub/", func(c *node.Config) { c.Core.Session.Version = 3 })
	a := start(t, "dtn://a/", routeTo(hub.address()))
	a.ping(6, []byte("hello"))
	if p := a.established(); p.Version != 3 {
		t.Errorf("it speaks version %d", p.Version)
	}
}

func TestUDP(t *testing.T) {
	hub := start(t, "dtn://hub/", func(c *node.Config) { c.UDP, c.Core.UDP.Reply = "127.0.0.1:0", true })
	a := start(t, "dtn://a/", routeTo("udp://"+hub.Addrs.UDP.String()), func(c *node.Config) { c.UDP = "127.0.0.1:0" })
	for _, version := range []uint8{4, 6, 7} {
		a.ping(version, noise(version, 5000)) // in fragments
	}
	mute := start(t, "dtn://mute/", routeTo("udp://"+hub.Addrs.UDP.String()))
	mute.send(agent.Request{Destination: "dtn://hub/app", Payload: []byte("without a listener")})
	if d := await[agent.Delivery](hub); string(d.Payload) != "without a listener" {
		t.Errorf("it delivers %q", d.Payload)
	}
}

func TestTheAllowList(t *testing.T) {
	for _, scheme := range []string{"tcpcl3://", "tcpcl4://"} {
		hub := start(t, "dtn://hub/", func(c *node.Config) { c.Core.Session.Allow = []string{"dtn://friend"} })
		stranger := start(t, "dtn://stranger/", routeTo(scheme+hub.address()))
		stranger.send(agent.Request{Destination: "dtn://hub/app"})
		if closed := await[tcpclsession.Closed](hub); !errors.Is(closed.Err, tcpclsession.ErrPolicy) || closed.Established {
			t.Errorf("the stranger's session ends with %+v", closed)
		}
		stranger.stop()
		start(t, "dtn://friend/", routeTo(scheme+hub.address())).ping(7, []byte("hello"))
		if first := await[agent.Received](hub); first.ID.Source != "dtn://friend/" {
			t.Errorf("it took %s", first.ID)
		}
	}
}

func TestAPeerIsDialledAgain(t *testing.T) {
	first := start(t, "dtn://hub/")
	a := start(t, "dtn://a/", func(c *node.Config) {
		peer, err := core.ParseAddress(first.address())
		must(t, err)
		c.Core.Peers, c.Core.Backoff.Initial = []core.Address{peer}, time.Millisecond
	})
	a.established()
	first.stop()
	await[core.Unreachable](a)
	start(t, "dtn://hub/", func(c *node.Config) { c.TCPCL = []string{first.address()} })
	a.ping(7, []byte("again"))
	a.stop()
}

func TestABundleIsTakenOnlyOnceDeliverSucceeds(t *testing.T) {
	var calls atomic.Int32
	hub := start(t, "dtn://hub/", func(c *node.Config) {
		c.Core.Agent.RetryDelay = time.Millisecond
		c.Deliver = func(agent.Delivery) error {
			if calls.Add(1) < 3 {
				return errors.New("the disk is full")
			}
			return nil
		}
	})
	a := start(t, "dtn://a/", routeTo(hub.address()))
	a.send(agent.Request{Version: 6, Destination: "dtn://hub/app", Flags: bundle.ReportDelivery})
	if r := await[agent.Record](a); !r.Admin.Asserts(bundle.Delivered) || calls.Load() != 3 {
		t.Errorf("after %d calls it reports %+v", calls.Load(), r.Admin)
	}
	if p := await[core.Problem](hub); !strings.Contains(p.Err.Error(), "the disk is full") {
		t.Errorf("it says %v", p.Err)
	}
}

func TestShutdownFinishesTheDeliveries(t *testing.T) {
	var (
		delivered int
		release   = make(chan struct{})
	)
	hub := start(t, "dtn://hub/", func(c *node.Config) {
		c.Deliver = func(agent.Delivery) error {
			<-release
			delivered++
			return nil
		}
	})
	a := start(t, "dtn://a/", routeTo(hub.address()))
	for range 5 {
		a.send(agent.Request{Destination: "dtn://hub/app"})
		await[agent.Forwarded](a)
	}
	go hub.stop()
	await[tcpclsession.Closed](hub)
	close(release)
	if hub.stop(); delivered != 5 {
		t.Errorf("%d of 5 were delivered", delivered)
	}
	if err := hub.Agent(func(time.Time, *agent.Agent) error { return nil }); !errors.Is(err, node.ErrStopped) {
		t.Errorf("afterwards a call gives %v", err)
	}
}

func TestShutdownOutOfTimeLeavesNothing(t *testing.T) {
	hub := start(t, "dtn://hub/", func(c *node.Config) {
		c.UDP, c.PRoPHET, c.Core.PRoPHET = "127.0.0.1:0", "127.0.0.1:0", core.DefaultPRoPHET()
	})
	hub.excuse(hub.dial())
	deaf := hub.call("dtn://deaf/", 4) // it never answers the goodbye
	hub.excuse(deaf)
	hub.established()
	hub.stopWithin(time.Millisecond)

	for _, address := range []string{hub.address(), hub.Addrs.PRoPHET.String()} {
		l, err := net.Listen("tcp", address)
		must(t, err)
		must(t, l.Close())
	}
	// A goroutine that has said that it is done may take a moment to go.
	var stacks bytes.Buffer
	for end := time.Now().Add(patience); stacks.Len() == 0 || strings.Contains(stacks.String(), "internal/node."); {
		if time.Now().After(end) {
			t.Fatalf("goroutines are left:\n%s", &stacks)
		}
		stacks.Reset()
		must(t, pprof.Lookup("goroutine").WriteTo(&stacks, 1))
	}
}

func TestAFailedStartFreesItsPorts(t *testing.T) {
	hub, gone := start(t, "dtn://hub/"), start(t, "dtn://gone/")
	gone.stop()
	for want, edit := range map[string]func(*node.Config){
		"TCPCL: listen":   func(c *node.Config) { c.TCPCL = append(c.TCPCL, hub.address()) },
		"setting EID":     func(c *node.Config) { c.Core.Agent.EID = "a" },
		"registering":     func(c *node.Config) { c.Endpoints = []string{"dtn://a/echo"} },
		"TLS needs":       func(c *node.Config) { c.Core.Session.TLS = tcpclsession.TLSOptional },
		"and no settings": func(c *node.Config) { c.PRoPHET = "127.0.0.1:0" },
		"UDP: listen":     func(c *node.Config) { c.UDP = "127.0.0.1:65536" },
	} {
		config := node.Config{Core: core.DefaultConfig("dtn://a/"), TCPCL: []string{gone.address()}}
		edit(&config)
		if _, err := node.Start(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error with %q, got %v", want, err)
		}
	}
	start(t, "dtn://a/", func(c *node.Config) { c.TCPCL = []string{gone.address()} })
}
