package agent

import (
	"slices"
	"time"
)

// Bundles wait in lanes, one for each destination node and route. A lane stands
// at the node's outlet while that node is connected, and otherwise at the
// route's, so a link that comes or goes moves a few lanes and not every bundle.

// An outlet is the lanes that have work for some links.
type outlet struct {
	links []*link
	lanes queue[*lane]
}

// A node is one that is connected, or that bundles wait for.
type node struct {
	outlet
	name string
	own  []*lane // those for this destination, wherever they stand
}

type lane struct {
	node          *node
	route         *route // nil if there is none
	ready, parked queue[*job]
	at            *outlet
	index         int
}

func (l *lane) position() *int      { return &l.index }
func (l *lane) before(o *lane) bool { return l.ready.first().before(o.ready.first()) }

func (a *Agent) node(name string) *node {
	n := a.nodes[name]
	if n == nil {
		n = &node{name: name}
		a.nodes[name] = n
	}
	return n
}

func (a *Agent) tidy(n *node) {
	if len(n.links) == 0 && len(n.own) == 0 {
		delete(a.nodes, n.name)
	}
}

func (a *Agent) laneFor(destination string) *lane {
	n, r := a.node(nodeOf(destination)), a.routes.match(destination)
	if i := slices.IndexFunc(n.own, func(l *lane) bool { return l.route == r }); i >= 0 {
		return n.own[i]
	}
	n.own = append(n.own, &lane{node: n, route: r})
	return n.own[len(n.own)-1]
}

// home returns the outlet at which a lane belongs, or nil.
func (l *lane) home() *outlet {
	switch {
	case len(l.node.links) > 0:
		return &l.node.outlet
	case l.route != nil:
		return &l.route.outlet
	}
	return nil
}

// alter changes a lane, whose place at its outlet depends on its first job.
func (a *Agent) alter(l *lane, change func()) {
	if l.at != nil {
		l.at.lanes.remove(l)
	}
	change()
	if l.at = l.home(); l.at != nil && l.ready.len() > 0 {
		idle := l.at.lanes.len() == 0
		if l.at.lanes.push(l); idle { // otherwise its links know already
			for _, link := range l.at.links {
				a.rouse(link)
			}
		}
	}
	if l.route != nil {
		if delete(l.route.stalled, l); l.parked.len() > 0 && l.at == &l.route.outlet {
			l.route.stalled[l] = struct{}{}
		}
		a.review(l.route)
	}
	if l.ready.len()+l.parked.len() == 0 {
		l.node.own = slices.DeleteFunc(l.node.own, func(o *lane) bool { return o == l })
		a.tidy(l.node)
	}
}

// reopen gives a lane's parked jobs another chance, since its links have changed.
func (a *Agent) reopen(l *lane) {
	a.alter(l, func() {
		for l.parked.len() > 0 {
			j := l.parked.first()
			l.parked.remove(j)
			l.ready.push(j)
			j.queue = &l.ready
			a.wakeAt(j.entry, time.Time{})
		}
	})
}

// enqueue makes a job ready for its link if it has one, and otherwise for any that serves its lane.
func (a *Agent) enqueue(j *job) {
	if a.dequeue(j); !j.copy {
		a.wakeAt(j.entry, time.Time{})
	}
	if j.link != nil && !j.link.down {
		j.queue = &j.link.jobs
		j.queue.push(j)
		a.rouse(j.link)
		return
	}
	j.link, j.lane = nil, a.laneFor(j.entry.Destination)
	j.queue = &j.lane.ready
	a.alter(j.lane, func() { j.queue.push(j) })
}

// park sets a job aside until a time, if it is given one, or until the links of its lane change.
func (a *Agent) park(j *job, until time.Time) {
	a.dequeue(j)
	j.decoded, j.lane = nil, a.laneFor(j.entry.Destination)
	j.queue = &j.lane.parked
	a.alter(j.lane, func() { j.queue.push(j) })
	a.wakeAt(j.entry, until)
}

func (a *Agent) dequeue(j *job) {
	switch {
	case j.lane != nil:
		a.alter(j.lane, func() { j.queue.remove(j) })
	case j.queue != nil:
		j.queue.remove(j)
	}
	j.lane, j.queue = nil, nil
}

// next returns the job that a link should take first, or nil.
func (l *link) next() (best *job) {
	if l.jobs.len() > 0 {
		best = l.jobs.first()
	}
	for _, o := range l.outlets {
		if o.lanes.len() > 0 {
			if j := o.lanes.first().ready.first(); best == nil || j.before(best) {
				best = j
			}
		}
	}
	return best
}

func (a *Agent) rouse(l *link) {
	if !l.roused {
		l.roused = true
		a.emit(Ready{l.ID})
	}
}
