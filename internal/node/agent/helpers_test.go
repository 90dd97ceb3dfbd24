package agent_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/store"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const allReports = bundle.ReportReception | bundle.ReportForwarding | bundle.ReportDelivery | bundle.ReportDeletion

// A world is nodes in virtual time. What they send each other is captured as
// TCPCL, and at the end of the test the checker must find nothing against an agent.
type world struct {
	t       *testing.T
	now     time.Time
	capture synth.Capture
	nodes   []*node
	lines   []*line
	links   agent.LinkID
}

// A node is an agent, or without one a peer whose part the test plays.
type node struct {
	*agent.Agent
	w       *world
	config  agent.Config
	address string
	events  []agent.Event
	got     []*bundle.Bundle // by a peer
	manual  bool             // the test answers deliveries
	ready   map[agent.LinkID]bool
	made    uint64
}

// A line joins two nodes, which know it by the same ID.
type line struct {
	id   agent.LinkID
	ends [2]*node
	conn *synth.Conn
}

func newWorld(t *testing.T) *world {
	w := &world{t: t, now: synth.Epoch}
	t.Cleanup(func() {
		for _, f := range checktest.Findings(w.capture.Packets) {
			if slices.ContainsFunc(w.nodes, func(n *node) bool { return n.Agent != nil && n.address == f.Peer.Addr().String() }) {
				t.Errorf("frame %d %s %s: %s", f.Frame, f.Peer, f.Rule.ID, f.Message())
			}
		}
	})
	return w
}

func eachVersion(t *testing.T, versions []uint8, test func(w *world, version uint8)) {
	for _, version := range versions {
		t.Run(fmt.Sprint("version ", version), func(t *testing.T) { test(newWorld(t), version) })
	}
}

var allVersions, custodyVersions = []uint8{4, 6, 7}, []uint8{4, 6}

func (w *world) peer(eid string) *node {
	n := &node{w: w, config: agent.Config{EID: eid}, address: fmt.Sprint("192.0.2.", len(w.nodes)+1)}
	w.nodes = append(w.nodes, n)
	return n
}

func (w *world) agent(config agent.Config) *node {
	n := w.peer(config.EID)
	if n.config = config; config.Store == nil {
		n.config.Store = store.NewMemory(0)
	}
	n.restart()
	return n
}

// restart replaces the agent without a word to the old one.
func (n *node) restart() {
	n.w.t.Helper()
	var err error
	n.Agent, err = agent.New(n.w.now, n.config)
	n.w.must(err)
	n.ready = map[agent.LinkID]bool{}
}

func (w *world) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// connect joins two nodes by a link like the one given. Nothing flows until run.
func (w *world) connect(a, b *node, like agent.Link) *line {
	w.links++
	l := &line{id: w.links, ends: [2]*node{a, b}}
	l.conn = w.capture.Connect(fmt.Sprint(a.address, ":", 30000+w.links), b.address+":4556", 1)
	for side, n := range l.ends {
		contact := tcpcl.Message{Version: 3, Type: tcpcl.Contact, EID: []byte(n.config.EID)}
		l.conn.Send(side, contact.Append(nil))
		if like.ID, like.Peer = l.id, l.ends[1-side].config.EID; n.Agent != nil {
			w.must(n.LinkUp(w.now, like))
		}
	}
	w.lines = append(w.lines, l)
	return l
}

func (w *world) disconnect(l *line) {
	l.conn.Close()
	w.lines = slices.DeleteFunc(w.lines, func(o *line) bool { return o == l })
	for _, n := range l.ends {
		if n.Agent != nil {
			n.LinkDown(w.now, l.id)
		}
	}
}

// record captures the whole of a transfer, or its beginning.
func (l *line) record(from *node, data []byte, flags tcpcl.Flags) {
	segment := tcpcl.Message{Version: 3, Type: tcpcl.Segment, Flags: flags, Data: data}
	l.conn.Send(slices.Index(l.ends[:], from), segment.Append(nil))
}

// carry gives a bundle to the other end.
func (l *line) carry(from *node, data []byte) agent.Verdict {
	l.record(from, data, tcpcl.Start|tcpcl.End)
	to := l.ends[1-slices.Index(l.ends[:], from)]
	if to.Agent == nil {
		to.got = append(to.got, decode(from.w.t, data))
		return agent.Accepted
	}
	return to.Receive(from.w.now, l.id, data)
}

