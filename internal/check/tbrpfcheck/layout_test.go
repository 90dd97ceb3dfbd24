package tbrpfcheck_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/check/tbrpfcheck"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func TestRules(t *testing.T) {
	checktest.Run(t, slices.Concat(packetCases, helloCases, routingCases, deliveryCases, sequenceCases, neighbourCases))
}

// padded is a header with the padding that aligns the body.
const padded = "4000 0100 "

var packetCases = []checktest.Case{
	inBytes("tbrpf-version", "version 3", "3000 02017000", "4000 02017000"),
	inBytes("tbrpf-version", "version 5", "5f12 3456", "40 02017000"),
	inBytes("tbrpf-reserved-flags", "flags 0x01", "4100 02017000", "4000 02017000"),
	inBytes("tbrpf-reserved-flags", "flags 0x02", "4e00 000c 0a000001 02017000", "4c00 000c 0a000001 02017000"),
	inBytes("tbrpf-reserved-octet", "0x80", "4080 02017000", "40 02017000"),
	inBytes("tbrpf-reserved-octet", "0x02", "4802 0008 02017000", "4800 0008 02017000"),
	inBytes("tbrpf-header-complete", "field router_id", "4400 0a00", "4400 0a000001 02017000"),
	inBytes("tbrpf-header-complete", "after 0 octets", "", "40 02017000"),
	inBytes("tbrpf-extension-order", "length of 12", "4c00 0a000001 000c 02017000", "4c00 000c 0a000001 02017000"),
	inBytes("tbrpf-length-value", "length of 4 in the header; expected 8", "4800 0004 02017000", "4800 0008 02017000"),
	inBytes("tbrpf-length-value", "length of 2048", "4800 0800 02017000", "4800 0008 02017000"),
	inBytes("tbrpf-length-value", "length of 6", "4800 0006 02017000", "4800 0009 02017000 00"),
	between(a6, group6, "tbrpf-router-id-included", "over IPv6", "4000 02017000", "4400 0a000001 02017000"),
	inBytes("tbrpf-packet-has-message", "1 octet ", "40", "40 02017000"),
	inBytes("tbrpf-packet-has-message", "4 octets", padded, padded+"02017000"),
	inBytes("tbrpf-padding-format", "options 0x1 in the PAD1", "4000 02017000 10", "4000 02017000 00"),
	inBytes("tbrpf-padding-format", "put 0xff", "4800 000c 010200ff 02017000", "4800 000c 01020000 02017000"),
	inBytes("tbrpf-padding-format", "length of 254", "4000 02017000 01fe"+strings.Repeat("00", 254), "4000 02017000 01fd"+strings.Repeat("00", 253)),
	inBytes("tbrpf-padding-format", "inside the PADN", "4000 02017000 010200", "4000 02017000 010100"),
	inBytes("tbrpf-padn-for-runs", "from offset 2", "4000 0000 02017001 c0000202", "40 00 0100 02017001 c0000202"),
	inBytes("tbrpf-align-words", "2 octets of padding", "4000 02017001 c0000202", padded+"02017001 c0000202"),
	inBytes("tbrpf-align-words", "HOST_ASSOCIATION at offset 17",
		padded+"85010000 c0000201 c0000202 01 09000000 c0000201", padded+"85010000 c0000201 c0000202 01 010100 09000000 c0000201"),
	inBytes("tbrpf-message-type", "type 11 at offset 6", "4000 02017000 0b000000", "4000 02017000 0100 0a000000 c0000201"),
	inBytes("tbrpf-message-complete", "at neighbor 2; expected all 2", "4000 02017002 c0000202", padded+"02017002 c0000202 c0000203"),
	inBytes("tbrpf-message-complete", "field priority_count", "4000 020170", "4000 02017000"),
	inBytes("tbrpf-message-complete", "at head 1", padded+"05010000 c0000201 c000", padded+"05010000 c0000201 c0000202"),
	inBytes("tbrpf-message-complete", "at metric 1", padded+"85010000 c0000201 c0000202", padded+"85010000 c0000201 c0000202 ff"),
	inBytes("tbrpf-message-complete", "at address 1", padded+"09000001 c0000201", padded+"09000000 c0000201"),
	inBytes("tbrpf-message-complete", "at prefix 2", padded+"0a000002 c0000201 00 09 0a", padded+"0a000002 c0000201 00 08 0a"),
	between(a6, group6, "tbrpf-message-complete", "at neighbor 1", "4400 0a000001 0100 02017001 0a000002",
		"4400 0a000001 0100 02017001 fe800000000000000000000000000002"),
}

