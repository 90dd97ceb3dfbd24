package multicast

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// hasControl says whether datagrams come with their interface and destination.
// Windows does not give them to Go, but there a socket gets a group's datagrams
// only from the interface on which it joined.
const hasControl = runtime.GOOS != "windows"

// controlSize is room for the control messages of one datagram.
const controlSize = 256

// A socket serves one interface.
type socket struct {
	Interface
	index   int // the system's
	group   netip.AddrPort
	conn    *net.UDPConn
	sending []byte // the control message that fixes the source address
	control [controlSize]byte
}

func listen(group netip.AddrPort, name string) (*socket, error) {
	in, err := findInterface(name)
	if err != nil {
		return nil, err
	}
	source, err := sourceAddress(in, group.Addr().Is6())
	if err != nil {
		return nil, err
	}
	// This also sends through the interface, and turns the loopback of our datagrams off.
	conn, err := net.ListenMulticastUDP("udp"+version(group.Addr().Is6()), in, net.UDPAddrFromAddrPort(group))
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("UDP port %d needs privilege: %s, or give every router another port above 1023 (%w)", group.Port(), privilegeAdvice(), err)
	} else if err != nil {
		return nil, fmt.Errorf("joining %s on %s: %w", group, name, err)
	}
	s := &socket{Interface: Interface{name, source, in.MTU}, index: in.Index, group: group, conn: conn}
	if err := s.setOptions(); err != nil {
		return nil, errors.Join(fmt.Errorf("setting up %s: %w", name, err), conn.Close())
	}
	return s, nil
}

func privilegeAdvice() string {
	if program, err := os.Executable(); err == nil && runtime.GOOS == "linux" {
		return "run as root, or after `sudo setcap cap_net_bind_service+ep " + program + "`"
	}
	return "run as an administrator"
}

func (s *socket) setOptions() error {
	if s.Address.Is6() {
		p := ipv6.NewPacketConn(s.conn)
		if err := p.SetMulticastHopLimit(1); err != nil || !hasControl {
			return err
		}
		s.sending = (&ipv6.ControlMessage{Src: s.Address.AsSlice(), IfIndex: s.index}).Marshal()
		return p.SetControlMessage(ipv6.FlagInterface|ipv6.FlagDst, true)
	}
	p := ipv4.NewPacketConn(s.conn)
	if err := p.SetMulticastTTL(1); err != nil || !hasControl {
		return err
	}
	s.sending = (&ipv4.ControlMessage{Src: s.Address.AsSlice(), IfIndex: s.index}).Marshal()
	return p.SetControlMessage(ipv4.FlagInterface|ipv4.FlagDst, true)
}

func (s *socket) write(data []byte) error {
	_, _, err := s.conn.WriteMsgUDPAddrPort(data, s.sending, s.group)
	return err
}

// read returns the next datagram for the group on this interface. The socket also
// gets those of other interfaces and groups, and unicast from any distance.
func (s *socket) read(buffer []byte) (int, netip.AddrPort, error) {
	for {
		n, controlled, _, source, err := s.conn.ReadMsgUDPAddrPort(buffer, s.control[:])
		if err != nil || !hasControl || s.wanted(s.control[:controlled]) {
			return n, netip.AddrPortFrom(plain(source.Addr()), source.Port()), err
		}
	}
}

func (s *socket) wanted(control []byte) bool {
	if s.Address.Is6() {
		var m ipv6.ControlMessage
		return m.Parse(control) == nil && m.IfIndex == s.index && addrOf(m.Dst) == s.group.Addr()
	}
	var m ipv4.ControlMessage
	return m.Parse(control) == nil && m.IfIndex == s.index && addrOf(m.Dst) == s.group.Addr()
}
