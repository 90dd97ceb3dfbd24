package tbrpf_test

import (
	"fmt"
	"net/netip"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

func decoder(p *tbrpf.Packet, family tbrpf.Family) codectest.Decode {
	return func(c *wire.Cursor) (codectest.Encode, error) {
		return func(edits ...wire.Edit) []byte { return p.Append(nil, edits...) }, p.Decode(c, family)
	}
}

const plainHeader = `
	40 version_flags
	.  version = 4
	.  flags = 0
	00 reserved
	--`

var packets = map[string]struct {
	family    tbrpf.Family
	annotated string
	want      string // the last message: its type, router, addresses and prefixes
}{
	"§6.1 header options and §6.2.1 padding": {tbrpf.IPv4, `
		4c       version_flags
		.        version = 4
		.        flags = 12 (router_id, length)
		00       reserved
		0010     length = 16
		0a000001 router_id (10.0.0.1)
		00       options_type
		.        options = 0
		.        type = 0 (PAD1)
		01       options_type
		.        options = 0
		.        type = 1 (PADN)
		01       padding_length = 1
		00       padding
		04       options_type
		.        options = 0
		.        type = 4 (NEIGHBOR_LOST)
		ff       hseq = 255
		f000     priority_count
		.        priority = 15
		.        count = 0`,
		"NEIGHBOR_LOST invalid IP [] []"},
	"§7.1 HELLO": {tbrpf.IPv4, plainHeader + `
		02       options_type
		.        options = 0
		.        type = 2 (NEIGHBOR_REQUEST)
		09       hseq = 9
		7000     priority_count
		.        priority = 7
		.        count = 0
		--
		03       options_type
		.        options = 0
		.        type = 3 (NEIGHBOR_REPLY)
		09       hseq = 9
		7002     priority_count
		.        priority = 7
		.        count = 2
		c0000202 neighbor (192.0.2.2)
		c0000203 neighbor (192.0.2.3)`,
		"NEIGHBOR_REPLY invalid IP [192.0.2.2 192.0.2.3] []"},
	"§8.2 update with metrics": {tbrpf.IPv4, plainHeader + `
		c5       options_type
		.        options = 12 (implicit_deletion, metrics)
		.        type = 5 (TOPOLOGY_FULL)
		02       count = 2
		01       nrl = 1
		00       nrnl = 0
		0a000001 tail (10.0.0.1)
		0a000002 head (10.0.0.2)
		0a000003 head (10.0.0.3)
		01       metric = 1
		fe       metric = 254`,
		"TOPOLOGY_FULL 10.0.0.1 [10.0.0.2 10.0.0.3] []"},
	"§8.2 long format, whose router IDs stay short over IPv6": {tbrpf.IPv6, plainHeader + `
		26       options_type
		.        options = 2 (long_format)
		.        type = 6 (TOPOLOGY_ADD)
		00       reserved
		0001     count = 1
		0000     nrl = 0
		0001     nrnl = 1
		0a000001 tail
		0a000002 head
		--
		07       options_type
		.        options = 0
		.        type = 7 (TOPOLOGY_DELETE)
		01       count = 1
		00       nrl
		00       nrnl
		0a000001 tail
		0a000004 head`,
		"TOPOLOGY_DELETE 10.0.0.1 [10.0.0.4] []"},
	"§8.3 interfaces and hosts": {tbrpf.IPv6, plainHeader + `
		08       options_type
		.        options = 0 (FULL)
		.        type = 8 (INTERFACE_ASSOCIATION)
		00       reserved
		0000     count = 0
		0a000001 origin
		--
		89       options_type
		.        options = 8 (DELETE)
		.        type = 9 (HOST_ASSOCIATION)
		00       reserved
		0001     count = 1
		0a000001 origin (10.0.0.1)
		20010db8000000000000000000000001 address (2001:db8::1)`,
		"HOST_ASSOCIATION 10.0.0.1 [2001:db8::1] []"},
	"§8.3 prefixes": {tbrpf.IPv4, plainHeader + `
		4a       options_type
		.        options = 4 (ADD)
		.        type = 10 (PREFIX_ASSOCIATION)
		00       reserved
		0002     count = 2
		0a000001 origin
		00       prefix_length = 0
		""       prefix (0.0.0.0/0)
		0f       prefix_length = 15
		c612     prefix (198.18.0.0/15)`,
		"PREFIX_ASSOCIATION 10.0.0.1 [] [0.0.0.0/0 198.18.0.0/15]"},
	"an unknown type takes the rest": {tbrpf.IPv4, `
		48   version_flags
		.    version
		.    flags (length)
		00   reserved
		0007 length = 7
		0b   options_type
		.    options
		.    type = 11 (UNKNOWN)
		0209 data`,
		"UNKNOWN invalid IP [] []"},
}

func TestPackets(t *testing.T) {
	for name, tc := range packets {
		t.Run(name, func(t *testing.T) {
			var p tbrpf.Packet
			codectest.Check(t, tc.annotated, decoder(&p, tc.family))
			m := p.Messages[len(p.Messages)-1]
			if got := fmt.Sprint(m.Type, m.RouterID, m.Addresses, m.Prefixes); got != tc.want {
				t.Errorf("the last message is %s, want %s", got, tc.want)
			}
		})
	}
}

func TestSizeOfTheHeader(t *testing.T) {
	for message, oneOctet := range map[string]bool{
		"40 00 02097000": false,
		"40 02097000":    true,
		"40 01 02097000": false, // padding would be zeros
		"40 80 02097000": false, // and would have no options
		"40 0f 02097000": false, // only skipping the reserved octet leaves a sound body
	} {
		var p tbrpf.Packet
		err := p.Decode(wire.NewCursor(codectest.Bytes(t, message)), tbrpf.IPv4)
		if err != nil || p.OneOctet != oneOctet || len(p.Messages) != 1 || p.Messages[0].HSEQ != 9 {
			t.Errorf("%s gives %+v, %v", message, p, err)
		}
	}
}

func TestMalformed(t *testing.T) {
	for message, want := range map[string]string{
		"48 00 0002":                      "length at offset 2: is 2, less than the 4 bytes of the header",
		"48 00 0008 02 09 7001 c0000202":  "neighbor at offset 8: the length that encloses it leaves 0 of the 4 bytes it needs",
		"40 00 0a 00 0001 0a000001 21 00": "prefix_length at offset 10: is 33, and an address has 32 bits",
	} {
		codectest.CheckError(t, message, want, decoder(new(tbrpf.Packet), tbrpf.IPv4))
	}
}

func TestManyHeadsTakeTheLongFormat(t *testing.T) {
	m := tbrpf.Message{Type: tbrpf.TopologyAdd, Addresses: make([]netip.Addr, 256)}
	p := tbrpf.Packet{Header: tbrpf.Header{Version: tbrpf.Version}, Messages: []tbrpf.Message{m}}
	if got, want := fmt.Sprintf("%x", p.Append(nil)[:10]), "40002600010000000000"; got != want {
		t.Errorf("it starts %s, want %s", got, want)
	}
}
