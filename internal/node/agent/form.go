package agent

import (
	"errors"
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// checkPrimary returns why a primary block cannot be relied on.
func checkPrimary(b *bundle.Bundle) error {
	switch {
	case b.Extent == bundle.NoPrimary:
		return errors.New("the primary block cannot be read")
	case b.CRC.Status == bundle.CRCBad:
		return errors.New("the primary block's CRC is wrong")
	}
	for _, e := range []*bundle.EID{&b.Destination, &b.Source, &b.ReportTo, &b.Custodian} {
		if e.Form == bundle.Unresolved {
			return errors.New("an endpoint ID is not in the dictionary")
		}
		if err := checkEID(b.Version, e); err != nil {
			return err
		}
	}
	return nil
}

// checkForm returns what is malformed in a bundle that could be decoded (§4, RFC
// 9171 §4). What frame can mend is let through.
func checkForm(b *bundle.Bundle) error {
	if count(b, bundle.PayloadBlock) > 1 {
		return errors.New("there is more than one payload block")
	}
	if err := checkExtent(b); err != nil || b.Version != 7 {
		return err
	}
	if err := checkCRCs(b); err != nil {
		return err
	}
	for _, t := range []bundle.BlockType{bundle.PreviousNodeBlock, bundle.AgeBlock, bundle.HopCountBlock} {
		if count(b, t) > 1 {
			return fmt.Errorf("there is more than one %s block", t.Name(7))
		}
	}
	numbers, last := blockNumbers(b), len(b.Blocks)-1
	switch hops := content(b, bundle.HopCount); {
	case last < 0 || !isPayload(b.Blocks[last]) || b.Blocks[last].Number != 1:
		return errors.New("the last block is not a payload block with the number 1")
	case len(slices.Compact(numbers)) != len(numbers):
		return errors.New("two blocks have the same number")
	case b.Created.Time == 0 && b.Block(bundle.AgeBlock) == nil:
		return errors.New("there is neither a creation time nor an age block")
	case hops != nil && (hops.HopLimit < 1 || hops.HopLimit > 255):
		return fmt.Errorf("the hop limit is %d, and not from 1 to 255", hops.HopLimit)
	case isGroup(b.Source.String()):
		return errors.New("the source is a group")
	}
	return nil
}

func count(b *bundle.Bundle, t bundle.BlockType) (n int) {
	for i := range b.Blocks {
		if b.Blocks[i].Type == t {
			n++
		}
	}
	return n
}

func checkCRCs(b *bundle.Bundle) error {
	if b.CRC.Status == bundle.CRCBad || slices.ContainsFunc(b.Blocks, func(blk bundle.Block) bool { return blk.CRC.Status == bundle.CRCBad }) {
		return errors.New("a block's CRC is wrong")
	}
	return nil
}

func checkExtent(b *bundle.Bundle) error {
	n := uint64(len(payloadOf(b)))
	if b.Has(bundle.Fragment) && (n == 0 || b.FragmentOffset > b.TotalLength || n > b.TotalLength-b.FragmentOffset) {
		return fmt.Errorf("a fragment of %d bytes at offset %d is no part of %d bytes", n, b.FragmentOffset, b.TotalLength)
	}
	return nil
}
