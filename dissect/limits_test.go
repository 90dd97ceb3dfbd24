package dissect_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func within(t *testing.T, limits dissect.Limits, packets []capture.Packet, peak int, visit ...func(*dissect.Record)) outcome {
	t.Helper()
	got := dissectAll(t, packets, dissect.Options{Limits: limits}, visit...)
	if got.peak > peak {
		t.Errorf("%d bytes were held, want at most %d", got.peak, peak)
	}
	return got
}

func TestABundleOverTheLimitKeepsItsRecord(t *testing.T) {
	bothVersions(t, func(t *testing.T, version uint8) {
		packets := over(server, 1460, session(seeded(1), version, 70000, 1<<20, 100)...)
		for name, limits := range map[string]dissect.Limits{"bundle": {Bundle: 200000}, "memory": {Memory: 20000}} {
			got := within(t, limits, packets, max(limits.Memory, 2*limits.Bundle), func(r *dissect.Record) {
				if b := r.Bundle; b != nil && b.Created.Sequence == 1 && (b.Payload().Length != 1<<20 || b.Payload().CRC.Status != 0) {
					t.Errorf("the payload has %d bytes and its CRC is %s", b.Payload().Length, b.Payload().CRC.Status)
				}
			})
			expect(t, got.types(), read(t, packets).types()...)
			got.expectNotice(t, "the "+name+" limit is passed")
		}
	})
}

func TestALengthOnTheWireAllocatesNothing(t *testing.T) {
	const huge = 1<<64 - 1
	for name, turn := range map[string]synth.Turn{
		"segment":    {Data: (&tcpcl.Message{Version: 4, Type: tcpcl.Segment, Flags: tcpcl.Start}).Append(nil, wire.Edit{Field: "length", Number: huge})},
		"extensions": {Data: (&tcpcl.Message{Version: 4, Type: tcpcl.SessionInit}).Append(nil, wire.Edit{Field: "extensions_length", Number: huge})},
	} {
		t.Run(name, func(t *testing.T) {
			got := within(t, dissect.Limits{}, over(server, 1460, append(synth.Greeting(4), turn, synth.Turn{Data: make([]byte, 100)})...), 1024)
			if len(got.notices) == 0 {
				t.Error("there is no notice")
			}
		})
	}
}

func TestControlLimit(t *testing.T) {
	big := rib(make([]uint64, 1000)...)
	for name, turns := range map[string][]synth.Turn{"whole": {synth.PRoPHET(0, big)}, "split": submessages(1, 900, big)} {
		t.Run(name, func(t *testing.T) {
			packets := over(oddPort, 500, slices.Concat(handshake(0), turns, []synth.Turn{synth.PRoPHET(0, define(2, "x:a"))})...)
			got := within(t, dissect.Limits{Control: 1000}, packets, 8192)
			expect(t, got.types()[len(got.records)-1:], "RIB_DICTIONARY")
			got.expectNotice(t, "the control limit is passed")
		})
	}
}

func TestDictionaryLimit(t *testing.T) {
	turns := handshake(0)
	for id := range uint64(50) {
		turns = append(turns, synth.PRoPHET(0, define(2+id, "x:"+strings.Repeat("a", 10))))
	}
	ribs, got := resolved(t, over(oddPort, 1460, append(turns, synth.PRoPHET(0, rib(2, 51)))...), dissect.Options{Limits: dissect.Limits{Dictionary: 1000}})
	expect(t, ribs, `["x:aaaaaaaaaa" ""]`)
	if got.expectNotice(t, "the dictionary limit is passed"); len(got.notices) != 1 {
		t.Errorf("there are %d notices, want 1", len(got.notices))
	}
}

func TestAHoleThatIsNeverFilled(t *testing.T) {
	var c synth.Capture
	conn := c.Connect(client, server, 1)
	conn.Play(synth.Greeting(3))
	for sequence := range uint64(100) {
		conn.Play(transfer(3, sequence, make([]byte, 2000), 9999)[:1]) // and never acknowledged
	}
	for name, limits := range map[string]dissect.Limits{"reorder": {Reorder: 10000}, "memory": {Memory: 20000}} {
		got := within(t, limits, without(c.Packets, 6), 20000)
		if bundles := got.bundles(); len(bundles) != 100 || bundles[0] != "BUNDLE 0 incomplete" || bundles[99] != "BUNDLE 99" {
			t.Errorf("the bundles are %q", bundles)
		}
		got.expectNotice(t, "the "+name+" limit is passed: stopped waiting for")
	}
}

func TestConnectionLimit(t *testing.T) {
	var c synth.Capture
	var conns []*synth.Conn
	for i := range 3 {
		conns = append(conns, c.Connect(fmt.Sprint("192.0.2.1:", 1+i), server, 1))
		conns[i].Play(synth.Greeting(3))
	}
	conns[0].Play(transfer(3, 1, nil, 999))
	got := within(t, dissect.Limits{Connections: 2}, c.Packets, 1024)
	got.expectNotice(t, "192.0.2.1:1 > 192.0.2.2:4556: the connections limit is passed")
	expect(t, got.bundles(), "BUNDLE 1") // as after a late start
}

func TestFragmentsThatNeverComplete(t *testing.T) {
	var frames [][]byte
	datagram := synth.UDP(client, server, synth.Bundle(7, "ipn:1.1", 1, make([]byte, 1000)))
	for id := range uint16(500) {
		frames = append(frames, fragments(datagram, id)[1])
	}
	got := within(t, dissect.Limits{Memory: 50000}, rawPackets(append(frames, fragments(datagram, 999)...)...), 50000)
	expect(t, got.bundles(), "BUNDLE 1")
	got.expectNotice(t, "the memory limit is passed")
}
