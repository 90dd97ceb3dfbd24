package tcpclsession

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

const (
	// copyBelow is the size under which copying data costs less than one more slice in a write.
	copyBelow = 1024
	// scratchSize is the least allocation for such copies.
	scratchSize = 2048
)

// output is what waits to be pulled.
type output struct {
	// head and body are the rest of the segment that has begun, which nothing may interrupt.
	head, body []byte
	headBuffer []byte
	of         *outbound

	control []byte // whole messages, which go before the next segment
	scratch []byte // memory that has not been handed out yet
}

func (o *output) midSegment() bool { return len(o.head)+len(o.body) > 0 }

// HasOutput reports whether Pull would return anything.
func (s *Session) HasOutput() bool {
	return s.out.midSegment() || len(s.out.control) > 0 || s.nextToSend() != nil
}

// Pull appends up to room bytes of output to dst, as slices for net.Buffers.
// The large ones are parts of the bundles given to Send. None is ever changed,
// so the driver may keep them. Pulling only what the connection can soon take
// lets acknowledgements overtake data, and refusals take effect.
func (s *Session) Pull(now time.Time, dst [][]byte, room int) [][]byte {
	s.now = now
	o := &s.out
	for room > 0 && (o.midSegment() || len(o.control) > 0 || s.beginSegment()) {
		switch {
		case len(o.head) > 0:
			o.copy(take(&o.head, &room))
		case len(o.body) > 0:
			if part := take(&o.body, &room); len(part) < copyBelow {
				o.copy(part)
			} else {
				dst = append(o.flush(dst), part)
			}
			s.dataPulled()
		default:
			o.copy(take(&o.control, &room))
		}
		s.restart(writeTimer)
		s.restart(keepaliveTimer)
	}
	dst = o.flush(dst)
	s.settle()
	return dst
}

// take removes from the front of a slice as much as there is room for.
func take(from *[]byte, room *int) []byte {
	n := min(len(*from), *room)
	part := (*from)[:n:n]
	*from, *room = (*from)[n:], *room-n
	return part
}

func (o *output) copy(part []byte) {
	if len(o.scratch) == 0 && cap(o.scratch) < len(part) {
		o.scratch = make([]byte, 0, max(len(part), scratchSize))
	}
	o.scratch = append(o.scratch, part...)
}

func (o *output) flush(dst [][]byte) [][]byte {
	if n := len(o.scratch); n > 0 {
		dst, o.scratch = append(dst, o.scratch[:n:n]), o.scratch[n:]
	}
	return dst
}

// say queues a message that waits for nothing but the end of a segment.
func (s *Session) say(m tcpcl.Message) {
	m.Version = s.params.Version
	s.out.control = m.Append(s.out.control)
}

// answer queues a message behind the verdicts that are outstanding, since
// answers go in the order of their segments (RFC 7242 §5.4, RFC 9174 §5.2.4).
func (s *Session) answer(m tcpcl.Message) {
	if s.state == closed {
		return
	}
	if n := len(s.rx.waiting); n == 0 {
		s.say(m)
	} else {
		last := s.rx.waiting[n-1]
		before := len(last.later)
		m.Version = s.params.Version
		last.later = m.Append(last.later)
		s.rx.heldBytes += len(last.later) - before
	}
	s.checkBacklog()
}

func (s *Session) checkBacklog() {
	if len(s.out.control)+s.rx.heldBytes > s.cfg.MaxBacklog {
		s.finish(fmt.Errorf("%w: over %d bytes of answers wait for the peer to read", ErrLimit, s.cfg.MaxBacklog))
	}
}
