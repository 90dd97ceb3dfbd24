package dissect_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/internal/codectest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// A trial is a session, with the packets that each of its bundles takes.
type trial struct {
	packets []capture.Packet
	spans   [][2]int
	whole   []string
}

func newTrial(t *testing.T, version uint8, to string, segmentSize int, payload func(size int) []byte) (tr trial) {
	t.Helper()
	var c synth.Capture
	conn := c.Connect(client, to, 1000)
	conn.MSS = 700
	conn.Play(synth.Greeting(version))
	for i, size := range []int{2500, 40, 4000, 900, 1500} {
		start := len(c.Packets)
		conn.Play(transfer(version, uint64(i+1), payload(size), segmentSize))
		tr.spans = append(tr.spans, [2]int{start, len(c.Packets) - 1})
	}
	conn.Close()
	tr.packets, tr.whole = c.Packets, read(t, c.Packets).records
	return tr
}

// judge checks a capture that lacks the packets from first to last: nothing is
// made up, no peer is blamed, and every bundle that is all there is found.
func (tr trial) judge(t *testing.T, first, last int) {
	t.Helper()
	got := read(t, slices.Delete(slices.Clone(tr.packets), first, last+1))
	for _, r := range got.records {
		if !strings.HasSuffix(r, " incomplete") && !slices.Contains(tr.whole, r) {
			t.Errorf("without packets %d to %d: %q was never sent", first, last, r)
		}
	}
	for i, span := range tr.spans {
		if name := fmt.Sprint("BUNDLE ", i+1); (last < span[0] || first >= span[1]) && !slices.Contains(got.bundles(), name) {
			t.Errorf("without packets %d to %d: %s is not among %q", first, last, name, got.bundles())
		}
	}
	if !slices.Equal(got.records, tr.whole) && len(got.notices) == 0 && len(got.records) > 0 && first > 0 {
		t.Errorf("without packets %d to %d: no notice tells of the loss", first, last)
	}
}

// payloads include those that read as runs of TCPCL messages.
var payloads = map[string]func(size int) []byte{
	"random":      func(size int) []byte { return randomBytes(seeded(size), size) },
	"zeros":       func(size int) []byte { return make([]byte, size) },
	"spaces":      func(size int) []byte { return bytes.Repeat([]byte(" "), size) },
	"keep-alives": func(size int) []byte { return bytes.Repeat([]byte{0x40, 0x40, 0x04, 0x04}, size/4) },
	"segments":    func(size int) []byte { return bytes.Repeat([]byte{0x10}, size) },
	"text":        func(size int) []byte { return bytes.Repeat([]byte("0123 Some text, @ 30 `C. "), size/25) },
	"small integers": func(size int) (data []byte) {
		for rng := seeded(size); len(data) < size; {
			data = binary.LittleEndian.AppendUint64(data, rng.Uint64N(1<<rng.IntN(8)))
		}
		return data
	},
	"digits": func(size int) []byte { return bytes.Repeat([]byte("1"), size) },
	"counting": func(size int) []byte {
		data := make([]byte, size)
		for i := range data {
			data[i] = byte(i)
		}
		return data
	},
}

func TestEveryLostPacketAndEveryLateStart(t *testing.T) {
	bothVersions(t, func(t *testing.T, version uint8) {
		for name, payload := range payloads {
			for _, to := range []string{server, oddPort} {
				t.Run(name+" to "+to, func(t *testing.T) {
					for _, segmentSize := range []int{1000, 5000} {
						tr := newTrial(t, version, to, segmentSize, payload)
						for i := range tr.packets {
							tr.judge(t, i, i)
							tr.judge(t, 0, i)
						}
					}
				})
			}
		}
	})
}

func TestALateStartAmongTinySegments(t *testing.T) {
	bothVersions(t, func(t *testing.T, version uint8) {
		tr := newTrial(t, version, oddPort, 40, payloads["random"])
		tr.judge(t, 0, tr.spans[2][0]+20)
	})
}

