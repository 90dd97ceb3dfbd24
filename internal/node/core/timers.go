package core

import (
	"container/heap"
	"time"
)

// A timer calls fire when its time has come.
type timer struct {
	at    time.Time // zero if it is not set
	order uint64    // among those of one time
	index int
	fire  func()
}

// timers is a heap, for container/heap.
type timers struct {
	list []*timer
	sets uint64
}

func (h *timers) Len() int { return len(h.list) }

func (h *timers) Less(i, j int) bool {
	a, b := h.list[i], h.list[j]
	return a.at.Before(b.at) || a.at.Equal(b.at) && a.order < b.order
}

func (h *timers) Swap(i, j int) {
	h.list[i], h.list[j] = h.list[j], h.list[i]
	h.list[i].index, h.list[j].index = i, j
}

func (h *timers) Push(x any) {
	t := x.(*timer)
	t.index, h.list = len(h.list), append(h.list, t)
}

func (h *timers) Pop() any {
	last := len(h.list) - 1
	t := h.list[last]
	h.list[last], h.list = nil, h.list[:last]
	return t
}

// set moves a timer to a time, or with the zero time, stops it.
func (h *timers) set(t *timer, at time.Time) {
	was := t.at
	if was.Equal(at) {
		return
	}
	h.sets++
	switch t.at, t.order = at, h.sets; {
	case was.IsZero():
		heap.Push(h, t)
	case at.IsZero():
		heap.Remove(h, t.index)
	default:
		heap.Fix(h, t.index)
	}
}

func (h *timers) next() time.Time {
	if len(h.list) == 0 {
		return time.Time{}
	}
	return h.list[0].at
}

// run fires the timers that are due. One that is set again meanwhile waits for the next run.
func (h *timers) run(now time.Time) {
	for limit := h.sets; len(h.list) > 0 && !h.list[0].at.After(now) && h.list[0].order <= limit; {
		t := h.list[0]
		h.set(t, time.Time{})
		t.fire()
	}
}

func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
