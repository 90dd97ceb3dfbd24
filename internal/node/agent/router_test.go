package agent_test

import (
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

func TestACopyIsSentAndTheBundleKept(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Reports: true})
	ab.inject(a.make(7, "dtn://c/x", bundle.ReportForwarding, "p"))
	info := eventsOf[agent.Waiting](b)[0].Info
	equal(w, "expiry", info.Expires, w.now.Add(time.Hour))
	equal(w, "from", info.From, "dtn://a")

	mule := w.peer("dtn://mule/")
	l := w.meet(mule, b, agent.Link{Confirms: true})
	for range 2 {
		equal(w, "asked", b.Copy(w.now, info.Handle, l.id), true)
	}
	w.run()
	equal(w, "copies", mule.heard(), "p")
	equal(w, "outcome", eventsOf[agent.Forwarded](b)[0], agent.Forwarded{Info: info, Link: l.id, Copy: true, Confirmed: true})
	equal(w, "seen", b.Seen(w.now, info.ID), agent.Held)

	b.Copy(w.now, info.Handle, l.id)
	w.disconnect(l)
	equal(w, "a copy that was not sent", eventsOf[agent.Stalled](b)[0].Copy, true)

	w.meet(c, b, agent.Link{})
	equal(w, "at the destination", c.heard(), "p")
	equal(w, "reports", a.heard(), "forwarded 0")
	equal(w, "it has left", slices.Contains(eventsOf[agent.Left](b), agent.Left{Info: info}), true)
	equal(w, "seen", b.Seen(w.now, info.ID), agent.Gone)
	equal(w, "a copy now", b.Copy(w.now, info.Handle, ab.id), false)
}

func TestDrop(t *testing.T) {
	w := newWorld(t)
	a, b, _, ab := w.relay(agent.Config{Reports: true})
	plain, unseen := a.make(6, "dtn://c/", bundle.ReportDeletion, "p"), a.make(6, "dtn://c/", 0, "q")
	custodial := b.send(agent.Request{Version: 6, Destination: "dtn://c/", Flags: bundle.Custody})
	ab.inject(plain)
	id := agent.ID{Source: "dtn://a/", Created: plain.Created}
	equal(w, "dropped", b.Drop(w.now, id), true)
	equal(w, "dropped from custody", b.Drop(w.now, custodial.ID), false)
	equal(w, "dropped unseen", b.Drop(w.now, agent.ID{Source: "dtn://a/", Created: unseen.Created}), false)
	equal(w, "seen", b.Seen(w.now, id), agent.DeliveredElsewhere)
	equal(w, "verdicts", [2]agent.Verdict{ab.inject(plain), ab.inject(unseen)}, [2]agent.Verdict{agent.AlreadyHave, agent.AlreadyHave})
	equal(w, "reports", a.heard(), "")
	w.wait(2 * time.Hour)
	equal(w, "seen after its expiry", b.Seen(w.now, id), agent.Unseen)
}

func TestVictims(t *testing.T) {
	w := newWorld(t)
	var order []agent.Handle
	a, b, c, ab := w.relay(agent.Config{Reports: true, Store: store.NewMemory(3 * store.Cost(1100)), Victims: func(yield func(agent.Handle) bool) {
		slices.Values(order)(yield)
	}})
	for _, flags := range []bundle.Flags{bundle.Custody, bundle.ReportDeletion, bundle.ReportDeletion} {
		ab.inject(a.make(6, "dtn://c/", flags, text(1000)))
		received := eventsOf[agent.Received](b)
		order = append(order, received[len(received)-1].Handle, 12345)
	}
	a.got = nil
	equal(w, "verdict on one that victims cannot make room for", ab.inject(a.make(6, "dtn://c/", 0, text(4000))), agent.NoResources)
	equal(w, "verdict", ab.inject(a.make(6, "dtn://c/", 0, text(900))), agent.Accepted)
	equal(w, "reports", a.heard(), "deleted 4")
	w.meet(c, b, agent.Link{})
	equal(w, "survivors", [3]uint64{c.got[0].Created.Sequence, c.got[1].Created.Sequence, c.got[2].Created.Sequence}, [3]uint64{1, 3, 5})
}

func TestHistoryIsBounded(t *testing.T) {
	w := newWorld(t)
	b := w.agent(agent.Config{EID: "dtn://b/", History: 2})
	b.listen("")
	sent := []agent.Info{b.say("dtn://b/x", ""), b.say("dtn://b/x", ""), b.say("dtn://b/x", "")}
	w.run()
	equal(w, "the first", b.Seen(w.now, sent[0].ID), agent.Unseen)
	equal(w, "the second", b.Seen(w.now, sent[1].ID), agent.DeliveredHere)
	equal(w, "forgotten", b.Stats().Forgotten, 1)
}
