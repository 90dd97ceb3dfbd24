// Package simfile reads the file of a scenario.
package simfile

import (
	"cmp"
	"errors"
	"maps"
	"math"
	"slices"
	"time"

	toml "github.com/dtnscope/dtnscope/cmd/dtnscope/internal/tomlfile"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/internal/node/sim"
	"github.com/dtnscope/dtnscope/internal/node/sim/scenario"
)

const (
	maxNodes    = 1000
	maxContacts = 1_000_000
	maxBundles  = 1_000_000
	maxPayload  = 32 << 20
	maxMetres   = 1e9
)

// A File is a scenario, and where its parts came from.
type File struct {
	scenario.Scenario

	root    *toml.Value
	tables  []*toml.Value    // of each node
	names   map[string][]int // of nodes and of groups
	link    scenario.Link
	bundles int
}

// Parse reads a scenario.
func Parse(name string, data []byte) (*File, error) {
	root, err := toml.Parse(name, data)
	if err != nil {
		return nil, err
	}
	f := &File{root: root, names: map[string][]int{}, link: scenario.Link{Link: sim.Link{Latency: 2 * time.Millisecond, Rate: 2e6}}}
	f.Seed = 1
	common := scenario.DefaultNode()
	err = root.Read(with(nodeKeys(&common), toml.Keys{
		"duration": toml.Duration(&f.Duration, time.Millisecond),
		"seed":     toml.Int(&f.Seed, 0, math.MaxInt64),
		"ip":       toml.Choice(&f.IPv6, map[string]bool{"4": false, "6": true}),
		"link":     toml.Table(linkKeys(&f.link)),
		"node":     toml.Later, "contact": toml.Later, "mobility": toml.Later, "traffic": toml.Later,
	}), "duration", "node")
	if err != nil {
		return nil, err
	}
	for _, step := range []struct {
		key  string
		read toml.Reader
	}{
		{"node", func(v *toml.Value) error { return f.node(v, common) }},
		{"node", f.references}, {"contact", f.contact}, {"mobility", f.mobility}, {"traffic", f.flow},
	} {
		if err := each(root.Member(step.key), step.read); err != nil {
			return nil, err
		}
	}
	return f, nil
}

// Start starts the nodes, which finds the settings that do not suit each other.
func (f *File) Start() (*scenario.Run, error) {
	run, err := scenario.New(&f.Scenario)
	if fault, ok := errors.AsType[*scenario.NodeError](err); ok {
		return nil, f.tables[fault.Node].Errorf("node %s: %w", f.Nodes[fault.Node].Name, err)
	} else if err != nil {
		return nil, cmp.Or(f.root.Member("mobility"), f.root).Errorf("%w", err)
	}
	return run, nil
}

func each(list *toml.Value, read toml.Reader) error {
	if list == nil {
		return nil
	}
	for _, item := range list.Items() {
		if err := read(item); err != nil {
			return err
		}
	}
	return nil
}

func with(keys, more toml.Keys) toml.Keys {
	maps.Copy(keys, more)
	return keys
}

func linkKeys(l *scenario.Link) toml.Keys {
	return toml.Keys{"latency": toml.Duration(&l.Latency, 0), "rate": toml.Rate(&l.Rate), "loss": toml.Float(&l.Loss, 0, 1), "notify": toml.Bool(&l.Notify)}
}

func (f *File) contact(v *toml.Value) error {
	var between, chain []int
	c := scenario.Contact{Link: f.link}
	err := v.Read(with(linkKeys(&c.Link), toml.Keys{
		"between": f.nodes(&between), "chain": f.nodes(&chain),
		"start": toml.Duration(&c.Start, 0), "length": toml.Duration(&c.Length, time.Millisecond), "every": toml.Duration(&c.Every, time.Millisecond),
	}))
	switch {
	case err != nil:
		return err
	case (between == nil) == (chain == nil):
		return v.Errorf(`a contact needs one of between and chain, such as between = ["a", "b"]`)
	case c.Every > 0 && (c.Length == 0 || c.Length > c.Every):
		return v.Member("every").Errorf("a contact that comes every %v needs a length of at most that", c.Every)
	}
	if err := f.inTime(v, c.Start); err != nil {
		return err
	}
	before := len(f.Contacts)
	add := func(a, b int) {
		if c.A, c.B = a, b; a != b && len(f.Contacts) <= maxContacts {
			f.Contacts = append(f.Contacts, c)
		}
	}
	for i := 1; i < len(chain); i++ {
		add(chain[i-1], chain[i])
	}
	for i, a := range between {
		for _, b := range between[i+1:] {
			add(a, b)
		}
	}
	switch {
	case len(f.Contacts) == before:
		return v.Errorf("a contact needs two different nodes")
	case len(f.Contacts) > maxContacts:
		return v.Errorf("there are over %d contacts", maxContacts)
	}
	return nil
}

