package nodelog

import (
	"bytes"
	"context"
	"io"
	"sync/atomic"
)

const spooledLines = 4096

// A spool writes lines from a goroutine of its own, so that a stopped terminal or an
// unread pipe does not stop the node.
type spool struct {
	lines chan []byte
	done  chan struct{}
	lost  atomic.Int64
}

func newSpool(w io.Writer) *spool {
	s := &spool{lines: make(chan []byte, spooledLines), done: make(chan struct{})}
	go func() {
		defer close(s.done)
		for line := range s.lines {
			_, _ = w.Write(line) // there is nowhere else to say so
		}
	}()
	return s
}

func (s *spool) Write(line []byte) (int, error) {
	select {
	case s.lines <- bytes.Clone(line):
	default:
		s.lost.Add(1)
	}
	return len(line), nil
}

// takeLost returns how many lines found no room, once there is room to say so.
func (s *spool) takeLost() int64 {
	if len(s.lines) > spooledLines/2 {
		return 0
	}
	return s.lost.Swap(0)
}

func (s *spool) close(ctx context.Context) {
	close(s.lines)
	select {
	case <-s.done:
	case <-ctx.Done():
	}
}
