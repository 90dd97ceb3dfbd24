package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A difference is a field of one frame on which we and tshark 4.0 disagree.
type difference struct {
	cell
	file         string
	ours, theirs []string
}

// explanations are the only differences allowed. docs/wireshark.md lists them too.
var explanations = map[string]func(d difference) bool{
	"RFC 5050 §4.2: the flags are the value of an SDNV; tshark shows its bytes": func(d difference) bool {
		return d.field == "bundle.primary.processing.control.flag" && slices.EqualFunc(d.ours, d.theirs, func(ours, theirs string) bool {
			flags, _ := strconv.ParseUint(ours, 10, 64)
			return normal(fmt.Sprintf("0x%x", wire.AppendSDNV(nil, flags))) == theirs
		})
	},
	"RFC 5050 §4.5.2: a block's length delimits it; tshark takes type 10 for ION's block, and loses the payload after IBR-DTN's": func(d difference) bool {
		return d.in("ibrdtn-tcpcl3-extension-blocks", 8) && d.field == "bundle.payload.length" && d.theirs == nil ||
			d.in("ibrdtn-tcpcl3-prophet-routing") && d.field == "bundle.payload.length" && d.theirs == nil
	},
	"a creation time of 0 comes from a node without a clock; tshark dates it to the start of 2000": func(d difference) bool {
		return d.field == "bundle.primary.timestamp" && d.ours == nil && slices.Equal(d.theirs, []string{"2000-01-01T00:00:00Z"})
	},
	"RFC 5050 §4: a bundle has at most one payload block; payload_length is the first, and blocks has both": func(d difference) bool {
		return d.in("dtn2-tcpcl3-bad-two-payload-blocks") && d.field == "bundle.payload.length" && slices.Equal(d.ours, d.theirs[:1])
	},
	"RFC 5050 §6.1 defines no record of type 4; tshark reads it as an aggregate custody signal, and we keep it raw": func(d difference) bool {
		return d.in("ion-tcpcl3-bpv6-acs", 35) && strings.HasPrefix(d.field, "bundle.custody_") && d.ours == nil
	},
	"RFC 7242 §6.1: the delay is an SDNV, here of one byte; tshark waits for a second": func(d difference) bool {
		return d.in("ibrdtn-tcpcl3-keepalive-shutdown", 20) && strings.HasPrefix(d.field, "tcpcl.shutdown.") && d.theirs == nil
	},
	"RFC 7242 §4.2, RFC 9174 §4.3: a node reads a header with a wrong magic or version in order to answer it; tshark does not": func(d difference) bool {
		return strings.HasPrefix(d.field, "tcpcl.contact_hdr.") && d.theirs == nil &&
			(d.in("scripted-vs-ion7", 73, 83, 105) || d.in("scripted-vs-demo", 65, 72) || d.in("scripted-vs-dtn7go", 87, 96))
	},
	"RFC 9174 §5.2.2: dtn7-go wrongly gives a later segment an extension length; after it we find the next transfer, and tshark does not": func(d difference) bool {
		return d.in("interop-demo-dtn7go-tcpcl4-multiseg-mismatch", 88, 89) && d.theirs == nil
	},
	"RFC 9174 §5.1.2: nothing delimits a message of unknown type; after that same fault tshark reads bundle data as messages": func(d difference) bool {
		return d.in("scripted-vs-dtn7go", 77) && d.ours == nil
	},
}

// in reports whether the difference is in a file, and in one of the frames if any are given.
func (d difference) in(file string, frames ...int) bool {
	return strings.HasPrefix(d.file, file) && (len(frames) == 0 || slices.Contains(frames, d.frame))
}

func (d difference) isExplained() bool {
	for _, explains := range explanations {
		if explains(d) {
			return true
		}
	}
	return false
}
