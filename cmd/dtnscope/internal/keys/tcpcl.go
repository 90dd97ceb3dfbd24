package keys

import (
	"slices"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

func tcpclKeys() *Key {
	is := func(types ...tcpcl.Type) func(*Reader) bool {
		return func(r *Reader) bool { return slices.Contains(types, r.TCPCL.Type) }
	}
	v4 := func(r *Reader) bool { return r.TCPCL.Version == 4 }
	introduces := func(r *Reader) bool {
		return r.TCPCL.Type == tcpcl.SessionInit || r.TCPCL.Type == tcpcl.Contact && !v4(r)
	}
	marked := func(r *Reader) bool {
		return (r.TCPCL.Type == tcpcl.Segment || r.TCPCL.Type == tcpcl.Ack && v4(r)) && r.reached("flags")
	}
	flagged := func(r *Reader) bool {
		return (marked(r) || r.TCPCL.Type == tcpcl.Contact || r.TCPCL.Type == tcpcl.Shutdown || r.TCPCL.Flags != 0) && r.reached("flags")
	}
	reasoned := func(r *Reader) bool { return r.TCPCL.CarriesReason() && r.reached("reason") }
	extension := func(r *Reader) *tcpcl.Extension { return &r.TCPCL.Extensions[r.item] }

	return protocol(dissect.TCPCL, "A TCPCL message or contact header",
		number("version", "The version that a contact header announces, or of any other message, its layout", func(r *Reader) uint64 {
			if r.TCPCL.Type == tcpcl.Contact {
				return uint64(r.TCPCL.Announced)
			}
			return uint64(r.TCPCL.Version)
		}).when(func(r *Reader) bool { return r.TCPCL.Type != tcpcl.Contact || r.reached("version") }),
		number("code", "The type code of an UNKNOWN message", func(r *Reader) uint64 { return uint64(r.TCPCL.Code) }).when(is(tcpcl.Unknown)),
		number("flags", "The flag bits", func(r *Reader) uint64 { return uint64(r.TCPCL.Flags) }).when(flagged),
		labels("flag_names", "The flags that are set", func(r *Reader) []string { return r.TCPCL.FlagNames() }).when(flagged),
		text("eid", "The sender's endpoint ID", func(r *Reader) { r.addBytes(r.TCPCL.EID) }).when(introduces).from("eid"),
		number("keepalive", "The keep-alive interval in seconds", func(r *Reader) uint64 { return uint64(r.TCPCL.Keepalive) }).
			when(introduces).from("keepalive"),
		number("segment_mru", "The largest segment that the sender accepts", func(r *Reader) uint64 { return r.TCPCL.SegmentMRU }).
			when(is(tcpcl.SessionInit)).from("segment_mru"),
		number("transfer_mru", "The largest bundle that the sender accepts", func(r *Reader) uint64 { return r.TCPCL.TransferMRU }).
			when(is(tcpcl.SessionInit)).from("transfer_mru"),
		number("transfer_id", "The transfer, in version 4", func(r *Reader) uint64 { return r.TCPCL.TransferID }).
			when(v4).when(is(tcpcl.Segment, tcpcl.Ack, tcpcl.Refuse)).from("transfer_id"),
		number("length", "The bytes in a segment, acknowledged, or announced by LENGTH", func(r *Reader) uint64 { return r.TCPCL.Length }).
			when(is(tcpcl.Segment, tcpcl.Ack, tcpcl.Length)).from("length"),
		boolean("start", "The segment is the first of its transfer", func(r *Reader) bool { return r.TCPCL.Has(tcpcl.Start) }).when(marked),
		boolean("end", "The segment is the last of its transfer", func(r *Reader) bool { return r.TCPCL.Has(tcpcl.End) }).when(marked),
		number("transfer_length", "The total that a Transfer Length extension announces", func(r *Reader) uint64 {
			length, _ := r.TCPCL.TransferLength()
			return length
		}).when(func(r *Reader) bool { _, ok := r.TCPCL.TransferLength(); return ok }),
		objects("extensions", "The session or transfer extension items", func(r *Reader) int { return len(r.TCPCL.Extensions) },
			number("type", "The item's type code", func(r *Reader) uint64 { return uint64(extension(r).Type) }),
			boolean("critical", "The receiver must understand it", func(r *Reader) bool { return extension(r).Flags&tcpcl.Critical != 0 }),
			text("value", "Its value, in hexadecimal", func(r *Reader) { r.addHex(extension(r).Value) }),
		).when(func(r *Reader) bool { return len(r.TCPCL.Extensions) > 0 }),
		number("reason", "The reason code", func(r *Reader) uint64 { return uint64(r.TCPCL.Reason) }).when(reasoned),
		label("reason_name", "What the reason code means", func(r *Reader) string { return r.TCPCL.ReasonName() }).when(reasoned),
		number("reconnect_delay", "The seconds to wait before reconnecting; 0 is for ever", func(r *Reader) uint64 { return r.TCPCL.ReconnectDelay }).
			when(is(tcpcl.Shutdown)).when(func(r *Reader) bool { return !v4(r) && r.TCPCL.Has(tcpcl.HasDelay) }).from("reconnect_delay"),
		number("rejected_header", "The first byte of the message that MSG_REJECT is about", func(r *Reader) uint64 { return uint64(r.TCPCL.Rejected) }).
			when(is(tcpcl.Reject)).from("rejected_header"),
		bulk("data", "A segment's data, if it is whole", func(r *Reader) []byte { return r.TCPCL.Data }).
			when(is(tcpcl.Segment)).when(func(r *Reader) bool { return uint64(len(r.TCPCL.Data)) == r.TCPCL.Length }).from("length"),
	)
}
