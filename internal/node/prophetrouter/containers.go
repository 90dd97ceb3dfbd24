package prophetrouter

import (
	"container/heap"
	"iter"
	"slices"
	"time"
)

// An ordered is a map that keeps the order of insertion. The zero value is empty.
type ordered[K comparable, V any] struct {
	items       map[K]*item[V]
	first, last *item[V]
	serial      uint64 // of the latest insertion
}

type item[V any] struct {
	value          V
	serial         uint64
	previous, next *item[V]
}

func (o *ordered[K, V]) len() int { return len(o.items) }

func (o *ordered[K, V]) has(key K) bool { return o.items[key] != nil }

// get returns the zero value for a key that is absent.
func (o *ordered[K, V]) get(key K) (value V) {
	if it := o.items[key]; it != nil {
		return it.value
	}
	return value
}

// put adds a value at the end, unless the key has one.
func (o *ordered[K, V]) put(key K, value V) {
	if o.has(key) {
		return
	}
	if o.items == nil {
		o.items = map[K]*item[V]{}
	}
	o.serial++
	it := &item[V]{value: value, serial: o.serial, previous: o.last}
	if o.last == nil {
		o.first = it
	} else {
		o.last.next = it
	}
	o.items[key], o.last = it, it
}

func (o *ordered[K, V]) remove(key K) {
	it := o.items[key]
	if it == nil {
		return
	}
	delete(o.items, key)
	if it.previous == nil {
		o.first = it.next
	} else {
		it.previous.next = it.next
	}
	if it.next == nil {
		o.last = it.previous
	} else {
		it.next.previous = it.previous
	}
}

// all yields the values, oldest first. The one in hand may be removed.
func (o *ordered[K, V]) all() iter.Seq[V] {
	return func(yield func(V) bool) {
		for it := o.first; it != nil && yield(it.value); {
			it = it.next
		}
	}
}

// since returns the values put after a serial, oldest first.
func (o *ordered[K, V]) since(serial uint64) (values []V) {
	for it := o.last; it != nil && it.serial > serial; it = it.previous {
		values = append(values, it.value)
	}
	slices.Reverse(values)
	return values
}

// An alarm is the place of its owner in an agenda.
type alarm[T any] struct {
	owner  T
	at     time.Time
	serial uint64 // breaks ties
	place  int    // the index plus 1, or 0 if it is not set
}

// An agenda is a heap of alarms, with the earliest on top.
type agenda[T any] []*alarm[T]

// set moves an alarm to a time, or with the zero time takes it out.
func (a *agenda[T]) set(m *alarm[T], at time.Time) {
	m.at = at
	switch {
	case m.place > 0 && at.IsZero():
		heap.Remove(a, m.place-1)
	case m.place > 0:
		heap.Fix(a, m.place-1)
	case !at.IsZero():
		heap.Push(a, m)
	}
}

func (a agenda[T]) next() time.Time {
	if len(a) == 0 {
		return time.Time{}
	}
	return a[0].at
}

func (a agenda[T]) Len() int { return len(a) }

func (a agenda[T]) Less(i, j int) bool {
	order := a[i].at.Compare(a[j].at)
	return order < 0 || order == 0 && a[i].serial < a[j].serial
}

func (a agenda[T]) Swap(i, j int) {
	a[i], a[j] = a[j], a[i]
	a[i].place, a[j].place = i+1, j+1
}

func (a *agenda[T]) Push(x any) {
	m := x.(*alarm[T])
	*a = append(*a, m)
	m.place = len(*a)
}

func (a *agenda[T]) Pop() any {
	last := len(*a) - 1
	m := (*a)[last]
	(*a)[last], *a, m.place = nil, (*a)[:last], 0
	return m
}

// due reports whether a timer is running and has expired.
func due(timer, now time.Time) bool { return !timer.IsZero() && !timer.After(now) }

// earliest returns the first of the timers that are running, or the zero time.
func earliest(timers ...time.Time) (first time.Time) {
	for _, t := range timers {
		if first.IsZero() || !t.IsZero() && t.Before(first) {
			first = t
		}
	}
	return first
}
