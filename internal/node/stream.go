package node

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

const (
	dialTimeout = 10 * time.Second
	// After a hangup, the last bytes get flushTime to go out. The peer then gets lingerTime
	// to close its half, since to close on unread bytes would reset the connection.
	flushTime  = 5 * time.Second
	lingerTime = time.Second

	// The buffer for reading grows from minRead while reads fill it.
	minRead, maxRead = 4 << 10, 256 << 10
	maxWrite         = 256 << 10
)

// A stream is a TCP connection, with one goroutine that reads and one that writes.
// The node's lock guards it, and is not held while either waits for the network.
type stream struct {
	node    *Node
	id      core.ConnID
	dialled bool
	changed *sync.Cond
	ctx     context.Context // ends with the hangup
	cancel  context.CancelFunc

	socket  net.Conn // nil while it is dialled
	conn    net.Conn // the socket, or TLS on it
	secure  *core.StartTLS
	opaque  bool // TLS has begun and not succeeded, so what is read is not for the tap
	hungUp  bool
	last    []byte
	running int  // goroutines
	left    bool // the peer has closed its half, or reset the connection
}

func (n *Node) newStream(id core.ConnID, dialled bool) *stream {
	s := &stream{node: n, id: id, dialled: dialled, changed: sync.NewCond(&n.mu)}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	n.streams[id] = s
	return s
}

func (n *Node) dial(d core.Dial) {
	s := n.newStream(d.Conn, true)
	n.workers.Go(func() {
		conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(s.ctx, "tcp", d.Address.HostPort())
		n.mu.Lock()
		defer n.mu.Unlock()
		if err == nil && !s.hungUp {
			s.start(conn)
			n.step(func(now time.Time) { n.core.Connected(now, s.id, addrOf(conn.RemoteAddr())) })
			return
		}
		if err == nil {
			_ = conn.Close() // nothing was written
		}
		n.step(func(now time.Time) { n.core.Broken(now, s.id, err) })
		delete(n.streams, s.id)
	})
}

func (s *stream) start(conn net.Conn) {
	s.socket, s.conn, s.running = conn, conn, 2
	if tap := s.node.config.Tap; tap != nil && s.dialled {
		tap.Opened(s.id, addrOf(conn.LocalAddr()), addrOf(conn.RemoteAddr()))
	} else if tap != nil {
		tap.Opened(s.id, addrOf(conn.RemoteAddr()), addrOf(conn.LocalAddr()))
	}
	for _, half := range []func(){s.read, s.write} {
		s.node.workers.Go(func() {
			s.node.mu.Lock()
			defer s.node.mu.Unlock()
			half()
			if s.running--; s.running == 0 {
				s.finish()
			}
		})
	}
}

func (s *stream) finish() {
	_ = s.socket.Close() // the writer has had its say
	delete(s.node.streams, s.id)
	if tap := s.node.config.Tap; tap != nil {
		tap.Ended(s.id)
	}
}

// unlocked lets others have the node while wait does.
func (s *stream) unlocked(wait func()) {
	s.node.mu.Unlock()
	defer s.node.mu.Lock()
	wait()
}

func (s *stream) read() {
	n, buf := s.node, make([]byte, minRead)
	for {
		for !s.hungUp && (s.secure != nil || !n.core.WantsInput(s.id)) {
			s.changed.Wait()
		}
		var (
			size int
			err  error
			conn = s.conn
		)
		s.unlocked(func() { size, err = conn.Read(buf) })
		if size > 0 {
			s.tap(false, buf[:size])
			n.step(func(now time.Time) { n.core.Receive(now, s.id, buf[:size]) })
		}
		switch {
		case errors.Is(err, io.EOF):
			s.tapClose(false)
			n.step(func(now time.Time) { n.core.PeerClosed(now, s.id) })
			return
		case err != nil:
			s.fail(err)
			return
		case size == len(buf) && size < maxRead:
			buf = make([]byte, 4*size)
		}
	}
}

func (s *stream) write() {
	n := s.node
	var parts [][]byte
	for !s.hungUp {
		if s.secure != nil {
			s.handshake()
			continue
		}
		clear(parts)
		parts = parts[:0]
		n.step(func(now time.Time) { parts = n.core.Pull(now, s.id, parts, maxWrite) })
		if len(parts) > 0 {
			s.send(parts)
		} else if !s.hungUp && s.secure == nil {
			s.changed.Wait()
		}
	}
	if len(s.last) > 0 {
		s.send([][]byte{s.last})
	}
	conn := s.conn
	s.tapClose(true)
	s.unlocked(func() {
		for _, layer := range []net.Conn{conn, s.socket} { // TLS has a closure of its own
			if half, ok := layer.(interface{ CloseWrite() error }); ok {
				_ = half.CloseWrite() // the session is over either way
			}
		}
		_ = s.socket.SetReadDeadline(time.Now().Add(lingerTime))
	})
}

func (s *stream) send(parts [][]byte) {
	for _, part := range parts {
		s.tap(true, part)
	}
	var err error
	conn := s.conn
	s.unlocked(func() {
		if conn == s.socket {
			buffers := net.Buffers(parts)
			_, err = buffers.WriteTo(conn)
		} else { // where each write would be a record
			_, err = conn.Write(bytes.Join(parts, nil))
		}
	})
	if err != nil {
		s.fail(err)
	}
}

func (s *stream) fail(err error) {
	if errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.EPIPE) || errors.Is(err, io.ErrUnexpectedEOF) {
		s.tapClose(false) // or a recording would show us as the one who left
	}
	s.node.step(func(now time.Time) { s.node.core.Broken(now, s.id, err) })
}

func (s *stream) startTLS(e core.StartTLS) {
	s.secure, s.opaque = &e, true
	s.changed.Broadcast()
}

func (s *stream) handshake() {
	var (
		result tcpclsession.TLSResult
		conn   = s.socket
		start  = s.secure
	)
	s.unlocked(func() {
		secured, outcome := s.node.config.TLS.Handshake(s.ctx, s.socket, start.Role, start.Host, start.Unread)
		if result = outcome; outcome.Err == nil {
			conn = secured
		}
	})
	s.conn, s.secure, s.opaque = conn, nil, result.Err != nil
	s.node.step(func(now time.Time) { s.node.core.Secured(now, s.id, result) })
	s.changed.Broadcast()
}

func (s *stream) hangUp(last []byte) {
	s.hungUp, s.last = true, last
	if s.cancel(); s.socket != nil {
		_ = s.socket.SetDeadline(time.Now().Add(flushTime)) // it fails only on a closed socket
	}
	s.changed.Broadcast()
}

// abort ends whatever waits for the network.
func (s *stream) abort() {
	if s.socket != nil {
		_ = s.socket.Close()
	}
}

func (s *stream) tap(ours bool, data []byte) {
	if tap := s.node.config.Tap; tap != nil && (ours || !s.left && !s.opaque) {
		tap.Data(s.id, ours == s.dialled, data)
	}
}

func (s *stream) tapClose(ours bool) {
	if tap := s.node.config.Tap; tap != nil && (ours || !s.left) {
		tap.Closed(s.id, ours == s.dialled)
	}
	s.left = s.left || !ours
}
