package input

import (
	"context"
	"io"
	"time"
)

const (
	pipeBuffer = 64 << 10
	// idleInterval is how often a silent pipe lets its reader do other work.
	idleInterval = 200 * time.Millisecond
	// pipeGrace lets a writer that Ctrl-C has also reached deliver its last packets.
	pipeGrace = 300 * time.Millisecond
)

// A pipe reads from a stream that can block. A read from a descriptor cannot be
// cancelled on every system, so a goroutine does it.
type pipe struct {
	ctx     context.Context
	idle    func() error
	arrived chan arrival
	closed  chan struct{}
	current arrival
	giveUp  <-chan time.Time // set once ctx is done
}

type arrival struct {
	data []byte
	err  error
}

// newPipe calls idle whenever a read has to wait. An error from it ends the read.
func newPipe(ctx context.Context, open func() (io.ReadCloser, error), idle func() error) *pipe {
	p := &pipe{ctx: ctx, idle: idle, arrived: make(chan arrival), closed: make(chan struct{})}
	go p.pump(open)
	return p
}

func (p *pipe) pump(open func() (io.ReadCloser, error)) {
	r, err := open() // which for a named pipe waits for a writer
	if err != nil {
		p.hand(arrival{err: err})
		return
	}
	defer func() { _ = r.Close() }() // it was only read
	// The reader is done with one buffer by the time it takes the other.
	buffers := [2][]byte{make([]byte, pipeBuffer), make([]byte, pipeBuffer)}
	for i := 0; ; i ^= 1 {
		n, err := r.Read(buffers[i])
		if !p.hand(arrival{buffers[i][:n], err}) || err != nil {
			return
		}
	}
}

func (p *pipe) hand(a arrival) bool {
	select {
	case p.arrived <- a:
		return true
	case <-p.closed:
		return false
	}
}

func (p *pipe) Read(dst []byte) (int, error) {
	for len(p.current.data) == 0 {
		if p.current.err != nil {
			return 0, p.current.err
		}
		p.current = p.await()
	}
	n := copy(dst, p.current.data)
	p.current.data = p.current.data[n:]
	return n, nil
}

func (p *pipe) await() arrival {
	select {
	case a := <-p.arrived:
		return a
	default:
	}
	if err := p.idle(); err != nil {
		return arrival{err: err}
	}
	interrupted := p.ctx.Done()
	if p.giveUp != nil {
		interrupted = nil
	}
	select {
	case a := <-p.arrived:
		return a
	case <-interrupted:
		p.giveUp = time.After(pipeGrace)
	case <-p.giveUp:
		return arrival{err: p.ctx.Err()}
	case <-time.After(idleInterval):
	}
	return arrival{}
}

func (p *pipe) Close() error {
	close(p.closed)
	return nil
}
