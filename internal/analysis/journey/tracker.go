package journey

import (
	"cmp"
	"container/list"
	"slices"
	"unsafe"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// DefaultLimit is the bytes that a Tracker holds unless it is told otherwise.
const DefaultLimit = 128 << 20

// minOversize spares ordinary journeys under a low limit.
const minOversize = 1 << 20

// What things count against the limit, beside their text. A list that grows by
// doubling has up to as much room again as it uses.
const (
	entryCost   = int(unsafe.Sizeof(entry{})) + 160 // with its places in the map and the list
	hopCost     = int(unsafe.Sizeof(Hop{}))
	reportCost  = int(unsafe.Sizeof(Report{}))
	pendingCost = int(unsafe.Sizeof(transfer{})+2*unsafe.Sizeof(pending{})) + 16
)

// A Tracker builds journeys. It is a watch.Observer.
type Tracker struct {
	// OnLimit, unless nil, is called before the first journey is given out early.
	OnLimit func()

	Early      int // the journeys that were given out to make room
	Unreadable int // the bundles that have no journey, for want of a primary block

	emit        func(*Journey)
	limit, held int
	byID        map[adu.ID]*entry
	idle        list.List // of *entry, the longest idle first
	oversize    *entry    // one that holds over a quarter of the limit
	begun       uint64
	sessions    map[uint64]*[2]sender

	cursor  wire.Cursor
	scratch bundle.Bundle
}

// An entry is a journey that is still being followed.
type entry struct {
	Journey
	number uint64
	place  *list.Element // nil once it is given out
	cost   int
	record *splitRecord
}

// New returns a tracker that holds about limit bytes at most. It calls emit, which
// may keep its argument, for the longest idle journeys past that, for any that takes
// a quarter of it alone, and for the rest in Flush.
func New(limit int, emit func(*Journey)) *Tracker {
	return &Tracker{emit: emit, limit: limit, byID: map[adu.ID]*entry{}, sessions: map[uint64]*[2]sender{}}
}

// Record implements watch.Observer.
func (t *Tracker) Record(r *dissect.Record, c *watch.Conn) {
	switch {
	case r.TCPCL != nil && c != nil:
		t.message(r, c)
	case r.Bundle != nil:
		t.bundle(r, c)
	}
	t.makeRoom()
}

// Flush gives out every journey, in the order in which they began. Call it once
// the dissector has been flushed.
func (t *Tracker) Flush() {
	entries := make([]*entry, 0, t.idle.Len())
	for place := t.idle.Front(); place != nil; place = place.Next() {
		entries = append(entries, place.Value.(*entry))
	}
	slices.SortFunc(entries, func(a, b *entry) int {
		return cmp.Or(cmp.Compare(a.First.Frame, b.First.Frame), cmp.Compare(a.number, b.number))
	})
	for _, e := range entries {
		t.giveOut(e)
	}
}

// find returns the journey of a bundle that the capture shows at a moment.
func (t *Tracker) find(id adu.ID, unique bool, at Moment) *entry {
	e := t.byID[id]
	if e == nil || !unique {
		t.begun++
		e = &entry{Journey: Journey{ID: id, Anonymous: !unique, First: at}, number: t.begun}
		e.place = t.idle.PushBack(e)
		if t.charge(e, entryCost+len(id.Source)); unique {
			t.byID[id] = e
		}
	}
	t.touch(e, at)
	return e
}

func (t *Tracker) touch(e *entry, at Moment) {
	t.idle.MoveToBack(e.place)
	if at.Frame < e.First.Frame {
		e.First = at
	}
	if at.Frame >= e.Last.Frame {
		e.Last = at
	}
}

func (t *Tracker) charge(e *entry, cost int) {
	t.held += cost
	// Growing and printing one long list takes several times its size.
	if e.cost += cost; e.cost > max(t.limit/4, minOversize) {
		t.oversize = e
	}
}

func (t *Tracker) makeRoom() {
	if e := t.oversize; e != nil {
		t.oversize = nil
		t.giveOutEarly(e)
	}
	for t.held > t.limit && t.idle.Len() > 0 {
		t.giveOutEarly(t.idle.Front().Value.(*entry))
	}
}

func (t *Tracker) giveOutEarly(e *entry) {
	if t.Early++; t.Early == 1 && t.OnLimit != nil {
		t.OnLimit()
	}
	e.Early = true
	t.giveOut(e)
}

func (t *Tracker) giveOut(e *entry) {
	t.idle.Remove(e.place)
	if t.held -= e.cost; !e.Anonymous {
		delete(t.byID, e.ID)
	}
	j := e.Journey
	*e = entry{} // a transfer that waits for an answer may still point here
	for i := range j.Hops {
		if sides := t.sessions[j.Hops[i].Connection]; sides != nil {
			t.prune(&sides[dissect.Client])
			t.prune(&sides[dissect.Server])
		}
	}
	j.conclude()
	t.emit(&j)
}
