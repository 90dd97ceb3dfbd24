package agent

import (
	"fmt"
	"maps"
	"slices"
	"time"
)

// A LinkID is the caller's name for a link. 0 stands for none.
type LinkID uint64

// A Link is a way to a neighbour.
type Link struct {
	ID      LinkID
	Peer    string   // the endpoint ID that the neighbour announced, if any
	Aliases []string // other names that it is known to have
	Address string   // that of the Route for which it was opened, if any

	MaxBundle uint64 // the most bytes that it takes in one bundle; 0 for any number
	Reactive  bool   // both ends make fragments of a transfer that is cut
	Confirms  bool   // the neighbour acknowledges what it receives
	OneWay    bool   // the neighbour is known to have no way of sending back
}

type link struct {
	Link
	peers   []string // node names
	outlets []*outlet
	routes  []*route
	jobs    queue[*job] // those for this link alone
	flights map[TransferID]*flight
	roused  bool // Ready has been sent, and Pull has not come up empty since
	down    bool
}

// LinkUp adds a link. It fails for an ID that is 0 or in use.
func (a *Agent) LinkUp(now time.Time, up Link) error {
	if up.ID == 0 || a.links[up.ID] != nil {
		return fmt.Errorf("link ID %d is 0 or in use", up.ID)
	}
	a.Advance(now)
	l := &link{Link: up, flights: map[TransferID]*flight{}}
	a.links[l.ID] = l
	for _, uri := range append([]string{up.Peer}, up.Aliases...) {
		if name := nodeOf(uri); uri != "" && !isNull(uri) && len(uri) <= 2*maxPart && !slices.Contains(l.peers, name) {
			l.peers = append(l.peers, name)
			l.join(&a.node(name).outlet)
		}
	}
	for _, r := range a.routes.all {
		if r.servedBy(l) {
			l.routes = append(l.routes, r)
			l.join(&r.outlet)
		}
	}
	a.reroute(l)
	for _, r := range l.routes {
		// The order of the lanes has no effect: they all go to the one outlet.
		for _, stalled := range slices.Collect(maps.Keys(r.stalled)) {
			a.reopen(stalled)
		}
	}
	if l.next() != nil {
		a.rouse(l)
	}
	return nil
}

func (l *link) join(o *outlet) { l.outlets, o.links = append(l.outlets, o), append(o.links, l) }

// reroute follows the coming or going of a link.
func (a *Agent) reroute(l *link) {
	for _, name := range l.peers {
		n := a.node(name)
		for _, lane := range n.own {
			a.reopen(lane)
		}
		a.tidy(n)
	}
	for _, r := range l.routes {
		a.review(r)
	}
}

// LinkDown removes a link. Transfers that have had no outcome count as cut at their
// start, so call Cut and ReceiveCut first.
func (a *Agent) LinkDown(now time.Time, id LinkID) {
	a.Advance(now)
	l := a.links[id]
	if l == nil {
		return
	}
	l.down = true
	delete(a.links, id)
	for _, o := range l.outlets {
		o.links = slices.DeleteFunc(o.links, func(other *link) bool { return other == l })
	}
	a.reroute(l)
	for _, transfer := range slices.Sorted(maps.Keys(l.flights)) {
		a.cut(now, l, l.land(transfer), 0)
	}
	for l.jobs.len() > 0 {
		a.retry(l.jobs.first(), l)
	}
	// Bundles that came in by the link still point at it.
	*l = link{Link: Link{ID: id}, down: true}
}
