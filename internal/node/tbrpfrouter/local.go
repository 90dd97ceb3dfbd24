package tbrpfrouter

import (
	"fmt"
	"net/netip"
	"slices"
	"time"
)

// LinkFailed takes the link layer's word that a neighbour interface is out of
// reach (§7.6). If that was the last link to its router, an update goes out at once.
func (r *Router) LinkFailed(now time.Time, index int, neighbor netip.Addr) {
	r.setClock(now)
	e := r.entry(index, neighbor)
	if e == nil || e.Status != TwoWay {
		return
	}
	r.reroutes = 0 // the update needs the new tree, and the caller is no stranger
	r.setStatus(e, Lost, r.config.NeighborHoldCount, "the link layer says that it has failed")
	if r.byID[idOf(e.RouterID)].isNeighbor() || r.stats.PacketsSent == 0 { // the silence of §7.3 may not be over
		return
	}
	r.updateRN() // step 7 of Link_Down
	messages := r.generateUpdates(false)
	for _, in := range r.interfaces {
		r.send(in, nil, messages)
	}
}

// SetMetric gives the link to a neighbour interface a metric from 1 to 255, the
// lower the better (§7.7). It lasts as long as the entry in Neighbors, and routes
// follow in the next round.
func (r *Router) SetMetric(now time.Time, index int, neighbor netip.Addr, metric uint8) error {
	r.setClock(now)
	e := r.entry(index, neighbor)
	switch {
	case metric == 0:
		return fmt.Errorf("the metric for %s is 0, and not from 1 to 255", neighbor)
	case e == nil:
		return fmt.Errorf("interface %d has no neighbour %s", index, neighbor)
	}
	if e.Metric = metric; e.Status == TwoWay {
		r.linkChange(r.byID[idOf(e.RouterID)])
	}
	return nil
}

// linkUp is Link_Up (§8.4.10).
func (r *Router) linkUp(e *entry) {
	j := r.byID[idOf(e.RouterID)]
	if j == nil {
		j = r.addNode(idOf(e.RouterID))
	}
	j.via = append(j.via, e)
	r.linkChange(j)
}

// linkDown is Link_Down, but for its last step, which LinkFailed has.
func (r *Router) linkDown(e *entry) {
	j := r.byID[idOf(e.RouterID)]
	if j.via = slices.DeleteFunc(j.via, func(o *entry) bool { return o == e }); j.isNeighbor() {
		r.linkChange(j)
	} else {
		r.self.links.remove(j)
	}
	r.reroute()
}

// linkChange is Link_Change. Of equal links, the one in use stays.
func (r *Router) linkChange(j *node) {
	slices.SortStableFunc(j.via, func(a, b *entry) int { return int(a.Metric) - int(b.Metric) })
	r.self.links.put(link{head: j, id: j.id, metric: j.via[0].Metric, reported: true})
}

// setNeighborPriority stops routing through a neighbour as soon as it says that
// it does not relay: it will send no update to withdraw its links (§8.4.13).
func (r *Router) setNeighborPriority(j *node, priority uint8) {
	was := j.priority
	if j.priority = priority; priority == 0 && was != 0 {
		r.reroute()
	}
}

// maxReroutes bounds the work that neighbours can cause between two rounds.
const maxReroutes = 64

func (r *Router) mayReroute() bool {
	r.reroutes++
	return r.reroutes <= maxReroutes
}

// reroute brings the routes up to date, or else leaves them for the next round.
func (r *Router) reroute() {
	if r.mayReroute() {
		r.updateSourceTree(false)
		r.updateRoutingTable()
	}
}
