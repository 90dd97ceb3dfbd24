package agent_test

import (
	"encoding/hex"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
)

func TestEchoAnswersInTheVersionAsked(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, b, _, ab := w.relay(agent.Config{Reports: true})
		ping := a.make(version, "dtn://b/echo", allReports, "ping")
		equal(w, "verdict", ab.inject(ping), agent.Accepted)
		reply := a.got[1]
		equal(w, "answers", a.heard(), "received 0; ping; delivered 0")
		equal(w, "version", reply.Version, version)
		equal(w, "source", reply.Source.String(), "dtn://b/echo")
		equal(w, "lifetime", reply.Lifetime, ping.Lifetime)

		equal(w, "verdict on the same again", ab.inject(ping), agent.AlreadyHave)
		equal(w, "answers", a.heard(), "received 0")

		loop := a.make(version, "dtn://b/echo", 0, "for ever")
		loop.Source = eid("dtn://a/echo")
		ab.inject(loop)
		equal(w, "answer to an echo endpoint", a.heard(), "")
		equal(w, "bundles held", b.Stats().Bundles, 0)
	})
}

func TestEchoUnderAnIPNAlias(t *testing.T) {
	w := newWorld(t)
	a, b := w.peer("ipn:1.0"), w.agent(agent.Config{EID: "dtn://b", Aliases: []string{"ipn:2.0"}})
	ping := a.make(6, "ipn:2.7", 0, "hi")
	ping.CBHE, ping.Source = true, eid("ipn:1.5")
	w.connect(a, b, agent.Link{}).inject(ping)
	// RFC 5050 §4.5 and RFC 6260 §2: version, singleton, length 17, 1.5 from 2.7, no report-to and no
	// custodian, second 820638245, number 0, 3600 seconds, no dictionary; then the last block.
	equal(w, "reply", hex.EncodeToString(a.got[0].Append(nil)), "061011"+"0105020700000000"+"8387a7e42500"+"9c10"+"00"+"0108026869")
}

func TestASourceThatReusesATimestampIsStillAnswered(t *testing.T) {
	w := newWorld(t)
	a, _, _, ab := w.relay(agent.Config{})
	ab.inject(a.make(6, "dtn://b/echo", 0, "one"))
	a.made = 0
	ab.inject(a.make(6, "dtn://b/echo", 0, "two"))
	equal(w, "answers", a.heard(), "one; two")
}

func TestReportsAreOffByDefaultOnlyInVersion7(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, _, _, ab := w.relay(agent.Config{})
		ab.inject(a.make(version, "dtn://b/echo", allReports, "ping"))
		const reported = "received 0; ping; delivered 0"
		equal(w, "answers", a.heard(), map[uint8]string{4: reported, 6: reported, 7: "ping"}[version])
	})
}

func TestReportsCanBeTurnedOff(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, _, _, ab := w.relay(agent.Config{NoReports: true})
		ab.inject(a.make(version, "dtn://b/echo", allReports, "ping"))
		equal(w, "answers", a.heard(), "ping")
	})
}

func TestStatusTimesOnlyOnRequest(t *testing.T) {
	w := newWorld(t)
	a, _, _, ab := w.relay(agent.Config{Reports: true})
	ab.inject(a.make(7, "dtn://c/", bundle.ReportReception, ""))
	ab.inject(a.make(7, "dtn://c/", bundle.ReportReception|bundle.StatusTime, ""))
	equal(w, "unasked", a.got[0].Admin.Times[bundle.Received], bundle.Time{})
	equal(w, "asked", a.got[1].Admin.Times[bundle.Received], bundle.Time{Known: true, Value: 820638245000})
}

func TestUnknownBlocksByTheirFlags(t *testing.T) {
	const report, remove, discard = bundle.ReportIfUnprocessed, bundle.DeleteIfUnprocessed, bundle.DiscardIfUnprocessed
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, b, c, ab := w.relay(agent.Config{Reports: true})
		w.meet(c, b, agent.Link{})
		reason := map[uint8]string{4: "8", 6: "8", 7: "11"}[version]
		for _, flags := range []bundle.BlockFlags{0, report, remove, discard, report | remove, report | discard, remove | discard, report | remove | discard} {
			ab.inject(a.make(version, "dtn://c/x", bundle.ReportDeletion, "p", bundle.Block{Type: 199, Flags: flags, Data: []byte{1}}))
			want := map[bundle.BlockFlags]string{report: "received " + reason, remove: "deleted " + reason, report | remove: "received " + reason + "; deleted " + reason}
			equal(w, "reports", a.heard(), want[flags&^discard])
			if equal(w, "forwarded", len(c.got) == 1, flags&remove == 0); len(c.got) == 1 {
				blk := c.got[0].Block(199)
				equal(w, "block kept", blk != nil, flags&discard == 0 || version == 4)
				equal(w, "block marked", blk != nil && blk.Flags&bundle.ForwardedUnprocessed != 0, version == 6 && flags&discard == 0)
			}
			c.got = nil
		}
	})
}

func TestTheLastBlockIsDiscarded(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{})
	m := a.make(6, "dtn://c/x", 0, "p", block(bundle.PreviousHopBlock, bundle.Content{Kind: bundle.PreviousHop, EID: eid("dtn://a/")}))
	m.Payload().Flags = 0
	m.Blocks = append(m.Blocks, bundle.Block{Type: 199, Flags: bundle.LastBlock | bundle.DiscardIfUnprocessed})
	ab.inject(m)
	w.meet(c, b, agent.Link{})
	equal(w, "blocks", typesOf(c.got[0]), "1")
}

