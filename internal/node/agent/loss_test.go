package agent_test

import (
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

func TestCustodiansWhoseCopiesCrossDoNotBothLetGo(t *testing.T) {
	eachVersion(t, custodyVersions, func(w *world, version uint8) {
		a, b, _, ab := w.relay(agent.Config{})
		c, d := w.agent(agent.Config{EID: "dtn://c/"}), w.peer("dtn://d/")
		m := a.make(version, "dtn://d/x", bundle.Custody, "p")
		ab.inject(m)
		w.connect(a, c, agent.Link{}).inject(m)
		bc := w.connect(b, c, agent.Link{})
		for _, n := range bc.ends {
			n.Copy(w.now, eventsOf[agent.Received](n)[0].Handle, bc.id)
		}
		toC, _ := b.Pull(w.now, bc.id)
		toB, _ := c.Pull(w.now, bc.id)
		b.Refused(w.now, bc.id, toC.ID, bc.carry(b, toC.Data))
		c.Refused(w.now, bc.id, toB.ID, bc.carry(c, toB.Data))
		w.run()
		equal(w, "custodians", b.Stats().Bundles+c.Stats().Bundles, 2)

		w.meet(d, b, agent.Link{}).inject(d.signalFor(d.got[0], true, 0))
		equal(w, "bundles held once it has been passed on", b.Stats().Bundles, 0)
	})
}

func TestALateSignalDoesNotReleaseABundleThatHasComeBack(t *testing.T) {
	for name, released := range map[string]bool{"while in custody": false, "after its release": true} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			a, b, c, ab := w.relay(agent.Config{})
			m := a.make(6, "dtn://c/x", bundle.Custody, "p")
			ab.inject(m)
			cb := w.meet(c, b, agent.Link{})
			sent := c.got[0]
			if released {
				cb.inject(c.signalFor(sent, true, 0))
			}
			w.disconnect(cb)
			d := w.peer("dtn://d/")
			m.Custodian = eid("dtn://d/")
			db := w.meet(d, b, agent.Link{})
			db.inject(m)
			equal(w, "the last custodian is told", d.heard(), map[bool]string{false: "signal false 3", true: "signal true 0"}[released])
			db.inject(c.signalFor(sent, true, 0))
			equal(w, "bundles held", b.Stats().Bundles, 1)

			w.wait(time.Minute)
			w.meet(c, b, agent.Link{}).inject(c.signalFor(sent, true, 0))
			equal(w, "bundles held once it has been sent again", b.Stats().Bundles, 0)
		})
	}
}

func TestARetransmissionDoesNotDelayRelease(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{})
	m := a.make(6, "dtn://c/x", bundle.Custody, "p")
	ab.inject(m)
	cb := w.meet(c, b, agent.Link{})
	ab.inject(m)
	cb.inject(c.signalFor(c.got[0], true, 0))
	equal(w, "bundles held", b.Stats().Bundles, 0)
}

func TestAReservedReasonIsFailureInVersion4(t *testing.T) {
	w := newWorld(t)
	_, b, c, _ := w.relay(agent.Config{})
	b.send(agent.Request{Version: 4, Destination: "dtn://c/x", Flags: bundle.Custody, Payload: []byte("p")})
	w.meet(c, b, agent.Link{}).inject(c.signalFor(c.got[0], false, 1))
	equal(w, "bundles held", b.Stats().Bundles, 1)
}

func TestAReassembledEchoWaitsForRoom(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Store: store.NewMemory(12_000)})
	b.say("dtn://c/", text(4000))
	m := a.make(6, "dtn://b/echo", bundle.Custody, text(3000))
	ab.inject(part(m, 0, 1500))
	ab.inject(part(m, 1500, 3000))
	equal(w, "answers", a.heard(), "signal true 0 for 0+1500; signal true 0 for 1500+1500")
	w.meet(c, b, agent.Link{})
	w.wait(5 * time.Second)
	equal(w, "the echo has come", a.heard() == text(3000), true)
}

func TestARefusalForLackOfResourcesDividesTheBundle(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		_, b, c, _ := w.relay(agent.Config{Version: version})
		cb := w.connect(c, b, agent.Link{Confirms: true})
		for _, k := range []struct {
			why   agent.Verdict
			flags bundle.Flags
			acked int
			again string
		}{
			{agent.NoResources, 0, 100, "100+200; 0+100"}, {agent.NoResources, 0, 1, text(300)},
			{agent.NoResources, bundle.NoFragmentation, 100, text(300)}, {agent.Retransmit, 0, 100, text(300)},
		} {
			b.send(agent.Request{Destination: "dtn://c/", Flags: k.flags, Payload: []byte(text(300))})
			transfer := cb.pull(b)
			b.RefusedAfter(w.now, cb.id, transfer.ID, k.why, uint64(strings.Index(string(transfer.Data), text(300))+k.acked))
			w.wait(5 * time.Second)
			equal(w, "sent again", c.heard(), k.again)
		}
	})
}

func TestTheNullEndpointIsNoFailure(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, b, _, ab := w.relay(agent.Config{Reports: true, FailUnrouted: true})
		equal(w, "verdict", ab.inject(a.make(version, "dtn:none", allReports, "p")), agent.Accepted)
		equal(w, "answers", a.heard(), map[bool]string{false: "received 0; forwarded 0", true: "received 0; deleted 5"}[version == 7])
		equal(w, "bundles held", b.Stats().Bundles, 0)
	})
}

func TestFragmentsUnderAReusedTimestampAreNotTakenForCopies(t *testing.T) {
	for name, delivered := range map[string]bool{"held": false, "delivered": true} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			a, b, _, ab := w.relay(agent.Config{})
			if delivered {
				b.listen("")
			}
			for _, payload := range []string{"first", "the second"} {
				a.made = 0
				m := a.make(6, "dtn://b/app", bundle.Custody, payload)
				ab.inject(part(m, 0, len(payload)/2))
				ab.inject(part(m, len(payload)/2, len(payload)))
			}
			b.listen("")
			w.run()
			equal(w, "deliveries", b.payloads(), "first; the second")
		})
	}
}
