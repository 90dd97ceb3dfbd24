package tbrpfrouter

import (
	"math"
	"net/netip"

	"github.com/dtnscope/dtnscope/dissect/tbrpf"
)

// A Packet is a UDP payload to send to Router.Group on an interface, with a TTL of 1.
type Packet struct {
	Interface int
	Source    netip.Addr // that interface's address
	Data      []byte     // the caller's to keep
}

// Packets returns what is to be sent since the last call, in order.
func (r *Router) Packets() []Packet {
	packets := r.packets
	r.packets = nil
	return packets
}

// Sizes in octets.
const (
	wordSize    = 4
	shortHeader = 4 // with the length
	longHeader  = 8 // with the router ID too
	helloSize   = 4 // without its list
	messageSize = 8 // an update in the normal format or an association, without its list
)

func (r *Router) addressSize() int { return r.Group().Addr().BitLen() / 8 }

// ipOverhead is the size of the IP and UDP headers.
func (r *Router) ipOverhead() int {
	if r.family == tbrpf.IPv6 {
		return 48
	}
	return 28
}

// A packer fills the packets of one interface.
type packer struct {
	router *Router
	in     *localInterface
	packet tbrpf.Packet
	header int
	size   int
}

// send queues a HELLO, which may be nil, and messages, in packets that IP need
// not fragment (§10.7.1).
func (r *Router) send(in *localInterface, hello, messages []tbrpf.Message) {
	// The length takes the two octets that would otherwise be padding.
	p := packer{router: r, in: in, header: shortHeader}
	p.packet.Header = tbrpf.Header{Version: tbrpf.Version, Flags: tbrpf.HasLength, RouterID: r.ID()}
	if in.Address != r.ID() {
		p.packet.Flags, p.header = tbrpf.HasLength|tbrpf.HasRouterID, longHeader
	}
	p.size, p.packet.Messages = p.header, make([]tbrpf.Message, 0, len(hello)+len(messages))
	for _, m := range hello {
		p.add(m, helloSize+len(m.Addresses)*r.addressSize())
	}
	for _, m := range messages {
		for {
			count, size := fit(&m, in.room-p.header)
			if count == len(m.Addresses)+len(m.Prefixes) {
				p.add(m, size)
				break
			}
			p.add(cut(&m, count), size)
		}
	}
	p.flush()
}

// add starts a message on a word boundary (§6), in a new packet if need be.
func (p *packer) add(m tbrpf.Message, size int) {
	gap := -p.size & (wordSize - 1)
	switch {
	case p.size+gap+size > p.in.room:
		p.flush()
		gap = 0
	case gap == 1:
		p.packet.Messages = append(p.packet.Messages, tbrpf.Message{Type: tbrpf.Pad1})
	case gap > 1:
		p.packet.Messages = append(p.packet.Messages, tbrpf.Message{Type: tbrpf.PadN, Raw: make([]byte, gap-2)})
	}
	p.packet.Messages, p.size = append(p.packet.Messages, m), p.size+gap+size
}

func (p *packer) flush() {
	if len(p.packet.Messages) == 0 {
		return
	}
	r, data := p.router, p.packet.Append(make([]byte, 0, p.size))
	r.packets = append(r.packets, Packet{p.in.index, p.in.Address, data})
	r.stats.PacketsSent++
	r.stats.BytesSent += uint64(len(data))
	p.packet.Messages, p.size = p.packet.Messages[:0], p.header
}

// fit returns how many items of an update or association fit into some room, and
// the size of a message with those.
func fit(m *tbrpf.Message, room int) (count, size int) {
	for size = messageSize; count < len(m.Addresses)+len(m.Prefixes); count++ {
		var item int
		if m.Type == tbrpf.PrefixAssociation {
			item = 1 + (m.Prefixes[count].Bits()+7)/8
		} else {
			item = m.Addresses[count].BitLen()/8 + min(len(m.Metrics), 1)
		}
		if m.Type.IsTopology() && count == math.MaxUint8 {
			item += wordSize // the long format
		}
		if size+item > room {
			break
		}
		size += item
	}
	return count, size
}

// cut takes the first items off a message. What is left of a FULL update is an ADD.
func cut(m *tbrpf.Message, count int) tbrpf.Message {
	first := *m
	if m.Type == tbrpf.PrefixAssociation {
		first.Prefixes, m.Prefixes = m.Prefixes[:count], m.Prefixes[count:]
	} else {
		first.Addresses, m.Addresses = m.Addresses[:count], m.Addresses[count:]
	}
	if len(m.Metrics) > 0 {
		first.Metrics, m.Metrics = m.Metrics[:count], m.Metrics[count:]
	}
	first.NRL = min(m.NRL, uint16(count))
	first.NRNL = min(m.NRNL, uint16(count)-first.NRL)
	m.NRL, m.NRNL = m.NRL-first.NRL, m.NRNL-first.NRNL
	if m.Type == tbrpf.TopologyFull {
		m.Type = tbrpf.TopologyAdd
	}
	return first
}
