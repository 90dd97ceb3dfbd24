package dissect

import (
	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/tcpclstream"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

var tcpclOverTCP = streamProtocol{
	proto: TCPCL,
	port:  tcpcl.Port,
	opens: func(_ *Dissector, head []byte, final bool) flow.Verdict { return tcpclstream.Opens(head, final) },
	probe: func(d *Dissector, expected bool) flow.Probe { return d.tcpcl.NewProbe(expected) },
	follow: func(c *conversation, version uint8) flow.Stream {
		return c.d.tcpcl.NewSession(c, version)
	},
}

// Message implements tcpclstream.Sink.
func (c *conversation) Message(side flow.Side, at flow.Stamp, m *tcpclstream.Message) {
	c.doubtful = m.Doubtful
	r := c.begin(side, at, TCPCL)
	r.TCPCL, r.Header, r.Body, r.Incomplete, r.Err = &m.Message, m.Header, m.Body, m.Incomplete, m.Err
	c.emit(r)
}

// Transfer implements tcpclstream.Sink.
func (c *conversation) Transfer(side flow.Side, at flow.Stamp, t *tcpclstream.Transfer) {
	c.doubtful = t.Doubtful
	c.readBundles(side, at, t.Data, t.Ended, t.Lost)
}

// Spills implements tcpclstream.Sink.
func (c *conversation) Spills() bool { return c.d.options.OnSpill != nil }

// Spill implements tcpclstream.Sink.
func (c *conversation) Spill(side flow.Side, at flow.Stamp, s tcpclstream.Spill) {
	c.d.options.OnSpill(Spill{
		Frame: at.Frame, Connection: c.number, Side: Side(side),
		Offset: s.Offset, Data: s.Data, Last: s.Last, Ended: s.Ended, Doubtful: s.Doubtful,
	})
}

// Encrypted implements tcpclstream.Sink.
func (c *conversation) Encrypted(side flow.Side, at flow.Stamp) { c.event(Encrypted, side, at, 0) }

func traceTCPCL(r *Record) []wire.Field {
	c := tracer(r.joined())
	var m tcpcl.Message
	if r.TCPCL.Type == tcpcl.Contact {
		_ = m.DecodeContact(c, r.TCPCL.Version)
	} else {
		_ = m.Decode(c, r.TCPCL.Version)
	}
	return c.Fields()
}
