package encounter

import (
	"bytes"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// maxUnanswered bounds the transfers of a side that can still be refused.
const maxUnanswered = 16

var serviceV1 = []byte("/prophet")

// A sender is one side of a TCPCL session.
type sender struct {
	id, length uint64 // of its latest transfer
	unsettled  int    // transfers begun since the latest one was acknowledged in full
	unanswered []numbered
}

type numbered struct {
	id uint64
	Transfer
}

func (f *Follower) bundle(r *dissect.Record, c *watch.Conn) {
	b := r.Bundle
	f.carrier = [2]string{}
	if b.Extent == bundle.NoPrimary {
		return
	}
	if bytes.HasSuffix(b.Destination.SSP, serviceV1) {
		f.carrier = [2]string{f.name(&b.Source, serviceV1), f.name(&b.Destination, serviceV1)}
		return
	}
	if len(f.routers) == 0 && len(f.links) == 0 {
		return
	}
	var announced [2]string
	if c != nil {
		announced = [2]string{c.Sides[r.Side].Node, c.Sides[r.Side.Other()].Node}
	}
	t := Transfer{
		Stamp: Stamp{r.Frame, r.Time}, From: f.peer(announced[0], r.Src), To: f.peer(announced[1], r.Dst),
		Bundle: Bundle{
			Source: f.name(&b.Source, nil), Destination: f.name(&b.Destination, nil), Time: b.Created.Time, Sequence: b.Created.Sequence,
			Fragment: b.Has(bundle.Fragment), Offset: b.FragmentOffset,
		},
		Total: b.TotalLength, Expires: expiry(b), Cut: b.Extent != bundle.Whole, millis: b.Version == 7,
	}
	if t.Source == "" || t.Destination == "" {
		return
	}
	if payload := b.Payload(); payload != nil {
		t.Length = payload.Length
	}
	if session := f.sessions[r.Connection]; session != nil {
		s := &session[r.Side]
		if len(s.unanswered) == maxUnanswered {
			s.unanswered = slices.Delete(s.unanswered, 0, 1)
		}
		s.unanswered = append(s.unanswered, numbered{s.id, t})
	}
	f.handler.Transfer(&t)
}

func (f *Follower) name(e *bundle.EID, without []byte) string {
	f.uri = e.AppendURI(f.uri[:0])
	return f.intern(bytes.TrimSuffix(f.uri, without))
}

func expiry(b *bundle.Bundle) time.Time {
	if b.Created.Time == 0 || b.Lifetime > math.MaxUint64-b.Created.Time {
		return time.Time{}
	}
	t, _ := bundle.UTC(b.Version, b.Created.Time+b.Lifetime)
	return t
}

// peer finds the router at an end of a convergence layer. That may have no names,
// or others than the routers use (RFC 6693 §4.3.1).
func (f *Follower) peer(announced string, addr netip.AddrPort) Peer {
	if name := f.routers[adu.Node(announced)]; name != "" {
		return Peer{name, true, addr}
	}
	if name := f.residents[addr.Addr()]; name != "" {
		return Peer{name, true, addr}
	}
	if announced == "" {
		announced = addr.String()
	}
	return Peer{announced, false, addr}
}

// convergence looks for the refusal of a bundle that has had its record.
func (f *Follower) convergence(r *dissect.Record) {
	if len(f.routers) == 0 || r.Err != nil {
		return
	}
	session := f.sessions[r.Connection]
	if session == nil {
		session = &[2]sender{}
		f.sessions[r.Connection] = session
	}
	m, own, other := r.TCPCL, &session[r.Side], &session[r.Side.Other()]
	switch m.Type {
	case tcpcl.Segment:
		if m.Has(tcpcl.Start) {
			own.id, own.length, own.unsettled = m.TransferID, 0, own.unsettled+1
		}
		own.length += m.Length
	case tcpcl.Ack:
		if n := len(other.unanswered); n > 0 && m.TransferID == other.id && m.Length == other.length {
			other.unsettled, other.unanswered = 0, other.unanswered[:0]
		}
	case tcpcl.Refuse:
		// A refusal of version 3 names no transfer, so it is used only where one alone is open.
		i := slices.IndexFunc(other.unanswered, func(n numbered) bool { return n.id == m.TransferID })
		if i >= 0 && (m.Version == 4 || other.unsettled == 1) {
			t := other.unanswered[i].Transfer
			other.unanswered = slices.Delete(other.unanswered, i, i+1)
			t.Refused = true
			f.handler.Transfer(&t)
		}
	}
}
