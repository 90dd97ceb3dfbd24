package core

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

// ReceiveTBRPF takes a datagram for the router with an index in Config.TBRPF.
func (n *Node) ReceiveTBRPF(now time.Time, router, iface int, source netip.Addr, data []byte) {
	n.TBRPF(now, router, func(now time.Time, r *tbrpfrouter.Router) { r.Receive(now, iface, source, data) })
}

// TBRPF lets the caller read or change a TBRPF router. Its packets and events are the node's to deal with.
func (n *Node) TBRPF(now time.Time, router int, use func(time.Time, *tbrpfrouter.Router)) {
	use(n.enter(now).now, n.tbrpf[router])
	n.drainTBRPF(router)
}

func (n *Node) drainTBRPF(router int) {
	for _, p := range n.tbrpf[router].Packets() {
		if !n.stopped {
			n.emit(Multicast{Router: router, Packet: p})
		}
	}
	for _, e := range n.tbrpf[router].Events() {
		n.emit(TBRPFEvent{Router: router, Event: e})
	}
}
