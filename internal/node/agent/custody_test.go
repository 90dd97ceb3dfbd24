package agent_test

import (
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
)

func TestCustodyAlongAPath(t *testing.T) {
	eachVersion(t, custodyVersions, func(w *world, version uint8) {
		a, b, c, ab := w.relay(agent.Config{Reports: true})
		m := a.make(version, "dtn://c/x", bundle.Custody|bundle.ReportCustody|allReports, "p")
		ab.inject(m)
		equal(w, "on arrival", a.heard(), "received+custody_accepted 0; signal true 0")
		equal(w, "verdict on the same again", ab.inject(m), agent.AlreadyHave)
		equal(w, "answers", a.heard(), "received 0; signal false 3")

		cb := w.meet(c, b, agent.Link{})
		sent := c.got[0]
		equal(w, "custodian", sent.Custodian.String(), "dtn://b/")
		w.wait(time.Minute - tick)
		equal(w, "before the timer", c.heard(), "p")
		w.wait(tick)
		equal(w, "at the timer", c.heard(), "p")
		w.wait(2*time.Minute - tick)
		equal(w, "before twice as long", c.heard(), "")

		cb.inject(c.signalFor(sent, true, 0))
		w.wait(2 * time.Hour)
		equal(w, "after the signal", c.heard(), "")
		equal(w, "reports", a.heard(), "forwarded 0")
		equal(w, "releases", len(eventsOf[agent.CustodyReleased](b)), 1)
		equal(w, "bundles held", b.Stats().Bundles, 0)
	})
}

func TestSignalsOfFailure(t *testing.T) {
	for name, c := range map[string]struct {
		reason uint64
		again  string
	}{"depleted storage": {4, "p"}, "redundant reception": {3, ""}, "success as IBR-DTN has it": {1, ""}} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			_, b, peer, _ := w.relay(agent.Config{})
			b.send(agent.Request{Version: 6, Destination: "dtn://c/x", Flags: bundle.Custody, Payload: []byte("p")})
			cb := w.meet(peer, b, agent.Link{})
			cb.inject(peer.signalFor(peer.got[0], false, c.reason))
			equal(w, "at once", peer.heard(), "p")
			w.wait(5 * time.Second)
			equal(w, "after the delay", peer.heard(), c.again)
			equal(w, "bundles held", b.Stats().Bundles, len(c.again))
			equal(w, "failures", len(eventsOf[agent.CustodyFailed](b)), len(c.again))
		})
	}
}

func TestACustodianReportsDeletionUnasked(t *testing.T) {
	eachVersion(t, custodyVersions, func(w *world, version uint8) {
		a, _, _, ab := w.relay(agent.Config{})
		ab.inject(a.make(version, "dtn://c/x", bundle.Custody, "p"))
		w.wait(2 * time.Hour)
		equal(w, "answers", a.heard(), "signal true 0; deleted 1")
	})
}

func TestCustodyIsReleasedByFragments(t *testing.T) {
	w := newWorld(t)
	_, b, c, _ := w.relay(agent.Config{})
	b.send(agent.Request{Version: 6, Destination: "dtn://c/x", Flags: bundle.Custody, Payload: []byte(text(300))})
	cb := w.meet(c, b, agent.Link{})
	sent := c.got[0]
	c.got = nil
	cb.inject(c.signalFor(sent, true, 0, 0, 100))
	cb.inject(c.signalFor(sent, true, 0, 200, 100))
	w.wait(time.Minute)
	equal(w, "sent again", c.heard(), "100+100")
	cb.inject(c.signalFor(sent, true, 0, 90, 120))
	equal(w, "bundles held", b.Stats().Bundles, 0)
}

func TestASignalOvertakesTheAcknowledgement(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Reports: true})
	ab.inject(a.make(6, "dtn://c/x", bundle.Custody|bundle.ReportForwarding, "p"))
	cb := w.connect(c, b, agent.Link{Confirms: true})
	transfer := cb.pull(b)
	cb.inject(c.signalFor(decode(t, transfer.Data), true, 0))
	b.Done(w.now, cb.id, transfer.ID)
	w.run()
	equal(w, "answers", a.heard(), "signal true 0; forwarded 0")
	equal(w, "bundles held", b.Stats().Bundles, 0)
}

func TestCustodyDeclined(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{DeclineCustody: true})
	ab.inject(a.make(6, "dtn://c/x", bundle.Custody, "p"))
	w.meet(c, b, agent.Link{})
	equal(w, "custodian", c.got[0].Custodian.String(), "dtn://a/")

	ab.inject(a.make(6, "dtn://b/app", bundle.Custody, "p"))
	equal(w, "before delivery", a.heard(), "")
	b.listen("")
	w.run()
	equal(w, "on delivery", a.heard(), "signal true 0")
}

func TestADestinationSignalsAgainForACopy(t *testing.T) {
	w := newWorld(t)
	a, b, _, ab := w.relay(agent.Config{})
	b.listen("dtn://b/app")
	m := a.make(6, "dtn://b/app", bundle.Custody, "p")
	ab.inject(m)
	ab.inject(m)
	equal(w, "answers", a.heard(), "signal true 0; signal true 0")
	equal(w, "deliveries", b.payloads(), "p")
}

func TestForwardingOverAOneWayLink(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Reports: true})
	w.meet(c, b, agent.Link{OneWay: true})
	ab.inject(a.make(6, "dtn://c/x", bundle.Custody|bundle.ReportForwarding, "p"))
	ab.inject(a.make(6, "dtn://c/x", bundle.ReportForwarding, "p"))
	equal(w, "answers", a.heard(), "signal true 0; forwarded 2; forwarded 0")
}

func TestForwardingFailsWithoutARoute(t *testing.T) {
	w := newWorld(t)
	a, b, _, ab := w.relay(agent.Config{Reports: true, FailUnrouted: true})
	ab.inject(a.make(6, "dtn://c/x", bundle.Custody|bundle.ReportDeletion, "p"))
	equal(w, "answers", a.heard(), "signal false 6; deleted 6")
	_, err := b.Send(w.now, agent.Request{Destination: "dtn://c/x"})
	equal(w, "error", err.Error(), `the bundle for "dtn://c/x" cannot be sent: no known route`)
}
