package core

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sort"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
)

// A carrier is what keeps the router's table of bundles in step with the agent (RFC 6693 §2.2).
type carrier struct {
	waiting map[prophetrouter.BundleID]agent.Info
	copies  map[agent.Handle][]string                    // the nodes for which a copy is under way
	unsent  map[string]map[prophetrouter.BundleID]uint64 // by node: asked for before there was a link, and in what order
	asked   uint64
	gone    map[agent.LinkID]string  // the nodes of links whose last events are still to come
	unused  []prophetrouter.BundleID // just received
}

func newCarrier() carrier {
	return carrier{
		waiting: map[prophetrouter.BundleID]agent.Info{}, copies: map[agent.Handle][]string{},
		unsent: map[string]map[prophetrouter.BundleID]uint64{}, gone: map[agent.LinkID]string{},
	}
}

func routerID(id agent.ID) prophetrouter.BundleID {
	return prophetrouter.BundleID{
		Source: id.Source, Time: id.Created.Time, Sequence: id.Created.Sequence, Fragment: id.Fragment, Offset: id.Offset, Length: id.Length,
	}
}

// agentID gives an ID of no version, since an offer has none.
func agentID(id prophetrouter.BundleID) agent.ID {
	result := agent.ID{Source: id.Source, Created: bundle.Timestamp{Time: id.Time, Sequence: id.Sequence}}
	if id.Fragment {
		result.Fragment, result.Offset, result.Length = true, id.Offset, id.Length
	}
	return result
}

func routerBundle(b agent.Info) prophetrouter.Bundle {
	return prophetrouter.Bundle{
		ID: routerID(b.ID), Destination: b.Destination, Size: uint64(b.Size), PayloadLength: uint64(b.PayloadLength),
		Expires: b.Expires, Priority: int(b.Priority), Custody: b.Custody,
	}
}

// offerable reports whether a bundle has the identity that an offer needs.
func offerable(b agent.Info) bool { return b.ID.Source != "" && b.ID.Source != "dtn:none" }

func (r *routing) agentEvent(e agent.Event) {
	switch e := e.(type) {
	case agent.Received:
		if offerable(e.Info) {
			r.unused = append(r.unused, routerID(e.ID))
		}
	case agent.Waiting:
		if !offerable(e.Info) {
			return
		}
		r.waiting[routerID(e.ID)] = e.Info
		if err := r.router.Add(r.now, routerBundle(e.Info)); err != nil {
			r.problem("PRoPHET does not route %s: %w", e.ID, err)
		}
	case agent.Left:
		id := routerID(e.ID)
		for _, node := range r.copies[e.Handle] {
			r.router.Transferred(r.now, node, id, false)
		}
		if delete(r.copies, e.Handle); r.waiting[id].Handle == e.Handle {
			delete(r.waiting, id)
			r.withdraw(id)
			r.router.Remove(r.now, id)
		}
	case agent.Forwarded:
		r.transferred(e.Info, e.Link, true)
		if !e.Copy && e.Confirmed && slices.ContainsFunc(r.settings.Imports, func(to prophetrouter.Route) bool {
			return adu.SameNode(to.Destination, e.Destination)
		}) {
			r.delivered(e.Info) // it has left the zone
		}
	case agent.Stalled:
		r.transferred(e.Info, e.Link, false)
	case agent.Delivered:
		r.delivered(e.Info)
	case agent.CustodyReleased:
		r.router.SetCustody(r.now, routerID(e.ID), false)
	}
}

func (r *routing) delivered(b agent.Info) {
	if offerable(b) && b.Flags&bundle.Singleton != 0 { // the other members of a group still want it
		_ = r.router.Delivered(r.now, routerBundle(b)) // without its ACK, copies only last until they expire
	}
}

