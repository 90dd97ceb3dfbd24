package tcpclstream

import (
	"fmt"
	"math"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/sniff"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

type state uint8

const (
	atContact state = iota
	atMessage
	atEither // of the two
	inData   // of a segment
	lost     // looking for the next message
	sealed   // TLS has started
)

const (
	// The first byte of TLS, and no message type of version 4.
	tlsAlert, tlsHandshake = 0x15, 0x16
	tlsMajor               = 3 // the second byte

	contactV4 = 6 // the size of that version's contact header
)

// opensTLS also takes an alert, which is all that a side sends if it declines the handshake.
func opensTLS(data []byte) bool {
	return data[0] == tlsHandshake || data[0] == tlsAlert && (len(data) == 1 || data[1] == tlsMajor)
}

// A reader follows one side.
type reader struct {
	*Shared
	sink Sink
	side flow.Side
	peer *reader

	state   state
	version uint8  // 0 until known
	mayTLS  bool   // the contact header offered TLS, and nothing has followed it
	doubt   uint8  // transfers that must still begin before a place found by search is trusted
	mixed   bool   // its bytes may be those of several connections
	mru     uint64 // the largest segment that this side accepts; 0 if unknown
	last    flow.Stamp

	// header holds the start of a message until it has the needed bytes, and a
	// segment's header while its data is on the way.
	header []byte
	needed int

	segment  segment
	transfer transfer
	search   *search
}

func (r *reader) doubtful() bool { return r.doubt > 0 || r.mixed }

func (r *reader) read(at flow.Stamp, data []byte) {
	if r.state == lost && at.Time.Sub(r.last.Time) >= pause {
		r.search.favour(r.search.End())
	}
	r.last = at
	for len(data) > 0 {
		switch r.state {
		case atEither:
			// No message of either version starts with the first letter of the magic.
			if r.state = atMessage; data[0] == tcpcl.Magic[0] {
				r.state = atContact
			}
		case atContact, atMessage:
			data = r.readHeader(at, data)
		case inData:
			data = r.readData(at, data)
		case lost:
			data = r.seek(at, data)
		case sealed:
			return
		}
	}
}

// readHeader returns the bytes that it has not used.
func (r *reader) readHeader(at flow.Stamp, data []byte) []byte {
	if r.mayTLS && opensTLS(data) {
		r.state = sealed
		if r.sink.Encrypted(r.side, at); r.peer.state != sealed {
			r.sink.Unreadable(r.side, at, "the session continues inside TLS, which is not decrypted")
		}
		return nil
	}
	r.mayTLS = false
	if len(r.header) > 0 {
		return r.continueHeader(at, data)
	}
	size, whole := r.decode(data)
	if !whole {
		r.needed = r.neededSize()
		return r.continueHeader(at, data)
	}
	return r.dispatch(at, data[:size], data[size:])
}

// continueHeader gathers no more bytes than decoding has asked for, so that a
// header is decoded again only when that can get further.
func (r *reader) continueHeader(at flow.Stamp, data []byte) []byte {
	n := min(len(data), r.needed-len(r.header))
	var limit flow.Limit
	if r.header, limit = r.Limits.AppendControl(r.header, data[:n], r.needed); limit == "" {
		return r.retryHeader(at, data[n:])
	}
	r.sink.Passed(r.side, at, limit, fmt.Sprintf("a message header of at least %d bytes was not read", r.needed))
	if len(r.header) == 0 {
		data = data[1:] // or the search would find the same header again
	}
	r.loseTrack(at, "a message header was too long")
	return data
}

func (r *reader) retryHeader(at flow.Stamp, rest []byte) []byte {
	if len(r.header) < r.needed {
		return rest
	}
	if _, whole := r.decode(r.header); !whole {
		r.needed = r.neededSize()
		return rest
	}
	header := r.header
	r.header = nil
	rest = r.dispatch(at, header, rest)
	r.Limits.Pool.Release(header)
	return rest
}

func (r *reader) neededSize() int { return int(min(r.cursor.Needed(), math.MaxInt32)) }

// decode reads a header into the shared message.
func (r *reader) decode(data []byte) (size int, whole bool) {
	c, m := &r.cursor, &r.message
	c.Reset(wire.Span{Bytes: data})
	if r.state == atContact {
		m.Err = m.DecodeContact(c, r.contactLayout(data))
	} else {
		m.Err = m.DecodeHeader(c, r.version)
	}
	m.Header, m.Body, m.Incomplete, m.Doubtful = data[:c.Offset()], wire.Span{}, false, r.doubtful()
	return c.Offset(), !c.Short()
}

// contactLayout chooses how to read a contact header that announces neither
// version: as the peer would, or else as its size suggests.
func (r *reader) contactLayout(data []byte) uint8 {
	switch {
	case r.version != 0:
	case r.peer.version != 0:
		r.version = r.peer.version
	case len(data) < contactV4:
		return 3
	case len(data) == contactV4 && data[len(tcpcl.Magic)] > 4:
		r.version = 4
	default:
		r.version = 3
	}
	return r.version
}

// dispatch acts on the header that has just been decoded.
func (r *reader) dispatch(at flow.Stamp, header, rest []byte) []byte {
	m := &r.message
	switch {
	case !r.cursor.OK() || m.Type == tcpcl.Unknown:
		// Nothing says where this message ends.
		if r.doubt > 0 {
			r.sink.Missed(r.side, at, "the messages found since the last gap may have been part of a payload")
		} else {
			r.sink.Message(r.side, at, m)
		}
		r.loseTrack(at, "an unreadable message came")
		return rest
	case m.Type == tcpcl.Segment && r.endsTooSoon(&m.Message):
		r.sink.Message(r.side, at, m)
		r.abandonTransfer(at, "an empty segment ended it")
		return rest
	case m.Type == tcpcl.Segment:
		return r.beginSegment(at, header, rest)
	case m.Type == tcpcl.Contact:
		r.state, r.version, r.mayTLS = atMessage, m.Version, m.Version == 4 && m.Has(tcpcl.CanTLS)
	case m.Type == tcpcl.SessionInit:
		r.mru = m.SegmentMRU
	case m.Type == tcpcl.Ack:
		r.peer.transfer.noteAck(m.Length)
	case m.Type == tcpcl.Refuse:
		r.peer.transfer.noteRefusal(&m.Message)
	}
	r.sink.Message(r.side, at, m)
	return rest
}

// endsTooSoon reports whether an empty segment of version 4 would end a bundle that
// lacks its rest. That is how a last segment reads if it wrongly has an extension
// length, and the bundle itself is then not at fault.
func (r *reader) endsTooSoon(m *tcpcl.Message) bool {
	t := &r.transfer
	if m.Version != 4 || m.Length > 0 || m.Flags != tcpcl.End || !t.open || t.id != m.TransferID || len(t.data.Holes) > 0 {
		return false
	}
	return r.bundles.Grade(t.data.Bytes) == sniff.Short || r.bundles.IsStart(t.data.Bytes)
}

func (r *reader) gap(at flow.Stamp, gap flow.Gap) {
	if r.state == lost {
		r.giveUpSearch()
	}
	r.last = at
	n := uint64(gap.Length)
	switch {
	case r.state == sealed:
	case r.mayTLS && r.peer.state == sealed:
		r.state = sealed
		r.sink.Encrypted(r.side, at)
	case gap.Cause == flow.LateStart && r.version != 0:
		r.state = atEither
		r.sink.LostTrack(r.side, at)
	case gap.Cause == flow.LateStart:
		r.sink.LostTrack(r.side, at)
		r.startSearch().LateStart = true
	case r.state == inData && n <= r.segment.left:
		r.skipData(at, n)
	default:
		// If little is missing between two messages, it is likely a whole message.
		between := r.state == atMessage && len(r.header) == 0 && !r.transfer.open && n < 64
		r.interrupt(at)
		r.loseTrack(at, "a gap came")
		if between {
			r.search.favour(0)
		}
	}
}

func (r *reader) end(at flow.Stamp, how flow.Ending) {
	if r.state == lost {
		r.giveUpSearch()
	}
	r.interrupt(at)
	r.abandonTransfer(at, how.String())
	r.state = sealed
}

// interrupt gives out the message that is under way, as far as it came.
func (r *reader) interrupt(at flow.Stamp) {
	switch {
	case r.state == inData:
		r.emitSegment(at)
	case len(r.header) > 0:
		m := &r.message
		r.decode(r.header)
		m.Header, m.Incomplete, m.Err = r.header, true, r.cursor.Faults()
		r.sink.Message(r.side, at, m)
	}
	r.header = r.Limits.Pool.Release(r.header)
}
