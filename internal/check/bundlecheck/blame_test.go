package bundlecheck_test

import (
	"net/netip"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/bundlecheck"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const relay = "192.0.2.2:40002"

// hop adds a connection over which a node sends a bundle.
func hop(c *synth.Capture, addr, node string, data []byte) {
	contact := synth.Say(synth.Client, tcpcl.Message{Version: 3, Type: tcpcl.Contact, EID: []byte(node)})
	c.Connect(addr, "192.0.2.9:4556", 1).Play([]synth.Turn{contact, {Data: segment(3, tcpcl.Start|tcpcl.End, data)}})
}

func TestARelayAnswersOnlyForItsOwnFaults(t *testing.T) {
	var c synth.Capture
	hop(&c, client, "dtn://a/", build(7, noPrimaryCRC))
	hop(&c, relay, "dtn://r/", build(7, noPrimaryCRC, fragment, before(192, 0, "")))
	c.UDP("192.0.2.3:4556", server, build(7, noPrimaryCRC, before(192, 0, "")))
	hop(&c, "192.0.2.1:40003", "dtn://a/", build(7, noPrimaryCRC))
	hop(&c, "192.0.2.2:40004", "dtn://r/", build(7, noPrimaryCRC, number("sequence", 0, 2)))
	expect(t, c.Packets,
		client+" bp7-primary-crc-required: sent bundle 820638245000.1",
		relay+" bp7-block-number-zero: passed on bundle 820638245000.1",
		"192.0.2.1:40003 bp7-primary-crc-required: sent",
		"192.0.2.2:40004 bp7-primary-crc-required: passed on bundle 820638245000.2")
}

func passedOn(fault change) func(*synth.Capture, bool) {
	return func(c *synth.Capture, faulty bool) {
		fault := checktest.Either(faulty, fault, nil)
		hop(c, client, "dtn://a/", build(7, fault))
		hop(c, relay, "dtn://r/", build(7, fault))
	}
}

var relayCases = []checktest.Case{
	{Rule: "bp7-crc-checked", Peer: relay, Says: "passed on bundle", Also: []rules.ID{"bp7-block-crc"}, Build: passedOn(number("crc", 1, 7))},
	{Rule: "bp7-malformed-deleted", Peer: relay, Says: "no CRC type 3); expected its deletion", Also: []rules.ID{"bp7-crc-type"}, Build: passedOn(number("crc_type", 1, 3))},
}

func TestARelayNeedNotReadWhatItCarries(t *testing.T) {
	for _, data := range [][]byte{build(7, report, inRecord("reason", "f6")), build(7, cut(1)), build(6, number("primary_length", 0, 3))} {
		var c synth.Capture
		hop(&c, client, "dtn://a/", data)
		hop(&c, relay, "dtn://r/", data)
		expect(t, c.Packets, client)
	}
}

func TestEachRelayAnswersForItsPreviousNodeBlock(t *testing.T) {
	var c synth.Capture
	hop(&c, client, "dtn://q/", build(7, before(6, 2, "00")))
	hop(&c, relay, "dtn://r/", build(7, before(6, 2, "00")))
	expect(t, c.Packets, client+" bp7-previous-node-encoding", relay+" bp7-previous-node-encoding")
}

func TestTheSourceAnswersEvenIfARelayIsSeenFirst(t *testing.T) {
	var c synth.Capture
	hop(&c, relay, "dtn://r/", build(7, noPrimaryCRC))
	hop(&c, client, "dtn://a/", build(7, noPrimaryCRC))
	expect(t, c.Packets, relay, client)
}

func TestOnlyAnotherNodePassesABundleOn(t *testing.T) {
	for _, tc := range [][3]string{
		{"dtn://A", "dtn://a/app", "sent"},
		{"dtn://ab/", "dtn://a/app", "passed on"},
		{"ipn:1.0", "ipn:1.7", "sent"},
		{"ipn:11.0", "ipn:1.7", "passed on"},
		{"ipn:4294967298.0", "ipn:1.2.7", "sent"},
		{"ipn:1.0", "dtn://a/app", "sent"},
		{"", "dtn://a/app", "sent"},
	} {
		var c synth.Capture
		hop(&c, client, tc[0], build(7, noPrimaryCRC, from(tc[1])))
		expect(t, c.Packets, ": "+tc[2]+" bundle")
	}
}

func TestTheOldestFaultsAreForgottenWithAWarning(t *testing.T) {
	var blamed []uint16
	warnings := 0
	o := bundlecheck.New(&judge.Judge{Found: func(f *rules.Finding) { blamed = append(blamed, f.Peer.Port()) }, Warn: func(string) { warnings++ }})
	data := build(7, noPrimaryCRC)
	r := &dissect.Record{Proto: dissect.Bundle, Bundle: &bundle.Bundle{}, Body: wire.Span{Bytes: data}}
	r.Err = r.Bundle.Decode(wire.NewCursor(data))
	send := func(port uint16, sequence uint64) {
		r.Src, r.Bundle.Created.Sequence = netip.AddrPortFrom(netip.IPv6Loopback(), port), sequence
		o.Record(r, nil)
	}
	const many = 1<<16 + 1
	for sequence := range uint64(many) {
		send(1, sequence)
	}
	send(2, many-1<<15)
	send(3, 0)
	if !slices.Equal(blamed[many:], []uint16{3}) || warnings != 1 {
		t.Errorf("the relays %v are blamed, with %d warnings; want only 3, with one", blamed[many:], warnings)
	}
}
