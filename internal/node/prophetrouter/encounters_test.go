package prophetrouter

import (
	"bytes"
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/synth"
)

var zones = flag.Uint64("zones", 15, "how many random zones to try")

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if math.Abs(got-want) > 2e-5 { // a little over one step of a RIB
		t.Errorf("%s is %.6f, want %.6f", what, got, want)
	}
}

// The appendix gives only words for its values. Without ageing, three encounters give
// 0.5, 0.5 + 0.49 × 0.7 = 0.843 and 0.843 + 0.147 × 0.7 = 0.9459.
func TestAppendixA(t *testing.T) {
	z := newZone(t, 1)
	var nodes [4]*member
	for i := range nodes {
		nodes[i] = z.join(fmt.Sprintf("dtn://%c", 'a'+i), "gamma=1")
	}
	a, b, c, d := nodes[0], nodes[1], nodes[2], nodes[3]
	figure := func(name string, want [4][4]float64) {
		t.Helper()
		for i, from := range nodes {
			for j, to := range nodes {
				near(t, fmt.Sprintf("in %s, P(%s, %s)", name, from.eid, to.eid), from.Predictability(z.now, to.eid), want[i][j])
			}
		}
	}
	often := func(x, y *member) {
		for range 3 {
			z.meet(x, y)
			z.run(time.Hour)
		}
	}
	id := z.make(a, "dtn://d/app", day)
	const high, medium = 0.9459, 0.9459 * 0.9459 * 0.9
	often(c, d)
	figure("13a", [4][4]float64{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, high}, {0, 0, high, 1}})
	often(b, c)
	figure("13b", [4][4]float64{{1, 0, 0, 0}, {0, 1, high, medium}, {0, high, 1, high}, {0, 0, high, 1}})
	z.meet(a, b)
	// The figure leaves A and B low for each other, where §2.1.2 gives 0.5.
	figure("13c", [4][4]float64{{1, 0.5, 0.5 * high * 0.9, 0.5 * medium * 0.9}, {0.5, 1, high, medium}, {0, high, 1, high}, {0, 0, high, 1}})
	if len(a.store) != 1 || len(b.store) != 1 {
		t.Fatalf("in 13d, A has %d bundles and B %d, want 1 each", len(a.store), len(b.store))
	}

	// The bundle goes on to D, and its ACK comes back.
	for _, pair := range [][2]*member{{b, c}, {c, d}, {c, b}, {b, a}} {
		z.meet(pair[0], pair[1])
	}
	if !slices.Equal(d.delivered, []BundleID{id}) || len(a.store)+len(b.store)+len(c.store) != 0 || z.transfers != 3 {
		t.Errorf("D has %v after %d transfers, and the others %d, %d and %d bundles", d.delivered, z.transfers, len(a.store), len(b.store), len(c.store))
	}
	z.judge()
}

func TestALongContactCarriesNewBundlesAtOnce(t *testing.T) {
	for _, settings := range [][]string{nil, {"keepalive=syn"}, {"exchange=after-bundles", "submessage-size=32"}} {
		z := newZone(t, 2)
		a, b, c := z.join("ipn:1.0", settings...), z.join("ipn:2.0", settings...), z.join("ipn:3.0", settings...)
		z.connect(a, b)
		z.connect(b, c)
		z.run(time.Minute)
		for n := range 40 {
			z.make(a, "ipn:3.7", time.Hour)
			if z.run(time.Second); len(c.delivered) != n+1 || len(a.store)+len(b.store) != 0 {
				t.Fatalf("%v: of %d bundles %d have arrived, and %d are still stored", settings, n+1, len(c.delivered), len(a.store)+len(b.store))
			}
			z.run(7 * time.Second)
		}
		if len(z.closes) > 0 {
			t.Errorf("%v: %+v", settings, z.closes)
		}
		z.judge()
	}
}

func TestTwoStreamsBecomeOne(t *testing.T) {
	for _, gap := range []time.Duration{0, 3 * time.Millisecond, 12 * time.Millisecond, 40 * time.Millisecond, time.Minute} {
		for order := range 4 {
			z := newZone(t, 3)
			m := [2]*member{z.join("dtn://a"), z.join("dtn://b")}
			z.make(m[0], "dtn://b/app", time.Hour)
			z.make(m[1], "dtn://a/app", time.Hour)
			z.connect(m[order/2], m[1-order/2])
			z.run(gap)
			z.connect(m[order%2], m[1-order%2])
			z.run(time.Minute)
			x, okX := m[0].Contact("dtn://b")
			y, okY := m[1].Contact("dtn://a")
			if !okX || !okY || x != y || m[0].contacts.len() != 1 || m[1].contacts.len() != 1 || z.transfers != 2 {
				t.Errorf("gap %v, order %d: the contacts are %d (%v) and %d (%v), after %d transfers", gap, order, x, okX, y, okY, z.transfers)
			}
			if p := m[0].Predictability(z.now, "dtn://b"); p > 0.53 {
				t.Errorf("gap %v, order %d: two streams count as two encounters: %v", gap, order, p)
			}
			z.judge()
		}
	}
}

