package predict

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
)

// The bounds on memory.
const (
	maxSeries    = 1 << 16
	maxPoints    = 512     // of one series
	minPoints    = 8       // of one series, when all share maxAllPoints
	maxAllPoints = 1 << 20 // above maxSeries * minPoints, so that thinning always makes room
	maxPairs     = 1 << 16
	maxOffers    = 1 << 17 // and as many ACKs
)

// An Observer is a watch.Observer.
type Observer struct {
	*encounter.Follower
	t *tables
}

// tables is the encounter.Handler.
type tables struct {
	series map[[2]string]*series
	ribs   map[string]uint64 // how many each router has begun
	points int
	limit  int // of the points of a series

	pairs     map[[2]string]*pair
	offers    []*offer
	byName    map[passage[string]]*offer
	byAddress map[passage[netip.Addr]]*offer
	acks      []Ack
	ackIndex  map[encounter.Bundle]int

	omitted uint64
}

// New returns an observer.
func New() *Observer {
	t := &tables{
		series: map[[2]string]*series{}, ribs: map[string]uint64{}, limit: maxPoints, pairs: map[[2]string]*pair{},
		byName: map[passage[string]]*offer{}, byAddress: map[passage[netip.Addr]]*offer{}, ackIndex: map[encounter.Bundle]int{},
	}
	return &Observer{encounter.New(t), t}
}

func (*tables) Hello(*encounter.Message, string) {}
func (*tables) Missed(*encounter.Link)           {}
func (*tables) Closed(*encounter.Link)           {}

func (t *tables) RIB(m *encounter.Message, routes []encounter.Route) {
	p := t.pair(m.From.Name, m.To.Name, m.Link.Version)
	if p == nil {
		return
	}
	if m.First {
		// DTN2 does not tell a peer the value for that peer, and has it all the same.
		if s := t.series[[2]string{m.From.Name, m.To.Name}]; s != nil && s.rib == t.ribs[m.From.Name] {
			s.rib++
		}
		p.RIBs++
		t.ribs[m.From.Name]++
	}
	for _, route := range routes {
		key := [2]string{m.From.Name, route.Destination}
		s := t.series[key]
		if s == nil {
			if len(t.series) == maxSeries {
				t.omitted++
				continue
			}
			s = &series{Series: Series{Router: key[0], Destination: key[1]}}
			t.series[key] = s
		}
		s.Version, s.rib = m.Link.Version, t.ribs[m.From.Name]
		t.points -= len(s.Points)
		s.add(Point{m.Stamp, route.P}, t.limit)
		t.points += len(s.Points)
	}
	for t.points > maxAllPoints && t.limit > minPoints {
		t.limit, t.points = t.limit/2, 0
		for _, s := range t.series {
			s.thin(t.limit)
			t.points += len(s.Points)
		}
	}
}

// Result returns what has been seen so far.
func (o *Observer) Result() Result {
	t := o.t
	r := Result{Acks: slices.Clone(t.acks), Carried: o.Carried, Unreadable: o.Unreadable, Omitted: o.Omitted + t.omitted}
	for _, s := range t.series {
		s.Current = s.rib == t.ribs[s.Router]
		r.Series = append(r.Series, s.result())
	}
	slices.SortFunc(r.Series, func(a, b Series) int {
		return cmp.Or(cmp.Compare(a.Router, b.Router), cmp.Compare(a.Destination, b.Destination))
	})

	sums := make(map[[2]string]*Pair, len(t.pairs))
	r.Pairs = make([]Pair, 0, len(t.pairs))
	for key, p := range t.pairs {
		r.Pairs = append(r.Pairs, p.Pair)
		sums[key] = &r.Pairs[len(r.Pairs)-1]
	}
	for _, o := range t.offers {
		r.Offers = append(r.Offers, o.Offer)
		sums[[2]string{o.From, o.To}].count(&o.Offer)
	}
	slices.SortFunc(r.Pairs, func(a, b Pair) int { return cmp.Or(cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To)) })
	return r
}

func (p *Pair) count(o *Offer) {
	if o.Times > 0 {
		p.Offered++
	}
	if o.Answer == Accepted {
		p.Accepted++
	}
	if o.Answer == Accepted && o.Outcome == Whole {
		p.Transferred++
	} else if o.Answer != Accepted && o.Outcome != NotSeen {
		p.Unasked++
	}
}
