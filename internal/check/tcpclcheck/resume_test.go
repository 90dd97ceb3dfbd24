package tcpclcheck_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// sized returns the segments of a bundle with a payload, each followed by its acknowledgement.
func (t *talk) sized(id uint64, payload, segment int) []synth.Turn {
	return synth.Transfer(t.version, id, synth.Bundle(7, "dtn://a/app", id, make([]byte, payload)), segment)
}

// late returns a capture that begins after the greeting.
func late(version uint8, build func(*talk)) []capture.Packet {
	var skipped int
	return packets(version, func(t *talk) {
		t.greet()
		skipped = len(t.capture.Packets)
		build(t)
	})[skipped:]
}

func TestAcknowledgementsAreJudgedAfterALateStart(t *testing.T) {
	alike := func(t *talk) {
		for id := range uint64(5) {
			t.exchange(id, 0, 100)
			t.exchange(id, 100, size)
		}
	}
	wrong := func(t *talk, length uint64) {
		t.exchange(9, 0, 100)
		t.send(9, 100, size)
		t.say(b, message{Type: tcpcl.Ack, TransferID: 9, Length: length, Flags: end * tcpcl.Flags(t.version-3)})
	}
	for name, c := range map[string]struct {
		version uint8
		build   func(*talk)
		want    []rules.ID
	}{
		"by their ID":   {4, func(t *talk) { alike(t); wrong(t, 200) }, []rules.ID{"tcpcl4-ack-cumulative"}},
		"at the close":  {3, func(t *talk) { alike(t); wrong(t, 250); t.hangUp(a) }, []rules.ID{"tcpcl3-ack-boundary"}},
		"after a rest":  {3, func(t *talk) { alike(t); t.wait(11); t.keepalive(b); wrong(t, 301) }, []rules.ID{"tcpcl3-ack-cumulative"}},
		"not unproven":  {3, func(t *talk) { alike(t); wrong(t, 301) }, nil},
		"not a backlog": {3, func(t *talk) { alike(t); wrong(t, 301); t.ack(9, 0, 100); t.ack(9, 100, size); t.hangUp(a) }, nil},
		"after bundles of many sizes": {3, func(t *talk) {
			for id := range 9 {
				t.Play(t.sized(uint64(id), 100+id, 1000))
			}
			wrong(t, 200)
		}, []rules.ID{"tcpcl3-ack-cumulative"}},
		"if none is cumulative": {3, func(t *talk) {
			for range 4 {
				wrong(t, 200)
			}
			t.hangUp(a)
		}, []rules.ID{"tcpcl3-ack-cumulative"}},
	} {
		t.Run(name, func(t *testing.T) { expect(t, late(c.version, c.build), c.want...) })
	}
}

// backlog plays a receiver that lags behind by any number of segments, of bundles with few sizes.
func backlog(t *talk, random *rand.Rand) {
	var owed []synth.Turn
	sizes, depth, pace := 1+random.IntN(8), random.IntN(30), []float64{0, 0.3, 3}[random.IntN(3)]
	answer := func(leave int) {
		for ; len(owed) > leave; owed = owed[1:] {
			t.wait(pace)
			t.raw(b, owed[0].Data...)
		}
	}
	t.greetEvery(600, 600)
	for id := range uint64(30) {
		for pair := range slices.Chunk(t.sized(id, 50+70*random.IntN(sizes), 200), 2) {
			t.raw(a, pair[0].Data...)
			owed = append(owed, pair[1])
			answer(depth + random.IntN(3))
		}
		if random.IntN(15) == 0 {
			answer(0)
			t.wait(15)
			t.keepalive(b)
		}
	}
	answer(random.IntN(2) * random.IntN(4)) // a contact may end before the last answers
	t.hangUp(b)
}

func TestABacklogFromBeforeALossBlamesNobody(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 2))
		traffic := packets(3+uint8(seed%5/4), func(t *talk) { backlog(t, random) })
		whole, _ := observe(traffic)
		for range 8 {
			from := random.IntN(len(traffic))
			to := min(len(traffic), from+random.IntN(60))
			for _, damaged := range [][]capture.Packet{traffic[from:], slices.Concat(traffic[:from], traffic[to:]), checktest.Lossy(traffic, random.Uint64())} {
				if found, _ := observe(damaged); len(beyond(whole, slices.Clone(found))) > 0 {
					t.Errorf("seed %d raises:%s", seed, checktest.Describe(found))
				}
			}
		}
	}
}

func TestAGapMayHideANewConnection(t *testing.T) {
	for _, version := range []uint8{3, 4} {
		for _, goodbye := range []bool{false, true} {
			expect(t, packets(version, func(t *talk) {
				t.greetWith(func(_, m *message) { m.Flags, m.SegmentMRU = 0, 100 })
				if goodbye {
					t.bye(a, 2, false)
				}
				t.Seq[a] += 1 << 20
				t.Seq[b] += 1 << 20
				for id := range uint64(6) {
					t.exchange(id, 0, size)
				}
			}))
		}
	}
}

func TestAResetMayFollowAFINThatWasLost(t *testing.T) {
	expect(t, packets(4, func(t *talk) {
		t.greet()
		t.bye(a, 0, false)
		t.bye(b, 0, true)
		t.Seq[a]++
		t.Reset(a)
	}))
}
