package tbrpfcheck_test

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const (
	a, b, group = "192.0.2.1:712", "192.0.2.2:712", "224.0.0.2:712"
	a6, group6  = "[fe80::1]:712", "[ff02::2]:712"
)

var (
	addrA, addrB = netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	idA          = netip.MustParseAddr("10.0.0.1")
)

func unhex(text string) []byte {
	data, err := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	if err != nil {
		panic(err)
	}
	return data
}

// inBytes is a case of one packet from a.
func inBytes(rule rules.ID, says, wrong, right string) checktest.Case {
	return between(a, group, rule, says, wrong, right)
}

func between(from, to string, rule rules.ID, says, wrong, right string) checktest.Case {
	return checktest.Case{Rule: rule, Name: says, Peer: from, Says: says, Build: func(c *synth.Capture, faulty bool) {
		c.UDP(from, to, unhex(checktest.Either(faulty, wrong, right)))
	}}
}

// encode returns an aligned packet, with a router ID if that is valid.
func encode(id netip.Addr, messages ...tbrpf.Message) []byte {
	p := tbrpf.Packet{Header: tbrpf.Header{Version: tbrpf.Version, Flags: tbrpf.HasLength, RouterID: id}, Messages: messages}
	if id.IsValid() {
		p.Flags |= tbrpf.HasRouterID
	}
	return p.Append(nil)
}

// plain returns a packet whose router ID is its source address.
func plain(messages ...tbrpf.Message) []byte { return encode(netip.Addr{}, messages...) }

func part(list tbrpf.Type, hseq int, neighbours ...netip.Addr) tbrpf.Message {
	return tbrpf.Message{Type: list, HSEQ: uint8(hseq), Priority: 7, Addresses: neighbours}
}

func request(hseq int, neighbours ...netip.Addr) tbrpf.Message {
	return part(tbrpf.NeighborRequest, hseq, neighbours...)
}

// many returns n addresses of a network.
func many(network byte, n int) (list []netip.Addr) {
	for i := range n {
		list = append(list, netip.AddrFrom4([4]byte{10, network, byte(i >> 8), byte(i)}))
	}
	return list
}

// rounds calls send once for each of n intervals of about a second.
func rounds(c *synth.Capture, n int, send func(i int)) {
	for i := range n {
		send(i)
		c.Wait(time.Second - time.Duration(i*37%100)*time.Millisecond)
	}
}
