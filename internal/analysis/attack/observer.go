package attack

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// The bounds on memory.
const (
	maxRouters = 1 << 12
	maxEntries = 1 << 18 // acquaintances, predictabilities, addresses and counts of offers together
	maxBundles = 1 << 17
	maxFrames  = 8
)

const manyPeers = 4

// An Observer is a watch.Observer.
type Observer struct {
	*encounter.Follower
	z *zone
}

// A zone is the encounter.Handler.
type zone struct {
	follower *encounter.Follower
	start    time.Time          // of the capture
	routers  map[string]*router // by node, as are all maps of names here
	contacts map[*encounter.Link]*contact
	bundles  map[encounter.Bundle]*fate
	known    map[string]string  // destinations, and the first router to list each
	awaited  map[string][]*fate // by destination: what others have acknowledged since its last offer
	identities

	signs   signs
	rises   int // of all routers
	entries int
	omitted uint64
}

type router struct {
	name, node string
	met        map[string]int // how many RIBs each peer has sent it
	blind      bool           // the capture lacks some of what it was told
	beliefs
	store
}

// inView reports whether the capture seems to have all of a router's contacts. One that is
// taken at a few other nodes has only those as its peers, and values of others that rise unexplained.
func (z *zone) inView(r *router) bool {
	return len(r.met) > 1 && !r.blind && (z.rises == r.rises || len(r.met) >= manyPeers)
}

// A contact is the state of a link, by end.
type contact struct {
	tables [2]table
	ribs   [2]int
	due    [2]bool // the end has had a RIB, and its full offer is still to end
	floods [2]map[string]*flood
	first  [2]uint64 // the frame of the end's first message under its name
}

// New returns an observer.
func New() *Observer {
	z := &zone{
		routers: map[string]*router{}, contacts: map[*encounter.Link]*contact{}, bundles: map[encounter.Bundle]*fate{},
		known: map[string]string{}, awaited: map[string][]*fate{}, signs: signs{},
		identities: identities{claimants: map[string]*claimant{}, hosts: map[netip.Addr]*host{}, accused: map[netip.Addr]*pattern{}},
	}
	z.follower = encounter.New(z)
	return &Observer{z.follower, z}
}

// Record implements watch.Observer.
func (o *Observer) Record(r *dissect.Record, c *watch.Conn) {
	if o.z.start.IsZero() {
		o.z.start = r.Time
	}
	o.Follower.Record(r, c)
}

// room takes the space for an entry, if there is any.
func (z *zone) room() bool {
	if z.entries == maxEntries {
		z.omitted++
		return false
	}
	z.entries++
	return true
}

// router returns nil for a peer without a name.
func (z *zone) router(p encounter.Peer) *router {
	if !p.Router {
		return nil
	}
	node := adu.Node(p.Name)
	r := z.routers[node]
	if r == nil && len(z.routers) == maxRouters {
		z.omitted++
	} else if r == nil {
		r = &router{name: p.Name, node: node, met: map[string]int{}, beliefs: beliefs{values: map[string]*belief{}}}
		z.routers[node] = r
	}
	return r
}

// contact takes any message, and returns the state of its link.
func (z *zone) contact(m *encounter.Message) *contact {
	c := z.contacts[m.Link]
	if c == nil {
		c = &contact{}
		z.contacts[m.Link] = c
	}
	z.speaks(m, c)
	return c
}

// ends returns the state of a message's link, and its routers, of which either may be nil.
func (z *zone) ends(m *encounter.Message) (c *contact, from, to *router) {
	c = z.contact(m)
	if from, to = z.router(m.From), z.router(m.To); from == nil || to == nil {
		z.Missed(m.Link)
	}
	return c, from, to
}

func (z *zone) Missed(l *encounter.Link) {
	for _, end := range l.Ends {
		if r := z.router(end); r != nil {
			r.blind = true
		}
	}
}

func (z *zone) Closed(l *encounter.Link) {
	if c := z.contacts[l]; c != nil {
		z.entries -= len(c.floods[0]) + len(c.floods[1])
	}
	delete(z.contacts, l)
}

// A sign is the instances of one kind of evidence against one suspect.
type sign struct {
	frames []uint64
	count  int
	first  string // the evidence of the first instance
}

type signKey struct {
	*pattern
	suspect string
}

// A pattern is a kind of evidence.
type pattern struct {
	kind     Kind
	section  string
	least    int    // instances that make a warning
	unit     string // what they are, if the warning counts them
	absence  bool   // it rests on something not having happened
	innocent string
}

type signs map[signKey]*sign

func (s signs) note(p *pattern, suspect string, frames []uint64, format string, args ...any) {
	n := s[signKey{p, suspect}]
	if n == nil {
		for i, arg := range args {
			if name, ok := arg.(string); ok {
				args[i] = short(name)
			}
		}
		n = &sign{first: fmt.Sprintf(format, args...)}
		s[signKey{p, suspect}] = n
	}
	n.count++
	for _, frame := range frames {
		if frame != 0 && len(n.frames) < maxFrames && !slices.Contains(n.frames, frame) {
			n.frames = append(n.frames, frame)
		}
	}
}

// short cuts a name that is to stand in a sentence.
func short(name string) string {
	const most = 80
	if len(name) > most {
		return name[:most] + "..."
	}
	return name
}

func (s signs) has(p *pattern, suspect string) bool {
	n := s[signKey{p, suspect}]
	return n != nil && n.count >= p.least
}

// Result returns the warnings for what has been seen so far.
func (o *Observer) Result() Result {
	z := o.z
	r := Result{Omitted: z.omitted + o.Omitted}
	// These signs wait for the end, since what comes later can clear a suspect.
	late := signs{}
	z.judgeBeliefs(late)
	z.judgeStores(late)
	z.judgeAcks(late)
	for _, list := range []signs{z.signs, late} {
		for key, s := range list {
			if s.count < key.least || key.absence && r.Omitted > 0 {
				continue
			}
			w := Warning{key.kind, key.section, key.suspect, slices.Sorted(slices.Values(s.frames)), s.first, key.innocent}
			if s.count > 1 && key.unit != "" {
				w.Evidence += fmt.Sprintf("; likewise for %d %s in all", s.count, key.unit)
			}
			r.Warnings = append(r.Warnings, w)
		}
	}
	slices.SortFunc(r.Warnings, func(a, b Warning) int {
		return cmp.Or(slices.Compare(a.Frames, b.Frames), cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Suspect, b.Suspect), cmp.Compare(a.Evidence, b.Evidence))
	})
	return r
}
