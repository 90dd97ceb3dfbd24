package bundlecheck_test

import (
	"github.com/dtnscope/dtnscope/dissect/bundle"
)

const (
	nodeA     = "8201 64 2f2f612f" // dtn://a/
	signs     = "01 00 8202820100 81 81 820141ff"
	elsewhere = "dtn://far/app"
)

func withoutClock(d *draft) { d.Created.Time = 0 }

var pairsV7 = []pair{
	{rule: "bp7-cbor", says: "in its payload block (crc at offset", wrong: cut(3)},
	{rule: "bp7-cbor", says: "ends after 13 bytes, in its primary block", wrong: cut(len(build(7)) - 13)},
	{rule: "bp7-shortest-form", says: "spends 2 bytes on the value 1 (sequence at", wrong: raw("sequence", 0, "1801"), twin: raw("sequence", 0, "1818")},
	{rule: "bp7-shortest-form", says: "payload block spends 3 bytes on the value 9", wrong: raw("block_length", 0, "590009")},
	{rule: "bp7-shortest-form", says: "which takes 5", wrong: raw("lifetime", 0, "1b00000000ffffffff"), twin: raw("lifetime", 0, "1b0000000100000000")},
	{rule: "bp7-outer-array", says: "definite length of 2", wrong: func(d *draft) { d.DefiniteArray = true }},
	{rule: "bp7-outer-array", says: "definite length of 3", wrong: all(func(d *draft) { d.DefiniteArray = true }, number("bundle_items", 0, 3))},
	{rule: "bp7-one-primary", says: "opens with a canonical block of type 10", wrong: raw("bundle_items", 0, "9f 850a020000 43820500")},
	{rule: "bp7-one-primary", says: "second primary block", wrong: raw("block_items", 0, "88070000 820100 820100 820100 820000 00 86")},
	{rule: "bp7-one-payload", says: "no payload block", wrong: noBlocks},
	{rule: "bp7-one-payload", says: "2 payload blocks", wrong: after(1, 1, 0)},
	{rule: "bp7-payload-last", says: "type 192 comes after the payload", wrong: after(192, 2, 0), twin: before(192, 2, "00")},
	{rule: "bp7-break", says: "without a break code after its payload block", wrong: cut(1)},
	{rule: "bp7-break", says: "just after data declared as 10 bytes", both: noPayloadCRC, wrong: number("block_length", 0, 10)},
	{rule: "bp7-break", says: "followed by 2 bytes", wrong: tail("0000")},
	{rule: "bp7-block-number-unique", says: "type 193 and block of type 192 both have the number 5", both: before(192, 5, ""), wrong: before(193, 5, ""), twin: before(192, 1<<40, "")},
	{rule: "bp7-block-number-unique", says: "and payload block both have the number 1", wrong: before(192, 1, ""), twin: before(192, 2, "")},
	{rule: "bp7-block-number-zero", says: "has the number 0", wrong: all(before(192, 0, ""), before(193, 0, "")), twin: before(192, 2, "")},
	{rule: "bp7-payload-number", says: "has the number 2", wrong: number("block_number", 0, 2)},
	{rule: "bp7-payload-number", says: "has the number 0", wrong: number("block_number", 0, 0)},

	{rule: "bp7-crc-type", says: "no CRC type 3", wrong: number("crc_type", 0, 3)},
	{rule: "bp7-crc-type", says: "no CRC type 200", both: noPayloadCRC, wrong: number("crc_type", 1, 200)},
	{rule: "bp7-crc-presence", says: "calls for a CRC, and there is none", both: noPayloadCRC, wrong: number("crc_type", 1, 1)},
	{rule: "bp7-crc-presence", says: "though the CRC type is 0", wrong: number("crc_type", 0, 0)},
	{rule: "bp7-crc-size", says: "has 2 bytes, not 4", wrong: number("crc_type", 1, 1)},
	{rule: "bp7-primary-crc", says: "has the CRC-16 0x0012; expected 0x", wrong: number("crc", 0, 0x12)},
	{rule: "bp7-block-crc", says: "has the CRC-32C 0x00000001; expected 0x", wrong: number("crc", 1, 1)},
	{rule: "bp7-primary-crc-required", says: "has no CRC", both: noPrimaryCRC, twin: before(11, 2, "820100"+signs)},
	{rule: "bp7-primary-crc-required", says: "no integrity block that covers it", both: all(noPrimaryCRC, before(11, 2, "8101"+signs)), twin: before(12, 3, "820201"+signs)},

	{rule: "bp7-flags-encoding", says: "found a negative integer", wrong: raw("flags", 0, "20"), twin: flags(1<<40 | 0x18)},
	{rule: "bp7-admin-no-reports", says: "(report_delivery)", both: report, wrong: flags(bundle.ReportDelivery), twin: flags(bundle.StatusTime | bundle.ReportCustody)},
	{rule: "bp7-anonymous-no-fragmentation", says: "may be fragmented", wrong: from("dtn:none"), twin: anonymous},
	{rule: "bp7-anonymous-no-reports", says: "(report_reception)", both: anonymous, wrong: flags(bundle.ReportReception)},
	{rule: "bp7-block-flags-encoding", says: "found a byte string", wrong: raw("block_flags", 0, "4100"), twin: payloadFlags(0xe8)},
	{rule: "bp7-block-no-report", says: "administrative", both: payloadFlags(bundle.ReportIfUnprocessed), wrong: report},
	{rule: "bp7-block-no-report", says: "anonymous", both: payloadFlags(bundle.ReportIfUnprocessed), wrong: anonymous},

	{rule: "bp7-eid-encoding", says: "declares 3 items where 2 belong", wrong: number("eid_items", 1, 3), twin: number("scheme", 0, 9)},
	{rule: "bp7-eid-encoding", says: "is not CBOR", both: number("scheme", 2, 9), wrong: raw("ssp", 2, "811c"), twin: raw("ssp", 2, "a10102")},
	{rule: "bp7-dtn-encoding", says: "may be is 0", wrong: number("ssp", 2, 1)},
	{rule: "bp7-dtn-encoding", says: "spells dtn:none as text", wrong: raw("ssp", 2, "646e6f6e65")},
	{rule: "bp7-dtn-syntax", says: `"dtn://b", lacks the slash`, wrong: to("dtn://b"), twin: to("dtn://b/")},
	{rule: "bp7-dtn-syntax", says: "two slashes", wrong: to("dtn:b/c"), twin: to("dtn://b/~c?d=/e#f")},
	{rule: "bp7-dtn-syntax", says: "a space", wrong: to("dtn://b/c d"), twin: to("dtn://b/c%20d")},
	{rule: "bp7-dtn-syntax", says: "node name may not have", wrong: to("dtn://b%2/"), twin: to("dtn://b%2f_*/")},
	{rule: "bp7-ipn-encoding", says: "declares 4 items", wrong: all(to("ipn:1.2"), number("ssp_items", 0, 4)), twin: to("ipn:1.2.3")},
	{rule: "bp7-ipn-encoding", says: "found a text string", wrong: number("scheme", 0, 2)},
	{rule: "bp7-timestamp-encoding", says: "found a simple value", wrong: raw("sequence", 0, "f6")},

	{rule: "bp7-primary-array", says: "declares 10 items where 9 belong", wrong: number("primary_items", 0, 10)},
	{rule: "bp7-primary-array", says: "declares 9 items and ends before its CRC", wrong: all(raw("crc_length", 0, ""), raw("crc", 0, ""))},
	{rule: "bp7-primary-array", says: "declares 11 items and ends before its fragment offset", both: fragment, wrong: all(raw("fragment_offset", 0, ""), raw("total_length", 0, ""))},
	{rule: "bp7-version", says: "is 6 in a bundle laid out as version 7", wrong: number("version", 0, 6)},
	{rule: "bp7-source-node-id", says: "is a group", wrong: from("dtn://a/~all"), twin: from("dtn://a/all~")},
	{rule: "bp7-lifetime-encoding", says: "found a negative integer", wrong: raw("lifetime", 0, "20")},
	{rule: "bp7-fragment-fields", says: "is missing from a fragment", wrong: number("flags", 0, 1), twin: fragment},
	{rule: "bp7-fragment-fields", says: "not a fragment", both: fragment, wrong: number("flags", 0, 0)},
	{rule: "bp7-block-array", says: "declares 6 items where 5 belong", both: noPayloadCRC, wrong: number("block_items", 0, 6)},
	{rule: "bp7-block-array", says: "declares 6 items and ends before its CRC", wrong: all(raw("crc_length", 1, ""), raw("crc", 1, ""))},
	{rule: "bp7-block-array", says: "declares 5 items and ends before its data", both: noPayloadCRC, wrong: all(raw("block_length", 0, ""), raw("data", 0, ""))},
	{rule: "bp7-block-array", says: "just after data declared as 4 bytes", both: noPayloadCRC, wrong: number("block_length", 0, 4)},
	{rule: "bp7-block-data", says: "payload block is malformed (data at offset 53: found a text string where a byte string belongs)", wrong: raw("block_length", 0, "69"), twin: raw("block_length", 0, "d81849")},
	{rule: "bp7-block-data", says: "definite length", both: noPayloadCRC, wrong: all(raw("block_length", 0, "5f"), raw("data", 0, "4100ff"))},
	{rule: "bp7-block-length", says: "declares a length of 500 bytes, beyond the end of the bundle; expected a length within the 15 bytes left", wrong: number("block_length", 0, 500)},
	{rule: "bp7-block-length", says: "18446744073709551615 bytes", wrong: number("block_length", 0, 1<<64-1)},

	{rule: "bp7-previous-node-encoding", says: "found a text string", both: from(elsewhere), wrong: before(6, 2, "6161"), twin: before(6, 2, nodeA)},
	{rule: "bp7-previous-node-encoding", says: `is "dtn:none"`, both: from(elsewhere), wrong: before(6, 2, "820100"), twin: before(6, 2, nodeA)},
	{rule: "bp7-previous-node-once", says: "2 previous node blocks", both: all(from(elsewhere), before(6, 2, nodeA)), wrong: before(6, 3, nodeA)},
	{rule: "bp7-age-encoding", says: "exceeds its fields by 1", wrong: before(7, 2, "0000"), twin: before(7, 2, "1a00000000")},
	{rule: "bp7-age-required", says: "no bundle age block", both: withoutClock, twin: before(7, 2, "00")},
	{rule: "bp7-age-once", says: "2 bundle age blocks", both: before(7, 2, "00"), wrong: before(7, 3, "00")},
	{rule: "bp7-hop-count-encoding", says: "declares 2 items and ends before its hop count", both: before(10, 2, "8205"), twin: second(12, "8102"+signs)},
	{rule: "bp7-hop-limit-range", says: "hop limit of 0", wrong: before(10, 2, "820001"), twin: before(10, 2, "820101")},
	{rule: "bp7-hop-limit-range", says: "hop limit of 256", wrong: before(10, 2, "8219010001"), twin: before(10, 2, "8218ff01")},
	{rule: "bp7-hop-count-once", says: "2 hop count blocks", both: before(10, 2, "820501"), wrong: before(10, 3, "820501")},

	{rule: "bp7-record-array", says: "where an array belongs", both: flags(bundle.Administrative), twin: before(12, 2, "8101"+signs)},
	{rule: "bp7-record-array", says: "type 64 has content that is not one CBOR item", both: flags(bundle.Administrative), wrong: payload("8218408301"), twin: payload("821840a0")},
	{rule: "bp7-record-array", says: "exceeds its fields", both: report, wrong: inRecord("sequence", "0100")},
	{rule: "bp7-report-array", says: "declares 6 items and ends before its fragment offset", both: report, wrong: inRecord("report_items", "86"), twin: inRecord("reason", "18c8")},
	{rule: "bp7-report-statuses", says: "an integer where a boolean belongs", both: report, wrong: inRecord("asserted", "01"), twin: all(inRecord("status_items", "85"), inRecord("reason", "81f400"))},
	{rule: "bp7-report-stray-time", says: `"deleted", which it does not assert`, both: report, wrong: timeOf(bundle.Deleted), twin: timeOf(bundle.Received)},
	{rule: "bp7-report-stray-time", says: `none for "delivered"`, both: all(report, timeOf(bundle.Received), func(d *draft) { d.record.Status |= 1 << bundle.Delivered }), twin: timeOf(bundle.Delivered)},
}

func timeOf(e bundle.Event) change {
	return func(d *draft) { d.record.Times[e] = bundle.Time{Known: true, Value: 1000 * now} }
}

// second puts a block between the first and the payload.
func second(t bundle.BlockType, data string) change {
	return all(before(t, 9, data), func(d *draft) { d.Blocks[0], d.Blocks[1] = d.Blocks[1], d.Blocks[0] })
}
