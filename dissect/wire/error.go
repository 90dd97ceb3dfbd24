package wire

import (
	"errors"
	"fmt"
)

// ErrShort matches, through errors.Is, an Error whose only cause is that the
// input ended or had a hole. More bytes could have made the message whole.
var ErrShort = errors.New("input is cut short")

// An Error names the field that could not be read, and why.
type Error struct {
	Field  string // as in the field tree
	Offset int    // of the field, from the start of the input
	Reason string // empty if the input was merely cut short

	want, have uint64
}

func (e *Error) Error() string {
	reason := e.Reason
	if reason == "" {
		reason = fmt.Sprintf("cut short after %d of %d bytes", e.have, e.want)
	}
	return fmt.Sprintf("%s at offset %d: %s", e.Field, e.Offset, reason)
}

// Is reports whether target is ErrShort and the input was cut short.
func (e *Error) Is(target error) bool {
	return target == ErrShort && e.Reason == ""
}

// maxErrors bounds the faults kept for one message.
const maxErrors = 8

// Fail records that a field is invalid and that nothing after it can be read.
func (c *Cursor) Fail(field string, offset int, reason string) {
	c.stop(Error{Field: field, Offset: offset, Reason: reason})
}

// Fault records that a field is invalid, and lets decoding carry on.
func (c *Cursor) Fault(field string, offset int, reason string) {
	if !c.stopped && len(c.errs) < maxErrors {
		c.errs = append(c.errs, Error{Field: field, Offset: offset, Reason: reason})
	}
}

// FailShort records that the field at the cursor needs n bytes, which are not there.
func (c *Cursor) FailShort(field string, n uint64) {
	if c.stopped {
		return
	}
	e := Error{Field: field, Offset: c.Offset(), want: n, have: uint64(c.Len())}
	if c.bounded {
		e.Reason = fmt.Sprintf("the length that encloses it leaves %d of the %d bytes it needs", c.Len(), n)
	} else {
		c.short = true
		c.needed = max(c.needed, saturatingAdd(uint64(c.Offset()), n))
	}
	c.stop(e)
}

func (c *Cursor) stop(e Error) {
	if c.stopped {
		return
	}
	// The error that ends decoding is kept in preference to a lesser fault.
	c.errs = append(c.errs[:min(len(c.errs), maxErrors-1)], e)
	c.stopped, c.end = true, c.pos
}

// OK reports whether decoding can go on. It stays true after a Fault.
func (c *Cursor) OK() bool { return !c.stopped }

// Short reports whether decoding stopped at the end of the input or at a hole.
func (c *Cursor) Short() bool { return c.short }

// Needed returns, once Short is true, the least length of input at which
// decoding would get further. The wire chooses it: never allocate by it.
func (c *Cursor) Needed() uint64 { return c.needed }

// Err returns nil, an *Error, or several of them joined. The result is valid
// until Reset.
func (c *Cursor) Err() error { return join(c.errs) }

// Faults is Err without the error, if any, that the input is cut short. It is
// what can be held against the sender of a message that was captured in part.
func (c *Cursor) Faults() error {
	if c.short {
		return join(c.errs[:len(c.errs)-1])
	}
	return join(c.errs)
}

func join(errs []Error) error {
	switch len(errs) {
	case 0:
		return nil
	case 1:
		return &errs[0]
	}
	all := make([]error, len(errs))
	for i := range errs {
		all[i] = &errs[i]
	}
	return errors.Join(all...)
}

func saturatingAdd(a, b uint64) uint64 {
	if a+b < a {
		return ^uint64(0)
	}
	return a + b
}
