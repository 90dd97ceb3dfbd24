package core_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

func beacons(p *core.PRoPHETConfig) { p.Router.Beacon = true }

func TestTwoRoutersThatDialEachOtherKeepOneContact(t *testing.T) {
	for _, lag := range []time.Duration{-3 * time.Second, -30 * time.Millisecond, 0, 30 * time.Millisecond, 3 * time.Second} {
		t.Run(lag.String(), func(t *testing.T) {
			w := newWorld(t)
			a, b, _ := routers(w)
			connect(slow, a, b)
			w.At(max(-lag, 0), func() { a.meet(b) })
			w.At(max(lag, 0), func() { b.meet(a) })
			w.run(10 * time.Second)
			dials := len(all[core.Dial](a))
			a.send(b, 1)
			b.send(a, 2)
			w.run(5 * time.Minute)
			b.wantDelivered(1)
			a.wantDelivered(2)
			wantCount[core.Dial](a, dials)
			wantCount[core.Unreachable](a, 0)
			wantCount[core.Unreachable](b, 0)
			if dials += len(all[core.Dial](b)); dials > 4 {
				t.Errorf("%d dials for two contacts and their links", dials)
			}

			// The one whose stream was closed takes over when the other gives up.
			a.part(b)
			sever(a, b)
			connect(slow, a, b)
			b.send(a, 3)
			w.run(10 * time.Second)
			a.wantDelivered(2, 3)

			b.part(a)
			sever(a, b)
			w.run(time.Second)
			a.wantHoldings(nil)
			b.wantHoldings(nil)
		})
	}
}

func TestBeaconsFindAndLoseNeighbours(t *testing.T) {
	w := newWorld(t)
	a, mule, c := w.node("a", prophet(beacons)), w.node("b", prophet(beacons)), w.node("c", prophet(beacons))
	a.send(c, 1000)
	for _, stop := range []*node{c, a, c, a} {
		connect(slow, mule, stop)
		w.run(10 * time.Second)
		sim.Disconnect(mule.Host, stop.Host)
		w.run(2 * time.Minute)
	}
	c.wantDelivered(1000)
	for _, n := range []*node{a, mule, c} {
		n.wantStored(0)
		n.wantHoldings(nil)
	}
}

func TestARouterThatReturnsIsDialledAtOnce(t *testing.T) {
	w := newWorld(t)
	a, b, _ := routers(w)
	connect(slow, a, b)
	a.meet(b)
	w.run(3 * time.Second)
	sim.Disconnect(a.Host, b.Host)
	a.part(b)
	w.run(5 * time.Minute)
	a.send(b, 1)
	encounter(a, b, time.Second)
	b.wantDelivered(1)
}

func TestPartGivesUpADial(t *testing.T) {
	w := newWorld(t)
	a, b, _ := routers(w)
	connect(sim.Link{Loss: 1}, a, b)
	a.meet(b)
	w.run(time.Second)
	a.part(b)
	a.wantHoldings(nil)
}

func TestAPeerThatNeverOpensABundleLink(t *testing.T) {
	w := newWorld(t)
	a, c := w.node("a", prophet()), w.host("c")
	b := w.node("b", prophet(func(p *core.PRoPHETConfig) {
		p.BundlePort, p.Router.Retries = 9, 1000
		p.Imports = []prophetrouter.Route{{Destination: c.eid(), P: 0.9}}
	}))
	connect(slow, a, b)
	b.meet(a)
	for range 20 {
		a.send(c, 1, func(r *agent.Request) { r.Lifetime = 10 * time.Second })
		w.run(5 * time.Second)
	}
	if held := a.holdings(); held["unsent"] > held["waiting"] {
		t.Errorf("bundles that have expired still wait for the link: %v", held)
	}

	// The end of the contact frees what was asked for, and the next one carries it.
	a.send(c, 2)
	w.run(20 * time.Second)
	b.stop()
	w.run(time.Second)
	a.wantHoldings(map[string]int{"waiting": 1})
	encounter(a, b.start(prophet(func(p *core.PRoPHETConfig) {
		p.Imports = []prophetrouter.Route{{Destination: c.eid(), P: 0.9}}
	})), 3*time.Second)
	b.wantStored(1)
}

func TestAnIdleBundleLinkIsOpenedAgain(t *testing.T) {
	w := newWorld(t)
	a, b := w.node("a", prophet()), w.node("b", prophet(), func(c *core.Config) { c.Session.IdleTimeout = 20 * time.Second })
	connect(slow, a, b)
	a.meet(b)
	w.run(30 * time.Second)
	wantCount[tcpclsession.Closed](b, 1)
	b.send(a, 1)
	w.run(5 * time.Second)
	a.wantDelivered(1)
	wantCount[prophetrouter.Established](a, 1)
}

