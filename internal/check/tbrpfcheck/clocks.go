package tbrpfcheck

import (
	"net/netip"
	"time"
)

// clocks is the signs that a capture was merged from several whose clocks disagree.
type clocks struct {
	merged bool // some sender's HELLOs have come out of order
	// skew is the longest that a copy of a HELLO has come after it. Two clocks may differ by that much.
	skew  time.Duration
	leaps [2]leap // the latest, and the latest of another router
}

// A leap is a step in a router's numbering that took far less time than so many
// HELLOs do. A restart makes one router leap, and a change of clock all of them.
type leap struct {
	routerID netip.Addr
	time     time.Time
}

// noteLeap takes a HELLO with a new number.
func (c *clocks) noteLeap(s *sender, now sighting) {
	step, gap := time.Duration(now.hseq-s.last.hseq), now.at.Time.Sub(s.last.at.Time)
	if step <= maxOvertaken || gap >= s.rhythm.pace()*step/2 {
		return
	}
	if c.leaps[0].routerID != now.routerID {
		c.leaps[1] = c.leaps[0]
	}
	c.leaps[0] = leap{now.routerID, now.at.Time}
}

// othersLeapt reports whether another router has leapt since a few intervals before
// a HELLO, so that what follows that HELLO may be by another clock.
func (o *Observer) othersLeapt(s *sender, hello sighting) bool {
	other := o.leaps[0]
	if other.routerID == hello.routerID {
		other = o.leaps[1]
	}
	leapt := other.time.After(hello.at.Time.Add(-confirmations * s.rhythm.pace()))
	if leapt {
		o.judge.Forgot("the HELLO numbers of several TBRPF routers jump at once, as in captures that were merged by different clocks: " +
			"their numbering was not checked there")
	}
	return leapt
}

// merge takes HELLOs that are out of order.
func (o *Observer) merge(s *sender) {
	s.mixed, o.merged = true, true
	o.judge.Forgot("TBRPF HELLOs are out of order, as in captures that were merged by different clocks: " +
		"from there on, most rules that compare packets were not checked")
}

// mix takes a sign that the packets from one address are not those of one interface, by one clock.
func (o *Observer) mix(s *sender) {
	s.mixed = true
	o.judge.Forgot("a TBRPF address has several MAC addresses, or its HELLOs were captured twice: " +
		"from there on, most rules that compare its packets were not checked")
}
