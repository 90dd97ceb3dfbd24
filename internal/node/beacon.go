package node

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/core"
)

func (n *Node) listenBeacons() (_ []func(), err error) {
	to := n.config.Beacon
	switch p := n.config.Core.PRoPHET; {
	case p == nil || !p.Router.Beacon:
		return nil, nil
	case !to.IsValid() || to.Port() == 0 || n.config.PRoPHET == "":
		return nil, errors.New("beacons need an address and a port to go to, and a PRoPHET listener to announce")
	}
	protocol := network("udp", to.String())
	var via *net.Interface
	if name := n.config.BeaconInterface; name != "" {
		if via, err = net.InterfaceByName(name); err != nil {
			return nil, fmt.Errorf("beacons: %s: %w", name, err)
		}
	}
	if to.Addr().IsMulticast() {
		n.beacon, err = net.ListenMulticastUDP(protocol, via, net.UDPAddrFromAddrPort(to))
	} else {
		n.beacon, err = net.ListenUDP(protocol, &net.UDPAddr{Port: int(to.Port())})
	}
	if err != nil {
		return nil, fmt.Errorf("beacons: %w", err)
	}
	n.listeners = append(n.listeners, n.beacon)
	buf := make([]byte, maxDatagram)
	return []func(){func() {
		n.repeat("receiving a beacon", func() error {
			size, from, err := n.beacon.ReadFromUDPAddrPort(buf)
			if err == nil {
				n.do(func(now time.Time) {
					n.tapDatagram(from, to, buf[:size])
					n.core.ReceiveBeacon(now, from.Addr(), buf[:size])
				})
			}
			return err
		})
	}}, nil
}

func (n *Node) sendBeacon(data []byte) {
	_ = n.beacon.SetWriteDeadline(time.Now().Add(errorPause)) // the lock is held
	if _, err := n.beacon.WriteToUDPAddrPort(data, n.config.Beacon); err != nil {
		n.tell(core.Problem{Err: fmt.Errorf("sending a beacon: %w", err)})
		return
	}
	n.tapDatagram(addrOf(n.beacon.LocalAddr()), n.config.Beacon, data)
}
