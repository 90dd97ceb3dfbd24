//go:build !libpcap

package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

func openLive(name string, options LiveOptions) (Live, error) {
	index, err := interfaceIndex(name)
	if err != nil {
		return nil, err
	}
	r := &ring{fd: -1, name: name}
	if err := r.open(index, options); err != nil {
		_ = r.Close() // the first error is the one to report
		if errors.Is(err, os.ErrPermission) {
			return nil, privilegeError(name)
		}
		return nil, fmt.Errorf("cannot capture on %s: %w", name, err)
	}
	return r, nil
}

func privilegeError(name string) error {
	program, err := os.Executable()
	if err != nil {
		program = os.Args[0]
	}
	return fmt.Errorf("cannot capture on %s: %w. Run it with sudo, or grant the right once with: sudo setcap cap_net_raw+ep %s",
		name, os.ErrPermission, program)
}

// interfaceIndex returns the kernel's number for an interface, and 0 for "any".
func interfaceIndex(name string) (int, error) {
	if name == "any" {
		return 0, nil
	}
	all, err := net.Interfaces()
	if err != nil {
		return 0, fmt.Errorf("cannot list the interfaces: %w", err)
	}
	names := []string{"any"}
	for _, iface := range all {
		if iface.Name != name {
			names = append(names, iface.Name)
			continue
		}
		if iface.Flags&net.FlagUp == 0 {
			return 0, fmt.Errorf("interface %s is down; bring it up with: ip link set %s up", name, name)
		}
		return iface.Index, nil
	}
	return 0, fmt.Errorf("there is no interface %q; choose from %s", name, strings.Join(names, ", "))
}

// open sets the socket up as packet(7) describes. Its protocol stays 0 until
// the final bind, so that nothing arrives from other interfaces meanwhile.
func (r *ring) open(index int, options LiveOptions) (err error) {
	if r.linkType, err = nativeLinkType(r.name); err != nil {
		return err
	}
	kind := unix.SOCK_RAW
	if r.linkType == LinkSLL2 {
		kind = unix.SOCK_DGRAM
	}
	if r.fd, err = unix.Socket(unix.AF_PACKET, kind|unix.SOCK_CLOEXEC, 0); err != nil {
		return err
	}
	filter := unix.SockFprog{Len: uint16(len(loopbackOnce)), Filter: &loopbackOnce[0]}
	if err := unix.SetsockoptSockFprog(r.fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &filter); err != nil {
		return fmt.Errorf("attaching the loopback filter: %w", err)
	}
	if err := r.mapRing(options.bufferSize()); err != nil {
		return fmt.Errorf("setting up the packet ring: %w", err)
	}
	if options.Promiscuous && index != 0 {
		request := unix.PacketMreq{Ifindex: int32(index), Type: unix.PACKET_MR_PROMISC}
		if err := unix.SetsockoptPacketMreq(r.fd, unix.SOL_PACKET, unix.PACKET_ADD_MEMBERSHIP, &request); err != nil {
			return fmt.Errorf("entering promiscuous mode: %w", err)
		}
	}
	allProtocols := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	return unix.Bind(r.fd, &unix.SockaddrLinklayer{Protocol: allProtocols, Ifindex: index})
}

// nativeLinkType returns the link type of an interface's frames. Where they
// have none that we read, the kernel strips their header and we write an SLL2 one.
func nativeLinkType(name string) (LinkType, error) {
	if name == "any" {
		return LinkSLL2, nil
	}
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	defer func() { _ = unix.Close(fd) }()
	request, err := unix.NewIfreq(name)
	if err != nil {
		return 0, err
	}
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFHWADDR, request); err != nil {
		return 0, err
	}
	switch request.Uint16() { // the address family of a hardware address is its ARPHRD_ type
	case unix.ARPHRD_ETHER, unix.ARPHRD_LOOPBACK:
		return LinkEthernet, nil
	case unix.ARPHRD_IEEE80211:
		return LinkIEEE80211, nil
	case unix.ARPHRD_IEEE80211_RADIOTAP:
		return LinkRadiotap, nil
	}
	return LinkSLL2, nil
}

// Offsets at which classic BPF finds what the kernel knows of a packet (SKF_AD_*).
const (
	ancillary             = 1<<32 - 0x1000
	ancillaryPacketType   = ancillary + 4
	ancillaryHardwareType = ancillary + 28
)

// loopbackOnce drops the outgoing copy of a loopback packet, which a packet
// socket sees a second time as it comes in. Doing so in the kernel keeps the
// copies out of the ring and out of the count of drops.
var loopbackOnce = []unix.SockFilter{
	{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: ancillaryPacketType},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.PACKET_OUTGOING, Jf: 3},
	{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: ancillaryHardwareType},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.ARPHRD_LOOPBACK, Jf: 1},
	{Code: unix.BPF_RET | unix.BPF_K, K: 0},
	{Code: unix.BPF_RET | unix.BPF_K, K: ringBlockSize},
}
