package agent

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/adu"
)

// Copy sends a waiting bundle over a link, in its turn by priority, and keeps it.
// Forwarded or Stalled tells the outcome, unless Left comes first. Copy reports
// false if the bundle or the link has gone. It adds nothing if a copy is already
// under way, or if the link leads to the destination, which gets the bundle itself.
func (a *Agent) Copy(now time.Time, handle Handle, id LinkID) bool {
	a.Advance(now)
	e, l := a.entries[handle], a.links[id]
	if e == nil || l == nil || !e.waiting {
		return false
	}
	if !l.reaches(e) && !slices.ContainsFunc(e.copies, func(j *job) bool { return j.link == l }) {
		j := &job{entry: e, copy: true, link: l, todo: []adu.Range{e.extent()}}
		e.copies = append(e.copies, j)
		a.enqueue(j)
	}
	return true
}

// Drop says that a bundle has been delivered elsewhere, and reports whether that
// made the agent discard it. It is refused from then on, for Config.Lifetime if
// its own is not known. A router's word does not release custody, and does not
// stop a delivery here. An ID with Version 0 stands for all versions.
func (a *Agent) Drop(now time.Time, id ID) (dropped bool) {
	a.Advance(now)
	held := false
	for _, id := range id.inEachVersion() {
		e := a.lookUp(id)
		if held = held || e != nil; e != nil && e.job != nil && !e.Custody {
			a.discard(now, e, DeliveredElsewhere)
			dropped = true
		}
	}
	if !held {
		a.past.remember(now, &entry{Info: Info{ID: id, Expires: now.Add(a.config.Lifetime)}}, DeliveredElsewhere)
	}
	return dropped
}

// An Acquaintance is what a node knows of a bundle.
type Acquaintance uint8

// The degrees of acquaintance, in ascending order.
const (
	Unseen             Acquaintance = iota // or forgotten
	Gone                                   // it was held, and then forwarded or deleted
	Held                                   // it is here now
	DeliveredElsewhere                     // as Drop was told
	DeliveredHere
)

// Seen returns what the node knows of a bundle, or of the whole that it is a
// fragment of. An ID with Version 0 stands for all versions. What has gone is
// remembered until it expires, but not over a restart.
func (a *Agent) Seen(now time.Time, id ID) (best Acquaintance) {
	for _, id := range id.inEachVersion() {
		for _, id := range []ID{id, id.Whole()} {
			if e := a.lookUp(id); e != nil && !e.expired(now) {
				best = max(best, Held)
			}
			best = max(best, a.past.recall(now, id).fate)
		}
	}
	return best
}

func (id ID) inEachVersion() []ID {
	if id.Version != 0 {
		return []ID{id}
	}
	ids := []ID{id, id, id}
	ids[0].Version, ids[1].Version, ids[2].Version = 4, 6, 7
	return ids
}

// A digest stands for an ID, whose source may be long.
type digest [16]byte

func (id ID) digest() digest {
	text := append(make([]byte, 0, 128), id.Version)
	for _, n := range [...]uint64{id.Created.Time, id.Created.Sequence, id.Offset, id.Length} {
		text = binary.BigEndian.AppendUint64(text, n)
	}
	sum := sha256.Sum256(append(text, id.Source...))
	return digest(sum[:len(digest{})])
}

// memoryID returns the ID under which a bundle is remembered. An anonymous one has
// only its contents to go by, which is enough to notice a loop.
func (e *entry) memoryID() ID {
	id := e.ID
	if e.anonymous() {
		id.Offset = uint64(e.sum)
	}
	return id
}

type memory struct {
	fate       Acquaintance
	laps       uint8
	sum, shape uint32
	until      time.Time
}

// A history remembers the latest bundles that have gone.
type history struct {
	limit     int
	memories  map[digest]memory
	order     []digest // a ring, once it is full
	oldest    int
	forgotten uint64
}

func (h *history) recall(now time.Time, id ID) (best memory) {
	for _, id.Version = range [...]uint8{id.Version, 0} { // Drop may not have known the version
		if m := h.memories[id.digest()]; m.fate > best.fate && now.Before(m.until) {
			best = m
		}
	}
	return best
}

func (h *history) remember(now time.Time, e *entry, fate Acquaintance) {
	if e.anonymous() && fate != Gone || e.expired(now) {
		return
	}
	key := e.memoryID().digest()
	switch old, known := h.memories[key]; {
	case known && old.fate > fate && now.Before(old.until):
		return
	case known:
	case len(h.order) < h.limit:
		h.order = append(h.order, key)
	default:
		if now.Before(h.memories[h.order[h.oldest]].until) {
			h.forgotten++
		}
		delete(h.memories, h.order[h.oldest])
		h.order[h.oldest], h.oldest = key, (h.oldest+1)%h.limit
	}
	h.memories[key] = memory{fate, e.laps, e.sum, e.shape(), e.end()}
}
