package core_test

import (
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/core"
)

// Without LENGTH, the lack of room shows only with the last segment.
func TestAnAcknowledgedBeginningOutlastsTheRefusalOfItsEnd(t *testing.T) {
	for name, refusal := range map[string]bool{"with refusal": true, "without": false} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			c := w.node("c")
			b := w.node("b", route("dtn://c", c, core.TCPCL3), quota(30_000), func(c *core.Config) {
				c.Session.Length, c.Session.Refusal = false, refusal
			})
			a := w.node("a", route("*", b, core.TCPCL3), func(c *core.Config) { c.Session.SegmentSize = 10_000 })
			connect(slow, a, b)
			b.send(c, 17_600)
			a.send(c, 10_400)
			w.run(3 * time.Second)
			if got := all[agent.Received](b); len(got) == 0 || got[0].Verdict != agent.NoResources || got[0].PayloadLength != 10_400 {
				t.Fatalf("the whole bundle was not refused: %+v", got)
			}
			connect(slow, b, c)
			w.run(3 * time.Minute)
			c.wantDelivered(17_600, 10_400)
		})
	}
}
