package tbrpfrouter

import (
	"cmp"
	"math/bits"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// A Status is the state of a link to a neighbour (§7.2).
type Status uint8

// The statuses.
const (
	Lost Status = iota
	OneWay
	TwoWay
)

func (s Status) String() string { return [...]string{"LOST", "1-WAY", "2-WAY"}[s] }

// A Neighbor is an interface of another router, heard on one of ours.
type Neighbor struct {
	Interface int
	Address   netip.Addr
	RouterID  netip.Addr
	Status    Status
	Priority  uint8
	Metric    uint8
}

// An entry is a row of a neighbour table (§7.2).
type entry struct {
	Neighbor
	heard   instant // its last HELLO
	changed instant // when count was last set
	hseq    uint8
	count   int
	history uint64 // bit n is set if the HELLO n before hseq came
}

type localInterface struct {
	Interface
	index   int
	room    int      // for a UDP payload
	hseq    uint8    // of the last HELLO
	entries []*entry // by address
}

func (r *Router) newInterface(index int, config Interface) *localInterface {
	in := &localInterface{Interface: config, index: index, hseq: uint8(r.random.Uint32())}
	in.Address, in.Metric, in.room = config.address(), max(config.Metric, 1), cmp.Or(config.MTU, defaultMTU)-r.ipOverhead()
	if config.Resume {
		in.hseq = config.LastHSEQ + uint8(r.config.NeighborHoldCount)
	}
	return in
}

func (in *localInterface) search(addr netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(in.entries, addr, func(e *entry, a netip.Addr) int { return e.Address.Compare(a) })
}

// entry returns nil if there is none, or no such interface.
func (r *Router) entry(index int, addr netip.Addr) *entry {
	if index >= 0 && index < len(r.interfaces) {
		if i, ok := r.interfaces[index].search(plain(addr)); ok {
			return r.interfaces[index].entries[i]
		}
	}
	return nil
}

// Neighbors returns the neighbour tables, by interface and address.
func (r *Router) Neighbors() (all []Neighbor) {
	for _, in := range r.interfaces {
		for _, e := range in.entries {
			all = append(all, e.Neighbor)
		}
	}
	return all
}

// HSEQ returns the number of each interface's last HELLO, for Interface.LastHSEQ.
// It is of use only if no HELLO is sent afterwards.
func (r *Router) HSEQ() (last []uint8) {
	for _, in := range r.interfaces {
		last = append(last, in.hseq)
	}
	return last
}

// generateHello is §7.3. Changes that do not fit into one packet wait their turn,
// since a neighbour could lose half of a split HELLO without knowing.
func (r *Router) generateHello(in *localInterface) []tbrpf.Message {
	in.hseq++
	parts := make([]tbrpf.Message, 3)
	for i := range parts {
		parts[i] = tbrpf.Message{Type: tbrpf.NeighborRequest + tbrpf.Type(i), HSEQ: in.hseq, Priority: r.priority}
	}
	var pending []*entry
	for _, e := range in.entries {
		if e.count > 0 {
			pending = append(pending, e)
		}
	}
	if most := (in.room - longHeader - len(parts)*helloSize) / r.addressSize(); len(pending) > most {
		// Those that have begun go first, so that their HELLOs are consecutive.
		slices.SortStableFunc(pending, func(a, b *entry) int { return cmp.Or(a.count-b.count, cmp.Compare(a.changed, b.changed)) })
		pending = pending[:most]
	}
	for _, e := range pending {
		part := &parts[[...]int{OneWay: 0, TwoWay: 1, Lost: 2}[e.Status]]
		part.Addresses = append(part.Addresses, e.Address)
		e.count--
	}
	return slices.DeleteFunc(parts, func(m tbrpf.Message) bool { return m.Type != tbrpf.NeighborRequest && len(m.Addresses) == 0 })
}

// A hello is a received HELLO, and which of its lists name our interface.
type hello struct {
	present              bool
	hseq, priority       uint8
	request, reply, lost bool
}

// processHello is §7.4.
func (r *Router) processHello(from sender, h hello) {
	e := r.entryFor(from, h.hseq)
	if e == nil {
		return
	}
	step, hold := int(h.hseq-e.hseq), r.config.NeighborHoldCount
	e.history = e.history<<step | 1
	e.heard, e.hseq, e.Priority = r.now, h.hseq, h.priority
	r.nextLoss = min(r.nextLoss, r.now+r.config.NeighborHoldTime)

	switch {
	case e.Status == Lost:
		if bits.OnesCount64(e.history<<(64-r.config.HelloAcquireWindow)) < r.config.HelloAcquireCount {
			break
		}
		if h.request || h.reply {
			r.setStatus(e, TwoWay, hold, "it is heard, and hears us")
		} else {
			r.setStatus(e, OneWay, hold, "it is heard")
		}
	case e.Status == TwoWay && h.lost:
		r.setStatus(e, Lost, 0, "it has lost us")
	case step > hold:
		r.setStatus(e, Lost, hold, "too many of its HELLOs were missed")
	case e.Status == OneWay && h.request:
		r.setStatus(e, TwoWay, hold, "it hears us")
	case e.Status == OneWay && h.reply:
		r.setStatus(e, TwoWay, 0, "it hears us")
	case e.Status == TwoWay && h.request && e.count == 0:
		e.count, e.changed = hold, r.now
	}
	if e.Status == TwoWay {
		r.setNeighborPriority(r.byID[from.id], h.priority)
	}
}

// entryFor is step 1 of §7.4. It returns nil if the table is full.
func (r *Router) entryFor(from sender, hseq uint8) *entry {
	in := from.in
	i, known := in.search(from.address)
	if !known {
		if len(in.entries) >= r.config.MaxNeighbors {
			r.limitReached("max-neighbors")
			return nil
		}
		in.entries = slices.Insert(in.entries, i, &entry{
			Neighbor: Neighbor{Interface: in.index, Address: from.address, RouterID: from.id.addr(), Metric: in.Metric}, hseq: hseq,
		})
	}
	e := in.entries[i]
	if e.RouterID != from.id.addr() {
		// A neighbour always gets a node, and each ID leaves one behind until the cleanup.
		if len(r.nodes) > r.config.MaxNodes+r.config.MaxNeighbors*len(r.interfaces) {
			r.limitReached("max-nodes")
			return nil
		}
		if e.Status != Lost {
			r.setStatus(e, Lost, r.config.NeighborHoldCount, "another router has its address")
		}
		e.RouterID, e.history = from.id.addr(), 0
	}
	return e
}

// askAgain takes a one-way neighbour's report that its link to us is two-way.
// Step 5c of §7.4 ignores a REQUEST that comes while the REPLYs are running out;
// if those are lost, nothing else would ever make the two ends agree.
func (r *Router) askAgain(e *entry) {
	if e.Status == OneWay && e.count == 0 {
		e.count, e.changed = r.config.NeighborHoldCount, r.now
	}
}

func (r *Router) setStatus(e *entry, status Status, count int, reason string) {
	was := e.Status
	e.Status, e.count, e.changed = status, count, r.now
	r.emit(NeighborChanged{e.Neighbor, was, reason})
	if status == TwoWay {
		r.linkUp(e)
	} else if was == TwoWay {
		r.linkDown(e)
	}
}

// expireNeighbors is §7.5, and deletes the entries that §7.2 no longer needs.
func (r *Router) expireNeighbors() {
	hold := r.config.NeighborHoldTime
	r.nextLoss = never
	for _, in := range r.interfaces {
		for _, e := range in.entries {
			if r.now < e.heard+hold {
				r.nextLoss = min(r.nextLoss, e.heard+hold)
			} else if e.Status != Lost {
				r.setStatus(e, Lost, r.config.NeighborHoldCount, "it has fallen silent")
			}
		}
		in.entries = slices.DeleteFunc(in.entries, func(e *entry) bool { return e.count == 0 && r.now >= e.heard+2*hold })
	}
}
