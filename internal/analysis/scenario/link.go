package scenario

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// routingPort is free to choose, as PRoPHET has none assigned.
const routingPort = 4557

// A link is the connections of one encounter.
type link struct {
	nodes   [2]*Node
	number  int
	routing *synth.Conn

	carriage *synth.Capture
	session  *synth.Conn // TCPCL, from the first bundle on

	ids          map[string]uint64
	next         [2]uint64
	defined      []prophet.Name // and not sent yet
	transactions uint32
}

func (z *Zone) open(nodes [2]*Node) *link {
	z.connections++
	routing, carriage := &z.Capture, &z.Capture
	if z.Captured != nil && !z.Captured(nodes[0], nodes[1]) {
		routing, carriage = &synth.Capture{}, &synth.Capture{}
	} else if z.RoutingOnly {
		carriage = &synth.Capture{}
	}
	l := &link{
		nodes: nodes, number: z.connections, carriage: carriage,
		ids: map[string]uint64{nodes[0].Name: 0, nodes[1].Name: 1}, next: [2]uint64{2, 3},
	}
	l.routing = l.connect(routing, 40000, routingPort)
	for i, function := range []prophet.Function{prophet.SYN, prophet.SYNACK, prophet.ACK, prophet.ACK} {
		l.say(i%2, prophet.TLV{Type: prophet.Hello, Flags: uint8(function), Timer: 100, EID: []byte(nodes[i%2].Name)})
	}
	return l
}

func (l *link) connect(c *synth.Capture, from, to int) *synth.Conn {
	return c.Connect(fmt.Sprintf("%s:%d", l.nodes[0].Address, from+l.number%10000), fmt.Sprintf("%s:%d", l.nodes[1].Address, to), uint32(l.number)<<20)
}

// say sends a TLV, after the dictionary entries that it needs.
func (l *link) say(side int, t prophet.TLV) {
	l.transactions++
	m := prophet.Message{Header: prophet.Header{
		Version: 2, Result: prophet.NoSuccessAck, Transaction: uint32(l.number)<<8 + l.transactions,
		SenderInstance: uint16(2*l.number + side), ReceiverInstance: uint16(2*l.number + 1 - side),
	}}
	if l.transactions == 1 {
		m.ReceiverInstance = 0
	}
	if len(l.defined) > 0 {
		m.TLVs = []prophet.TLV{{Type: prophet.RIBDictionary, Names: l.defined}}
		if l.defined = nil; t.Type == prophet.BundleOffer {
			m.TLVs[0].Flags = prophet.SentByListener
		}
	}
	m.TLVs = append(m.TLVs, t)
	l.routing.Send(side, m.Append(nil))
}

func (l *link) name(side int, eid string) prophet.Name {
	id, known := l.ids[eid]
	if !known {
		id, l.ids[eid] = l.next[side], l.next[side]
		l.next[side] += 2
		l.defined = append(l.defined, prophet.Name{ID: id, EID: []byte(eid)})
	}
	return prophet.Name{ID: id}
}

func (l *link) rib(side int, rib map[string]float64) {
	t := prophet.TLV{Type: prophet.RIB}
	for _, name := range slices.Sorted(maps.Keys(rib)) {
		t.Routes = append(t.Routes, prophet.Route{Name: l.name(side, name), P: uint16(math.Round(rib[name] * math.MaxUint16))})
	}
	l.say(side, t)
}

func (l *link) entries(side int, bundles []*Bundle, flags uint8) (list []prophet.Offer) {
	for _, b := range bundles {
		list = append(list, prophet.Offer{
			Flags: flags, Source: l.name(side, b.From+"/app"), Destination: l.name(side, b.To+"/app"), Time: b.Time, Sequence: b.Sequence,
		})
	}
	return list
}

func (l *link) offer(side int, bundles, acks []*Bundle) {
	l.say(side, prophet.TLV{Type: prophet.BundleOffer, Offers: append(l.entries(side, bundles, 0), l.entries(side, acks, prophet.Acknowledged)...)})
}

// pass has a side's peer accept bundles, receive them, and say that it is done.
func (l *link) pass(side int, bundles []*Bundle) {
	l.say(1-side, prophet.TLV{Type: prophet.BundleResponse, Offers: l.entries(1-side, bundles, prophet.Accepted)})
	if len(bundles) == 0 {
		return
	}
	if l.session == nil {
		l.session = l.connect(l.carriage, 50000, tcpcl.Port)
		for i, n := range l.nodes {
			l.carry(i, tcpcl.Message{Type: tcpcl.Contact, Flags: tcpcl.RequestAcks, Keepalive: 30, EID: []byte(n.Name)})
		}
	}
	for _, b := range bundles {
		data := b.encode()
		l.carry(side, tcpcl.Message{Type: tcpcl.Segment, Flags: tcpcl.Start | tcpcl.End, Data: data})
		l.carry(1-side, tcpcl.Message{Type: tcpcl.Ack, Length: uint64(len(data))})
	}
	l.say(1-side, prophet.TLV{Type: prophet.BundleResponse})
}

func (l *link) carry(side int, m tcpcl.Message) {
	m.Version = 3
	l.session.Send(side, m.Append(nil))
}

func (l *link) close() {
	if l.session != nil {
		l.carry(0, tcpcl.Message{Type: tcpcl.Shutdown})
		l.carry(1, tcpcl.Message{Type: tcpcl.Shutdown})
		l.session.Close()
	}
	l.routing.Close()
}

func (b *Bundle) encode() []byte {
	endpoint := func(node string) bundle.EID {
		return bundle.EID{Form: bundle.Text, Scheme: []byte("dtn"), SSP: []byte(node[len("dtn:"):] + "/app")}
	}
	return (&bundle.Bundle{
		Version: 6, Flags: bundle.Singleton, Source: endpoint(b.From), Destination: endpoint(b.To),
		Created: bundle.Timestamp{Time: b.Time, Sequence: b.Sequence}, Lifetime: b.Lifetime,
		Blocks: []bundle.Block{{Type: bundle.PayloadBlock, Flags: bundle.LastBlock, Data: []byte(b.Payload)}},
	}).Append(nil)
}
