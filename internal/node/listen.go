package node

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/core"
)

// errorPause keeps a loop from spinning on an error that lasts, such as a lack of file descriptors.
const errorPause = 100 * time.Millisecond

func addrOf(a net.Addr) netip.AddrPort {
	addr, _ := netip.ParseAddrPort(a.String()) // those of TCP and UDP are all of this form
	return unmapped(addr)
}

func unmapped(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// network keeps 0.0.0.0 to IPv4, where Go would open the port for IPv6 too.
func network(protocol, address string) string {
	if a, err := netip.ParseAddrPort(address); err == nil && a.Addr().Is4() {
		return protocol + "4"
	}
	return protocol
}

// listen opens every socket, and returns the loops that serve them.
func (n *Node) listen() (loops []func(), _ error) {
	listenTCP := func(kind core.Transport, address string) (netip.AddrPort, error) {
		l, err := net.Listen(network("tcp", address), address)
		if err != nil {
			return netip.AddrPort{}, err
		}
		n.listeners, loops = append(n.listeners, l), append(loops, func() { n.accept(l, kind) })
		return addrOf(l.Addr()), nil
	}
	for _, address := range n.config.TCPCL {
		addr, err := listenTCP(core.TCPCL, address)
		if err != nil {
			return nil, fmt.Errorf("TCPCL: %w", err)
		}
		n.Addrs.TCPCL = append(n.Addrs.TCPCL, addr)
	}
	if n.config.PRoPHET != "" {
		if n.config.Core.PRoPHET == nil {
			return nil, errors.New("PRoPHET has an address, and no settings")
		}
		settings := *n.config.Core.PRoPHET
		var err error
		if settings.Listen, err = listenTCP(core.PRoPHET, n.config.PRoPHET); err != nil {
			return nil, fmt.Errorf("PRoPHET: %w", err)
		}
		n.Addrs.PRoPHET, n.config.Core.PRoPHET = settings.Listen, &settings
	}
	for _, open := range []func() ([]func(), error){n.listenUDP, n.listenBeacons, n.listenTBRPF} {
		more, err := open()
		if err != nil {
			return nil, err
		}
		loops = append(loops, more...)
	}
	return loops, nil
}

// repeat calls once until its socket is closed.
func (n *Node) repeat(what string, once func() error) {
	for {
		if err := once(); errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			n.problem(what, err)
			time.Sleep(errorPause)
		}
	}
}

func (n *Node) accept(l net.Listener, kind core.Transport) {
	n.repeat("accepting a connection", func() error {
		conn, err := l.Accept()
		if err != nil {
			return err
		}
		taken := false
		n.do(func(now time.Time) {
			var id core.ConnID
			if id, taken = n.core.Accept(now, kind, addrOf(conn.RemoteAddr())); taken {
				n.newStream(id, false).start(conn)
			}
		})
		if !taken {
			_ = conn.Close() // nothing was written
		}
		return nil
	})
}
