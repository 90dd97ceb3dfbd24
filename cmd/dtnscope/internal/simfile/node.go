package simfile

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"time"

	toml "github.com/dtnscope/dtnscope/cmd/dtnscope/internal/tomlfile"
	"github.com/dtnscope/dtnscope/internal/node/core"
	"github.com/dtnscope/dtnscope/internal/node/mobility"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/node/sim/scenario"
	"github.com/dtnscope/dtnscope/internal/node/tbrpfrouter"
)

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,59}$`)

// nodeKeys are those that the top of the file can set for all nodes.
func nodeKeys(n *scenario.Node) toml.Keys {
	prophet, tbrpf := toml.Keys{}, toml.Keys{}
	for _, s := range prophetrouter.Settings() {
		prophet[s.Name] = setting(func(text string) error { return s.Set(&n.PRoPHET, text) })
	}
	for _, s := range tbrpfrouter.Settings() {
		tbrpf[s.Name] = setting(func(text string) error { return s.Set(&n.TBRPF, text) })
	}
	c := &n.Config
	return toml.Keys{
		"router":          toml.Word(&n.Router, scenario.PRoPHET, scenario.TBRPF, scenario.Static),
		"transport":       toml.Word(&n.Transport, core.TCPCL, core.TCPCL3, core.TCPCL4, core.UDP),
		"quota":           toml.Size(&n.Store, 1, 1<<40),
		"custody-timeout": toml.Duration(&c.Agent.CustodyTimeout, time.Millisecond),
		"reconnect-max":   toml.Duration(&c.Backoff.Max, time.Second),
		"prophet":         toml.Table(prophet),
		"tbrpf":           toml.Table(tbrpf),
		"tcpcl": toml.Table(toml.Keys{
			"keepalive": toml.Duration(&c.Session.Keepalive, 0), "idle-timeout": toml.Duration(&c.Session.IdleTimeout, 0),
			"segment-size":           toml.Size(&c.Session.SegmentSize, 1, maxPayload),
			"reactive-fragmentation": toml.Bool(&c.Session.ReactiveFragmentation),
		}),
		"udp": toml.Table(toml.Keys{
			"max-bundle": toml.Size(&c.UDP.MaxBundle, 1, 65507),
			"rate":       toml.Size(&c.UDP.Rate, 1, 1<<30),
		}),
	}
}

// setting reads one of a router's, whose error names it.
func setting(set func(string) error) toml.Reader {
	return func(v *toml.Value) error {
		text, err := v.Text()
		if err != nil {
			return err
		}
		if err := set(text); err != nil {
			return v.Errorf("%w", err)
		}
		return nil
	}
}

func (f *File) node(v *toml.Value, n scenario.Node) error {
	count := 0
	err := v.Read(with(nodeKeys(&n), toml.Keys{
		"name": toml.Parsed(&n.Name, "a name of up to 60 ASCII letters, digits, dots, hyphens and underscores", func(text string) (string, bool) {
			return text, validName.MatchString(text)
		}),
		"count":    toml.Int(&count, 1, maxNodes),
		"position": func(v *toml.Value) error { return f.position(v, &n) },
		"routes":   toml.Later, "imports": toml.Later,
	}), "name")
	if err != nil {
		return err
	}
	group := n.Name
	if f.names[group] != nil {
		return v.Member("name").Errorf("the name %q is taken", group)
	}
	for i := range max(count, 1) {
		if count > 0 {
			n.Name = group + strconv.Itoa(i+1)
			f.names[group] = append(f.names[group], len(f.Nodes))
		}
		switch {
		case f.names[n.Name] != nil:
			return v.Member("name").Errorf("the name %q is taken", n.Name)
		case len(f.Nodes) == maxNodes:
			return v.Errorf("there are over %d nodes", maxNodes)
		}
		f.names[n.Name], f.names["*"] = []int{len(f.Nodes)}, append(f.names["*"], len(f.Nodes))
		f.Nodes, f.tables = append(f.Nodes, n), append(f.tables, v)
	}
	for _, key := range [][2]string{{"prophet", "prophet"}, {"imports", "prophet"}, {"tbrpf", "tbrpf"}} {
		if unused := v.Member(key[0]); unused != nil && string(n.Router) != key[1] {
			return unused.Errorf("%s has no effect without router = %q", key[0], key[1])
		}
	}
	return nil
}

func (f *File) position(v *toml.Value, n *scenario.Node) error {
	switch {
	case len(v.Items()) != 2:
		return v.Errorf("position must be two numbers of metres, such as [100, 250]")
	case f.root.Member("mobility") == nil:
		return v.Errorf("position has no effect without a mobility table, which gives the range")
	}
	n.Position = &mobility.Point{}
	return cmp.Or(toml.Float(&n.Position.X, -maxMetres, maxMetres)(v.Items()[0]), toml.Float(&n.Position.Y, -maxMetres, maxMetres)(v.Items()[1]))
}

// references reads the keys of a node that name others, once all are known.
func (f *File) references(v *toml.Value) error {
	var (
		routes  []scenario.Route
		imports []scenario.Import
	)
	err := cmp.Or(f.byNode(v.Member("routes"), func(to []int, m *toml.Value) error {
		var via []int
		if err := f.nodes(&via)(m); err != nil {
			return err
		}
		if len(via) != 1 || f.tables[via[0]] == v && v.Member("count") == nil {
			return m.Errorf("the route for %s must lead to one other node", m.Key)
		}
		if m.Key == "*" {
			to = []int{scenario.Anywhere}
		}
		for _, node := range to {
			routes = append(routes, scenario.Route{To: node, Via: via[0]})
		}
		return nil
	}), f.byNode(v.Member("imports"), func(to []int, m *toml.Value) error {
		var p float64
		err := toml.Float(&p, 0, 1)(m)
		for _, node := range to {
			imports = append(imports, scenario.Import{To: node, P: p})
		}
		return err
	}))
	for i := range f.Nodes {
		if f.tables[i] == v {
			// A member of a group needs no route through itself.
			f.Nodes[i].Routes = slices.DeleteFunc(slices.Clone(routes), func(r scenario.Route) bool { return r.Via == i })
			f.Nodes[i].Imports = imports
		}
	}
	return err
}

// byNode reads a table, if there is one, whose keys name nodes.
func (f *File) byNode(table *toml.Value, read func([]int, *toml.Value) error) error {
	if table == nil {
		return nil
	}
	members, err := table.Members()
	for _, m := range members {
		nodes, err := f.find(m, m.Key)
		if err == nil {
			err = read(nodes, m)
		}
		if err != nil {
			return err
		}
	}
	return err
}
