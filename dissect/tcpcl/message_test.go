package tcpcl_test

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

func decoder(m *tcpcl.Message, version uint8, contact bool) codectest.Decode {
	return func(c *wire.Cursor) (codectest.Encode, error) {
		encode := func(edits ...wire.Edit) []byte { return m.Append(nil, edits...) }
		if contact {
			return encode, m.DecodeContact(c, version)
		}
		return encode, m.Decode(c, version)
	}
}

var messages = map[string]struct {
	annotated string
	want      tcpcl.Message
}{
	"RFC 7242 §4.1 contact header": {`
		"dtn!"    magic
		03        version = 3
		0d        flags (acks, refusal, length)
		003c      keepalive = 60
		07        eid_length = 7
		"ipn:1.0" eid`,
		tcpcl.Message{Version: 3, Type: tcpcl.Contact, Announced: 3, Flags: 0x0d, Keepalive: 60, EID: []byte("ipn:1.0")}},
	"RFC 7242 §5.2 DATA_SEGMENT": {`
		12    header
		.     type = 1 (DATA_SEGMENT)
		.     flags = 2 (start)
		03    length = 3
		"abc" data`,
		tcpcl.Message{Version: 3, Type: tcpcl.Segment, Flags: tcpcl.Start, Length: 3, Data: []byte("abc")}},
	"RFC 7242 §5.3 ACK_SEGMENT": {`
		20   header
		.    type = 2 (ACK_SEGMENT)
		.    flags = 0
		953c length = 0xabc`,
		tcpcl.Message{Version: 3, Type: tcpcl.Ack, Length: 0xabc}},
	"ACK_SEGMENT with a padded SDNV": {`
		20     header
		.      type = 2
		.      flags = 0
		808001 length = 1 (not canonical)`,
		tcpcl.Message{Version: 3, Type: tcpcl.Ack, Length: 1}},
	"RFC 7242 §5.4 REFUSE_BUNDLE": {`
		33 header
		.  type = 3 (REFUSE_BUNDLE)
		.  reason = 3 (retransmit)`,
		tcpcl.Message{Version: 3, Type: tcpcl.Refuse, Reason: 3}},
	"RFC 7242 §5.5 LENGTH": {`
		60                   header
		.                    type = 6 (LENGTH)
		.                    flags = 0
		81ffffffffffffffff7f length = 0xffffffffffffffff`,
		tcpcl.Message{Version: 3, Type: tcpcl.Length, Length: 1<<64 - 1}},
	"RFC 7242 §5.6 KEEPALIVE": {`
		40 header
		.  type = 4 (KEEPALIVE)
		.  flags = 0`,
		tcpcl.Message{Version: 3, Type: tcpcl.Keepalive}},
	"RFC 7242 §6.1 bare SHUTDOWN": {`
		50 header
		.  type = 5 (SHUTDOWN)
		.  flags = 0`,
		tcpcl.Message{Version: 3, Type: tcpcl.Shutdown}},
	"RFC 7242 §6.1 full SHUTDOWN": {`
		53   header
		.    type = 5
		.    flags = 3 (delay, reason)
		02   reason = 2 (busy)
		8210 reconnect_delay = 272`,
		tcpcl.Message{Version: 3, Type: tcpcl.Shutdown, Flags: 3, Reason: 2, ReconnectDelay: 272}},
	"unassigned type of version 3": {`
		f8 header
		.  type = 15 (UNKNOWN)
		.  flags = 8 (bit_3)`,
		tcpcl.Message{Version: 3, Code: 15, Flags: 8}},

	"RFC 9174 §4.2 contact header": {`
		"dtn!" magic
		04     version = 4
		01     flags (can_tls)`,
		tcpcl.Message{Version: 4, Type: tcpcl.Contact, Announced: 4, Flags: tcpcl.CanTLS}},
	"contact header of a later version": {`
		"dtn!" magic
		05     version = 5
		00     flags`,
		tcpcl.Message{Version: 4, Type: tcpcl.Contact, Announced: 5}},
	"RFC 9174 §4.6 SESS_INIT": {`
		07               type = 7 (SESS_INIT)
		001e             keepalive = 30
		0000000000010000 segment_mru = 65536
		ffffffffffffffff transfer_mru = 0xffffffffffffffff
		0008             eid_length = 8
		"dtn://a/"       eid
		00000007         extensions_length = 7
		01               item_flags (critical)
		8001             item_type = 0x8001
		0002             item_length = 2
		beef             item_value`,
		tcpcl.Message{
			Version: 4, Type: tcpcl.SessionInit, Keepalive: 30, SegmentMRU: 65536, TransferMRU: 1<<64 - 1, EID: []byte("dtn://a/"),
			Extensions: []tcpcl.Extension{{Flags: tcpcl.Critical, Type: 0x8001, Value: []byte{0xbe, 0xef}}},
		}},
	"RFC 9174 §5.1.1 KEEPALIVE": {`04 type = 4 (KEEPALIVE)`, tcpcl.Message{Version: 4, Type: tcpcl.Keepalive}},
	"RFC 9174 §5.1.2 MSG_REJECT": {`
		06 type = 6 (MSG_REJECT)
		01 reason = 1 (message type unknown)
		55 rejected_header = 0x55`,
		tcpcl.Message{Version: 4, Type: tcpcl.Reject, Reason: 1, Rejected: 0x55}},
	"RFC 9174 §5.2.2 first XFER_SEGMENT": {`
		01               type = 1 (XFER_SEGMENT)
		02               flags (start)
		0000000000000009 transfer_id = 9
		0000000d         extensions_length = 13
		00               item_flags
		0001             item_type = 1 (transfer length)
		0008             item_length = 8
		0000000000000100 item_value = 256
		0000000000000002 length = 2
		"hi"             data`,
		tcpcl.Message{
			Version: 4, Type: tcpcl.Segment, Flags: tcpcl.Start, TransferID: 9, Length: 2, Data: []byte("hi"),
			Extensions: []tcpcl.Extension{{Type: tcpcl.TransferLengthType, Value: []byte{0, 0, 0, 0, 0, 0, 1, 0}}},
		}},
	"RFC 9174 §5.2.2 later XFER_SEGMENT": {`
		01               type = 1
		01               flags (end)
		0000000000000009 transfer_id = 9
		0000000000000001 length = 1
		"!"              data`,
		tcpcl.Message{Version: 4, Type: tcpcl.Segment, Flags: tcpcl.End, TransferID: 9, Length: 1, Data: []byte("!")}},
	"RFC 9174 §5.2.3 XFER_ACK": {`
		02               type = 2 (XFER_ACK)
		03               flags (end, start)
		0000000000000009 transfer_id = 9
		0000000000000100 length = 256`,
		tcpcl.Message{Version: 4, Type: tcpcl.Ack, Flags: tcpcl.Start | tcpcl.End, TransferID: 9, Length: 256}},
	"RFC 9174 §5.2.4 XFER_REFUSE": {`
		03               type = 3 (XFER_REFUSE)
		05               reason = 5 (extension failure)
		0000000000000009 transfer_id = 9`,
		tcpcl.Message{Version: 4, Type: tcpcl.Refuse, Reason: 5, TransferID: 9}},
	"RFC 9174 §6.1 SESS_TERM": {`
		05 type = 5 (SESS_TERM)
		01 flags (reply)
		04 reason = 4 (contact failure)`,
		tcpcl.Message{Version: 4, Type: tcpcl.Shutdown, Flags: tcpcl.Reply, Reason: 4}},
	"unassigned type of version 4": {`55 type = 0x55 (UNKNOWN)`, tcpcl.Message{Version: 4, Code: 0x55}},
}

