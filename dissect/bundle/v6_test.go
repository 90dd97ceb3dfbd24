package bundle_test

import (
	"fmt"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

func decoder(b *bundle.Bundle) codectest.Decode {
	return func(c *wire.Cursor) (codectest.Encode, error) {
		return func(edits ...wire.Edit) []byte { return b.Append(nil, edits...) }, b.Decode(c)
	}
}

// check also compares the four endpoint IDs, which are no fields of their own.
func check(t *testing.T, annotated, eids string) *bundle.Bundle {
	t.Helper()
	b := new(bundle.Bundle)
	codectest.Check(t, annotated, decoder(b))
	if got := fmt.Sprint(b.Destination, b.Source, b.ReportTo, b.Custodian); got != eids || b.Extent != bundle.Whole {
		t.Errorf("the IDs are %s, want %s; the extent is %d", got, eids, b.Extent)
	}
	return b
}

func TestVersion4(t *testing.T) {
	b := check(t, `
		04       version = 4
		19       flags (fragment, custody, singleton)
		80       class_of_service
		.        priority = 2 (expedited)
		28       report_flags (report_delivery, application_ack)
		31       primary_length = 49
		0000     scheme_offset = 0
		0004     ssp_offset = 4
		0000     scheme_offset
		0008     ssp_offset = 8
		0000     scheme_offset
		000c     ssp_offset
		0000     scheme_offset
		0008     ssp_offset
		32baf8bb creation_time = 851114171 (2026-12-20T20:36:11Z)
		00000001 sequence = 1
		00000e10 lifetime = 3600
		11       dictionary_length = 17
		"dtn" 00 "//b" 00 "//a" 00 "none" 00 dictionary
		05       fragment_offset = 5
		8148     total_length = 200
		01       block_type (payload)
		08       block_flags (last_block)
		02       block_length = 2
		"hi"     data`,
		"dtn://b dtn://a dtn:none dtn://a")
	if b.Priority() != bundle.Expedited || string(b.Payload().Data) != "hi" {
		t.Errorf("got %+v", b)
	}
}

func TestVersion6(t *testing.T) {
	b := check(t, `
		06         version = 6
		888110     flags = 0x20090 (singleton, report_delivery)
		.          priority = 1 (normal)
		22         primary_length = 34
		00         scheme_offset
		04         ssp_offset
		00         scheme_offset
		08         ssp_offset
		00         scheme_offset
		08         ssp_offset
		00         scheme_offset
		0c         ssp_offset
		8395ebf13b creation_time = 851114171 (2026-12-20T20:36:11Z)
		01         sequence = 1
		9c10       lifetime = 3600
		11         dictionary_length
		"dtn" 00 "//b" 00 "//a" 00 "none" 00 dictionary
		05         block_type (previous hop)
		10         block_flags (discard_if_unprocessed)
		08         block_length
		"dtn" 00 "//p" 00 previous_node (dtn://p)
		08         block_type (metadata)
		01         block_flags (replicate)
		09         block_length
		01         metadata_type = 1 (URI)
		"a:b" 00   uri
		"c:d" 00   uri
		c0         block_type (private)
		40         block_flags (eid_references)
		01         reference_count = 1
		00         scheme_offset
		04         ssp_offset
		01         block_length
		ff         data
		01         block_type (payload)
		08         block_flags (last_block)
		02         block_length
		"hi"       data`,
		"dtn://b dtn://a dtn://a dtn:none")
	got := fmt.Sprintf("%s %s %s", b.Blocks[0].Content.EID, b.Blocks[1].Content.URIs, b.Blocks[2].References)
	if want := "dtn://p [a:b c:d] [dtn://b]"; got != want {
		t.Errorf("the blocks hold %s, want %s", got, want)
	}
}

// cbhePrimary is compressed as RFC 6260 says, and announces an administrative record.
const cbhePrimary = `
	06   version
	12   flags (admin_record, singleton)
	.    priority = 0 (bulk)
	0d   primary_length = 13
	8100 scheme_offset = 128
	01   ssp_offset = 1
	02   scheme_offset
	00   ssp_offset
	00   scheme_offset
	00   ssp_offset
	00   scheme_offset
	00   ssp_offset
	00   creation_time = 0
	07   sequence
	3c   lifetime
	00   dictionary_length = 0
	""   dictionary
	01   block_type
	08   block_flags`

const cbheIDs = "ipn:128.1 ipn:2.0 dtn:none dtn:none"

// checkAdmin also encodes the record, which Bundle.Append takes as it finds it.
func checkAdmin(t *testing.T, b *bundle.Bundle, want string) {
	t.Helper()
	r := &b.Admin
	got := fmt.Sprint(r.Name(b.Version), r.StatusNames(b.Version), r.Succeeded, r.Reason, r.Source, r.Created, r.FragmentOffset, r.FragmentLength)
	if got != want || !b.HasAdmin {
		t.Errorf("the record is %s, want %s", got, want)
	}
	if encoded := r.Append(nil, b.Version); string(encoded) != string(b.Payload().Data) {
		t.Errorf("%x encodes as %x", b.Payload().Data, encoded)
	}
}

func TestStatusReportV6(t *testing.T) {
	checkAdmin(t, check(t, cbhePrimary+`
		13        block_length = 19
		11        record_header
		.         record_type = 1 (status_report)
		.         record_flags = 1 (fragment)
		11        status (received, deleted)
		01        reason (lifetime expired)
		05        fragment_offset = 5
		06        fragment_length = 6
		0a        seconds = 10
		0b        nanoseconds = 11
		0c        seconds = 12
		0d        nanoseconds = 13
		03        creation_time = 3
		04        sequence = 4
		07        source_length
		"ipn:9.1" source`, cbheIDs),
		"status_report[received deleted] false 1 ipn:9.1 {3 4} 5 6")
}

func TestCustodySignal(t *testing.T) {
	checkAdmin(t, check(t, cbhePrimary+`
		0e        block_length
		20        record_header
		.         record_type = 2 (custody_signal)
		.         record_flags = 0
		83        status
		.         succeeded = 1
		.         reason = 3 (redundant reception)
		0a        seconds
		0b        nanoseconds
		03        creation_time
		04        sequence
		07        source_length
		"ipn:9.1" source`, cbheIDs),
		"custody_signal[] true 3 ipn:9.1 {3 4} 0 0")
}

func TestVersion4RecordsHaveFixedTimes(t *testing.T) {
	var r bundle.AdminRecord
	codectest.Check(t, `
		10        record_header
		.         record_type (status_report)
		.         record_flags
		20        status (acknowledged)
		00        reason (no additional information)
		0000000a  seconds = 10
		0000000b  nanoseconds = 11
		00000003  creation_time = 3
		00000004  sequence = 4
		07        source_length
		"dtn://a" source`, func(c *wire.Cursor) (codectest.Encode, error) {
		return func(edits ...wire.Edit) []byte { return r.Append(nil, 4, edits...) }, r.Decode(c, 4)
	})
	if got := r.Times[bundle.Acknowledged]; got != (bundle.Time{Known: true, Value: 10, Nanoseconds: 11}) {
		t.Errorf("the time of acknowledgement is %+v", got)
	}
}

func TestMalformedV6(t *testing.T) {
	const payload = "01 08 00"
	for message, want := range map[string]string{
		"05 00": "version at offset 0: 0x05 starts no bundle of version 4, 6 or 7",
		"06 10 0b 0101 0201 0000 0000 00 00 00 00" + payload: "primary_length at offset 2: is 11, but the fields take 12 bytes",
		`06 10 10 0002 0009 0002 0002 00 00 00 04 "a" 00 "b" 00` + payload: "source at offset 5: " +
			"its offsets point at no terminated string in the dictionary",
		"06 10 0c 0101 0201 0000 0000 00 00 00 00 01 08 81ffffffffffffffff7f": "data at offset 27: " +
			"cut short after 0 of 18446744073709551615 bytes",
	} {
		codectest.CheckError(t, message, want, decoder(new(bundle.Bundle)))
	}
}

func TestDictionaryIsBuiltWithoutRepeats(t *testing.T) {
	destination, _ := bundle.ParseEID("dtn://b")
	source, _ := bundle.ParseEID("ipn:1.2")
	b := bundle.Bundle{Version: 6, Destination: destination, Source: source, ReportTo: source}
	want := codectest.Bytes(t, `06 00 21 0004 080c 080c 0010 00 00 00 15 "dtn" 00 "//b" 00 "ipn" 00 "1.2" 00 "none" 00`)
	if got := b.Append(nil); string(got) != string(want) {
		t.Errorf("got  %x\nwant %x", got, want)
	}
}

func TestBlocksAfterAHoleAreRead(t *testing.T) {
	data := codectest.Bytes(t, `06 10 0c 0101 0201 0000 0000 00 00 00 00 01 00 64 "ab" "yz" c0 08 01 ff`)
	var c wire.Cursor
	c.Reset(wire.Span{Bytes: data, Holes: []wire.Hole{{At: 20, Length: 96}}})
	var b bundle.Bundle
	if err := b.Decode(&c); err != nil || b.Extent != bundle.Whole || len(b.Blocks) != 2 {
		t.Fatalf("got %+v, %v", b, err)
	}
	if p := b.Payload(); p.Length != 100 || string(p.Data) != "ab" {
		t.Errorf("the payload is %q of %d bytes, want only what precedes the hole", p.Data, p.Length)
	}
}
