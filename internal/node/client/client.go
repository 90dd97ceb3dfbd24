// Package client is a node that lives for one connection to one peer, as the
// commands send and ping need it. Where a node would wait or try again, it fails.
package client

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/store"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/node/tcpcltls"
)

// Config is a client's settings.
type Config struct {
	Address core.Address
	// Session has the client's EID. Its limits on time are set from Timeout.
	Session tcpclsession.Config
	// Timeout bounds the time until the session is established, and any in which a transfer does not advance.
	Timeout time.Duration
	// Room is how many bytes of its own the client may have waiting.
	Room int64

	TLS *tcpcltls.Credentials
	Tap node.Tap
}

// An Event has one of its pointers set. Text in it may quote the wire.
type Event struct {
	At     time.Time
	Sent   *agent.Forwarded // the peer has been sent all of a bundle
	Answer *agent.Delivery  // a bundle has come for any endpoint of the client
	Record *agent.Record

	established *tcpclsession.Parameters
	err         error
}

// maxEvents bounds those that the caller has not taken.
const maxEvents = 1 << 14

// A Client is connected until Close. It is for one goroutine.
type Client struct {
	// Peer is what the session has negotiated; over UDP, nothing.
	Peer tcpclsession.Parameters

	config Config
	events chan Event
	node   *node.Node // nil for a raw transfer
	stop   func(context.Context)
	failed bool
}

func newClient(config Config) *Client {
	s := &config.Session
	s.VersionWait, s.HandshakeTimeout, s.StallTimeout = 0, config.Timeout, config.Timeout
	if config.Address.Transport == core.TCPCL && s.TLS != tcpclsession.TLSRequired {
		s.HandshakeTimeout = config.Timeout * 2 / 5 // a peer of version 3 may meet version 4 with silence
	}
	return &Client{config: config, events: make(chan Event, maxEvents)}
}

// Dial returns once a session is established.
func Dial(ctx context.Context, config Config) (_ *Client, err error) {
	c := newClient(config)
	settings := node.Config{Core: core.DefaultConfig(config.Session.EID), TLS: config.TLS, Tap: config.Tap, OnEvent: c.observe}
	settings.Core.Session = c.config.Session

	// Sequence numbers start from a count of microseconds, which rises faster than
	// any run uses them. They stay under 2³¹ for peers with narrow counters.
	bundles := store.NewMemory(store.DefaultQuota + config.Room)
	_ = bundles.SetMark(1<<20 + uint64(time.Now().UnixMicro())%(1<<30)) // memory does not fail

	const never = 365 * 24 * time.Hour
	settings.Core.Agent = agent.Config{
		EID: config.Session.EID, Store: bundles, Routes: []agent.Route{{Pattern: "*", Address: config.Address.String()}},
		NoEcho: true, NoReports: true, DeclineCustody: true, CustodyTimeout: never, RetryDelay: never,
	}
	udp := config.Address.Transport == core.UDP
	if !udp {
		settings.Core.Peers = []core.Address{config.Address}
	} else if settings.UDP, err = c.facing(ctx); err != nil {
		return nil, err
	}
	if c.node, err = node.Start(settings); err != nil {
		return nil, err
	}
	c.stop = c.node.Shutdown
	_ = c.node.Agent(func(now time.Time, a *agent.Agent) error { return a.Register(now, agent.Registration{Active: true}) }) // it is valid
	if udp {
		return c, nil
	}
	return c.established(ctx)
}

func (c *Client) dial(ctx context.Context, network string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: c.config.Timeout}).DialContext(ctx, network, c.config.Address.HostPort())
	if err != nil {
		return nil, c.unreachable(err)
	}
	return conn, nil
}

// facing returns a free port of the local address from which the peer is reached.
func (c *Client) facing(ctx context.Context) (string, error) {
	conn, err := c.dial(ctx, "udp")
	if err != nil {
		return "", err
	}
	host, _, err := net.SplitHostPort(conn.LocalAddr().String())
	return net.JoinHostPort(host, "0"), errors.Join(err, conn.Close())
}

func (c *Client) established(ctx context.Context) (*Client, error) {
	e, err := c.Next(ctx, time.Now().Add(c.config.Timeout))
	if e.established != nil {
		c.Peer = *e.established
		return c, nil
	}
	c.failed = true
	if c.Close(); err == nil {
		err = c.unreachable(fmt.Errorf("no session within %s", c.config.Timeout))
	}
	return nil, err
}

