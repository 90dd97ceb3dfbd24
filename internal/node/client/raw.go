package client

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

// DialRaw is Dial for a client that sends some bytes as its one bundle, whatever they
// are. An agent would mend or reject them, so there is none: the client has no Send,
// and of what comes back it tells only the administrative records.
func DialRaw(ctx context.Context, config Config, data []byte) (*Client, error) {
	c := newClient(config)
	if config.Address.Transport == core.UDP {
		c.stop = func(context.Context) {}
		return c, c.sendDatagram(ctx, data)
	}
	if err := c.config.Session.Validate(); err != nil {
		return nil, err
	}
	life, abort := context.WithCancel(context.Background())
	leave, done := make(chan struct{}), make(chan struct{})
	c.stop = func(ctx context.Context) {
		close(leave)
		defer context.AfterFunc(ctx, abort)()
		<-done
	}
	go func() {
		defer close(done)
		defer abort()
		c.post(Event{err: c.transferRaw(life, leave, data)})
	}()
	return c.established(ctx)
}

func addrOf(a net.Addr) netip.AddrPort {
	addr, _ := netip.ParseAddrPort(a.String()) // those of TCP and UDP are all of this form
	return addr
}

func (c *Client) sendDatagram(ctx context.Context, data []byte) error {
	conn, err := c.dial(ctx, "udp")
	if err != nil {
		return err
	}
	if _, err = conn.Write(data); err == nil && c.config.Tap != nil {
		c.config.Tap.Datagram(addrOf(conn.LocalAddr()), addrOf(conn.RemoteAddr()), data)
	}
	c.post(Event{Sent: &agent.Forwarded{}})
	return errors.Join(err, conn.Close())
}

// transferRaw returns why the last session ended. It tries the other version once, if the peer wants that.
func (c *Client) transferRaw(ctx context.Context, leave <-chan struct{}, data []byte) error {
	settings := c.config.Session
	settings.Version = map[core.Transport]uint8{core.TCPCL3: 3, core.TCPCL4: 4}[c.config.Address.Transport]
	for id := core.ConnID(1); ; id++ {
		session, err := tcpclsession.New(time.Now(), tcpclsession.Active, settings)
		if err != nil {
			return err
		}
		socket, err := c.dial(ctx, "tcp")
		if err != nil {
			return err
		}
		s := &rawStream{Client: c, id: id, session: session, conn: socket, data: data}
		switch how := s.run(ctx, leave); {
		case how.Established:
			return c.ended(how)
		case how.TryVersion != 0 && settings.Version == 0:
			settings.Version = how.TryVersion
		case how.Err == nil && how.Peer != nil:
			return c.unreachable(errors.New("the peer turned the session away: " + how.Peer.Reason.String()))
		default:
			return c.unreachable(cmp.Or(how.Err, tcpclsession.ErrConnection))
		}
	}
}

// A rawStream drives one session.
type rawStream struct {
	*Client
	id      core.ConnID
	session *tcpclsession.Session
	conn    net.Conn
	data    []byte

	secure  *tcpclsession.StartTLS
	closed  *tcpclsession.Closed
	reading chan transferred // nil unless a read is under way
	writing chan transferred
	drained bool // nothing more can be read
}

type transferred struct {
	data []byte
	err  error
}

func (s *rawStream) run(ctx context.Context, leave <-chan struct{}) tcpclsession.Closed {
	socket := s.conn
	defer func() { _ = socket.Close() }() // it ends the reads and writes that are left
	if tap := s.config.Tap; tap != nil {
		tap.Opened(s.id, addrOf(socket.LocalAddr()), addrOf(socket.RemoteAddr()))
		defer tap.Ended(s.id)
		defer tap.Closed(s.id, true)
	}
	for s.settle(ctx); s.closed == nil; s.settle(ctx) {
		var due <-chan time.Time
		if deadline := s.session.Deadline(); !deadline.IsZero() {
			due = time.After(time.Until(deadline))
		}
		select {
		case r := <-s.reading:
			s.received(r)
		case w := <-s.writing:
			if s.writing = nil; w.err != nil {
				s.session.Broken(time.Now(), w.err)
			}
		case <-due:
			s.session.Advance(time.Now())
		case <-leave:
			leave = nil
			s.session.Terminate(time.Now(), tcpclsession.Goodbye{})
		case <-ctx.Done():
			s.session.Broken(time.Now(), ctx.Err())
		}
	}
	if s.writing != nil && s.closed.Err == nil { // the last bytes
		_ = socket.SetWriteDeadline(time.Now().Add(s.config.Session.CloseTimeout))
		<-s.writing
	}
	return *s.closed
}

