package bundlecheck_test

import (
	"strings"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
)

const tooBig = "82 8080808080808080 00" // 2 to the 64

func longSSP(n int) change { return to("dtn://" + strings.Repeat("b", n-2)) }

func compressed(d *draft) {
	d.CBHE, d.Source, d.Destination = true, eid("ipn:1.1"), eid("ipn:2.1")
}

func asksForReports(d *draft) { d.Flags, d.ReportFlags = d.Flags|bundle.ReportCustody, 2 }

// sharedPairs returns the pairs for the rules that versions 4 and 6 have alike.
func sharedPairs(protocol rules.ID) []pair {
	pairs := []pair{
		{rule: "structure", says: "ends with its primary block", wrong: noBlocks, twin: func(d *draft) { d.Blocks[0].Type = 200 }},
		{rule: "one-payload", says: "2 payload blocks", wrong: after(1, 0, 0), twin: after(200, 0, 0)},
		{rule: "last-block", says: "payload block, which is not flagged as the last", wrong: number("block_flags", 0, 0)},
		{rule: "last-block", says: "followed by 4 bytes", both: after(200, 0, 0), wrong: number("block_flags", 0, 8)},
		{rule: "sdnv", says: "never ends, the block length", both: payload(""), wrong: raw("block_length", 0, "8181"), twin: raw("block_length", 0, "808000")},
		{rule: "sdnv", says: "exceeds 64 bits", wrong: raw("block_length", 0, tooBig)},
		{rule: "admin-no-custody", says: "asks for custody", both: custody, wrong: report},
		{rule: "admin-no-reports", says: "(report_custody)", both: asksForReports, wrong: report},
		{rule: "block-no-report", says: "payload block asks for a report", both: payloadFlags(bundle.ReportIfUnprocessed), wrong: report},
		{rule: "eid-uri", says: `scheme name "1x"`, wrong: to("1x:y"), twin: to("x1+-.:y")},
		{rule: "eid-uri", says: "the byte 0x0a", wrong: to("dtn://b/\n"), twin: to("dtn://*/%0a")},
		{rule: "eid-uri", says: "no colon", both: report, wrong: all(inRecord("source_length", "01"), inRecord("source", "62"))},
		{rule: "eid-length", says: "destination has a part of 1024 bytes", wrong: longSSP(1024), twin: longSSP(1023)},
		{rule: "eid-length", says: "a part of 9000 bytes", wrong: longSSP(9000)},
		{rule: "eid-reference", says: "source has the SSP offset 26, beyond the dictionary; expected an offset within its 26 bytes", wrong: number("ssp_offset", 1, 26)},
		{rule: "eid-reference", says: "runs to the end", wrong: all(number("dictionary_length", 0, 5), raw("dictionary", 0, "64746e0078"))},
		{rule: "primary-fields", says: "(dictionary at offset", wrong: number("dictionary_length", 0, 120)},
		{rule: "primary-length", says: "is 3, but the fields take", wrong: number("primary_length", 0, 3)},
		{rule: "primary-length", says: "fragment flag", wrong: number("flags", 0, 0x11), twin: fragment},
		{rule: "block-fields", says: "(block_length at offset", wrong: cut(10), twin: payload("")},
		{rule: "block-length", says: "declares a length of 10 bytes, beyond the end of the bundle; expected a length within the 9 bytes left", wrong: number("block_length", 0, 10)},
		{rule: "record-header", says: "record_header", both: flags(bundle.Administrative), wrong: payload(""), twin: payload("4e")},
		{rule: "report-fields", says: "leaves 11 of the 12 bytes", both: report, wrong: inRecord("source_length", "0c"), twin: inRecord("reason", "ff")},
		{rule: "signal-fields", says: "exceeds its fields by 1", both: signal(true, 0), wrong: inRecord("source_length", "0a")},
		{rule: "signal-status", says: "status 0x01, which reads as failure", wrong: signal(false, 1), twin: signal(false, 3)},
		{rule: "signal-status", says: "reserved reason 2", wrong: signal(false, 2), twin: signal(true, 2)},
	}
	for i := range pairs {
		pairs[i].rule = protocol + "-" + pairs[i].rule
	}
	return pairs
}

var pairsV6 = []pair{
	{rule: "bp6-version", says: "first byte, 0x05,", wrong: number("version", 0, 5)},
	{rule: "bp6-version", says: "first byte, 0x07,", both: compressed, wrong: number("version", 0, 7)},
	{rule: "bp6-primary-length", says: "is 60", both: compressed, wrong: number("primary_length", 0, 60)},
	{rule: "bp6-primary-fields", says: "(dictionary at offset", both: compressed, wrong: number("dictionary_length", 0, 100)},
	{rule: "bp6-anonymous-no-custody", says: "anonymous and asks for custody", both: custody, wrong: anonymous},
	{rule: "bp6-anonymous-no-fragmentation", says: "may be fragmented", both: compressed, wrong: from("dtn:none"), twin: anonymous},
	{rule: "bp6-anonymous-no-reports", says: "(report_deletion)", both: anonymous, wrong: flags(bundle.ReportDeletion), twin: flags(1 << 19)},
	{rule: "bp6-no-replication-after-payload", says: "type 193 follows the payload", both: payloadFlags(bundle.Replicate), wrong: after(193, 0, bundle.Replicate), twin: after(193, 0, 0)},
	{rule: "bp6-eid-reference", says: "reference has the scheme offset 99", both: referring, wrong: number("scheme_offset", 4, 99), twin: compressed},
	{rule: "bp6-block-content", says: "more than two strings", wrong: before(5, 0, "64746e00 2f2f6100 6100"), twin: before(5, 0, "64746e00 2f2f6100")},
	{rule: "bp6-block-content", says: "terminating NUL", wrong: before(8, 0, "01 613a62"), twin: before(8, 0, "01 613a6200")},
	{rule: "bp6-payload-no-references", says: "EID references", wrong: payloadFlags(bundle.HasReferences), twin: referring},
	{rule: "bp6-report-fields", says: "malformed", both: all(flags(bundle.Administrative), payload("1001")), twin: before(4, 0, "0300")},
}

// referring adds a private block that cites an endpoint.
func referring(d *draft) {
	before(200, 0, "")(d)
	d.Blocks[0].Flags, d.Blocks[0].References = bundle.HasReferences, []bundle.EID{eid("ipn:7.7")}
}
