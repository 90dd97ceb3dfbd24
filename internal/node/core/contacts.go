package core

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
)

// Meet says that a router is in range, as a beacon would, and Part that it no longer is.
func (n *Node) Meet(now time.Time, peer PRoPHETPeer) {
	defer n.enter(now).settle()
	if n.prophet == nil {
		return
	}
	if err := n.prophet.meet(peer); err != nil {
		n.emit(Problem{Err: err})
	}
}

// Part undoes Meet. An open contact lasts until its stream ends.
func (n *Node) Part(now time.Time, contact Address) {
	defer n.enter(now).settle()
	if contact.Transport == PRoPHET {
		n.prophet.part(n.targets[contact])
	}
}

func (r *routing) meet(peer PRoPHETPeer) error {
	bundles := cmp.Or(peer.Bundles, Address{TCPCL, peer.Contact.Host, r.settings.BundlePort})
	if peer.Contact.Transport != PRoPHET || bundles.Transport == PRoPHET || bundles.Transport == UDP {
		return fmt.Errorf("the contact %s with bundles at %s is not a router with TCPCL", peer.Contact, bundles)
	}
	t := r.target(peer.Contact)
	t.bundles = bundles
	r.hasten(t)
	r.keep(peer.Contact)
	return nil
}

func (r *routing) part(t *target) {
	if t == nil {
		return
	}
	if node := t.restsOn; node != "" {
		if r.standby[node] = slices.DeleteFunc(r.standby[node], func(other *target) bool { return other == t }); len(r.standby[node]) == 0 {
			delete(r.standby, node)
		}
	}
	if t.kept, t.restsOn = false, ""; t.conn != nil && t.conn.dialling {
		r.hangUp(t.conn)
	} else {
		r.want(t)
	}
}

func (r *routing) inContact(node string) bool {
	_, found := r.router.Contact(node)
	return found
}

// rest keeps a router from being dialled while its node has a contact, as a second would be closed.
func (r *routing) rest(t *target, node string) {
	if t.kept && t.restsOn == "" && r.inContact(node) {
		t.restsOn, r.standby[node] = node, append(r.standby[node], t)
	}
}

// link dials the bundle agent of a router, for as long as it is in contact and there is no other link.
func (r *routing) link(contact *target, node string) {
	if contact == nil || !r.inContact(node) {
		return
	}
	t := r.target(contact.bundles)
	if r.agents[node] != t {
		r.unlink(node)
		r.agents[node], t.serves = t, append(t.serves, node)
	}
	r.hasten(t) // the router has just answered, whatever came of earlier contacts
	r.want(t)
}

func (r *routing) unlink(node string) {
	if t := r.agents[node]; t != nil {
		delete(r.agents, node)
		t.serves = slices.DeleteFunc(t.serves, func(other string) bool { return other == node })
		r.want(t)
	}
}

// closed says that the stream of a contact has gone.
func (r *routing) closed(c *conn) {
	r.router.Close(r.now, prophetrouter.ContactID(c.id))
	node := adu.Node(c.peer)
	if c.peer == "" || r.inContact(node) {
		return
	}
	r.release(node)
	r.unlink(node)
	for _, t := range r.standby[node] {
		t.restsOn = ""
		r.want(t)
	}
	delete(r.standby, node)
}

func (r *routing) discoveryEvent(e prophetrouter.DiscoveryEvent) {
	// A beacon can name any host, so only the one that it came from is dialled.
	contact := func(b prophetrouter.Neighbour) Address { return Address{PRoPHET, b.From.String(), b.Address.Port()} }
	switch e := e.(type) {
	case prophetrouter.Beacon:
		r.emit(Beacon{Data: e.Data})
	case prophetrouter.NewNeighbour:
		t := r.target(contact(e.Neighbour))
		t.bundles = cmp.Or(t.bundles, Address{TCPCL, t.address.Host, r.settings.BundlePort})
		if t.heard, t.kept = t.heard+1, true; t.conn == nil {
			r.rest(t, adu.Node(e.EID))
		}
		r.hasten(t)
		r.want(t)
	case prophetrouter.NeighbourGone:
		t := r.targets[contact(e.Neighbour)]
		if t == nil {
			return
		}
		t.heard = max(t.heard-1, 0)
		if t.heard == 0 && !slices.ContainsFunc(r.settings.Peers, func(p PRoPHETPeer) bool { return p.Contact == t.address }) {
			r.part(t)
		}
	}
}
