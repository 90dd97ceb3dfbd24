package core_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func reply(c *core.Config) { c.UDP.Reply = true }

func toEcho(r *agent.Request) { r.Destination = "dtn://b/echo" }

func TestUDPSendsFragmentsAtItsRate(t *testing.T) {
	for _, v := range []uint8{4, 6, 7} {
		t.Run(fmt.Sprint(v), func(t *testing.T) {
			w := newWorld(t)
			b := w.node("b")
			a := w.node("a", route("*", b, core.UDP), func(c *core.Config) { c.UDP.Rate = 10_000 })
			connect(fast, a, b)
			a.send(b, 50_000, version(v))
			w.run(10 * time.Second)
			b.wantDelivered(50_000)
			a.wantStored(0)
			sent, times := 0, when[core.Datagram](a)
			for i, d := range all[core.Datagram](a) {
				due := time.Duration(sent) * time.Second / 10_000
				if len(d.Data) > 1232 || (times[i]-due).Abs() > 10*time.Millisecond {
					t.Fatalf("datagram %d has %d bytes, and left at %v, not %v", i, len(d.Data), times[i], due)
				}
				sent += len(d.Data)
			}
		})
	}
}

func TestUDPAnswersOnlyIfToldTo(t *testing.T) {
	w := newWorld(t)
	b := w.node("b")
	a := w.node("a", route("*", b, core.UDP))
	connect(fast, a, b)
	a.send(b, 1, toEcho)
	w.run(time.Second)
	a.wantDelivered()

	b.start(reply)
	a.send(b, 3000, toEcho)
	w.run(time.Second)
	a.wantDelivered(3000)
	w.run(11 * time.Minute)
	b.wantHoldings(nil)
}

func TestCustodyMakesUpForLostDatagrams(t *testing.T) {
	w := newWorld(t)
	b := w.node("b", reply)
	a := w.node("a", route("*", b, core.UDP))
	connect(sim.Link{Latency: time.Millisecond, Loss: 0.2}, a, b)
	for size := range 20 {
		a.send(b, size, version(6), custody)
	}
	w.run(3 * time.Hour)
	wantCount[agent.Delivery](b, 20)
	if a.wantStored(0); len(all[agent.CustodyFailed](a)) == 0 {
		t.Error("nothing was sent again")
	}
}

func TestUDPBoundsWhomItAnswers(t *testing.T) {
	w := newWorld(t)
	b := w.node("b", reply)
	h := w.rogue(b)
	h.SendUDP(1000, listener(b), []byte{0, 0, 0, 0})
	h.SendUDP(1000, listener(b), []byte("no bundle"))
	for i := range 300 {
		h.SendUDP(1000, listener(b), synth.Bundle(6, fmt.Sprintf("dtn://n%d/app", i), 0, nil))
	}
	w.run(time.Second)
	wantCount[agent.Received](b, 301)
	wantCount[core.Problem](b, 300-256)
	b.wantHoldings(map[string]int{"replies": 256, "udp": 256, "timers": 256})
}
