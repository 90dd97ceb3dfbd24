// Package budget keeps the memory that a dissector holds between packets under
// one limit, and recycles its buffers so that a steady flow allocates nothing.
package budget

import "math/bits"

const (
	minClass = 6 // the smallest buffer has 1<<minClass bytes

	// Small is the size up to which a buffer is never refused, so that a full
	// pool still lets message headers through. The limit on connections bounds
	// how many there are.
	Small = 512

	// maxIdle bounds the free buffers that are kept for reuse.
	maxIdle = 16 << 20
)

// A Pool hands out buffers whose capacities are powers of two.
type Pool struct {
	limit, used, idle int
	free              [bits.UintSize][][]byte // by the logarithm of the capacity
}

// New returns a pool that lends at most limit bytes.
func New(limit int) *Pool { return &Pool{limit: limit} }

// Used returns how many bytes are lent or charged.
func (p *Pool) Used() int { return p.used }

// Append is the built-in append for a buffer that is nil or from this pool. If
// the limit forbids it, it returns buf unchanged and false.
func (p *Pool) Append(buf, data []byte) ([]byte, bool) {
	buf, ok := p.Grow(buf, len(data))
	if !ok {
		return buf, false
	}
	return append(buf, data...), true
}

// AppendCharged is Append and Charge in one step: it does both or neither.
func (p *Pool) AppendCharged(buf, data []byte, cost int) ([]byte, bool) {
	if !p.Charge(cost) {
		return buf, false
	}
	buf, ok := p.Append(buf, data)
	if !ok {
		p.Refund(cost)
	}
	return buf, ok
}

// Grow makes room for n more bytes, or fails as Append does.
func (p *Pool) Grow(buf []byte, n int) ([]byte, bool) {
	if len(buf)+n <= cap(buf) {
		return buf, true
	}
	class := max(minClass, bits.Len(uint(len(buf)+n-1)))
	if size := 1 << class; size > Small && size-cap(buf) > p.limit-p.used {
		return buf, false
	}
	grown := append(p.take(class), buf...)
	p.Release(buf)
	return grown, true
}

func (p *Pool) take(class int) []byte {
	p.used += 1 << class
	list := p.free[class]
	if len(list) == 0 {
		return make([]byte, 0, 1<<class)
	}
	buf := list[len(list)-1]
	list[len(list)-1] = nil
	p.free[class], p.idle = list[:len(list)-1], p.idle-cap(buf)
	return buf
}

// Release takes a buffer back. It returns nil, for the caller to store.
func (p *Pool) Release(buf []byte) []byte {
	size := cap(buf)
	p.used -= size
	if size > 0 && p.idle+size <= maxIdle {
		class := bits.Len(uint(size - 1))
		p.free[class], p.idle = append(p.free[class], buf[:0]), p.idle+size
	}
	return nil
}

// Charge counts n bytes that the caller allocates itself, if they fit.
func (p *Pool) Charge(n int) bool {
	if n > p.limit-p.used {
		return false
	}
	p.used += n
	return true
}

// Refund undoes Charge.
func (p *Pool) Refund(n int) { p.used -= n }
