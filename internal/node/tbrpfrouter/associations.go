package tbrpfrouter

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// An associationTable is one router's interfaces, hosts or prefixes (§8.1).
type associationTable struct {
	current map[netip.Prefix]instant // until when
	old     []netip.Prefix           // as last reported, sorted
	changed bool                     // since then, perhaps
	peak    int                      // the most that the map has held
}

// trim gives back the room of a map that has shrunk, which deleting does not.
func (t *associationTable) trim() {
	if t.peak = max(t.peak, len(t.current)); wasteful(len(t.current), t.peak) {
		t.current, t.peak = maps.Collect(maps.All(t.current)), len(t.current)
	}
}

func (u *node) associationTable(kind Kind) *associationTable {
	if u.associations == nil {
		u.associations = new([associationKinds]associationTable)
	}
	t := &u.associations[kind]
	if t.current == nil {
		t.current = map[netip.Prefix]instant{}
	}
	return t
}

// SetAssociations replaces what the router announces, from the next round on.
func (r *Router) SetAssociations(now time.Time, a Associations) error {
	if err := a.validate(r.family == tbrpf.IPv6); err != nil {
		return err
	}
	r.setClock(now)
	r.setOwnAssociations(a)
	r.updateAssociatedRoutes()
	return nil
}

func (r *Router) setOwnAssociations(a Associations) {
	r.associated.own, r.associated.stale = map[netip.Prefix]bool{}, true
	for kind := range associationKinds {
		t := r.self.associationTable(kind)
		clear(t.current)
		t.changed = true
	}
	add := func(kind Kind, p netip.Prefix) {
		if r.associated.own[p] = true; kind != ToInterface || p.Addr() != r.ID() { // §8.1
			r.self.associations[kind].current[p] = never
		}
	}
	for _, in := range r.interfaces {
		if !in.Address.Is6() || !in.Address.IsLinkLocalUnicast() { // of no use beyond its link
			add(ToInterface, single(in.Address))
		}
	}
	for _, addr := range a.Aliases {
		add(ToInterface, single(addr))
	}
	for _, addr := range a.Hosts {
		add(ToHost, single(addr))
	}
	for _, p := range a.Prefixes {
		add(ToPrefix, p.Masked())
	}
}

// generateAssociationMessages is Generate_Association_Messages (§8.4.11).
func (r *Router) generateAssociationMessages(messages []tbrpf.Message) []tbrpf.Message {
	for kind := range associationKinds {
		interval, _ := r.config.associationTimes(kind)
		periodic := r.due(&r.nextAssociations[kind], interval)
		for _, u := range r.tree {
			if !u.inRN || u.associations == nil || !periodic && !u.associations[kind].changed {
				continue
			}
			t := &u.associations[kind]
			current := slices.SortedFunc(maps.Keys(t.current), netip.Prefix.Compare)
			// A table that has emptied has no FULL message to say so.
			if periodic && len(current) > 0 && r.fitsOnePacket(kind, u, current) {
				messages = appendAssociation(messages, kind, tbrpf.Full, u, current)
			} else {
				added := current
				if !periodic {
					added = without(current, t.old)
				}
				messages = appendAssociation(messages, kind, tbrpf.Add, u, added)
				messages = appendAssociation(messages, kind, tbrpf.Delete, u, without(t.old, current))
			}
			t.old, t.changed = current, false
		}
	}
	return messages
}

// fitsOnePacket reports whether a list can be sent as FULL. Part of one would withdraw the
// rest (§8.3), and for a whole interval if the next packet is lost. An ADD renews it as well.
func (r *Router) fitsOnePacket(kind Kind, u *node, list []netip.Prefix) bool {
	m := &appendAssociation(nil, kind, tbrpf.Full, u, list)[0]
	return !slices.ContainsFunc(r.interfaces, func(in *localInterface) bool {
		count, _ := fit(m, in.room-longHeader)
		return count < len(list)
	})
}

func without(all, sorted []netip.Prefix) []netip.Prefix {
	return slices.DeleteFunc(slices.Clone(all), func(p netip.Prefix) bool {
		_, found := slices.BinarySearchFunc(sorted, p, netip.Prefix.Compare)
		return found
	})
}

// appendAssociation adds a message, unless it would be empty.
func appendAssociation(messages []tbrpf.Message, kind Kind, subtype tbrpf.Subtype, u *node, list []netip.Prefix) []tbrpf.Message {
	if len(list) == 0 {
		return messages
	}
	m := tbrpf.Message{Type: tbrpf.InterfaceAssociation + tbrpf.Type(kind), Options: subtypeOptions(subtype), RouterID: u.id.addr()}
	if kind == ToPrefix {
		m.Prefixes = list
	} else {
		for _, p := range list {
			m.Addresses = append(m.Addresses, p.Addr())
		}
	}
	return append(messages, m)
}

func subtypeOptions(s tbrpf.Subtype) uint8 { return uint8(s) << 2 }

// processAssociation is §8.4.12, for one message from j.
func (r *Router) processAssociation(j *node, m *tbrpf.Message) {
	u := r.byID[idOf(m.RouterID)]
	if u != nil && u.parent == nil {
		r.reroute() // its link may have come in this packet, and the message will not be repeated for long
	}
	if u == nil || u.parent != j {
		return
	}
	kind := Kind(m.Type - tbrpf.InterfaceAssociation)
	_, hold := r.config.associationTimes(kind)
	t := u.associationTable(kind)
	before, same := t.current, 0
	count := len(before)
	if m.Subtype() == tbrpf.Full {
		t.current = map[netip.Prefix]instant{}
	}
	others := r.associationCount - count
	apply := func(p netip.Prefix) {
		_, had := before[p]
		switch _, has := t.current[p]; {
		case m.Subtype() == tbrpf.Delete:
			delete(t.current, p)
		case !has && others+len(t.current) >= r.config.MaxAssociations:
			r.limitReached("max-associations")
		default:
			if t.current[p] = r.now + hold; had && !has {
				same++
			}
		}
	}
	for _, addr := range m.Addresses {
		if unicast(addr) && (kind != ToInterface || addr != m.RouterID && addr != r.ID()) { // §8.1
			apply(single(addr))
		}
	}
	for _, p := range m.Prefixes {
		apply(p.Masked())
	}
	t.trim()
	r.associationCount = others + len(t.current)
	if len(t.current) != count || m.Subtype() == tbrpf.Full && same != count {
		t.changed, r.associated.stale = true, true
	}
}

// expireAssociations removes the tuples whose time is up (§8.1).
func (r *Router) expireAssociations() {
	for _, u := range r.nodes {
		if u.associations == nil || u == r.self {
			continue
		}
		needed := false
		for kind := range associationKinds {
			t := &u.associations[kind]
			count := len(t.current)
			if maps.DeleteFunc(t.current, func(_ netip.Prefix, until instant) bool { return until <= r.now }); len(t.current) != count {
				r.associationCount -= count - len(t.current)
				t.changed, r.associated.stale = true, true
			}
			if t.trim(); t.changed && !u.inRN && len(t.old) > len(t.current) {
				t.old = nil // else copies that are never reported again could outgrow the limit
			}
			needed = needed || len(t.current)+len(t.old) > 0
		}
		if !needed {
			u.associations = nil
		}
	}
}
