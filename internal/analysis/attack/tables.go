package attack

import (
	"maps"
	"slices"
	"time"
)

func (z *zone) judgeBeliefs(late signs) {
	var speakers, high, excessive int
	vouched := map[string]bool{} // the routers that another is sure to meet
	for _, r := range z.routers {
		excess := 0
		for destination, b := range r.values {
			if b.excess != nil {
				excess = 1
			}
			if b.p >= wellKnown && r.high.size == 0 {
				vouched[destination] = true
			}
		}
		speakers, high, excessive = speakers+min(r.ribs, 1), high+min(r.high.size, 1), excessive+excess
	}
	// What most of the others do as well is the nature of the zone.
	usual := func(routers int) bool { return 2*(routers-1) > speakers-1 }

	for _, r := range z.routers {
		if r.high.size >= wideTable && !r.passesOn && !usual(high) && r.unlikeHub(vouched[r.node], usual(excessive)) {
			late.note(allNearOne, r.name, []uint64{r.high.frame},
				"it advertised %.3f or more for all %d destinations, was seen to meet %d of the routers, and of the bundles of others accepted %d and passed on none",
				r.high.low, r.high.size, len(r.met), r.accepted)
		}
		z.judgeValues(late, r, usual(excessive))
	}
}

// unlikeHub tells a RIB that is near 1 throughout from that of a router which does meet everyone.
// That one is well known to others, and its values have aged for different times.
func (r *router) unlikeHub(vouched, excessIsUsual bool) bool {
	t := &r.high
	strangers, doubted := 0, false
	for _, destination := range t.sample {
		if r.met[destination] == 0 {
			strangers++
		}
		doubted = doubted || r.values[destination] != nil && r.values[destination].doubted
	}
	beyond := t.high > ceiling && t.version != 1 && !excessIsUsual
	return beyond && t.low > ceiling || 2*strangers > len(t.sample) && !vouched && (beyond || doubted || t.low == t.high)
}

// mutual reports whether a destination is above the ceiling for a router too, as a pair of gateways is (§2.1.2.1).
func (z *zone) mutual(r *router, destination string) bool {
	d := z.routers[destination]
	return d != nil && d.values[r.node] != nil && d.values[r.node].excess != nil
}

func (z *zone) judgeValues(late signs, r *router, excessIsUsual bool) {
	leaps := 0
	for _, b := range r.values {
		if b.leap != nil {
			leaps++
		}
	}
	for _, destination := range slices.Sorted(maps.Keys(r.values)) {
		b := r.values[destination]
		if c := b.excess; c != nil && !excessIsUsual && (c.p == 1 || r.met[destination] < familiar) && !z.mutual(r, destination) {
			late.note(aboveCeiling, r.name, []uint64{c.at.Frame},
				"it advertised %.4f for %s, and the equations of §2.1.2 stay below 0.99 with the recommended delta", c.p, destination)
		} else if c := b.leap; c != nil && (c.at.Time.Sub(c.since.Time).Abs() <= suddenly || z.inView(r) && r.rises == leaps) {
			late.note(leap, r.name, []uint64{c.since.Frame, c.at.Frame},
				"its value for %s rose from %.3f to %.3f in %s, which takes more than one encounter, and the capture has none that explains it",
				destination, c.before, c.p, c.at.Time.Sub(c.since.Time).Round(time.Second))
		}
	}
}