// inTime refuses what would never happen, as that is most likely a slip in a unit.
func (f *File) inTime(v *toml.Value, start time.Duration) error {
	if start >= f.Duration {
		return v.Member("start").Errorf("start: %v is not within the duration, %v", start, f.Duration)
	}
	return nil
}

func (f *File) mobility(v *toml.Value) error {
	if f.Mobility != nil {
		return v.Errorf("there can be only one mobility table")
	}
	m := &scenario.Mobility{Link: f.link, Step: time.Second}
	f.Mobility = m
	err := v.Read(with(linkKeys(&m.Link), toml.Keys{
		"width": toml.Float(&m.Width, 0, maxMetres), "height": toml.Float(&m.Height, 0, maxMetres), "range": toml.Float(&m.Range, 0, maxMetres),
		"min-speed": toml.Float(&m.MinSpeed, 0, maxMetres), "max-speed": toml.Float(&m.MaxSpeed, 0, maxMetres),
		"pause": toml.Duration(&m.Pause, 0), "step": toml.Duration(&m.Step, time.Millisecond),
	}), "width", "height", "range")
	if v.Member("min-speed") == nil {
		m.MinSpeed = m.MaxSpeed
	}
	return err
}

func (f *File) flow(v *toml.Value) error {
	flow, custody := scenario.Flow{From: f.names["*"], To: f.names["*"], Count: 1, Size: 1000}, false
	r := &flow.Request
	r.Version, r.Priority = 7, bundle.Normal
	if v.Member("every") != nil {
		flow.Count = maxBundles + 1
	}
	err := v.Read(toml.Keys{
		"from": f.nodes(&flow.From), "to": f.nodes(&flow.To),
		"start": toml.Duration(&flow.Start, 0), "every": toml.Duration(&flow.Every, time.Microsecond), "count": toml.Int(&flow.Count, 1, maxBundles),
		"size": toml.Size(&flow.Size, 0, maxPayload), "lifetime": toml.Duration(&r.Lifetime, time.Millisecond), "custody": toml.Bool(&custody),
		"version":  toml.Choice(&r.Version, map[string]uint8{"4": 4, "6": 6, "7": 7}),
		"priority": toml.Choice(&r.Priority, map[string]bundle.Priority{"bulk": bundle.Bulk, "normal": bundle.Normal, "expedited": bundle.Expedited}),
	})
	if custody {
		r.Flags |= bundle.Custody
	}
	switch f.bundles += flow.Bundles(f.Duration); {
	case err != nil:
		return err
	case !flow.Possible():
		return v.Errorf("traffic needs two different nodes")
	case custody && r.Version == 7:
		return v.Member("custody").Errorf("version 7 has no custody; add version = 6")
	case f.bundles > maxBundles:
		return v.Errorf("the traffic has over %d bundles", maxBundles)
	}
	f.Traffic = append(f.Traffic, flow)
	return f.inTime(v, flow.Start)
}

// nodes reads a name or a list of them, each of a node, of a group, or "*" for all.
func (f *File) nodes(into *[]int) toml.Reader {
	return func(list *toml.Value) error {
		*into = []int{}
		return each(list, func(v *toml.Value) error {
			name, err := v.Text()
			if err != nil {
				return err
			}
			found, err := f.find(v, name)
			if *into = append(*into, found...); len(*into) > 2*maxNodes {
				return v.Errorf("%s names over %d nodes", v.Key, 2*maxNodes)
			}
			return err
		})
	}
}

func (f *File) find(at *toml.Value, name string) ([]int, error) {
	if found := f.names[name]; found != nil {
		return found, nil
	}
	return nil, at.Unknown("node", name, slices.Sorted(maps.Keys(f.names)))
}
