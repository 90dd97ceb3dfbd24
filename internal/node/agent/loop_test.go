package agent_test

import (
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
)

func TestARoutingLoopSlowsDown(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, _, c, ab := w.relay(agent.Config{})
		w.meet(c, ab.ends[1], agent.Link{})
		for _, source := range []string{"dtn://a/", "dtn:none"} {
			m := a.make(version, "dtn://c/x", bundle.NoFragmentation, "p")
			m.Source = eid(source)
			for _, delay := range []time.Duration{0, 0, 5 * time.Second, 10 * time.Second, 20 * time.Second} {
				if ab.inject(m); delay > 0 {
					w.wait(delay - tick)
					equal(w, "before the delay is over", c.heard(), "")
					w.wait(tick)
				}
				equal(w, "forwarded", c.heard(), "p")
			}
		}
	})
}

func TestAReusedTimestampIsNoLoop(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{})
	cb := w.connect(c, b, agent.Link{})
	for _, payload := range []string{"1", "2", "3", "4"} {
		a.made = 0
		b.Receive(w.now, ab.id, a.make(6, "dtn://c/x", 0, payload).Append(nil))
		transfer, ok := b.Pull(w.now, cb.id)
		equal(w, "forwarded at once", ok, true)
		b.Done(w.now, cb.id, transfer.ID)
	}
}

func TestARefusedBundleIsNotSentBackToItsRelay(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Routes: []agent.Route{{Pattern: "*", Via: "dtn://a/", Address: "hub"}}})
	cb := w.connect(c, b, agent.Link{Address: "hub"})
	ab.carry(a, a.make(7, "dtn://x/", 0, "onward").Append(nil))
	b.Pull(w.now, ab.id) // which hands it to the other link
	b.Refused(w.now, cb.id, cb.pull(b).ID, agent.NoResources)
	w.disconnect(cb)
	w.meet(a, b, agent.Link{})
	equal(w, "to the relay", a.heard(), "")
}