func TestAllowListAppliesToRouters(t *testing.T) {
	w := newWorld(t)
	a, b := w.node("a", prophet()), w.node("b", prophet(), func(c *core.Config) { c.Session.Allow = []string{"dtn://c/"} })
	encounter(a, b, time.Minute)
	wantCount[prophetrouter.Updated](a, 0)
	if dials := len(all[core.Dial](a)); dials > 12 { // each contact with its link
		t.Errorf("a router that is declined dials %d times in a minute", dials)
	}
}

// Contacts of any length come and go, with or without notice. In the end all meet, and then part.
func TestRandomContactsDeliverEverythingAndLeaveNothing(t *testing.T) {
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w, random := seededWorld(t, seed), rand.New(rand.NewPCG(seed, 0))
			var nodes []*node
			for _, name := range []string{"a", "b", "c", "d"} {
				nodes = append(nodes, w.node(name, prophet(), tcpclVersion(uint8(3+seed%2))))
			}
			pairs := func(do func(a, b *node)) {
				for i, a := range nodes {
					for _, b := range nodes[:i] {
						do(a, b)
					}
				}
			}
			lossy, sent := sim.Link{Latency: 10 * time.Millisecond, Rate: 400e3, Loss: 0.03}, map[*node]int{}
			for range 60 {
				order := random.Perm(len(nodes))
				switch a, b := nodes[order[0]], nodes[order[1]]; random.IntN(6) {
				case 0, 1:
					connect(lossy, a, b)
					a.meet(b)
				case 2:
					sever(a, b)
					a.part(b)
					b.part(a)
				case 3:
					sim.Disconnect(a.Host, b.Host)
				default:
					a.send(b, random.IntN(1<<random.IntN(18)), version([]uint8{4, 6, 7}[random.IntN(3)]))
					sent[b]++
				}
				w.run(time.Duration(random.Int64N(1<<random.IntN(15))) * time.Millisecond)
			}
			pairs(func(a, b *node) { connect(slow, a, b); a.meet(b) })
			w.run(5 * time.Minute)
			pairs(func(a, b *node) { a.part(b); b.part(a); sim.Disconnect(a.Host, b.Host) })
			w.run(3 * time.Minute)
			for _, n := range nodes {
				wantCount[agent.Delivery](n, sent[n])
				n.wantStored(0)
				n.wantHoldings(nil)
			}
		})
	}
}

func TestANewContactDoesNotCutShortTheDelayThatAPeerAskedFor(t *testing.T) {
	w := newWorld(t)
	a, b := w.node("a", prophet(), tcpclVersion(3)), w.node("b", prophet())
	b.Listen(sim.BundlePort, func(s *sim.Stream) {
		busy, err := tcpclsession.New(w.Now(), tcpclsession.Passive, tcpclsession.DefaultConfig(b.eid()))
		if err != nil {
			t.Fatal(err)
		}
		busy.Terminate(w.Now(), tcpclsession.Goodbye{Reason: tcpclsession.EndBusy, Delay: time.Minute})
		s.OnChange = func() {
			busy.Receive(w.Now(), s.Read())
			for _, part := range busy.Pull(w.Now(), nil, 1000) {
				s.Write(part)
			}
			if s.EOF() {
				s.Close()
			}
		}
	})
	for range 5 {
		encounter(a, b, 3*time.Second)
	}
	wantCount[tcpclsession.Closed](a, 1)
	w.run(time.Minute)
	a.wantHoldings(nil)
}

func TestAContactBeyondTheRoutersLimitWaitsForAPlace(t *testing.T) {
	w := newWorld(t)
	a, c := w.node("a", prophet()), w.node("c", prophet())
	b := w.node("b", prophet(func(p *core.PRoPHETConfig) { p.Router.MaxContacts = 1 }))
	connect(slow, a, b, c)
	a.meet(b)
	w.run(time.Second)
	c.meet(b)
	c.send(b, 1)
	w.run(10 * time.Second)
	b.wantDelivered()
	wantCount[core.Problem](b, 4)
	a.stop()
	w.run(10 * time.Second)
	b.wantDelivered(1)
}

func TestMeetNeedsTheAddressOfARouter(t *testing.T) {
	a, b, _ := routers(newWorld(t))
	a.Do(func(now time.Time, n *core.Node) { n.Meet(now, core.PRoPHETPeer{Contact: b.Address(core.TCPCL)}) })
	wantCount[core.Problem](a, 1)
	a.wantHoldings(nil)
}
