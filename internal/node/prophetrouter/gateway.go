package prophetrouter

import (
	"fmt"
	"time"
)

// A Route is a destination and a delivery predictability for it.
type Route struct {
	Destination string
	P           float64
}

// Import makes this node a gateway to a node outside the zone: "Route Import" of
// §2.2. Translate p from the other protocol's metric, or give 1 (§2.3). The value
// does not age. Call Delivered for a bundle that leaves the zone.
func (r *Router) Import(now time.Time, destination string, p float64) error {
	r.setTime(now)
	node := Node(destination)
	_, known := r.table.imported[node]
	switch {
	case !validEID(destination) || node == r.node:
		return fmt.Errorf("%.80q is not the endpoint ID of another node", destination)
	case !(p > 0 && p <= 1):
		return fmt.Errorf("the predictability %v is not above 0 and at most 1", p)
	case !known && len(r.table.imported) >= r.config.MaxDestinations:
		return fmt.Errorf("max-destinations: %d routes have been imported", len(r.table.imported))
	}
	r.table.imported[node] = Route{destination, p}
	return nil
}

// Withdraw undoes Import.
func (r *Router) Withdraw(now time.Time, destination string) {
	r.setTime(now)
	delete(r.table.imported, Node(destination))
}

// Export returns the current predictabilities, the highest first: "Route Export" of
// §2.2. They are those of the next RIB, and so include what was imported.
func (r *Router) Export(now time.Time) []Route {
	r.setTime(now)
	return r.table.routes(r.now)
}

// Predictability returns the current value for the node of an endpoint ID. It is
// 1 for this node, and 0 for an unknown one.
func (r *Router) Predictability(now time.Time, destination string) float64 {
	r.setTime(now)
	return r.table.value(r.now, Node(destination))
}
