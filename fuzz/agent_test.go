package fuzz

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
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

const (
	agentAddress = "192.0.2.1:4556"
	agentQuota   = 16 << 10
)

var agentEndpoints = []string{"dtn://n/echo", "dtn://n/app", "dtn://p0/x", "dtn://p1/x", "dtn://p2/x", "dtn://far/x", "dtn://all/~x", "ipn:1.7"}

// FuzzAgent gives an agent one bundle of any bytes, among steps of three bytes
// each in which peers, applications and a router do whatever they can. What it
// sends must fit its links and pass the checker, a second run must send the same,
// and nothing may be left once every lifetime has passed.
func FuzzAgent(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 30 {
		data, steps := randomAgentRun(random, i, 12)
		f.Add(data, steps)
	}
	// Long inputs are slow to run, and far slower to minimise.
	f.Fuzz(func(t *testing.T, data, steps []byte) {
		checkAgent(t, data[:min(len(data), 1024)], steps[:min(len(steps), 3*48)])
	})
}

// TestLongRunsOfTheAgent reaches the states that take more steps than FuzzAgent has.
func TestLongRunsOfTheAgent(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 60 {
		data, steps := randomAgentRun(random, i, 150)
		t.Run(fmt.Sprint(i), func(t *testing.T) { checkAgent(t, data, steps) })
	}
}

func checkAgent(t *testing.T, data, steps []byte) {
	r := runAgent(t, data, steps)
	if len(r.sent) == 0 {
		return
	}
	for _, finding := range checktest.Findings(r.capture.Packets) {
		if finding.Peer.String() == agentAddress {
			t.Errorf("frame %d %s: %s", finding.Frame, finding.Rule.ID, finding.Message())
		}
	}
	if !bytes.Equal(r.sent, runAgent(t, data, steps).sent) {
		t.Error("a second run sends other bytes")
	}
}

type agentRun struct {
	*agent.Agent
	t       *testing.T
	config  agent.Config
	now     time.Time
	capture synth.Capture
	peers   [3]agentPeer
	links   agent.LinkID
	waiting map[agent.Handle]agent.Info
	handed  []agent.Handle
	sent    []byte
	last    bundle.Bundle // that the agent sent
	made    uint64
}

type agentPeer struct {
	agent.Link
	conn    *synth.Conn
	ready   bool
	flights []agent.Transfer
}

func runAgent(t *testing.T, data, steps []byte) *agentRun {
	r := &agentRun{t: t, now: synth.Epoch}
	r.config = agent.Config{
		EID: "dtn://n/", Aliases: []string{"ipn:1.0"}, Reports: true, Store: store.NewMemory(agentQuota), MaxLifetime: 48 * time.Hour,
		Routes:  []agent.Route{{Pattern: "*", Via: "dtn://p1/", Address: "p2"}},
		Victims: func(yield func(agent.Handle) bool) { slices.Values(slices.Sorted(maps.Keys(r.waiting)))(yield) },
	}
	r.restart()
	for step := range slices.Chunk(steps[:len(steps)/3*3], 3) {
		r.step(data, step[0], step[1], step[2])
		r.drain()
	}
	for i := range r.peers {
		r.down(&r.peers[i])
	}
	for range 3 { // a deletion leaves a report, which expires in turn
		for r.drain(); len(r.handed) > 0; r.drain() {
			r.Taken(r.now, r.handed[0])
			r.handed = r.handed[1:]
		}
		r.wait(72 * time.Hour)
	}
	if r.drain(); r.Stats().Bundles != 0 || r.Stats().Free != agentQuota || len(r.waiting) != 0 || !r.Deadline().IsZero() || r.Wants("p2") {
		t.Errorf("at the end there is %+v, and %d bundles wait", r.Stats(), len(r.waiting))
	}
	return r
}

func (r *agentRun) restart() {
	for i := range r.peers {
		r.down(&r.peers[i])
	}
	var err error
	if r.Agent, err = agent.New(r.now, r.config); err != nil {
		r.t.Fatal(err)
	}
	r.waiting, r.handed = map[agent.Handle]agent.Info{}, nil
}

func (r *agentRun) wait(d time.Duration) {
	r.now = r.now.Add(d)
	r.capture.Wait(d)
	r.Advance(r.now)
}

func (r *agentRun) drain() {
	for _, e := range r.Events() {
		switch e := e.(type) {
		case agent.Waiting:
			r.waiting[e.Handle] = e.Info
		case agent.Left:
			delete(r.waiting, e.Handle)
		case agent.Delivery:
			r.handed = append(r.handed, e.Handle)
		case agent.Ready:
			for i := range r.peers {
				r.peers[i].ready = r.peers[i].ready || r.peers[i].ID == e.Link
			}
		}
	}
}

func (r *agentRun) step(data []byte, op, x, y byte) {
	p := &r.peers[op>>4%3]
	if p.conn == nil && op%16 < 11 {
		r.up(p, op>>4%3, x)
		r.drain()
	}
	switch r.made++; op % 16 {
	case 0:
		r.receive(p, data)
	case 1, 2:
		r.receive(p, scriptedBundle(r.now, r.made, op>>4, x, y).Append(nil))
	case 3: // fragments of a few bundles, in any order
		whole := scriptedBundle(synth.Epoch, 2000+uint64(x%24), x%3, x%24*37&^0x80, 200)
		r.receive(p, synth.FragmentOf(whole.Append(nil), int(y%4)*50, min(200, int(y%4)*50+50+int(y))))
	case 4:
		r.signal(p, x, y)
	case 5, 6, 7:
		r.pull(p)
	case 8, 9, 10:
		r.conclude(p, x, y)
	case 11:
		r.down(p)
	case 12:
		r.wait(time.Duration(x) * time.Duration(y) * 10 * time.Millisecond)
	default:
		r.local(p, x, y)
	}
}