var helloCases = []checktest.Case{
	inBytes("tbrpf-hello-options", "0x8 in a NEIGHBOR_REQUEST", padded+"82017000", padded+"0201f000"),
	inBytes("tbrpf-hello-has-request", "with a NEIGHBOR_REPLY", padded+"03017001 c0000202", padded+"02017000 03017001 c0000202"),
	inBytes("tbrpf-hello-has-request", "with a NEIGHBOR_LOST", padded+"04017001 c0000202 02017000", padded+"02017000 04017001 c0000202"),
	inBytes("tbrpf-hello-order", "NEIGHBOR_REPLY after a NEIGHBOR_LOST",
		padded+"02017000 04017001 c0000202 03017001 c0000203", padded+"02017000 03017001 c0000203 01020000 04017001 c0000202"),
	inBytes("tbrpf-hello-order", "REQUEST after a NEIGHBOR_REQUEST", padded+"02017000 02017001 c0000202", padded+"02017001 c0000202"),
	inBytes("tbrpf-hello-omits-empty", "NEIGHBOR_LOST that lists nobody", padded+"02017000 04017000", padded+"02017000"),
	inBytes("tbrpf-hello-parts-agree", "sequence number 2", padded+"02017000 03027001 c0000202", padded+"02017000 03017001 c0000202"),
	inBytes("tbrpf-hello-parts-agree", "relay priority 0", padded+"02017000 03010001 c0000202", padded+"02010000 03010001 c0000202"),
	inBytes("tbrpf-hello-spacing", "HELLOs 1 and 2 in one packet", padded+"02017000 02027000", padded+"02017000"),
	inBytes("tbrpf-hello-one-status", "again in its NEIGHBOR_LOST", padded+"02017001 c0000202 04017001 c0000202", padded+"02017001 c0000202 04017001 c0000203"),
	inBytes("tbrpf-hello-lists-others", "its own address", padded+"02017001 c0000201", "4400 0a000001 0100 02017001 c0000202"),
	inBytes("tbrpf-hello-lists-others", "listed 224.0.0.2", padded+"02017001 e0000002", padded+"02017001 df000002"),
}

