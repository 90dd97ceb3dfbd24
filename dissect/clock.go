package dissect

import "time"

// A clock measures capture time. It does not run backwards with packets that are
// out of order, but follows a capture that starts over, as a concatenated one does.
type clock struct {
	latest  time.Time
	elapsed time.Duration
}

func (c *clock) advance(now time.Time) time.Duration {
	// Every timeout is shorter than this, so a longer step need not be told from it.
	const leap = 120
	switch seconds := now.Unix() - c.latest.Unix(); {
	case seconds > leap:
		c.latest, c.elapsed = now, c.elapsed+leap*time.Second
	case seconds < -leap:
		c.latest = now
	default:
		if step := time.Duration(seconds)*time.Second + time.Duration(now.Nanosecond()-c.latest.Nanosecond()); step > 0 {
			c.latest, c.elapsed = now, c.elapsed+step
		}
	}
	return c.elapsed
}
