package tbrpfcheck

import (
	"bytes"
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// An update is the topology messages of the current packet.
type update struct {
	implicit bool // the D bit of the first
	// The links of its FULL updates with the D bit, which have to form a tree.
	heads []head
	tails []netip.Addr
}

type head struct {
	id, tail netip.Addr
	class    string // if it says that no reported link starts here
}

// topology judges one update (§8.2).
func (o *Observer) topology(m *tbrpf.Message) {
	p, n := &o.packet, len(m.Addresses)
	implicit := m.Options&tbrpf.ImplicitDeletion != 0
	if p.topology == tbrpf.Pad1 {
		p.topology, p.update.implicit = m.Type, implicit
	}
	switch {
	case m.Options&1 != 0:
		o.stop("tbrpf-topology-zero-bits", fmt.Sprintf("set the last option bit of a %s", m.Type), "zero")
	case m.Reserved != 0:
		o.stop("tbrpf-topology-zero-bits", fmt.Sprintf("sent 0x%02x in the second octet of a long %s", m.Reserved, m.Type), "zero")
	case int(m.NRL)+int(m.NRNL) > n && m.Type != tbrpf.TopologyDelete: // which §8.4.6 makes without them
		o.stop("tbrpf-topology-counts", fmt.Sprintf("gave NRL %d and NRNL %d in a %s for %s", m.NRL, m.NRNL, m.Type, m.RouterID),
			fmt.Sprintf("a sum of at most %d, the number of its heads", n))
	case implicit != p.update.implicit:
		o.stop("tbrpf-deletion-bit", fmt.Sprintf("sent a %s for %s whose D bit differs from that of the %s before it in the packet", m.Type, m.RouterID, p.topology),
			"the same in all, as IMPLICIT_DELETION is set")
	default:
		if m.Options&tbrpf.LongFormat != 0 && n <= math.MaxUint8 {
			o.raise("tbrpf-topology-format", fmt.Sprintf("used the long format for a %s in which n is %d", m.Type, n), "the normal format up to 255")
		}
		if o.distinct(m) && m.Type != tbrpf.TopologyDelete {
			o.reported(m)
		}
	}
}

// distinct reports whether each link of an update is one between two routers, and a new one.
func (o *Observer) distinct(m *tbrpf.Message) bool {
	o.sorted = append(append(o.sorted[:0], m.RouterID), m.Addresses...)
	slices.SortFunc(o.sorted, netip.Addr.Compare)
	for i, id := range o.sorted[1:] {
		switch {
		case id != o.sorted[i]:
			continue
		case id == m.RouterID:
			o.raise("tbrpf-topology-links", fmt.Sprintf("gave a link from %s to itself in a %s", id, m.Type), "links between different routers")
		default:
			o.raise("tbrpf-topology-links", fmt.Sprintf("gave the link from %s to %s twice in a %s", m.RouterID, id, m.Type), "each link once")
		}
		return false
	}
	return true
}

// reported judges the links of a FULL or ADD update.
func (o *Observer) reported(m *tbrpf.Message) {
	p, u := &o.packet, &o.packet.update
	if i := bytes.IndexByte(m.Metrics, 0); i >= 0 && p.speaksFor(m.RouterID) {
		o.raise("tbrpf-metric-range", fmt.Sprintf("gave the link from %s to %s a metric of 0", m.RouterID, m.Addresses[i]), "1 to 255")
	}
	if !u.implicit || len(m.Addresses) == 0 {
		return
	}
	if slices.Contains(m.Addresses, p.routerID) {
		o.stop("tbrpf-redundant-links-explicit", fmt.Sprintf("reported a link from %s back to itself, with the D bit set", m.RouterID),
			"D clear, since no link of a tree leads to its root")
	}
	if m.Type != tbrpf.TopologyFull {
		return
	}
	u.tails = append(u.tails, m.RouterID)
	for i, id := range m.Addresses {
		h := head{id: id, tail: m.RouterID}
		if i < int(m.NRL) {
			h.class = "a leaf"
		} else if i >= int(m.NRL)+int(m.NRNL) {
			h.class = "not reported"
		}
		u.heads = append(u.heads, h)
	}
}

// speaksFor reports whether what the packet says of a router is the sender's own
// doing. Bytes that come without a sender stand for themselves.
func (p *packet) speaksFor(router netip.Addr) bool {
	return router == p.routerID || p.from == nil && !p.explicit
}

// tree judges the FULL updates of a packet together (§8.4.5, §8.4.9).
func (o *Observer) tree() {
	u := &o.packet.update
	slices.SortFunc(u.tails, netip.Addr.Compare)
	for i := 1; i < len(u.tails); i++ {
		if u.tails[i] == u.tails[i-1] {
			return // a later state of the tree shares the packet
		}
	}
	slices.SortStableFunc(u.heads, func(a, b head) int { return a.id.Compare(b.id) })
	for i := 1; i < len(u.heads); i++ {
		if a, b := u.heads[i-1], u.heads[i]; a.id == b.id {
			o.raise("tbrpf-redundant-links-explicit", fmt.Sprintf("reported links to %s from both %s and %s, with the D bit set", a.id, a.tail, b.tail),
				"D clear, since a tree has one link to each router")
			return
		}
	}
	for _, h := range u.heads {
		if _, isTail := slices.BinarySearchFunc(u.tails, h.id, netip.Addr.Compare); isTail && h.class != "" {
			o.raise("tbrpf-head-classes", fmt.Sprintf("counted %s as %s in the update for %s, yet reported links from it", h.id, h.class, h.tail),
				"it among the NRNL reported non-leaves")
			return
		}
	}
}

// association judges one message of §8.3.
func (o *Observer) association(m *tbrpf.Message) {
	p := &o.packet
	switch {
	case m.Options&3 != 0:
		o.stop("tbrpf-association-zero-bits", fmt.Sprintf("set the option bits 0x%x after the subtype of its %s", m.Options&3, m.Type), "zero")
	case m.Subtype() > tbrpf.Delete:
		o.stop("tbrpf-association-subtype", fmt.Sprintf("gave its %s the subtype %d", m.Type, m.Subtype()), "0 (FULL), 1 (ADD) or 2 (DELETE)")
	case m.Subtype() == tbrpf.Delete: // it announces nothing
	case !p.speaksFor(m.RouterID):
		if p.foreign == tbrpf.Pad1 && p.routerID.IsValid() && len(m.Addresses)+len(m.Prefixes) > 0 {
			p.foreign, p.origin = m.Type, m.RouterID
		}
	case m.Type == tbrpf.InterfaceAssociation && slices.Contains(m.Addresses, m.RouterID):
		o.raise("tbrpf-router-id-not-interface", fmt.Sprintf("announced its router ID %s as an associated interface", m.RouterID), "only its other addresses")
	}
}

// nonRelay judges what shares a packet with a HELLO of priority 0 (§8.4.13).
func (o *Observer) nonRelay() {
	if p := &o.packet; p.hello.present() && p.hello.priority == 0 {
		o.relayed(p.aside())
	}
}

// relayed blames a router that does not relay for what a packet holds.
func (o *Observer) relayed(a aside, related ...uint64) {
	if a.topology != tbrpf.Pad1 {
		o.judge.Raise(a.at, "tbrpf-non-relay-no-topology", fmt.Sprintf("sent a %s while its relay priority was 0", a.topology),
			"no topology updates from a router that does not relay", related...)
	} else if a.foreign != tbrpf.Pad1 {
		o.judge.Raise(a.at, "tbrpf-non-relay-own-associations", fmt.Sprintf("passed on the %s of %s while its relay priority was 0", a.foreign, a.origin),
			"only its own from a router that does not relay", related...)
	}
}
