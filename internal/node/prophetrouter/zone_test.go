package prophetrouter

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/analysis/attack"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// A zone is routers in virtual time, with the least of a bundle agent each.
type zone struct {
	recorder
	t       *testing.T
	random  *rand.Rand
	members []*member
	streams []*stream
	jobs    []job // by time
	latency time.Duration
	loss    int // one transfer in so many fails, or none if 0

	made, transfers uint64
	closes          []Closed
}

type job struct {
	at  time.Time
	run func()
}

type member struct {
	*Router
	eid       string
	index     int
	capacity  int // in bundles, or 0 for any number
	store     map[BundleID]Bundle
	seen      map[BundleID]bool
	delivered []BundleID
}

type stream struct {
	ends [2]*member // the client and the server
	conn *synth.Conn
	open [2]bool
	cut  bool // nothing more arrives
}

func newZone(t *testing.T, seed uint64) *zone {
	return &zone{recorder: recorder{now: synth.Epoch}, t: t, random: rand.New(rand.NewPCG(seed, 6693)), latency: 5 * time.Millisecond}
}

func (z *zone) join(eid string, settings ...string) *member {
	m := &member{eid: eid, index: len(z.members), store: map[BundleID]Bundle{}, seen: map[BundleID]bool{}}
	config := configured(z.t, eid, settings...)
	config.Seed = z.random.Uint64()
	var err error
	m.Router, err = New(config, Agent{Seen: func(id BundleID) bool { return m.seen[id] }})
	must(z.t, err)
	z.members = append(z.members, m)
	return m
}

func (z *zone) after(d time.Duration, run func()) {
	at := z.now.Add(d)
	i, _ := slices.BinarySearchFunc(z.jobs, at, func(j job, at time.Time) int { return j.at.Compare(at)*2 - 1 })
	z.jobs = slices.Insert(z.jobs, i, job{at, run})
}

func (z *zone) connect(client, server *member) *stream {
	s := &stream{ends: [2]*member{client, server}, open: [2]bool{true, true}}
	id := len(z.streams)
	z.catchUp()
	s.conn = z.Connect(fmt.Sprintf("10.0.0.%d:%d", client.index+1, 10000+id), fmt.Sprintf("10.0.0.%d:4557", server.index+1), uint32(id))
	z.streams = append(z.streams, s)
	must(z.t, client.Open(z.now, ContactID(id), Client))
	must(z.t, server.Open(z.now, ContactID(id), Server))
	return s
}

// hangUp ends a stream at both ends at once.
func (z *zone) hangUp(s *stream) {
	if !s.cut {
		z.catchUp()
		s.conn.Close()
	}
	s.cut, s.open = true, [2]bool{}
	for _, m := range s.ends {
		m.Close(z.now, ContactID(slices.Index(z.streams, s)))
	}
}

func (z *zone) meet(a, b *member) {
	s := z.connect(a, b)
	z.run(time.Second)
	z.hangUp(s)
}

func (z *zone) make(from *member, destination string, lifetime time.Duration) BundleID {
	z.made++
	b := Bundle{
		ID:          BundleID{Source: from.eid, Time: uint64(z.now.Sub(dtnEpoch) / time.Second), Sequence: z.made},
		Destination: destination, Size: 1, PayloadLength: 1, Expires: z.now.Add(lifetime),
	}
	z.arrive(from, b)
	return b.ID
}

func (z *zone) arrive(m *member, b Bundle) {
	switch {
	case m.seen[b.ID]:
		m.Discarded(z.now, b.ID)
	case Node(b.Destination) == Node(m.eid):
		m.delivered = append(m.delivered, b.ID)
		must(z.t, m.Delivered(z.now, b))
	default:
		if len(m.store) == m.capacity && m.capacity > 0 {
			ids, ok := m.Evict(z.now, 1)
			if !ok {
				z.t.Fatalf("%s can evict none of %d bundles", m.eid, len(m.store))
			}
			delete(m.store, ids[0])
			m.Remove(z.now, ids[0])
		}
		m.store[b.ID] = b
		must(z.t, m.Add(z.now, b))
	}
	m.seen[b.ID] = true
}

func (z *zone) run(d time.Duration) {
	for end := z.now.Add(d); ; {
		next := end
		for _, m := range z.members {
			z.handle(m)
			next = earliest(next, m.Deadline())
		}
		switch {
		case len(z.jobs) > 0 && !z.jobs[0].at.After(next):
			j := z.jobs[0]
			z.now, z.jobs = j.at, z.jobs[1:]
			j.run()
		case z.now.Equal(end):
			return
		default:
			z.now = next
			for _, m := range z.members {
				m.Advance(z.now)
			}
		}
	}
}

func (z *zone) handle(m *member) {
	for _, event := range m.Events() {
		switch e := event.(type) {
		case Write:
			z.carry(m, e)
		case Send:
			for i, id := range e.Bundles {
				z.after(time.Duration(i+1)*20*z.latency, func() { z.transfer(m, e, id) })
			}
		case Drop:
			if _, ok := m.store[e.Bundle]; !ok || !slices.ContainsFunc(z.members, func(d *member) bool { return slices.Contains(d.delivered, e.Bundle) }) {
				z.t.Errorf("%s is told to drop %s, which it lacks or which was not delivered", m.eid, e.Bundle)
			}
			delete(m.store, e.Bundle)
		case Closed:
			s := z.streams[e.Contact]
			if s.open[slices.Index(s.ends[:], m)] = false; !s.cut {
				z.closes = append(z.closes, e)
				z.after(z.latency, func() { z.hangUp(s) })
			}
		case LimitReached:
			z.t.Errorf("%s: %+v", m.eid, e)
		}
	}
}

// carry captures bytes as they leave, and hands them over later in two pieces.
func (z *zone) carry(from *member, e Write) {
	s := z.streams[e.Contact]
	if s.cut {
		return
	}
	side, split := slices.Index(s.ends[:], from), z.random.IntN(len(e.Data))
	z.send(s.conn, side, e.Data)
	z.after(z.latency, func() {
		if to := s.ends[1-side]; !s.cut {
			to.Receive(z.now, e.Contact, e.Data[:split])
			to.Receive(z.now, e.Contact, e.Data[split:])
		}
	})
}

func (z *zone) transfer(from *member, e Send, id BundleID) {
	to := z.members[slices.IndexFunc(z.members, func(m *member) bool { return m.eid == e.Peer })]
	b, held := from.store[id]
	inRange := slices.ContainsFunc(z.streams, func(s *stream) bool {
		return !s.cut && slices.Contains(s.ends[:], from) && slices.Contains(s.ends[:], to)
	})
	ok := held && inRange && (z.loss == 0 || z.random.IntN(z.loss) > 0)
	if from.Transferred(z.now, e.Peer, id, ok); ok {
		z.transfers++
		z.arrive(to, b)
	}
}

// judge requires that neither the checker nor the search for attacks has anything to say.
func (z *zone) judge() {
	z.t.Helper()
	if found := checktest.Findings(z.Packets); len(found) > 0 {
		z.t.Errorf("the checker finds:%s", checktest.Describe(found))
	}
	o := attack.New()
	must(z.t, watch.Run(synth.Source(z.Packets), dissect.Options{}, o))
	for _, w := range o.Result().Warnings {
		z.t.Errorf("a warning: %+v", w)
	}
}
