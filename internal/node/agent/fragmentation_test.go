package agent_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/node/agent"
)

func TestBlocksOfFragments(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, b, c, ab := w.relay(agent.Config{Reports: true})
		m := a.make(version, "dtn://c/x", bundle.ReportForwarding, text(500), bundle.Block{Type: 192}, bundle.Block{Type: 193, Flags: bundle.Replicate})
		if version != 7 {
			m.Payload().Flags, m.Blocks = 0, append(m.Blocks, bundle.Block{Type: 194, Flags: bundle.LastBlock})
		}
		ab.inject(m)
		w.meet(c, b, agent.Link{MaxBundle: 300})
		want := map[uint8][]string{4: {"2 3 1 4", "3 1", "3 1"}, 6: {"2 3 1", "3 1", "3 1 4"}, 7: {"6 2 3 1", "6 3 1", "6 3 1"}}[version]
		equal(w, "fragments", len(c.got), 3)
		payload := ""
		for i, f := range c.got {
			equal(w, "blocks", typesOf(f), want[i])
			equal(w, "offset", f.FragmentOffset, uint64(len(payload)))
			payload += string(f.Payload().Data)
		}
		equal(w, "payload", payload, text(500))
		equal(w, "reports", a.heard(), "forwarded 0")
	})
}

func TestFragmentsFillTheLimit(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		_, b, c, _ := w.relay(agent.Config{Version: version})
		for limit := 110; limit < 420; limit += 7 {
			b.send(agent.Request{Destination: "dtn://c/x", Payload: []byte(text(330))})
			w.disconnect(w.meet(c, b, agent.Link{MaxBundle: uint64(limit)}))
			for i, f := range c.got {
				if n := len(f.Append(nil)); n > limit || i < len(c.got)-1 && n < limit-2 {
					t.Errorf("fragment %d has %d bytes, for a limit of %d", i, n, limit)
				}
			}
			equal(w, "bundles held", b.Stats().Bundles, 0)
			c.got = nil
		}
	})
}

func TestWhatCannotBeCutWaitsForAWiderLink(t *testing.T) {
	w := newWorld(t)
	_, b, c, _ := w.relay(agent.Config{})
	b.send(agent.Request{Destination: "dtn://c/x", Flags: bundle.NoFragmentation, Payload: []byte(text(200))})
	b.send(agent.Request{Destination: "dtn://c/x", Payload: []byte("small")})
	w.meet(c, b, agent.Link{MaxBundle: 150})
	equal(w, "on the narrow link", c.heard(), "small")
	equal(w, "why", eventsOf[agent.Stalled](b)[0].Why, "it is too large for the link")
	w.meet(c, b, agent.Link{MaxBundle: 1000})
	equal(w, "on the wide link", c.heard(), text(200))
}

func TestReassemblyOfOverlappingFragments(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, b, _, ab := w.relay(agent.Config{})
		random := rand.New(rand.NewPCG(1, uint64(version)))
		for range 40 {
			m := a.make(version, "dtn://b/echo", 0, text(2+random.IntN(60)))
			have := make([]bool, len(m.Payload().Data))
			for lacking := len(have); lacking > 0; {
				equal(w, "before the last fragment", a.heard(), "")
				start := max(0, random.IntN(len(have)+5)-5)
				end := min(len(have), start+1+random.IntN(20))
				for i := start; i < end; i++ {
					if !have[i] {
						have[i], lacking = true, lacking-1
					}
				}
				ab.inject(part(m, start, end))
			}
			equal(w, "echo", a.heard(), text(len(have)))
			equal(w, "verdict on a straggler", ab.inject(part(m, 0, 1)), agent.AlreadyHave)
			equal(w, "bundles held", b.Stats().Bundles, 0)
		}
	})
}

func TestRecordsAboutFragments(t *testing.T) {
	w := newWorld(t)
	a, b, _, ab := w.relay(agent.Config{Reports: true})
	b.listen("")
	m := a.make(6, "dtn://b/app", bundle.Custody|allReports, "abcdef")
	ab.inject(part(m, 4, 6))
	ab.inject(part(m, 0, 4))
	equal(w, "answers", a.heard(), "received 0 for 4+2; signal true 0 for 4+2; received 0 for 0+4; signal true 0 for 0+4; delivered 0")

	m = a.make(6, "dtn://b/app", bundle.ReportDeletion, "ghijkl")
	ab.inject(part(m, 0, 2))
	ab.inject(m)
	m = a.make(6, "dtn://b/app", bundle.ReportDeletion, "mnopqr")
	ab.inject(part(m, 0, 2))
	ab.inject(part(m, 3, 6))
	w.wait(2 * time.Hour)
	equal(w, "answers", a.heard(), "deleted 1 for 0+2; deleted 1 for 3+3")
	equal(w, "deliveries", b.payloads(), "abcdef; ghijkl")
}

func TestReactiveFragmentationAtEveryByte(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, b := w.agent(agent.Config{EID: "dtn://a/", Version: version}), w.agent(agent.Config{EID: "dtn://b/"})
		b.listen("")
		request := agent.Request{Destination: "dtn://b/app", Payload: []byte(text(40)), Blocks: []bundle.Block{{Type: 192, Data: []byte{7}}}}
		if version != 7 {
			request.Flags = bundle.Custody
		}
		like, resumed := agent.Link{Reactive: true, Confirms: true}, 0
		for n := 1; ; n++ {
			a.send(request)
			ab := w.connect(a, b, like)
			transfer, _ := a.Pull(w.now, ab.id)
			if n == len(transfer.Data) {
				break
			}
			ab.record(a, transfer.Data[:n], tcpcl.Start)
			b.ReceiveCut(w.now, ab.id, transfer.Data[:n])
			a.Cut(w.now, ab.id, transfer.ID, uint64(n))
			w.disconnect(ab)
			a.events, b.events = nil, nil
			w.disconnect(w.meet(a, b, like))

			equal(w, "delivery", b.payloads(), text(40))
			equal(w, "its block", eventsOf[agent.Delivery](b)[0].Bundle.Block(192) != nil, true)
			equal(w, "bundles held", a.Stats().Bundles+b.Stats().Bundles, 0)
			if got := eventsOf[agent.Received](b); got[1].ID.Fragment {
				resumed++
				equal(w, "the second fragment's offset", got[1].ID.Offset, got[0].ID.Length)
			}
		}
		// A cut after each byte of the payload; version 7 has a CRC of five bytes and a break after that.
		equal(w, "transfers resumed", resumed, map[uint8]int{4: 39, 6: 39, 7: 45}[version])
	})
}

func TestACutWithoutAgreementStartsAgain(t *testing.T) {
	w := newWorld(t)
	a, b := w.agent(agent.Config{EID: "dtn://a/"}), w.agent(agent.Config{EID: "dtn://b/"})
	a.send(agent.Request{Destination: "dtn://b/app", Payload: []byte(text(400))})
	ab := w.connect(a, b, agent.Link{Confirms: true})
	first := ab.pull(a)
	equal(w, "verdict", b.ReceiveCut(w.now, ab.id, first.Data[:300]), agent.NotAcceptable)
	a.Cut(w.now, ab.id, first.ID, 300)
	equal(w, "the second transfer", string(ab.pull(a).Data), string(first.Data))
}
