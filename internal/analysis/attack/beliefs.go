package attack

import (
	"time"

	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
)

// The thresholds come from the parameters that RFC 6693 §3.3 recommends.
const (
	beta      = 0.9
	ceiling   = 0.991 // just above 1 − δ
	nearOne   = 0.95  // above β, so only several direct encounters give it
	wellKnown = 0.8   // more than one encounter gives
	modest    = 0.5   // from here, one encounter gives at most 0.85
	faint     = 0.25  // half of what one encounter gives
	rounding  = 0.005 // above one step of version 1

	wideTable   = 3 // destinations in a RIB that is near 1 throughout
	familiar    = 3 // exchanges, after which any value below 1 for a peer is believed
	suddenly    = 30 * time.Second
	mutualDelay = 5 * time.Minute
	maxBoasts   = 16 // that wait for one destination's RIB
)

var (
	allNearOne = &pattern{
		kind: BlackHole, section: "6.1.1", absence: true,
		innocent: "a hub that often meets every node, on links that were not captured, or a gateway to a connected network",
	}
	aboveCeiling = &pattern{
		kind: Inflation, section: "6.1.1", unit: "destinations",
		innocent: "gateways that are always connected may advertise 1 for each other (§2.1.2.1) and for what they import (§2.3), and a router may use a smaller delta",
	}
	leap = &pattern{
		kind: Inflation, section: "6.1.5", unit: "destinations", absence: true,
		innocent: "several encounters on links that were not captured, or knowledge from outside the protocol (§2.1.2)",
	}
	oneSided = &pattern{
		kind: Inflation, section: "6.1.5", unit: "destinations",
		innocent: "the destination has restarted and lost its table, or ages its values much faster",
	}
)

// beliefs are a router's predictabilities.
type beliefs struct {
	values  map[string]*belief
	ribs    int
	lastRIB encounter.Stamp // the end of the latest
	best    float64         // in its latest RIB, leaving out the two ends of the link

	strange   int      // values that no captured encounter explains
	rises     int      // those of them that came after its first RIB
	saturated bool     // it meets a router unseen, so often that doing so need not raise the value
	high      table    // its widest RIB that is near 1 throughout
	boasts    []*boast // of others, about this router
}

type belief struct {
	p       float64
	at      encounter.Stamp
	rib     int     // the number of the last RIB that had it
	lift    float64 // the most that a captured encounter could have raised it to
	liftRIB int     // the number of the last RIB in which that may first show

	excess, leap *boast // the first of each
	doubted      bool
}

// A boast is a high value.
type boast struct {
	router    *router
	p, before float64
	at, since encounter.Stamp
}

// A table sums up a RIB, leaving out the two ends of its link.
type table struct {
	frame     uint64
	version   uint8
	size      int
	low, high float64
	sample    []string // of its destinations
}

const sampleSize = 32

func (t *table) add(destination string, p float64) {
	if t.size++; t.size == 1 {
		t.low = p
	}
	if t.low, t.high = min(t.low, p), max(t.high, p); len(t.sample) < sampleSize {
		t.sample = append(t.sample, destination)
	}
}

func (z *zone) belief(r *router, destination string) *belief {
	b := r.values[destination]
	if b == nil && z.room() {
		b = &belief{}
		r.values[destination] = b
	}
	return b
}

// advertised returns a router's value in its latest RIB.
func (r *router) advertised(destination string) float64 {
	if b := r.values[destination]; b != nil && b.rib == r.ribs {
		return b.p
	}
	return 0
}

// lift takes an encounter. A router may send its RIB of that exchange before it has updated
// its values, so they show in the one after.
func (z *zone) lift(r *router, destination string, to float64, spoken bool) {
	if b := z.belief(r, destination); b != nil {
		if b.lift, b.liftRIB = max(to, b.lifted(r)), max(b.liftRIB, r.ribs+1); !spoken {
			b.liftRIB = r.ribs + 2
		}
	}
}

