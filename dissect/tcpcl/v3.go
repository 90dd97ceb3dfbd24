package tcpcl

import (
	"github.com/dtnscope/dtnscope/dissect/internal/names"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

var v3 = dialect{
	types: []Type{1: Segment, 2: Ack, 3: Refuse, 4: Keepalive, 5: Shutdown, 6: Length},
	names: [...]string{
		Unknown: "UNKNOWN", Contact: "CONTACT", Segment: "DATA_SEGMENT", Ack: "ACK_SEGMENT",
		Refuse: "REFUSE_BUNDLE", Keepalive: "KEEPALIVE", Shutdown: "SHUTDOWN", Length: "LENGTH",
		Reject: "UNKNOWN", SessionInit: "UNKNOWN",
	},
	flags: [SessionInit + 1]names.Bits{
		Contact:  {"acks", "reactive_fragmentation", "refusal", "length"},
		Segment:  {"end", "start"},
		Shutdown: {"delay", "reason"},
	},
	reasons: [SessionInit + 1]names.Codes{
		Refuse:   {"unknown", "completed", "no resources", "retransmit"},
		Shutdown: {"idle timeout", "version mismatch", "busy"},
	},
}

// decodeV3 reads a message of RFC 7242 §5 and §6.1, up to any segment data.
func (m *Message) decodeV3(c *wire.Cursor) {
	header := c.Uint8("header")
	m.setCode(header >> 4)
	c.Part("type", uint64(header>>4))
	c.Explain(m.Name())
	if m.Type == Refuse {
		m.Reason = header & 0x0f
		c.Part("reason", uint64(m.Reason))
		c.Explain(m.ReasonName())
		return
	}
	m.Flags = Flags(header & 0x0f)
	c.Part("flags", uint64(m.Flags))
	m.explainFlags(c)

	switch m.Type {
	case Segment, Ack, Length:
		m.Length = c.SDNV("length")
	case Shutdown:
		if m.Has(HasReason) {
			m.decodeReason(c)
		}
		if m.Has(HasDelay) {
			m.ReconnectDelay = c.SDNV("reconnect_delay")
		}
	}
}

func (m *Message) encodeV3(w *wire.Writer) {
	low := uint8(m.Flags)
	if m.Type == Refuse {
		low = m.Reason
	}
	w.Uint("header", 1, uint64(m.code()<<4|low&0x0f))

	switch m.Type {
	case Segment:
		w.SDNV("length", uint64(len(m.Data)))
		w.Bytes("data", m.Data)
	case Ack, Length:
		w.SDNV("length", m.Length)
	case Shutdown:
		if m.Has(HasReason) {
			w.Uint("reason", 1, uint64(m.Reason))
		}
		if m.Has(HasDelay) {
			w.SDNV("reconnect_delay", m.ReconnectDelay)
		}
	}
}
