package bundlecheck

import (
	"fmt"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// A form is what a field must look like, and the rule that says so.
type form struct {
	rule     rules.ID
	expected string
}

var (
	formCBOR      = form{"bp7-cbor", "well-formed CBOR up to the bundle's break code"}
	formPrimary   = form{"bp7-primary-array", "an array of 8 items, with 2 more in a fragment and 1 more for a CRC"}
	formFragment  = form{"bp7-fragment-fields", "an offset and a total length, as unsigned integers, in a fragment and only there"}
	formBlock     = form{"bp7-block-array", "an array of four unsigned integers and the data, with a sixth item for a CRC"}
	formData      = form{"bp7-block-data", "the data as one byte string of definite length"}
	formCRCSize   = form{"bp7-crc-size", "a byte string of 2 bytes for CRC type 1, or of 4 for type 2"}
	formEID       = form{"bp7-eid-encoding", "an endpoint ID as an array of a scheme code and one more item"}
	formDTN       = form{"bp7-dtn-encoding", "a text string after scheme code 1, or 0 for dtn:none"}
	formIPN       = form{"bp7-ipn-encoding", "an array of a node and a service number after scheme code 2"}
	formTimestamp = form{"bp7-timestamp-encoding", "a timestamp as an array of two unsigned integers"}
	formRecord    = form{"bp7-record-array", "a payload that is one array of a record type and its content"}
	formReport    = form{"bp7-report-array", "an array of statuses, a reason, a source and a timestamp, with two more numbers for a fragment"}
	formStatuses  = form{"bp7-report-statuses", "at least four arrays, each of a boolean and perhaps a time"}
)

// fieldsV7 gives each field its form, and the array that it is an item of.
var fieldsV7 = map[string]struct {
	form
	array string
}{
	"primary_items":   {formPrimary, ""},
	"version":         {form{"bp7-version", "the unsigned integer 7"}, "primary_items"},
	"flags":           {form{"bp7-flags-encoding", "the flags as an unsigned integer"}, "primary_items"},
	"crc_type":        {form{"bp7-crc-type", "CRC type 0, 1 or 2"}, ""},
	"lifetime":        {form{"bp7-lifetime-encoding", "the lifetime as an unsigned integer"}, "primary_items"},
	"fragment_offset": {formFragment, "report_items"},
	"total_length":    {formFragment, ""},
	"crc":             {form{"bp7-crc-presence", "a CRC if the CRC type is 1 or 2, and none if it is 0"}, ""},
	"crc_length":      {formCRCSize, ""},

	"block_items":  {formBlock, ""},
	"block_type":   {formBlock, "block_items"},
	"block_number": {formBlock, "block_items"},
	"block_flags":  {form{"bp7-block-flags-encoding", "the block's flags as an unsigned integer"}, "block_items"},
	"block_length": {formData, ""},
	"data":         {formData, "block_items"},

	"eid_items":       {formEID, ""},
	"scheme":          {formEID, "eid_items"},
	"ssp":             {formEID, "eid_items"},
	"ssp_length":      {formDTN, "eid_items"},
	"chunk_length":    {formDTN, ""},
	"ssp_items":       {formIPN, "eid_items"},
	"allocator":       {formIPN, "ssp_items"},
	"node":            {formIPN, "ssp_items"},
	"service":         {formIPN, "ssp_items"},
	"timestamp_items": {formTimestamp, ""},
	"creation_time":   {formTimestamp, "timestamp_items"},
	"sequence":        {formTimestamp, "timestamp_items"},

	"hop_limit": {array: "hop_items"},
	"hop_count": {array: "hop_items"},

	"record_type":     {formRecord, "record_items"},
	"content":         {formRecord, "record_items"},
	"report_items":    {formReport, "record_items"},
	"status_items":    {formStatuses, "report_items"},
	"assertion_items": {formStatuses, "status_items"},
	"asserted":        {formStatuses, "assertion_items"},
	"time":            {formStatuses, "assertion_items"},
	"further_status":  {formStatuses, "status_items"},
	"reason":          {formReport, "report_items"},
	"fragment_length": {formReport, "report_items"},
}

var contentForms = map[bundle.BlockType]form{
	bundle.PreviousNodeBlock: {"bp7-previous-node-encoding", "one endpoint ID as the block's data"},
	bundle.AgeBlock:          {"bp7-age-encoding", "one unsigned integer as the block's data"},
	bundle.HopCountBlock:     {"bp7-hop-count-encoding", "one array of a limit and a count as the block's data"},
}

// faultV7 adds the breach that an error stands for, given the errors after it.
func (v *review) faultV7(s site, later []site) {
	switch {
	case s.says("nested more than") && !hasSyntaxError(v.from(s.Offset)):
		v.judge.Forgot("a bundle has CBOR that is nested too deep to decode, and the rest of it is not judged")
	case v.misplacedPrimary(s):
		v.misread = true
	case s.Field == surplus || s.opener && s.cutShort() && s.Offset == v.r.Body.Len():
		v.badEndV7(s)
	case v.dataBeyondEnd("bp7-block-length", s), v.shortArray(s, later), v.lacksField(s):
	default:
		f := v.formOf(s)
		v.malformed(f.rule, s, f.expected)
	}
}

func (v *review) formOf(s site) form {
	if blk := v.block(s.block); s.content && blk != nil && blk.Type != bundle.PayloadBlock {
		if f, known := contentForms[blk.Type]; known {
			return f
		}
	}
	f := fieldsV7[s.Field].form
	switch {
	case s.cutShort():
		return formCBOR
	case s.content && s.Field == "fragment_offset":
		return formReport
	case s.content && (s.Field == "data" || f.rule == ""):
		return formRecord
	case s.Field == "crc" && s.says(" bytes, not "):
		return formCRCSize
	case s.Field == "ssp":
		if scheme := v.lastField("scheme", s.Offset); scheme != nil && scheme.Number == 1 {
			return formDTN
		} else if scheme != nil && scheme.Number == 2 {
			return formIPN
		}
	case f.rule == "":
		return formCBOR
	}
	return f
}

// misplacedPrimary adds the breach of a block that has the shape of the other kind.
func (v *review) misplacedPrimary(s site) bool {
	arrayField, firstField := "block_items", "block_type"
	if s.block == primary {
		arrayField, firstField = "primary_items", "version"
	}
	array, first := v.lastField(arrayField, s.Offset), v.lastField(firstField, s.Offset)
	switch {
	case s.opener || array == nil || first == nil || first.Offset < array.Offset:
		return false
	case s.block == primary && (array.Number == 5 || array.Number == 6) && (first.Number != 7 || v.b.Extent == bundle.NoPrimary && s.Field == "eid_items"):
		v.add("bp7-one-primary", primary, fmt.Sprintf("that opens with a canonical block of type %d", first.Number), "the primary block first")
	case s.block != primary && array.Number >= 8 && array.Number <= 11 && first.Number == 7 && s.Field == "crc_type" && s.says("an array"):
		v.add("bp7-one-primary", primary, fmt.Sprintf("with a second primary block at offset %d", array.Offset), "only one")
	default:
		return false
	}
	return true
}

func (v *review) badEndV7(s site) {
	switch {
	case v.b.DefiniteArray:
		// The count is wrong too, but to give one at all is the fault.
	case s.Field == surplus:
		v.add("bp7-break", primary, fmt.Sprintf("whose break code at offset %d is followed by %s", s.Offset-1,
			judge.Count(v.r.Body.Len()-s.Offset, "byte")), "nothing after the break")
	default:
		v.add("bp7-break", primary, "that ends without a break code after its "+v.name(s.block-1)+s.lengthHint(), "0xff after the payload block")
	}
}

// shortArray adds the breach of an array that ends before it has the items that it declares.
func (v *review) shortArray(s site, later []site) bool {
	array, missing := fieldsV7[s.Field].array, words(s.Field)
	blockArray := "block_items"
	if s.block == primary {
		blockArray = "primary_items"
	}
	miscounted := slices.ContainsFunc(later, func(l site) bool { return l.block == s.block && l.Field == blockArray })
	switch {
	case !s.content && (s.says("there is none") || s.says("is missing")):
		if array = blockArray; !miscounted {
			return false
		}
	case !s.says("found the end of an array") && !s.says("leaves 0 of"):
		return false
	case !s.content && (s.Field == "crc_type" || s.Field == "fragment_offset"):
		array = blockArray
	}
	head := v.lastField(array, s.Offset)
	if head == nil || head.Number == 0 {
		return false
	}
	whole := s
	whole.Error = new(*s.Error)
	whole.Field = array
	f := v.formOf(whole)
	v.add(f.rule, s.block, fmt.Sprintf("whose %s has an array at offset %d that declares %s and ends before its %s%s",
		v.name(s.block), head.Offset, judge.Count(head.Number, "item"), missing, s.lengthHint()), f.expected)
	return true
}

// primaryFields are those at which the decoder can notice that an earlier one is missing.
var primaryFields = []string{"version", "flags", "crc_type", "eid_items", "timestamp_items", "lifetime"}

// lacksField adds the breach of a primary block with too few items. The later
// ones have then moved up, and the decoder has stumbled over one that is sound.
func (v *review) lacksField(s site) bool {
	const leastItems = 8
	head := v.lastField("primary_items", s.Offset)
	if v.b.Extent != bundle.NoPrimary || head == nil || s.cutShort() || !slices.Contains(primaryFields, s.Field) {
		return false
	}
	held, ok := itemsBeforeBlock(v.from(head.Offset + head.Length))
	if !ok || held >= max(head.Number, leastItems) {
		return false
	}
	seen := "whose primary block has only " + judge.Count(held, "item")
	if head.Number > held {
		seen = fmt.Sprintf("whose primary block declares %d items and has only %d", head.Number, held)
	}
	v.add(formPrimary.rule, primary, seen, formPrimary.expected)
	v.misread = true
	return true
}
