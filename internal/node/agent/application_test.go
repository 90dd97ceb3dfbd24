package agent_test

import (
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
)

func TestABundleIsMadeAsRequested(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		_, b, c, _ := w.relay(agent.Config{})
		r := agent.Request{
			Version: version, Source: "dtn://b/app", Destination: "dtn://c/x", ReportTo: "dtn://log/", Lifetime: 1500 * tick, Priority: bundle.Expedited,
			Flags: bundle.NoFragmentation | bundle.ApplicationAck | bundle.ReportDelivery, Blocks: []bundle.Block{{Type: 192, Data: []byte{1}}},
		}
		if version == 7 {
			r.HopLimit, r.Age = 9, true
		}
		b.send(r)
		b.send(agent.Request{Version: version, Source: "dtn:none", Destination: "dtn://c", Group: true})
		w.meet(c, b, agent.Link{})
		got, anonymous := c.got[0], c.got[1]
		equal(w, "flags", got.Flags, map[uint8]bundle.Flags{4: 0x14, 6: 0x20134, 7: 0x20024}[version])
		equal(w, "the bytes of version 4", [2]uint8{got.ClassOfService, got.ReportFlags}, map[uint8][2]uint8{4: {0x80, 0x28}}[version])
		equal(w, "lifetime", got.Lifetime, map[uint8]uint64{4: 2, 6: 2, 7: 1500}[version])
		equal(w, "blocks", typesOf(got), map[uint8]string{4: "2 1", 6: "2 1", 7: "2 0 7 1"}[version])
		equal(w, "endpoints", got.Source.String()+" "+got.ReportTo.String(), "dtn://b/app dtn://log/")
		equal(w, "flags without a source", anonymous.Flags, bundle.NoFragmentation)
	})
}

func TestANodeWithoutAClock(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{NoClock: true})
	old := a.make(7, "dtn://c/", 0, "young by its age", block(bundle.AgeBlock, bundle.Content{Kind: bundle.Age}))
	old.Created.Time = 1
	ab.inject(old)
	b.say("dtn://c/", "p")
	w.wait(time.Second)
	w.meet(c, b, agent.Link{})
	equal(w, "creation time", c.got[1].Created.Time, 0)
	equal(w, "age", c.got[1].Block(bundle.AgeBlock).Content.Age, 1000)
}

func TestInvalidRequests(t *testing.T) {
	w := newWorld(t)
	b := w.agent(agent.Config{EID: "dtn://b/"})
	for want, r := range map[string]agent.Request{
		"has no scheme":           {Destination: "c"},
		"as version 7 requires":   {Destination: "mailto:c"},
		"destination unavailable": {Destination: "dtn:none"},
		"is not 4, 6 or 7":        {Version: 5},
		"the flags 0x8":           {Flags: bundle.Custody},
		"the flags 0x1":           {Version: 6, Flags: bundle.Fragment},
		"only version 7":          {Version: 6, HopLimit: 3},
		"anonymous":               {Source: "dtn:none", Flags: bundle.ReportDelivery},
		"for a group":             {Version: 6, Group: true, Flags: bundle.Custody},
		"not an endpoint of this": {Source: "dtn://c/"},
		"a block of type 1":       {Blocks: []bundle.Block{{Type: 1}}},
		"the same number":         {Destination: "dtn://c/", Blocks: []bundle.Block{{Type: 192, Number: 1}}},
		"would be malformed: rec": {Destination: "dtn://c/", Flags: bundle.Administrative},
	} {
		if _, err := b.Send(w.now, r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
	equal(w, "bundles held", b.Stats().Bundles, 0)
}

func TestCancel(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Reports: true})
	own := b.send(agent.Request{Destination: "dtn://c/", ReportTo: "dtn://a/", Flags: bundle.ReportDeletion})
	ab.inject(a.make(7, "dtn://c/", 0, "another's"))
	equal(w, "another's bundle", b.Cancel(w.now, eventsOf[agent.Received](b)[0].Handle), false)
	equal(w, "its own", b.Cancel(w.now, own.Handle), true)
	equal(w, "the same again", b.Cancel(w.now, own.Handle), false)
	w.meet(c, b, agent.Link{})
	equal(w, "sent", c.heard(), "another's")
	equal(w, "report", a.heard(), "deleted 3")
}

func TestPolling(t *testing.T) {
	w := newWorld(t)
	a, b, _, ab := w.relay(agent.Config{Reports: true})
	for _, payload := range []string{"1", "2", "3"} {
		ab.inject(a.make(7, "dtn://b/app", bundle.ReportDelivery, payload))
	}
	_, ok := b.Poll(w.now, "dtn://b/app")
	equal(w, "a poll without a registration", ok, false)
	w.must(b.Register(w.now, agent.Registration{Endpoint: "dtn://b/app"}))

	d, _ := b.Poll(w.now, "dtn://b/app")
	b.NotTaken(w.now, d.Handle)
	d, _ = b.Poll(w.now, "dtn://b/app")
	w.run()
	equal(w, "the oldest", string(d.Payload), "1")
	equal(w, "before it is taken", a.heard(), "")
	b.Taken(w.now, d.Handle)
	w.run()
	equal(w, "after it is taken", a.heard(), "delivered 0")

	b.listen("dtn://b/app")
	w.run()
	equal(w, "once active", b.payloads(), "2; 3")
}