// inject has the peer at the first end send a bundle, and lets all that follows happen.
func (l *line) inject(b *bundle.Bundle) agent.Verdict {
	defer l.ends[0].w.run()
	return l.carry(l.ends[0], b.Append(nil))
}

// pull takes a transfer that must be there, and captures it.
func (l *line) pull(from *node) agent.Transfer {
	from.w.t.Helper()
	t, ok := from.Pull(from.w.now, l.id)
	if !ok {
		from.w.t.Fatal("there is nothing to send")
	}
	l.record(from, t.Data, tcpcl.Start|tcpcl.End)
	return t
}

func (n *node) drain() (busy bool) {
	for _, e := range n.Events() {
		busy, n.events = true, append(n.events, e)
		switch e := e.(type) {
		case agent.Ready:
			n.ready[e.Link] = true
		case agent.Delivery:
			if !n.manual {
				n.Taken(n.w.now, e.Handle)
			}
		}
	}
	return busy
}

// run goes on until all is quiet. A link pulls only when it has been told to.
func (w *world) run() {
	for busy := true; busy; {
		busy = false
		for _, n := range w.nodes {
			busy = n.Agent != nil && n.drain() || busy
		}
		for _, l := range w.lines {
			for _, n := range l.ends {
				if !n.ready[l.id] {
					continue
				}
				t, ok := n.Pull(w.now, l.id)
				if busy, n.ready[l.id] = true, ok; ok {
					n.Refused(w.now, l.id, t.ID, l.carry(n, t.Data))
				}
			}
		}
	}
}

// wait lets time pass, and calls Advance only at deadlines.
func (w *world) wait(d time.Duration) {
	for end := w.now.Add(d); w.now.Before(end); w.run() {
		next := end
		for _, n := range w.nodes {
			if n.Agent != nil && !n.Deadline().IsZero() && n.Deadline().Before(next) {
				next = n.Deadline()
			}
		}
		w.capture.Wait(next.Sub(w.now))
		w.now = next
		for _, n := range w.nodes {
			if n.Agent != nil && n.Deadline().Equal(next) {
				n.Advance(next)
			}
		}
	}
}

func (n *node) send(r agent.Request) agent.Info {
	n.w.t.Helper()
	info, err := n.Send(n.w.now, r)
	n.w.must(err)
	return info
}

func (n *node) listen(endpoint string) {
	n.w.must(n.Register(n.w.now, agent.Registration{Endpoint: endpoint, Active: true}))
}

// eventsOf returns a node's events of one type so far.
func eventsOf[E agent.Event](n *node) (found []E) {
	n.drain()
	for _, e := range n.events {
		if e, ok := e.(E); ok {
			found = append(found, e)
		}
	}
	return found
}

func (n *node) payloads() string {
	var texts []string
	for _, d := range eventsOf[agent.Delivery](n) {
		texts = append(texts, string(d.Payload))
	}
	return strings.Join(texts, "; ")
}

// heard returns what a peer has got since it was last asked, in short.
func (n *node) heard() string {
	var texts []string
	for _, b := range n.got {
		text := string(b.Payload().Data)
		switch r := &b.Admin; {
		case b.HasAdmin && r.Type == bundle.StatusReport:
			text = fmt.Sprint(strings.Join(r.StatusNames(b.Version), "+"), " ", r.Reason)
		case b.HasAdmin:
			text = fmt.Sprint("signal ", r.Succeeded, " ", r.Reason)
		case b.Has(bundle.Fragment):
			text = fmt.Sprint(b.FragmentOffset, "+", len(text))
		}
		if b.Admin.ForFragment() {
			text += fmt.Sprint(" for ", b.Admin.FragmentOffset, "+", b.Admin.FragmentLength)
		}
		texts = append(texts, text)
	}
	n.got = nil
	return strings.Join(texts, "; ")
}

func equal[T comparable](w *world, what string, got, want T) {
	w.t.Helper()
	if got != want {
		w.t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func decode(t *testing.T, data []byte) *bundle.Bundle {
	t.Helper()
	b := new(bundle.Bundle)
	if err := b.Decode(wire.NewCursor(data)); err != nil {
		t.Fatal(err)
	}
	return b
}
