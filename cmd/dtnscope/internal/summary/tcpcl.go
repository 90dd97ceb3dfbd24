package summary

import (
	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

func (l *line) tcpcl(r *dissect.Record) {
	m := r.TCPCL
	if broken(r) && !headerIsWhole(r) {
		l.word("header of ").number(uint64(len(r.Header))).text(" bytes")
		return
	}
	if m.Version == 4 && (m.Type == tcpcl.Segment || m.Type == tcpcl.Ack || m.Type == tcpcl.Refuse) {
		l.word("transfer=").number(m.TransferID)
	}
	switch m.Type {
	case tcpcl.Unknown:
		l.word("code=").number(uint64(m.Code))
	case tcpcl.Contact:
		if l.word("v").number(uint64(m.Announced)); m.Version != 4 {
			l.word("").bytes(m.EID).word("keepalive=").number(uint64(m.Keepalive))
		}
	case tcpcl.SessionInit:
		l.bytes(m.EID).word("keepalive=").number(uint64(m.Keepalive))
		l.word("segment_mru=").number(m.SegmentMRU).word("transfer_mru=").number(m.TransferMRU)
	case tcpcl.Segment, tcpcl.Ack, tcpcl.Length:
		l.word("length=").number(m.Length)
	case tcpcl.Reject:
		l.word("rejected_header=").number(uint64(m.Rejected))
	}
	if m.CarriesReason() {
		l.word("reason=").number(uint64(m.Reason)).word("(").text(m.ReasonName()).text(")")
	}
	if total, ok := m.TransferLength(); ok {
		l.word("total=").number(total)
	} else if len(m.Extensions) > 0 {
		l.list("extensions", len(m.Extensions), func(i int) { l.number(uint64(m.Extensions[i].Type)) })
	}
	switch {
	case m.Type == tcpcl.Shutdown && m.Version != 4:
		if m.Has(tcpcl.HasDelay) {
			l.word("reconnect_delay=").number(m.ReconnectDelay)
		}
	case m.Type == tcpcl.Segment && m.Flags == tcpcl.Start|tcpcl.End, m.Type == tcpcl.Ack && m.Version == 4 && m.Flags == tcpcl.Start|tcpcl.End:
		l.word("[start,end]")
	case m.Flags != 0:
		l.flags(m.FlagNames())
	}
}

func headerIsWhole(r *dissect.Record) bool {
	c := wire.NewCursor(r.Header)
	if m := new(tcpcl.Message); r.TCPCL.Type == tcpcl.Contact {
		_ = m.DecodeContact(c, r.TCPCL.Version)
	} else {
		_ = m.DecodeHeader(c, r.TCPCL.Version)
	}
	return c.OK()
}
