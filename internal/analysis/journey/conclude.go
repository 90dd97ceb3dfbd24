package journey

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/adu"
)

// conclude works out all that takes more than one hop or report to tell.
func (j *Journey) conclude() {
	slices.SortStableFunc(j.Hops, func(a, b Hop) int { return cmp.Compare(a.Start.Frame, b.Start.Frame) })
	j.foldReports()
	j.cover()
	j.compareHops()
	j.followCustody()
	j.decide()
}

// foldReports makes one of a report that was captured on several hops.
func (j *Journey) foldReports() {
	if len(j.Reports) < 2 {
		return
	}
	first := map[Report]int{}
	folded := j.Reports[:0]
	for _, r := range j.Reports {
		key := r
		key.Seen, key.Doubtful, key.via = Moment{}, false, netip.Addr{}
		if i, ok := first[key]; ok {
			folded[i].Copies++
			folded[i].Doubtful = folded[i].Doubtful && r.Doubtful
		} else {
			first[key] = len(folded)
			folded = append(folded, r)
		}
	}
	j.Reports = folded
}

func (j *Journey) cover() {
	var carried []adu.Range
	// A corrupt first copy must not make the sound ones look like the odd ones out.
	if i := slices.IndexFunc(j.Hops, func(h Hop) bool { return h.hasTotal && !h.BadCRC && !h.Malformed }); i >= 0 {
		j.Destination, j.Length, j.HasLength = j.Hops[i].destination, j.Hops[i].total, true
	}
	for i := range j.Hops {
		h := &j.Hops[i]
		if h.hasTotal && !j.HasLength {
			j.Length, j.HasLength = h.total, true
		}
		if h.Fragment {
			j.Fragments = append(j.Fragments, h.Payload)
		}
		if j.fits(h) {
			carried = append(carried, adu.Run(h.Payload.Start, h.Carried))
		}
	}
	slices.SortFunc(j.Fragments, func(a, b adu.Range) int { return cmp.Or(cmp.Compare(a.Start, b.Start), cmp.Compare(a.End, b.End)) })
	j.Fragments = slices.Compact(j.Fragments)
	j.Holes = adu.Holes(adu.Union(carried), j.Length)
}

// fits reports whether a hop holds a part of a payload of the journey's length.
func (j *Journey) fits(h *Hop) bool { return h.hasTotal && h.total == j.Length }

func (j *Journey) compareHops() {
	if len(j.Hops) < 2 {
		return
	}
	type copyAt struct {
		receiver string
		part     adu.Range
	}
	checksums, sent := map[adu.Range]uint32{}, map[copyAt]bool{}
	for i := range j.Hops {
		h := &j.Hops[i]
		first, known := checksums[h.Payload]
		if !known && h.summed {
			checksums[h.Payload], first, known = h.checksum, h.checksum, true
		}
		h.Differs = h.destination != j.Destination || h.hasTotal && !j.fits(h) || known && h.summed && h.checksum != first
		j.Differs = j.Differs || h.Differs

		key := copyAt{receiver: h.To.Name(), part: h.Payload}
		if h.Differs {
			continue
		}
		if h.Duplicate = sent[key]; h.Duplicate {
			j.Duplicates++
		}
		sent[key] = sent[key] || h.whole() && !h.BadCRC
	}
}

// whole reports whether a transfer went to its end and was not turned down.
func (h *Hop) whole() bool { return h.Outcome == Sent || h.Outcome == Acknowledged }

// followCustody lists the nodes that took custody, each at the first sign of it.
func (j *Journey) followCustody() {
	var signs []Handover
	for i := range j.Hops {
		if h := &j.Hops[i]; h.Custodian != "" && !h.Doubtful {
			signs = append(signs, Handover{Seen: h.Start, To: h.Custodian, Evidence: ByPrimaryBlock})
		}
	}
	// The source takes custody from nobody, and nothing shows how the first one seen came by it.
	current, held := "", map[string]bool{}
	if len(signs) > 0 {
		current = signs[0].To
	}
	for i := range j.Reports {
		switch r := &j.Reports[i]; {
		case r.Doubtful:
		case r.Signal && r.Succeeded:
			signs = append(signs, Handover{Seen: r.Seen, From: r.To, To: r.From, Evidence: BySignal})
		case r.Asserts(bundle.CustodyAccepted):
			signs = append(signs, Handover{Seen: r.Seen, To: r.From, Evidence: ByReport})
		}
	}
	slices.SortStableFunc(signs, func(a, b Handover) int { return cmp.Compare(a.Seen.Frame, b.Seen.Frame) })
	first := current
	for _, sign := range signs {
		node := adu.Node(sign.To)
		if held[node] || adu.SameNode(sign.To, j.Source) || sign.Evidence != BySignal && adu.SameNode(sign.To, first) {
			continue
		}
		held[node] = true
		sign.From, current = cmp.Or(sign.From, current), sign.To
		j.Handovers = append(j.Handovers, sign)
	}
}
