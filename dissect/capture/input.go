package capture

import (
	"errors"
	"fmt"
	"io"
)

const (
	inputBuffer = 128 << 10

	// maxRecord bounds a packet or a block that has to be held in memory. The
	// largest real ones, from Linux's BIG TCP, have 512 KiB.
	maxRecord = 16 << 20
)

// An input hands out the bytes of a capture without copying them. Unlike a
// bufio.Reader it can hold a record larger than its buffer, which it grows
// only as that record's bytes really arrive.
type input struct {
	r      io.Reader
	buf    []byte
	pos    int
	offset int64 // of buf[pos]
	err    error // from r; due once buf is used up
}

// peek returns the next n bytes, or fewer if the input ends first.
func (in *input) peek(n int) []byte {
	if len(in.buf)-in.pos < n {
		in.fill(n)
		n = min(n, len(in.buf)-in.pos)
	}
	return in.buf[in.pos : in.pos+n]
}

func (in *input) fill(n int) {
	in.buf = in.buf[:copy(in.buf, in.buf[in.pos:])]
	in.pos = 0
	for len(in.buf) < n && in.err == nil {
		if len(in.buf) == cap(in.buf) {
			in.buf = append(make([]byte, 0, max(inputBuffer, 2*cap(in.buf))), in.buf...)
		}
		var read int
		read, in.err = in.r.Read(in.buf[len(in.buf):cap(in.buf)])
		in.buf = in.buf[:len(in.buf)+read]
	}
}

// advance consumes n bytes that peek has returned.
func (in *input) advance(n int) {
	in.pos += n
	in.offset += int64(n)
}

// skip consumes n bytes without holding them, and reports whether all were there.
func (in *input) skip(n int64) bool {
	for n > 0 {
		got := len(in.peek(int(min(n, inputBuffer))))
		if got == 0 {
			return false
		}
		in.advance(got)
		n -= int64(got)
	}
	return true
}

// Read lets a decompressor take over an input that has been peeked at.
func (in *input) Read(p []byte) (int, error) {
	if len(in.peek(1)) == 0 {
		return 0, in.err
	}
	n := copy(p, in.buf[in.pos:])
	in.advance(n)
	return n, nil
}

// ended explains why the input stopped inside, or right before, what began at
// an offset. A clean end gives io.EOF.
func (in *input) ended(offset int64, what string) error {
	var interrupted *readError
	switch {
	case errors.As(in.err, &interrupted):
		return interrupted.err
	case errors.Is(in.err, io.ErrUnexpectedEOF):
		return &DamageError{Offset: offset, Reason: "the compressed data is cut short"}
	case !errors.Is(in.err, io.EOF):
		return &DamageError{Offset: offset, Reason: fmt.Sprintf("cannot decompress: %v", in.err)}
	case in.offset == offset && in.pos == len(in.buf):
		return io.EOF
	}
	return &DamageError{Offset: offset, Reason: "the capture is cut short in the middle of " + what}
}

// A readError marks a failure of the underlying reader, so that it is not
// taken for damage after it has passed through a decompressor.
type readError struct{ err error }

func (e *readError) Error() string { return e.err.Error() }

type markErrors struct{ io.Reader }

func (m markErrors) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = &readError{err}
	}
	return n, err
}
