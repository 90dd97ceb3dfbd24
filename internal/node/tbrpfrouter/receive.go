package tbrpfrouter

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
	"github.com/dtnscope/dtnscope/dissect/wire"
)

// A sender is where a packet came from.
type sender struct {
	in      *localInterface
	address netip.Addr
	id      routerID
}

// Receive processes a UDP payload that came on an interface from a source address.
// It keeps no reference to data. The router's own packets are ignored, and a fault
// gives a Discarded event.
func (r *Router) Receive(now time.Time, index int, source netip.Addr, data []byte) {
	r.setClock(now)
	r.stats.PacketsReceived++
	r.stats.BytesReceived += uint64(len(data))
	if err := r.receive(index, plain(source), data); err != nil {
		r.stats.Discarded++
		r.emit(Discarded{index, source, err})
	}
}

func (r *Router) receive(index int, source netip.Addr, data []byte) error {
	switch {
	case index < 0 || index >= len(r.interfaces):
		return fmt.Errorf("there is no interface %d", index)
	case !unicast(source) || source.Is6() != (r.family == tbrpf.IPv6):
		return errors.New("the source is not a unicast address of the router's IP version")
	case source == r.interfaces[index].Address:
		return nil
	}
	id, err := r.readHeader(source, data)
	switch {
	case err != nil:
		return err
	case id != r.self.id:
		return r.processBody(sender{r.interfaces[index], source, id})
	case slices.ContainsFunc(r.interfaces, func(in *localInterface) bool { return in.Address == source }):
		return nil // two of our interfaces share a link
	}
	return fmt.Errorf("the sender has our router ID, %s", r.ID())
}

// readHeader is §6.1. It returns the sender's ID, and leaves the body in the cursor.
func (r *Router) readHeader(source netip.Addr, data []byte) (routerID, error) {
	var h tbrpf.Header
	r.cursor.Reset(wire.Span{Bytes: data})
	if err := h.Decode(&r.cursor, r.family); err != nil {
		return 0, err
	}
	if h.Version != tbrpf.Version {
		return 0, fmt.Errorf("the version is %d, and not %d", h.Version, tbrpf.Version)
	}
	if start, end := r.cursor.Offset(), int(h.Length); h.Flags&tbrpf.HasLength != 0 {
		if end < start || end > len(data) {
			return 0, fmt.Errorf("the header gives a length of %d to a packet of %d octets", end, len(data))
		}
		r.cursor.Reset(wire.Span{Offset: start, Bytes: data[start:end]})
	}
	switch {
	case h.Flags&tbrpf.HasRouterID != 0:
		return idOf(h.RouterID), nil
	case source.Is4():
		return idOf(source), nil
	}
	return 0, errors.New("a packet over IPv6 has no router ID")
}

// processBody takes the elements in order, up to the first with a fault (§6.2).
func (r *Router) processBody(from sender) (err error) {
	var h hello
	finishHello := func() {
		if h.present {
			r.processHello(from, h)
			h = hello{}
		}
	}
	for m := &r.message; r.cursor.Len() > 0; {
		if err = r.readElement(m); err != nil {
			break
		}
		switch {
		case m.Type.IsPadding():
		case m.Type.IsHello():
			if m.HSEQ != h.hseq {
				finishHello()
			}
			h.add(m, from.in.Address)
		default:
			finishHello()
			r.processRouting(from, m)
		}
	}
	finishHello()
	if r.rerouteIfSevered(); r.associated.stale && r.mayReroute() {
		r.updateAssociatedRoutes()
	}
	return err
}

func (r *Router) readElement(m *tbrpf.Message) error {
	switch err := m.Decode(&r.cursor, r.family); {
	case err != nil:
		return err
	case !m.Type.Known():
		return fmt.Errorf("an element has the unknown type %d", m.Type)
	case m.Type.IsTopology() && int(m.NRL)+int(m.NRNL) > len(m.Addresses):
		return fmt.Errorf("a %s counts %d and %d among %d heads", m.Type, m.NRL, m.NRNL, len(m.Addresses))
	case m.Type.IsAssociation() && m.Subtype() > tbrpf.Delete:
		return fmt.Errorf("a %s has the unknown subtype %d", m.Type, m.Subtype())
	}
	return nil
}

func (h *hello) add(m *tbrpf.Message, us netip.Addr) {
	h.present, h.hseq, h.priority = true, m.HSEQ, m.Priority
	if slices.Contains(m.Addresses, us) {
		h.request = h.request || m.Type == tbrpf.NeighborRequest
		h.reply = h.reply || m.Type == tbrpf.NeighborReply
		h.lost = h.lost || m.Type == tbrpf.NeighborLost
	}
}

// processRouting takes updates and associations only from a router in N, since no
// other can be a parent.
func (r *Router) processRouting(from sender, m *tbrpf.Message) {
	switch j := r.byID[from.id]; {
	case j == nil || !j.isNeighbor():
		if m.Type == tbrpf.TopologyFull && idOf(m.RouterID) == from.id && slices.Contains(m.Addresses, r.ID()) {
			if e := r.entry(from.in.index, from.address); e != nil {
				r.askAgain(e)
			}
		}
	case m.Type.IsTopology():
		r.processUpdate(j, m)
	default:
		r.processAssociation(j, m)
	}
}
