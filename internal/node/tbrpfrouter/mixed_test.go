package tbrpfrouter

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A mixture is a network in which some routers have a literal for their routing module.
// Those keep only their neighbour discovery.
type mixture struct {
	*network
	literals map[int]*literal
}

func (w *mixture) run(d time.Duration) {
	for end := w.now.Add(d); ; {
		r := slices.MinFunc(w.routers, func(a, b *Router) int { return a.Deadline().Compare(b.Deadline()) })
		if r.Deadline().After(end) {
			w.now = end
			return
		}
		n := number(r.ID())
		w.now = r.Deadline()
		r.Advance(w.now)
		l := w.attend(n)
		for _, p := range r.Packets() {
			if l != nil {
				packet := w.decode(p.Data)
				packet.Messages = append(slices.DeleteFunc(packet.Messages, func(m tbrpf.Message) bool { return !m.Type.IsHello() }), l.updateAll()...)
				p.Data = packet.Append(nil)
			}
			w.deliver(n, p)
		}
	}
}

func (w *mixture) decode(data []byte) (p tbrpf.Packet) {
	must(w.tb, p.Decode(wire.NewCursor(data), tbrpf.IPv4))
	return p
}

func (w *mixture) deliver(from int, p Packet) {
	updates := slices.DeleteFunc(w.decode(p.Data).Messages, func(m tbrpf.Message) bool { return !m.Type.IsTopology() })
	for _, to := range w.radios[0][from] {
		if w.random.Float64() >= w.loss {
			w.routers[to].Receive(w.now, 0, p.Source, p.Data)
			if l := w.attend(to); l != nil {
				l.processUpdates(from, updates)
			}
		}
	}
}

// attend gives a router's literal, if it has one, the time and the changes of its links.
func (w *mixture) attend(n int) *literal {
	l, events := w.literals[n], w.routers[n].Events()
	if l == nil {
		return nil
	}
	l.now = w.now
	for _, event := range events {
		if e, ok := event.(NeighborChanged); ok && l.n[number(e.RouterID)] != (e.Status == TwoWay) {
			l.link(number(e.RouterID), e.Status == TwoWay)
		}
	}
	return l
}

// wrong lists the routes that are missing, or are not the shortest.
func (w *mixture) wrong() (faults []string) {
	d := w.shortest()
	for a, r := range w.routers {
		for b := range w.routers {
			route, _ := r.Lookup(id(b))
			if l := w.literals[a]; l != nil {
				route.Distance = l.d[b]
			}
			if want := d[a][b] % unreachable; route.Distance != want {
				faults = append(faults, fmt.Sprintf("%d (literal: %t) to %d: %d for %d", a, w.literals[a] != nil, b, route.Distance, want))
			}
		}
	}
	return faults
}

func TestAmongRoutersThatFollowTheLetter(t *testing.T) {
	for _, fifths := range []int{1, 3, 4} {
		for seed := range *seeds {
			t.Run(fmt.Sprint(fifths, " in 5/", seed), func(t *testing.T) {
				w := &mixture{newNetwork(t, setup{nodes: *nodes, seed: seed}), map[int]*literal{}}
				for n := range *nodes {
					if n%5 < fifths {
						w.literals[n] = newLiteral(n, *nodes)
					}
				}
				w.scatter(0, float64(6+seed%3*3))
				w.run(10 * time.Second)
				w.loss = 0.3
				for range 40 {
					w.disturb()
					w.run(time.Second / 4)
				}
				w.loss = 0
				w.run(30 * time.Second)
				for range 10 {
					if w.run(time.Second); len(w.wrong()) > 0 {
						t.Fatal(w.wrong())
					}
				}
			})
		}
	}
}
