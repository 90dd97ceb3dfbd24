package craft

import (
	"fmt"
	"math"

	"github.com/dtnscope/dtnscope/dissect/bundle"
)

func (c *bundleCodec) readAdmin(o *object) (r bundle.AdminRecord) {
	mostType, fallback := uint64(0x0f), bundle.StatusReport
	if c.Version == 7 {
		mostType = math.MaxUint64
	} else if o.peek("succeeded").given() {
		fallback = bundle.CustodySignal
	}
	r.Type = bundle.AdminType(code(o.key("type"), o.key("name"), mostType, uint64(fallback), func(t uint64) string {
		return (&bundle.AdminRecord{Type: bundle.AdminType(t)}).Name(c.Version)
	}))
	defer o.done(fmt.Sprintf("an administrative record of type %d in version %d", r.Type, c.Version))
	if !r.Known(c.Version) {
		r.Raw = o.data()
		return r
	}

	mostReason := uint64(math.MaxUint8)
	if r.Type == bundle.CustodySignal {
		succeeded := o.key("succeeded")
		r.Succeeded, mostReason = succeeded.bool() || !succeeded.given(), 0x7f
		r.SignalTime = c.adminTime(o, "signal")
	} else if c.readStatus(o, &r); c.Version == 7 {
		mostReason = math.MaxUint64
	}
	r.Reason = code(o.key("reason"), o.key("reason_name"), mostReason, 0, func(reason uint64) string {
		return (&bundle.AdminRecord{Type: r.Type, Reason: reason}).ReasonName(c.Version)
	})
	r.Source = c.eid(o.key("source"), c.Destination.String())
	r.Created.Time = o.key("creation_time").number(c.mostTime(), c.Created.Time)
	r.Created.Sequence = o.key("sequence").number(c.mostTime(), 0)
	offset, length := o.key("fragment_offset"), o.key("fragment_length")
	if r.FragmentOffset, r.FragmentLength = offset.uint64(0), length.uint64(0); offset.given() || length.given() {
		r.Flags = 1
	}
	return r
}

// adminTime reads a time, which only version 7 may leave out.
func (c *bundleCodec) adminTime(o *object, name string) bundle.Time {
	n := o.key(name + "_time")
	t := bundle.Time{Known: n.given(), Value: n.number(c.mostTime(), c.dtnTime(o.rec.Now))}
	if c.Version != 7 {
		t.Nanoseconds = o.key(name+"_nanoseconds").number(c.mostTime(), 0)
	}
	return t
}

func (c *bundleCodec) readStatus(o *object, r *bundle.AdminRecord) {
	possible, fallback := uint64(math.MaxUint8), uint64(1<<bundle.Received)
	if c.Version == 7 {
		possible = 1<<bundle.Received | 1<<bundle.Forwarded | 1<<bundle.Delivered | 1<<bundle.Deleted
	}
	status := o.key("status")
	names := flagNames(status, possible, func(v uint64) []string { return (&bundle.AdminRecord{Status: uint8(v)}).StatusNames(c.Version) })
	var forms []form
	for e := bundle.Received; e <= bundle.Acknowledged; e++ {
		if possible>>e&1 == 0 || e == bundle.Acknowledged && c.Version != 4 {
			continue
		}
		if r.Times[e] = c.adminTime(o, e.String()); r.Times[e].Known {
			forms, fallback = append(forms, implies(o.peek(e.String()+"_time"), 1<<e)), 0
		}
	}
	r.Status = uint8(settle(node{rec: o.rec}, possible, fallback, append(forms, names)...))
	for e := range r.Times {
		// The time goes with an event that an edit has taken away.
		r.Times[e].Known = r.Times[e].Known && (r.Asserts(bundle.Event(e)) || status.unedited())
	}
}
