// Package attack looks for the signs of the attacks on PRoPHET that RFC 6693 §6.1
// describes. None of them breaks a rule, and each can have an innocent cause.
package attack

// A Kind is an attack.
type Kind string

// The kinds.
const (
	BlackHole Kind = "black-hole"
	Spoofing  Kind = "spoofed-identity"
	FalseAcks Kind = "false-acknowledgements"
	Flooding  Kind = "store-flooding"
	Inflation Kind = "inflated-predictabilities"
)

// A Warning is one sign, for one suspect. Its strings hold text from the wire.
type Warning struct {
	Kind     Kind
	Section  string   // of RFC 6693
	Suspect  string   // an endpoint ID; for Spoofing, the address that used one
	Frames   []uint64 // the first few that show it, in order
	Evidence string
	Innocent string // how an honest network could look the same
}

// A Result is the warnings, in the order of their first frames.
type Result struct {
	Warnings []Warning
	// Omitted counts what a bound kept out. If there is any, the signs that rest on
	// something not having happened are not given.
	Omitted uint64
}
