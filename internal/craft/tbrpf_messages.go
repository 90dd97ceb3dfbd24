package craft

import (
	"cmp"
	"math"
	"net/netip"
	"strings"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

func (c *tbrpfCodec) readMessage(o *object, t tbrpf.Type) tbrpf.Message {
	m := tbrpf.Message{Type: t}
	switch {
	case t == tbrpf.Pad1:
	case t == tbrpf.PadN:
		m.Raw = o.peek("data").atMost(math.MaxUint8, o.key("data").hex())
	case t.IsHello():
		c.readHello(o, &m)
	case t.IsTopology():
		c.readTopology(o, &m)
	case t.IsAssociation():
		subtype := o.key("subtype").choice([]string{tbrpf.Full.String(), tbrpf.Add.String(), tbrpf.Delete.String(), tbrpf.Subtype(3).String()})
		m.Options, m.RouterID = uint8(max(subtype, 0))<<2, routerID(o.key("origin"), c.RouterID)
		if t == tbrpf.PrefixAssociation {
			m.Prefixes = c.prefixes(o.key("prefixes"))
		} else {
			m.Addresses = c.interfaces(o.key("addresses"), math.MaxUint16)
		}
	default:
		n := o.key("code")
		if m.Type, m.Raw = tbrpf.Type(n.number(0x0f, 0x0f)), o.data(); m.Type.Known() {
			n.fail("is the code of %s; make that the type, or use --set type=%d", m.Type, m.Type)
		}
	}
	return m
}

// readHello numbers the HELLOs of a sender, and makes the parts of one agree.
func (c *tbrpfCodec) readHello(o *object, m *tbrpf.Message) {
	f := o.rec.flow(o.rec.route)
	usual := cmp.Or(c.hello, &tbrpf.Message{HSEQ: f.nextHSEQ, Priority: defaultPriority})
	m.HSEQ, m.Priority = o.key("hseq").uint8(usual.HSEQ), uint8(o.key("priority").number(0x0f, uint64(usual.Priority)))
	m.Addresses = c.interfaces(o.key("neighbors"), maxNeighbors)
	c.hello, f.nextHSEQ = m, m.HSEQ+1
}

func (c *tbrpfCodec) interfaces(n node, most int) (list []netip.Addr) {
	for _, item := range n.list(most) {
		addr := item.addr()
		c.use(item, addr.Is6())
		list = append(list, addr)
	}
	return list
}

func (c *tbrpfCodec) prefixes(n node) (list []netip.Prefix) {
	for _, item := range n.list(math.MaxUint16) {
		prefix, err := netip.ParsePrefix(item.string(""))
		if err != nil {
			item.fail("is %s; write a prefix, such as 192.0.2.0/24", item.shown())
			break
		}
		if sent := (prefix.Bits() + 7) / 8; strings.Trim(string(prefix.Addr().AsSlice()[sent:]), "\x00") != "" {
			item.fail("has bits beyond the %d bytes that are sent; write %s", sent, prefix.Masked())
		}
		c.use(item, prefix.Addr().Is6())
		list = append(list, prefix)
	}
	return list
}

func (c *tbrpfCodec) readTopology(o *object, m *tbrpf.Message) {
	m.RouterID = routerID(o.key("tail"), c.RouterID)
	for _, item := range o.key("heads").list(math.MaxUint16) {
		m.Addresses = append(m.Addresses, routerID(item, netip.IPv4Unspecified()))
	}
	leaves := 0
	if m.NRNL = o.key("nrnl").uint16(0); m.Type != tbrpf.TopologyDelete {
		leaves = max(len(m.Addresses)-int(m.NRNL), 0)
	}
	m.NRL = o.key("nrl").uint16(uint16(leaves))
	metrics, long := o.key("metrics"), o.key("long_format")
	for _, item := range metrics.list(math.MaxUint16) {
		m.Metrics = append(m.Metrics, item.uint8(0))
	}
	if metrics.given() && len(m.Metrics) != len(m.Addresses) {
		metrics.fail("has %d items and %s has %d; give one metric for each head", len(m.Metrics), o.peek("heads").path, len(m.Addresses))
	}
	if long.given() && !long.bool() && !long.unedited() && max(len(m.Addresses), int(m.NRL), int(m.NRNL)) > math.MaxUint8 {
		long.fail("cannot be false with a count above 255")
	}
	m.Options = uint8(bit(o.key("implicit_deletion"), tbrpf.ImplicitDeletion).bits | bit(long, tbrpf.LongFormat).bits)
	if metrics.given() {
		m.Options |= tbrpf.HasMetrics
	}
}