var routingCases = []checktest.Case{
	inBytes("tbrpf-topology-zero-bits", "last option bit", padded+"55010000 c0000201 c0000202", padded+"45010000 c0000201 c0000202"),
	inBytes("tbrpf-topology-zero-bits", "0x01 in the second octet", padded+"2501"+longUpdate(256), padded+"2500"+longUpdate(256)),
	inBytes("tbrpf-topology-format", "n is 255", padded+"2600"+longUpdate(255), padded+"2600"+longUpdate(256)),
	inBytes("tbrpf-topology-counts", "NRL 2 and NRNL 1", padded+"45020201 c0000201 c0000202 c0000203", padded+"45020101 c0000201 c0000202 c0000203"),
	inBytes("tbrpf-topology-links", "to itself", padded+"46010000 c0000201 c0000201", padded+"46010000 c0000201 c0000202"),
	inBytes("tbrpf-topology-links", "twice", padded+"47020000 c0000201 c0000202 c0000202", padded+"47020000 c0000201 c0000202 c0000203"),
	inBytes("tbrpf-deletion-bit", "TOPOLOGY_DELETE for 192.0.2.1",
		padded+"46010000 c0000201 c0000202 07010000 c0000201 c0000203", padded+"06010000 c0000201 c0000202 07010000 c0000201 c0000203"),
	inBytes("tbrpf-metric-range", "to 192.0.2.3 a metric of 0",
		padded+"c5020000 c0000201 c0000202 c0000203 0100", padded+"c5020000 c0000204 c0000202 c0000203 0100"),
	inBytes("tbrpf-redundant-links-explicit", "back to itself", padded+"46010000 c0000202 c0000201", padded+"06010000 c0000202 c0000201"),
	inBytes("tbrpf-redundant-links-explicit", "from both 192.0.2.1 and 192.0.2.2",
		padded+"45020101 c0000201 c0000203 c0000202 45010100 c0000202 c0000203", padded+"05020101 c0000201 c0000203 c0000202 05010100 c0000202 c0000203"),
	inBytes("tbrpf-head-classes", "192.0.2.2 as a leaf",
		padded+"45010100 c0000201 c0000202 45010100 c0000202 c0000203", padded+"45010100 c0000201 c0000202 45000000 c0000202"),
	inBytes("tbrpf-head-classes", "192.0.2.2 as not reported",
		padded+"45010100 c0000202 c0000203 45010000 c0000201 c0000202", padded+"45010100 c0000202 c0000203 45010001 c0000201 c0000202"),
	inBytes("tbrpf-association-zero-bits", "0x1 after", padded+"59000001 c0000201 0a000009", padded+"49ff0001 c0000201 0a000009"),
	inBytes("tbrpf-association-subtype", "subtype 3", padded+"c8000001 c0000201 0a000009", padded+"88000001 c0000201 0a000009"),
	inBytes("tbrpf-prefix-length", "33 bits; expected at most 32", padded+"0a000001 c0000201 21 0a00000100", padded+"0a000001 c0000201 20 0a000001"),
	between(a6, group6, "tbrpf-prefix-length", "at most 128", "4400 0a000001 0100 0a000001 0a000001 81", "4400 0a000001 0100 0a000001 0a000001 21 20010db880"),
	inBytes("tbrpf-router-id-not-interface", "router ID 10.0.0.1",
		"4400 0a000001 0100 08000002 0a000001 c0000201 0a000001", "4400 0a000001 0100 08000001 0a000001 c0000201"),
	inBytes("tbrpf-non-relay-no-topology", "TOPOLOGY_FULL", padded+"45010000 c0000201 c0000202 02010000", padded+"45010000 c0000201 c0000202 02011000"),
	inBytes("tbrpf-non-relay-own-associations", "HOST_ASSOCIATION of 192.0.2.2",
		padded+"02010000 09000001 c0000202 0a000009", padded+"02010000 09000001 c0000201 0a000009"),
}

// longUpdate returns an update in the long format, from its third octet on.
func longUpdate(n int) string {
	text := fmt.Sprintf("%04x 0000 0000 c0000201", n)
	for _, head := range many(1, n) {
		text += fmt.Sprintf("%x", head.AsSlice())
	}
	return text
}

var deliveryCases = []checktest.Case{{
	Rule: "tbrpf-all-routers-group", Peer: a, Says: "to 192.0.2.255",
	Build: func(c *synth.Capture, faulty bool) {
		c.UDP(a, checktest.Either(faulty, "192.0.2.255:712", "192.0.2.255:7120"), plain(request(1)))
	},
}, {
	Rule: "tbrpf-no-forwarding", Peer: b, Says: "from 192.0.2.1 to 224.0.0.2, with its TTL lowered from 64 to 63",
	Build: func(c *synth.Capture, faulty bool) {
		overEthernet(c, 2, 64, synth.UDP(b, group, plain(request(9))))
		overEthernet(c, 1, 64, synth.UDP(a, group, plain(request(1))))
		// The twin is a bridge.
		overEthernet(c, 2, checktest.Either[byte](faulty, 63, 64), synth.UDP(a, group, plain(request(1))))
	},
}, {
	Rule: "tbrpf-avoid-fragmentation", Peer: a, Says: "up to 792 octets",
	Build: func(c *synth.Capture, faulty bool) {
		hosts := func(network byte, n int) tbrpf.Message {
			return tbrpf.Message{Type: tbrpf.HostAssociation, Options: 4, RouterID: addrA, Addresses: many(network, n)}
		}
		n := checktest.Either(faulty, 150, 250)
		whole := synth.UDP(a, group, plain(request(1), hosts(1, n), hosts(2, 300-n)))
		for offset, rest := 0, whole[20:]; len(rest) > 0; offset += 800 {
			size := min(len(rest), 800)
			fragment := slices.Concat(whole[:20], rest[:size])
			rest = rest[size:]
			binary.BigEndian.PutUint16(fragment[2:], uint16(len(fragment)))
			binary.BigEndian.PutUint16(fragment[6:], uint16(min(len(rest), 1)<<13|offset/8))
			c.Add(capture.LinkRaw, fragment)
		}
	},
}}

