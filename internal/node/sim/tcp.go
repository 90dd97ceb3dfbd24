package sim

import (
	"maps"
	"slices"
	"time"
)

// This TCP has flow control, delayed acknowledgements, and retransmission by timer
// (RFC 6298) and by duplicate acknowledgements (RFC 6582). In place of congestion
// control, a stream has one new segment at a time in the queue of its link.
const (
	windowScale = 3
	window      = 256 << 10
	ackDelay    = 40 * time.Millisecond

	initialTimeout         = time.Second
	minTimeout, maxTimeout = 200 * time.Millisecond, 2 * time.Minute
	synRetries, retries    = 4, 15
)

type sender struct {
	buffer        []byte // from unacked on
	unacked, next uint64
	edge          uint64 // of the peer's window
	finished      bool   // the FIN has been sent
	free          time.Duration
	pump, retry   alarm

	timeout, smoothed, variation time.Duration
	timed                        uint64 // the end of the segment whose round trip is measured, or 0
	timedAt                      time.Duration
	tries, duplicates            int
	recover                      uint64 // what had been sent when a loss was noticed
}

type receiver struct {
	expected uint64 // 0 until the peer's SYN
	early    map[uint64]*packet
	unread   []byte
	eof      bool
	owed     int // segments that have not been acknowledged
	delayed  alarm
}

func (s *Stream) transmit(h header, data []byte) (left time.Duration) {
	h.ack, h.acks, h.window = s.expected, s.expected != 0, max(window-len(s.unread), 0)
	if h.syn {
		h.window = 44 * mss(s.host.addr) // which cannot be scaled
	}
	s.owed = 0
	s.delayed.stop()
	return s.host.send(packet{src: s.ends.local, dst: s.ends.remote, tcp: &h, data: data})
}

func (s *Stream) sendAck() { s.transmit(header{seq: s.next}, nil) }

func (s *Stream) sendSYN() {
	s.retry.set(s.transmit(header{seq: s.unacked, syn: true}, nil) + s.timeout)
}

func (s *Stream) unsent() int {
	if !s.open {
		return len(s.buffer)
	}
	return max(len(s.buffer)-int(s.next-s.unacked), 0)
}

func (s *Stream) kick() {
	if s.open && !s.finished && (s.unsent() > 0 || s.closed) {
		s.pump.set(s.free)
	}
}

// sendNext sends a new segment, if the window allows.
func (s *Stream) sendNext() {
	size := min(s.unsent(), mss(s.host.addr), int(max(s.edge, s.next)-s.next))
	last := size == s.unsent()
	if size == 0 && !last {
		if !s.retry.armed {
			s.retry.set(s.host.net.elapsed + s.timeout)
		}
		return
	}
	idle, from := s.unacked == s.next, int(s.next-s.unacked)
	s.finished = last && s.closed
	s.free = s.transmit(header{seq: s.next, psh: last && size > 0, fin: s.finished}, s.buffer[from:from+size])
	if s.next += uint64(size); s.finished {
		s.next++
	}
	if s.timed == 0 {
		s.timed, s.timedAt = s.next, s.host.net.elapsed
	}
	if idle {
		s.retry.set(s.free + s.timeout)
	}
	s.kick()
	s.changed()
}

// resend repeats the oldest segment that is not acknowledged.
func (s *Stream) resend() {
	size := min(len(s.buffer), int(s.next-s.unacked), mss(s.host.addr))
	s.timed = 0 // Karn's rule
	s.retry.set(s.transmit(header{seq: s.unacked, fin: s.finished && size == len(s.buffer)}, s.buffer[:size]) + s.timeout)
}

func (s *Stream) timedOut() {
	s.tries++
	switch s.timeout = min(2*s.timeout, maxTimeout); {
	case s.tries > retries || !s.open && s.tries > synRetries:
		s.end(errTimedOut)
	case !s.open:
		s.sendSYN()
	case s.unacked == s.next: // the window is closed, and the news of its opening may have been lost
		s.retry.set(s.transmit(header{seq: s.next - 1}, nil) + s.timeout)
	default:
		s.recover = s.next
		s.resend()
	}
}

