package agent_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/store"
)

// Whatever one changed bit makes of a bundle, the agent's answers and what it
// passes on give the checker nothing against it, and nothing stays for good.
func TestEveryBitIsChanged(t *testing.T) {
	for _, to := range []string{"dtn://b/echo", "dtn://c/x"} {
		for _, version := range allVersions {
			t.Run(fmt.Sprint("version ", version, " to ", to), func(t *testing.T) {
				w := newWorld(t)
				a, b, c, ab := w.relay(agent.Config{Reports: true, MaxLifetime: time.Hour, Routes: []agent.Route{{Pattern: "*", Via: "dtn://c/"}}})
				w.connect(c, b, agent.Link{})
				verdicts := map[agent.Verdict]int{}
				for bit := 0; ; bit++ {
					// No two of these numbers are one bit apart, so no change makes one bundle of two.
					a.made = 1<<30 + 0x1001*uint64(bit) - 1
					data := unguarded(a, version, to)
					if bit == 8*len(data) {
						break
					}
					data[bit/8] ^= 1 << (bit % 8)
					verdicts[ab.carry(a, data)]++
					w.run()
				}
				equal(w, "some are accepted and some not", verdicts[agent.Accepted] > 100 && verdicts[agent.NotAcceptable] > 100, true)
				w.disconnect(ab)
				w.disconnect(w.lines[0])
				w.wait(3 * time.Hour)
				equal(w, "free", b.Stats().Free, store.DefaultQuota)
			})
		}
	}
}

// unguarded returns a bundle that asks for much, without the CRCs that would give a change away.
func unguarded(from *node, version uint8, to string) []byte {
	blocks, flags := []bundle.Block{{Type: 199, Flags: bundle.ReportIfUnprocessed, Data: []byte{1}}}, allReports|bundle.Custody
	if version == 7 {
		flags = allReports
		blocks = append(blocks, block(bundle.HopCountBlock, bundle.Content{Kind: bundle.HopCount, HopLimit: 4, HopCount: 1}),
			block(bundle.AgeBlock, bundle.Content{Kind: bundle.Age, Age: 1}))
	}
	b := from.make(version, to, flags, "ping", blocks...)
	b.CRC.Type, b.Payload().CRC.Type = bundle.NoCRC, bundle.NoCRC
	return b.Append(nil)
}
