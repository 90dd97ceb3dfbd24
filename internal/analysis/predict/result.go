// Package predict gathers what PRoPHET routers believed and did: the delivery
// predictabilities that they advertised, and what became of their offers.
package predict

import "github.com/dtnscope/dtnscope/internal/analysis/encounter"

// A Result is all that the capture has shown. Names are text from the wire.
type Result struct {
	Series []Series // by router, then destination
	Pairs  []Pair   // by sender, then receiver
	Offers []Offer  // in the order of their first mention
	Acks   []Ack    // likewise

	// Carried says that the capture has a convergence layer. Without one, no offer can show a transfer.
	Carried bool
	// Unreadable counts the TLVs that are malformed, and the entries whose string IDs are not defined.
	Unreadable uint64
	// Omitted counts the entries that a bound kept out.
	Omitted uint64
}

// A Series is one router's predictability for one destination.
type Series struct {
	Router, Destination string
	Version             uint8 // of PRoPHET

	// Points are in the order of the capture, and there is at least one. If there are fewer than
	// Samples, they are the first, the last, and the lowest and highest of each stretch between.
	Points   []Point
	Samples  uint64
	Min, Max float64
	Current  bool // it is in the router's latest RIB, not counting those sent to the destination itself
}

// Last returns the latest value.
func (s *Series) Last() Point { return s.Points[len(s.Points)-1] }

// A Point is a value in a RIB.
type Point struct {
	encounter.Stamp
	P float64
}

// A Pair sums up what one router has sent another, and the Offers between them.
type Pair struct {
	From, To string
	Version  uint8
	RIBs     uint64

	Offered, Accepted uint64
	Transferred       uint64 // whole, of those that were accepted
	Unasked           uint64 // transferred, whole or not, without being accepted
}

// An Answer is what the receiver of an offer said.
type Answer string

// The answers.
const (
	Unanswered Answer = "none"
	Declined   Answer = "declined"
	Accepted   Answer = "accepted"
)

// An Outcome is what a convergence layer did with a bundle.
type Outcome string

// The outcomes.
const (
	NotSeen Outcome = "none"
	Partial Outcome = "partial" // it was cut, or only some of its fragments went
	Refused Outcome = "refused" // after its last segment
	Whole   Outcome = "whole"
)

// An Offer is the passage of one bundle from one router to another. Any of its three
// steps may be missing from the capture, which leaves the step's stamp zero.
type Offer struct {
	From, To string
	encounter.Bundle

	Offered encounter.Stamp // the first time
	Times   uint64

	Answer   Answer // an acceptance outweighs the answers to repeated offers
	Answered encounter.Stamp

	Outcome     Outcome
	Transferred encounter.Stamp
}

// An Ack is a bundle that a PRoPHET ACK says was delivered (RFC 6693 §3.5).
type Ack struct {
	encounter.Bundle
	Router string // the first to say so
	First  encounter.Stamp
	Times  uint64
}
