package extract_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/extract"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func TestBundlesOverTheLimit(t *testing.T) {
	payload := random(1, 400_000)
	v7 := synth.Bundle(7, source, 1, payload)
	crc16 := synth.Changed(v7, func(b *bundle.Bundle) { b.Payload().CRC.Type = bundle.CRC16 })
	between := synth.Changed(synth.Bundle(6, source, 1, payload), func(b *bundle.Bundle) {
		b.Blocks = []bundle.Block{{Type: 200, Data: random(2, 200_000)}, {Type: bundle.PayloadBlock, Data: payload}, {Type: 201, Flags: bundle.LastBlock, Data: random(3, 200_000)}}
	})
	sound, bad := want{".payload", payload}, want{".payload.bad-crc", flipped(payload, -1000)}
	for name, test := range map[string]struct {
		sent [][]byte
		want []want
	}{
		"two hops":             {[][]byte{v7, v7}, []want{sound}},
		"CRC-16":               {[][]byte{crc16}, []want{sound}},
		"a bad CRC-32C":        {[][]byte{flipped(v7, -1006)}, []want{bad}},
		"a bad CRC-16":         {[][]byte{flipped(crc16, -1004)}, []want{bad}},
		"between large blocks": {[][]byte{between}, []want{sound}},
		"fragments":            {[][]byte{synth.FragmentOf(v7, 150_000, 400_000), synth.FragmentOf(v7, 0, 200_000)}, []want{sound}},
		"two in one transfer":  {[][]byte{slices.Concat(v7, synth.Bundle(7, source, 2, []byte("next")))}, []want{sound, {".payload", []byte("next")}}},
	} {
		for _, limits := range []dissect.Limits{{Bundle: 100_000}, {Bundle: 1}, {Memory: 4096}} {
			t.Run(fmt.Sprint(name, limits), func(t *testing.T) {
				size := map[bool]int{true: 1 << 20, false: 4096}[limits.Bundle == 1]
				expect(t, job{limits: limits}.run(t, overTCP(size, test.sent...)), test.want...)
			})
		}
	}
	j := job{Options: extract.Options{Bundles: true}, limits: dissect.Limits{Bundle: 1000}}
	surplus := append(slices.Clone(v7), "more"...)
	expect(t, j.run(t, overTCP(4096, between, surplus)), want{".bundle", between}, want{".bundle", surplus})
}

// The dissector keeps only so many holes of a bundle, and a short snap length makes more.
func TestAHoleInEveryPacket(t *testing.T) {
	var c synth.Capture
	payload := bytes.Repeat([]byte{1}, 300_000)
	conn := session(&c, 3)
	first := len(c.Packets) + 1
	conn.MSS = 200
	conn.Play(synth.Transfer(3, 0, synth.Bundle(6, source, 1, payload), 1<<20)[:1])
	cut := c.Packets[first : len(c.Packets)-1]
	for i := range cut {
		cut[i].Data = cut[i].Data[:len(cut[i].Data)-10]
	}
	outputs := job{}.run(t, c.Packets)
	if o := outputs[0]; len(outputs) != 1 || len(o.Holes) != len(cut) || bytes.Count(o.data, []byte{0}) != 10*len(cut) {
		t.Errorf("%s has %d holes, want %d", o.Name, len(o.Holes), len(cut))
	}
	told := false
	outputs = job{Options: extract.Options{Limit: 1, OnScatter: func() { told = true }}}.run(t, c.Packets)
	if o := outputs[0]; !told || !o.Incomplete || len(o.Holes) > 100 {
		t.Errorf("at the limit, %s has %d holes; told: %t", o.Name, len(o.Holes), told)
	}
}

func TestAPoorCaptureGivesNoWrongByte(t *testing.T) {
	payload := random(1, 4000)
	whole := synth.Bundle(7, source, 1, payload)
	for how, packets := range checktest.Damaged(overTCP(2000, synth.FragmentOf(whole, 1000, 4000), synth.FragmentOf(whole, 0, 1500))) {
		for _, limits := range []dissect.Limits{{}, {Bundle: 600}} {
			for _, o := range (job{limits: limits}).run(t, packets) {
				expected := slices.Clone(payload)
				for _, hole := range o.Holes {
					clear(expected[hole.Start:hole.End])
				}
				sound := strings.HasSuffix(o.Name, ".payload")
				if !bytes.HasPrefix(expected, o.data) || sound != bytes.Equal(o.data, payload) || o.Conflict || o.BadCRC {
					t.Errorf("%s, with %+v: %s has wrong bytes or the wrong name", how, limits, o.Name)
				}
			}
		}
	}
}
