package hopcheck

import (
	"fmt"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/watch"
)

var expiredDeleted = rule{"bp4-expired-deleted", "bp6-expired-deleted", "bp7-expired-deleted"}

const (
	// The age is set as the bundle leaves, a moment after the last test of it.
	ageSlack = 2 * time.Second
	// A bundle that was alive may wait in the queue of a convergence layer.
	queueSlack = time.Minute
	// TCP may hold bytes back for about this long before it gives up.
	transitSlack = 15 * time.Minute
)

// A clock is the least that a node's own clock can show, going by the bundles
// that it has created and sent on one connection.
type clock struct {
	reading time.Time // the creation time of the latest
	readAt  time.Time // when that was captured
	frame   uint64

	began      time.Time // when the first bytes of the latest transfer or message were captured
	busy       bool      // that one is not over
	inTransfer bool
}

func (o *Observer) clock(c *watch.Conn, side dissect.Side) *clock {
	pair := o.clocks[c.Number]
	if pair == nil {
		pair = new([2]clock)
		o.clocks[c.Number] = pair
	}
	return &pair[side]
}

func (k *clock) sent(at time.Time) {
	if !k.busy {
		k.began, k.busy = at, true
	}
}

// Other messages may come between the segments of a transfer, so only its end counts.
func (k *clock) message(m *tcpcl.Message) {
	if m.Type == tcpcl.Segment {
		k.inTransfer = !m.Has(tcpcl.End)
	}
	k.busy = k.inTransfer
}

// least allows for a clock that runs slow by a tenth.
func (k *clock) least() time.Time {
	return k.reading.Add(max(0, k.began.Sub(k.readAt)/10*9-transitSlack))
}

// expiry returns the time at which a bundle's life ends, unless that is unknown or too far off.
func expiry(version uint8, created bundle.Timestamp, lifetime uint64) (time.Time, bool) {
	if created.Time == 0 || created.Time+lifetime < lifetime {
		return time.Time{}, false
	}
	return bundle.UTC(version, created.Time+lifetime)
}

// mayAge reports whether a node may take the bundle's age from a block: in
// version 6, several implementations have a private one for it.
func (s *sighting) mayAge() bool { return s.hasAge || s.coat != 0 }

func (o *Observer) checkExpiry(r *dissect.Record, c *watch.Conn) {
	b, s := o.bundle, &o.now
	end, dated := expiry(b.Version, b.Created, b.Lifetime)
	// A relay with a good clock may disregard the age that others have counted (RFC 9171 §5.5).
	if s.hasAge && s.age > b.Lifetime && s.age-b.Lifetime > uint64(ageSlack.Milliseconds()) &&
		(b.Created.Time == 0 || s.bySource || dated && r.Time.After(end)) {
		o.raise(expiredDeleted, fmt.Sprintf("sent %s with an age of %d ms", o.name(), s.age), fmt.Sprintf("its deletion, as its lifetime is %d ms", b.Lifetime))
	}
	if c == nil || c.Skewed {
		return
	}
	k := o.clock(c, r.Side)
	if k.frame != 0 && dated && s.complete && !s.mayAge() && k.least().Sub(end) > queueSlack {
		o.raise(expiredDeleted, fmt.Sprintf("sent %s when its own clock, going by frame %d, had reached %s", o.name(), k.frame, k.least().Format(time.RFC3339)),
			"its deletion, as it expired at "+end.Format(time.RFC3339), k.frame)
	}
	if s.bySource {
		if created, ok := bundle.UTC(b.Version, b.Created.Time); ok {
			k.reading, k.readAt, k.frame = created, r.Time, r.Frame
		}
	}
}
