package prophetrouter

import (
	"math"
	"slices"
	"testing"
	"time"
)

// visit is a short encounter.
func (s *stage) visit(eid string, routes ...Route) { s.meet(eid, routes...).leave() }

func (s *stage) requireP(eid string, want float64) {
	s.t.Helper()
	near(s.t, "P for "+eid, s.Predictability(s.time(), eid), want)
}

func TestEquation1(t *testing.T) {
	s := newStage(t, Agent{}, "gamma=1", "typical-interval=100s")
	for _, step := range []struct {
		interval time.Duration
		want     float64
	}{
		{0, 0.5},
		{0, 0.5},                      // P_encounter is 0
		{50 * time.Second, 0.6715},    // 0.5 + 0.49 × 0.35
		{100 * time.Second, 0.89445},  // 0.6715 + 0.3185 × 0.7
		{900 * time.Second, 0.961335}, // 0.89445 + 0.09555 × 0.7
	} {
		s.wait(step.interval)
		s.visit("dtn://b")
		s.requireP("dtn://b/app", step.want)
	}
	s.requireP("dtn://a/app", 1)
}

func TestEquation2(t *testing.T) {
	for removal, low := range map[string]float64{"true": 0, "false": 0.0625} {
		s := newStage(t, Agent{}, "gamma=0.5", "time-unit=1m", "remove-low="+removal)
		s.visit("dtn://b")
		s.wait(30 * time.Second)
		s.requireP("dtn://b", 0.353553) // 0.5 × √0.5
		s.visit("dtn://c")              // SC1: this ages the table, and must not count twice
		s.wait(90 * time.Second)
		s.requireP("dtn://b", 0.125)
		s.wait(time.Minute)
		s.requireP("dtn://b", low)
		if got := len(s.link("dtn://x").lastTLV().Routes); got != 2*int(math.Ceil(low)) {
			t.Errorf("with remove-low=%s the RIB has %d entries", removal, got)
		}
		s.visit("dtn://b")
		s.requireP("dtn://b", 0.5) // below P_first_threshold, so a first encounter again
	}
}

func TestTheDefaultsWorkedByHand(t *testing.T) {
	s := newStage(t, Agent{})
	s.visit("dtn://b")
	s.wait(50 * time.Minute)
	s.requireP("dtn://b", 0.452396) // 0.5 × 0.999^100
	s.visit("dtn://b", Route{"ipn:3.0", 0.8})
	s.requireP("dtn://b", 0.828719) // 0.452396 + 0.537604 × 0.7
	s.requireP("ipn:3.9", 0.596678) // 0.828719 × 0.8 × 0.9
}

func TestEquation3(t *testing.T) {
	s := newStage(t, Agent{}, "gamma=1")
	s.visit("dtn://b", Route{"dtn://c", 0.8}, Route{"dtn://d/1", 0.4}, Route{"dtn://d/2", 0.3}, Route{"dtn://e", 0.2}, Route{"dtn://a", 0.3}, Route{"dtn://b", 1})
	s.visit("dtn://x", Route{"dtn://c", 0.6}, Route{"dtn://f", 1})
	want := []Route{{"dtn://b", 0.5}, {"dtn://x", 0.5}, {"dtn://f", 0.45}, {"dtn://c", 0.36}, {"dtn://d/1", 0.18}} // e has 0.09
	if got := s.Export(s.time()); !slices.EqualFunc(got, want, func(a, b Route) bool { return a.Destination == b.Destination && math.Abs(a.P-b.P) < 1e-5 }) {
		t.Errorf("got %v, want %v", got, want)
	}
	s.visit("dtn://c")
	s.requireP("dtn://c", 0.801) // known but never met: 0.36 + 0.63 × 0.7
}

func TestSimultaneousContacts(t *testing.T) {
	s := newStage(t, Agent{}, rare, "gamma=1", "typical-interval=10s", "info-timer=1h", "next-exchange=1h")
	s.visit("dtn://c")
	s.wait(3 * time.Second)
	b := s.meet("dtn://b")
	s.wait(2 * time.Second)
	s.meet("dtn://c")
	s.requireP("dtn://c", 0.6715) // SC2, by 5 s: 0.5 + 0.49 × 0.35
	s.requireP("dtn://b", 0.5686) // SC3, by 2 s: 0.5 + 0.49 × 0.14
	s.wait(time.Second)
	b.sayRIB()
	s.requireP("dtn://c", 0.693795) // both by 1 s: 0.6715 + 0.3185 × 0.07
	s.requireP("dtn://b", 0.598098) // 0.5686 + 0.4214 × 0.07
}

// Equation 1 gives 0.5, 0.843, 0.9459 and 0.97677.
func TestSmoothing(t *testing.T) {
	for method, values := range map[Smoothing][]float64{
		Average: {0.5, 0.6715, 0.762967, 0.921890},
		EWMA:    {0.5, 0.58575, 0.675788, 0.751033}, // with a weight of 0.25
	} {
		s := newStage(t, Agent{}, "gamma=1", "smoothing="+string(method), "num-p=3", "alpha=0.25")
		for _, want := range values {
			s.visit("dtn://b")
			s.requireP("dtn://b", want)
			s.wait(time.Hour)
		}
		near(t, "the value in the RIB", s.link("dtn://x").lastTLV().Routes[0].Predictability(2), values[3])
	}
	s := newStage(t, Agent{}, "gamma=0.5", "time-unit=1h", "smoothing=average")
	s.visit("dtn://b")
	s.wait(time.Hour)
	s.visit("dtn://b")
	s.requireP("dtn://b", 0.509) // the mean of 0.25 and 0.25 + 0.74 × 0.7
}

func TestAGateway(t *testing.T) {
	s := newStage(t, Agent{Room: func() uint64 { return 0 }}, rare, "max-destinations=2")
	must(t, s.Import(s.time(), "dtn://d/app", 1))
	must(t, s.Import(s.time(), "ipn:9.0", 0.75))
	for _, bad := range []Route{{"dtn://d", 0}, {"dtn://d", 1.1}, {"dtn://d", math.NaN()}, {"d", 1}, {"dtn://a/x", 1}, {"dtn://third", 1}} {
		if s.Import(s.time(), bad.Destination, bad.P) == nil {
			t.Errorf("%v is imported", bad)
		}
	}
	s.wait(day)
	p := s.link("dtn://b")
	if got := p.lastTLV().Routes; len(got) != 2 || got[0].P != 0xffff || got[1].P != 0xbfff { // §4.3.4 works out the second
		t.Errorf("the RIB is %+v", got)
	}
	p.offer(0, 1)
	p.expect("response[1]") // it leaves the zone here, and so needs no room
	s.Withdraw(s.time(), "dtn://d")
	if got := s.Export(s.time()); !slices.Equal(got, []Route{{"ipn:9.0", 0.75}}) {
		t.Errorf("the export is %v", got)
	}
}
