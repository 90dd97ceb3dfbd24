package prophetrouter

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"
)

// A table is a node's delivery predictabilities (§2.1.2). No result depends on the order of its maps.
type table struct {
	config   *Config
	self     string
	learned  map[string]*predictability // by node
	imported map[string]Route
	aged     time.Time // when equation 2 was last applied
}

type predictability struct {
	name string    // an endpoint ID on the node
	p    float64   // the input of the equations
	met  time.Time // when equation 1 was last applied, if ever
	// past is what smoothing averages: the latest values, or the EWMA alone.
	past    []float64
	changed bool // by the update in hand, which makes one new value of equations 1 and 3
}

// quantise maps a predictability to the 16 bits of a RIB (§4.3.4).
func quantise(p float64) uint16 { return uint16(math.Round(p * math.MaxUint16)) }

// decay returns gamma^K. K need not be whole, so it does not matter how often values are aged.
func (t *table) decay(from, to time.Time) float64 {
	return math.Pow(t.config.Gamma, float64(to.Sub(from))/float64(t.config.TimeUnit))
}

func (t *table) negligible(p float64) bool {
	return p == 0 || t.config.RemoveLow && p < t.config.PFirstThreshold
}

// age is equation 2, with the removal of low values (§2.1.3.2). It scales what smoothing keeps too.
func (t *table) age(now time.Time) {
	factor := t.decay(t.aged, now)
	t.aged = now
	for node, e := range t.learned {
		for i := range e.past {
			e.past[i] *= factor
		}
		if e.p *= factor; t.negligible(e.p) {
			delete(t.learned, node)
		}
	}
}

// update takes the RIB of one of the peers that are in contact. It reports whether the table overflowed.
func (t *table) update(now time.Time, peers []string, sender string, rib map[string]Route) (dropped bool) {
	t.age(now)
	for _, peer := range peers {
		t.encounter(now, peer)
	}
	toSender := t.learned[sender].p
	for node, route := range rib {
		p := toSender * route.P * t.config.Beta // equation 3
		if e := t.learned[node]; node != t.self && node != sender && !t.negligible(p) && (e == nil || p > e.p) {
			t.entry(route.Destination).p = p
			t.learned[node].changed = true
		}
	}
	for _, e := range t.learned {
		if e.changed {
			t.smooth(e)
		}
	}
	if len(t.learned) <= t.config.MaxDestinations {
		return false
	}
	// One RIB can name any number of nodes, and must not displace those that have been met.
	nodes := slices.SortedFunc(maps.Keys(t.learned), func(a, b string) int {
		x, y := t.learned[a], t.learned[b]
		return cmp.Or(trueFirst(!x.met.IsZero(), !y.met.IsZero()), cmp.Compare(y.p, x.p), cmp.Compare(a, b))
	})
	for _, node := range nodes[t.config.MaxDestinations:] {
		delete(t.learned, node)
	}
	return true
}

func (t *table) entry(name string) *predictability {
	node := Node(name)
	if t.learned[node] == nil {
		t.learned[node] = &predictability{name: name}
	}
	return t.learned[node]
}

// encounter is equation 1. The interval runs from its last use for that peer. For a new
// contact that is SC2 of §3.2.2, and for one in progress SC3, as every update includes it.
func (t *table) encounter(now time.Time, peer string) {
	c, e := t.config, t.entry(peer)
	if e.p == 0 || e.p < c.PFirstThreshold {
		e.p = c.PEncounterFirst
	} else {
		pEncounter := c.PEncounterMax
		if interval := now.Sub(e.met); !e.met.IsZero() && interval < c.TypicalInterval {
			pEncounter *= float64(interval) / float64(c.TypicalInterval)
		}
		e.p += (1 - c.Delta - e.p) * pEncounter
	}
	e.name, e.met, e.changed = peer, now, true
}

// smooth takes a new value into the method of §2.1.3.1.
func (t *table) smooth(e *predictability) {
	c := t.config
	e.changed = false
	switch {
	case c.Smoothing == NoSmoothing:
	case c.Smoothing == EWMA && len(e.past) > 0:
		e.past[0] = e.past[0]*(1-c.Alpha) + e.p*c.Alpha // equation 4
	case len(e.past) == c.NumP:
		e.past = append(slices.Delete(e.past, 0, 1), e.p)
	default:
		e.past = append(e.past, e.p)
	}
}

func (e *predictability) smoothed() float64 {
	if len(e.past) == 0 {
		return e.p
	}
	sum := 0.0
	for _, p := range e.past {
		sum += p
	}
	return sum / float64(len(e.past))
}

// value returns what is reported to peers and used for decisions.
func (t *table) value(now time.Time, node string) float64 {
	if node == t.self {
		return 1
	}
	p := t.imported[node].P
	if e := t.learned[node]; e != nil {
		if factor := t.decay(t.aged, now); !t.negligible(e.p * factor) {
			return max(p, e.smoothed()*factor)
		}
	}
	return p
}

// routes returns every destination, the most likely first.
func (t *table) routes(now time.Time) []Route {
	routes := make([]Route, 0, len(t.learned)+len(t.imported))
	for node, e := range t.learned {
		if _, ok := t.imported[node]; !ok {
			routes = append(routes, Route{e.name, t.value(now, node)})
		}
	}
	for node, route := range t.imported {
		routes = append(routes, Route{route.Destination, t.value(now, node)})
	}
	routes = slices.DeleteFunc(routes, func(r Route) bool { return r.P == 0 })
	slices.SortFunc(routes, func(a, b Route) int {
		return cmp.Or(cmp.Compare(b.P, a.P), cmp.Compare(a.Destination, b.Destination))
	})
	return routes
}
