package dissect_test

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// fragments cuts an IPv4 or IPv6 packet at every 400 bytes of its payload.
func fragments(packet []byte, id uint16) (list [][]byte) {
	be, headerSize := binary.BigEndian, 20
	if packet[0]>>4 == 6 {
		headerSize = 40
	}
	for offset, payload := 0, packet[headerSize:]; offset < len(payload); offset += 400 {
		part, more := payload[offset:min(offset+400, len(payload))], uint16(0)
		if offset+400 < len(payload) {
			more = 1
		}
		header := slices.Clone(packet[:headerSize])
		if headerSize == 20 {
			be.PutUint16(header[2:], uint16(20+len(part)))
			be.PutUint16(header[4:], id)
			be.PutUint16(header[6:], more<<13|uint16(offset/8))
		} else {
			be.PutUint16(header[4:], uint16(8+len(part)))
			header = be.AppendUint32(be.AppendUint16(append(header, header[6], 0), uint16(offset)|more), uint32(id))
			header[6] = 44
		}
		list = append(list, append(header, part...))
	}
	return list
}

func rawPackets(frames ...[]byte) []capture.Packet {
	var c synth.Capture
	for _, frame := range frames {
		c.Add(capture.LinkRaw, frame)
	}
	return c.Packets
}

func TestIPFragments(t *testing.T) {
	for _, addrs := range [][2]string{{client, oddPort}, {"[2001:db8::1]:1", "[2001:db8::2]:2"}} {
		datagram := func(sequence uint64) []byte {
			return synth.UDP(addrs[0], addrs[1], synth.Bundle(6, "ipn:1.1", sequence, make([]byte, 1000)))
		}
		a, b, sameID := fragments(datagram(1), 7), fragments(datagram(2), 8), fragments(datagram(2), 7)
		whole := read(t, rawPackets(datagram(1), datagram(2))).records
		for name, frames := range map[string][][]byte{
			"in order":                 slices.Concat(a, b),
			"reversed and mixed":       {a[2], b[2], a[1], b[1], a[0], b[0]},
			"each twice":               {a[0], a[0], a[1], a[1], a[2], a[2], b[2], b[2], b[1], b[1], b[0], b[0]},
			"with the same ID":         slices.Concat(a, sameID),
			"with a straggling copy":   {a[0], a[1], a[2], a[0], b[0], b[1], b[2]},
			"a copy, then the same ID": slices.Concat(a, a[1:2], sameID),
		} {
			t.Run(name, func(t *testing.T) {
				got := read(t, rawPackets(frames...))
				expect(t, got.records, whole...)
				expect(t, got.notices)
			})
		}

		for lost, want := range [][]string{{"BUNDLE 2"}, {"BUNDLE 2", "BUNDLE 1 incomplete"}, {"BUNDLE 2", "BUNDLE 1 incomplete"}} {
			got := read(t, without(rawPackets(slices.Concat(a, b)...), lost))
			expect(t, got.bundles(), want...)
			got.expectNotice(t, "fragment is missing")
		}
		expect(t, read(t, rawPackets(a[0], a[1], sameID[0], sameID[1], sameID[2])).bundles(), "BUNDLE 1 incomplete", "BUNDLE 2")

		// A receiver would join these two as well, but what is left over shows it.
		read(t, rawPackets(a[1], a[2], sameID[0], fragments(synth.UDP(addrs[0], addrs[1], randomBytes(seeded(1), 1100)), 7)[1])).
			expectNotice(t, "IP datagrams whose first fragment is missing: 1")

		reused := rawPackets(a[0], a[1], a[2], sameID[2], sameID[1], sameID[0])
		for i := 3; i < len(reused); i++ {
			reused[i].Time = reused[i].Time.Add(time.Hour)
		}
		expect(t, read(t, reused).records, whole...)

		late := rawPackets(a[0], a[1], datagram(2))
		late[2].Time = late[2].Time.Add(time.Minute)
		expect(t, read(t, late).bundles(), "BUNDLE 1 incomplete", "BUNDLE 2")
	}
}

func TestKeepaliveAndJunkOnABundleFlow(t *testing.T) {
	var c synth.Capture
	for _, payload := range [][]byte{make([]byte, 4), synth.Bundle(7, "ipn:1.1", 1, nil), make([]byte, 4), []byte("junk")} {
		c.UDP(client, oddPort, payload)
	}
	got := read(t, c.Packets)
	expect(t, got.types(), "BUNDLE 1", "KEEPALIVE")
	got.expectNotice(t, "frame 4, 192.0.2.1:40001 > 192.0.2.2:7777: a datagram of 4 bytes is not bundle")
}

func TestTBRPF(t *testing.T) {
	for _, tc := range []struct {
		to, packet string
		want       []string
	}{
		{oddPort, "4000 02017000 00 03017001c0000202", []string{"NEIGHBOR_REQUEST", "NEIGHBOR_REPLY"}},
		{oddPort, "4000 02017002 c0000202", nil},
		{"224.0.0.2:7777", "4000 02017002 c0000202", []string{"NEIGHBOR_REQUEST malformed: neighbor at offset 10: cut short after 0 of 4 bytes"}},
		{"192.0.2.2:712", "4100 02017001 c0000202", []string{"NEIGHBOR_REQUEST"}},
		{"192.0.2.2:712", "40 02017000", []string{"NEIGHBOR_REQUEST"}},
		{"192.0.2.2:712", "4000 02017000 0f1234", []string{"NEIGHBOR_REQUEST", "UNKNOWN"}},
		{"224.0.0.2:712", "3000 02017000", []string{"HEADER malformed: version at offset 0: is 3, not 4", "NEIGHBOR_REQUEST"}},
		{"224.0.0.2:712", "4000 0100", []string{"HEADER malformed: body at offset 2: has no message"}},
		{"224.0.0.2:712", "4000 0f", []string{"UNKNOWN"}},
		{"224.0.0.2:1985", "4000 0f", nil},
		{"192.0.2.2:712", "4000 0f", nil},
		{"192.0.2.2:712", "4800 0009 02017000", []string{"HEADER malformed: length at offset 2: is 9 in a datagram of 8 bytes", "NEIGHBOR_REQUEST"}},
	} {
		t.Run(tc.packet, func(t *testing.T) {
			expect(t, read(t, rawPackets(synth.UDP(client, tc.to, codectest.Bytes(t, tc.packet)))).types(), tc.want...)
		})
	}
}

func TestASnappedTBRPFPacketIsNotMalformed(t *testing.T) {
	data := codectest.Bytes(t, "4800 0014 02017000 03017002 c0000202 c0000203")
	for _, to := range []string{"224.0.0.2:712", oddPort} {
		expect(t, read(t, snap(rawPackets(synth.UDP(client, to, data)), 46)).types(), "NEIGHBOR_REQUEST", "NEIGHBOR_REPLY incomplete")
	}
}
