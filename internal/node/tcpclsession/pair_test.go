package tcpclsession

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// An end is one of two sessions, with a socket buffer and a caller that is slow and choosy.
type end struct {
	*Session
	buffer   []byte
	toSend   [][]byte
	sent     map[OutID][]byte
	outcomes map[string]string // by bundle, as its sender learnt them
	verdicts map[string]string // by bundle, as its receiver gave them
	pending  []Received
	closed   *Closed
	finned   bool
}

type pair struct {
	*testing.T
	*rand.Rand
	ends    [2]*end
	now     time.Time
	capture synth.Capture
	conn    *synth.Conn
}

const socketBuffer = 700

func newPair(t *testing.T, seed uint64) *pair {
	p := &pair{T: t, Rand: rand.New(rand.NewPCG(seed, 1)), now: synth.Epoch}
	p.conn = p.capture.Connect(addrs[0], addrs[1], 1)
	for role := range Role(2) {
		cfg := DefaultConfig(fmt.Sprintf("dtn://%d/", role))
		cfg.SegmentSize, cfg.MaxInFlight, cfg.Length = []int{0, 90, 1500}[p.IntN(3)], 1+p.IntN(6), p.IntN(2) == 0
		if role == Active {
			cfg.Version = uint8(3 + seed%2)
		}
		e := &end{Session: must(New(p.now, role, cfg)), sent: map[OutID][]byte{}, outcomes: map[string]string{}, verdicts: map[string]string{}}
		for i := range uint64(10) {
			e.toSend = append(e.toSend, synth.Bundle(7, cfg.EID+"app", i, make([]byte, []int{10, 10, 300, 4000}[p.IntN(4)])))
		}
		p.ends[role] = e
	}
	return p
}

// step does one thing at random.
func (p *pair) step() {
	side := p.IntN(2)
	e, other := p.ends[side], p.ends[1-side]
	switch choice := p.IntN(4); {
	case choice == 0 && e.Room() > 0 && len(e.toSend) > 0:
		e.sent[must(e.Send(p.now, e.toSend[0]))], e.toSend = e.toSend[0], e.toSend[1:]
	case choice == 1:
		for _, part := range e.Pull(p.now, nil, p.IntN(socketBuffer-len(e.buffer)+1)) {
			e.buffer = append(e.buffer, part...)
			p.conn.Send(side, part)
		}
	case choice == 2 && e.WantsInput():
		n := p.IntN(len(other.buffer) + 1)
		e.Receive(p.now, other.buffer[:n])
		if other.buffer = other.buffer[n:]; len(other.buffer) == 0 && other.closed != nil && !e.finned {
			e.PeerClosed(p.now)
			e.finned = true
		}
	case choice == 3 && len(e.pending) > 0:
		i := p.IntN(len(e.pending))
		r := e.pending[i]
		if e.pending = append(e.pending[:i], e.pending[i+1:]...); p.IntN(3) == 0 {
			e.Refuse(p.now, r.ID, RefuseRetransmit)
		} else if e.Accept(p.now, r.ID) {
			e.verdicts[string(r.Bundle)] = "accepted"
		}
	}
	p.drain(e)
}

func (p *pair) drain(e *end) {
	for event := e.Next(); event != nil; event = e.Next() {
		if e.closed != nil {
			p.Fatalf("%T follows Closed", event)
		}
		switch v := event.(type) {
		case Progress:
			if p.IntN(20) == 0 {
				e.Refuse(p.now, v.ID, RefuseRetransmit)
			}
		case Received:
			e.pending = append(e.pending, v)
		case Sent:
			e.outcomes[string(e.sent[v.ID])] += "accepted"
		case Failed:
			e.outcomes[string(e.sent[v.ID])] += "failed"
		case Closed:
			e.closed = &v
		}
	}
}

func (p *pair) runUntil(done func(*end) bool) {
	p.Helper()
	for steps := 0; !done(p.ends[0]) || !done(p.ends[1]); steps++ {
		if p.step(); steps > 100_000 {
			p.Fatalf("deadlock in states %d and %d", p.ends[0].state, p.ends[1].state)
		}
	}
}

// Bundles go both ways through buffers smaller than they are. No time passes, so
// no timer can end a deadlock.
func TestPair(t *testing.T) {
	for seed := range uint64(300) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			p := newPair(t, seed)
			enough, early := 10, seed%3 == 0
			if early {
				enough = 1 + p.IntN(5)
			}
			p.runUntil(func(e *end) bool { return len(e.outcomes) >= enough })
			p.ends[p.IntN(2)].Terminate(p.now, Goodbye{})
			p.runUntil(func(e *end) bool { return e.closed != nil })
			for side, e := range p.ends {
				if e.closed.Err != nil || e.closed.Peer == nil || len(e.outcomes) != len(e.sent) {
					t.Errorf("side %d closed with %+v, and %d outcomes of %d", side, e.closed, len(e.outcomes), len(e.sent))
				}
				for bundle, outcome := range e.outcomes {
					if verdict := p.ends[1-side].verdicts[bundle]; outcome != verdict && (outcome != "failed" || verdict != "") {
						t.Errorf("side %d takes a bundle for %s, and its peer for %q", side, outcome, verdict)
					}
				}
			}
			p.conn.Close()
			if found := checktest.Findings(p.capture.Packets); len(found) > 0 {
				t.Errorf("findings:%s", checktest.Describe(found))
			}
		})
	}
}

// A shuttle joins two sessions in memory.
type shuttle struct {
	sessions [2]*Session
	parts    [][]byte
	sent     int
}

func newShuttle(version uint8) *shuttle {
	cfg := DefaultConfig("dtn://a/")
	cfg.Version = version
	s := &shuttle{sessions: [2]*Session{must(New(synth.Epoch, Active, cfg)), must(New(synth.Epoch, Passive, cfg))}}
	for s.sessions[0].Room() == 0 {
		s.exchange()
	}
	return s
}

func (s *shuttle) exchange() {
	for side, from := range s.sessions {
		to := s.sessions[1-side]
		s.parts = from.Pull(synth.Epoch, s.parts[:0], 256<<10)
		for _, part := range s.parts {
			to.Receive(synth.Epoch, part)
		}
		for event := to.Next(); event != nil; event = to.Next() {
			switch e := event.(type) {
			case Received:
				to.Accept(synth.Epoch, e.ID)
			case Sent:
				s.sent++
			}
		}
	}
}

func TestLargeBundleIsNotCopiedOrSplit(t *testing.T) {
	s, data := newShuttle(4).sessions[0], bytes.Repeat([]byte{1}, 8<<20)
	must(s.Send(synth.Epoch, data))
	if parts := s.Pull(synth.Epoch, nil, 16<<20); len(parts) != 2 || len(parts[1]) != len(data) || &parts[1][0] != &data[0] {
		t.Errorf("got %d slices, want a header and the bundle itself", len(parts))
	}
}

func BenchmarkTransfer(b *testing.B) {
	for _, version := range []uint8{3, 4} {
		for _, size := range []int{100, 64 << 10, 8 << 20} {
			b.Run(fmt.Sprintf("v%d/%d", version, size), func(b *testing.B) {
				s, data := newShuttle(version), make([]byte, size)
				b.SetBytes(int64(size))
				b.ReportAllocs()
				for queued := 0; s.sent < b.N; s.exchange() {
					for ; queued < b.N && s.sessions[0].Room() > 0; queued++ {
						must(s.sessions[0].Send(synth.Epoch, data))
					}
				}
			})
		}
	}
}
