package core

// Holdings counts what a node keeps, by the name of the table, leaving out those that are empty.
func (n *Node) Holdings() map[string]int {
	counts := map[string]int{
		"conns": len(n.conns), "accepted": n.accepted + n.surplus, "perHost": len(n.perHost), "linked": len(n.linked),
		"receiving": n.receiving, "targets": len(n.targets), "timers": n.timers.Len(),
		"udp": len(n.udp.byID), "replies": len(n.udp.replies),
	}
	if r := n.prophet; r != nil {
		counts["agents"], counts["standby"] = len(r.agents), len(r.standby)
		counts["waiting"], counts["copies"] = len(r.waiting), len(r.copies)
		for _, ids := range r.unsent {
			counts["unsent"] += max(len(ids), 1)
		}
	}
	for name, count := range counts {
		if count == 0 {
			delete(counts, name)
		}
	}
	return counts
}
