package agent_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
)

func (n *node) say(to, payload string) agent.Info {
	n.w.t.Helper()
	return n.send(agent.Request{Destination: to, Payload: []byte(payload)})
}

func TestAPeerIsKnownByItsNode(t *testing.T) {
	w := newWorld(t)
	b := w.agent(agent.Config{EID: "dtn://b", Version: 6})
	for _, to := range []string{"dtn://x/app", "dtn://x", "dtn://xy/app", "ipn:5.1", "ipn:55.1"} {
		b.say(to, to)
	}
	x := w.peer("dtn://x")
	w.meet(x, b, agent.Link{Aliases: []string{"ipn:5.0"}})
	equal(w, "bundles", x.heard(), "dtn://x/app; dtn://x; ipn:5.1")
}

func TestTheMostSpecificRouteWins(t *testing.T) {
	w := newWorld(t)
	patterns := []string{"*", "dtn://lab*", "dtn://lab-1", "dtn://lab-1/log*", "dtn://lab-1/log", "ipn:7.*", "ipn:8.0"}
	var routes []agent.Route
	for _, p := range patterns {
		routes = append(routes, agent.Route{Pattern: p, Address: p})
	}
	b := w.agent(agent.Config{EID: "dtn://b/", Routes: routes})
	for i, to := range []string{"ipn:70.1", "dtn://lab-10/x", "dtn://lab-1/x", "dtn://lab-1/logs", "dtn://lab-1/log", "ipn:7.1", "ipn:8.3"} {
		b.say(to, to)
		equal(w, "link wanted", eventsOf[agent.LinkWanted](b)[i].Address, patterns[i])
		peer := w.peer(fmt.Sprint("dtn://hop", i, "/"))
		w.meet(peer, b, agent.Link{Address: patterns[i]})
		equal(w, "bundles", peer.heard(), to)
	}
}

func TestALinkIsWantedWhileBundlesWait(t *testing.T) {
	w := newWorld(t)
	b, hop := w.agent(agent.Config{EID: "dtn://b/", Routes: []agent.Route{{Pattern: "*", Address: "there"}}}), w.peer("dtn://hop/")
	equal(w, "wanted at first", b.Wants("there"), false)
	b.say("dtn://x/", "1")
	b.say("dtn://y/", "2")
	equal(w, "requests", len(eventsOf[agent.LinkWanted](b)), 1)

	l := w.connect(hop, b, agent.Link{Address: "there"})
	l.pull(b)
	equal(w, "wanted while up", b.Wants("there"), false)
	w.disconnect(l)
	equal(w, "requests", len(eventsOf[agent.LinkWanted](b)), 2)

	x := w.peer("dtn://x/")
	w.meet(x, b, agent.Link{})
	equal(w, "straight to the destination", x.heard(), "1")
	equal(w, "wanted for the other", b.Wants("there"), true)
	w.wait(25 * time.Hour)
	equal(w, "wanted once it has expired", b.Wants("there"), false)
}

func TestABundleIsNotSentBackToItsRelay(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Routes: []agent.Route{{Pattern: "*", Via: "dtn://a/", Address: "hub"}}})
	ab.inject(a.make(7, "dtn://x/", 0, "onward"))
	ab.inject(a.make(7, "dtn://a/other", 0, "for a itself"))
	b.say("dtn://x/", "our own")
	w.run()
	equal(w, "to the relay", a.heard(), "for a itself; our own")
	w.meet(c, b, agent.Link{Address: "hub"})
	equal(w, "to another", c.heard(), "onward")
}

func TestAnswersReturnByTheLinkThatAsked(t *testing.T) {
	w := newWorld(t)
	first, b, _, _ := w.relay(agent.Config{Reports: true})
	second := w.peer("dtn://a/")
	l := w.meet(second, b, agent.Link{})
	l.inject(second.make(6, "dtn://b/echo", bundle.Custody|bundle.ReportDelivery, "ping"))
	equal(w, "on the second link", second.heard(), "ping; delivered 0; signal true 0")

	m := second.make(6, "dtn://b/echo", bundle.ReportDelivery, "from its ipn name")
	m.Source, m.ReportTo = eid("ipn:1.1"), eid("dtn://third/")
	l.inject(m)
	equal(w, "on the second link", second.heard(), "from its ipn name")
	equal(w, "on the first", first.heard(), "")
	equal(w, "reports that wait for the third party", b.Stats().Bundles, 1)
}

