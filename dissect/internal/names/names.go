// Package names gives flags and codes their readable form.
package names

import (
	"math/bits"
	"strconv"
	"strings"
)

// Bits names the bits of a flag field; index 0 is the least significant.
type Bits []string

// List returns the names of the bits set in v. A bit without a name appears
// as "bit_N", so that none is lost.
func (b Bits) List(v uint64) []string {
	list := make([]string, 0, bits.OnesCount64(v))
	for ; v != 0; v &= v - 1 {
		i := bits.TrailingZeros64(v)
		if i < len(b) && b[i] != "" {
			list = append(list, b[i])
		} else {
			list = append(list, "bit_"+strconv.Itoa(i))
		}
	}
	return list
}

// Join returns the List of v as one string.
func (b Bits) Join(v uint64) string { return strings.Join(b.List(v), ", ") }

// Codes names the values of an enumeration, by index.
type Codes []string

// Name returns the name of v, or "unassigned".
func (c Codes) Name(v uint64) string {
	if v < uint64(len(c)) && c[v] != "" {
		return c[v]
	}
	return "unassigned"
}
