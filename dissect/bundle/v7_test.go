package bundle_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// The CRCs in this file come from a separate bit-by-bit calculation.

func TestVersion7(t *testing.T) {
	b := check(t, `
		9f       bundle_items (indefinite length)
		89       primary_items = 9
		07       version = 7
		04       flags (no_fragmentation)
		01       crc_type (CRC-16)
		82       eid_items
		02       scheme (ipn)
		82       ssp_items
		01       node = 1
		02       service = 2
		82       eid_items
		01       scheme (dtn)
		65       ssp_length = 5
		"//a/b"  ssp
		82       eid_items
		01       scheme
		00       ssp = 0
		82       timestamp_items
		1b000000c62a5e8c78 creation_time = 851114364024 (2026-12-20T20:39:24.024Z)
		05       sequence = 5
		1a0036ee80 lifetime = 3600000
		42       crc_length
		c31a     crc (good)
		85       block_items
		06       block_type (previous node)
		02       block_number = 2
		10       block_flags (discard_if_unprocessed)
		00       crc_type (none)
		45       block_length
		82       eid_items
		02       scheme
		82       ssp_items
		09       node
		00       service
		85       block_items
		07       block_type (bundle age)
		03       block_number
		00       block_flags
		00       crc_type
		43       block_length
		1903e8   age = 1000
		85       block_items
		0a       block_type (hop count)
		04       block_number
		01       block_flags (replicate)
		00       crc_type
		44       block_length
		82       hop_items
		181e     hop_limit = 30
		02       hop_count = 2
		86       block_items
		01       block_type (payload)
		01       block_number
		00       block_flags
		02       crc_type (CRC-32C)
		42       block_length
		"hi"     data
		44       crc_length
		1ff585a4 crc (good)
		ff       break`,
		"ipn:1.2 dtn://a/b dtn:none dtn:none")
	hops := b.Block(bundle.HopCountBlock).Content
	if got := fmt.Sprint(b.Blocks[0].Content.EID, b.Blocks[1].Content.Age, hops.HopLimit, hops.HopCount); got != "ipn:9.0 1000 30 2" {
		t.Errorf("the blocks hold %s", got)
	}
	for _, blk := range b.Blocks[:3] {
		if encoded := blk.Content.Append(nil); string(encoded) != string(blk.Data) {
			t.Errorf("the content %x encodes as %x", blk.Data, encoded)
		}
	}
}

func TestFragmentWithThreePartIPN(t *testing.T) {
	check(t, `
		9f       bundle_items
		8b       primary_items = 11
		07       version
		01       flags (fragment)
		02       crc_type
		82       eid_items
		02       scheme
		83       ssp_items = 3
		01       allocator = 1
		02       node = 2
		03       service = 3
		82       eid_items
		02       scheme
		82       ssp_items
		04       node
		05       service
		82       eid_items
		01       scheme
		00       ssp
		82       timestamp_items
		00       creation_time = 0
		00       sequence
		01       lifetime
		1864     fragment_offset = 100
		1903e8   total_length = 1000
		44       crc_length
		1864a028 crc (good)
		85       block_items
		01       block_type
		01       block_number
		00       block_flags
		00       crc_type
		40       block_length = 0
		""       data
		ff       break`,
		"ipn:1.2.3 ipn:4.5 dtn:none dtn:none")
}

func TestStatusReportV7(t *testing.T) {
	var r bundle.AdminRecord
	codectest.Check(t, `
		82   record_items
		01   record_type (status_report)
		86   report_items = 6
		84   status_items
		81   assertion_items
		f4   asserted (false)
		81   assertion_items
		f4   asserted
		81   assertion_items
		f4   asserted
		82   assertion_items
		f5   asserted (true)
		1864 time = 100
		09   reason (hop limit exceeded)
		82   eid_items
		02   scheme
		82   ssp_items
		09   node
		01   service
		82   timestamp_items
		03   creation_time
		04   sequence
		05   fragment_offset = 5
		06   fragment_length = 6`, func(c *wire.Cursor) (codectest.Encode, error) {
		return func(edits ...wire.Edit) []byte { return r.Append(nil, 7, edits...) }, r.Decode(c, 7)
	})
	if got := fmt.Sprint(r.StatusNames(7), r.Times[bundle.Deleted], r.Source, r.ForFragment()); got != "[deleted] {true 100 0} ipn:9.1 true" {
		t.Errorf("the report is %s", got)
	}
}

const (
	primaryFields = "07 00 00 820100 820100 820100 820000 01"
	primaryV7     = "88" + primaryFields
	payloadV7     = `85 01 01 00 00 42 "hi"`
)

func decodeV7(t *testing.T, message string) (*bundle.Bundle, error) {
	t.Helper()
	b := new(bundle.Bundle)
	return b, b.Decode(wire.NewCursor(codectest.Bytes(t, message)))
}

