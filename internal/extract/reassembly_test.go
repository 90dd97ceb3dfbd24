package extract_test

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/extract"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func TestFragmentsInAnyOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for round := range 60 {
		payload := random(uint8(round), 1+rng.IntN(500))
		whole := synth.Bundle([]uint8{4, 6, 7}[round%3], source, 1, payload)
		var fragments [][]byte
		seen := make([]byte, 0, len(payload))
		var ranges []adu.Range
		for range 1 + rng.IntN(12) {
			start := max(0, rng.IntN(len(payload)+50)-50)
			end := min(len(payload), start+1+rng.IntN(len(payload)))
			fragments, ranges = append(fragments, synth.FragmentOf(whole, start, end)), append(ranges, adu.Run(uint64(start), uint64(end-start)))
			seen = seen[:max(end, len(seen))]
			copy(seen[start:], payload[start:end])
		}
		w, holes := want{".payload", seen}, adu.Holes(adu.Union(ranges), uint64(len(payload)))
		if len(holes) > 0 {
			w.ending += ".incomplete"
		}
		outputs := job{}.run(t, datagrams(fragments...))
		if expect(t, outputs, w); !slices.Equal(outputs[0].Holes, holes) {
			t.Fatalf("round %d: holes %v, want %v", round, outputs[0].Holes, holes)
		}
	}
}

func TestThousandsOfFragments(t *testing.T) {
	payload := random(1, 3000)
	whole := synth.Bundle(6, source, 1, payload)
	var fragments [][]byte
	for _, i := range rand.New(rand.NewPCG(1, 2)).Perm(len(payload)) {
		fragments = append(fragments, synth.FragmentOf(whole, i, min(i+1+i%2, len(payload))))
	}
	expect(t, job{}.run(t, datagrams(fragments...)), want{".payload", payload})
}

func TestContentsUnderOneIdentity(t *testing.T) {
	payload, second := random(1, 100), random(2, 100)
	changed := flipped(payload, 50)
	a, b, c := synth.Bundle(7, source, 1, payload), synth.Bundle(7, source, 1, changed), synth.Bundle(7, source, 1, second)
	part := synth.FragmentOf
	const sound, conflict = ".payload", ".payload.conflict"
	corrupt := func(data []byte) []byte { return flipped(data, -7) } // the last byte of the payload
	moved := func(offset, total uint64) []byte {
		return synth.Changed(part(a, 0, 10), func(b *bundle.Bundle) { b.FragmentOffset, b.TotalLength = offset, total })
	}
	for name, test := range map[string]struct {
		sent [][]byte
		want []want
	}{
		"copies":                  {[][]byte{part(a, 0, 10), a, a, part(a, 5, 50)}, []want{{sound, payload}}},
		"two wholes":              {[][]byte{a, b, a, b}, []want{{sound, payload}, {sound, changed}}},
		"an overlap":              {[][]byte{part(a, 0, 60), part(b, 40, 100)}, []want{{conflict, payload}, {conflict, changed}}},
		"a late quarrel":          {[][]byte{part(a, 0, 60), part(a, 60, 100), part(b, 40, 60)}, []want{{conflict, payload}, {conflict, changed}}},
		"two sets in turn":        {[][]byte{part(a, 0, 50), part(c, 0, 50), part(a, 50, 100), part(c, 50, 100)}, []want{{conflict, payload}, {conflict, second}}},
		"a whole and a fragment":  {[][]byte{a, part(b, 0, 60)}, []want{{sound, payload}, {".payload.incomplete.conflict", changed[:60]}}},
		"two total lengths":       {[][]byte{moved(0, 100), moved(0, 20)}, []want{{".payload.incomplete.conflict", payload[:10]}}},
		"beyond the total length": {[][]byte{moved(0, 5)}, []want{{conflict, payload[:10]}}},
		"an offset that wraps":    {[][]byte{moved(1<<64-5, 1<<64-1)}, []want{{".payload.incomplete.packed", payload[:4]}}},
		"a far offset":            {[][]byte{moved(1<<50, 1<<60)}, []want{{".payload.incomplete.packed", payload[:10]}}},
		"a bad CRC":               {[][]byte{corrupt(a)}, []want{{".payload.bad-crc", flipped(payload, 99)}}},
		"only the CRC was hit":    {[][]byte{flipped(a, -2), part(a, 0, 30), part(a, 20, 100)}, []want{{sound, payload}}},
		"a corrupt fragment sent again": {
			[][]byte{corrupt(part(a, 0, 51)), part(a, 51, 100), part(a, 0, 51)}, []want{{sound, payload}, {".payload.bad-crc", changed}},
		},
		"no payload bytes": {[][]byte{synth.Bundle(7, source, 1, nil)}, []want{{sound, nil}}},
		"anonymous":        {[][]byte{synth.Bundle(7, "dtn:none", 1, payload), synth.Bundle(7, "dtn:none", 1, payload)}, []want{{sound, payload}, {sound, payload}}},
	} {
		t.Run(name, func(t *testing.T) {
			j := job{dir: t.TempDir()}
			outputs := j.run(t, datagrams(test.sent...))
			before := names(t, j.dir)
			expect(t, slices.CompactFunc(outputs, func(a, b output) bool { return a.Name == b.Name }), test.want...)
			if j.run(t, datagrams(test.sent...)); !slices.Equal(names(t, j.dir), before) {
				t.Errorf("a second run makes %q of %q", names(t, j.dir), before)
			}
		})
	}
}

