package tcpclsession

import (
	"cmp"
	"errors"
	"time"
)

// A Backoff spaces the attempts to connect to one peer (RFC 7242 §4 and §6.1,
// RFC 9174 §4.1). The zero value has the defaults, and allows an attempt at once.
type Backoff struct {
	// Initial is the first delay, by default a second. It doubles up to Max, by
	// default a minute. A peer can ask for more than Max.
	Initial, Max time.Duration

	delay time.Duration
	asked time.Duration // by the peer, and the least delay until a session succeeds
	next  time.Time
	never bool
}

// Next returns the earliest time for an attempt, which is zero before the first.
// It reports false if the peer has asked never to be called again.
func (b *Backoff) Next() (at time.Time, ok bool) { return b.next, !b.never }

// Failed notes that TCP could not connect.
func (b *Backoff) Failed(now time.Time) {
	initial := cmp.Or(b.asked, max(b.Initial, 0), time.Second)
	limit := max(cmp.Or(b.Max, time.Minute), initial)
	if b.delay > limit/2 {
		b.delay = limit
	} else {
		b.delay = max(2*b.delay, initial)
	}
	if at := now.Add(b.delay); at.After(b.next) {
		b.next = at
	}
}

// Ended notes the end of a session with the peer, in either role. The delay
// starts afresh if that was established and neither side turned the other away.
func (b *Backoff) Ended(now time.Time, c Closed) {
	g := *cmp.Or(c.Peer, &Goodbye{})
	turnedAway := g.Reason > EndIdleTimeout || errors.Is(c.Err, ErrRefused) || errors.Is(c.Err, ErrProtocol) || errors.Is(c.Err, ErrLimit)
	if g.Delay > 0 || c.Established && !turnedAway {
		b.delay, b.asked = 0, g.Delay
	}
	b.never = b.never || g.Never
	b.Failed(now)
}

// Reset forgets all delays, as when the peer itself has connected.
func (b *Backoff) Reset() { *b = Backoff{Initial: b.Initial, Max: b.Max} }