// discardUnused tells the router not to wait for what has come and is not in its
// table. It runs once all the agent's events have been seen.
func (r *routing) discardUnused() {
	for _, id := range r.unused {
		if _, kept := r.waiting[id]; !kept {
			r.router.Discarded(r.now, id)
		}
	}
	r.unused = r.unused[:0]
	clear(r.gone)
}

func (r *routing) transferred(b agent.Info, link agent.LinkID, ok bool) {
	node, known := r.gone[link]
	if c := r.conns[ConnID(link)]; c != nil {
		node, known = adu.Node(c.peer), true
	}
	i := slices.Index(r.copies[b.Handle], node)
	if i >= 0 {
		r.copies[b.Handle] = slices.Delete(r.copies[b.Handle], i, i+1)
	}
	if known && offerable(b) && (ok || i >= 0) {
		r.router.Transferred(r.now, node, routerID(b.ID), ok)
	}
}

// send has the agent copy bundles to a node, as soon as there is a link to that.
func (r *routing) send(node string, ids []prophetrouter.BundleID) {
	links := r.linked[node]
	for _, id := range ids {
		b, held := r.waiting[id]
		switch {
		case held && len(links) == 0 && r.inContact(node):
			if r.unsent[node] == nil {
				r.unsent[node] = map[prophetrouter.BundleID]uint64{}
			}
			r.asked++
			r.unsent[node][id] = cmp.Or(r.unsent[node][id], r.asked)
		case !held || len(links) == 0 || !r.agent.Copy(r.now, b.Handle, agent.LinkID(links[len(links)-1].id)):
			r.router.Transferred(r.now, node, id, false)
		case !slices.Contains(r.copies[b.Handle], node):
			r.copies[b.Handle] = append(r.copies[b.Handle], node)
		}
	}
}

// release sends what waited for a link to a node, or fails it if the contact has gone.
func (r *routing) release(node string) {
	order := r.unsent[node]
	delete(r.unsent, node)
	r.send(node, slices.SortedFunc(maps.Keys(order), func(a, b prophetrouter.BundleID) int { return cmp.Compare(order[a], order[b]) }))
}

// withdraw fails a bundle that has gone for the nodes to which there is still no link.
func (r *routing) withdraw(id prophetrouter.BundleID) {
	for _, node := range slices.Sorted(maps.Keys(r.unsent)) {
		if r.unsent[node][id] == 0 {
			continue
		}
		if delete(r.unsent[node], id); len(r.unsent[node]) == 0 {
			delete(r.unsent, node)
		}
		r.router.Transferred(r.now, node, id, false)
	}
}

// room returns how much payload is worth asking for. A bundle that is asked for and
// then refused would be asked for again, until the contact timed out.
func (r *routing) room() uint64 {
	const blocks = 256 // allowed for the rest of a bundle
	return uint64(sort.Search(math.MaxInt32, func(size int) bool { return !r.agent.HasRoom(uint64(size) + blocks) }))
}

func (r *routing) linkDown(c *conn, failed bool) {
	node := adu.Node(c.peer)
	if r.gone[agent.LinkID(c.id)] = node; len(r.linked[node]) > 0 {
		return
	}
	if failed {
		r.router.LinkFailed(r.now, node)
	} else if t := r.agents[node]; t != nil {
		r.want(t)
	}
}

// victims yields bundles in the order of the queueing policy. The router wants to
// know how many bytes are needed, which the agent finds out as it goes.
func (r *routing) victims(yield func(agent.Handle) bool) {
	if r == nil { // the agent is still taking up its store
		return
	}
	var freed uint64
	for given := 0; ; {
		ids, ok := r.router.Evict(r.now, 2*freed+1)
		if !ok {
			ids, _ = r.router.Evict(r.now, freed+1)
		}
		if len(ids) <= given {
			return
		}
		for _, id := range ids[given:] {
			b := r.waiting[id]
			if given, freed = given+1, freed+uint64(b.Size); !yield(b.Handle) {
				return
			}
		}
	}
}