func TestMalformedBundles(t *testing.T) {
	age := block(bundle.AgeBlock, bundle.Content{Kind: bundle.Age})
	for name, c := range map[string]struct {
		change  func(b *bundle.Bundle)
		reports string
	}{
		"primary CRC":     {func(b *bundle.Bundle) { b.CRC.Status = bundle.CRCBad }, ""},
		"destination":     {func(b *bundle.Bundle) { b.Destination = eid("dtn://b/e cho") }, ""},
		"empty fragment":  {func(b *bundle.Bundle) { *b = *part(b, 1, 1) }, ""},
		"beyond the end":  {func(b *bundle.Bundle) { *b = *part(b, 1, 3); b.TotalLength = 2 }, ""},
		"payload CRC":     {func(b *bundle.Bundle) { b.Payload().CRC.Status = bundle.CRCBad }, "deleted 8"},
		"two payloads":    {func(b *bundle.Bundle) { b.Blocks[0].Type = bundle.PayloadBlock }, "deleted 8"},
		"no payload":      {func(b *bundle.Bundle) { b.Blocks = b.Blocks[:2] }, "deleted 8"},
		"two ages":        {func(b *bundle.Bundle) { b.Blocks[1].Type = bundle.AgeBlock }, "deleted 8"},
		"one number":      {func(b *bundle.Bundle) { b.Blocks[1].Number = 3 }, "deleted 8"},
		"no time, no age": {func(b *bundle.Bundle) { b.Created.Time, b.Blocks = 0, b.Blocks[1:] }, "deleted 8"},
		"hop limit of 0":  {func(b *bundle.Bundle) { b.Blocks[1].Type, b.Blocks[1].Data = 10, []byte{0x82, 0, 0} }, "deleted 8"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			a, b, _, ab := w.relay(agent.Config{Reports: true})
			m := a.make(7, "dtn://b/echo", bundle.ReportDeletion, "ping", age, bundle.Block{Type: 199, Data: []byte{0}})
			c.change(m)
			equal(w, "verdict", ab.inject(m), agent.NotAcceptable)
			equal(w, "answers", a.heard(), c.reports)
			equal(w, "a reason is given", eventsOf[agent.Received](b)[0].Err != nil, true)
		})
	}
}

func TestEveryPrefixAndSurplusIsRefused(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, b, _, _ := w.relay(agent.Config{})
		data := a.make(version, "dtn://c/x", 0, "ping").Append(nil)
		for n := range data {
			equal(w, "verdict on a prefix", b.Receive(w.now, 0, data[:n]), agent.NotAcceptable)
		}
		equal(w, "verdict on a surplus", b.Receive(w.now, 0, append(data, 0)), agent.NotAcceptable)
		equal(w, "verdict", b.Receive(w.now, 0, data), agent.Accepted)
	})
}

func TestAgeHopsAndPreviousNode(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Reports: true})
	hops := func(count uint64) bundle.Block {
		return block(bundle.HopCountBlock, bundle.Content{Kind: bundle.HopCount, HopLimit: 3, HopCount: count})
	}
	m := a.make(7, "dtn://c/x", 0, "p", hops(2), block(bundle.AgeBlock, bundle.Content{Kind: bundle.Age, Age: 40}),
		block(bundle.PreviousNodeBlock, bundle.Content{Kind: bundle.PreviousNode, EID: eid("dtn://a/")}))
	m.Created.Time = 0
	ab.inject(m)
	w.wait(1500 * tick)
	w.meet(c, b, agent.Link{})
	got := c.got[0]
	equal(w, "blocks", typesOf(got), "6 0 7 1")
	equal(w, "previous node", got.Blocks[0].Content.EID.String(), "dtn://b/")
	equal(w, "hop count", got.Blocks[1].Content.HopCount, 3)
	equal(w, "age", got.Blocks[2].Content.Age, 1540)

	ab.inject(a.make(7, "dtn://c/x", bundle.ReportDeletion, "a hop too many", hops(3)))
	ab.inject(a.make(7, "dtn://b/echo", bundle.ReportDeletion, "just in reach", hops(3)))
	ab.inject(a.make(7, "dtn://b/echo", bundle.ReportDeletion, "out of reach", hops(4)))
	equal(w, "answers", a.heard(), "deleted 9; just in reach; deleted 9")
}

func TestExpiry(t *testing.T) {
	eachVersion(t, allVersions, func(w *world, version uint8) {
		a, b, _, ab := w.relay(agent.Config{Reports: true})
		m, late := a.make(version, "dtn://c/x", bundle.ReportDeletion, "p"), a.make(version, "dtn://b/echo", bundle.ReportDeletion, "p")
		ab.inject(m)
		w.wait(time.Hour)
		equal(w, "at the end of its lifetime", a.heard(), "")
		w.wait(tick)
		equal(w, "after it", a.heard(), "deleted 1")
		equal(w, "verdict on one that has expired", ab.inject(late), agent.Accepted)
		equal(w, "answer", a.heard(), "deleted 1")
		equal(w, "deadline", b.Deadline(), time.Time{})
	})
}

func TestExpiryByAgeAndByOverride(t *testing.T) {
	w := newWorld(t)
	a, _, _, ab := w.relay(agent.Config{Reports: true, MaxLifetime: 2 * time.Hour})
	old := a.make(7, "dtn://c/x", bundle.ReportDeletion, "p", block(bundle.AgeBlock, bundle.Content{Kind: bundle.Age, Age: 3599_000}))
	long := a.make(7, "dtn://c/x", bundle.ReportDeletion, "p")
	old.Created.Time, long.Lifetime = 0, 1<<64-1
	ab.inject(old)
	ab.inject(long)
	w.wait(time.Second)
	equal(w, "at the end of its lifetime", a.heard(), "")
	w.wait(tick)
	equal(w, "after it", a.heard(), "deleted 1")
	w.wait(2 * time.Hour)
	equal(w, "after the override", a.heard(), "deleted 10")
}
