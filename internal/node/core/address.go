package core

import (
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

// A Transport is a way to reach a neighbour.
type Transport string

// The transports.
const (
	TCPCL   Transport = "tcpcl" // version 4, or else 3
	TCPCL3  Transport = "tcpcl3"
	TCPCL4  Transport = "tcpcl4"
	UDP     Transport = "udp"
	PRoPHET Transport = "prophet"
)

// An Address is where a neighbour listens.
type Address struct {
	Transport Transport
	Host      string // a name or an IP address
	Port      uint16
}

// ParseAddress reads the address of a convergence layer, such as "tcpcl3://host:4556"
// or "udp://[::1]". The transport is by default TCPCL, and the port 4556.
func ParseAddress(text string) (Address, error) {
	scheme, rest, found := strings.Cut(text, "://")
	if !found {
		scheme, rest = string(TCPCL), text
	}
	switch t := Transport(strings.ToLower(scheme)); t {
	case TCPCL, TCPCL3, TCPCL4, UDP:
		return parseHostPort(t, rest, tcpcl.Port)
	}
	return Address{}, fmt.Errorf("%q is no address: it begins with tcpcl://, tcpcl3://, tcpcl4:// or udp://, or is HOST:PORT", text)
}

// ParseContact reads the HOST:PORT of a PRoPHET router. There is no default port.
func ParseContact(text string) (Address, error) {
	return parseHostPort(PRoPHET, strings.TrimPrefix(text, string(PRoPHET)+"://"), 0)
}

func parseHostPort(t Transport, text string, port uint16) (Address, error) {
	host, digits, err := net.SplitHostPort(strings.TrimSuffix(text, "/"))
	if err != nil {
		host, digits = strings.TrimSuffix(text, "/"), strconv.Itoa(int(port))
		if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
			host = host[1 : len(host)-1]
		}
	}
	if _, err := netip.ParseAddr(host); err != nil && strings.ContainsAny(host, ":[]") {
		host = ""
	}
	n, err := strconv.ParseUint(digits, 10, 16)
	if err != nil || n == 0 || host == "" || strings.ContainsAny(host, "/ ") {
		return Address{}, fmt.Errorf("%q is not HOST:PORT, with a port from 1 to 65535", text)
	}
	return Address{t, host, uint16(n)}, nil
}

// HostPort returns the address as package net wants it.
func (a Address) HostPort() string { return net.JoinHostPort(a.Host, strconv.Itoa(int(a.Port))) }

func (a Address) String() string { return string(a.Transport) + "://" + a.HostPort() }

// version returns the TCPCL version that the address insists on, or 0.
func (a Address) version() uint8 { return map[Transport]uint8{TCPCL3: 3, TCPCL4: 4}[a.Transport] }