func TestAnswersOverALinkWithoutAName(t *testing.T) {
	w := newWorld(t)
	a, b := w.peer("dtn://a/"), w.agent(agent.Config{EID: "dtn://b/"})
	w.must(b.LinkUp(w.now, agent.Link{ID: 9}))
	ping := a.make(7, "dtn://b/echo", 0, "ping").Append(nil)
	b.Receive(w.now, 9, ping)
	reply, _ := b.Pull(w.now, 9)
	w.capture.UDP(a.address+":4556", b.address+":4556", ping)
	w.capture.UDP(b.address+":4556", a.address+":4556", reply.Data)
	equal(w, "reply", string(decode(t, reply.Data).Payload().Data), "ping")
}

func TestPriorityHoldsWithSeveralInFlight(t *testing.T) {
	w := newWorld(t)
	_, b, c, _ := w.relay(agent.Config{Version: 6, Routes: []agent.Route{{Pattern: "*", Via: "dtn://c"}}})
	cb := w.connect(c, b, agent.Link{})
	send := func(to string, p bundle.Priority, payload string) {
		b.send(agent.Request{Destination: to, Priority: p, Payload: []byte(payload)})
	}
	send("dtn://c/", bundle.Bulk, "bulk 1")
	send("dtn://x/", bundle.Bulk, "bulk 2")
	send("dtn://y/", bundle.Normal, "normal")
	cb.pull(b)
	cb.pull(b)
	send("dtn://c/", bundle.Bulk, "bulk 3")
	send("dtn://x/", bundle.Expedited, "expedited")
	w.run()
	equal(w, "after the two in flight", c.heard(), "expedited; bulk 2; bulk 3")
	w.disconnect(cb)
	w.meet(c, b, agent.Link{})
	equal(w, "those that had no outcome", c.heard(), "normal; bulk 1")
}

func TestRefusals(t *testing.T) {
	for _, c := range []struct {
		why            agent.Verdict
		flags          bundle.Flags
		atOnce, later  string
		held, deletion int
	}{
		{why: agent.AlreadyHave},
		{why: agent.Retransmit, atOnce: "p"},
		{why: agent.NoResources, later: "p"},
		{why: agent.Unexplained, later: "p"},
		{why: agent.NotAcceptable, deletion: 1},
		{why: agent.NotAcceptable, flags: bundle.Custody, held: 1},
	} {
		t.Run(c.why.String(), func(t *testing.T) {
			w := newWorld(t)
			_, b, peer, _ := w.relay(agent.Config{})
			b.send(agent.Request{Version: 6, Destination: "dtn://c/", Flags: c.flags, Payload: []byte("p")})
			cb := w.connect(peer, b, agent.Link{})
			transfer := cb.pull(b)
			b.Refused(w.now, cb.id, transfer.ID, c.why)
			b.Done(w.now, cb.id, transfer.ID) // a second outcome counts for nothing
			w.run()
			equal(w, "at once", peer.heard(), c.atOnce)
			w.wait(5 * time.Second)
			equal(w, "later", peer.heard(), c.later)
			equal(w, "bundles held", b.Stats().Bundles, c.held)
			equal(w, "deletions", len(eventsOf[agent.Deleted](b)), c.deletion)
		})
	}
}

func TestInvalidSettingsAreNamed(t *testing.T) {
	routes := func(r ...agent.Route) agent.Config { return agent.Config{EID: "ipn:1.0", Routes: r} }
	for want, config := range map[string]agent.Config{
		`setting EID: ""`:                  {},
		`setting EID: "dtn://a/app"`:       {EID: "dtn://a/app"},
		`setting EID: "dtn://a b"`:         {EID: "dtn://a b"},
		`setting Aliases: "ipn:1.2"`:       {EID: "dtn://a", Aliases: []string{"ipn:1.2"}},
		"setting Version":                  {EID: "dtn://a", Version: 5},
		"setting RetryDelay":               {EID: "dtn://a", RetryDelay: -1},
		"setting PeerShare":                {EID: "dtn://a", PeerShare: 1.5},
		"it needs an address":              routes(agent.Route{Pattern: "*"}),
		"only at the end":                  routes(agent.Route{Pattern: "dtn://*/x", Address: "a"}),
		"has no scheme":                    routes(agent.Route{Pattern: "lab", Address: "a"}),
		`route for "dtn://x/": there are `: routes(agent.Route{Pattern: "dtn://x", Address: "a"}, agent.Route{Pattern: "dtn://x/", Address: "b"}),
	} {
		if _, err := agent.New(time.Time{}, config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %s", err, want)
		}
	}
}
