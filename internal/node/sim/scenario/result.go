package scenario

import (
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/node/sim"
)

// maxProblems bounds the different texts of Result.Problems.
const maxProblems = 20

// A Result is what a run measured.
type Result struct {
	Elapsed  time.Duration
	Contacts int
	Bundles  []*Bundle            // in the order in which they were created
	Deleted  map[agent.Reason]int // copies and fragments of those
	Held     int                  // bundles of any kind in all stores, at the end
	Network  sim.Stats
	Routing  *Routing       // nil without TBRPF
	Problems map[string]int // limits that nodes reached, and the like, and how often
}

// A Bundle is one of a flow.
type Bundle struct {
	Flow, From, To int
	Size           int
	Created        time.Duration
	Refused        bool // by its source
	Delivered      bool
	Delay          time.Duration
	// Transfers is how often a node has received it. A fragment counts as its share of the payload.
	Transfers float64
}

// A Tally sums up some bundles. Its delays are those of the delivered ones.
type Tally struct {
	Created, Refused, Delivered int
	Bytes                       int64 // of the delivered payloads
	Transfers                   float64
	Min, Median, Mean, P95, Max time.Duration
}

// Sum returns the tally of some bundles. A percentile is the nearest rank.
func Sum(bundles []*Bundle) Tally {
	t := Tally{Created: len(bundles)}
	var (
		delays []time.Duration
		total  float64
	)
	for _, b := range bundles {
		if t.Transfers += b.Transfers; b.Refused {
			t.Refused++
		}
		if b.Delivered {
			delays, total, t.Bytes = append(delays, b.Delay), total+float64(b.Delay), t.Bytes+int64(b.Size)
		}
	}
	if t.Delivered = len(delays); t.Delivered > 0 {
		slices.Sort(delays)
		rank := func(percent int) time.Duration { return delays[(len(delays)*percent+99)/100-1] }
		t.Min, t.Median, t.P95, t.Max, t.Mean = delays[0], rank(50), rank(95), rank(100), time.Duration(total/float64(len(delays)))
	}
	return t
}

// Routing is how well TBRPF followed the links. A route is right if its next hop
// and its hop count are those of a shortest path, and so is the lack of one where
// there is no path. The network has converged while all are right.
type Routing struct {
	Routers   int
	Right     float64       // the share of routes, over all pairs and all the time
	Converged time.Duration // in all
	AtEnd     bool
	// Settled is how long it took, each time that the network converged.
	Settled []time.Duration
}
