package dissect_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const (
	macs     = "020000000002 020000000001"
	wifiRest = "0000" + macs + "020000000003 0000" // after the frame control field
	snapIPv4 = "aaaa03000000 0800"
	fcs      = "deadbeef"
)

func TestLinkTypes(t *testing.T) {
	ip := synth.UDP(client, oddPort, synth.Bundle(7, "ipn:1.1", 1, nil))
	want := read(t, rawPackets(ip)).records
	subframe := fmt.Sprintf("%s %04x %s", macs, 8+len(ip), snapIPv4)
	for name, tc := range map[string]struct {
		link            capture.LinkType
		header, trailer string
	}{
		"Ethernet with padding":  {capture.LinkEthernet, macs + "0800", "0000" + fcs},
		"VLAN":                   {capture.LinkEthernet, macs + "8100 0005 0800", ""},
		"QinQ":                   {capture.LinkEthernet, macs + "88a8 0005 8100 0006 0800", ""},
		"802.3 with SNAP":        {capture.LinkEthernet, fmt.Sprintf("%s %04x %s", macs, 8+len(ip), snapIPv4), ""},
		"null, little-endian":    {capture.LinkNull, "02000000", ""},
		"null, big-endian":       {capture.LinkNull, "00000002", ""},
		"loop":                   {capture.LinkLoop, "00000002", ""},
		"IPv4":                   {capture.LinkIPv4, "", ""},
		"PPP":                    {9, "ff03 0021", ""},
		"SLL":                    {capture.LinkSLL, "0000 0001 0006 0200000000010000 0800", ""},
		"SLL with a VLAN":        {capture.LinkSLL, "0000 0001 0006 0200000000010000 8100 0005 0800", ""},
		"SLL2":                   {capture.LinkSLL2, "0800 0000 00000001 0001 00 06 0200000000010000", ""},
		"802.11":                 {capture.LinkIEEE80211, "0800" + wifiRest + snapIPv4, fcs},
		"802.11 QoS with HT":     {capture.LinkIEEE80211, "8880" + wifiRest + "0000 00000000" + snapIPv4, ""},
		"802.11s mesh":           {capture.LinkIEEE80211, "8803" + wifiRest + "020000000004 0001 011f00000001 020000000005" + snapIPv4, ""},
		"802.11 A-MSDU":          {capture.LinkIEEE80211, "8800" + wifiRest + "8000" + macs + "0001 00 00" + subframe, ""},
		"radiotap":               {capture.LinkRadiotap, "00000800 00000000 0800" + wifiRest + snapIPv4, ""},
		"radiotap, padded + FCS": {capture.LinkRadiotap, "00001900 03000080 00000000 00000000 0102030405060708 30 8800" + wifiRest + "0000 0000" + snapIPv4, fcs},
	} {
		t.Run(name, func(t *testing.T) {
			var c synth.Capture
			c.Add(tc.link, slices.Concat(codectest.Bytes(t, tc.header), ip, codectest.Bytes(t, tc.trailer)))
			expect(t, read(t, c.Packets).records, want...)
			for length := range len(c.Packets[0].Data) - len(tc.trailer)/2 {
				if got := read(t, snap(c.Packets, length)).types(); len(got) > 0 && got[0] != "BUNDLE 1 incomplete" {
					t.Errorf("cut at %d, it gives %q", length, got)
				}
			}
		})
	}
}

func TestIPOptionsAndExtensionHeaders(t *testing.T) {
	payload := synth.Bundle(7, "ipn:1.1", 1, nil)
	v4 := slices.Insert(synth.UDP(client, oddPort, payload), 20, 0x94, 0x01, 0, 0) // an option with an impossible length
	v4[0]++
	v4[3] += 4
	v6 := slices.Insert(synth.UDP("[::1]:1", "[::1]:2", payload), 40, codectest.Bytes(t, "3c00 010400000000 1100 010400000000")...)
	v6[5] += 16
	v6[6] = 0
	offloaded := synth.UDP("[::1]:1", "[::1]:2", payload)
	offloaded[5] = 0
	expect(t, read(t, rawPackets(v4, v6, offloaded)).types(), "BUNDLE 1", "BUNDLE 1", "BUNDLE 1")
}

func TestWiFiFragmentsAndRetries(t *testing.T) {
	body := append(codectest.Bytes(t, snapIPv4), synth.UDP(client, oddPort, synth.Bundle(7, "ipn:1.1", 1, make([]byte, 100)))...)
	var c synth.Capture
	add := func(flags, sequence string, part []byte) {
		c.Add(capture.LinkIEEE80211, append(codectest.Bytes(t, "08"+flags+"0000"+macs+"020000000003"+sequence), part...))
	}
	add("04", "1000", body[:60])
	add("04", "1100", body[60:120])
	add("0c", "1100", body[60:120])
	add("00", "1200", body[120:])
	add("08", "2000", body) // a retry whose first try was not captured
	add("08", "2000", body)
	expect(t, read(t, c.Packets).types(), "BUNDLE 1", "BUNDLE 1")
	expect(t, read(t, without(c.Packets, 3)).notices, "802.11 frames of which a fragment is missing: 1")
}

func TestFramesThatCannotBeReadAreCounted(t *testing.T) {
	var c synth.Capture
	c.Add(147, []byte("private"))
	c.Add(147, []byte("private"))
	c.Add(capture.LinkIEEE80211, codectest.Bytes(t, "0840"+wifiRest+"0102002000000000 8a3c5d7e9f102132"))
	c.Add(capture.LinkRadiotap, codectest.Bytes(t, "00000900 02000000 50 0800"+wifiRest+snapIPv4))
	expect(t, read(t, c.Packets).notices,
		"packets of link type 147, which is not read: 2",
		"802.11 frames that are encrypted: 1",
		"802.11 frames left out for a bad checksum: 1")
}