// roam has routers of mixed settings meet at random, several at once, with streams that close or fall silent at any point.
func roam(t *testing.T, seed uint64) *zone {
	z := newZone(t, seed)
	pick := func(name string, values ...string) string { return name + "=" + values[z.random.IntN(len(values))] }
	z.loss, z.latency = 10*z.random.IntN(2), time.Duration(1+z.random.IntN(30))*time.Millisecond
	shared := []string{pick("time-unit", "1s", "30s"), pick("typical-interval", "1m", "30m"), pick("smoothing", "none", "none", "average", "ewma")}
	for i := range 4 + z.random.IntN(12) {
		m := z.join(fmt.Sprintf("dtn://n%d", i), append(shared,
			pick("strategy", "grtr", "gtmx", "gthr", "grtr+", "gtmx+", "grtrsort", "grtrmax", "gthr,gtmx,grtrmax"),
			pick("queueing", "fifo", "mofo", "mopr", "linear-mopr", "shli", "lepr", "mofo,shli,fifo"),
			pick("exchange", "concurrent", "after-rib", "after-response", "after-bundles"), pick("keepalive", "ack", "syn"),
			pick("want-lengths", "true", "false"), pick("tlv-entries", "256", "2"), pick("submessage-size", "0", "0", "40"))...)
		if seed%3 == 0 {
			m.capacity = 4 + z.random.IntN(8)
		}
	}
	for range 80 {
		order := z.random.Perm(len(z.members))
		for range z.random.IntN(2) {
			z.make(z.members[order[2]], z.members[order[3]].eid+"/app", day)
		}
		s := z.connect(z.members[order[0]], z.members[order[1]])
		length := []time.Duration{10 * z.latency, 2 * time.Second, 90 * time.Second}[z.random.IntN(3)]
		silent := z.random.IntN(2) == 0
		z.after(time.Duration(z.random.Int64N(int64(length))), func() {
			if s.cut = s.cut || silent; !silent {
				z.hangUp(s)
			}
		})
		z.run(time.Duration(z.random.IntN(20000)) * time.Millisecond)
	}
	z.run(3 * time.Minute)
	return z
}

func TestRandomZones(t *testing.T) {
	for seed := range *zones {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			z := roam(t, seed)
			for _, m := range z.members {
				requireAtRest(t, m)
			}
			for _, e := range z.closes {
				// A peer may have evicted a bundle since it offered it, or failed to send it four times.
				if e.Reason != Duplicate && (e.Reason != TimedOut || e.Detail != "a requested bundle did not come in 4 waits") {
					t.Errorf("a sound stream is closed: %+v", e)
				}
			}
			// Once all have met twice more, a zone with room has delivered everything and kept nothing.
			z.loss = 0
			for range 2 {
				for i, a := range z.members {
					for _, b := range z.members[:i] {
						s := z.connect(a, b)
						z.run(4 * time.Second * (1 + z.latency/(4*time.Millisecond)))
						z.hangUp(s)
					}
				}
			}
			delivered, stored := uint64(0), 0
			for _, m := range z.members {
				delivered, stored = delivered+uint64(len(m.delivered)), stored+len(m.store)
			}
			if stored != 0 || delivered == 0 || delivered != z.made && z.members[0].capacity == 0 {
				t.Errorf("of %d bundles, %d are delivered and %d copies are left", z.made, delivered, stored)
			}
			z.judge()
		})
	}
}

// requireAtRest holds a router whose streams have all ended against leaks.
func requireAtRest(t *testing.T, m *member) {
	t.Helper()
	if m.contacts.len()+len(m.neighbours)+len(m.awaited) != 0 || !m.Deadline().IsZero() || m.bundles.len() != len(m.store) {
		t.Errorf("%s has %d contacts, %d neighbours and %d requests, and routes %d of %d bundles",
			m.eid, m.contacts.len(), len(m.neighbours), len(m.awaited), m.bundles.len(), len(m.store))
	}
	for s := range m.bundles.all() {
		if s.promised != 0 || len(s.transfers) != 0 || m.forwarding.counted && s.relays > m.config.MaxForwards {
			t.Errorf("%s has %+v", m.eid, s)
		}
	}
	for _, route := range m.Export(m.now) {
		if route.P <= 0 || route.P > 0.99 {
			t.Errorf("%s has %+v", m.eid, route)
		}
	}
}

func TestTheSameSeedGivesTheSameBytes(t *testing.T) {
	first, again, other := synth.File(roam(t, 4).Packets), synth.File(roam(t, 4).Packets), synth.File(roam(t, 5).Packets)
	if !bytes.Equal(first, again) || bytes.Equal(first, other) {
		t.Errorf("the captures have %d and %d bytes, and that of another seed %d", len(first), len(again), len(other))
	}
}
