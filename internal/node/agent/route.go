package agent

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

// A route is the outlet of all the Routes that have one next hop.
type route struct {
	outlet
	address, via string
	stalled      map[*lane]struct{} // the lanes that have parked jobs
}

func (r *route) servedBy(l *link) bool {
	return r.address != "" && r.address == l.Address || slices.Contains(l.peers, r.via)
}

type routeTable struct {
	all                        []*route
	endpoints, nodes, prefixes map[string]*route
	lengths                    []int           // of the prefixes, ascending
	asked                      map[string]bool // the addresses for which LinkWanted stands
	byAddress                  map[string][]*route
}

func newRouteTable(routes []Route) (routeTable, error) {
	t := routeTable{
		endpoints: map[string]*route{}, nodes: map[string]*route{}, prefixes: map[string]*route{},
		asked: map[string]bool{}, byAddress: map[string][]*route{},
	}
	hops := map[[2]string]*route{}
	for _, r := range routes {
		table, key, err := t.slot(r)
		if err != nil {
			return t, fmt.Errorf("setting Routes: the route for %q: %w", r.Pattern, err)
		}
		hop := [2]string{r.Address, nodeOf(r.Via)}
		if hops[hop] == nil {
			added := &route{address: hop[0], via: hop[1], stalled: map[*lane]struct{}{}}
			hops[hop], t.all, t.byAddress[r.Address] = added, append(t.all, added), append(t.byAddress[r.Address], added)
		}
		table[key] = hops[hop]
	}
	for prefix := range t.prefixes {
		t.lengths = append(t.lengths, len(prefix))
	}
	slices.Sort(t.lengths)
	t.lengths = slices.Compact(t.lengths)
	return t, nil
}

// slot returns where a route belongs, if it is valid.
func (t *routeTable) slot(r Route) (table map[string]*route, key string, err error) {
	if r.Via != "" || r.Address == "" {
		if _, err := bundle.ParseEID(r.Via); err != nil || isNull(r.Via) {
			return nil, "", fmt.Errorf("it needs an address, or an endpoint ID to go via, and has %q", r.Via)
		}
	}
	key, isPrefix := strings.CutSuffix(r.Pattern, "*")
	name, isNode := nodeName(r.Pattern)
	switch {
	case strings.Contains(key, "*"):
		return nil, "", errors.New("a * may stand only at the end")
	case isPrefix:
		table = t.prefixes
	case isNode:
		table, key = t.nodes, name
	default:
		table = t.endpoints
		_, err = bundle.ParseEID(key)
	}
	if table[key] != nil {
		err = errors.New("there are two")
	}
	return table, key, err
}

// match returns the most specific route for a destination, or nil.
func (t *routeTable) match(uri string) *route {
	if r := t.endpoints[uri]; r != nil {
		return r
	}
	node := nodeOf(uri)
	whole := t.nodes[node]
	for _, n := range slices.Backward(t.lengths) {
		if whole != nil && n <= len(node) {
			break
		}
		if n <= len(uri) && t.prefixes[uri[:n]] != nil {
			return t.prefixes[uri[:n]]
		}
	}
	return whole
}

// Wants reports whether a bundle waits for a link to an address, and there is none.
func (a *Agent) Wants(address string) bool {
	return address != "" && slices.ContainsFunc(a.routes.byAddress[address], (*route).wanting)
}

func (r *route) wanting() bool { return len(r.links) == 0 && r.lanes.len()+len(r.stalled) > 0 }

// review asks for a link if a route has come to need one.
func (a *Agent) review(r *route) {
	if r == nil || r.address == "" {
		return
	}
	wanted := a.Wants(r.address)
	if wanted && !a.routes.asked[r.address] {
		a.emit(LinkWanted{r.address})
	}
	a.routes.asked[r.address] = wanted
}

// routed reports whether a bundle for a destination has somewhere to go, now or once a link is opened.
func (a *Agent) routed(uri string) bool {
	n := a.nodes[nodeOf(uri)]
	return n != nil && len(n.links) > 0 || a.routes.match(uri) != nil
}

// wayBack returns the link that brought a bundle, if an answer to it should take that.
func (a *Agent) wayBack(e *entry, to string) *link {
	l, node := e.ingress, nodeOf(to)
	switch {
	case l == nil || l.down:
		return nil
	case slices.Contains(l.peers, node):
		return l
	case a.routed(to) || node != nodeOf(e.ID.Source) && node != nodeOf(e.custodian):
		return nil
	case slices.ContainsFunc(l.peers, func(peer string) bool { return isIPN(peer) == isIPN(to) }):
		return nil
	}
	// The peer has announced no name in this scheme, so this may well be its own.
	return l
}
