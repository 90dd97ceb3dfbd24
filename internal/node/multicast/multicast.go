// Package multicast exchanges UDP datagrams with a group on chosen interfaces, one
// hop at a time, as TBRPF does (RFC 3684 §10.7).
package multicast

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"slices"
	"sync"
)

// A Datagram is one that was sent to the group.
type Datagram struct {
	Interface int            // its place among the names given to Open
	Source    netip.AddrPort // without a zone
	Data      []byte         // the receiver's to keep
}

// A Conn is a member of a group on some interfaces. It is safe for concurrent use.
type Conn struct {
	sockets []*socket
	results chan result
	closed  chan struct{}
	close   func() error
	readers sync.WaitGroup
}

type result struct {
	datagram Datagram
	err      error
}

// Open joins a group, such as 224.0.0.2:712 or [ff02::2]:712, on the interfaces of
// some names. Their addresses are read once, now.
func Open(group netip.AddrPort, names ...string) (*Conn, error) {
	switch {
	case !group.Addr().IsMulticast() || group.Addr() != plain(group.Addr()) || group.Port() == 0:
		return nil, fmt.Errorf("%s is not a multicast group and a port", group)
	case len(names) == 0:
		return nil, fmt.Errorf("no interface is named for %s", group)
	}
	c := &Conn{results: make(chan result), closed: make(chan struct{})}
	c.close = sync.OnceValue(c.shutDown)
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return nil, errors.Join(fmt.Errorf("the interface %q is named twice", name), c.Close())
		}
		s, err := listen(group, name)
		if err != nil {
			return nil, errors.Join(err, c.Close())
		}
		c.sockets = append(c.sockets, s)
	}
	for i := range c.sockets {
		c.readers.Go(func() { c.read(i) })
	}
	return c, nil
}

// Interfaces returns them in the order of their names.
func (c *Conn) Interfaces() (all []Interface) {
	for _, s := range c.sockets {
		all = append(all, s.Interface)
	}
	return all
}

// Send sends a datagram from the address of an interface, with a TTL of 1. After an
// error, as when the interface is down, the Conn can still be used.
func (c *Conn) Send(index int, data []byte) error {
	if index < 0 || index >= len(c.sockets) {
		return fmt.Errorf("there is no interface %d", index)
	}
	s := c.sockets[index]
	if err := s.write(data); err != nil {
		return fmt.Errorf("sending on %s: %w", s.Name, err)
	}
	return nil
}

// Receive waits for a datagram from another machine. After Close it returns
// net.ErrClosed; after any other error it can be called again.
func (c *Conn) Receive() (Datagram, error) {
	select {
	case r := <-c.results:
		return r.datagram, r.err
	case <-c.closed:
		return Datagram{}, net.ErrClosed
	}
}

// read leaves what the caller is not ready for in the kernel's buffer, which has a
// limit. The readers take turns, so a flood on one interface starves no other.
func (c *Conn) read(index int) {
	s, buffer := c.sockets[index], make([]byte, math.MaxUint16)
	for {
		n, source, err := s.read(buffer)
		var r result
		switch {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			r.err = fmt.Errorf("receiving on %s: %w", s.Name, err)
		case slices.ContainsFunc(c.sockets, func(own *socket) bool { return own.Address == source.Addr() }):
			continue
		default:
			r.datagram = Datagram{index, source, slices.Clone(buffer[:n])}
		}
		select {
		case c.results <- r:
		case <-c.closed:
			return
		}
	}
}

// Close leaves the group, and ends any Receive.
func (c *Conn) Close() error { return c.close() }

func (c *Conn) shutDown() (err error) {
	close(c.closed)
	for _, s := range c.sockets {
		err = errors.Join(err, s.conn.Close())
	}
	c.readers.Wait()
	return err
}
