package tbrpfcheck

import (
	"fmt"
	"time"
)

// maxOvertaken is how many HELLOs a later one may have overtaken on its way into the capture.
const maxOvertaken = 3

// A restart is a jump in the numbering that waits for confirmation. It looks much
// like the point at which a merged capture goes over to a clock that is ahead.
type restart struct {
	before, after sighting
	margin        time.Duration // by which after came too soon
	earlier       int           // HELLOs in the run that before ended
	hellos        int           // since the jump; 0 if none waits

	copied  bool // one of them is the packet that had its number before
	changed bool // one differs from the packet that had its number in the earlier run
}

// renumbering looks for a restart that gave the neighbours no sign of itself (§7.3).
func (o *Observer) renumbering(s *sender, now sighting, unbroken bool) {
	r, step, gap := &s.restart, int(now.hseq-s.last.hseq), now.at.Time.Sub(s.last.at.Time)
	// Lost HELLOs would each have taken more than NBR_HOLD_TIME/128.
	margin := s.rhythm.pace()/128*time.Duration(step) - gap
	sudden := step > maxHoldCount && margin > 0
	// Two jumps that go all the way round are two clocks taking turns.
	returned := step+s.step > 256
	switch s.step = step; {
	case unbroken:
	case step != 1 && (r.hellos > 0 || returned || sudden && step >= 256-maxOvertaken || gap < 0):
		o.merge(s)
	case sudden && s.rhythm.known() && now.routerID == s.last.routerID:
		*r = restart{before: s.last, after: now, margin: margin, earlier: int(min(now.number-s.runStart.number, 256))}
		o.confirm(s, now)
		return
	}
	if !unbroken {
		r.hellos = 0
	} else if r.hellos > 0 {
		o.confirm(s, now)
	}
}

// confirm takes a HELLO of the new numbering.
func (o *Observer) confirm(s *sender, now sighting) {
	r := &s.restart
	if o.packet.sum == s.sums[now.hseq] {
		r.copied = true
	} else if int(r.before.hseq-now.hseq) < r.earlier {
		r.changed = true
	}
	switch r.hellos++; {
	case s.mixed || o.merged || o.skew >= r.margin:
		r.hellos = 0
	// Another clock would hardly come in at the first number, and then be alone for long.
	case r.changed && r.hellos >= confirmations, r.after.hseq <= 1 && !r.copied && r.hellos >= patience:
		if r.hellos = 0; o.othersLeapt(s, r.before) {
			return
		}
		o.judge.Raise(r.after.at, "tbrpf-restart",
			fmt.Sprintf("went from HELLO %d to HELLO %d within %s, and counted on from there",
				r.before.hseq, r.after.hseq, rounded(r.after.at.Time.Sub(r.before.at.Time))),
			fmt.Sprintf("a silence of twice NBR_HOLD_TIME, or the number %d + NBR_HOLD_COUNT", r.before.hseq+1),
			r.before.at.Frame, now.at.Frame)
	case now.hseq == r.before.hseq:
		if r.hellos = 0; r.copied {
			o.mix(s)
		}
	}
}
