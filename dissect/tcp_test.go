package dissect_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// TestRecordsDoNotDependOnPackets cuts, wraps, repeats and shuffles one session.
func TestRecordsDoNotDependOnPackets(t *testing.T) {
	for seed := range 120 {
		rng := seeded(seed)
		turns := session(rng, uint8(3+seed%2), 30+rng.IntN(900), rng.IntN(50), rng.IntN(2000), rng.IntN(700))
		want := read(t, over(oddPort, 60000, turns...))

		var c synth.Capture
		conn := c.Connect(client, oddPort, -uint32(rng.IntN(3000)))
		for _, turn := range turns {
			conn.MSS = 1 + rng.IntN(1<<rng.IntN(11))
			conn.Send(turn.Side, turn.Data)
			if rng.IntN(4) == 0 { // sent again, in other pieces
				again := turn.Data[rng.IntN(len(turn.Data)):]
				conn.Seq[turn.Side] -= uint32(len(again))
				conn.MSS = 1 + rng.IntN(500)
				conn.Send(turn.Side, again)
			}
		}
		conn.Close()
		packets := c.Packets
		for i := 3; i < len(packets)-8; i++ {
			if j := i + rng.IntN(5); rng.IntN(3) == 0 {
				packets[i].Data, packets[j].Data = packets[j].Data, packets[i].Data
				packets[i].Length, packets[j].Length = packets[j].Length, packets[i].Length
			}
		}

		got := read(t, packets)
		expect(t, got.records, want.records...)
		if expect(t, got.notices); t.Failed() || len(want.bundles()) != 3 {
			t.Fatalf("seed %d, with the bundles %q", seed, want.bundles())
		}
	}
}

func TestPortReuse(t *testing.T) {
	for name, between := range map[string]func(*synth.Conn){
		"after FIN":                (*synth.Conn).Close,
		"after RST":                func(conn *synth.Conn) { conn.Reset(synth.Server) },
		"with no close to be seen": func(*synth.Conn) {},
	} {
		for _, isn := range []uint32{1100, 900, 1 << 31} {
			var c synth.Capture
			first := c.Connect(client, server, 1000)
			first.Play(session(seeded(1), 3, 1000, 500))
			between(first)
			c.Connect(client, server, isn).Play(session(seeded(2), 4, 1000, 500, 500))
			t.Run(name, func(t *testing.T) { expect(t, read(t, c.Packets).bundles(), "BUNDLE 1", "BUNDLE 1", "BUNDLE 2") })
		}
	}
}

func TestPortReuseWithoutAnyHandshake(t *testing.T) {
	var first, second synth.Capture
	first.Connect(client, server, 30<<20).Play(session(seeded(1), 3, 1000, 500))
	second.Connect(client, server, 5).Play(session(seeded(2), 3, 1000, 500))
	expect(t, read(t, append(first.Packets[3:], second.Packets[3:]...)).bundles(), "BUNDLE 1", "BUNDLE 1")
}

func TestPortReuseWithTheSameSequenceNumbers(t *testing.T) {
	var c synth.Capture
	for seed := range 2 {
		c.Connect(client, server, 1).Play(session(seeded(seed), 3, 1000, 500))
		c.Wait(time.Minute)
	}
	expect(t, read(t, c.Packets).bundles(), "BUNDLE 1", "BUNDLE 1")
}

func TestAStragglerDoesNotDisturbTheNextConnection(t *testing.T) {
	var c synth.Capture
	c.Connect(client, server, 1<<30).Play(session(seeded(1), 3, 1000, 500))
	straggler := c.Packets[5]
	c.Connect(client, server, 5).Play(session(seeded(2), 3, 1000, 3000))
	got := read(t, slices.Insert(c.Packets, len(c.Packets)-3, straggler))
	expect(t, got.bundles(), "BUNDLE 1", "BUNDLE 1")
	expect(t, got.notices)
}

func TestBytesFromBeforeALateStartAreReported(t *testing.T) {
	packets := over(server, 1460, session(seeded(1), 3, 1000, 100, 100)...)
	read(t, []capture.Packet{packets[7], packets[5]}).expectNotice(t, "152 bytes from before the first ones captured")
}