func TestUnusualFormsAreRead(t *testing.T) {
	for name, message := range map[string]string{
		"a definite outer array":     "82" + primaryV7 + payloadV7,
		"an indefinite inner array":  "9f 9f" + primaryFields + "ff" + payloadV7 + "ff",
		"the tags of appendix B":     "d9d9f7 9f" + primaryV7 + `85 01 01 00 00 d818 42 "hi" ff`,
		"long heads":                 "9f" + primaryV7 + `9805 1801 190001 00 00 5a00000002 "hi" ff`,
		"a scheme that is not known": "9f 88 07 00 00 8209a10102 820100 820100 820000 01" + payloadV7 + "ff",
	} {
		if b, err := decodeV7(t, message); err != nil || string(b.Payload().Data) != "hi" {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAFaultLeavesTheRestReadable(t *testing.T) {
	for message, want := range map[string]string{
		"9f 89" + primaryFields + payloadV7 + "ff":                         "primary_items at offset 1: the array declares 9 items where 8 belong",
		"9f 88 07 00 03 820100 820100 820100 820000 01" + payloadV7 + "ff": "crc_type at offset 4: there is no CRC type 3",
		"9f" + primaryV7 + `85 01 01 00 01 42 "hi" ff`:                     "crc at offset 26: the CRC type calls for a CRC, and there is none",
		"9f" + primaryV7 + "85 07 02 00 00 41 20" + payloadV7 + "ff":       "age at offset 24: found a negative integer where an unsigned integer belongs",
	} {
		b, err := decodeV7(t, message)
		if err == nil || !strings.Contains(err.Error(), want) || b.Extent != bundle.Whole || string(b.Payload().Data) != "hi" {
			t.Errorf("%s: the extent is %d and the error %q, want %q", message, b.Extent, err, want)
		}
	}
}

func TestABadCRCIsAStatus(t *testing.T) {
	b, err := decodeV7(t, "9f"+primaryV7+`86 01 01 00 02 42 "ho" 44 1ff585a4 ff`)
	if err != nil || b.Payload().CRC.Status != bundle.CRCBad {
		t.Errorf("the CRC is %v and the error %v", b.Payload().CRC.Status, err)
	}
}

func TestOnlyTheTargetsOfEncryptionStayRaw(t *testing.T) {
	const (
		encrypted       = "85 07 02 00 00 41 17" // which would read as an age
		plain           = "85 0a 04 00 00 43 820501"
		confidentiality = "85 0c 03 00 00 45 8102 02 00 80"
	)
	for _, blocks := range []string{confidentiality + encrypted + plain, encrypted + plain + confidentiality} {
		b, err := decodeV7(t, "9f"+primaryV7+blocks+payloadV7+"ff")
		if err != nil || b.Block(bundle.AgeBlock).Content.Kind != bundle.Raw || b.Block(bundle.HopCountBlock).Content.HopLimit != 5 {
			t.Errorf("%s gives %+v, %v", blocks, b.Blocks, err)
		}
	}
}

func TestOurLimitsAreNoFaultWhereALengthBoundsTheContent(t *testing.T) {
	for _, message := range []string{
		"9f 88 07 02 00 820100 820100 820100 820000 01 85 01 01 00 00 582b 8205" + strings.Repeat("81", 40) + "00 ff",
		"06 10 0c 0201 0101 0000 0000 01 00 64 00 08 08 a005 01" + strings.Repeat(`"a:b" 00`, 1025),
	} {
		if _, err := decodeV7(t, message); err != nil {
			t.Error(err)
		}
	}
}

func TestCRCsAreComputedAfterAnEdit(t *testing.T) {
	b := bundle.Bundle{Version: 7, CRC: bundle.CRC{Type: bundle.CRC16}}
	var again bundle.Bundle
	err := again.Decode(wire.NewCursor(b.Append(nil, wire.Edit{Field: "version", Number: 8})))
	if err == nil || again.CRC.Status != bundle.CRCGood {
		t.Errorf("the CRC is %v and the error %v; want only the version at fault", again.CRC.Status, err)
	}
}

func TestLimits(t *testing.T) {
	for message, want := range map[string]string{
		"9f" + primaryV7 + strings.Repeat("85 18c0 02 00 00 40", 5000): "the limit of 4096 blocks",
		"9f 88 07 00 00 8209" + strings.Repeat("81", 100000):           "nested more than 32 deep",
	} {
		if _, err := decodeV7(t, message); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want %q", err, want)
		}
	}
}

func TestParseEID(t *testing.T) {
	for _, uri := range []string{"dtn:none", "dtn://a/b", "ipn:0.0", "ipn:18446744073709551615.1", "ipn:1.2.3", "x:y"} {
		if e, err := bundle.ParseEID(uri); err != nil || e.String() != uri {
			t.Errorf("%s gives %s, %v", uri, e, err)
		}
	}
	for _, uri := range []string{"", "node", ":x", "ipn:1", "ipn:1.x", "ipn:1.2.3.4", "ipn:18446744073709551616.1"} {
		if e, err := bundle.ParseEID(uri); err == nil {
			t.Errorf("%q gives %s and no error", uri, e)
		}
	}
}