func TestLossAmongOneBytePackets(t *testing.T) {
	bothVersions(t, func(t *testing.T, version uint8) {
		packets := over(server, 1, session(seeded(1), version, 1000, 20, 20, 20)...)
		whole := read(t, packets).records
		for lost := 3; lost < len(packets)/2; lost++ {
			got := read(t, without(packets, lost))
			for _, r := range got.records {
				if !strings.HasSuffix(r, " incomplete") && !slices.Contains(whole, r) {
					t.Errorf("without packet %d: %q was never sent", lost, r)
				}
			}
			if !slices.Contains(got.bundles(), "BUNDLE 3") {
				t.Errorf("without packet %d: the bundles are %q", lost, got.bundles())
			}
		}
	})
}

func TestABundleOutlivesTheLossOfItsSegmentHeader(t *testing.T) {
	for segmentSize, want := range map[int]string{5000: "BUNDLE 1", 1000: "BUNDLE 1 incomplete"} {
		turns := session(seeded(1), 3, segmentSize, 2000, 10)
		header, data := synth.Turn{Data: turns[2].Data[:3]}, synth.Turn{Data: turns[2].Data[3:]}
		expect(t, read(t, without(over(server, 1460, slices.Replace(turns, 2, 3, header, data)...), 5)).bundles(), want, "BUNDLE 2")
	}
}

func TestALateStartWithABundleFromANodeWithoutAClock(t *testing.T) {
	segment := codectest.Bytes(t, `13 14 06 10 0c 0101 0201 0000 0000 00 07 3c 00 01 08 02 "hi"`)
	expect(t, read(t, over(oddPort, 1460, synth.Turn{Data: segment})[3:]).bundles(), "BUNDLE 7")
}

// With Nagle's algorithm or a fast sender, no message starts a packet.
func TestMessagesInTheMiddleOfPackets(t *testing.T) {
	bothVersions(t, func(t *testing.T, version uint8) {
		var stream []byte
		for _, turn := range session(seeded(1), version, 300, 1000, 1000, 1000, 1000, 1000) {
			if turn.Side == synth.Client {
				stream = append(stream, turn.Data...)
			}
		}
		packets := over(oddPort, 777, synth.Turn{Data: stream})
		expect(t, read(t, without(packets, 5)).bundles(), "BUNDLE 1", "BUNDLE 2 incomplete", "BUNDLE 4", "BUNDLE 5")

		late := read(t, packets[5:])
		expect(t, late.bundles(), "BUNDLE 3", "BUNDLE 4", "BUNDLE 5")
		late.expectNotice(t, "the capture starts in the middle")
		late.expectNotice(t, "to reach the next message")
	})
}

func snap(packets []capture.Packet, length int) []capture.Packet {
	packets = slices.Clone(packets)
	for i := range packets {
		packets[i].Data = packets[i].Data[:min(length, len(packets[i].Data))]
	}
	return packets
}

func TestShortSnapLength(t *testing.T) {
	bothVersions(t, func(t *testing.T, version uint8) {
		packets := over(oddPort, 1460, session(seeded(1), version, 2000, 5000, 10, 3000)...)
		var lengths []string
		got := read(t, snap(packets, 160), func(r *dissect.Record) {
			if r.Bundle != nil {
				lengths = append(lengths, fmt.Sprint(r.Bundle.Payload().Length))
			}
		})
		expect(t, got.bundles(), "BUNDLE 1 incomplete", "BUNDLE 2", "BUNDLE 3 incomplete")
		expect(t, lengths, "5000", "10", "3000")
		got.expectNotice(t, "the snap length cut off 1340 bytes")

		for length := 40; length < 160; length++ {
			for _, r := range read(t, snap(packets, length)).records {
				if strings.Contains(r, "malformed") || strings.Contains(r, "UNKNOWN") {
					t.Errorf("a snap length of %d gives %q", length, r)
				}
			}
		}
	})
}
