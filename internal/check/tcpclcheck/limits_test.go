package tcpclcheck_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/check/tcpclcheck"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

func observe(traffic []capture.Packet) (found []*rules.Finding, warnings []string) {
	j := &judge.Judge{Found: func(f *rules.Finding) { found = append(found, f) }, Warn: func(text string) { warnings = append(warnings, text) }}
	_ = watch.Run(synth.Source(traffic), dissect.Options{}, tcpclcheck.New(j)) // the source does not fail
	return found, warnings
}

func TestBoundsAreReported(t *testing.T) {
	flood := func(t *talk, n int, each func(i uint64) message) {
		var stream []byte
		for i := range uint64(n) {
			stream = append(stream, t.bytes(each(i))...)
		}
		t.greet()
		t.raw(a, stream...)
	}
	for says, traffic := range map[string][]capture.Packet{
		"await an answer": packets(3, func(t *talk) {
			flood(t, 1<<18+2, func(i uint64) message { return message{Type: tcpcl.Segment, Flags: start * tcpcl.Flags(1-min(i, 1))} })
		}),
		"runs": packets(4, func(t *talk) {
			flood(t, 1025, func(i uint64) message { return message{Type: tcpcl.Segment, Flags: only, TransferID: 2 * i} })
		}),
		"owes more": packets(4, func(t *talk) {
			flood(t, 17, func(i uint64) message { return with(part(i, 0, size), critical(0x1234)) })
		}),
		"reconnection delays": packets(3, func(t *talk) {
			for i := range 1025 {
				t = dial(t.capture, 3, false, fmt.Sprint("192.0.2.1:", 2000+i))
				t.greetWith(func(m, _ *message) { m.EID = fmt.Append(nil, "ipn:", i, ".0") })
				t.raw(b, 0x53, 2, 0)
			}
		}),
	} {
		if found, warnings := observe(traffic); len(found) > 0 || len(warnings) != 1 || !strings.Contains(warnings[0], says) {
			t.Errorf("want only a warning that says %q, got %q and %d findings", says, warnings, len(found))
		}
	}
}

func TestValidTransfersCostNoAllocation(t *testing.T) {
	for _, version := range []uint8{3, 4} {
		cost := func(transfers uint64) float64 {
			traffic := packets(version, func(t *talk) {
				t.greetEvery(30, 30)
				for id := range transfers {
					t.send(id, 0, 100)
					t.send(id, 100, size)
					t.ack(id, 0, 100)
					t.ack(id, 100, size)
					t.keepalive(a)
				}
			})
			return testing.AllocsPerRun(3, func() { observe(traffic) })
		}
		if few, many := cost(10), cost(510); many > few+50 {
			t.Errorf("version %d: %v allocations for 10 transfers, and %v for 510", version, few, many)
		}
	}
}

func TestOneFaultGivesOneFinding(t *testing.T) {
	expect(t, packets(4, func(t *talk) {
		t.greet()
		for _, from := range []int{0, 100, 200} {
			t.exchange(1, from, from+100)
			t.exchange(2, from, from+100)
		}
		t.exchange(3, 0, size)
		t.wait(60)
		t.hangUp(b)
	}), "tcpcl4-transfer-sequential")
	expect(t, packets(3, func(t *talk) {
		t.greet()
		t.raw(a, slices.Concat([]byte{0x90, 0x20, 0x05, 0x11, 0x01, 0x00, 0x56}, t.bytes(part(1, 0, size)))...)
		t.wait(60)
		t.hangUp(b)
	}), "tcpcl3-message-type")
}

func TestJudgingResumesAfterALateStart(t *testing.T) {
	var skipped int
	traffic := packets(4, func(t *talk) {
		t.greet()
		skipped = len(t.capture.Packets)
		for id := range uint64(4) {
			t.exchange(id, 0, size)
		}
		t.exchange(3, 0, size)
	})
	expect(t, traffic[skipped:], "tcpcl4-transfer-id-unique")
}

func TestBytesWithoutPacketsAreJudged(t *testing.T) {
	for stream, want := range map[string][]rules.ID{
		"\x20\x05\x30\x40\x11\x00":    nil,
		"\x21\x05":                    {"tcpcl3-ack-flags"},
		"\x40\x70":                    {"tcpcl3-message-type"},
		"dtn!\x03\x04\x00\x00\x03x:y": {"tcpcl3-refusal-needs-acks"},
	} {
		var got []rules.ID
		w := watch.New(tcpclcheck.New(&judge.Judge{Found: func(f *rules.Finding) { got = append(got, f.Rule.ID) }}))
		if err := dissect.Decode([]byte(stream), dissect.FormatTCPCL3, dissect.Options{OnEvent: w.Event}, w.Record); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q gives %v and %v, want %v", stream, got, err, want)
		}
	}
}

func TestAnyOrderOfMessagesGivesWellFormedFindings(t *testing.T) {
	for seed := range uint64(600) {
		random := rand.New(rand.NewPCG(seed, 1))
		found, _ := observe(packets(3+uint8(seed%2), func(t *talk) {
			t.greetEvery(5, 5)
			for range 40 {
				kind := []tcpcl.Type{tcpcl.Segment, tcpcl.Segment, tcpcl.Ack, tcpcl.Ack, tcpcl.Type(random.IntN(10))}[random.IntN(5)]
				m := message{Type: kind, TransferID: random.Uint64N(3), Length: random.Uint64N(4), Data: make([]byte, random.IntN(3)), Reason: uint8(random.IntN(5))}
				if kind == tcpcl.Segment || t.version == 4 {
					m.Flags = tcpcl.Flags(random.IntN(4))
				}
				t.say(random.IntN(2), m)
				t.wait(random.Float64())
			}
			t.hangUp(a)
		}))
		for _, f := range found {
			if f.Frame == 0 || !f.Peer.IsValid() || f.Seen == "" || f.Expected == "" || strings.Contains(f.Message(), "%!") {
				t.Fatalf("seed %d gives %+v", seed, f)
			}
		}
	}
}