func overEthernet(c *synth.Capture, station, ttl byte, packet []byte) {
	packet[8] = ttl
	c.Add(capture.LinkEthernet, slices.Concat(unhex("01005e000002 0200000000"), []byte{station, 0x08, 0x00}, packet))
}

func TestForwardingShowsOnEachLinkWithMACAddresses(t *testing.T) {
	for link, header := range map[capture.LinkType]string{
		capture.LinkSLL:       "0002 0001 0006 0200000000%02x 0000 0800",
		capture.LinkSLL2:      "0800 0000 00000001 0001 02 06 0200000000%02x 0000",
		capture.LinkIEEE80211: "0800 0000 01005e000002 0200000000%02x 020000000099 0000 aaaa03000000 0800",
	} {
		var c synth.Capture
		for _, p := range []struct {
			from         string
			station, ttl byte
		}{{b, 2, 64}, {a, 1, 64}, {a, 2, 63}} {
			packet := synth.UDP(p.from, group, plain(request(1)))
			packet[8] = p.ttl
			c.Add(link, append(unhex(fmt.Sprintf(header, p.station)), packet...))
		}
		if found := checktest.Findings(c.Packets); len(found) != 1 || found[0].Peer.String() != b {
			t.Errorf("link type %d raises:%s", link, checktest.Describe(found))
		}
	}
}

func TestForwardingByAnUnknownStationBlamesNobody(t *testing.T) {
	var c synth.Capture
	overEthernet(&c, 3, 63, synth.UDP(b, group, plain(request(9)))) // whose original was out of range
	overEthernet(&c, 1, 64, synth.UDP(a, group, plain(request(1))))
	overEthernet(&c, 3, 63, synth.UDP(a, group, plain(request(1))))
	checktest.Silent(t, c.Packets)
}

// Whatever a changed or missing octet does to a packet, an error of the decoder
// is never left without a MUST, and bytes without addresses are judged too.
func TestEveryDecodingErrorHasARule(t *testing.T) {
	valid := unhex("4c00 003e 0a000001 02017001 c0000202 01020000 c5010100 0a000001 0a000002 07 010100" +
		"08000001 0a000001 c0000201 0a000002 0a000001 00 200a000009")
	judged := func(data []byte, format dissect.Format) (malformed, broke bool) {
		o := tbrpfcheck.New(&judge.Judge{Found: func(f *rules.Finding) { broke = broke || f.Rule.Level == rules.Must }})
		if err := dissect.Decode(data, format, dissect.Options{}, func(r *dissect.Record) {
			malformed = malformed || r.Err != nil || r.Type() == "UNKNOWN"
			o.Record(r, nil)
		}); err != nil {
			t.Fatal(err)
		}
		return malformed, broke
	}
	if _, broke := judged(valid, dissect.FormatTBRPF); broke {
		t.Fatal("the packet is not valid to begin with")
	}
	for _, whole := range [][]byte{valid, slices.Concat([]byte{0x40}, valid[8:])} {
		for i := range whole {
			for value := range 257 {
				data := slices.Clone(whole)
				if data[i] = byte(value); value == 256 {
					data = data[:i]
				}
				for _, format := range []dissect.Format{dissect.FormatTBRPF, dissect.FormatTBRPFv6}[:1+value%2] {
					if malformed, broke := judged(data, format); malformed && !broke {
						t.Fatalf("%x is malformed as %s, and breaks no rule", data, format)
					}
				}
			}
		}
	}
}
