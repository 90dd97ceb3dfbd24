package bundlecheck

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// checkV7 judges what was decoded of a bundle of version 7.
func (v *review) checkV7() {
	b := v.b
	if b.DefiniteArray {
		head := v.lastField("bundle_items", v.r.Body.Len())
		v.add("bp7-outer-array", primary, fmt.Sprintf("as an array with a definite length of %d", head.Number), "one of indefinite length, from 0x9f to 0xff")
	}
	v.checkShortestForm()
	v.checkCRC("bp7-primary-crc", primary, b.CRC)
	v.checkFlags()
	v.checkDTN(primary, "destination", &b.Destination)
	v.checkDTN(primary, "source", &b.Source)
	v.checkDTN(primary, "report-to endpoint", &b.ReportTo)
	if isGroup(&b.Source) {
		v.add("bp7-source-node-id", primary, "whose source is a group, as its tilde says", "the ID of a singleton endpoint, or dtn:none")
	}
	if v.misread {
		return
	}
	v.checkNumbers()
	v.checkBlockCounts()
	for i := range b.Blocks {
		v.checkCRC("bp7-block-crc", i, b.Blocks[i].CRC)
		if b.Blocks[i].Content.Kind != bundle.Raw && !v.mayBeEncrypted(i) {
			v.checkContent(i, &b.Blocks[i].Content)
		}
	}
	if v.sawExtensions() {
		v.checkRequiredBlocks()
	}
	if payload := v.payloadIndex(); b.HasAdmin && !v.mayBeEncrypted(payload) {
		v.checkRecordV7(payload, &b.Admin)
	}
}

// sawExtensions reports whether no extension block can have gone unread.
func (v *review) sawExtensions() bool {
	n := len(v.b.Blocks)
	return v.b.Extent == bundle.Whole && v.r.Err == nil || n > 0 && v.b.Blocks[n-1].Type == bundle.PayloadBlock
}

func (v *review) checkCRC(rule rules.ID, block int, crc bundle.CRC) {
	if crc.Status != bundle.CRCBad || !v.fresh(rule) {
		return
	}
	computed, at := "", primary
	for _, f := range v.fields() {
		if f.Name == "block" {
			at++
		} else if f.Name == "crc" && at == block {
			computed = strings.TrimPrefix(f.Meaning, "bad: should be ")
		}
	}
	v.add(rule, block, fmt.Sprintf("whose %s has the %s 0x%0*x", v.name(block), crc.Type, len(computed), crc.Value),
		"0x"+computed+", the CRC of the block's bytes")
}

func (v *review) checkShortestForm() {
	data := v.r.Body.Prefix()
	offset, h := firstLongHead(data[:min(len(data), v.soundUpTo)])
	if offset < 0 {
		return
	}
	s := v.locate(&wire.Error{Offset: offset + 1})
	name := "item"
	for _, f := range v.fields() {
		if f.Offset <= offset && f.Kind != wire.KindGroup {
			name = words(f.Name)
		}
	}
	v.add("bp7-shortest-form", s.block, fmt.Sprintf("whose %s spends %d bytes on the value %d (%s at offset %d)", v.name(s.block), h.size, h.value, name, offset),
		fmt.Sprintf("the shortest encoding, which takes %d", shortestHead(h.value)))
}

func (v *review) checkNumbers() {
	payload := v.payloadIndex()
	for i := range v.b.Blocks {
		switch blk := &v.b.Blocks[i]; {
		case blk.Type == bundle.PayloadBlock && i != payload:
			// A second payload block can have no right number.
		case blk.Type == bundle.PayloadBlock && blk.Number != 1:
			v.add("bp7-payload-number", i, fmt.Sprintf("whose payload block has the number %d", blk.Number), "1")
		case blk.Number != 0:
			v.numbers = append(v.numbers, blk.Number)
		case v.fresh("bp7-block-number-zero"):
			v.add("bp7-block-number-zero", primary, "whose "+v.name(i)+" has the number 0, which is the primary block's", "a number of its own, from 2 up")
		}
	}
	slices.Sort(v.numbers)
	for i := 1; i < len(v.numbers); i++ {
		if n := v.numbers[i]; n == v.numbers[i-1] {
			v.duplicateNumber(n)
			return
		}
	}
}

