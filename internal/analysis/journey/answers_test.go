package journey_test

import (
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/analysis/journey"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const both = tcpcl.Start | tcpcl.End

func TestAnswersReachTheirBundles(t *testing.T) {
	type turns = []synth.Turn
	one, two, three, long := plain(6, 1, 300), plain(6, 2, 300), plain(6, 3, 300), plain(6, 3, 400)
	n := len(one)
	start3, middle3 := segment(3, 0, tcpcl.Start, one[:100]), segment(3, 0, 0, one[100:200])
	start4, no3 := segment(4, 1, tcpcl.Start, one[:100]), refusal(3, 0, 2)
	whole3 := func(data []byte) synth.Turn { return segment(3, 0, both, data) }
	halves := func(t synth.Turn, between synth.Turn) turns {
		return turns{{Side: t.Side, Data: t.Data[:80]}, between, {Side: t.Side, Data: t.Data[80:]}}
	}
	for _, c := range []struct {
		name    string
		version uint8
		turns   turns
		want    string
	}{
		{"equal lengths in a row", 3, turns{whole3(one), whole3(two), whole3(three), ack(3, 0, n), no3}, "1:acknowledged 2:refused 3:sent"},
		{"only a part acknowledged", 3, turns{start3, segment(3, 0, tcpcl.End, one[100:]), ack(3, 0, 100)}, "1:sent"},
		{"only the whole acknowledged", 3, turns{start3, segment(3, 0, tcpcl.End, one[100:]), ack(3, 0, n)}, "1:acknowledged"},
		{"an empty last segment", 3, turns{segment(3, 0, tcpcl.Start, one), segment(3, 0, tcpcl.End, nil), whole3(two), ack(3, 0, n), ack(3, 0, n)}, "1:acknowledged 2:sent"},
		{"refused before its end", 3, turns{start3, no3, whole3(two), ack(3, 0, n)}, "1:refused 2:acknowledged"},
		{"refused once", 3, turns{start3, middle3, no3, whole3(two), ack(3, 0, n)}, "1:refused 2:acknowledged"},
		{"each segment refused", 3, turns{start3, middle3, no3, whole3(two), no3, ack(3, 0, n)}, "1:refused 2:acknowledged"},
		{"a repeat or not", 3, turns{start3, middle3, no3, whole3(two), no3}, "1:refused 2:sent"},
		{"no repeat after all", 3, turns{start3, middle3, no3, whole3(two), no3, whole3(long), ack(3, 0, len(long))}, "1:refused 2:refused 3:acknowledged"},
		{"an answer that fits two", 3, turns{start3, middle3, no3, whole3(two), no3, whole3(three), ack(3, 0, n)}, "1:refused 2:acknowledged? 3:sent"},
		{"refused inside a segment", 3, append(halves(start3, no3), whole3(two), no3), "1:refused 2:refused"},
		{"a refusal too many", 3, turns{whole3(one), no3, no3, whole3(two)}, "1:refused 2:sent"},
		{"dropped for the next", 3, turns{start3, whole3(two), ack(3, 0, 100), ack(3, 0, n)}, "1:cut 2:acknowledged"},
		{"the capture ends", 3, turns{start3, ack(3, 0, 100)}, "1:unfinished"},
		{"two bundles in a transfer", 3, turns{whole3(slices.Concat(one, two)), ack(3, 0, 2*n)}, "1:acknowledged 2:acknowledged"},
		{"by ID", 4, turns{segment(4, 1, both, one), segment(4, 2, both, two), segment(4, 3, both, three), ack(4, 3, n), refusal(4, 1, 4)}, "1:refused 2:sent 3:acknowledged"},
		{"by ID before its end", 4, turns{start4, refusal(4, 1, 4), segment(4, 1, 0, one[100:200]), refusal(4, 1, 4), segment(4, 2, both, two)}, "1:refused 2:sent"},
		{"by ID inside a segment", 4, append(halves(segment(4, 1, both, one), refusal(4, 1, 2)), segment(4, 2, both, two)), "1:refused 2:sent"},
		{"by ID in part", 4, turns{start4, segment(4, 1, tcpcl.End, one[100:]), ack(4, 1, 100)}, "1:sent"},
	} {
		t.Run(c.name, func(t *testing.T) {
			var capture synth.Capture
			link(&capture, c.version, "a", "b").Play(c.turns)
			if got := outcomes(subjects(t, &capture)...); got != c.want {
				t.Errorf("got %s, want %s", got, c.want)
			}
		})
	}
}

func TestCutNeedsTheEndOfTheConnection(t *testing.T) {
	for want, end := range map[string]func(*synth.Conn){
		"1:cut cut":            (*synth.Conn).Close,
		"1:unfinished partial": func(*synth.Conn) {},
	} {
		var c synth.Capture
		conn := link(&c, 3, "a", "b")
		conn.Send(synth.Client, segment(3, 0, both, plain(6, 1, 300)).Data[:200])
		end(conn)
		if j := only(t, &c); outcomes(j)+" "+fate(j) != want || len(j.Holes) != 1 || j.Holes[0].End != 300 {
			t.Errorf("got %s %s with holes %v, want %s", outcomes(j), fate(j), j.Holes, want)
		}
	}
}

// The second of four bundles of one length is refused, and the last has no answer.
func TestAPoorCaptureClaimsNothingFalse(t *testing.T) {
	truth := []journey.Outcome{journey.Acknowledged, journey.Refused, journey.Acknowledged, journey.Sent}
	for _, version := range []uint8{3, 4} {
		var c synth.Capture
		conn, n := link(&c, version, "a", "b"), len(plain(7, 0, 300))
		for id := range uint64(len(truth)) {
			data := plain(7, id, 300)
			conn.Play([]synth.Turn{segment(version, id, tcpcl.Start, data[:200]), segment(version, id, tcpcl.End, data[200:])})
		}
		conn.Play([]synth.Turn{
			ack(version, 0, 200), ack(version, 0, n), refusal(version, 1, 2), refusal(version, 1, 2), ack(version, 2, 200), ack(version, 2, n),
		})
		conn.Close()
		for how, packets := range checktest.Damaged(c.Packets) {
			for _, j := range follow(t, packets, journey.DefaultLimit) {
				h, want := j.Hops[0], truth[j.Created.Sequence]
				claims := !h.Presumed && h.Outcome != journey.Sent && h.Outcome != journey.Unfinished
				if len(j.Hops) > 1 || claims && h.Outcome != want || j.Fate > journey.FateSent && want != journey.Acknowledged {
					t.Errorf("version %d, %s: got %s, %s", version, how, outcomes(j), fate(j))
				}
			}
		}
	}
}
