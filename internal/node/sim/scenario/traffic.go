package scenario

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

// Bundles returns how many bundles a flow sends within a duration.
func (f *Flow) Bundles(duration time.Duration) int {
	switch {
	case f.Start >= duration:
		return 0
	case f.Every == 0:
		return f.Count
	}
	return int(min(int64(f.Count), int64((duration-f.Start-1)/f.Every)+1))
}

// Possible reports whether its lists allow a bundle between two different nodes.
func (f *Flow) Possible() bool {
	all := slices.Concat(f.From, f.To)
	return len(f.From) > 0 && len(f.To) > 0 && slices.Min(all) != slices.Max(all)
}

func (r *Run) planTraffic() {
	for i := range r.Traffic {
		f, random := &r.Traffic[i], r.random(forTraffic, i)
		if !f.Possible() {
			continue
		}
		for n := range f.Bundles(r.Duration) {
			b := &Bundle{Flow: i, Size: f.Size, Created: f.Start + time.Duration(n)*f.Every}
			for b.From == b.To {
				b.From, b.To = f.From[random.IntN(len(f.From))], f.To[random.IntN(len(f.To))]
			}
			r.planned = append(r.planned, b)
		}
	}
	slices.SortStableFunc(r.planned, func(a, b *Bundle) int { return cmp.Compare(a.Created, b.Created) })
}

// sendNext arranges for the next bundle to be sent.
func (r *Run) sendNext() {
	sent := len(r.result.Bundles)
	if sent == len(r.planned) {
		return
	}
	b := r.planned[sent]
	r.at(b.Created, func() {
		r.result.Bundles = r.planned[:sent+1]
		r.agent(b.From, func(now time.Time, a *agent.Agent) { r.send(now, a, b) })
		r.sendNext()
	})
}

func (r *Run) agent(node int, use func(time.Time, *agent.Agent)) {
	r.hosts[node].Do(func(now time.Time, n *core.Node) { n.Agent(now, use) })
}

func (r *Run) send(now time.Time, a *agent.Agent, b *Bundle) {
	line := fmt.Appendf(nil, "Bundle %d, from %s to %s.\n", len(r.result.Bundles), r.Nodes[b.From].Name, r.Nodes[b.To].Name)
	request := r.Traffic[b.Flow].Request
	request.Source, request.Destination = r.eid(b.From)+"app", r.eid(b.To)+"app"
	request.Payload = bytes.Repeat(line, b.Size/len(line)+1)[:b.Size]
	switch info, err := a.Send(now, request); {
	case err == nil:
		r.byID[info.ID] = b
	case errors.Is(err, store.ErrFull):
		b.Refused = true
	default:
		b.Refused = true
		r.problem(b.From, err.Error())
	}
}

func (r *Run) agentEvent(node int, e agent.Event) {
	switch e := e.(type) {
	case agent.Received:
		if b := r.byID[e.ID.Whole()]; b != nil && e.ID.Fragment && b.Size > 0 {
			b.Transfers += float64(e.ID.Length) / float64(b.Size)
		} else if b != nil {
			b.Transfers++
		}
	case agent.Delivery:
		if b := r.byID[e.ID.Whole()]; b != nil && !b.Delivered {
			b.Delivered, b.Delay = true, r.net.Elapsed()-b.Created
		}
		r.agent(node, func(now time.Time, a *agent.Agent) { a.Taken(now, e.Handle) })
	case agent.Deleted:
		if r.byID[e.ID.Whole()] != nil {
			r.result.Deleted[e.Reason]++
		}
	}
}
