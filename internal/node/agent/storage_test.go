package agent_test

import (
	"errors"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

// A disk is a store that can fail, and counts its marks.
type disk struct {
	*store.Memory
	writeErr, readErr error
	marks             int
}

func newDisk() *disk { return &disk{Memory: store.NewMemory(0)} }

func (d *disk) Put(key store.Key, state store.State, data []byte) error {
	if d.writeErr != nil {
		return d.writeErr
	}
	return d.Memory.Put(key, state, data)
}

func (d *disk) SetMark(mark uint64) error {
	if d.marks++; d.writeErr != nil {
		return d.writeErr
	}
	return d.Memory.SetMark(mark)
}

func (d *disk) Get(key store.Key) ([]byte, error) {
	data, _ := d.Memory.Get(key)
	return data, d.readErr
}

func TestAFullStoreRefusesAndSaysWhy(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Reports: true, Store: store.NewMemory(store.Cost(20_000))})
	equal(w, "room", b.HasRoom(20_000), true)
	equal(w, "room for more", b.HasRoom(20_001), false)
	b.send(agent.Request{Version: 6, Destination: "dtn://c/", Flags: bundle.Custody, Payload: make([]byte, 19_900)})

	m := a.make(6, "dtn://c/", bundle.Custody|bundle.ReportDeletion, "p")
	equal(w, "verdict", ab.inject(m), agent.NoResources)
	equal(w, "answers", a.heard(), "signal false 4; deleted 4")
	equal(w, "verdict on a ping", ab.inject(a.make(6, "dtn://b/echo", 0, "p")), agent.NoResources)
	_, err := b.Send(w.now, agent.Request{Destination: "dtn://c/"})
	equal(w, "the error is ErrFull", errors.Is(err, store.ErrFull), true)

	cb := w.meet(c, b, agent.Link{})
	equal(w, "room for a signal", b.HasRoom(200), true)
	cb.inject(c.signalFor(c.got[0], true, 0))
	equal(w, "verdict once there is room", ab.inject(m), agent.Accepted)
}

func TestCustodyIsSignalledOnlyAfterTheWrite(t *testing.T) {
	w, d := newWorld(t), newDisk()
	a, b, _, ab := w.relay(agent.Config{Store: d})
	d.writeErr = errors.New("input/output error")
	equal(w, "verdict", ab.inject(a.make(6, "dtn://c/", bundle.Custody, "p")), agent.NoResources)
	equal(w, "answers", a.heard(), "signal false 4")
	equal(w, "the fault", errors.Is(eventsOf[agent.Fault](b)[0].Err, d.writeErr), true)
}

func TestAFailedReadLosesNothing(t *testing.T) {
	w, d := newWorld(t), newDisk()
	a, b, _, _ := w.relay(agent.Config{Store: d})
	d.readErr = errors.New("input/output error")
	b.listen("")
	b.say("dtn://a/", "out")
	b.say("dtn://b/app", "in")
	w.run()
	equal(w, "faults", len(eventsOf[agent.Fault](b)), 2)
	d.readErr = nil
	w.wait(5 * time.Second)
	equal(w, "afterwards", a.heard()+" "+b.payloads(), "out in")
}

func TestARestartTakesEverythingUp(t *testing.T) {
	w := newWorld(t)
	a, b, c, ab := w.relay(agent.Config{Reports: true})
	b.manual = true
	b.listen("")
	split := a.make(6, "dtn://b/app", 0, "in two halves")
	brief := a.make(6, "dtn://x/", bundle.ReportDeletion, "expires while down")
	brief.Lifetime = 5
	for _, m := range []*bundle.Bundle{
		a.make(6, "dtn://c/", bundle.Custody, "in custody"), a.make(7, "dtn://b/app", 0, "not taken"), part(split, 0, 6), brief,
		a.make(7, "dtn://c/", 0, "ages", block(bundle.AgeBlock, bundle.Content{Kind: bundle.Age})),
	} {
		ab.inject(m)
	}
	w.must(b.config.Store.Put(100, store.State{Purpose: store.Forward}, []byte("damaged")))
	w.disconnect(ab)
	w.capture.Wait(time.Minute)
	w.now, a.got, b.events, b.manual = w.now.Add(time.Minute), nil, nil, false
	b.restart()

	equal(w, "faults", len(eventsOf[agent.Fault](b)), 1)
	b.listen("")
	w.meet(a, b, agent.Link{}).inject(part(split, 6, 13))
	cb := w.meet(c, b, agent.Link{})
	equal(w, "deliveries", b.payloads(), "not taken; in two halves")
	equal(w, "report", a.heard(), "deleted 1")
	equal(w, "age", c.got[0].Block(bundle.AgeBlock).Content.Age, 60_000)
	equal(w, "still in custody", b.Stats().Bundles, 1)
	cb.inject(c.signalFor(c.got[1], true, 0))
	equal(w, "free", b.Stats().Free, store.DefaultQuota)
}

func TestNoTimestampIsReused(t *testing.T) {
	w, d := newWorld(t), newDisk()
	b := w.agent(agent.Config{EID: "dtn://b/", Store: d})
	used := map[bundle.Timestamp]bool{}
	send := func() error {
		info, err := b.Send(w.now, agent.Request{Destination: "dtn://b/echo", Source: "dtn:none"})
		if err == nil && used[info.ID.Created] {
			t.Fatalf("%v is used again", info.ID.Created)
		}
		used[info.ID.Created] = true
		b.Events()
		return err
	}
	// The clock stands still, as it does for a node whose clock starts at the same time on every boot.
	for _, n := range []int{1, 0, 10_000, 3} {
		for range n {
			w.must(send())
		}
		b.restart()
	}
	equal(w, "writes of the mark", d.marks, 5+2)

	d.writeErr = store.ErrFull
	left := 0
	for left < 1e5 && send() == nil {
		left++
	}
	equal(w, "numbers left for a full disk", left, 8192)
	b.restart()
	equal(w, "error after a restart", errors.Is(send(), store.ErrFull), true)
	d.writeErr = nil
	w.must(send())
}

func TestRunsWithoutAStoreDifferWithinASecond(t *testing.T) {
	w := newWorld(t)
	first := w.agent(agent.Config{EID: "dtn://b/", Version: 6}).say("dtn://c/", "")
	w.now = w.now.Add(tick)
	second := w.agent(agent.Config{EID: "dtn://b/", Version: 6}).say("dtn://c/", "")
	equal(w, "the same ID", first.ID == second.ID, false)
}
