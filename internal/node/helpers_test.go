package node_test

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/node"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/recorder"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// patience is how long a test waits for what should come at once.
const patience = time.Minute

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A subject is a node on loopback. When the test ends it is shut down, and its traffic is checked.
type subject struct {
	*node.Node
	t   *testing.T
	tap *recorder.Recorder
	// excused are peers that break the rules on purpose.
	excused []netip.AddrPort
	stopped sync.Once

	mu      sync.Mutex
	events  []core.Event
	changed chan struct{}
}

func start(t *testing.T, eid string, edits ...func(*node.Config)) *subject {
	t.Helper()
	s := &subject{t: t, tap: recorder.InMemory(), changed: make(chan struct{}, 1)}
	config := node.Config{
		Core: core.DefaultConfig(eid), TCPCL: []string{"127.0.0.1:0"}, Tap: s.tap, OnEvent: s.note,
		Endpoints: []string{""}, Deliver: func(agent.Delivery) error { return nil },
	}
	// No timer decides a test, however slow the machine.
	session := &config.Core.Session
	session.VersionWait, session.HandshakeTimeout, session.CloseTimeout = 0, 2*patience, patience
	for _, edit := range edits {
		edit(&config)
	}
	var err error
	s.Node, err = node.Start(config)
	must(t, err)
	t.Cleanup(func() {
		s.stop()
		found := slices.DeleteFunc(checktest.Findings(s.tap.Packets()), func(f *rules.Finding) bool { return slices.Contains(s.excused, f.Peer) })
		if len(found) > 0 {
			t.Errorf("in the traffic of %s at %v:\n%s", eid, s.Addrs, checktest.Describe(found))
		}
	})
	return s
}

func (s *subject) stop() { s.stopWithin(patience) }

func (s *subject) stopWithin(d time.Duration) {
	s.stopped.Do(func() {
		ctx, cancel := context.WithTimeout(context.Background(), d)
		defer cancel()
		if s.Shutdown(ctx); d == patience && ctx.Err() != nil {
			s.t.Error("the node did not end in good order")
		}
	})
}

func (s *subject) address() string { return s.Addrs.TCPCL[0].String() }

func routeTo(address string) func(*node.Config) {
	return func(c *node.Config) { c.Core.Agent.Routes = []agent.Route{{Pattern: "*", Address: address}} }
}

func (s *subject) note(e core.Event) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.events = append(s.events, e)
	select {
	case s.changed <- struct{}{}:
	default:
	}
}

// take removes the first event of a type, which may be that of the agent or of a session.
func take[E any](s *subject) (found E, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i, e := range s.events {
		switch e := e.(type) {
		case core.AgentEvent:
			found, ok = e.Event.(E)
		case core.SessionEvent:
			found, ok = e.Event.(E)
		default:
			found, ok = e.(E)
		}
		if ok {
			s.events = slices.Delete(s.events, i, i+1)
			break
		}
	}
	return found, ok
}

// await is take once there is such an event.
func await[E any](s *subject) E {
	s.t.Helper()
	for timeout := time.After(patience); ; {
		found, ok := take[E](s)
		if ok {
			return found
		}
		select {
		case <-s.changed:
		case <-timeout:
			s.mu.Lock()
			others := fmt.Sprintf("%+v", s.events)
			s.mu.Unlock()
			s.t.Fatalf("no %T among %.3000s", found, others)
		}
	}
}

func (s *subject) send(r agent.Request) {
	s.t.Helper()
	must(s.t, s.Agent(func(now time.Time, a *agent.Agent) error {
		_, err := a.Send(now, r)
		return err
	}))
}

// ping requires that an echo comes back.
func (s *subject) ping(version uint8, payload []byte) {
	s.t.Helper()
	const destination = "dtn://hub/echo"
	s.send(agent.Request{Version: version, Destination: destination, Payload: payload})
	if d := await[agent.Delivery](s); d.ID.Source != destination || d.ID.Version != version || !bytes.Equal(d.Payload, payload) {
		s.t.Fatalf("the echo is %s, with %d bytes of %d", d.ID, len(d.Payload), len(payload))
	}
}

func (s *subject) established() tcpclsession.Parameters {
	s.t.Helper()
	return await[tcpclsession.Established](s).Parameters
}

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // it never fails
	return data
}
