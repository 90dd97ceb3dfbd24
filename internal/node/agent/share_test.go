package agent_test

import (
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

// flood hands an agent bundles by a link, without capturing them, and returns how many it accepts.
func (l *line) flood(n int, next func() *bundle.Bundle) (accepted int) {
	to := l.ends[1]
	for range n {
		if to.Receive(to.w.now, l.id, next().Append(nil)) == agent.Accepted {
			accepted++
		}
		to.Events()
	}
	return accepted
}

func TestOnePeerCannotFillTheStore(t *testing.T) {
	for name, change := range map[string]func(m *bundle.Bundle){
		"bundles without a route": func(*bundle.Bundle) {},
		"bundles for nobody":      func(m *bundle.Bundle) { m.Destination = eid("dtn://b/nobody") },
		"fragments":               func(m *bundle.Bundle) { m.Destination = eid("dtn://b/echo"); *m = *part(m, 0, 1) },
		"echoes without a route":  func(m *bundle.Bundle) { m.Destination, m.Source = eid("dtn://b/echo"), eid("dtn://far/") },
		"reports without a route": func(m *bundle.Bundle) { m.Created.Time, m.ReportTo = 1, eid("dtn://far/"); m.Flags |= allReports },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			a, b, c, ab := w.relay(agent.Config{Store: store.NewMemory(200_000)})
			ab.flood(2500, func() *bundle.Bundle {
				m := a.make(6, "dtn://far/", 0, "pp")
				change(m)
				return m
			})
			cb := w.meet(c, b, agent.Link{})
			equal(w, "room for the one", b.HasRoomFrom(ab.id, 15_000), false)
			equal(w, "room for another", b.HasRoomFrom(cb.id, 15_000), true)
			equal(w, "its verdict", cb.inject(c.make(6, "dtn://far/", bundle.Custody, text(15_000))), agent.Accepted)
			cb.inject(c.make(6, "dtn://far/", bundle.Custody, text(15_000)))
			equal(w, "its answers", c.heard(), "signal true 0; signal false 4")

			w.disconnect(cb)
			w.wait(50 * time.Hour)
			equal(w, "room for the one in the end", b.HasRoomFrom(ab.id, 170_000), true)
		})
	}
}

func TestAShareOutlastsARestart(t *testing.T) {
	for share, want := range map[float64]int{0: 17, 0.5: 10, 1: 20} {
		w := newWorld(t)
		a, b, _, ab := w.relay(agent.Config{Store: store.NewMemory(200_000), PeerShare: share})
		next := func() *bundle.Bundle { return a.make(6, "dtn://far/", 0, text(8900)) }
		equal(w, "accepted", ab.flood(30, next), want)
		w.disconnect(ab)
		b.restart()
		equal(w, "accepted after a restart", w.connect(a, b, agent.Link{}).flood(1, next), 0)
	}
}

func TestOnlyWhatCannotBeEvictedCountsAgainstAShare(t *testing.T) {
	w := newWorld(t)
	a, _, _, ab := w.relay(agent.Config{Store: store.NewMemory(200_000), Victims: func(yield func(agent.Handle) bool) {
		for h := agent.Handle(1); h < 200; h++ {
			if !yield(h) {
				return
			}
		}
	}})
	equal(w, "accepted", ab.flood(30, func() *bundle.Bundle { return a.make(6, "dtn://far/", 0, text(8900)) }), 30)
	equal(w, "accepted in custody", ab.flood(30, func() *bundle.Bundle { return a.make(6, "dtn://far/", bundle.Custody, text(8900)) }), 17)
}