func (h *Host) receiveTCP(p *packet) {
	t, e := p.tcp, ends{p.dst, p.src}
	switch s, accept := h.streams[e], h.listeners[p.dst.Port()]; {
	case s != nil:
		s.receive(p)
	case t.rst:
	case t.acks:
		h.send(packet{src: p.dst, dst: p.src, tcp: &header{seq: t.ack, rst: true}})
	case accept == nil:
		h.send(packet{src: p.dst, dst: p.src, tcp: &header{ack: t.seq + 1, acks: true, rst: true}})
	default:
		s = h.newStream(e)
		s.accept, s.expected = accept, t.seq+1
		s.sendSYN()
	}
}

func (s *Stream) receive(p *packet) {
	switch t := p.tcp; {
	case t.rst && s.open:
		s.end(errReset)
		return
	case t.rst:
		s.end(errRefused)
		return
	case t.syn && s.open:
		s.sendAck()
		return
	case !s.open && (!t.acks || t.ack != s.next):
		return
	case !s.open:
		s.open, s.unacked, s.tries, s.timeout = true, s.next, 0, initialTimeout
		if s.retry.stop(); t.syn {
			s.expected = t.seq + 1
			s.sendAck()
		}
	}
	if s.acknowledged(p); !p.tcp.syn {
		s.take(p)
	}
	if accept := s.accept; accept != nil {
		s.accept = nil
		accept(s)
	}
	s.changed()
}

// acknowledged deals with what a segment says of our own.
func (s *Stream) acknowledged(p *packet) {
	t, now := p.tcp, s.host.net.elapsed
	s.tries, s.edge = 0, max(s.edge, t.ack+uint64(t.window))
	switch {
	case t.ack > s.unacked && t.ack <= s.next:
		s.buffer = s.buffer[min(int(t.ack-s.unacked), len(s.buffer)):]
		s.unacked, s.duplicates = t.ack, 0
		if s.timed != 0 && t.ack >= s.timed {
			s.measured(now - s.timedAt)
		}
		switch {
		case s.unacked == s.next:
			s.retry.stop()
		case s.unacked < s.recover:
			s.resend()
		default:
			s.retry.set(max(now, s.free) + s.timeout)
		}
	case t.ack == s.unacked && s.unacked < s.next && len(p.data) == 0:
		if s.duplicates++; s.duplicates == 3 {
			s.recover = s.next
			s.resend()
		}
	}
	s.kick()
}

func (s *Stream) measured(trip time.Duration) {
	if s.smoothed == 0 {
		s.smoothed, s.variation = trip, trip/2
	}
	s.variation += ((s.smoothed - trip).Abs() - s.variation) / 4
	s.smoothed += (trip - s.smoothed) / 8
	s.timed, s.timeout = 0, min(s.smoothed+max(4*s.variation, minTimeout), maxTimeout)
}

// take deals with a segment's data and FIN.
func (s *Stream) take(p *packet) {
	switch t := p.tcp; {
	case len(p.data) == 0 && !t.fin:
		if t.seq < s.expected { // a probe
			s.sendAck()
		}
		return
	case t.seq > s.expected:
		if s.early == nil {
			s.early = map[uint64]*packet{}
		}
		s.early[t.seq] = p
		s.sendAck()
		return
	}
	urgent := p.tcp.seq < s.expected || len(s.early) > 0
	s.admit(p)
	for _, seq := range slices.Sorted(maps.Keys(s.early)) {
		if seq > s.expected {
			break
		}
		s.admit(s.early[seq])
		delete(s.early, seq)
	}
	if s.owed++; urgent || s.owed > 1 {
		s.sendAck()
	} else {
		s.delayed.set(s.host.net.elapsed + ackDelay)
	}
}

// admit takes what is new of a segment that leaves no gap.
func (s *Stream) admit(p *packet) {
	end := p.tcp.seq + uint64(len(p.data))
	if end < s.expected {
		return
	}
	if !s.closed {
		s.unread = append(s.unread, p.data[s.expected-p.tcp.seq:]...)
	}
	if s.expected = end; p.tcp.fin {
		s.expected, s.eof = end+1, true
	}
}
