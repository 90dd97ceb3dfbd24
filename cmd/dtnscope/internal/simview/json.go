// Package simview prints the result of a simulation.
package simview

import (
	"math"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/node/sim/scenario"
)

// Times are in seconds. A figure that has nothing to be worked from is left out.
type (
	bundleRow struct {
		Type      string   `json:"type"`
		Flow      int      `json:"flow"`
		From      string   `json:"from"`
		To        string   `json:"to"`
		Size      int      `json:"size"`
		Created   float64  `json:"created"`
		Refused   bool     `json:"refused,omitempty"`
		Delivered bool     `json:"delivered"`
		Delay     *float64 `json:"delay,omitempty"`
		Transfers float64  `json:"transfers"`
	}
	tally struct {
		Created   int      `json:"created"`
		Refused   int      `json:"refused"`
		Delivered int      `json:"delivered"`
		Ratio     *float64 `json:"delivery_ratio,omitempty"`
		Delay     *delays  `json:"delay,omitempty"`
		Transfers float64  `json:"transfers"`
		Overhead  *float64 `json:"overhead_ratio,omitempty"`
	}
	delays struct {
		Min    float64 `json:"min"`
		Median float64 `json:"median"`
		Mean   float64 `json:"mean"`
		P95    float64 `json:"p95"`
		Max    float64 `json:"max"`
	}
	flowRow struct {
		Type string `json:"type"`
		Flow int    `json:"flow"`
		tally
	}
	summary struct {
		Type     string  `json:"type"`
		Seed     uint64  `json:"seed"`
		Duration float64 `json:"duration"`
		Nodes    int     `json:"nodes"`
		Contacts int     `json:"contacts"`
		tally
		BytesPerByte *float64        `json:"bytes_per_byte,omitempty"`
		Deleted      map[string]int  `json:"deleted"`
		Held         int             `json:"held"`
		Sent         map[string]sent `json:"sent"`
		Lost         int             `json:"lost_packets"`
		TBRPF        *routing        `json:"tbrpf,omitempty"`
	}
	sent struct {
		Packets int64   `json:"packets"`
		Bytes   int64   `json:"bytes"`
		Rate    float64 `json:"bits_per_second"`
	}
	routing struct {
		Routers      int      `json:"routers"`
		Convergences int      `json:"convergences"`
		First        *float64 `json:"first_convergence,omitempty"`
		Mean         *float64 `json:"mean_convergence,omitempty"`
		Max          *float64 `json:"max_convergence,omitempty"`
		Converged    float64  `json:"converged_share"`
		AtEnd        bool     `json:"converged_at_end"`
		Right        float64  `json:"right_routes_share"`
		Forwarded    int      `json:"forwarded_packets"`
		Unrouted     int      `json:"unrouted_packets"`
	}
)

func round(v float64) float64 { return math.Round(v*1e6) / 1e6 }

func seconds(d time.Duration) float64 { return round(d.Seconds()) }

func ratio(a, b float64) *float64 {
	if b == 0 {
		return nil
	}
	return new(round(a / b))
}

func tallyOf(t scenario.Tally) tally {
	delivered := float64(t.Delivered)
	row := tally{
		Created: t.Created, Refused: t.Refused, Delivered: t.Delivered, Ratio: ratio(delivered, float64(t.Created)),
		Transfers: round(t.Transfers), Overhead: ratio(max(t.Transfers-delivered, 0), delivered),
	}
	if t.Delivered > 0 {
		row.Delay = &delays{seconds(t.Min), seconds(t.Median), seconds(t.Mean), seconds(t.P95), seconds(t.Max)}
	}
	return row
}

func flows(s *scenario.Scenario, r *scenario.Result) (rows []flowRow) {
	bundles := make([][]*scenario.Bundle, len(s.Traffic))
	for _, b := range r.Bundles {
		bundles[b.Flow] = append(bundles[b.Flow], b)
	}
	for i := range bundles {
		rows = append(rows, flowRow{"flow", i + 1, tallyOf(scenario.Sum(bundles[i]))})
	}
	return rows
}

func summarise(s *scenario.Scenario, r *scenario.Result) summary {
	all, elapsed := scenario.Sum(r.Bundles), max(r.Elapsed, 1).Seconds()
	row := summary{
		Type: "summary", Seed: s.Seed, Duration: seconds(r.Elapsed), Nodes: len(s.Nodes), Contacts: r.Contacts, tally: tallyOf(all),
		Deleted: map[string]int{}, Held: r.Held, Sent: map[string]sent{}, Lost: r.Network.Lost,
	}
	for reason, count := range r.Deleted {
		row.Deleted[reason.String()] += count
	}
	var total int64
	for p, c := range r.Network.Sent {
		if total += c.Bytes; c.Packets > 0 {
			row.Sent[sim.Protocol(p).String()] = sent{c.Packets, c.Bytes, round(float64(8*c.Bytes) / elapsed)}
		}
	}
	row.BytesPerByte = ratio(float64(total), float64(all.Bytes))
	if t := r.Routing; t != nil {
		row.TBRPF = &routing{
			Routers: t.Routers, Convergences: len(t.Settled), Converged: round(t.Converged.Seconds() / elapsed), AtEnd: t.AtEnd,
			Right: round(t.Right), Forwarded: r.Network.Forwarded, Unrouted: r.Network.Unrouted,
		}
		var sum time.Duration
		for _, d := range t.Settled {
			sum += d
		}
		if row.TBRPF.Mean = ratio(sum.Seconds(), float64(len(t.Settled))); sum > 0 {
			row.TBRPF.First, row.TBRPF.Max = new(seconds(t.Settled[0])), new(seconds(slices.Max(t.Settled)))
		}
	}
	return row
}

// JSON prints a line for each bundle, one for each flow, and then the summary.
func JSON(c *console.Console, s *scenario.Scenario, r *scenario.Result) {
	for _, b := range r.Bundles {
		row := bundleRow{"bundle", b.Flow + 1, s.Nodes[b.From].Name, s.Nodes[b.To].Name, b.Size, seconds(b.Created), b.Refused, b.Delivered, nil, round(b.Transfers)}
		if b.Delivered {
			row.Delay = new(seconds(b.Delay))
		}
		c.Buffer = table.AppendJSON(c.Buffer, row)
		c.Appended()
	}
	for _, row := range flows(s, r) {
		c.Buffer = table.AppendJSON(c.Buffer, row)
	}
	c.Buffer = table.AppendJSON(c.Buffer, summarise(s, r))
	c.Appended()
}
