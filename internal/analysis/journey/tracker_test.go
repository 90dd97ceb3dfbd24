package journey_test

import (
	"testing"
	"unsafe"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/analysis/journey"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func TestNoJourneyTakesTheWholeLimit(t *testing.T) {
	const copies, limit = 10_000, 4 << 20
	var c synth.Capture
	for range copies {
		datagram(&c, plain(6, 1, 10))
	}
	hops := 0
	for _, j := range follow(t, c.Packets, limit) {
		if hops += len(j.Hops); (len(j.Hops)-1)*int(unsafe.Sizeof(journey.Hop{})) > limit/4 {
			t.Errorf("a journey has %d hops", len(j.Hops))
		}
	}
	if hops != copies {
		t.Errorf("%d hops, want %d", hops, copies)
	}
}

func TestARelayOverUDPDeletesOnlyItsCopy(t *testing.T) {
	const a, r, s = "192.0.2.1:4556", "192.0.2.2:4556", "192.0.2.3:4556"
	for deleter, want := range map[string]string{"r": "received dtn://r/", "s": "deleted dtn://s/"} {
		var c synth.Capture
		c.UDP(a, r, plain(6, 1, 10))
		c.UDP(r, s, plain(6, 1, 10))
		report := status(6, deleter, bundle.Deleted)
		if deleter == "s" {
			c.UDP(s, r, report)
		}
		c.UDP(r, a, report)
		if j := only(t, &c); fate(j) != want || len(j.Reports) != 1 {
			t.Errorf("%s deletes it: %s with %d reports, want %s", deleter, fate(j), len(j.Reports), want)
		}
	}
}
