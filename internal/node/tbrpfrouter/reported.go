package tbrpfrouter

// updateRN is Update_RN, or Update_RN_Simple (§8.4.4).
func (r *Router) updateRN() {
	// A non-relay neighbour does not report its links, so the procedure would pass
	// it over, and it could be left without routes. It may need any of ours.
	all := r.config.ReportFullTree
	for _, s := range r.self.links {
		all = all || s.head.priority == 0
	}
	for _, j := range r.self.links {
		j.head.chosen = all
	}
	if r.relays() && !all {
		for _, s := range r.self.links {
			r.chooseFor(s.head)
		}
	}
	for _, u := range r.nodes {
		u.inRN = u == r.self || r.relays() && u.parent != nil && u.parent.chosen && (r.config.Radius == 0 || u.hops < r.config.Radius)
	}
}

// chooseFor is step 2: it chooses the neighbours to which the best path from s, of
// two hops at most, is through this router.
//
// Each neighbour's links are taken from its own report. Without metrics TG has
// the same; with them, it has only what a nearer neighbour passes on.
func (r *Router) chooseFor(s *node) {
	own := s.ownLinks()
	toUs := own.find(r.self)
	if toUs == nil {
		return
	}
	// While a neighbour is contested, its key is the length of the path through us.
	contested := 0
	for _, l := range r.self.links {
		k, length := l.head, r.cost(*toUs)+r.cost(l)
		direct := own.find(k)
		if k.contested = !k.chosen && k != s && (direct == nil || r.cost(*direct) >= length); k.contested {
			k.key = float64(length)
			contested++
		}
	}
	for _, first := range own {
		if j := first.head; contested > 0 && j.isNeighbor() && j.priority > 0 {
			contested -= r.contest(j, r.cost(first))
		}
	}
	for _, l := range r.self.links {
		l.head.chosen, l.head.contested = l.head.chosen || l.head.contested, false
	}
}

// contest gives up the neighbours to which j, at some distance from the source,
// is the better relay, and counts them. The higher priority wins a tie (§5.2).
func (r *Router) contest(j *node, distance int) (lost int) {
	winsTie := j.priority > r.priority || j.priority == r.priority && j.id < r.self.id
	for _, l := range j.ownLinks() {
		k, length := l.head, float64(distance+r.cost(l))
		if k.contested && (length < k.key || length == k.key && winsTie) {
			k.contested = false
			lost++
		}
	}
	return lost
}

// ownLinks returns the links that a neighbour reports from itself.
func (u *node) ownLinks() links {
	if rep := u.reportedBy(u); rep != nil {
		return rep.links
	}
	return nil
}
