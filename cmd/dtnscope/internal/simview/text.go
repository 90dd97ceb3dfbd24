package simview

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/table"
	"github.com/dtnscope/dtnscope/internal/node/sim/scenario"
)

// Text prints the summary for a person.
func Text(c *console.Console, s *scenario.Scenario, r *scenario.Result) {
	sum := summarise(s, r)
	line := func(label, format string, values ...any) {
		c.Buffer = fmt.Appendf(c.Buffer, "%-13s%s\n", label, fmt.Sprintf(format, values...))
	}
	line("scenario", "%s, %s in %s, seed %d", count(sum.Nodes, "node"), count(sum.Contacts, "contact"), span(sum.Duration), sum.Seed)
	if sum.Created > 0 {
		line("delivered", "%d of %s (%s)", sum.Delivered, count(sum.Created, "bundle"), percent(*sum.Ratio))
	}
	if d := sum.Delay; d != nil {
		line("delay", "median %s, mean %s, 95%% within %s, longest %s", span(d.Median), span(d.Mean), span(d.P95), span(d.Max))
		line("overhead", "%.2f extra transfers for each bundle delivered", *sum.Overhead)
	}
	if sum.BytesPerByte != nil {
		line("", "%.2f bytes sent for each byte of payload delivered", *sum.BytesPerByte)
	}
	if sum.Refused > 0 {
		line("refused", "%s, by the source", count(sum.Refused, "bundle"))
	}
	for _, reason := range slices.Sorted(maps.Keys(sum.Deleted)) {
		line("deleted", "%d: %s", sum.Deleted[reason], reason)
	}
	if sum.Held > 0 {
		line("in stores", "%d at the end", sum.Held)
	}
	if t := sum.TBRPF; t != nil {
		line("convergence", "%s", t.describe())
		line("routes", "%s right on average, and all of them for %s of the time", percent(t.Right), percent(t.Converged))
		control := sum.Sent["tbrpf"].Rate
		line("control", "%s in all, %s a router", rate(control), rate(control/float64(t.Routers)))
		line("forwarded", "%s, and %d had no route", count(t.Forwarded, "packet"), t.Unrouted)
	}
	if len(s.Traffic) > 1 {
		c.Buffer = table.Append(append(c.Buffer, '\n'), []string{"flow", "from", "to", "bundles", "delivered", "median delay"}, flowRows(s, r))
	}
	var rows [][]string
	for _, name := range slices.Sorted(maps.Keys(sum.Sent)) {
		rows = append(rows, []string{name, fmt.Sprint(sum.Sent[name].Packets), fmt.Sprint(sum.Sent[name].Bytes), rate(sum.Sent[name].Rate)})
	}
	if rows != nil {
		c.Buffer = table.Append(append(c.Buffer, '\n'), []string{"protocol", "packets", "bytes", "rate"}, rows)
	}
	c.Appended()
}

func (t *routing) describe() string {
	var parts []string
	switch {
	case t.Convergences > 1:
		parts = append(parts, fmt.Sprintf("first after %s; %d times in all, mean %s, longest %s", span(*t.First), t.Convergences, span(*t.Mean), span(*t.Max)))
	case t.Convergences == 1:
		parts = append(parts, "after "+span(*t.First))
	case t.AtEnd:
		return "no route was ever wrong"
	}
	if !t.AtEnd {
		parts = append(parts, "not converged at the end")
	}
	return strings.Join(parts, "; ")
}

func flowRows(s *scenario.Scenario, r *scenario.Result) (rows [][]string) {
	name := func(nodes []int) string {
		if len(nodes) == 1 {
			return s.Nodes[nodes[0]].Name
		}
		return count(len(nodes), "node")
	}
	for i, f := range flows(s, r) {
		median := "-"
		if f.Delay != nil {
			median = span(f.Delay.Median)
		}
		rows = append(rows, []string{strconv.Itoa(f.Flow), name(s.Traffic[i].From), name(s.Traffic[i].To), strconv.Itoa(f.Created), strconv.Itoa(f.Delivered), median})
	}
	return rows
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// percent rounds down, so that 100% means all.
func percent(share float64) string { return fmt.Sprintf("%.1f%%", math.Floor(share*1000+1e-6)/10) }

func span(seconds float64) string {
	d, unit := time.Duration(math.Round(seconds*1e6))*time.Microsecond, time.Second
	switch {
	case d < time.Second:
		unit = 100 * time.Microsecond
	case d < time.Minute:
		unit = 10 * time.Millisecond
	}
	return d.Round(unit).String()
}

func rate(bits float64) string {
	switch {
	case bits >= 1e6:
		return fmt.Sprintf("%.1f Mb/s", bits/1e6)
	case bits >= 1e3:
		return fmt.Sprintf("%.1f kb/s", bits/1e3)
	}
	return fmt.Sprintf("%.0f b/s", bits)
}
