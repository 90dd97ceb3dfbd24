package journey

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
)

// A tally is the parts of a payload of which something is true at each node.
type tally struct {
	nodes  []*share // in the order of their first part
	byNode map[string]*share
}

type share struct {
	name   string
	all    bool
	parts  []adu.Range
	latest uint64 // the frame of the last part
	reason string
}

// add counts a part, or with all, the whole payload whatever its length.
func (t *tally) add(name string, part adu.Range, all bool, at Moment) *share {
	s := t.byNode[adu.Node(name)]
	if s == nil {
		if t.byNode == nil {
			t.byNode = map[string]*share{}
		}
		s = &share{name: name}
		t.byNode[adu.Node(name)], t.nodes = s, append(t.nodes, s)
	}
	s.all, s.parts, s.latest = s.all || all, append(s.parts, part), max(s.latest, at.Frame)
	return s
}

// complete returns the nodes whose parts make up the payload, in the order in which they did.
func (t *tally) complete(j *Journey) (nodes []*share) {
	for _, s := range t.nodes {
		if s.all || j.Length > 0 && len(adu.Holes(adu.Union(s.parts), j.Length)) == 0 {
			nodes = append(nodes, s)
		}
	}
	slices.SortStableFunc(nodes, func(a, b *share) int { return cmp.Compare(a.latest, b.latest) })
	return nodes
}

// The evidence of a journey is what its hops and reports prove.
type evidence struct {
	delivered, deleted, received, sent tally

	passedOn map[string]bool // by node
	// The hosts that passed it on without a name, as over UDP. A node's reports tell its host.
	nameless map[netip.Addr]bool
	lastSent uint64 // the frame at which the last whole transfer began
	last     *Hop
}

func (v *evidence) addHop(j *Journey, h *Hop) {
	if h.Doubtful || h.destination != j.Destination {
		return
	}
	if v.last = h; !j.fits(h) {
		return
	}
	all := !h.Fragment && h.Carried == j.Length
	if h.whole() {
		v.passedOn[adu.Node(h.From.Name())], v.lastSent = true, h.Start.Frame
		if host := h.From.Addr.Addr(); h.From.Node == "" && !host.IsLoopback() && host != h.To.Addr.Addr() {
			v.nameless[host] = true
		}
		v.sent.add("", adu.Run(h.Payload.Start, h.Carried), all, h.End)
	} else if h.Outcome != Refused {
		v.sent.add("", adu.Run(h.Payload.Start, h.Carried), false, h.End)
	}
	switch overhead := h.Size - min(h.Size, h.Carried); {
	case h.Presumed || h.BadCRC:
	case h.Outcome == Acknowledged && !h.Malformed || h.hadIt:
		v.received.add(h.To.Name(), h.Payload, !h.Fragment, h.Answered)
	case h.Outcome == Acknowledged:
		v.received.add(h.To.Name(), adu.Run(h.Payload.Start, h.Carried), all, h.Answered)
	case h.Acked > overhead && h.Acked-overhead < h.Payload.Len():
		// A reactive fragment carries on from here. The blocks around the payload are
		// all taken to come first, which errs towards less.
		v.received.add(h.To.Name(), adu.Run(h.Payload.Start, min(h.Acked-overhead, h.Carried)), false, h.End)
	}
}

func (v *evidence) addReport(j *Journey, r *Report) {
	if r.Doubtful {
		return
	}
	all := !r.ForFragment
	if r.Asserts(bundle.Delivered) || r.Asserts(bundle.Acknowledged) {
		v.delivered.add(r.From, r.Fragment, all, r.Seen)
	}
	if r.Asserts(bundle.Deleted) {
		v.deleted.add(r.From, r.Fragment, all, r.Seen).reason = r.Reason
	}
	if r.Asserts(bundle.Forwarded) || v.nameless[r.via] {
		v.passedOn[adu.Node(r.From)] = true
	}
	switch had := r.Status != 0 || r.Succeeded; {
	case had && !adu.SameNode(r.From, j.Source):
		v.received.add(r.From, r.Fragment, all, r.Seen)
	case r.Asserts(bundle.Forwarded):
		v.sent.add("", r.Fragment, all, r.Seen)
	}
}

// decide finds the fate.
func (j *Journey) decide() {
	v := evidence{passedOn: map[string]bool{}, nameless: map[netip.Addr]bool{}}
	for i := range j.Hops {
		v.addHop(j, &j.Hops[i])
	}
	for i := range j.Reports {
		v.addReport(j, &j.Reports[i])
	}
	if nodes := v.delivered.complete(j); len(nodes) > 0 {
		j.Fate, j.FateNode = FateDelivered, nodes[0].name
		return
	}
	holders := v.received.complete(j)
	arrival := slices.IndexFunc(holders, func(s *share) bool { return adu.SameNode(j.Destination, s.name) })
	for _, s := range slices.Backward(v.deleted.complete(j)) {
		// Deleting a copy is not the end of a bundle that has gone on, or was sent again.
		ends := arrival < 0 || adu.SameNode(j.Destination, s.name)
		if ends && !v.passedOn[adu.Node(s.name)] && v.lastSent <= s.latest {
			j.Fate, j.FateNode, j.FateReason = FateDeleted, s.name, s.reason
			return
		}
	}
	switch last := v.last; {
	case arrival >= 0:
		j.Fate, j.FateNode = FateArrived, holders[arrival].name
	case len(holders) > 0:
		j.Fate, j.FateNode = FateReceived, v.furthest(holders).name
	case len(v.sent.complete(j)) > 0 && (last == nil || v.lastSent > 0):
		j.Fate = FateSent
	case last == nil:
	case last.Outcome == Refused && !last.Presumed:
		j.Fate, j.FateNode, j.FateReason = FateRefused, last.To.Name(), last.Reason
	case last.Outcome == Cut:
		j.Fate = FateCut
	case last.Outcome != Refused && (len(j.Holes) > 0 || !last.whole()):
		j.Fate = FatePartial
	}
}

// furthest returns the last of the holders that was not seen to pass the bundle on,
// since the report of an earlier one can come later.
func (v *evidence) furthest(holders []*share) *share {
	for _, s := range slices.Backward(holders) {
		if !v.passedOn[adu.Node(s.name)] {
			return s
		}
	}
	return holders[len(holders)-1]
}
