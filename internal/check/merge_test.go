package check_test

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// blamed returns the findings of a merged capture that none of its parts has alone.
func blamed(together []capture.Packet, alone []*rules.Finding) []*rules.Finding {
	return slices.DeleteFunc(checktest.Findings(together), func(f *rules.Finding) bool {
		return f.Connection == 0 || slices.ContainsFunc(alone, func(g *rules.Finding) bool { return f.Rule == g.Rule && f.Peer == g.Peer })
	})
}

func TestASecondTapBlamesNobodyNew(t *testing.T) {
	for _, path := range slices.Concat(testenv.Samples(t), testenv.Shared(t, "recorded")) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			packets := packetsOf(t, path)
			alone, n := checktest.Findings(packets), len(packets)
			for seed, skew := range []time.Duration{200 * time.Millisecond, 1500 * time.Millisecond, 7 * time.Second, 45 * time.Second, time.Hour} {
				late := synth.Shifted(packets, skew)
				for how, together := range map[string][]capture.Packet{
					"whole":                  synth.Merged(packets, late),
					"the first ending early": synth.Merged(packets[:n/2], late),
					"the first begun late":   synth.Merged(packets[n/2:], late),
					"the second begun late":  synth.Merged(packets[:2*n/3], late[n/3:]),
					"both with losses":       synth.Merged(checktest.Lossy(packets, uint64(seed)), checktest.Lossy(late, uint64(seed)+12)),
				} {
					if added := blamed(together, alone); len(added) > 0 {
						t.Errorf("two taps %s apart, %s, raise:%s", skew, how, checktest.Describe(added[:1]))
					}
				}
			}
		})
	}
}
