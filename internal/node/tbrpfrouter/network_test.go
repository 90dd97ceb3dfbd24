package tbrpfrouter

import (
	"container/heap"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/node/mobility"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// A tap keeps traffic, and holds it against the checker when the test ends.
type tap struct{ packets []capture.Packet }

func newTap(tb testing.TB) *tap {
	t := &tap{}
	tb.Cleanup(func() {
		if found := checktest.Findings(t.packets); len(found) > 0 {
			tb.Errorf("the traffic raises:%s", checktest.Describe(found[:min(len(found), 5)]))
		}
	})
	return t
}

func (t *tap) add(now time.Time, r *Router, p Packet) {
	data := synth.UDP(netip.AddrPortFrom(p.Source, r.Group().Port()).String(), r.Group().String(), p.Data)
	t.packets = append(t.packets, capture.Packet{Time: now, LinkType: capture.LinkRaw, Data: data, Length: len(data)})
}

// id returns the ID of router n, which over IPv4 is its first address too.
func id(n int) netip.Addr { return address(n, 0, false) }

func number(id netip.Addr) int { return int(idOf(id)&0xffff) - 1 }

func address(n, radio int, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.MustParseAddr(fmt.Sprintf("2001:db8::%x:%x", radio, n+1))
	}
	return routerID(10<<24 | radio<<16 | (n + 1)).addr()
}

// A network is routers on radios in virtual time. Each has one interface on each
// radio, and a packet arrives at once or never.
type network struct {
	tb      testing.TB
	now     time.Time
	random  *rand.Rand
	routers []*Router
	configs []Config
	radios  []mobility.Graph
	loss    float64
	metric  func(from, to int) uint8
	tap     *tap                     // nil in benchmarks
	told    []map[netip.Prefix]Route // each routing table, as its events have it
	agenda  agenda
}

type setup struct {
	nodes  int
	radios int // 0 for 1
	ipv6   bool
	seed   uint64
	adjust func(n int, c *Config)
}

func newNetwork(tb testing.TB, s setup) *network {
	w := &network{tb: tb, now: synth.Epoch, random: rand.New(rand.NewPCG(s.seed, 1))}
	if _, measuring := tb.(*testing.B); !measuring {
		w.tap = newTap(tb)
	}
	for range max(s.radios, 1) {
		w.radios = append(w.radios, make(mobility.Graph, s.nodes))
	}
	w.routers, w.told = make([]*Router, s.nodes), make([]map[netip.Prefix]Route, s.nodes)
	for n := range s.nodes {
		c := DefaultConfig()
		c.RouterID, c.Seed, c.FirstStart = id(n), s.seed, true
		for radio := range w.radios {
			c.Interfaces = append(c.Interfaces, Interface{Address: address(n, radio, s.ipv6)})
		}
		if s.adjust != nil {
			s.adjust(n, &c)
		}
		w.configs = append(w.configs, c)
		w.start(n, c)
	}
	return w
}

// line returns routers in a row.
func line(tb testing.TB, s setup) *network {
	w := newNetwork(tb, s)
	for n := 1; n < s.nodes; n++ {
		w.join(0, n-1, n, true)
	}
	return w
}

func (w *network) start(n int, c Config) {
	r, err := New(w.now, c)
	must(w.tb, err)
	w.routers[n], w.told[n] = r, map[netip.Prefix]Route{}
	w.agenda = slices.DeleteFunc(w.agenda, func(a appointment) bool { return a.router == n })
	w.agenda = append(w.agenda, appointment{r.Deadline(), n})
	heap.Init(&w.agenda)
}

// hear sets whether b hears a.
func (w *network) hear(radio, a, b int, up bool) {
	g := w.radios[radio]
	if i, has := slices.BinarySearch(g[a], b); up && !has {
		g[a] = slices.Insert(g[a], i, b)
	} else if !up && has {
		g[a] = slices.Delete(g[a], i, i+1)
	}
}

func (w *network) join(radio, a, b int, up bool) {
	w.hear(radio, a, b, up)
	w.hear(radio, b, a, up)
}

// run lets time pass. What a packet starts outlasts its receiver's next round,
// so an appointment never has to be brought forward.
func (w *network) run(d time.Duration) {
	end := w.now.Add(d)
	for !w.agenda[0].at.After(end) {
		next := w.agenda[0]
		w.now = next.at
		r := w.routers[next.router]
		r.Advance(w.now)
		w.drain(next.router)
		w.agenda[0].at = r.Deadline()
		heap.Fix(&w.agenda, 0)
	}
	w.now = end
}

func (w *network) drain(n int) {
	r := w.routers[n]
	for _, e := range r.Events() {
		w.note(n, e)
	}
	for _, p := range r.Packets() {
		if w.tap != nil {
			w.tap.add(w.now, r, p)
		}
		if room := r.interfaces[p.Interface].room; len(p.Data) > room {
			w.tb.Fatalf("router %d sends %d octets, with room for %d", n, len(p.Data), room)
		}
		for _, to := range w.radios[p.Interface][n] {
			if w.loss == 0 || w.random.Float64() >= w.loss {
				w.routers[to].Receive(w.now, p.Interface, p.Source, p.Data)
				w.drain(to)
			}
		}
	}
}

func (w *network) note(n int, event Event) {
	switch e := event.(type) {
	case NeighborChanged:
		if w.metric != nil && e.Status != Lost {
			must(w.tb, w.routers[n].SetMetric(w.now, e.Interface, e.Address, w.metric(n, number(e.RouterID))))
		}
	case RouteChanged:
		if w.tap != nil {
			if old, had := w.told[n][e.Destination]; had == e.New || old == e.Route {
				w.tb.Fatalf("router %d says %+v after %+v", n, e, old)
			}
			w.told[n][e.Destination] = e.Route
		}
	case RouteRemoved:
		delete(w.told[n], e.Destination)
	default:
		w.tb.Fatalf("router %d: %s", n, e)
	}
}

type appointment struct {
	at     time.Time
	router int
}

type agenda []appointment

func (a agenda) Len() int           { return len(a) }
func (a agenda) Less(i, j int) bool { return a[i].at.Before(a[j].at) }
func (a agenda) Swap(i, j int)      { a[i], a[j] = a[j], a[i] }
func (a *agenda) Push(x any)        { *a = append(*a, x.(appointment)) }
func (*agenda) Pop() any            { panic("no router leaves") }
