package dissect

import (
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect/internal/flow"
	"github.com/dtnscope/dtnscope/dissect/internal/packet"
)

// maxFlows bounds the UDP flows that are remembered. Forgetting one costs only
// the benefit of the doubt that its malformed datagrams get.
const maxFlows = 4096

// A datagramProtocol is a protocol that runs over UDP.
type datagramProtocol struct {
	proto Proto
	// matches judges a datagram; known says that its flow has had the protocol before.
	// Maybe is enough to read the datagram, but only Yes makes the flow known.
	matches func(d *Dissector, g *packet.Datagram, known bool) flow.Verdict
	read    func(c *conversation, at flow.Stamp, g *packet.Datagram)
}

var datagramProtocols = []*datagramProtocol{&bundlesOverUDP, &tbrpfOverUDP}

// udp takes a datagram, which unless whole lacks some of its IP fragments.
func (d *Dissector) udp(at flow.Stamp, g *packet.Datagram, whole bool) {
	c := &d.udpFlow
	*c = conversation{d: d, addrs: [2]netip.AddrPort{g.Src, g.Dst}}
	rule, forced := d.options.ruleFor(true, g.Src.Port(), g.Dst.Port())
	known := d.flows[c.addrs]
	for _, p := range datagramProtocols {
		verdict := flow.No
		if !forced {
			verdict = p.matches(d, g, known == p.proto)
		} else if p.proto == rule.Proto {
			verdict = flow.Maybe
		}
		if verdict == flow.No {
			continue
		}
		if verdict == flow.Yes && known != p.proto {
			if len(d.flows) == maxFlows {
				clear(d.flows)
			}
			d.flows[c.addrs] = p.proto
		}
		if !whole {
			c.Missed(flow.Client, at, "an IP fragment is missing, which leaves "+flow.Bytes(g.Missing)+" of a datagram unread")
		} else if g.Missing > 0 {
			c.reportGap(flow.Client, at, flow.Gap{Length: g.Missing, Cause: flow.Snapped})
		}
		p.read(c, at, g)
		return
	}
	if known != None {
		c.Unreadable(flow.Client, at, "a datagram of "+flow.Bytes(g.Len())+" is not "+known.String()+
			" like those before it")
	}
}