func (v *review) duplicateNumber(n uint64) {
	var names []string
	for i := 0; len(names) < 2; i++ {
		if v.b.Blocks[i].Number == n {
			names = append(names, v.name(i))
		}
	}
	v.add("bp7-block-number-unique", primary, fmt.Sprintf("whose %s and %s both have the number %d", names[0], names[1], n), "a different number for each block")
}

var singleBlocks = [...]struct {
	kind bundle.BlockType
	rule rules.ID
}{
	{bundle.PayloadBlock, "bp7-one-payload"},
	{bundle.PreviousNodeBlock, "bp7-previous-node-once"},
	{bundle.AgeBlock, "bp7-age-once"},
	{bundle.HopCountBlock, "bp7-hop-count-once"},
}

func (v *review) checkBlockCounts() {
	for _, single := range singleBlocks {
		if n := v.count(single.kind); n > 1 {
			v.add(single.rule, primary, fmt.Sprintf("with %d %s blocks", n, single.kind.Name(7)), "no more than one")
		}
	}
	switch payload, last := v.payloadIndex(), len(v.b.Blocks)-1; {
	case payload < 0 && v.b.Extent == bundle.Whole && v.r.Err == nil:
		v.add("bp7-one-payload", primary, "with no payload block", "one, as the last block")
	case payload >= 0 && v.b.Blocks[last].Type != bundle.PayloadBlock:
		v.add("bp7-payload-last", primary, "whose "+v.name(last)+" comes after the payload block", "the payload block last")
	}
}

func (v *review) checkRequiredBlocks() {
	if v.b.CRC.Type == bundle.NoCRC && v.fresh("bp7-crc-presence") && !v.primaryMayBeSigned() {
		v.add("bp7-primary-crc-required", primary, "whose primary block has no CRC, and no integrity block that covers it", "CRC type 1 or 2")
	}
	if v.b.Created.Time == 0 && v.b.Block(bundle.AgeBlock) == nil {
		v.add("bp7-age-required", primary, "with a creation time of 0 and no bundle age block", "a block of type 7")
	}
}

func (v *review) checkContent(block int, c *bundle.Content) {
	const maxHopLimit = 255
	switch c.Kind {
	case bundle.PreviousNode:
		v.checkDTN(block, "previous node", &c.EID)
		if (c.EID.Form == bundle.Null || isGroup(&c.EID)) && v.fresh("bp7-previous-node-encoding") {
			v.add("bp7-previous-node-encoding", block, "whose previous node is "+quoteEID(&c.EID), "a node ID, which is that of a singleton endpoint")
		}
	case bundle.HopCount:
		if (c.HopLimit == 0 || c.HopLimit > maxHopLimit) && v.fresh("bp7-hop-limit-range") && v.fresh("bp7-hop-count-encoding") {
			v.add("bp7-hop-limit-range", block, fmt.Sprintf("with a hop limit of %d", c.HopLimit), "1 to 255")
		}
	}
}

func (v *review) checkRecordV7(payload int, r *bundle.AdminRecord) {
	if !r.Known(7) {
		if err := notOneItem(r.Raw); err != nil {
			v.add(formRecord.rule, payload, fmt.Sprintf("whose record of type %d has content that is not one CBOR item (%v)", r.Type, err), formRecord.expected)
		}
		return
	}
	v.checkDTN(payload, "report's subject", &r.Source)
	timed, untimed := "", ""
	for _, e := range [...]bundle.Event{bundle.Received, bundle.Forwarded, bundle.Delivered, bundle.Deleted} {
		switch {
		case r.Times[e].Known && !r.Asserts(e):
			v.add("bp7-report-stray-time", payload, fmt.Sprintf("whose report gives a time for the status %q, which it does not assert", e), "an array of only the value false")
		case r.Times[e].Known:
			timed = e.String()
		case r.Asserts(e):
			untimed = e.String()
		}
	}
	if timed != "" && untimed != "" {
		v.add("bp7-report-stray-time", payload, fmt.Sprintf("whose report gives a time for the status %q and none for %q", timed, untimed), "a time for both or for neither")
	}
}