func (s *rawStream) received(r transferred) {
	if s.reading, s.drained = nil, r.err != nil; len(r.data) > 0 {
		s.tap(false, r.data)
		s.session.Receive(time.Now(), r.data)
	}
	if errors.Is(r.err, io.EOF) {
		if s.config.Tap != nil {
			s.config.Tap.Closed(s.id, false)
		}
		s.session.PeerClosed(time.Now())
	} else if r.err != nil {
		s.session.Broken(time.Now(), r.err)
	}
}

func (s *rawStream) tap(ours bool, data []byte) {
	if s.config.Tap != nil {
		s.config.Tap.Data(s.id, ours, data)
	}
}

// settle acts on the session's events, and starts a write and a read if they are due.
func (s *rawStream) settle(ctx context.Context) {
	const chunk = 64 << 10
	for busy := true; busy; {
		switch e := s.session.Next(); {
		case e != nil:
			s.handle(e)
		case s.writing == nil && s.session.HasOutput():
			out := bytes.Join(s.session.Pull(time.Now(), nil, chunk), nil)
			s.tap(true, out)
			s.writing = start(s.conn.Write, out)
		case s.writing == nil && s.secure != nil:
			s.handshake(ctx)
		default:
			busy = false
		}
	}
	if s.reading == nil && s.secure == nil && !s.drained && s.session.WantsInput() {
		s.reading = start(s.conn.Read, make([]byte, chunk))
	}
}

func start(transfer func([]byte) (int, error), buf []byte) chan transferred {
	done := make(chan transferred, 1)
	go func() {
		n, err := transfer(buf)
		done <- transferred{buf[:n], err}
	}()
	return done
}

func (s *rawStream) handshake(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, s.config.Session.HandshakeTimeout)
	defer cancel()
	conn, result := s.config.TLS.Handshake(ctx, s.conn, tcpclsession.Active, s.config.Address.Host, s.secure.Unread)
	if s.secure = nil; result.Err == nil {
		s.conn = conn
	}
	s.session.Secured(time.Now(), result)
}

func (s *rawStream) handle(e tcpclsession.Event) {
	switch e := e.(type) {
	case tcpclsession.StartTLS:
		s.secure = &e
	case tcpclsession.Established:
		s.post(Event{established: &e.Parameters})
		// A session that is ending already tells why when it closes.
		if _, err := s.session.Send(time.Now(), s.data); err != nil && !errors.Is(err, tcpclsession.ErrNotEstablished) {
			s.post(Event{err: s.notTaken(err.Error())})
		}
	case tcpclsession.Sent:
		s.post(Event{Sent: &agent.Forwarded{Confirmed: s.session.Parameters().Acks}})
	case tcpclsession.Failed:
		if e.Refused && e.Reason == tcpclsession.RefuseCompleted {
			s.post(Event{Sent: &agent.Forwarded{Confirmed: true}})
		} else if e.Refused {
			s.post(Event{err: s.notTaken("refused: " + e.Reason.String())})
		}
	case tcpclsession.Received:
		s.session.Accept(time.Now(), e.ID)
		if record := recordIn(e.Bundle); record != nil {
			s.post(Event{Record: record})
		}
	case tcpclsession.Closed:
		s.closed, s.secure = &e, nil
	}
}

// maxRecord is more than any record needs, and bounds what the queue of events holds.
const maxRecord = 16 << 10

func recordIn(data []byte) *agent.Record {
	var b bundle.Bundle
	if len(data) > maxRecord || b.Decode(wire.NewCursor(data)) != nil || !b.HasAdmin || !b.Admin.Known(b.Version) {
		return nil
	}
	a := &b.Admin
	return &agent.Record{
		Info: agent.Info{ID: agent.ID{Version: b.Version, Source: b.Source.String(), Created: b.Created}}, Admin: b.Admin,
		Subject: agent.ID{
			Version: b.Version, Source: a.Source.String(), Created: a.Created,
			Fragment: a.ForFragment(), Offset: a.FragmentOffset, Length: a.FragmentLength,
		},
	}
}
