package core_test

import (
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
)

func prophet(changes ...func(*core.PRoPHETConfig)) func(*core.Config) {
	return func(c *core.Config) {
		c.PRoPHET = core.DefaultPRoPHET()
		for _, b := range []byte(c.Agent.EID) {
			c.PRoPHET.Router.Seed = 131*c.PRoPHET.Router.Seed + uint64(b)
		}
		for _, change := range changes {
			change(c.PRoPHET)
		}
	}
}

func (n *node) meet(other *node) {
	n.Do(func(now time.Time, c *core.Node) { c.Meet(now, core.PRoPHETPeer{Contact: other.Address(core.PRoPHET)}) })
}

func (n *node) part(other *node) {
	n.Do(func(now time.Time, c *core.Node) { c.Part(now, other.Address(core.PRoPHET)) })
}

// encounter is a contact of some length, which the first node opens.
func encounter(a, b *node, length time.Duration) {
	connect(slow, a, b)
	a.meet(b)
	a.w.run(length)
	a.part(b)
	sever(a, b)
	a.w.run(5 * time.Second)
}

func routers(w *world) (a, b, c *node) {
	return w.node("a", prophet()), w.node("b", prophet()), w.node("c", prophet())
}

func TestCarriesABundleBetweenNodesThatNeverMeet(t *testing.T) {
	for name, v := range map[string]uint8{"4": 4, "6": 6, "7": 7} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			a, mule, c := routers(w)
			stranger := w.node("d", prophet())
			a.send(c, 5000, version(v))
			encounter(a, stranger, 3*time.Second)
			stranger.wantStored(0)

			encounter(mule, c, 3*time.Second)
			encounter(mule, a, 3*time.Second)
			a.wantStored(1)
			mule.wantStored(1)
			encounter(c, mule, 3*time.Second)
			c.wantDelivered(5000)

			encounter(a, mule, 3*time.Second) // which brings the ACK
			for _, n := range []*node{a, mule, c, stranger} {
				n.wantStored(0)
				n.wantHoldings(nil)
			}
		})
	}
}

func TestACutCopyIsSentAtTheNextContact(t *testing.T) {
	for name, v := range map[string]uint8{"tcpcl3": 3, "tcpcl4": 4} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			a, mule, c := w.node("a", prophet()), w.node("b", prophet(), tcpclVersion(v)), w.node("c", prophet())
			encounter(mule, c, 3*time.Second)
			a.send(c, 300_000, version(6))
			encounter(mule, a, 2*time.Second)
			encounter(mule, a, 10*time.Second)
			encounter(mule, c, 10*time.Second)
			c.wantDelivered(300_000)
			mule.wantStored(0)
			c.wantStored(0)
		})
	}
}

func TestALongTransferDoesNotTimeTheContactOut(t *testing.T) {
	w := newWorld(t)
	a, mule, c := routers(w)
	encounter(mule, c, 3*time.Second)
	a.send(c, 200_000)
	connect(sim.Link{Latency: 50 * time.Millisecond, Rate: 19_200}, a, mule)
	mule.meet(a)
	w.run(2 * time.Minute)
	mule.wantStored(1)
	wantCount[prophetrouter.Established](a, 1)
	wantCount[agent.Received](mule, 1)
}

func TestEvictsByTheQueueingPolicy(t *testing.T) {
	for policy, kept := range map[prophetrouter.Policy][]int{prophetrouter.FIFO: {10_002, 10_003}, prophetrouter.SHLI: {10_000, 10_003}} {
		t.Run(string(policy), func(t *testing.T) {
			w := newWorld(t)
			a, c := w.node("a", prophet()), w.node("c", prophet())
			mule := w.node("b", quota(25_000), prophet(func(p *core.PRoPHETConfig) { p.Router.Policies = []prophetrouter.Policy{policy} }))
			encounter(mule, c, 3*time.Second)
			for i := range 4 {
				a.send(c, 10_000+i, func(r *agent.Request) { r.Lifetime = time.Duration(5-i) * time.Hour })
			}
			encounter(mule, a, 70*time.Second) // long enough for them to be offered again
			wantCount[agent.Deleted](mule, 2)
			encounter(mule, c, 3*time.Second)
			c.wantDelivered(kept...)
		})
	}
}

func TestABundleThatCanNeverFitDoesNotEndTheContact(t *testing.T) {
	w := newWorld(t)
	a, mule, c := w.node("a", prophet()), w.node("b", prophet(), quota(25_000)), w.node("c", prophet())
	encounter(mule, c, 3*time.Second)
	a.send(c, 100_000)
	a.send(c, 1)
	encounter(mule, a, 2*time.Minute)
	wantCount[prophetrouter.Established](a, 1)
	wantCount[agent.Stalled](a, 0)
	mule.wantStored(1)
}

func TestAnACKDoesNotReleaseCustody(t *testing.T) {
	w := newWorld(t)
	a, mule, c := routers(w)
	encounter(mule, c, 3*time.Second)
	a.send(c, 100, version(6), custody)
	encounter(mule, a, 3*time.Second)
	wantCount[agent.CustodyReleased](a, 1)
	encounter(mule, c, 3*time.Second)
	c.wantDelivered(100)
	wantCount[agent.CustodyReleased](mule, 1)
	mule.wantStored(0)
}

func TestABundleCrossesSeveralContactsAtOnce(t *testing.T) {
	w := newWorld(t)
	a, b, c := routers(w)
	d := w.node("d", prophet())
	connect(slow, a, b, c, d)
	b.meet(a)
	b.meet(c)
	d.meet(c)
	a.send(d, 1000)
	d.send(a, 2000)
	w.run(5 * time.Minute)
	d.wantDelivered(1000)
	a.wantDelivered(2000)
	for _, n := range []*node{a, b, c, d} {
		n.wantStored(0)
		wantCount[prophetrouter.Closed](n, 0)
		wantCount[tcpclsession.Closed](n, 0)
	}
}

func TestAGatewayAcknowledgesWhatLeavesTheZone(t *testing.T) {
	w := newWorld(t)
	outside := w.node("outside")
	a := w.node("a", prophet())
	gateway := w.node("gateway", route("dtn://outside", outside, core.TCPCL), prophet(func(p *core.PRoPHETConfig) {
		p.Imports = []prophetrouter.Route{{Destination: "dtn://outside", P: 0.9}}
	}))
	connect(fast, gateway, outside)
	a.send(outside, 100)
	encounter(a, gateway, time.Minute)
	outside.wantDelivered(100)
	a.wantStored(0)
	gateway.wantStored(0)
}
