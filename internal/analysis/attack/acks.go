package attack

import (
	"cmp"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
)

const (
	manyAcks     = 3
	sameExchange = 5 * time.Second
)

const relayedAck = "the suspect may only have passed on what it heard on a link that was not captured"

var (
	wantedAfterAck = &pattern{
		kind: FalseAcks, section: "6.1.3", unit: "bundles", absence: true,
		innocent: "the destination had the bundle before, on a link that was not captured, and has forgotten it; or " + relayedAck,
	}
	disownedAck = &pattern{
		kind: FalseAcks, section: "6.1.3", least: manyAcks, unit: "bundles", absence: true,
		innocent: "the destination has dropped its own acknowledgements (§3.5), or leaves them to the last hop; or " + relayedAck,
	}
	baselessAck = &pattern{
		kind: FalseAcks, section: "6.1.3", least: manyAcks, unit: "bundles", absence: true,
		innocent: "the bundles were delivered on a link that was not captured, or the suspect is a gateway at which they leave the zone (§3.5)",
	}
)

// An ack is the first PRoPHET ACK for a bundle that had not been delivered.
type ack struct {
	acker *router
	acked encounter.Stamp
	took  bool // the acker had accepted or offered the bundle, so it knew of no delivery then

	told     bool   // the destination has heard the ACK, and may repeat it
	accepted uint64 // the frame in which the destination asked for the bundle all the same
	disowned uint64 // that of an offer of the destination's without the ACK
}

func (z *zone) acknowledge(m *encounter.Message, f *fate, from, to *router) {
	switch {
	case from == nil || from.node == f.Destination:
		f.delivered = f.delivered || f.acker == nil || from != nil && !f.told && f.accepted == 0
	case !f.delivered && f.acker == nil:
		f.ack = ack{acker: from, acked: m.Stamp, took: f.heldBy(from)}
		z.awaited[f.Destination] = append(z.awaited[f.Destination], f)
	}
	if to == nil || to.node == f.Destination {
		f.told = true
	}
}

// wanted takes the destination's acceptance of a bundle.
func (f *fate) wanted(m *encounter.Message) {
	if f.acker == nil {
		f.delivered = true
	} else if f.accepted == 0 {
		f.accepted = m.Frame
	}
}

// disown takes the end of a router's full offer, which has had no ACK for what it awaits.
func (z *zone) disown(m *encounter.Message, r *router) {
	for _, f := range z.awaited[r.node] {
		if !f.told && f.seen != 0 && f.alive(m.Time, f.acked.Time) {
			f.disowned = m.Frame
		}
	}
	delete(z.awaited, r.node)
}

func (z *zone) judgeAcks(late signs) {
	var doubtful []*fate
	for _, f := range z.bundles {
		if f.acker != nil && !f.delivered {
			doubtful = append(doubtful, f)
		}
	}
	slices.SortFunc(doubtful, func(a, b *fate) int {
		return cmp.Or(cmp.Compare(a.acked.Frame, b.acked.Frame), cmp.Compare(a.Time, b.Time), cmp.Compare(a.Sequence, b.Sequence),
			cmp.Compare(a.Source, b.Source), cmp.Compare(a.Destination, b.Destination), cmp.Compare(a.Offset, b.Offset))
	})
	// A suspect gets one warning, for the strongest sign.
	for _, f := range doubtful {
		if f.accepted != 0 {
			late.note(wantedAfterAck, f.acker.name, []uint64{f.acked.Frame, f.accepted},
				"it was the first to acknowledge %s, which the destination then accepted as new", f)
		}
	}
	for _, f := range doubtful {
		if f.disowned != 0 && !late.has(wantedAfterAck, f.acker.name) {
			late.note(disownedAck, f.acker.name, []uint64{f.acked.Frame, f.disowned},
				"it was the first to acknowledge %s, and the destination's next offer had no such acknowledgement", f)
		}
	}
	for _, f := range doubtful {
		if z.baseless(f) && !late.has(wantedAfterAck, f.acker.name) && !late.has(disownedAck, f.acker.name) {
			late.note(baselessAck, f.acker.name, []uint64{f.seen, f.acked.Frame},
				"it was the first to acknowledge %s; the capture has no delivery, and the predictabilities show no encounter that it lacks", f)
		}
	}
}

// baseless reports whether the capture would have shown how the news of a delivery reached the acker.
func (z *zone) baseless(f *fate) bool {
	r, d := f.acker, z.routers[f.Destination]
	// A RIB after the ACK is needed to show that there was no other encounter before it.
	current := r.lastRIB.Frame > f.acked.Frame || r.justSpoke(f.acked.Time)
	switch {
	case f.seen == 0 || !current || r.blind || r.saturated:
		return false
	case (f.fresh || f.took) && (r.strange == 0 || z.inView(r) && r.rises == 0):
		return true
	}
	return d != nil && z.inView(d) && d.rises == 0 && !d.saturated && f.fresh && d.lastRIB.Frame > f.acked.Frame
}