func TestManyContentsUnderOneIdentity(t *testing.T) {
	var sent [][]byte
	var wanted []want
	for i := range uint8(40) {
		sent, wanted = append(sent, synth.Bundle(6, source, 1, random(i, 20))), append(wanted, want{".payload", random(i, 20)})
	}
	expect(t, job{}.run(t, datagrams(sent...)), wanted...)
}

func TestWhatWasSentBeforeAReactiveFragment(t *testing.T) {
	payload := random(1, 5000)
	whole := synth.Bundle(6, source, 1, payload)
	for round := range uint8(4) {
		version, refused := 3+round/2, round%2 == 1
		var c synth.Capture
		conn := session(&c, version)
		conn.Play(synth.Transfer(version, 0, whole, 1000)[:6])
		if refused {
			conn.Play([]synth.Turn{synth.Say(synth.Server, tcpcl.Message{Version: version, Type: tcpcl.Refuse, Reason: 2})})
		}
		conn.Close()
		expect(t, job{}.run(t, c.Packets), want{".payload.incomplete", payload[:3000-(len(whole)-len(payload))]})
		expect(t, job{Options: extract.Options{Bundles: true}}.run(t, c.Packets), want{".bundle.incomplete", whole[:3000]})
		session(&c, 3).Play(synth.Transfer(3, 0, synth.FragmentOf(whole, 2500, 5000), 1000))
		expect(t, job{}.run(t, c.Packets), want{".payload", payload})
	}
}

func TestBundlesAsSent(t *testing.T) {
	whole := synth.Bundle(7, source, 1, random(1, 100))
	relayed := synth.Changed(whole, func(b *bundle.Bundle) {
		b.Blocks = append([]bundle.Block{{Type: 200, Number: 2, Data: []byte("hop")}}, b.Blocks...)
	})
	fragment, short, corrupt := synth.FragmentOf(whole, 0, 50), whole[:len(whole)-20], flipped(whole, -10)
	packets := overTCP(64, whole, whole, relayed, fragment, short, corrupt)
	expect(t, job{Options: extract.Options{Bundles: true}}.run(t, packets),
		want{".bundle", whole}, want{".bundle", relayed}, want{".bundle", fragment}, want{".bundle", short}, want{".bundle.bad-crc", corrupt})
	expect(t, job{}.run(t, overTCP(64, whole, relayed)), want{".payload", random(1, 100)})
}

func TestTheLimitLosesNoBytes(t *testing.T) {
	payload := random(1, 100)
	whole := synth.Bundle(7, source, 1, payload)
	told := 0
	j := job{Options: extract.Options{Limit: 1, OnLimit: func() { told++ }}}
	expect(t, j.run(t, datagrams(synth.FragmentOf(whole, 0, 50), synth.FragmentOf(whole, 50, 100))),
		want{".payload.incomplete", payload[:50]}, want{".payload.incomplete", append(make([]byte, 50), payload[50:]...)})
	if told != 1 {
		t.Errorf("told of the limit %d times", told)
	}
}

func TestAFileMayBeTakenAwayOnceItIsNamed(t *testing.T) {
	whole := synth.Bundle(7, source, 1, random(1, 100))
	j, taken := job{dir: t.TempDir()}, false
	j.each = func() {
		if paths, _ := filepath.Glob(filepath.Join(j.dir, "*.payload")); !taken {
			taken = len(paths) == 1 && os.Remove(paths[0]) == nil
		}
	}
	if outputs := j.run(t, datagrams(whole, whole)); !taken || len(outputs) != 2 {
		t.Errorf("taken away: %t; listed %d times", taken, len(outputs))
	}
}
