package core_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/node/store"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

func eachTCPCL(t *testing.T, test func(*world, core.Transport)) {
	for _, transport := range []core.Transport{core.TCPCL3, core.TCPCL4} {
		t.Run(string(transport), func(t *testing.T) { test(newWorld(t), transport) })
	}
}

func quota(bytes int64) func(*core.Config) {
	return func(c *core.Config) { c.Agent.Store = store.NewMemory(bytes) }
}

func custody(r *agent.Request) { r.Flags |= bundle.Custody }

func TestEveryVersionOfBundleGoesBothWays(t *testing.T) {
	eachTCPCL(t, func(w *world, transport core.Transport) {
		b := w.node("b")
		a := w.node("a", route("*", b, transport))
		connect(fast, a, b)
		for _, v := range []uint8{4, 6, 7} {
			a.send(b, int(v), version(v))
			b.send(a, 100*int(v), version(v)) // by the name that a announces
		}
		w.run(time.Second)
		b.wantDelivered(4, 6, 7)
		a.wantDelivered(400, 600, 700)
		a.wantStored(0)
		b.wantStored(0)
		if v := wantCount[tcpclsession.Established](a, 1)[0].Version; fmt.Sprint("tcpcl", v) != string(transport) {
			w.t.Errorf("the session has version %d", v)
		}
	})
}

func TestFallsBackBetweenVersions(t *testing.T) {
	w := newWorld(t)
	b := w.node("b", tcpclVersion(3))
	a := w.node("a", peer(b, core.TCPCL))
	connect(fast, a, b)
	a.send(b, 3)
	w.run(5 * time.Second)
	b.wantDelivered(3)
	wantCount[core.Unreachable](a, 0)

	b.stop()
	w.run(100 * time.Millisecond)
	b.start(tcpclVersion(4))
	a.send(b, 4)
	w.run(10 * time.Second)
	b.wantDelivered(3, 4)
	if up := wantCount[tcpclsession.Established](a, 2); up[0].Version != 3 || up[1].Version != 4 {
		t.Errorf("the sessions were %+v", up)
	}
}

func TestAnAddressThatNamesAVersionKeepsToIt(t *testing.T) {
	w := newWorld(t)
	b := w.node("b", tcpclVersion(3))
	a := w.node("a", peer(b, core.TCPCL4))
	connect(fast, a, b)
	w.run(10 * time.Second)
	wantCount[tcpclsession.Established](a, 0)
	wantCount[core.Unreachable](a, 4)
}

func TestBacksOffWhileABundleWaits(t *testing.T) {
	w := newWorld(t)
	b := w.host("b")
	a := w.node("a", route("dtn://b", b, core.TCPCL))
	connect(sim.Link{}, a, b)
	w.run(10 * time.Second)
	a.send(b, 1)
	w.run(3 * time.Minute)
	b.start()
	w.run(time.Minute)
	b.wantDelivered(1)
	want := []time.Duration{10, 11, 13, 17, 25, 41, 73, 133, 193}
	for i := range want {
		want[i] *= time.Second
	}
	if got := when[core.Dial](a); !slices.Equal(got, want) {
		t.Errorf("dialled at %v, want %v", got, want)
	}
}

func TestStopsDiallingOnceTheBundleHasExpired(t *testing.T) {
	w := newWorld(t)
	b := w.host("b")
	a := w.node("a", route("*", b, core.TCPCL))
	a.send(b, 1, func(r *agent.Request) { r.Lifetime = 5 * time.Second })
	w.run(time.Hour)
	wantCount[core.Dial](a, 3)
	a.wantHoldings(map[string]int{"targets": 1})
}

func TestCustodyPassesAlongAChain(t *testing.T) {
	for _, v := range []uint8{4, 6} {
		t.Run(fmt.Sprint(v), func(t *testing.T) {
			w := newWorld(t)
			c := w.node("c")
			b := w.node("b", route("dtn://c", c, core.TCPCL4))
			a := w.node("a", route("*", b, core.TCPCL3))
			connect(fast, a, b)
			a.send(c, 1000, version(v), custody)
			w.run(10 * time.Second)
			wantCount[agent.CustodyReleased](a, 1)
			a.wantStored(0)
			b.wantStored(1)

			connect(fast, b, c)
			w.run(10 * time.Minute)
			c.wantDelivered(1000)
			wantCount[agent.CustodyFailed](b, 0)
			b.wantStored(0)
		})
	}
}

func TestACutTransferIsResumedOnlyInVersion3(t *testing.T) {
	const size = 500_000
	eachTCPCL(t, func(w *world, transport core.Transport) {
		b := w.node("b")
		a := w.node("a", route("*", b, transport))
		connect(slow, a, b)
		a.send(b, size, version(6))
		w.run(3 * time.Second)
		sever(a, b)
		w.run(5 * time.Second)
		b.wantDelivered()
		before := w.Stats().Sent[sim.TCPCL].Bytes
		connect(slow, a, b)
		w.run(20 * time.Second)
		b.wantDelivered(size)
		a.wantStored(0)
		b.wantStored(0)
		if again := w.Stats().Sent[sim.TCPCL].Bytes - before; again < size*2/3 != (transport == core.TCPCL3) {
			w.t.Errorf("the second contact carried %d bytes", again)
		}
	})
}

