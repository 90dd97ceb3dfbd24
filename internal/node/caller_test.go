package node_test

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// A caller is a peer that reads and writes only when it is told to.
type caller struct {
	net.Conn
	session *tcpclsession.Session
	eid     string
	sent    uint64
}

func (s *subject) dial() net.Conn {
	s.t.Helper()
	conn, err := net.Dial("tcp", s.address())
	must(s.t, err)
	must(s.t, conn.SetDeadline(time.Now().Add(patience)))
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (s *subject) excuse(conn net.Conn) {
	s.excused = append(s.excused, netip.MustParseAddrPort(conn.LocalAddr().String()))
}

// call returns a caller whose session is established.
func (s *subject) call(eid string, version uint8) *caller {
	s.t.Helper()
	config := tcpclsession.DefaultConfig(eid)
	config.Version, config.Keepalive = version, 0
	session, err := tcpclsession.New(synth.Epoch, tcpclsession.Active, config)
	must(s.t, err)
	c := &caller{Conn: s.dial(), session: session, eid: eid}
	_, err = until[tcpclsession.Established](c)
	must(s.t, err)
	return c
}

func (c *caller) flush() error {
	for c.session.HasOutput() {
		buffers := net.Buffers(c.session.Pull(synth.Epoch, nil, 1<<20))
		if _, err := buffers.WriteTo(c.Conn); err != nil {
			return err
		}
	}
	return nil
}

// until runs the session up to an event.
func until[E tcpclsession.Event](c *caller) (none E, _ error) {
	buf := make([]byte, 4096)
	for {
		if err := c.flush(); err != nil {
			return none, err
		}
		e := c.session.Next()
		if found, ok := e.(E); ok {
			return found, nil
		} else if e != nil {
			continue
		}
		size, err := c.Read(buf)
		if err != nil {
			return none, fmt.Errorf("%s awaits %T: %w", c.eid, none, err)
		}
		c.session.Receive(synth.Epoch, buf[:size])
	}
}

// request sends a bundle to the echo endpoint of dtn://hub/.
func (c *caller) request(payload []byte) error {
	c.sent++
	data := synth.Changed(synth.Bundle(7, c.eid, c.sent, payload), func(b *bundle.Bundle) {
		b.Destination, _ = bundle.ParseEID("dtn://hub/echo")
		b.Created.Time = uint64(time.Since(time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)).Milliseconds())
	})
	if _, err := c.session.Send(synth.Epoch, data); err != nil {
		return err
	}
	return c.flush()
}

// echo requires the answer to a request.
func (c *caller) echo(payload []byte) error {
	got, err := until[tcpclsession.Received](c)
	if err != nil {
		return err
	}
	var b bundle.Bundle
	if err := b.Decode(wire.NewCursor(got.Bundle)); err != nil {
		return err
	}
	if b.Destination.String() != c.eid || !bytes.Equal(b.Blocks[len(b.Blocks)-1].Data, payload) {
		return fmt.Errorf("%s got another's echo, for %s", c.eid, b.Destination.String())
	}
	c.session.Accept(synth.Epoch, got.ID)
	return c.flush()
}

func (c *caller) leave() error {
	c.session.Terminate(synth.Epoch, tcpclsession.Goodbye{})
	if _, err := until[tcpclsession.Closed](c); err != nil {
		return err
	}
	return c.Close()
}
