package tcpcl

import (
	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

var v4 = dialect{
	types: []Type{1: Segment, 2: Ack, 3: Refuse, 4: Keepalive, 5: Shutdown, 6: Reject, 7: SessionInit},
	names: [...]string{
		Unknown: "UNKNOWN", Contact: "CONTACT", Segment: "XFER_SEGMENT", Ack: "XFER_ACK",
		Refuse: "XFER_REFUSE", Keepalive: "KEEPALIVE", Shutdown: "SESS_TERM", Length: "UNKNOWN",
		Reject: "MSG_REJECT", SessionInit: "SESS_INIT",
	},
	flags: [SessionInit + 1]names.Bits{
		Contact:  {"can_tls"},
		Segment:  {"end", "start"},
		Ack:      {"end", "start"},
		Shutdown: {"reply"},
	},
	reasons: [SessionInit + 1]names.Codes{
		Refuse: {
			"unknown", "completed", "no resources", "retransmit", "not acceptable",
			"extension failure", "session terminating",
		},
		Shutdown: {"unknown", "idle timeout", "version mismatch", "busy", "contact failure", "resource exhaustion"},
		Reject:   {1: "message type unknown", 2: "message unsupported", 3: "message unexpected"},
	},
}

// decodeV4 reads a message of RFC 9174, up to any segment data.
func (m *Message) decodeV4(c *wire.Cursor) {
	m.setCode(c.Uint8("type"))
	c.Explain(m.Name())

	switch m.Type {
	case SessionInit: // §4.6
		m.Keepalive = c.Uint16("keepalive")
		m.SegmentMRU = c.Uint64("segment_mru")
		m.TransferMRU = c.Uint64("transfer_mru")
		m.EID = c.Text("eid", uint64(c.Uint16("eid_length")))
		m.decodeExtensions(c)
	case Reject: // §5.1.2
		m.decodeReason(c)
		m.Rejected = c.Uint8("rejected_header")
	case Segment: // §5.2.2
		m.decodeFlags(c)
		m.TransferID = c.Uint64("transfer_id")
		if m.Has(Start) {
			m.decodeExtensions(c)
		}
		m.Length = c.Uint64("length")
	case Ack: // §5.2.3
		m.decodeFlags(c)
		m.TransferID = c.Uint64("transfer_id")
		m.Length = c.Uint64("length")
	case Refuse: // §5.2.4
		m.decodeReason(c)
		m.TransferID = c.Uint64("transfer_id")
	case Shutdown: // §6.1
		m.decodeFlags(c)
		m.decodeReason(c)
	}
}

func (m *Message) encodeV4(w *wire.Writer) {
	w.Uint("type", 1, uint64(m.code()))

	switch m.Type {
	case SessionInit:
		w.Uint("keepalive", 2, uint64(m.Keepalive))
		w.Uint("segment_mru", 8, m.SegmentMRU)
		w.Uint("transfer_mru", 8, m.TransferMRU)
		w.Uint("eid_length", 2, uint64(len(m.EID)))
		w.Bytes("eid", m.EID)
		m.encodeExtensions(w)
	case Reject:
		w.Uint("reason", 1, uint64(m.Reason))
		w.Uint("rejected_header", 1, uint64(m.Rejected))
	case Segment:
		w.Uint("flags", 1, uint64(m.Flags))
		w.Uint("transfer_id", 8, m.TransferID)
		if m.Has(Start) {
			m.encodeExtensions(w)
		}
		w.Uint("length", 8, uint64(len(m.Data)))
		w.Bytes("data", m.Data)
	case Ack:
		w.Uint("flags", 1, uint64(m.Flags))
		w.Uint("transfer_id", 8, m.TransferID)
		w.Uint("length", 8, m.Length)
	case Refuse:
		w.Uint("reason", 1, uint64(m.Reason))
		w.Uint("transfer_id", 8, m.TransferID)
	case Shutdown:
		w.Uint("flags", 1, uint64(m.Flags))
		w.Uint("reason", 1, uint64(m.Reason))
	}
}
