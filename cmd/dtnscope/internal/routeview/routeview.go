// Package routeview prints the results of the command routes.
package routeview

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/internal/analysis/attack"
	"github.com/dtnscope/dtnscope/internal/analysis/predict"
	"github.com/dtnscope/dtnscope/internal/analysis/topology"
)

// maxName is how many bytes of a name a table or a graph shows.
const maxName = 80

// A State is what the routers believed at one time.
type State struct {
	PRoPHET predict.Result
	TBRPF   topology.Result
	Attacks attack.Result
}

// Empty reports whether there is nothing to show.
func (s *State) Empty() bool {
	return len(s.PRoPHET.Pairs)+len(s.TBRPF.Routers)+len(s.Attacks.Warnings) == 0
}

// Notes says what the results lack.
func (s *State) Notes() (notes []string) {
	for _, note := range []struct {
		count uint64
		text  string
	}{
		{s.PRoPHET.Unreadable, "PRoPHET TLVs that are malformed, or entries whose string IDs the capture does not define, are left out"},
		{s.TBRPF.Unreadable, "TBRPF messages that are malformed or cut are left out"},
		{s.PRoPHET.Omitted, "PRoPHET entries beyond the limits on memory are left out"},
		{s.TBRPF.Omitted, "TBRPF entries beyond the limits on memory are left out"},
		{s.Attacks.Omitted, "signs of attack may be missed, as entries beyond the limits on memory are left out"},
	} {
		if note.count > 0 {
			notes = append(notes, fmt.Sprintf("%s: %d", note.text, note.count))
		}
	}
	if len(s.PRoPHET.Offers) > 0 && !s.PRoPHET.Carried {
		notes = append(notes, "the capture has no convergence layer, so it shows no transfers")
	}
	return notes
}

func short(name string) string {
	if len(name) > maxName {
		return name[:maxName] + "..."
	}
	return name
}

func predictability(p float64) string { return strconv.FormatFloat(p, 'f', 3, 64) }

func number(n uint64) string { return strconv.FormatUint(n, 10) }

// address returns "" for one that is not valid.
func address(a netip.Addr) string {
	text, _ := a.MarshalText() // it cannot fail
	return string(text)
}

// brief joins the first few items of a list.
func brief[Item any](list []Item, most int, text func(Item) string) string {
	var parts []string
	for _, item := range list[:min(len(list), most)] {
		parts = append(parts, text(item))
	}
	if len(list) > most {
		parts = append(parts, "+"+strconv.Itoa(len(list)-most))
	}
	return strings.Join(parts, ",")
}

// routerName tells a router's two versions of IP apart.
func routerName(id netip.Addr, ipv6 bool) string {
	if ipv6 && id.Is4() {
		return id.String() + " (IPv6)"
	}
	return id.String()
}