// local is a step of an application or a router, or a crash.
func (r *agentRun) local(p *agentPeer, x, y byte) {
	endpoint := []string{"", "dtn://n/app", "dtn://all/~x"}[y%3]
	var some agent.Info
	if handles := slices.Sorted(maps.Keys(r.waiting)); len(handles) > 0 {
		some = r.waiting[handles[int(y)%len(handles)]]
	}
	switch x % 12 {
	case 0:
		_ = r.Register(r.now, agent.Registration{Endpoint: endpoint, Active: y&4 != 0, OnFailure: agent.FailureAction(y >> 7)})
	case 1:
		r.Deregister(r.now, endpoint)
	case 2:
		if d, ok := r.Poll(r.now, endpoint); ok {
			r.handed = append(r.handed, d.Handle)
		}
	case 3, 4:
		if len(r.handed) > 0 {
			[]func(time.Time, agent.Handle){r.Taken, r.NotTaken}[y%2](r.now, r.handed[0])
			r.handed = r.handed[1:]
		}
	case 5, 6:
		_, _ = r.Send(r.now, agent.Request{
			Version: []uint8{4, 6, 7}[y%3], Destination: agentEndpoints[y>>5], Payload: make([]byte, y),
			Flags: bundle.Flags(y)&(bundle.Custody|bundle.NoFragmentation) | bundle.ReportDeletion,
		})
	case 7:
		r.Cancel(r.now, some.Handle)
	case 8, 9:
		r.Copy(r.now, some.Handle, p.ID)
	case 10:
		r.Drop(r.now, some.ID)
	case 11:
		r.restart()
	}
}

func (r *agentRun) up(p *agentPeer, n, x byte) {
	r.links++
	name := fmt.Sprint("p", n)
	p.Link = agent.Link{ID: r.links, Peer: "dtn://" + name + "/", Address: name, MaxBundle: []uint64{0, 0, 150, 220}[x%4], Reactive: x&4 != 0, Confirms: x&8 != 0}
	p.conn = r.capture.Connect(fmt.Sprintf("192.0.2.%d:%d", 10+n, 30000+r.links), agentAddress, 1)
	for side, eid := range []string{p.Peer, r.config.EID} {
		p.conn.Play([]synth.Turn{synth.Say(side, tcpcl.Message{Version: 3, Type: tcpcl.Contact, EID: []byte(eid)})})
	}
	if err := r.LinkUp(r.now, p.Link); err != nil {
		r.t.Fatal(err)
	}
}

func (r *agentRun) down(p *agentPeer) {
	if p.conn != nil {
		p.conn.Close()
		r.LinkDown(r.now, p.ID)
		*p = agentPeer{}
	}
}

func (p *agentPeer) record(side int, data []byte) {
	p.conn.Play([]synth.Turn{synth.Say(side, tcpcl.Message{Version: 3, Type: tcpcl.Segment, Flags: tcpcl.Start | tcpcl.End, Data: data})})
}

func (r *agentRun) receive(p *agentPeer, data []byte) {
	p.record(synth.Client, data)
	r.Receive(r.now, p.ID, data)
}

func (r *agentRun) pull(p *agentPeer) {
	transfer, ok := r.Pull(r.now, p.ID)
	if ok && !p.ready || p.MaxBundle != 0 && uint64(len(transfer.Data)) > p.MaxBundle {
		r.t.Fatalf("a transfer of %d bytes for %+v", len(transfer.Data), p)
	}
	if r.drain(); !ok {
		p.ready = false
		return
	}
	p.record(synth.Server, transfer.Data)
	p.flights, r.sent = append(p.flights, transfer), append(r.sent, transfer.Data...)
	if err := r.last.Decode(wire.NewCursor(transfer.Data)); err != nil {
		r.t.Fatal(err)
	}
}

func (r *agentRun) conclude(p *agentPeer, x, y byte) {
	if len(p.flights) == 0 {
		return
	}
	i := int(y) % len(p.flights)
	switch id := p.flights[i].ID; {
	case x < 128:
		r.Done(r.now, p.ID, id)
	case x < 192:
		r.RefusedAfter(r.now, p.ID, id, agent.Verdict(x%8), uint64(y))
	default:
		r.Cut(r.now, p.ID, id, uint64(y))
	}
	p.flights = slices.Delete(p.flights, i, i+1)
}

// signal answers the last bundle that the agent sent.
func (r *agentRun) signal(p *agentPeer, x, y byte) {
	record := bundle.AdminRecord{Type: bundle.CustodySignal, Succeeded: x&1 != 0, Reason: uint64(x >> 1 % 5), Source: r.last.Source, Created: r.last.Created}
	if y&1 != 0 {
		record.Flags, record.FragmentOffset, record.FragmentLength = 1, r.last.FragmentOffset, uint64(y)
	}
	if version := r.last.Version; version == 4 || version == 6 {
		b := scriptedBundle(r.now, r.made, version/6, 0, 0)
		b.Flags, b.Payload().Data = bundle.Administrative|bundle.Singleton, record.Append(nil, version)
		r.receive(p, b.Append(nil))
	}
}
