package hopcheck

import "fmt"

// The bounds on memory, which come to about 15 MB. Each store grows on demand.
const (
	maxSightings     = 1 << 14
	maxText          = 96 * maxSightings // bytes of endpoint IDs, kept for messages alone
	maxOutlines      = 2 * maxSightings
	maxFragmentBytes = 4 << 20
	maxWholeBytes    = 1 << 20 // of bundles that may yet be fragmented

	maxFragmentPrefix = maxFragmentBytes / 4
	maxWholePrefix    = maxWholeBytes / 4
)

// The bounds on the work for one bundle.
const (
	maxSteps   = 1024 // earlier copies and fragments that are looked at
	maxKin     = 64   // those that it is compared with
	neighbours = 4    // the latest are compared even if they hold other parts of the payload
)

var (
	forgotBundle = fmt.Sprintf("a bundle came up again after more than %d others, and was not compared with its earlier copy", maxSightings)
	forgotKin    = fmt.Sprintf("a bundle has more than %d fragments or %d overlapping copies, and only the latest were compared", maxSteps, maxKin)
	forgotBytes  = "the overlap of some fragments was not compared, as their bytes exceed the memory for it"
	forgotBlocks = "the blocks of some bundles were not compared between hops or fragments, as they exceed the memory for it"
)

// A memory holds the latest sightings, and finds them by their bundle's identity.
type memory struct {
	latest    map[digest]span
	sightings ring[sighting]
	text      ring[byte]
	outlines  ring[outline]
	fragments ring[byte]
	wholes    ring[byte]
	forgotten forgotten
}

func newMemory() memory {
	return memory{
		latest:    map[digest]span{},
		sightings: ring[sighting]{limit: maxSightings},
		text:      ring[byte]{limit: maxText},
		outlines:  ring[outline]{limit: maxOutlines},
		fragments: ring[byte]{limit: maxFragmentBytes},
		wholes:    ring[byte]{limit: maxWholeBytes},
	}
}

func (m *memory) sighting(at span) *sighting {
	if found := m.sightings.get(at); found != nil {
		return &found[0]
	}
	return nil
}

// keep stores a sighting with the first bytes of its payload.
func (m *memory) keep(s *sighting, payload []byte) {
	switch {
	case s.fragment || !s.hashed:
		s.data = m.fragments.add(payload[:min(len(payload), maxFragmentPrefix)]...)
	case s.divisible():
		s.data = m.wholes.add(payload[:min(len(payload), maxWholePrefix)]...)
	}
	s.earlier, s.hull = m.latest[s.id], s.extent
	if before := m.sighting(s.earlier); before != nil {
		s.hull = extent{min(s.start, before.hull.start), max(s.end, before.hull.end)}
	}
	if m.sightings.next >= maxSightings {
		m.drop(span{m.sightings.next - maxSightings, 1})
	}
	m.latest[s.id] = m.sightings.add(*s)
}

func (m *memory) drop(oldest span) {
	id := m.sighting(oldest).id
	if m.latest[id] != oldest {
		return
	}
	delete(m.latest, id)
	m.forgotten.add(id)
}

func (m *memory) forgot(id digest) bool { return m.forgotten.has(id) }

// payload returns as much of the start of a stored sighting's payload as is left.
func (m *memory) payload(s *sighting) []byte {
	if s.fragment || !s.hashed {
		return m.fragments.get(s.data)
	}
	return m.wholes.get(s.data)
}

// A family is the earlier sightings of a bundle that bear on some part of its payload.
type family struct {
	kin     []*sighting // the latest first; valid until the next one is kept
	partial bool        // a bound has left some out
}

// gather fills f with the sightings that overlap a part, the latest few, and
// those at either end of the payload that it meets on the way.
func (m *memory) gather(f *family, id digest, part extent) {
	f.kin, f.partial = f.kin[:0], false
	at, known := m.latest[id]
	if !known {
		f.partial = m.forgot(id)
		return
	}
	for steps := 0; at.length > 0; steps++ {
		s := m.sighting(at)
		if s == nil || steps == maxSteps || len(f.kin) == maxKin {
			f.partial = true
			return
		}
		if steps >= neighbours && !s.hull.overlaps(part) {
			return
		}
		if steps < neighbours || s.overlaps(part) || s.first() || s.last() {
			f.kin = append(f.kin, s)
		}
		at = s.earlier
	}
}

// find returns the latest of the sightings that pass a test, or nil.
func find(list []*sighting, test func(*sighting) bool) *sighting {
	for _, s := range list {
		if test(s) {
			return s
		}
	}
	return nil
}

// all returns the latest of the sightings if each passes a test, and otherwise nil.
func all(list []*sighting, test func(*sighting) bool) *sighting {
	if len(list) == 0 || find(list, func(s *sighting) bool { return !test(s) }) != nil {
		return nil
	}
	return list[0]
}
