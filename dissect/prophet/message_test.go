package prophet_test

import (
	"fmt"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

var (
	nodeA, nodeB = prophet.Name{ID: 2, EID: []byte("dtn://a")}, prophet.Name{ID: 3, EID: []byte("dtn://b")}
	dictionary   = prophet.Dictionary{2: nodeA.EID, 3: nodeB.EID}
)

func decoder(m *prophet.Message, version uint8) codectest.Decode {
	return func(c *wire.Cursor) (codectest.Encode, error) {
		return func(edits ...wire.Edit) []byte { return m.Append(nil, edits...) }, m.Decode(c, version, dictionary)
	}
}

// header is that of RFC 6693 §4.1, or of version 1, before a body of some size.
func header(version uint8, body int) string {
	const tail = `
		00000063 transaction = 99
		0000     submessage
		.        first = 0
		.        number = 0
	`
	if version == 1 {
		return `
		01   version = 1
		00   flags
		01   result (NoSuccessAck)
		00   code
		0002 sender_instance = 2
		0001 receiver_instance = 1` + tail + fmt.Sprintf("%04x length", 16+body)
	}
	return `
		00   protocol = 0
		20   version_flags
		.    version = 2
		.    flags = 0
		01   result (NoSuccessAck)
		00   code
		0001 receiver_instance = 1
		0002 sender_instance = 2` + tail + fmt.Sprintf("%02x length", 15+body)
}

var tlvs = map[string]struct {
	version   uint8
	size      int
	annotated string
	want      prophet.TLV
}{
	"§4.3.1 Hello": {2, 12, `
		01        tlv_type (HELLO)
		82        tlv_flags (want_lengths)
		.         function = 2 (SYNACK)
		0c        tlv_length = 12
		64        timer = 100
		07        eid_length = 7
		"dtn://a" eid`,
		prophet.TLV{Type: prophet.Hello, Flags: 0x82, Timer: 100, EID: nodeA.EID}},
	"§4.3.2 dictionary conflict": {2, 11, `
		02        tlv_type (ERROR)
		00        tlv_flags (dictionary conflict)
		0b        tlv_length
		02        id = 2
		"dtn://a" eid`,
		prophet.TLV{Type: prophet.Error, ID: 2, EID: nodeA.EID}},
	"§4.3.2 bad string ID": {2, 5, `
		02   tlv_type
		01   tlv_flags (bad string ID)
		05   tlv_length
		8366 id = 486`,
		prophet.TLV{Type: prophet.Error, Flags: 1, ID: 486}},
	"§4.3.3 RIB dictionary": {2, 13, `
		a0        tlv_type (RIB_DICTIONARY)
		01        tlv_flags (sent_by_listener)
		0d        tlv_length
		01        count = 1
		03        id = 3
		07        eid_length
		"dtn://b" eid`,
		prophet.TLV{Type: prophet.RIBDictionary, Flags: 1, Names: []prophet.Name{nodeB}}},
	"§4.3.4 RIB": {2, 12, `
		a1   tlv_type (RIB)
		01   tlv_flags (more)
		0c   tlv_length
		02   count = 2
		02   id = 2 (dtn://a)
		bfff p_value = 49151 (0.7500)
		00   entry_flags
		09   id = 9
		ffff p_value (1.0000)
		00   entry_flags`,
		prophet.TLV{Type: prophet.RIB, Flags: prophet.More, Routes: []prophet.Route{{Name: nodeA, P: 49151}, {Name: prophet.Name{ID: 9}, P: 65535}}}},
	"§4.3.5 offer of a fragment": {2, 12, `
		a4   tlv_type (BUNDLE_OFFER)
		00   tlv_flags
		0c   tlv_length
		01   count = 1
		06   entry_flags (fragment, length)
		02   source_id (dtn://a)
		03   destination_id (dtn://b)
		05   creation_time = 5
		06   sequence = 6
		8100 fragment_offset = 128
		07   payload_length = 7`,
		prophet.TLV{Type: prophet.BundleOffer, Offers: []prophet.Offer{
			{Flags: 6, Source: nodeA, Destination: nodeB, Time: 5, Sequence: 6, Offset: 128, Length: 7},
		}}},
	"§4.3.5 response": {2, 9, `
		a5 tlv_type (BUNDLE_RESPONSE)
		00 tlv_flags
		09 tlv_length
		01 count
		81 entry_flags (accepted, ack)
		02 source_id
		03 destination_id
		05 creation_time
		06 sequence`,
		prophet.TLV{Type: prophet.BundleResponse, Offers: []prophet.Offer{{Flags: 0x81, Source: nodeA, Destination: nodeB, Time: 5, Sequence: 6}}}},
	"private TLV": {2, 5, `
		d0   tlv_type (UNKNOWN)
		07   tlv_flags
		05   tlv_length
		beef data`,
		prophet.TLV{Code: 0xd0, Flags: 7, Raw: []byte{0xbe, 0xef}}},

	"version 1 Hello": {1, 16, `
		01        tlv_type (HELLO)
		20        tlv_flags
		.         function = 1 (SYN)
		0010      tlv_length = 16
		14        timer = 20
		07        eid_length
		"dtn://a" eid
		000000    unused`,
		prophet.TLV{Type: prophet.Hello, Flags: 0x20, Timer: 20, EID: nodeA.EID}},
	"version 1 dictionary": {1, 20, `
		a0        tlv_type (RIB_DICTIONARY)
		00        tlv_flags
		0014      tlv_length
		0001      count = 1
		0000      unused
		0003      id = 3
		07        eid_length
		00        unused
		"dtn://b" eid
		00        unused`,
		prophet.TLV{Type: prophet.RIBDictionary, Names: []prophet.Name{nodeB}}},
	"version 1 RIB, with stale bytes": {1, 12, `
		a1   tlv_type (RIB)
		03   tlv_flags (relay, custody)
		000c tlv_length
		0001 count
		2f70 unused (not canonical)
		0002 id (dtn://a)
		bf   p_value = 191 (0.7490)
		01   entry_flags (relay)`,
		prophet.TLV{Type: prophet.RIB, Flags: 3, Routes: []prophet.Route{{Name: nodeA, P: 191, Flags: 1}}}},
	"version 1 response": {1, 20, `
		a3       tlv_type (BUNDLE_RESPONSE)
		00       tlv_flags
		0014     tlv_length
		0001     count
		0000     unused
		0003     destination_id (dtn://b)
		02       entry_flags (accepted)
		00       unused
		00000005 creation_time = 5
		00000006 sequence = 6`,
		prophet.TLV{Type: prophet.BundleResponse, Offers: []prophet.Offer{{Flags: 2, Destination: nodeB, Time: 5, Sequence: 6}}}},
}

func TestTLVs(t *testing.T) {
	for name, tc := range tlvs {
		t.Run(name, func(t *testing.T) {
			var m prophet.Message
			codectest.Check(t, header(tc.version, tc.size)+tc.annotated, decoder(&m, tc.version))
			if diff := cmp.Diff([]prophet.TLV{tc.want}, m.TLVs, cmpopts.EquateEmpty()); diff != "" {
				t.Errorf("(-want +got)\n%s", diff)
			}
		})
	}
}

func TestSubmessage(t *testing.T) {
	var m prophet.Message
	codectest.Check(t, `
		00       protocol
		20       version_flags
		.        version
		.        flags
		04       result (Failure)
		ff       code (error TLV in message)
		0001     receiver_instance
		0002     sender_instance
		00000063 transaction
		8003     submessage
		.        first = 1
		.        number = 3
		11       length = 17
		a100     part`, decoder(&m, 2))
	if !m.Split() || len(m.TLVs) != 0 {
		t.Errorf("the part was read as TLVs: %+v", m)
	}
}

const rawHeader = "0020 0100 0001 0002 00000063 0000"

func TestMalformed(t *testing.T) {
	for message, want := range map[string]string{
		rawHeader + "0e":                       "length at offset 14: is 14, less than the 15 bytes of its own header",
		rawHeader + "12 a1 00 02":              "tlv_length at offset 17: is 2, less than the 3 bytes of its own header",
		rawHeader + "13 a1 00 04 01":           "id at offset 19: the length that encloses it leaves 0 of the 1 bytes it needs",
		rawHeader + "14 a1 00 05 00 ff":        "tlv at offset 19: its length exceeds its fields by 1",
		"0030 0100 0001 0002 00000063 0000 0f": "version at offset 1: is 3, not 2",
	} {
		codectest.CheckError(t, message, want, decoder(new(prophet.Message), 2))
	}
}

func TestABadTLVCostsOnlyItself(t *testing.T) {
	var m prophet.Message
	err := m.Decode(wire.NewCursor(codectest.Bytes(t, rawHeader+"17 a1000409 a5000400")), 2, nil)
	if err == nil || len(m.TLVs) != 2 || m.TLVs[1].Type != prophet.BundleResponse {
		t.Errorf("got %+v and the error %v; want both TLVs and an error", m.TLVs, err)
	}
}

// A length counts its own SDNV, which grows a byte in the middle of this range.
func TestLengthsCountThemselves(t *testing.T) {
	for size := 100; size < 140; size++ {
		data := (&prophet.TLV{Code: 0xd0, Raw: make([]byte, size)}).Append(nil, 2)
		if declared := wire.NewCursor(data[2:]).SDNV("tlv_length"); declared != uint64(len(data)) {
			t.Errorf("a TLV of %d bytes declares %d", len(data), declared)
		}
	}
}
