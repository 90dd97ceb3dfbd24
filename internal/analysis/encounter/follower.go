package encounter

import (
	"bytes"
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/watch"
)

const (
	maxNameBytes = 16 << 20
	nameCost     = 64 // beside its bytes
	maxPairs     = 4096
	maxAddresses = 1 << 16
)

// The kinds of list.
const (
	ribList = iota
	offerList
	responseList
	listKinds
)

type list struct{ open, damaged bool }

// A Follower is a watch.Observer that feeds a Handler.
type Follower struct {
	// Unreadable counts the TLVs that are malformed, and the entries whose string
	// IDs the capture does not define.
	Unreadable uint64
	// Omitted counts the names and addresses that a bound kept out.
	Omitted uint64
	// Carried says that the capture has a convergence layer.
	Carried bool

	handler   Handler
	names     map[string]string
	nameBytes int
	routers   map[string]string     // by node
	residents map[netip.Addr]string // the routers at addresses; empty where there are several
	links     map[uint64]*Link      // version 2, by connection
	pairs     map[[2]string]*Link   // version 1
	sessions  map[uint64]*[2]sender
	carrier   [2]string // the routers of the last bundle, if it is for version 1

	routes  []Route
	entries []Entry
	uri     []byte
}

// New returns a follower.
func New(h Handler) *Follower {
	return &Follower{
		handler: h, names: map[string]string{}, routers: map[string]string{}, residents: map[netip.Addr]string{},
		links: map[uint64]*Link{}, pairs: map[[2]string]*Link{}, sessions: map[uint64]*[2]sender{},
	}
}

// intern returns the one copy of a name, or "" if there is no room for it.
func (f *Follower) intern(name []byte) string {
	name = name[:min(len(name), watch.MaxNode)]
	kept, ok := f.names[string(name)]
	switch {
	case ok || len(name) == 0:
	case f.nameBytes+len(name) > maxNameBytes:
		f.Omitted++
	default:
		kept = string(name)
		f.names[kept] = kept
		f.nameBytes += len(kept) + nameCost
	}
	return kept
}

// Record implements watch.Observer.
func (f *Follower) Record(r *dissect.Record, c *watch.Conn) {
	switch {
	case r.Doubtful:
		f.carrier = [2]string{}
	case r.TCPCL != nil:
		f.Carried = true
		f.convergence(r)
	case r.Bundle != nil:
		f.Carried = true
		f.bundle(r, c)
	case r.PRoPHET == nil:
	case r.PRoPHET.Version != 1:
		f.message(r, f.connection(r), int(r.Side))
	case f.carrier[0] != "" && f.carrier[1] != "":
		l, end := f.pair(r)
		f.message(r, l, end)
	}
}

// Event implements watch.Observer.
func (f *Follower) Event(e *dissect.Event, _ *watch.Conn) {
	switch l := f.links[e.Connection]; {
	case e.Kind == dissect.Ended:
		delete(f.sessions, e.Connection)
		if delete(f.links, e.Connection); l != nil {
			f.handler.Closed(l)
		}
	case l != nil && (e.Kind == dissect.LostTrack || e.Kind == dissect.Gap):
		f.miss(l, int(e.Side))
	}
}

func (f *Follower) miss(l *Link, end int) {
	for kind := range l.lists[end] {
		l.lists[end][kind].damaged = true
	}
	f.handler.Missed(l)
}

func (f *Follower) connection(r *dissect.Record) *Link {
	l := f.links[r.Connection]
	if l == nil {
		l = &Link{Version: 2}
		l.Ends[r.Side], l.Ends[r.Side.Other()] = Peer{Name: r.Src.String(), Addr: r.Src}, Peer{Name: r.Dst.String(), Addr: r.Dst}
		f.links[r.Connection] = l
	}
	return l
}

