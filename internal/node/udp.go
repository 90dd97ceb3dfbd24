package node

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/core"
)

const (
	maxDatagram = 1 << 16
	// queuedDatagrams is how many may wait while a name is looked up.
	queuedDatagrams = 4096
	// resolvedFor is how long a name keeps its address.
	resolvedFor = time.Minute
	maxResolved = 1024
)

// datagrams sends the bundles that go over UDP, from a goroutine of its own.
type datagrams struct {
	node     *Node
	listener *net.UDPConn // nil for none
	waiting  chan core.Datagram
	done     chan struct{}
	paths    map[core.Address]*path
	ctx      context.Context // of the search for names
	abandon  context.CancelFunc
}

// A path is a neighbour's address, and a socket for it where the listener cannot reach that.
type path struct {
	to       *net.UDPAddr
	socket   *net.UDPConn
	resolved time.Time
}

func (n *Node) listenUDP() (loops []func(), _ error) {
	d := &datagrams{node: n, waiting: make(chan core.Datagram, queuedDatagrams), done: make(chan struct{}), paths: map[core.Address]*path{}}
	d.ctx, d.abandon = context.WithCancel(context.Background())
	if n.datagrams = d; n.config.UDP == "" {
		return []func(){d.run}, nil
	}
	conn, err := net.ListenPacket(network("udp", n.config.UDP), n.config.UDP)
	if err != nil {
		return nil, fmt.Errorf("UDP: %w", err)
	}
	d.listener, n.listeners, n.Addrs.UDP = conn.(*net.UDPConn), append(n.listeners, conn), addrOf(conn.LocalAddr())
	_ = d.listener.SetReadBuffer(4 << 20) // the system may allow less
	return []func(){d.run, d.receive}, nil
}

func (d *datagrams) receive() {
	n, buf := d.node, make([]byte, maxDatagram)
	n.repeat("receiving over UDP", func() error {
		size, from, err := d.listener.ReadFromUDPAddrPort(buf)
		if err == nil {
			n.do(func(now time.Time) {
				n.tapDatagram(from, n.Addrs.UDP, buf[:size])
				n.core.ReceiveUDP(now, from, buf[:size])
			})
		}
		return err
	})
}

// queue needs the lock.
func (d *datagrams) queue(g core.Datagram) {
	select {
	case d.waiting <- g:
	default:
		d.node.tell(core.Problem{Err: fmt.Errorf("a datagram for %s is dropped, as too many wait", g.To)})
	}
}

// flush sends what waits, once the core has stopped.
func (d *datagrams) flush() {
	close(d.waiting)
	<-d.done
}

func (d *datagrams) run() {
	defer close(d.done)
	defer d.forget()
	for g := range d.waiting {
		if err := d.send(g); err != nil {
			d.node.problem("sending to "+g.To.String(), err)
		}
	}
}

func (d *datagrams) forget() {
	for address := range d.paths {
		d.drop(address)
	}
}

func (d *datagrams) drop(address core.Address) {
	if p := d.paths[address]; p != nil && p.socket != nil {
		_ = p.socket.Close() // nothing is buffered
	}
	delete(d.paths, address)
}

// resolve prefers IPv4, on which alone many bundle agents listen.
func (d *datagrams) resolve(a core.Address) (*net.UDPAddr, error) {
	addr, err := netip.ParseAddr(a.Host)
	if err != nil {
		found, err := net.DefaultResolver.LookupNetIP(d.ctx, "ip", a.Host)
		if err != nil {
			return nil, err
		}
		addr = found[max(0, slices.IndexFunc(found, func(a netip.Addr) bool { return a.Unmap().Is4() }))]
	}
	return net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr.Unmap(), a.Port)), nil
}

func (d *datagrams) send(g core.Datagram) (err error) {
	p := d.paths[g.To]
	if p == nil || time.Since(p.resolved) > resolvedFor {
		if d.drop(g.To); len(d.paths) == maxResolved {
			d.forget()
		}
		p = &path{resolved: time.Now()}
		if p.to, err = d.resolve(g.To); err != nil {
			return err
		}
		d.paths[g.To] = p
	}
	if p.socket == nil && d.listener != nil {
		if _, err := d.listener.WriteToUDP(g.Data, p.to); err == nil {
			d.tap(d.listener, p, g.Data)
			return nil
		}
	}
	if p.socket == nil {
		if p.socket, err = net.DialUDP("udp", nil, p.to); err != nil {
			return err
		}
	}
	// An error may be about an earlier datagram, and has then kept this one back.
	if _, err = p.socket.Write(g.Data); err != nil {
		if _, again := p.socket.Write(g.Data); again != nil {
			return errors.Join(err, again)
		}
	}
	d.tap(p.socket, p, g.Data)
	return err
}

func (d *datagrams) tap(from *net.UDPConn, p *path, data []byte) {
	if tap := d.node.config.Tap; tap != nil {
		d.node.mu.Lock()
		defer d.node.mu.Unlock()
		tap.Datagram(addrOf(from.LocalAddr()), addrOf(p.to), data)
	}
}

// tapDatagram needs the lock.
func (n *Node) tapDatagram(from, to netip.AddrPort, data []byte) {
	if n.config.Tap != nil {
		n.config.Tap.Datagram(unmapped(from), unmapped(to), data)
	}
}