func (c *Client) unreachable(cause error) error {
	if op, ok := errors.AsType[*net.OpError](cause); ok && op.Op == "dial" {
		cause = op.Err // the rest repeats the address
	}
	return fmt.Errorf("cannot connect to %s: %w", c.config.Address, cause)
}

// ended returns the error for the end of an established session.
func (c *Client) ended(how tcpclsession.Closed) error {
	if how.Err == nil && how.Peer != nil {
		return fmt.Errorf("%s ended the session, with the reason %q", c.config.Address, how.Peer.Reason)
	}
	if how.Err == nil {
		how.Err = tcpclsession.ErrConnection
	}
	return fmt.Errorf("the session with %s failed: %w", c.config.Address, how.Err)
}

func (c *Client) notTaken(why string) error {
	return fmt.Errorf("%s did not take the bundle: %s", c.config.Address, why)
}

// post must not wait, as the node does.
func (c *Client) post(e Event) {
	if len(c.events) == maxEvents-1 {
		e = Event{err: fmt.Errorf("%s sends faster than its bundles can be dealt with", c.config.Address)}
	}
	e.At = time.Now()
	select {
	case c.events <- e:
	default:
	}
}

func (c *Client) observe(e core.Event) {
	switch e := e.(type) {
	case core.Unreachable:
		c.post(Event{err: c.unreachable(e.Err)})
	case core.Problem:
		c.post(Event{err: e.Err})
	case core.AgentEvent:
		c.observeAgent(e.Event)
	case core.SessionEvent:
		if up, ok := e.Event.(tcpclsession.Established); ok {
			c.post(Event{established: &up.Parameters})
		} else if down, ok := e.Event.(tcpclsession.Closed); ok && down.Established {
			c.post(Event{err: c.ended(down)})
		}
	}
}

func (c *Client) observeAgent(e agent.Event) {
	ours := func(b agent.Info) bool { return b.Local && b.Flags&bundle.Administrative == 0 }
	switch e := e.(type) {
	case agent.Delivery:
		c.post(Event{Answer: &e})
	case agent.Record:
		if !e.Local {
			c.post(Event{Record: &e})
		}
	case agent.Forwarded:
		if ours(e.Info) {
			c.post(Event{Sent: &e})
		}
	case agent.Stalled:
		if ours(e.Info) {
			c.post(Event{err: c.notTaken(e.Why)})
		}
	case agent.Deleted:
		// There is always a route, so only a refusal can have said otherwise.
		if ours(e.Info) && e.Reason == agent.NoRoute {
			c.post(Event{err: c.notTaken("refused: not acceptable")})
		} else if ours(e.Info) && e.Reason != agent.Cancelled && !e.Custody {
			c.post(Event{err: fmt.Errorf("the bundle was deleted before %s had it: %s", c.config.Address, e.Reason)})
		}
	}
}

// Next returns the next event, or an empty one at the deadline, unless that is zero.
// After an error, only Close is of use.
func (c *Client) Next(ctx context.Context, deadline time.Time) (e Event, err error) {
	var due <-chan time.Time
	if len(c.events) == 0 && !deadline.IsZero() {
		due = time.After(time.Until(deadline))
	}
	select {
	case <-ctx.Done():
		e.err = ctx.Err()
	case <-due:
		e.At = time.Now()
	case e = <-c.events:
	}
	if e.Answer != nil {
		e.err = c.node.Agent(func(now time.Time, a *agent.Agent) error { a.Taken(now, e.Answer.Handle); return nil })
	}
	c.failed = c.failed || e.err != nil
	return e, e.err
}

// Send creates a bundle. What becomes of it is told by Next.
func (c *Client) Send(r agent.Request) (info agent.Info, err error) {
	err = c.node.Agent(func(now time.Time, a *agent.Agent) (err error) {
		info, err = a.Send(now, r)
		return err
	})
	return info, err
}

// Cancel gives up a bundle, if it still waits.
func (c *Client) Cancel(handle agent.Handle) {
	_ = c.node.Agent(func(now time.Time, a *agent.Agent) error { a.Cancel(now, handle); return nil }) // if it has stopped, nothing waits
}

// Close ends the session in good order, and has little patience after an error.
func (c *Client) Close() {
	patience := c.config.Timeout
	if c.failed {
		patience = min(patience, time.Second/2)
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	c.stop(ctx)
}
