package multicast

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
)

// An Interface is one that a Conn uses.
type Interface struct {
	Name string
	// Address is the source of what is sent: the first IPv4 address, or the first
	// link-local IPv6 address, or failing that the first of any scope. It has no zone.
	Address netip.Addr
	MTU     int
}

func findInterface(name string) (*net.Interface, error) {
	all, err := net.Interfaces()
	if err != nil {
		return nil, fmt.Errorf("listing the interfaces: %w", err)
	}
	var names []string
	for i, in := range all {
		switch {
		case in.Name != name:
			names = append(names, in.Name)
		case in.Flags&net.FlagUp == 0:
			return nil, fmt.Errorf("the interface %s is down", name)
		case in.Flags&net.FlagMulticast == 0:
			return nil, fmt.Errorf("the interface %s has no multicast", name)
		default:
			return &all[i], nil
		}
	}
	return nil, fmt.Errorf("there is no interface %q; choose from %s", name, strings.Join(names, ", "))
}

func sourceAddress(in *net.Interface, ipv6 bool) (source netip.Addr, _ error) {
	addrs, err := in.Addrs()
	if err != nil {
		return source, fmt.Errorf("listing the addresses of %s: %w", in.Name, err)
	}
	for _, a := range addrs {
		network, ok := a.(*net.IPNet)
		if !ok {
			continue
		}
		switch addr := addrOf(network.IP); {
		case addr.Is6() != ipv6:
		case !ipv6 || addr.IsLinkLocalUnicast():
			return addr, nil
		case !source.IsValid():
			source = addr
		}
	}
	if !source.IsValid() {
		return source, fmt.Errorf("the interface %s has no IPv%s address", in.Name, version(ipv6))
	}
	return source, nil
}

func version(ipv6 bool) string {
	if ipv6 {
		return "6"
	}
	return "4"
}

func addrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return plain(addr)
}

func plain(a netip.Addr) netip.Addr { return a.Unmap().WithZone("") }
