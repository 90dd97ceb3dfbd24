package tbrpfcheck

import (
	"fmt"
	"slices"
	"time"
)

const (
	defaultInterval = time.Second // HELLO_INTERVAL (§7.8)
	// Below slowPace, the delays of a radio are as long as the intervals themselves.
	slowPace = 250 * time.Millisecond
	// coarseTick is the unit of a clock that would hide the default jitter.
	coarseTick = 100 * time.Millisecond
	// evenIntervals is how many equal intervals are no accident.
	evenIntervals = 16
)

// A rhythm is the intervals between HELLOs with consecutive numbers.
type rhythm struct {
	latest            [8]time.Duration // the newest first
	count             int
	shortest, longest time.Duration
	fine              bool // a time was seen that no coarse clock gives
	echoed            bool // a copy came late, so another may have stood in for its original
	crowded           bool // that has been reported
}

func (r *rhythm) known() bool { return r.count >= confirmations }

// pace returns the usual interval, which is no more than HELLO_INTERVAL. A stall
// or a restart can stretch an interval, so the two longest are passed over.
func (r *rhythm) pace() time.Duration {
	if r.count == 0 {
		return defaultInterval
	}
	all := r.latest
	sorted := all[:min(r.count, len(all))]
	slices.Sort(sorted)
	return sorted[max(len(sorted)-confirmations, 0)]
}

// interval judges the time from one HELLO to the next (§7.3).
func (o *Observer) interval(s *sender, gap time.Duration) {
	r := &s.rhythm
	copy(r.latest[1:], r.latest[:])
	if r.latest[0], r.count = gap, r.count+1; r.count == 1 {
		r.shortest = gap
	}
	r.shortest, r.longest = min(r.shortest, gap), max(r.longest, gap)
	r.fine = r.fine || o.packet.at.Time.Nanosecond()%int(coarseTick) != 0 || gap%coarseTick != 0
	if r.count == evenIntervals && r.fine && r.shortest >= slowPace && r.longest-r.shortest <= r.longest/1000 {
		o.raise("tbrpf-hello-jitter", fmt.Sprintf("sent its HELLOs at %d equal intervals of %s", evenIntervals, rounded(gap)),
			"random jitter, so that routers do not fall into step")
	}

	pace := r.pace()
	least := pace / 128
	if gap > least || pace < slowPace || r.echoed || r.crowded {
		return
	}
	// A stall bunches any number of HELLOs, so only the first pair of each bunch counts.
	pairs := 0
	for i := range min(r.count, len(r.latest)) - 1 {
		if r.latest[i] <= least && r.latest[i+1] > least {
			pairs++
		}
	}
	if r.crowded = pairs >= confirmations; r.crowded {
		o.raise("tbrpf-hello-spacing", fmt.Sprintf("sent a HELLO %s after the last, the third such pair in a short while", rounded(gap)),
			fmt.Sprintf("more than NBR_HOLD_TIME/128, which at its usual interval of %s is at least %s", rounded(pace), rounded(least)), s.last.at.Frame)
	}
}

// rounded drops the digits of a duration that mean nothing to a reader.
func rounded(d time.Duration) time.Duration {
	if d >= 100*time.Millisecond {
		return d.Round(time.Millisecond)
	}
	return d.Round(time.Microsecond)
}
