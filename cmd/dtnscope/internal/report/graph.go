package report

import (
	"fmt"
	"math"
	"net/netip"
	"strconv"

	"github.com/dtnscope/dtnscope/internal/analysis/topology"
)

const (
	maxNodes = 80
	maxEdges = 600

	hopWidth, hopHeight = 200.0, 110.0 // as the names are wide
	margin              = 70.0
)

// A graphView is the TBRPF network of one version of IP.
type graphView struct {
	Family        string
	Width, Height int
	Nodes         []nodeView
	Edges         []edgeView
}

type nodeView struct {
	X, Y        int
	Name, Class string // heard, silent or named
}

type edgeView struct {
	X1, Y1, X2, Y2 int
	X, Y           int // of the label
	Label, Title   string
	Class          string // link, neighbor or lost
}

// A network gathers what joins each two routers.
type network struct {
	nodes   []nodeView
	index   map[netip.Addr]int
	pairs   [][2]int
	edges   map[[2]int]*edgeView
	omitted map[netip.Addr]bool
	cut     int // relations that did not fit
}

func (n *network) node(id netip.Addr, class string) (i int, ok bool) {
	if i, ok = n.index[id]; ok {
		return i, true
	}
	if len(n.nodes) == maxNodes {
		n.omitted[id] = true
		return 0, false
	}
	n.index[id], n.nodes = len(n.nodes), append(n.nodes, nodeView{Name: id.String(), Class: class})
	return len(n.nodes) - 1, true
}

// join notes a relation. A pair is drawn as the first of its relations.
func (n *network) join(a, b netip.Addr, class, label, title string) {
	i, hasA := n.node(a, "named")
	j, hasB := n.node(b, "named")
	pair := [2]int{min(i, j), max(i, j)}
	switch e := n.edges[pair]; {
	case !hasA || !hasB || e == nil && len(n.pairs) == maxEdges:
		n.cut++
	case e == nil:
		n.pairs, n.edges[pair] = append(n.pairs, pair), &edgeView{Class: class, Label: label, Title: title}
	case e.Class == class:
		if e.Title += "\n" + title; label != "" && e.Label != "" && label != e.Label {
			e.Label += "/" + label
		} else if label != "" {
			e.Label = label
		}
	}
}

func (p *page) graphs(t *topology.Result) {
	for _, family := range []string{"IPv4", "IPv6"} {
		n := &network{index: map[netip.Addr]int{}, edges: map[[2]int]*edgeView{}, omitted: map[netip.Addr]bool{}}
		if n.gather(t, family == "IPv6"); len(n.nodes) > 0 {
			p.Graphs = append(p.Graphs, n.draw(family))
		}
		p.leaveOut(len(n.omitted), family+" router", "not in the drawing of the topology", "routes")
		p.leaveOut(n.cut, family+" link", "not in that drawing", "routes")
	}
}

func (n *network) gather(t *topology.Result, ipv6 bool) {
	for _, r := range t.Routers {
		if r.IPv6 == ipv6 && r.Silent {
			n.node(r.ID, "silent")
		} else if r.IPv6 == ipv6 {
			n.node(r.ID, "heard")
		}
	}
	for _, l := range t.Links {
		label := ""
		if l.Metric != topology.NoMetric {
			label = strconv.Itoa(l.Metric)
		}
		if l.IPv6 == ipv6 && !l.Lost {
			n.join(l.Tail, l.Head, "link", label, fmt.Sprintf("%s > %s, reported by %s", l.Tail, l.Head, count(len(l.Reporters), "router")))
		}
	}
	for _, status := range []topology.Status{topology.TwoWay, topology.OneWay, topology.Lost} {
		class := "neighbor"
		if status == topology.Lost {
			class = "lost"
		}
		for _, b := range t.Neighbors {
			if b.IPv6 == ipv6 && b.Status == status && b.Neighbor.IsValid() {
				n.join(b.Router, b.Neighbor, class, string(status), fmt.Sprintf("%s has %s as %s", b.Router, b.Neighbor, status))
			}
		}
	}
}

func (n *network) draw(family string) graphView {
	g := graphView{Family: family, Nodes: n.nodes}
	for i, place := range layOut(len(n.nodes), n.pairs) {
		node := &g.Nodes[i]
		node.X, node.Y = int(math.Round(margin+hopWidth*place.x)), int(math.Round(margin/2+hopHeight*place.y))
		g.Width, g.Height = max(g.Width, node.X+margin), max(g.Height, node.Y+margin/2)
	}
	for _, pair := range n.pairs {
		e, a, b := *n.edges[pair], g.Nodes[pair[0]], g.Nodes[pair[1]]
		// Off the middle, where the labels of two links that cross would meet.
		e.X1, e.Y1, e.X2, e.Y2, e.X, e.Y = a.X, a.Y, b.X, b.Y, (11*a.X+9*b.X)/20, (11*a.Y+9*b.Y)/20
		g.Edges = append(g.Edges, e)
	}
	return g
}
