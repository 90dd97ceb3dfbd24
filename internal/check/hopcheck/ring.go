package hopcheck

// A ring keeps the latest items that were added to it, up to a limit.
type ring[T any] struct {
	limit int
	items []T
	next  uint64 // positions count all items ever added, and those skipped at a wrap
}

// A span is the place of some items in a ring.
type span struct {
	at     uint64
	length int
}

// add copies items, of which there are no more than the limit, to adjoining places.
func (r *ring[T]) add(items ...T) span {
	start := int(r.next % uint64(r.limit))
	if start+len(items) > r.limit {
		r.next, start = r.next+uint64(r.limit-start), 0
	}
	if end := start + len(items); end > len(r.items) {
		grown := make([]T, min(r.limit, max(end, 4*len(r.items))))
		copy(grown, r.items)
		r.items = grown
	}
	copy(r.items[start:], items)
	r.next += uint64(len(items))
	return span{r.next - uint64(len(items)), len(items)}
}

// get returns nothing if the items have been overwritten.
func (r *ring[T]) get(s span) []T {
	if s.length == 0 || r.next-s.at > uint64(r.limit) {
		return nil
	}
	return r.items[s.at%uint64(r.limit):][:s.length]
}
