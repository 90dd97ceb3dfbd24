package scenario

import (
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
)

// Villages is a bus that goes between a town and a village, and a walker who goes on to a farm.
func Villages() []capture.Packet {
	z := NewZone()
	town, bus, village, walker, farm := z.Node("town"), z.Node("bus"), z.Node("village"), z.Node("walker"), z.Node("farm")
	meet := func(a, b *Node, seconds time.Duration) {
		z.Meet(a, b)
		z.Wait(seconds * time.Second)
	}
	for round := range 3 {
		if round == 1 {
			z.Send(town, village.Name, "The market opens at nine.")
			z.Send(farm, town.Name, "Forty eggs for Friday.")
			z.Send(town, farm.Name, "Rain is due on Thursday.")
		}
		meet(bus, town, 70)
		meet(bus, village, 20)
		meet(walker, village, 45)
		meet(walker, farm, 50)
		meet(walker, village, 15)
		meet(bus, village, 75)
	}
	meet(bus, town, 0)
	return z.Packets
}

// Ring is six TBRPF routers, five of them in a ring, in which the link between the second and the
// third breaks after twelve seconds.
func Ring() []capture.Packet {
	m := NewMesh(6, false)
	for _, l := range [][3]int{{0, 1, 2}, {1, 2, 1}, {2, 3, 2}, {3, 4, 4}, {4, 0, 3}, {2, 5, 1}} {
		m.Link(l[0], l[1], uint8(l[2]))
	}
	m.Routers[0].Prefixes = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}
	m.Routers[3].Interface = netip.MustParseAddr("10.0.0.104")
	m.Routers[5].Hosts = []netip.Addr{netip.MustParseAddr("10.0.6.10"), netip.MustParseAddr("10.0.6.11")}
	m.Run(12 * time.Second)
	m.Link(1, 2, 0)
	m.Run(12 * time.Second)
	return m.Packets
}

// Intruder is a zone in which one node advertises 1 for every other, and keeps what that draws in.
func Intruder() []capture.Packet {
	z := NewZone()
	town, bus, village, intruder := z.Node("town"), z.Node("bus"), z.Node("village"), z.Node("intruder")
	intruder.Lies, intruder.Hoards = map[string]float64{bus.Name: 1, village.Name: 1, "dtn://farm": 1}, true
	z.Meet(bus, village)
	z.Wait(time.Minute)
	z.Send(town, village.Name, "The market opens at nine.")
	z.Meet(intruder, town)
	z.Wait(time.Minute)
	z.Meet(bus, town)
	return z.Packets
}