// pair returns the link of a version 1 message, which a first SYN starts anew.
func (f *Follower) pair(r *dissect.Record) (l *Link, end int) {
	names := f.carrier
	if names[1] < names[0] {
		names[0], names[1], end = names[1], names[0], 1
	}
	l = f.pairs[names]
	t := r.PRoPHET.TLV
	if l != nil && t != nil && t.Type == prophet.Hello && t.Function(1) == prophet.SYN && r.PRoPHET.Header.ReceiverInstance == 0 {
		delete(f.pairs, names)
		f.handler.Closed(l)
		l = nil
	}
	if l == nil {
		if len(f.pairs) == maxPairs {
			for _, old := range f.pairs {
				f.handler.Closed(old)
			}
			clear(f.pairs)
		}
		l = &Link{Version: 1}
		f.pairs[names] = l
	}
	l.Ends[end], l.Ends[1-end] = f.router(f.carrier[0], r.Src), f.router(f.carrier[1], r.Dst)
	return l, end
}

// router notes that one is at an address.
func (f *Follower) router(name string, addr netip.AddrPort) Peer {
	f.routers[adu.Node(name)] = name
	switch resident, known := f.residents[addr.Addr()]; {
	case known && resident != name:
		f.residents[addr.Addr()] = ""
	case known:
	case len(f.residents) < maxAddresses:
		f.residents[addr.Addr()] = name
	default:
		f.Omitted++
	}
	return Peer{Name: name, Router: true, Addr: addr}
}

func (f *Follower) message(r *dissect.Record, l *Link, end int) {
	t, version := r.PRoPHET.TLV, r.PRoPHET.Version
	if r.Err != nil {
		f.Unreadable++
	}
	if r.Err != nil || r.Incomplete {
		f.miss(l, end)
	}
	if t == nil || r.Err != nil || r.PRoPHET.Header.Result == prophet.Failure {
		return
	}
	m := &Message{Stamp: Stamp{r.Frame, r.Time}, Link: l, End: end, From: l.Ends[end], To: l.Ends[1-end]}
	more := version != 1 && t.Flags&prophet.More != 0
	switch t.Type {
	case prophet.Hello:
		if !r.Incomplete {
			f.hello(m, t.EID)
		}
	case prophet.RIB:
		f.resolveRoutes(t.Routes, version)
		f.place(m, ribList, more, len(t.Routes)-len(f.routes))
		f.handler.RIB(m, f.routes)
	case prophet.BundleOffer:
		f.resolveEntries(t.Offers, version)
		f.place(m, offerList, more, len(t.Offers)-len(f.entries))
		f.handler.Offer(m, f.entries)
	case prophet.BundleResponse:
		f.resolveEntries(t.Offers, version)
		f.place(m, responseList, more, len(t.Offers)-len(f.entries))
		f.handler.Response(m, f.entries)
	}
}

// hello gives an end the first name that it announces.
func (f *Follower) hello(m *Message, eid []byte) {
	name := f.intern(bytes.TrimRight(eid, "\x00"))
	if name != "" && !m.From.Router {
		m.From = f.router(name, m.From.Addr)
		m.Link.Ends[m.End] = m.From
	}
	f.handler.Hello(m, name)
}

// place says where a message stands in its list.
func (f *Follower) place(m *Message, kind int, more bool, unresolved int) {
	if unresolved > 0 {
		f.Unreadable += uint64(unresolved)
		f.handler.Missed(m.Link)
	}
	l := &m.Link.lists[m.End][kind]
	m.First, m.Last, m.Whole = !l.open, !more, !l.damaged && unresolved == 0
	*l = list{open: more, damaged: more && !m.Whole}
}

func (f *Follower) resolveRoutes(routes []prophet.Route, version uint8) {
	f.routes = f.routes[:0]
	for i := range routes {
		if name := f.intern(routes[i].EID); name != "" {
			f.routes = append(f.routes, Route{name, routes[i].Predictability(version)})
		}
	}
}

func (f *Follower) resolveEntries(offers []prophet.Offer, version uint8) {
	f.entries = f.entries[:0]
	for i := range offers {
		o := &offers[i]
		b := Bundle{
			Source: f.intern(o.Source.EID), Destination: f.intern(o.Destination.EID), Time: o.Time, Sequence: o.Sequence,
			Fragment: version != 1 && o.Flags&prophet.IsFragment != 0, Offset: o.Offset,
		}
		if b.Destination != "" && (b.Source != "" || version == 1) {
			f.entries = append(f.entries, Entry{b, o.IsAccepted(version), o.Flags&prophet.Acknowledged != 0})
		}
	}
}