func TestMessages(t *testing.T) {
	for name, tc := range messages {
		t.Run(name, func(t *testing.T) {
			var m tcpcl.Message
			codectest.Check(t, tc.annotated, decoder(&m, tc.want.Version, tc.want.Type == tcpcl.Contact))
			if diff := cmp.Diff(tc.want, m, cmpopts.EquateEmpty()); diff != "" {
				t.Errorf("(-want +got)\n%s", diff)
			}
		})
	}
}

func TestMalformed(t *testing.T) {
	const segment = "01 02 0000000000000001"
	for _, tc := range []struct {
		version       uint8
		contact       bool
		message, want string
	}{
		{3, true, `"dtn?" 03 00 0000 00`, `magic at offset 0: is not "dtn!"`},
		{3, false, "20 82808080808080808000", "length at offset 1: SDNV exceeds 64 bits"},
		{3, false, "13 81ffffffffffffffff7f 00", "data at offset 11: cut short after 1 of 18446744073709551615 bytes"},
		{4, false, segment + "00000006 00 0001 0001 ff 0000000000000000", "item_length at offset 17: a transfer length takes 8 bytes"},
		{4, false, segment + "00000006 00 0002 0009 ff 0000000000000000",
			"item_value at offset 19: the length that encloses it leaves 1 of the 9 bytes it needs"},
	} {
		codectest.CheckError(t, tc.message, tc.want, decoder(new(tcpcl.Message), tc.version, tc.contact))
	}
}

func TestABadExtensionCostsOnlyItsList(t *testing.T) {
	var m tcpcl.Message
	err := m.Decode(wire.NewCursor(codectest.Bytes(t, `01 03 0000000000000001 00000002 0000 0000000000000002 "hi"`)), 4)
	if err == nil || string(m.Data) != "hi" {
		t.Errorf("the data is %q and the error %v; want both", m.Data, err)
	}
}
