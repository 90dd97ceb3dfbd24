package tcpclsession

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// keptHeader is the largest message whose memory is kept for the next. Extension
// items take several times their size, for as long as the session lasts.
const keptHeader = 1024

// input cuts the peer's stream into messages.
type input struct {
	partial []byte // the start of a message
	needed  int    // the length of partial at which decoding can get further
	cursor  wire.Cursor
	message tcpcl.Message
}

// WantsInput reports whether the driver should read. It is false while TLS
// starts, and while too many bundles await a verdict. Receive takes bytes even
// then, so only a driver that obeys has a bound on memory. Unsent output never
// turns it off, since two such sessions would deadlock.
func (s *Session) WantsInput() bool {
	if s.state == securing || s.state == closed {
		return false
	}
	return len(s.rx.waiting) < s.cfg.MaxInFlight && s.rx.waitingBytes < s.cfg.TransferMRU
}

// Receive takes bytes from the peer, cut anywhere, and copies what it keeps.
func (s *Session) Receive(now time.Time, data []byte) {
	s.now = now
	if len(data) > 0 {
		s.handshake.heard = true
		s.restart(silenceTimer)
	}
	for len(data) > 0 && s.state < closing {
		switch {
		case s.state == securing:
			s.keepForTLS(data)
			data = nil
		case s.rx.segment.left > 0:
			data = s.segmentData(data)
		default:
			data = s.readMessage(data)
		}
	}
	s.reportProgress()
	s.settle()
}

// readMessage reads towards the next message, and returns the bytes beyond it.
func (s *Session) readMessage(data []byte) []byte {
	in, buf := &s.in, data
	resumed := len(in.partial) > 0
	if resumed {
		n := min(len(data), in.needed-len(in.partial))
		in.partial, data = append(in.partial, data[:n]...), data[n:]
		if buf = in.partial; len(buf) < in.needed {
			return nil
		}
	}
	size, err := s.decode(buf[:min(len(buf), s.cfg.MaxHeader)])
	switch {
	case s.state >= closing:
		return nil
	case size > uint64(s.cfg.MaxHeader):
		s.fail(EndResourceExhaustion, fmt.Errorf("%w: a message header has over %d bytes", ErrLimit, s.cfg.MaxHeader))
		return nil
	case size > uint64(len(buf)):
		if in.needed = int(size); resumed {
			return data
		}
		in.partial = append(in.partial, data...)
		return nil
	case !resumed:
		data = data[size:]
	}
	in.partial = in.partial[:0]
	if !s.rx.receiving() {
		s.restart(readTimer)
	}
	s.dispatch(&in.message, buf[0], err)
	if size > keptHeader {
		*in = input{}
	}
	return data
}

// decode returns the size of the message at the start of buf, without segment
// data. If buf is too short, that is the least size which it can have.
func (s *Session) decode(buf []byte) (size uint64, err error) {
	if s.state == contacting {
		return s.decodeContact(buf)
	}
	s.in.cursor.Reset(wire.Span{Bytes: buf})
	err = s.in.message.DecodeHeader(&s.in.cursor, s.params.Version)
	return s.in.size(), err
}

func (in *input) size() uint64 {
	if in.cursor.Short() {
		return in.cursor.Needed()
	}
	return uint64(in.cursor.Offset())
}

// dispatch acts on a message. In version 4, a fault can lie only in extension
// items, and leaves the framing sound.
func (s *Session) dispatch(m *tcpcl.Message, header uint8, fault error) {
	if m.Type != tcpcl.Keepalive {
		s.restart(idleTimer)
	}
	switch {
	case fault != nil && m.Version == 3:
		s.fail(EndUnknown, fmt.Errorf("%w: %s: %s", ErrProtocol, m.Name(), fault.Error()))
	case m.Type == tcpcl.Contact:
		s.onContact(m)
	case m.Type == tcpcl.Unknown:
		s.onUnknown(header)
	case m.Type == tcpcl.Shutdown:
		s.onGoodbye(m)
	case m.Type == tcpcl.Reject:
		s.emit(Rejected{ByPeer: true, Reason: Rejection(m.Reason), Header: m.Rejected})
	case m.Type == tcpcl.SessionInit && s.state == negotiating:
		s.onSessionInit(m, fault)
	case m.Type == tcpcl.SessionInit || s.state == negotiating:
		s.unexpected(m, header)
	case m.Type == tcpcl.Segment:
		s.onSegment(m, header, fault)
	case m.Type == tcpcl.Length:
		s.rx.announced = length{known: true, bytes: m.Length}
	case m.Type == tcpcl.Keepalive:
	case m.Version == 4:
		s.onAnswerByID(m, header)
	default:
		s.onAnswerInOrder(m)
	}
}

// onUnknown ends the session, as nothing gives the message's length (RFC 9174 §5.1.2).
func (s *Session) onUnknown(header uint8) {
	err := fmt.Errorf("%w: a message of unknown type begins with %#02x", ErrProtocol, header)
	if s.params.Version == 3 {
		s.fail(EndUnknown, err)
		return
	}
	s.reject(RejectTypeUnknown, header)
	s.hangUp(err)
}

// unexpected rejects a message that does not suit the state (RFC 9174 §5.1.2).
func (s *Session) unexpected(m *tcpcl.Message, header uint8) {
	if m.Type == tcpcl.Segment {
		s.rx.segment = segment{left: m.Length}
	}
	s.reject(RejectUnexpected, header)
}

func (s *Session) reject(reason Rejection, header uint8) {
	s.emit(Rejected{Reason: reason, Header: header})
	s.answer(tcpcl.Message{Type: tcpcl.Reject, Reason: uint8(reason), Rejected: header})
}
