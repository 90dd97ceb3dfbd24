package prophetrouter

import (
	"cmp"
	"slices"
)

// A Strategy is a forwarding strategy of §3.6. Each changes one or two things
// about GRTR, and in a list the changes add up: gthr,gtmx,grtrsort forwards on
// GTHR's condition to at most NF_max relays, in GRTRSort's order.
type Strategy string

// The strategies.
const (
	GRTR     Strategy = "grtr"     // to a peer with a higher predictability
	GTMX     Strategy = "gtmx"     // to at most MaxForwards relays
	GTHR     Strategy = "gthr"     // also to any peer above ForwardThreshold
	GRTRPlus Strategy = "grtr+"    // only to a peer above all that have had the bundle
	GTMXPlus Strategy = "gtmx+"    // GTMX and GRTRPlus
	GRTRSort Strategy = "grtrsort" // the largest gain first
	GRTRMax  Strategy = "grtrmax"  // the peer's highest predictability first
)

// forwarding is the sum of some strategies.
type forwarding struct {
	threshold, counted, rising bool
	orders                     []Strategy
}

func combine(strategies []Strategy) (f forwarding) {
	for _, s := range strategies {
		f.threshold = f.threshold || s == GTHR
		f.counted = f.counted || s == GTMX || s == GTMXPlus
		f.rising = f.rising || s == GRTRPlus || s == GTMXPlus
		if s == GRTRSort || s == GRTRMax {
			f.orders = append(f.orders, s)
		}
	}
	return f
}

// A candidate is a bundle with the predictabilities for its destination. They are
// compared as a RIB has them, or rounding would make one of two equals the better.
type candidate struct {
	*stored
	direct    bool // the peer is its destination
	own, peer int
}

// peerValue returns P_(B,D). It ages as this router's own values do, or it would overtake them.
func (c *contact) peerValue(node string) float64 {
	if node == c.node {
		return 1
	}
	return c.listener.rib[node].P * c.router.table.decay(c.listener.ribAt, c.router.now)
}

// determineOffers is "Determine Offers". Bundles for the peer itself come first, then
// higher priorities, then the order of the strategies, and then the oldest.
func (c *contact) determineOffers(bundles []*stored) []*stored {
	r := c.router
	var chosen []candidate
	for _, s := range bundles {
		if !s.routable(r.now) || c.marks[s].held || s.transfers[c.node].contact == c.alarm.serial {
			continue
		}
		b := candidate{s, s.node == c.node, int(quantise(r.table.value(r.now, s.node))), int(quantise(c.peerValue(s.node)))}
		if b.direct || s.node != r.node && r.forwarding.allows(c.config, b) {
			chosen = append(chosen, b)
		}
	}
	slices.SortStableFunc(chosen, r.forwarding.compare)
	bundles = bundles[:0]
	for _, b := range chosen {
		bundles = append(bundles, b.stored)
	}
	return bundles
}

// allows counts offers and transfers that are under way towards NF, since several contacts run at once.
func (f *forwarding) allows(config *Config, b candidate) bool {
	switch {
	case f.counted && b.relays+len(b.transfers)+b.promised >= config.MaxForwards:
		return false
	case f.rising && b.peer <= int(quantise(b.pMax)):
		return false
	}
	return b.peer > b.own || f.threshold && b.peer > int(quantise(config.ForwardThreshold))
}

func (f *forwarding) compare(a, b candidate) int {
	order := cmp.Or(trueFirst(a.direct, b.direct), cmp.Compare(b.Priority, a.Priority))
	for _, s := range f.orders {
		if s == GRTRSort {
			order = cmp.Or(order, cmp.Compare(b.peer-b.own, a.peer-a.own))
		} else {
			order = cmp.Or(order, cmp.Compare(b.peer, a.peer))
		}
	}
	return order
}

func trueFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case a:
		return -1
	}
	return 1
}
