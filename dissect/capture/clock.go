package capture

import (
	"math/bits"
	"time"
)

// A clock turns the timestamps of a pcapng interface into times.
type clock struct {
	resolution uint8 // if_tsresol: a negative power of 10, or with the top bit, of 2
	offset     int64 // if_tsoffset, in seconds
}

// lastSecond ends the year 9999. Times are clamped so that RFC 3339 can hold them.
const lastSecond = 253402300799

var powersOfTen = func() (p [20]uint64) {
	p[0] = 1
	for i := 1; i < len(p); i++ {
		p[i] = 10 * p[i-1]
	}
	return p
}()

func (c clock) time(ticks uint64) time.Time {
	var seconds, nanos uint64
	switch exponent := uint(c.resolution & 0x7f); {
	case c.resolution&0x80 != 0:
		seconds = ticks >> exponent
		high, low := bits.Mul64(ticks-seconds<<exponent, 1e9)
		if exponent < 64 {
			nanos = high<<(64-exponent) | low>>exponent
		} else {
			nanos = high >> (exponent - 64)
		}
	case exponent <= 9:
		seconds, nanos = ticks/powersOfTen[exponent], ticks%powersOfTen[exponent]*powersOfTen[9-exponent]
	case exponent-9 < uint(len(powersOfTen)):
		total := ticks / powersOfTen[exponent-9]
		seconds, nanos = total/1e9, total%1e9
	}
	unix := int64(min(seconds, 2*lastSecond)) + min(max(c.offset, -lastSecond), lastSecond)
	return time.Unix(min(max(unix, 0), lastSecond), int64(nanos))
}