func TestAResetThatThePeerWouldIgnoreEndsNothing(t *testing.T) {
	var c synth.Capture
	conn := c.Connect(client, server, 1000)
	turns := session(seeded(1), 3, 1000, 3000)
	conn.Play(turns[:4])
	conn.Seq[synth.Server] += 30000
	conn.Reset(synth.Server)
	conn.Seq[synth.Server] -= 30000
	c.Wait(time.Minute)
	conn.Play(turns[4:])
	expect(t, read(t, c.Packets).bundles(), "BUNDLE 1")
}

func TestAMissingHandshakeCostsNothing(t *testing.T) {
	bothVersions(t, func(t *testing.T, version uint8) {
		for _, mss := range []int{1, 1460} {
			packets := over(oddPort, mss, session(seeded(1), version, 100, 300)...)
			for skipped := 1; skipped <= 3; skipped++ {
				got := read(t, packets[skipped:])
				expect(t, got.records, read(t, packets).records...)
				expect(t, got.notices)
			}
		}
	})
}

func TestOneDirection(t *testing.T) {
	bothVersions(t, func(t *testing.T, version uint8) {
		packets := over(oddPort, 500, session(seeded(1), version, 700, 2000, 100)...)
		all := read(t, packets).records
		for _, sender := range []byte{1, 2} {
			got := read(t, slices.DeleteFunc(slices.Clone(packets), func(p capture.Packet) bool { return p.Data[15] != sender }))
			expect(t, got.records, slices.DeleteFunc(slices.Clone(all), func(r string) bool { return r[8] != '0'+sender })...)
			expect(t, got.notices)
		}
	})
}

// A link of a delay-tolerant network can be down for long, and TCP outlives that.
func TestAnUnacknowledgedHoleWaitsForItsRetransmission(t *testing.T) {
	var c synth.Capture
	conn := c.Connect(client, server, 1000)
	conn.Play(synth.Greeting(3))
	data := transfer(3, 1, make([]byte, 4000), 5000)[0].Data
	start := conn.Seq[synth.Client]
	conn.Send(synth.Client, data)
	c.Packets = without(c.Packets, len(c.Packets)-2)
	c.Wait(time.Hour)
	c.UDP(client, oddPort, nil)
	conn.Seq[synth.Client] = start + 1460
	conn.Send(synth.Client, data[1460:2920])

	got := read(t, c.Packets)
	expect(t, got.bundles(), "BUNDLE 1")
	expect(t, got.notices)
}

func TestTickGivesUpOnAnAcknowledgedHole(t *testing.T) {
	packets := without(over(server, 1000, session(seeded(1), 3, 5000, 2500, 10)...), 6)
	bundles := 0
	d := dissect.New(dissect.Options{}, func(r *dissect.Record) {
		if r.Proto == dissect.Bundle {
			bundles++
		}
	})
	for i := range packets {
		d.Packet(&packets[i])
	}
	before := bundles
	if d.Tick(synth.Epoch.Add(2 * time.Second)); before != 0 || bundles != 2 {
		t.Errorf("there were %d bundles at once and %d two seconds on, want 0 and 2", before, bundles)
	}
}

func TestBytesInFlightAtAResetAreRead(t *testing.T) {
	var c synth.Capture
	conn := c.Connect(client, server, 1000)
	conn.Play(synth.Greeting(3))
	conn.Reset(synth.Server)
	conn.Play(transfer(3, 1, nil, 1000)[:1])
	got := read(t, c.Packets)
	expect(t, got.bundles(), "BUNDLE 1")
	expect(t, got.notices)
}

func TestLossAtTheVeryEndIsReported(t *testing.T) {
	var c synth.Capture
	conn := c.Connect(client, server, 1000)
	conn.Play(session(seeded(1), 3, 1000, 100))
	got := read(t, without(c.Packets, len(c.Packets)-2))
	expect(t, got.types(), "CONTACT", "CONTACT", "ACK_SEGMENT")
	got.expectNotice(t, "the capture lacks 152 bytes")
}
