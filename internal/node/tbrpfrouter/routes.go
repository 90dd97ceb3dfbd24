package tbrpfrouter

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
)

// A Kind is what a route leads to.
type Kind uint8

// The kinds. The first three are the tables of associations (§8.1).
const (
	ToInterface Kind = iota
	ToHost
	ToPrefix
	ToRouter

	associationKinds = ToRouter
)

func (k Kind) String() string { return [...]string{"interface", "host", "prefix", "router"}[k] }

// A Route is a row of the routing table (§8.1).
type Route struct {
	// Destination has its full length unless the kind is ToPrefix. That of a
	// ToRouter is the router ID, which over IPv6 is a name and not an address.
	Destination netip.Prefix
	Kind        Kind
	Router      netip.Addr // the ID of the router that the destination is with
	NextRouter  netip.Addr // the ID of the neighbour on the way
	NextHop     netip.Addr // that neighbour's interface
	Interface   int
	Distance    int // the sum of the metrics, or else Hops
	Hops        int
}

func (r Route) String() string {
	return fmt.Sprintf("%s %s via %s on interface %d, distance %d", r.Kind, r.Destination, r.NextHop, r.Interface, r.Distance)
}

// A hop is the route to a node; the zero value for none.
type hop struct {
	via            *entry
	next           routerID // the entry may pass to another router
	distance, hops int
}

func (u *node) routeTo(destination netip.Prefix, kind Kind) Route {
	h := u.route
	return Route{destination, kind, u.id.addr(), h.next.addr(), h.via.Address, h.via.Interface, h.distance, h.hops}
}

func (u *node) ownRoute() Route { return u.routeTo(single(u.id.addr()), ToRouter) }

func single(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a, a.BitLen()) }

// associatedRoutes are the routes to interfaces, hosts and prefixes.
type associatedRoutes struct {
	routes map[netip.Prefix]Route
	own    map[netip.Prefix]bool // what we announce, which needs no route
	stale  bool
}

// Routes returns the routing table, by destination.
func (r *Router) Routes() []Route {
	routes := slices.Collect(maps.Values(r.associated.routes))
	for _, u := range r.nodes {
		if u.route.via != nil {
			routes = append(routes, u.ownRoute())
		}
	}
	slices.SortFunc(routes, func(a, b Route) int { return a.Destination.Compare(b.Destination) })
	return routes
}

// Lookup returns the route to a router ID, or the one with the longest prefix
// that has an address. What this router itself announces has none.
func (r *Router) Lookup(addr netip.Addr) (Route, bool) {
	route, found, _ := r.lookup(plain(addr))
	return route, found
}

func (r *Router) lookup(addr netip.Addr) (route Route, found, own bool) {
	if addr.Is4() {
		if u := r.byID[idOf(addr)]; u == r.self {
			return Route{}, false, true
		} else if u != nil && u.route.via != nil {
			return u.ownRoute(), true, false
		}
	}
	for bits := addr.BitLen(); bits >= 0 && addr.IsValid(); bits-- {
		p := netip.PrefixFrom(addr, bits).Masked()
		if route, found = r.associated.routes[p]; found || r.associated.own[p] {
			return route, found, !found
		}
	}
	return Route{}, false, false
}

// updateRoutingTable is Update_Routing_Table (§8.4.3). It follows updateSourceTree,
// and touches only what has changed.
func (r *Router) updateRoutingTable() {
	var removed, changed []Event
	for _, u := range r.nodes {
		var route hop
		if p := u.parent; p != nil && u != r.self {
			route = hop{p.via[0], p.id, u.distance, u.hops}
		}
		if route == u.route {
			continue
		}
		fresh := u.route.via == nil
		if route.via == nil {
			removed = append(removed, RouteRemoved{u.ownRoute()})
		}
		if u.route = route; route.via != nil {
			changed = append(changed, RouteChanged{u.ownRoute(), fresh})
		}
		// A router ID hides an association with the same address.
		r.associated.stale = r.associated.stale || u.associations != nil || r.associationCount > 0 && (fresh || route.via == nil)
	}
	// In this order, a destination that passes between the two kinds ends with a route.
	r.events = append(r.events, removed...)
	r.updateAssociatedRoutes()
	r.events = append(r.events, changed...)
}

// updateAssociatedRoutes is steps 3 to 5.
func (r *Router) updateAssociatedRoutes() {
	if !r.associated.stale {
		return
	}
	old, routes := r.associated.routes, make(map[netip.Prefix]Route, len(r.associated.routes))
	for _, u := range r.tree {
		if u.associations == nil || u.route.via == nil {
			continue
		}
		for kind := range associationKinds {
			for p := range u.associations[kind].current {
				route := u.routeTo(p, kind)
				if other, taken := routes[p]; !r.hidden(p) && (!taken || nearer(route, other)) {
					routes[p] = route
				}
			}
		}
	}
	r.associated.routes, r.associated.stale = routes, false

	for _, p := range sortedKeys(old, func(p netip.Prefix) bool { return routes[p] == Route{} }) {
		r.emit(RouteRemoved{old[p]})
	}
	for _, p := range sortedKeys(routes, func(p netip.Prefix) bool { return routes[p] != old[p] }) {
		r.emit(RouteChanged{routes[p], old[p] == Route{}})
	}
}

// hidden reports whether a destination is our own, or the ID of a router in reach.
func (r *Router) hidden(p netip.Prefix) bool {
	if p.Addr().Is4() && p.IsSingleIP() {
		if u := r.byID[idOf(p.Addr())]; u != nil && u.parent != nil {
			return true
		}
	}
	return r.associated.own[p]
}

func nearer(a, b Route) bool { return cmp.Or(a.Distance-b.Distance, a.Router.Compare(b.Router)) < 0 }

// sortedKeys returns the keys of a map that are wanted.
func sortedKeys[V any](m map[netip.Prefix]V, wanted func(netip.Prefix) bool) (keys []netip.Prefix) {
	for p := range m {
		if wanted(p) {
			keys = append(keys, p)
		}
	}
	slices.SortFunc(keys, netip.Prefix.Compare)
	return keys
}
