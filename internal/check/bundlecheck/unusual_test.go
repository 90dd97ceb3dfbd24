package bundlecheck_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

func TestALengthBeyondTheBundleShowsThroughAHole(t *testing.T) {
	sized := func(n int) change { return func(d *draft) { d.Payload().Data = make([]byte, n) } }
	for _, version := range []uint8{4, 6, 7} {
		for want, excess := range []uint64{0, 7} {
			data := build(version, sized(300_000), number("block_length", 0, 300_000+excess))
			datagram := carried(overUDP, build(version, sized(900), number("block_length", 0, 900+excess)))
			datagram[0].Data = datagram[0].Data[:200]
			var lossy synth.Capture
			conn := lossy.Connect(client, server, 1)
			conn.Play(synth.Greeting(3))
			for chunk := range slices.Chunk(synth.Transfer(3, 0, data, len(data))[0].Data, 50_000) {
				conn.Send(synth.Client, chunk)
			}
			middle := slices.IndexFunc(lossy.Packets, func(p capture.Packet) bool { return len(p.Data) > 1000 }) + 1
			lossy.Packets[middle].Data = lossy.Packets[middle].Data[:100]
			for how, packets := range map[string][]capture.Packet{"snapped": datagram, "lossy": lossy.Packets, "too large": carried(overTCPCL(4, 60_000), data)} {
				found := observe(packets, dissect.Options{Limits: dissect.Limits{Bundle: checktest.Either(how == "too large", 200_000, 1<<20)}})
				if len(found) != want || want > 0 && !strings.HasSuffix(string(found[0].Rule.ID), "-block-length") {
					t.Errorf("version %d, %s, with %d bytes too many, raises:%s", version, how, excess, checktest.Describe(found))
				}
			}
		}
	}
}

func TestAMissingFieldIsNotBlamedOnTheNext(t *testing.T) {
	noTimestamp := all(raw("timestamp_items", 0, ""), raw("creation_time", 0, ""), raw("sequence", 0, ""))
	noDestination := all(to("dtn:none"), raw("eid_items", 0, ""), raw("scheme", 0, ""), raw("ssp", 0, ""))
	for _, lack := range []change{raw("version", 0, ""), raw("flags", 0, ""), noDestination, noTimestamp, raw("lifetime", 0, "")} {
		expect(t, carried(overUDP, build(7, lack)), "bp7-primary-array: sent a bundle whose primary block declares 9 items and has only 8")
		expect(t, carried(overUDP, build(7, lack, noPrimaryCRC, number("primary_items", 0, 7))), "has only 7 items")
	}
}

func TestAFaultyPrimaryBlockIsFoundOnAnyPort(t *testing.T) {
	var c synth.Capture
	c.UDP(client, "192.0.2.2:7777", build(7, number("crc_type", 0, 3)))
	expect(t, c.Packets, "bp7-crc-type")
}

func TestARecordInFragmentsIsJudged(t *testing.T) {
	inHalves := func(data []byte) []capture.Packet {
		var c synth.Capture
		var b bundle.Bundle
		_ = b.Decode(wire.NewCursor(data)) // the record may be malformed
		record := b.Payload().Data
		b.Flags, b.TotalLength = b.Flags|bundle.Fragment, uint64(len(record))
		for part := range slices.Chunk(record, len(record)/2+1) {
			b.Payload().Data = part
			overUDP(&c, b.Append(nil))
			b.FragmentOffset += uint64(len(part))
		}
		return c.Packets
	}
	for _, version := range []uint8{4, 6, 7} {
		checktest.Silent(t, inHalves(build(version, report)))
	}
	expect(t, inHalves(build(4, signal(false, 1))), "(reassembled from its fragments) whose custody signal has the status 0x01")
	expect(t, inHalves(build(6, report, inRecord("source_length", "0c"))), "bp6-report-fields")
	expect(t, inHalves(build(7, report, inRecord("reason", "f6"))), "bp7-report-array")
}

// The examples have creation time 0 and no CRC. RFC 9171 allows that only with an
// age block and an integrity block over the primary block, and most lack these.
func TestTheExamplesOfRFC9173LackOnlyACRCAndAnAge(t *testing.T) {
	text, err := os.ReadFile(filepath.Join(testenv.Root(t), "..", "shared", "specs", "rfc9173.txt"))
	if err != nil {
		testenv.Skip(t, "../shared/specs/rfc9173.txt is not there")
	}
	const crc, age = "bp7-primary-crc-required", "bp7-age-required"
	want := [][]string{{crc, age}, {crc, age}, {crc, age}, {crc, age}, {crc}, {}, {crc, age}, {age}}
	examples := regexp.MustCompile(`0x(9f88[0-9a-f\s]+?ff)\n\n`).FindAllStringSubmatch(string(text), -1)
	if len(examples) != len(want) {
		t.Fatalf("found %d examples, want %d", len(examples), len(want))
	}
	for i, example := range examples {
		expect(t, carried(overUDP, unhex(strings.ReplaceAll(example[1], "\n", ""))), want[i]...)
	}
}
