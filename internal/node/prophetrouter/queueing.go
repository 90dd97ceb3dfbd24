package prophetrouter

import (
	"cmp"
	"iter"
	"slices"
	"time"
)

// A Policy is a queueing policy of §3.7. In a list, each breaks the ties of
// those before it. Ties that remain go to the lower priority, and then by FIFO.
type Policy string

// The policies, by what they evict first.
const (
	FIFO       Policy = "fifo"        // the first that was added
	MOFO       Policy = "mofo"        // the most forwarded
	MOPR       Policy = "mopr"        // the most favourably forwarded, by equation 7
	LinearMOPR Policy = "linear-mopr" // the same by equation 8
	SHLI       Policy = "shli"        // the first to expire
	LEPR       Policy = "lepr"        // the least probable, those forwarded MinForwards times before the others
)

// Evict returns the bundles to delete, in order, so that their sizes add up to
// n bytes or more. It never names one in custody, and returns nothing and false
// if the others are not enough. Those in an unanswered offer or on their way to a peer
// go last, as the peer would wait for them in vain. It changes nothing: call Remove for each.
func (r *Router) Evict(now time.Time, n uint64) (ids []BundleID, ok bool) {
	r.setTime(now)
	if n == 0 {
		return nil, true
	}
	for _, awaited := range [...]bool{false, true} {
		for s := range r.evictionOrder(func(s *stored) bool { return !s.Custody && s.awaited() == awaited }) {
			if ids = append(ids, s.ID); s.Size >= n {
				return ids, true
			}
			n -= s.Size
		}
	}
	return nil, false
}

// A victim is a bundle with this router's predictability for its destination.
type victim struct {
	*stored
	p float64
}

func (r *Router) evictionOrder(among func(*stored) bool) iter.Seq[*stored] {
	if r.config.Policies[0] == FIFO {
		return func(yield func(*stored) bool) {
			r.bundles.all()(func(s *stored) bool { return !among(s) || yield(s) })
		}
	}
	return func(yield func(*stored) bool) {
		victims, probable := make([]victim, 0, r.bundles.len()), slices.Contains(r.config.Policies, LEPR)
		for s := range r.bundles.all() {
			switch {
			case !among(s):
			case probable:
				victims = append(victims, victim{s, r.table.value(r.now, s.node)})
			default:
				victims = append(victims, victim{stored: s})
			}
		}
		// One bundle is often enough, and the first is found without a sort.
		if len(victims) == 0 || !yield(slices.MinFunc(victims, r.compareVictims).stored) {
			return
		}
		slices.SortFunc(victims, r.compareVictims)
		for _, v := range victims[1:] {
			if !yield(v.stored) {
				return
			}
		}
	}
}

func (r *Router) compareVictims(a, b victim) int {
	for _, policy := range r.config.Policies {
		if order := policy.compare(a, b, r.config.MinForwards); order != 0 {
			return order
		}
	}
	return cmp.Or(cmp.Compare(a.Priority, b.Priority), cmp.Compare(a.serial, b.serial))
}

func (p Policy) compare(a, b victim, minForwards int) int {
	switch p {
	case MOFO:
		return cmp.Compare(b.forwards, a.forwards)
	case MOPR:
		return cmp.Compare(b.fav, a.fav)
	case LinearMOPR:
		return cmp.Compare(b.linearFAV, a.linearFAV)
	case SHLI:
		return a.Expires.Compare(b.Expires)
	case LEPR:
		return cmp.Or(trueFirst(a.forwards >= minForwards, b.forwards >= minForwards), cmp.Compare(a.p, b.p))
	}
	return cmp.Compare(a.serial, b.serial)
}
