package node

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/multicast"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

// A radio is the sockets of one TBRPF router.
type radio struct {
	conn    *multicast.Conn
	group   netip.AddrPort
	failing []bool // by interface, so that one that is down is reported once
}

// listenTBRPF opens the interfaces by their names, and gives each its address and MTU.
// An Address in the settings says only which version of IP is meant; none is IPv4.
func (n *Node) listenTBRPF() (loops []func(), _ error) {
	routers := slices.Clone(n.config.Core.TBRPF)
	for index := range routers {
		interfaces, group := slices.Clone(routers[index].Interfaces), netip.AddrFrom4([4]byte{224, 0, 0, 2})
		var names []string
		for _, i := range interfaces {
			if names = append(names, i.Name); i.Address.Is6() {
				group = netip.IPv6LinkLocalAllRouters()
			}
		}
		to := netip.AddrPortFrom(group, cmp.Or(n.config.TBRPFPort, tbrpf.Port))
		conn, err := multicast.Open(to, names...)
		if err != nil {
			return nil, fmt.Errorf("TBRPF: %w", err)
		}
		for i, found := range conn.Interfaces() {
			interfaces[i].Address, interfaces[i].MTU = found.Address, cmp.Or(interfaces[i].MTU, found.MTU)
		}
		routers[index].Interfaces = interfaces
		n.listeners, n.radios = append(n.listeners, conn), append(n.radios, radio{conn, to, make([]bool, len(names))})
		loops = append(loops, func() {
			n.repeat("TBRPF", func() error {
				g, err := conn.Receive()
				if err == nil {
					n.do(func(now time.Time) {
						n.tapDatagram(g.Source, to, g.Data)
						n.core.ReceiveTBRPF(now, index, g.Interface, g.Source.Addr(), g.Data)
					})
				}
				return err
			})
		})
	}
	n.config.Core.TBRPF = routers
	return loops, nil
}

func (r *radio) send(n *Node, p core.Multicast) {
	err := r.conn.Send(p.Interface, p.Data)
	if err == nil {
		n.tapDatagram(netip.AddrPortFrom(p.Source, r.group.Port()), r.group, p.Data)
	} else if !r.failing[p.Interface] {
		n.tell(core.Problem{Err: fmt.Errorf("TBRPF: %w", err)})
	}
	r.failing[p.Interface] = err != nil
}

// TBRPF lets the caller read or change the router with an index in Config.Core.TBRPF.
func (n *Node) TBRPF(index int, use func(time.Time, *tbrpfrouter.Router)) {
	n.do(func(now time.Time) { n.core.TBRPF(now, index, use) })
}
