package predict

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
	"github.com/dtnscope/dtnscope/internal/analysis/scenario"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

func examine(t *testing.T, packets []capture.Packet) Result {
	t.Helper()
	o := New()
	if err := watch.Run(synth.Source(packets), dissect.Options{}, o); err != nil {
		t.Fatal(err)
	}
	return o.Result()
}

// link has dtn://0 at 192.0.2.1 greet dtn://1, and give the IDs 2 and 4 to a source and a destination.
func link(c *synth.Capture) *synth.Conn {
	conn := c.Connect("192.0.2.1:40000", "192.0.2.2:4557", 1)
	conn.Play([]synth.Turn{
		synth.Hello(0, prophet.SYN), synth.Hello(1, prophet.SYNACK), synth.Hello(0, prophet.ACK),
		synth.PRoPHET(0, prophet.TLV{Type: prophet.RIBDictionary, Names: []prophet.Name{{ID: 2, EID: []byte("dtn://a/app")}, {ID: 4, EID: []byte("dtn://b/sink")}}}),
	})
	return conn
}

func rib(flags uint8, id uint64, p uint16) synth.Turn {
	return synth.PRoPHET(0, prophet.TLV{Type: prophet.RIB, Flags: flags, Routes: []prophet.Route{{Name: prophet.Name{ID: id}, P: p}}})
}

func TestValuesFollowTheEquations(t *testing.T) {
	r := examine(t, scenario.Villages())
	i := slices.IndexFunc(r.Series, func(s Series) bool { return s.Router == "dtn://town" && s.Destination == "dtn://bus" })
	// They meet every 281 s, and each RIB has the value from before the encounter.
	aged, p := math.Pow(0.999, 281), 0.5
	for _, point := range r.Series[i].Points {
		if p *= aged; math.Abs(point.P-p) > 1e-4 {
			t.Errorf("frame %d has %f, not %f", point.Frame, point.P, p)
		}
		p += (0.99 - p) * 0.7
	}
	if len(r.Series[i].Points) != 3 {
		t.Errorf("the points are %v", r.Series[i].Points)
	}
}

func TestARIBMayTakeSeveralTLVs(t *testing.T) {
	var c synth.Capture
	conn := link(&c)
	current := func() (list []bool) {
		for _, s := range examine(t, c.Packets).Series {
			list = append(list, s.Current)
		}
		return list
	}
	if conn.Play([]synth.Turn{rib(prophet.More, 2, 100), rib(0, 4, 200)}); !slices.Equal(current(), []bool{true, true}) {
		t.Errorf("after one RIB, current is %v", current())
	}
	if conn.Play([]synth.Turn{rib(0, 4, 300), rib(0, 6, 1), rib(0, 4, 300)}); !slices.Equal(current(), []bool{false, true}) {
		t.Errorf("after a RIB without the first, current is %v", current())
	}
	if r := examine(t, c.Packets); r.Unreadable != 1 || r.Pairs[0].RIBs != 4 {
		t.Errorf("got %+v", r)
	}
}

func TestALongSeriesKeepsItsShape(t *testing.T) {
	const samples = 100_000
	spikes := map[uint64]float64{7: 1, 30_001: 0, 65_432: 0.99, 99_990: 0.01}
	var s series
	for frame := uint64(1); frame <= samples; frame++ {
		p, ok := spikes[frame]
		if !ok {
			p = 0.5 + 0.3*math.Sin(float64(frame)/5000)
		}
		s.add(Point{encounter.Stamp{Frame: frame}, p}, maxPoints)
	}
	r := s.result()
	if n := len(r.Points); n > maxPoints+3 || n < maxPoints/4 || r.Points[0].Frame != 1 || r.Last().Frame != samples || r.Samples != samples {
		t.Fatalf("%d points, from %v to %v", n, r.Points[0], r.Last())
	}
	for i, p := range r.Points[1:] {
		if gap := int64(p.Frame - r.Points[i].Frame); gap <= 0 || gap > samples/50 {
			t.Errorf("frame %d follows %d", p.Frame, r.Points[i].Frame)
		}
		delete(spikes, p.Frame)
	}
	if len(spikes) > 0 {
		t.Errorf("lost %v", spikes)
	}
}

func TestAllSeriesShareABound(t *testing.T) {
	o := New()
	routes := make([]encounter.Route, maxSeries+5)
	for i := range routes {
		routes[i].Destination = fmt.Sprint(i)
	}
	const ribs = 20
	for frame := range uint64(ribs) {
		o.t.RIB(&encounter.Message{Stamp: encounter.Stamp{Frame: frame + 1}, Link: &encounter.Link{}, First: true}, routes)
	}
	if r := o.Result(); len(r.Series) != maxSeries || r.Omitted != 5*ribs || o.t.points > maxAllPoints || r.Series[0].Samples != ribs {
		t.Errorf("%d series, %d points, %d omitted", len(r.Series), o.t.points, r.Omitted)
	}
}
