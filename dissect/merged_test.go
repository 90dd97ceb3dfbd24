package dissect_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func TestAWrongMagicIsRecognisedOnItsOwnPort(t *testing.T) {
	for head, want := range map[string]bool{
		"dtx!\x04\x00":                    true,
		"DTN!\x04\x01":                    true,
		"dtn\x00\x03\x01\x00\x0f\x03x:y@": true,
		"XXXX\x04\x00":                    true,
		"!ntd\x03\x01\x00\x0f\x03x:y":     true,
		"XXXX\x04\x00\x00":                false,
		"XXXX\x03\x01\x00\x0f\x03xyz":     false,
		"dtn:none\r\n":                    false,
		"dtx!\x04":                        false,
		"\x00\x00\x00\x02\x04\x00":        false,
	} {
		for _, mss := range []int{1460, 3} {
			if got := read(t, over(server, mss, synth.Turn{Data: []byte(head)})).records; len(got) > 0 != want && (mss > 3 || head[0] == 'd') {
				t.Errorf("%q in packets of %d gives %q", head, mss, got)
			}
		}
		expect(t, read(t, over(oddPort, 1460, synth.Turn{Data: []byte(head)})).records)
	}
}

// again sends some bytes of a session a second time, and then the rest of it.
func again(t *testing.T, pause time.Duration, change byte) (kinds []dissect.EventKind, doubtful int, o outcome) {
	t.Helper()
	var c synth.Capture
	conn := c.Connect(client, server, 1000)
	turns := session(seeded(1), 3, 1000, 500, 500)
	conn.Play(turns[:4])
	c.Wait(pause)
	repeat := slices.Clone(turns[2].Data[100:])
	repeat[50] ^= change
	conn.Seq[synth.Client] -= uint32(len(repeat))
	conn.Send(synth.Client, repeat)
	conn.Play(turns[4:])
	o = dissectAll(t, c.Packets, dissect.Options{OnEvent: func(e *dissect.Event) {
		if e.Kind == dissect.Skewed || e.Kind == dissect.Conflict {
			kinds = append(kinds, e.Kind)
		}
	}}, func(r *dissect.Record) {
		if r.Doubtful {
			doubtful++
		}
	})
	expect(t, o.bundles(), "BUNDLE 1", "BUNDLE 2")
	return kinds, doubtful, o
}

func TestBytesThatComeAgain(t *testing.T) {
	if kinds, doubtful, o := again(t, 0, 0); len(kinds)+doubtful+len(o.notices) > 0 {
		t.Errorf("a prompt copy gives the events %v, %d doubtful records and %q", kinds, doubtful, o.notices)
	}
	if kinds, doubtful, _ := again(t, time.Second, 0); !slices.Equal(kinds, []dissect.EventKind{dissect.Skewed}) || doubtful > 0 {
		t.Errorf("a late copy gives the events %v and %d doubtful records", kinds, doubtful)
	}
	kinds, doubtful, o := again(t, 0, 1)
	if o.expectNotice(t, "packets disagree"); !slices.Equal(kinds, []dissect.EventKind{dissect.Conflict}) || doubtful < 3 {
		t.Errorf("other bytes give the events %v and %d doubtful records", kinds, doubtful)
	}
}

// slowSession returns a connection that sends a bundle each second.
func slowSession(seed int, isn uint32) []capture.Packet {
	var c synth.Capture
	conn := c.Connect(client, server, isn)
	for i, turn := range session(seeded(seed), 3, 1000, slices.Repeat([]int{500}, 50)...) {
		conn.Play([]synth.Turn{turn})
		c.Wait(time.Duration(i%2) * time.Second)
	}
	conn.Close()
	return c.Packets
}

// together dissects two captures, the second with a later clock, and counts the events.
func together(t *testing.T, first, second []capture.Packet, skew time.Duration) (outcome, map[dissect.EventKind]int) {
	t.Helper()
	events := map[dissect.EventKind]int{}
	return dissectAll(t, synth.Merged(first, synth.Shifted(second, skew)),
		dissect.Options{OnEvent: func(e *dissect.Event) { events[e.Kind]++ }}, func(*dissect.Record) {}), events
}

func TestALinkCapturedAtBothEndsIsOneConnection(t *testing.T) {
	packets := slowSession(1, 1000)
	for _, skew := range []time.Duration{2 * time.Second, 45 * time.Second} {
		o, events := together(t, packets, packets, skew)
		expect(t, o.bundles(), read(t, packets).bundles()...)
		if expect(t, o.notices); events[dissect.Opened] != 1 || events[dissect.Skewed] != 1 {
			t.Errorf("clocks %s apart give the events %v", skew, events)
		}
	}
}

func TestTwoConnectionsAtOnceBetweenTheSamePortsConflict(t *testing.T) {
	for _, isn := range []uint32{1000, 1 << 31} {
		for _, delay := range []time.Duration{0, 2500 * time.Millisecond} {
			if _, events := together(t, slowSession(1, 1000), slowSession(2, isn), delay); events[dissect.Conflict] == 0 {
				t.Errorf("a second one from %d, %s later, gives the events %v", isn, delay, events)
			}
		}
	}
}

func TestTheByteOfAKeepAliveIsNoConflict(t *testing.T) {
	var c synth.Capture
	conn := c.Connect(client, server, 1000)
	conn.Play(session(seeded(1), 3, 1000, 500))
	c.Wait(time.Minute)
	conn.Seq[synth.Client]--
	conn.Send(synth.Client, []byte{0x5a})
	expect(t, read(t, c.Packets).notices)
}
