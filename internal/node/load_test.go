package node_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/node"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// beyondBuffers is more than the kernel holds for a connection that is not read.
const beyondBuffers = 12 << 20

func TestLargeTransfersBothWaysAtOnce(t *testing.T) {
	there, back := noise(1, beyondBuffers), noise(2, beyondBuffers)
	for name, scheme := range map[string]string{"version 3": "tcpcl3://", "version 4": "tcpcl4://", "TLS": ""} {
		t.Run(name, func(t *testing.T) {
			secure := func(*node.Config) {}
			if name == "TLS" {
				secure = certified(t, authority(t), "dtn://hub/", "dtn://a/")
			}
			hub := start(t, "dtn://hub/", secure)
			hub.send(agent.Request{Destination: "dtn://a/app", Payload: back}) // it leaves as the other does
			a := start(t, "dtn://a/", routeTo(scheme+hub.address()), secure)
			a.send(agent.Request{Destination: "dtn://hub/app", Payload: there})
			if !bytes.Equal(await[agent.Delivery](hub).Payload, there) || !bytes.Equal(await[agent.Delivery](a).Payload, back) {
				t.Error("a payload has changed")
			}
		})
	}
}

func TestFiveHundredConnectionsAtOnce(t *testing.T) {
	hub := start(t, "dtn://hub/")
	callers := make([]*caller, 500)
	for i := range callers {
		callers[i] = hub.call(fmt.Sprintf("dtn://n%d/", i), uint8(3+i%2))
	}
	together := func(do func(*caller) error) {
		var group sync.WaitGroup
		for _, c := range callers {
			group.Go(func() {
				if err := do(c); err != nil {
					t.Error(err)
				}
			})
		}
		group.Wait()
	}
	together(func(c *caller) error { return errors.Join(c.request([]byte(c.eid)), c.echo([]byte(c.eid))) })
	must(t, hub.Agent(func(_ time.Time, a *agent.Agent) error {
		if links := a.Stats().Links; links != len(callers) {
			return fmt.Errorf("%d links are up", links)
		}
		return nil
	}))
	together((*caller).leave)
}

// clog has a caller ask for more echoes than the connection holds, and read none.
func clog(hub *subject) *caller {
	hub.t.Helper()
	c := hub.call("dtn://deaf/", 4)
	hub.excuse(c)
	must(hub.t, c.Conn.(*net.TCPConn).SetReadBuffer(4096))
	must(hub.t, c.request(make([]byte, beyondBuffers)))
	await[agent.Received](hub)
	return c
}

func TestOthersAreServedBesidePeersThatNeverReadOrSpeak(t *testing.T) {
	hub := start(t, "dtn://hub/")
	silent, halting, deaf := hub.dial(), hub.dial(), clog(hub)
	hub.excuse(silent)
	hub.excuse(halting)
	_, err := halting.Write([]byte("dtn"))
	must(t, err)

	a := start(t, "dtn://a/", routeTo(hub.address()))
	for i := range 20 {
		a.ping(7, noise(byte(i), 1000))
	}
	if closed, ok := take[tcpclsession.Closed](hub); ok {
		t.Errorf("they were served only once a session had ended: %+v", closed)
	}
	must(t, errors.Join(silent.Close(), halting.Close(), deaf.Close()))
}

func TestAPeerThatNeverReadsIsDropped(t *testing.T) {
	hub := start(t, "dtn://hub/", func(c *node.Config) {
		c.Core.Session.StallTimeout, c.Core.Session.CloseTimeout = time.Second, time.Millisecond
	})
	deaf := clog(hub)
	if closed := await[tcpclsession.Closed](hub); !errors.Is(closed.Err, tcpclsession.ErrTimeout) {
		t.Errorf("it ends with %v", closed.Err)
	}
	must(t, deaf.Close())
}

func TestAPeerThatNeverSpeaksIsDropped(t *testing.T) {
	hub := start(t, "dtn://hub/", func(c *node.Config) { c.Core.Session.HandshakeTimeout = 10 * time.Millisecond })
	silent := hub.dial()
	hub.excuse(silent)
	if said, err := io.ReadAll(silent); err != nil || len(said) > 0 {
		t.Errorf("it says %q, and then %v", said, err)
	}
	if closed := await[tcpclsession.Closed](hub); !errors.Is(closed.Err, tcpclsession.ErrTimeout) {
		t.Errorf("it ends with %v", closed.Err)
	}
}

func TestSilentPeersCannotFillTheConnections(t *testing.T) {
	hub := start(t, "dtn://hub/", func(c *node.Config) { c.Core.MaxConnections = 2 })
	silent := []net.Conn{hub.dial(), hub.dial()}
	first, second := hub.call("dtn://first/", 4), hub.call("dtn://second/", 3)
	for _, conn := range silent {
		hub.excuse(conn)
		_, err := io.ReadAll(conn)
		must(t, errors.Join(err, conn.Close()))
	}
	// Real peers do fill them.
	late := start(t, "dtn://late/", routeTo(hub.address()))
	late.send(agent.Request{Destination: "dtn://hub/app"})
	if e := await[core.Unreachable](late); e.Err.Error() != "the peer turned the session away: busy" {
		t.Errorf("the third is told %v", e.Err)
	}
	late.stop()
	must(t, errors.Join(first.request(nil), first.echo(nil), first.leave(), second.leave()))
}
