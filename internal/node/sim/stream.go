package sim

import (
	"errors"
	"net/netip"
	"time"
)

const (
	// sendAhead is how much a stream takes before it has sent it.
	sendAhead = 8 << 10
	// linger is how long a stream outlives Close.
	linger = time.Minute
)

var (
	errNoRoute  = errors.New("no route to host")
	errRefused  = errors.New("connection refused")
	errReset    = errors.New("connection reset by peer")
	errTimedOut = errors.New("connection timed out")
	errAborted  = errors.New("connection aborted")
)

type ends struct{ local, remote netip.AddrPort }

// A Stream is one end of a TCP connection.
type Stream struct {
	// OnChange, unless nil, is called when any of the methods may have a new answer.
	OnChange func()

	host   *Host
	ends   ends
	accept func(*Stream) // of the listener, until the handshake is over
	open   bool
	closed bool // by its owner
	err    error
	expiry alarm
	sender
	receiver
}

// Listen accepts connections to a port, or with nil, refuses them again.
func (h *Host) Listen(port uint16, accept func(*Stream)) { h.listeners[port] = accept }

// Dial begins a connection. It is Open later, or has an Err.
func (h *Host) Dial(to netip.AddrPort) *Stream {
	const first, ports = 32768, 28232
	e := ends{remote: to}
	for try := 0; try == 0 || try < ports && h.streams[e] != nil; try++ {
		h.lastPort = (h.lastPort + 1) % ports
		e.local = netip.AddrPortFrom(h.addr, uint16(first+h.lastPort))
	}
	s := h.newStream(e)
	h.net.At(0, func() { // after any contact that opens in this instant
		reachable := false
		if next := h.nextHop(&packet{dst: to}); next != nil {
			_, reachable = h.find(next)
		}
		switch {
		case s.err != nil:
		case reachable:
			s.sendSYN()
		default:
			s.end(errNoRoute)
		}
	})
	return s
}

func (h *Host) newStream(e ends) *Stream {
	n := h.net
	s := &Stream{host: h, ends: e}
	s.unacked, s.timeout = uint64(n.random.Uint32()), initialTimeout
	s.next = s.unacked + 1
	s.pump, s.retry, s.delayed = alarm{net: n, ring: s.sendNext}, alarm{net: n, ring: s.timedOut}, alarm{net: n, ring: s.sendAck}
	s.expiry = alarm{net: n, ring: func() {
		if s.eof && s.finished && s.unacked == s.next {
			s.end(errAborted)
		} else {
			s.abort(errTimedOut)
		}
	}}
	h.streams[e] = s
	return s
}

// Remote returns the address of the other end.
func (s *Stream) Remote() netip.AddrPort { return s.ends.remote }

// Open reports whether the handshake has succeeded.
func (s *Stream) Open() bool { return s.open }

// Err returns why the stream carries nothing more, or nil.
func (s *Stream) Err() error { return s.err }

// EOF reports whether the other end has closed, and all that it sent has been read.
func (s *Stream) EOF() bool { return s.eof && len(s.unread) == 0 }

// Read takes what has arrived. A stream that is not read closes its window.
func (s *Stream) Read() (data []byte) {
	data, s.unread = s.unread, nil
	if s.err == nil && len(data) >= window/2 {
		s.sendAck()
	}
	return data
}

// Room returns how much more a socket would take without blocking.
func (s *Stream) Room() int { return max(sendAhead-s.unsent(), 0) }

// Write queues a copy of some data, however little Room there is.
func (s *Stream) Write(data []byte) {
	if s.err == nil && !s.closed {
		s.buffer = append(s.buffer, data...)
		s.kick()
	}
}

// Close sends a FIN after what has been written, and discards whatever comes.
func (s *Stream) Close() {
	switch s.OnChange = nil; {
	case s.err != nil || s.closed:
	case !s.open:
		s.end(errAborted)
	default:
		s.closed = true
		s.Read()
		s.kick()
		s.expiry.set(s.host.net.elapsed + linger)
	}
}

// abort sends a RST, unless both ends have finished already.
func (s *Stream) abort(why error) {
	if s.open && (!s.eof || !s.finished) {
		s.transmit(header{seq: s.next, rst: true}, nil)
	}
	s.end(why)
}

func (s *Stream) end(why error) {
	s.err, s.buffer, s.early = why, nil, nil
	for _, a := range []*alarm{&s.pump, &s.retry, &s.delayed, &s.expiry} {
		a.stop()
	}
	delete(s.host.streams, s.ends)
	s.host.net.At(0, s.changed)
}

func (s *Stream) changed() {
	if s.OnChange != nil {
		s.OnChange()
	}
}
