package synth

import (
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
)

// Merged returns the packets of several captures in order of time.
func Merged(captures ...[]capture.Packet) []capture.Packet {
	all := slices.Concat(captures...)
	slices.SortStableFunc(all, func(a, b capture.Packet) int { return a.Time.Compare(b.Time) })
	return all
}

// Shifted returns packets as a clock that is ahead would have stamped them.
func Shifted(packets []capture.Packet, by time.Duration) []capture.Packet {
	packets = slices.Clone(packets)
	for i := range packets {
		packets[i].Time = packets[i].Time.Add(by)
	}
	return packets
}