func (b *belief) lifted(r *router) float64 {
	if r.ribs > b.liftRIB {
		return 0
	}
	return b.lift
}

func (z *zone) RIB(m *encounter.Message, routes []encounter.Route) {
	c, from, to := z.ends(m)
	if from == nil {
		return
	}
	t := &c.tables[m.End]
	if m.First {
		*t, from.ribs = table{frame: m.Frame, version: m.Link.Version}, from.ribs+1
		c.ribs[m.End]++
		z.meet(from, to, c.ribs[1-m.End] >= c.ribs[m.End])
	}
	for _, route := range routes {
		destination := adu.Node(route.Destination)
		if destination == from.node {
			continue
		}
		if _, ok := z.known[destination]; !ok && z.room() {
			z.known[destination] = from.node
		}
		z.believe(m, from, destination, route.P)
		if to == nil || destination != to.node {
			t.add(destination, route.P)
		}
		if to != nil && destination != to.node {
			z.lift(to, destination, beta*route.P, c.ribs[1-m.End] >= c.ribs[m.End]) // equation 3
		}
	}
	if !m.Last {
		return
	}
	from.best, from.lastRIB, c.due[1-m.End] = t.high, m.Stamp, true
	if m.Whole && t.low >= nearOne && t.size > from.high.size {
		from.high = *t
	}
	if m.Whole && to != nil {
		z.answerBoasts(m, from, to)
	}
}

// meet takes the start of a RIB, which an encounter may have raised before it is sent.
func (z *zone) meet(from, to *router, spoken bool) {
	if to == nil || to == from {
		return
	}
	if _, ok := to.met[from.node]; ok || z.room() {
		to.met[from.node]++
	}
	z.lift(from, to.node, 1, true)
	z.lift(to, from.node, 1, spoken)
}

func (z *zone) believe(m *encounter.Message, r *router, destination string, p float64) {
	b := z.belief(r, destination)
	if b == nil {
		return
	}
	before, since := b.p, b.at
	if b.rib == 0 {
		since = r.lastRIB
	}
	unexplained := p > max(before, b.lifted(r))+rounding
	b.p, b.at, b.rib = p, m.Stamp, r.ribs
	if unexplained {
		if r.strange++; r.ribs > 1 {
			r.rises++
			z.rises++
		}
	}
	if p > beta && (p <= ceiling || m.Link.Version == 1) && r.met[destination] == 0 && b.lifted(r) < 1 {
		r.saturated = true
	}
	// Version 1 has no δ, and counts every exchange as a full encounter.
	if p < nearOne || m.Link.Version == 1 {
		return
	}
	claim := &boast{r, p, before, m.Stamp, since}
	if p > ceiling && b.excess == nil {
		b.excess = claim
	}
	if p > b.lifted(r)/beta && r.ribs > 1 && before <= modest && b.leap == nil && !r.blind {
		b.leap = claim
	}
	if d := z.routers[destination]; d != nil && d.met[r.node] == 0 && !b.doubted {
		d.boasts = append(d.boasts[max(len(d.boasts)-maxBoasts+1, 0):], claim)
	}
}

// answerBoasts compares what others have said of a router with its RIB. Encounters are mutual.
func (z *zone) answerBoasts(m *encounter.Message, from, to *router) {
	for _, claim := range from.boasts {
		r, delay := claim.router, m.Time.Sub(claim.at.Time)
		b, back := r.values[from.node], from.advertised(r.node)
		if r != to && !b.doubted && from.met[r.node] == 0 && back < faint && delay >= 0 && delay <= mutualDelay {
			b.doubted = true
			z.signs.note(oneSided, r.name, []uint64{claim.at.Frame, m.Frame},
				"it advertised %.3f for %s, which takes repeated encounters, but %s later that router had %.3f for it",
				claim.p, from.name, delay.Round(time.Second), back)
		}
	}
	from.boasts = nil
}
