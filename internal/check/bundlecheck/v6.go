package bundlecheck

import (
	"fmt"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// checkV6 judges what was decoded of a bundle of version 4 or 6.
func (v *review) checkV6() {
	b := v.b
	v.checkFlags()
	if v.misread && !v.fresh(v.either("bp4-primary-length", "bp6-primary-length")) {
		return
	}
	v.checkURI(primary, "destination", &b.Destination)
	v.checkURI(primary, "source", &b.Source)
	v.checkURI(primary, "report-to endpoint", &b.ReportTo)
	v.checkURI(primary, "custodian", &b.Custodian)
	if v.misread {
		return
	}
	if n := v.count(bundle.PayloadBlock); n > 1 {
		v.add(v.either("bp4-one-payload", "bp6-one-payload"), primary, fmt.Sprintf("with %d payload blocks", n), "at most one")
	}
	if v.version == 6 {
		v.checkBlocksV6()
	}
	if b.HasAdmin && b.Admin.Known(v.version) && v.fresh(v.either("bp4-report-fields", "bp6-report-fields")) && v.fresh(v.either("bp4-signal-fields", "bp6-signal-fields")) {
		v.checkRecordV6(&b.Admin)
	}
}

func (v *review) checkBlocksV6() {
	for i := range v.b.Blocks {
		blk := &v.b.Blocks[i]
		for j := range blk.References {
			v.checkURI(i, "EID reference", &blk.References[j])
		}
		if blk.Content.Kind == bundle.PreviousHop && v.fresh("bp6-block-content") {
			v.checkURI(i, "previous hop", &blk.Content.EID)
		}
	}
	payload := v.payloadIndex()
	if payload < 0 {
		return
	}
	if v.b.Blocks[payload].Flags&bundle.HasReferences != 0 {
		v.add("bp6-payload-no-references", payload, "whose payload block has a field of EID references", "block flag 0x40 clear")
	}
	if i := v.flagged(payload+1, bundle.Replicate); i >= 0 && v.b.Blocks[i].Type != bundle.PayloadBlock {
		v.add("bp6-no-replication-after-payload", i, "whose "+v.name(i)+" follows the payload and is to be replicated in every fragment", "block flag 0x01 clear")
	}
}

func (v *review) checkRecordV6(r *bundle.AdminRecord) {
	payload := v.payloadIndex()
	v.checkURI(payload, "record's subject", &r.Source)
	if r.Type != bundle.CustodySignal || r.Succeeded || r.Reason != 1 && r.Reason != 2 {
		return
	}
	expected := "reason 0, or one of 3 to 8"
	if r.Reason == 1 {
		expected = "0x80 if it means success, which is the top bit, or else a defined reason"
	}
	v.add(v.either("bp4-signal-status", "bp6-signal-status"), payload,
		fmt.Sprintf("whose custody signal has the status 0x%02x, which reads as failure for the reserved reason %d", r.Reason, r.Reason), expected)
}
