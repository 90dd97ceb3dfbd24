package bundlecheck

import (
	"fmt"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/judge"
)

// A site is an error of the decoder, and the part of the bundle that it is in.
type site struct {
	*wire.Error
	block   int  // an index of Bundle.Blocks, which may be one past its end
	opener  bool // at the first field of a block
	content bool // inside the block's data
	// afterData is the length of the data that ends just before it, or nil.
	afterData *wire.Field
}

// surplus is the field of the error that bytes follow the bundle's end.
const surplus = "bundle"

// cutShort reports whether the bundle ended in or before the field.
func (s site) cutShort() bool { return s.Reason == "" }

func (s site) says(text string) bool { return strings.Contains(s.Reason, text) }

// followers are the fields that can come just after a block's data.
var followers = []string{"crc", "crc_length", "surplus", "block", "block_items", "block_type", surplus}

func (v *review) locate(e *wire.Error) site {
	s := site{Error: e, block: primary, opener: e.Field == "block_items" || e.Field == "block_type" && v.version != 7}
	var length *wire.Field
	tree := v.fields()
	for i := 0; i < len(tree) && tree[i].Offset < e.Offset; i++ {
		switch f := &tree[i]; f.Name {
		case "block":
			s.block, length = s.block+1, nil
		case "block_length":
			length = f
		}
	}
	if length != nil {
		into := uint64(e.Offset - length.Offset - length.Length)
		if into == length.Number && slices.Contains(followers, e.Field) {
			s.afterData = length
		} else {
			s.content = into <= length.Number && !s.cutShort()
		}
	}
	if s.opener {
		s.block++
	}
	return s
}

// decodingFaults turns the decoder's errors into breaches. One fault upsets the
// reading of what follows, so of a block and its end only the first counts.
func (v *review) decodingFaults() {
	var sites []site
	for _, e := range judge.Faults(v.r.Err) {
		s := v.locate(e)
		if sites = append(sites, s); !s.content {
			v.soundUpTo = min(v.soundUpTo, s.Offset)
		}
	}
	faulty := primary - 2
	for i, s := range sites {
		switch {
		case v.misread:
			return
		case s.says("the limit of"):
			v.judge.Forgot("a bundle has more blocks or references than are decoded, and the rest of it is not judged")
			continue
		case s.block == faulty, s.block == faulty+1 && s.opener && s.says("found"), s.content && v.mayBeEncrypted(s.block):
			continue
		case v.version == 7:
			known := len(v.breaches)
			if v.faultV7(s, sites[i+1:]); len(v.breaches) > known {
				v.breaches[known].garbled = !s.content && v.breaches[known].rule != "bp7-break"
			}
		default:
			v.faultV6(s)
		}
		faulty = s.block
	}
}

// malformed adds a breach in the decoder's own words.
func (v *review) malformed(rule rules.ID, s site, expected string) {
	seen := fmt.Sprintf("whose %s is malformed (%s)", v.name(s.block), s.Error)
	if s.cutShort() {
		seen = fmt.Sprintf("that ends after %s, in its %s (%s)", judge.Count(v.r.Body.Len(), "byte"), v.name(s.block), s.Error)
	}
	v.add(rule, s.block, seen+s.lengthHint(), expected)
}

// lengthHint points at a length that would explain the fault if it were wrong.
func (s site) lengthHint() string {
	if s.afterData == nil {
		return ""
	}
	return ", just after data declared as " + judge.Count(s.afterData.Number, "byte")
}

// dataBeyondEnd adds the breach of a block whose data the bundle ends in. It
// reports whether the error is that.
func (v *review) dataBeyondEnd(rule rules.ID, s site) bool {
	blk := v.block(s.block)
	if !s.cutShort() || s.Field != "data" || blk == nil {
		return false
	}
	left := v.r.Body.Len() - s.Offset
	v.add(rule, s.block, fmt.Sprintf("whose %s declares a length of %s, beyond the end of the bundle", v.name(s.block), judge.Count(blk.Length, "byte")),
		"a length within the "+judge.Count(left, "byte")+" left")
	return true
}

// from returns the bundle's bytes from an offset up to the first hole.
func (v *review) from(offset int) []byte {
	data := v.r.Body.Prefix()
	return data[min(offset, len(data)):]
}
