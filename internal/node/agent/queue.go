package agent

import "container/heap"

// An item knows its place in the one queue of its kind that it can be in. No two
// are equal in order, so what comes first does not depend on how they were added.
type item[T any] interface {
	before(other T) bool
	position() *int // from 1; 0 if it is in no queue
}

// A queue gives out its least item, and can remove any.
type queue[T item[T]] struct{ items itemHeap[T] }

func (q *queue[T]) len() int { return len(q.items) }
func (q *queue[T]) first() T { return q.items[0] }
func (q *queue[T]) push(x T) { heap.Push(&q.items, x) }

// remove does nothing to an item that is in no queue.
func (q *queue[T]) remove(x T) {
	if at := *x.position(); at != 0 {
		heap.Remove(&q.items, at-1)
	}
}

type itemHeap[T item[T]] []T

func (h itemHeap[T]) Len() int           { return len(h) }
func (h itemHeap[T]) Less(i, j int) bool { return h[i].before(h[j]) }

func (h itemHeap[T]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	*h[i].position(), *h[j].position() = i+1, j+1
}

func (h *itemHeap[T]) Push(x any) {
	*h = append(*h, x.(T))
	*x.(T).position() = len(*h)
}

func (h *itemHeap[T]) Pop() any {
	last := len(*h) - 1
	x := (*h)[last]
	clear((*h)[last:])
	*h, *x.position() = (*h)[:last], 0
	return x
}

// The orders in which entries are queued.
type (
	byDue     struct{ *entry }
	byArrival struct{ *entry }
	byOffset  struct{ *entry }
)

func (e byDue) position() *int     { return &e.timer }
func (e byArrival) position() *int { return &e.slot }
func (e byOffset) position() *int  { return &e.slot }

func (e byDue) before(o byDue) bool {
	return e.due.Before(o.due) || e.due.Equal(o.due) && e.Handle < o.Handle
}

func (e byArrival) before(o byArrival) bool { return e.Handle < o.Handle }

func (e byOffset) before(o byOffset) bool {
	return e.ID.Offset < o.ID.Offset || e.ID.Offset == o.ID.Offset && e.Handle < o.Handle
}