func TestAFailedDeliveryKeepsItsTurn(t *testing.T) {
	w := newWorld(t)
	b := w.agent(agent.Config{EID: "dtn://b/"})
	b.manual = true
	b.listen("")
	first := b.say("dtn://b/x", "1")
	b.say("dtn://b/y", "2")
	b.NotTaken(w.now, first.Handle)
	w.wait(5*time.Second - tick)
	equal(w, "before the delay", b.payloads(), "1")
	b.manual = false
	w.wait(tick)
	equal(w, "after it", b.payloads(), "1; 1; 2")
}

func TestAbandonment(t *testing.T) {
	w := newWorld(t)
	a, b, _, ab := w.relay(agent.Config{Reports: true, Unregistered: agent.Abandon})
	w.must(b.Register(w.now, agent.Registration{Endpoint: "dtn://b/app", OnFailure: agent.Abandon}))
	ab.inject(a.make(6, "dtn://b/app", bundle.Custody|bundle.ReportDeletion, "passive"))
	equal(w, "for a passive registration", a.heard(), "signal false 5")

	b.manual = true
	w.must(b.Register(w.now, agent.Registration{Endpoint: "dtn://b/app", Active: true, OnFailure: agent.Abandon}))
	ab.inject(a.make(6, "dtn://b/app", bundle.Custody, "fails"))
	b.NotTaken(w.now, eventsOf[agent.Delivery](b)[0].Handle)
	w.run()
	equal(w, "after a failure", a.heard(), "signal true 0; deleted 5")

	b.Deregister(w.now, "dtn://b/app")
	ab.inject(a.make(7, "dtn://b/app", bundle.ReportDeletion, "nobody"))
	equal(w, "for no registration", a.heard(), "deleted 5")
	equal(w, "bundles held", b.Stats().Bundles, 0)
}

func TestExpiryInAMailbox(t *testing.T) {
	w := newWorld(t)
	b := w.agent(agent.Config{EID: "dtn://b/"})
	b.manual = true
	b.listen("")
	var sent []agent.Info
	for i, lifetime := range []time.Duration{time.Second, time.Second, time.Hour} {
		sent = append(sent, b.send(agent.Request{Destination: "dtn://b/x", Lifetime: lifetime, Payload: []byte{'1' + byte(i)}}))
	}
	w.wait(time.Minute)
	b.Taken(w.now, sent[0].Handle)
	equal(w, "deliveries", b.payloads(), "1; 3")
	equal(w, "taken though late", eventsOf[agent.Delivered](b)[0].Handle, sent[0].Handle)
}

func TestAGroupIsDeliveredAndForwarded(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Reports: true, Routes: []agent.Route{{Pattern: "dtn://all/*", Via: "dtn://c/"}}})
	b.listen("dtn://all/~news")
	ab.inject(a.make(7, "dtn://all/~news", bundle.ReportReception|bundle.ReportDeletion, "early"))
	w.wait(2 * time.Hour)
	ab.inject(a.make(7, "dtn://all/~news", 0, "late"))
	w.meet(c, b, agent.Link{})
	equal(w, "deliveries", b.payloads(), "early; late")
	equal(w, "forwarded", c.heard(), "late")
	equal(w, "reports", a.heard(), "received 0")
}

func TestRecordsComeAsEvents(t *testing.T) {
	w := newWorld(t)
	a, b := w.agent(agent.Config{EID: "dtn://a"}), w.agent(agent.Config{EID: "dtn://b"})
	b.listen("")
	sent := a.send(agent.Request{Version: 4, Destination: "dtn://b/app", Flags: bundle.Custody | bundle.ApplicationAck | bundle.ReportForwarding})
	w.meet(a, b, agent.Link{})
	d := eventsOf[agent.Delivery](b)[0]
	equal(w, "acknowledgement asked for", d.Flags&bundle.ApplicationAck, bundle.ApplicationAck)
	w.must(b.Acknowledge(w.now, d.Info))
	w.run()

	var names []string
	for _, r := range eventsOf[agent.Record](a) {
		equal(w, "subject", r.Subject, sent.ID)
		names = append(append(names, r.Admin.Name(4)), r.Admin.StatusNames(4)...)
	}
	equal(w, "records", strings.Join(names, " "), "status_report forwarded custody_signal status_report acknowledged")
	d.ID.Version = 6
	equal(w, "an error in version 6", b.Acknowledge(w.now, d.Info) != nil, true)
}
