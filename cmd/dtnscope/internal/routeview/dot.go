package routeview

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/internal/analysis/topology"
)

// In a label, Graphviz expands HTML entities, and sequences such as \N.
var dotEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;")

func quote(lines ...string) string {
	for i := range lines {
		lines[i] = dotEscaper.Replace(escape.String(lines[i]))
	}
	return `"` + strings.Join(lines, `\n`) + `"`
}

// A graph gives each node an ID that is its name, where that is short and not taken.
type graph struct {
	*console.Console
	ids   map[string]string // of the present cluster, by name
	taken map[string]bool
}

func (g *graph) printf(format string, args ...any) {
	g.Buffer = fmt.Appendf(g.Buffer, format, args...)
	g.Appended()
}

func (g *graph) cluster(name string) {
	g.ids = map[string]string{}
	g.printf("  subgraph cluster_%s {\n    label=%q\n", name, name)
}

// node returns the ID of a name, and at its first mention declares it.
func (g *graph) node(name, attributes string, notes ...string) string {
	if id, ok := g.ids[name]; ok {
		return id
	}
	id := quote(short(name))
	if g.taken[id] {
		id = quote(short(name), strconv.Itoa(len(g.taken))) // no name has a line break
	}
	g.ids[name], g.taken[id] = id, true
	g.printf("    %s [label=%s%s]\n", id, quote(append([]string{short(name)}, notes...)...), attributes)
	return id
}

// Dot prints a graph for Graphviz.
func (s *State) Dot(c *console.Console) {
	g := &graph{Console: c, taken: map[string]bool{}}
	g.printf("digraph routes {\n  node [shape=box, style=rounded]\n")
	if len(s.TBRPF.Routers) > 0 {
		g.cluster("TBRPF")
		tbrpfDot(g, &s.TBRPF)
		g.printf("  }\n")
	}
	if len(s.PRoPHET.Pairs)+len(s.Attacks.Warnings) > 0 {
		g.cluster("PRoPHET")
		s.prophetDot(g)
		g.printf("  }\n")
	}
	g.printf("}\n")
}

const unheard = `, style="rounded,dashed"`

func (s *State) prophetDot(g *graph) {
	suspicions := map[string][]string{}
	for _, w := range s.Attacks.Warnings {
		if note := string(w.Kind) + "?"; !slices.Contains(suspicions[w.Suspect], note) {
			suspicions[w.Suspect] = append(suspicions[w.Suspect], note)
		}
	}
	for _, w := range s.Attacks.Warnings {
		g.node(w.Suspect, ", color=red", suspicions[w.Suspect]...)
	}
	for _, p := range s.PRoPHET.Pairs {
		g.node(p.From, "")
		g.node(p.To, "")
	}
	for i := range s.PRoPHET.Series {
		if x := &s.PRoPHET.Series[i]; x.Current && x.Router != x.Destination {
			p := x.Last().P
			g.printf("    %s -> %s [label=%q, penwidth=%.1f]\n", g.node(x.Router, ""), g.node(x.Destination, unheard), predictability(p), 0.3+2.5*p)
		}
	}
}

// An edge is drawn as one with the edge that goes back, if their attributes are the same.
type edge struct{ from, to, attributes string }

func tbrpfDot(g *graph, r *topology.Result) {
	addresses := map[netip.Addr][]string{}
	for i := range r.Associations {
		a := &r.Associations[i]
		addresses[a.Router] = append(addresses[a.Router], string(a.Kind)+" "+a.Address())
	}
	node := func(id netip.Addr, ipv6 bool, attributes string) string {
		notes := addresses[id]
		if len(notes) > listShown {
			notes = append(notes[:listShown:listShown], fmt.Sprintf("and %d more", len(notes)-listShown))
		}
		return g.node(routerName(id, ipv6), attributes, notes...)
	}
	for _, x := range r.Routers {
		node(x.ID, x.IPv6, mark(x.Silent, ", color=gray, fontcolor=gray"))
	}

	var edges []edge
	linked := map[[2]string]bool{}
	for _, l := range r.Links {
		e := edge{node(l.Tail, l.IPv6, unheard), node(l.Head, l.IPv6, unheard), `label=""`}
		if l.Lost {
			e.attributes = `label="lost, still reported", color=red, style=dashed`
		} else if l.Metric != topology.NoMetric {
			e.attributes = fmt.Sprintf(`label="%d"`, l.Metric)
		}
		edges, linked[[2]string{e.from, e.to}] = append(edges, e), true
	}
	for _, n := range r.Neighbors {
		e := edge{node(n.Router, n.IPv6, ""), node(cmp.Or(n.Neighbor, n.NeighborInterface), n.IPv6, unheard), ""}
		if !linked[[2]string{e.from, e.to}] {
			e.attributes = fmt.Sprintf("label=%q, style=dotted%s", n.Status, mark(n.Status == topology.Lost, ", color=red"))
			edges = append(edges, e)
		}
	}
	g.edges(edges)
}

func (g *graph) edges(edges []edge) {
	pending := map[edge]bool{}
	for _, e := range edges {
		pending[e] = true
	}
	for _, e := range edges {
		if back := (edge{e.to, e.from, e.attributes}); pending[e] {
			pending[e] = false
			g.printf("    %s -> %s [%s%s]\n", e.from, e.to, e.attributes, mark(pending[back], ", dir=both"))
			pending[back] = false
		}
	}
}
