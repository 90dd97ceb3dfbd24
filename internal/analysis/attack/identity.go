package attack

import (
	"net/netip"
	"slices"

	"github.com/dtnscope/dtnscope/internal/adu"
	"github.com/dtnscope/dtnscope/internal/analysis/encounter"
)

const maxUses = 8 // addresses that are kept of one name

var (
	renamed = &pattern{
		kind: Spoofing, section: "6.1.2",
		innocent: "a node with several endpoint IDs that does not keep to one for routing (§4.3.1)",
	}
	twoPlaces = &pattern{
		kind: Spoofing, section: "6.1.2",
		innocent: "a node with two interfaces on one network, or two nodes that were given the same name by mistake",
	}
	borrowed = &pattern{
		kind: Spoofing, section: "6.1.2",
		innocent: "addresses that are handed out anew, or an address translator in front of both nodes",
	}
	stolen = &pattern{
		kind: Spoofing, section: "6.1.2", unit: "bundles",
		innocent: "the destination has restarted at another address, and lost what it had received",
	}
)

// identities ties names to addresses.
type identities struct {
	claimants map[string]*claimant // by endpoint ID
	hosts     map[netip.Addr]*host
	accused   map[netip.Addr]*pattern
}

// A claimant is the uses of one name.
type claimant struct{ uses []*use }

// A use is a name at an address.
type use struct {
	addr, peer netip.Addr // the peer is that of the latest link
	first      uint64     // the frame of its first message
	link       uint64     // that of its first message on its latest link
}

// A host is the first name that an address used.
type host struct {
	name  string
	first uint64
}

func (z *zone) Hello(m *encounter.Message, name string) {
	c := z.contact(m)
	z.router(m.From)
	if name != "" && adu.Node(name) != adu.Node(m.From.Name) {
		z.suspect(renamed, m.From.Addr.Addr(), []uint64{c.first[m.End], m.Frame},
			"on one link, it called itself both %s and %s", m.From.Name, name)
	}
}

// suspect notes a sign against an address, unless there is one of another kind.
func (z *zone) suspect(p *pattern, addr netip.Addr, frames []uint64, format string, args ...any) {
	first := z.accused[addr]
	if first == nil && z.room() || first == p && p.unit != "" {
		z.accused[addr] = p
		z.signs.note(p, addr.String(), frames, format, args...)
	}
}

// speaks takes any message.
func (z *zone) speaks(m *encounter.Message, c *contact) {
	if !m.From.Router {
		return
	}
	if c.first[m.End] == 0 {
		c.first[m.End] = m.Frame
	}
	// Every node of a host can use any loopback address.
	name, addr, peer := m.From.Name, m.From.Addr.Addr(), m.To.Addr.Addr()
	if addr.IsLoopback() {
		return
	}
	who, own := z.use(m)
	if own == nil {
		return
	}
	since := c.first[m.End]
	if since >= own.link {
		own.link, own.peer = since, peer
	}
	for _, other := range who.uses {
		if other == own || other.addr.Is4() != addr.Is4() {
			continue
		}
		older, newer := own, other
		if other.first < own.first {
			older, newer = other, own
		}
		frames := []uint64{older.first, newer.first, m.Frame}
		switch h := z.hosts[newer.addr]; {
		case since < other.link && (other.addr == peer || other.peer == peer || oneNetwork(addr, peer, other)):
			z.suspect(twoPlaces, newer.addr, frames, "it used the name %s while %s, which had it first, was using it too", name, older.addr)
		case own == older && h.name != name && z.hosts[addr].name == name:
			z.suspect(borrowed, newer.addr, append(frames, h.first),
				"it called itself %s, and then %s, which %s used both before and after", h.name, name, addr)
		}
	}
}

// oneNetwork reports whether two IPv4 addresses seem to be on one network, and not on links of their own.
func oneNetwork(addr, peer netip.Addr, other *use) bool {
	within := func(a, b netip.Addr, bits int) bool { return netip.PrefixFrom(a, bits).Contains(b) }
	return addr.Is4() && within(addr, other.addr, 24) && (!within(addr, peer, 30) || !within(other.addr, other.peer, 30))
}

// use finds or adds the sender's use of its name. That is nil if there is no room.
func (z *zone) use(m *encounter.Message) (*claimant, *use) {
	name, addr := m.From.Name, m.From.Addr.Addr()
	who := z.claimants[name]
	if who == nil {
		who = &claimant{}
	}
	if i := slices.IndexFunc(who.uses, func(u *use) bool { return u.addr == addr }); i >= 0 {
		return who, who.uses[i]
	}
	if !z.room() {
		return nil, nil
	}
	if len(who.uses) == maxUses {
		who.uses = slices.Delete(who.uses, 1, 2)
	}
	if z.hosts[addr] == nil {
		z.hosts[addr] = &host{name, m.Frame}
	}
	own := &use{addr: addr, first: m.Frame}
	z.claimants[name], who.uses = who, append(who.uses, own)
	return who, own
}

// askedAgain takes the destination's acceptance of a bundle, which another address may have had in its name (§6.1.2.1).
func (z *zone) askedAgain(m *encounter.Message, f *fate, destination *router) {
	addr := m.From.Addr.Addr()
	if f.handed == 0 || f.handedTo == addr || f.handedTo.Is4() != addr.Is4() || addr.IsLoopback() {
		return
	}
	// The bundle may have gone to another interface than the one that PRoPHET uses.
	if who := z.claimants[m.From.Name]; who != nil && slices.ContainsFunc(who.uses, func(u *use) bool { return u.addr == f.handedTo }) {
		z.suspect(stolen, f.handedTo, []uint64{f.handed, m.Frame},
			"as %s it received %s, and that name at %s then accepted the bundle as new", destination.name, f, addr)
		f.handed = 0
	}
}
