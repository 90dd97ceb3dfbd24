package rules

import (
	"net/netip"
	"time"
)

// A Finding is one breach of a rule. Its texts may quote the wire: escape them
// before printing.
type Finding struct {
	Rule *Rule
	// File names the capture, if several were checked separately.
	File string
	// Frame and Time are those of the packet that shows the breach.
	Frame uint64
	Time  time.Time
	// Related is earlier frames that are part of the evidence.
	Related []uint64

	Peer       netip.AddrPort // at fault
	Node       string         // the endpoint ID that it announced, if the capture shows one
	Other      netip.AddrPort // to whom it was talking
	Connection uint64         // as in a record; 0 for UDP

	Seen     string // what the peer did, such as "acknowledged 200 bytes"
	Expected string // such as "300, the total of the segments so far"
}

// Message sets what was seen against what was expected.
func (f *Finding) Message() string { return f.Seen + "; expected " + f.Expected }