func TestOutlivesASilentBreakOfAnyLength(t *testing.T) {
	for _, gap := range []time.Duration{time.Second, 25 * time.Second, 45 * time.Second, 61 * time.Second, 200 * time.Second} {
		t.Run(gap.String(), func(t *testing.T) {
			eachTCPCL(t, func(w *world, transport core.Transport) {
				b := w.node("b")
				a := w.node("a", route("*", b, transport))
				connect(slow, a, b)
				a.send(b, 150_000)
				w.run(time.Second)
				sim.Disconnect(a.Host, b.Host)
				w.run(gap)
				connect(slow, a, b)
				w.run(3 * time.Minute)
				b.wantDelivered(150_000)
				a.wantStored(0)
			})
		})
	}
}

func TestAPeerThatCrashedGetsTheBundleAgain(t *testing.T) {
	eachTCPCL(t, func(w *world, transport core.Transport) {
		b := w.node("b")
		a := w.node("a", route("*", b, transport))
		connect(slow, a, b)
		a.send(b, 50_000)
		w.run(400 * time.Millisecond)
		b.start()
		w.run(10 * time.Second)
		b.wantDelivered(50_000)
	})
}

func TestAnExpeditedBundleOvertakes(t *testing.T) {
	eachTCPCL(t, func(w *world, transport core.Transport) {
		b := w.node("b")
		a := w.node("a", route("*", b, transport))
		connect(slow, a, b)
		priority := func(p bundle.Priority) func(*agent.Request) { return func(r *agent.Request) { r.Priority = p } }
		for i := range 4 {
			a.send(b, 200_000+i, version(6), priority(bundle.Bulk))
		}
		w.run(300 * time.Millisecond)
		a.send(b, 1, version(6), priority(bundle.Normal))
		a.send(b, 2, version(6), priority(bundle.Expedited))
		w.run(10 * time.Second)
		b.wantDelivered(200_000, 2, 1, 200_001, 200_002, 200_003)
	})
}

func TestLargeTransfersCrossOnALossyLink(t *testing.T) {
	eachTCPCL(t, func(w *world, transport core.Transport) {
		b := w.node("b")
		a := w.node("a", peer(b, transport))
		connect(sim.Link{Latency: 5 * time.Millisecond, Rate: 20e6, Loss: 0.02}, a, b)
		for i := range 2 {
			a.send(b, 2<<20+i)
			b.send(a, 1<<20+i)
		}
		w.run(time.Minute)
		b.wantDelivered(2<<20, 2<<20+1)
		a.wantDelivered(1<<20, 1<<20+1)
		wantCount[tcpclsession.Closed](a, 0)
	})
}

func TestManySmallBundlesKeepTheirOrder(t *testing.T) {
	eachTCPCL(t, func(w *world, transport core.Transport) {
		b := w.node("b")
		a := w.node("a", peer(b, transport))
		connect(fast, a, b)
		var sizes []int
		for size := range 600 {
			sizes = append(sizes, size)
			a.send(b, size)
		}
		w.run(time.Second)
		b.wantDelivered(sizes...)
		a.wantStored(0)
	})
}

func TestAFullStoreRefusesUntilItHasRoom(t *testing.T) {
	eachTCPCL(t, func(w *world, transport core.Transport) {
		c := w.node("c")
		b := w.node("b", route("dtn://c", c, transport), quota(150_000))
		a := w.node("a", route("*", b, transport))
		connect(slow, a, b)
		a.send(c, 100_000)
		a.send(c, 100_001)
		a.send(c, 10)
		w.run(30 * time.Second)
		if stalls := all[agent.Stalled](a); len(stalls) == 0 || stalls[0].Why != "refused: no resources" {
			w.t.Errorf("the stalls were %+v", stalls)
		}
		a.wantStored(1)
		b.wantStored(2)

		connect(slow, b, c)
		w.run(3 * time.Minute)
		c.wantDelivered(100_000, 10, 100_001)
		wantCount[tcpclsession.Closed](a, 0)
	})
}

func TestFragmentsForThePeersTransferMRU(t *testing.T) {
	w := newWorld(t)
	b := w.node("b", func(c *core.Config) { c.Session.TransferMRU = 4000 })
	a := w.node("a", peer(b, core.TCPCL4))
	connect(fast, a, b)
	a.send(b, 10_000)
	w.run(time.Second)
	wantCount[agent.Received](b, 3)
	b.wantDelivered(10_000)
}

func TestStopFinishesTheTransferUnderWay(t *testing.T) {
	eachTCPCL(t, func(w *world, transport core.Transport) {
		b, away := w.node("b"), w.host("away")
		a := w.node("a", peer(b, transport), peer(away, transport))
		connect(slow, a, b)
		a.send(b, 100_000)
		a.send(b, 1)
		w.run(300 * time.Millisecond)
		a.stop()
		dials := len(all[core.Dial](a))
		late := w.rogue(a).Dial(listener(a))
		w.run(10 * time.Second)
		b.wantDelivered(100_000)
		a.wantStored(1)
		wantCount[core.Dial](a, dials)
		if closed := wantCount[tcpclsession.Closed](b, 1)[0]; closed.Err != nil || closed.Peer == nil {
			w.t.Errorf("the session ended with %+v", closed)
		}
		if !late.EOF() {
			w.t.Error("a connection was taken after Stop")
		}
		a.wantHoldings(nil)
		b.wantHoldings(nil)
	})
}
