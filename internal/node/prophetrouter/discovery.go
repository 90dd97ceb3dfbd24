package prophetrouter

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/dtnscope/dtnscope/dissect/wire"
)

// beaconMagic opens a beacon, and ends in the version of its layout. Appendix B
// gives none, so this one is our own: an SDNV of milliseconds follows, and then the
// endpoint ID and the address as text, each after an SDNV of its length.
const beaconMagic = "PRoPHET\x01"

// A Neighbour is a router that beacons have shown to be in range.
type Neighbour struct {
	EID string
	// Address is where it says that it takes contacts. If it named no host, that is From.
	// Anyone can send a beacon, so think twice before connecting to another host than From.
	Address netip.AddrPort
	From    netip.Addr // the source of its beacons
}

// A DiscoveryEvent is a result of a Discovery: a Beacon, NewNeighbour or NeighbourGone.
type DiscoveryEvent interface{ discoveryEvent() }

// Beacon is a datagram to broadcast.
type Beacon struct{ Data []byte }

// NewNeighbour asks for a contact to be opened, unless Router.Contact has one. Both
// ends may do so at once.
type NewNeighbour struct{ Neighbour }

// NeighbourGone reports that a neighbour's beacons have stopped.
type NeighbourGone struct{ Neighbour }

func (Beacon) discoveryEvent()        {}
func (NewNeighbour) discoveryEvent()  {}
func (NeighbourGone) discoveryEvent() {}

// A Discovery is the neighbour discovery of appendix B. It is driven like a Router,
// and knows nothing of one. Unless Config.Beacon is set, it does nothing.
type Discovery struct {
	config  Config
	address netip.AddrPort
	next    time.Time // of our own beacon
	active  map[Neighbour]*alarm[Neighbour]
	perHost map[netip.Addr]int // how many of those come from each
	agenda  agenda[Neighbour]
	serial  uint64
	events  []DiscoveryEvent
}

// NewDiscovery returns a machine whose first beacon is due at once. The address is
// where this node takes contacts; its host may be unspecified.
func NewDiscovery(now time.Time, config Config, address netip.AddrPort) (*Discovery, error) {
	if err := config.Validate(); err != nil {
		return nil, err
	}
	d := &Discovery{config: config, active: map[Neighbour]*alarm[Neighbour]{}, perHost: map[netip.Addr]int{}}
	if config.Beacon {
		if !address.IsValid() || address.Port() == 0 {
			return nil, fmt.Errorf("beacon: %v is not an address with a port", address)
		}
		d.next, d.address = now, netip.AddrPortFrom(address.Addr().WithZone(""), address.Port())
	}
	return d, nil
}

// Receive takes a datagram (step 2). It ignores this node's own beacons. An error
// says why the datagram was ignored, and does no harm.
func (d *Discovery) Receive(now time.Time, from netip.Addr, data []byte) error {
	if !d.config.Beacon {
		return nil
	}
	n, milliseconds, err := decodeBeacon(data, from)
	if err != nil || Node(n.EID) == Node(d.config.EID) {
		return err
	}
	entry := d.active[n]
	if entry == nil {
		if len(d.active) >= d.config.MaxContacts && !d.makeRoom(n.From) {
			return fmt.Errorf("max-contacts: %d neighbours are in range", len(d.active))
		}
		d.serial++
		d.perHost[n.From]++
		entry = &alarm[Neighbour]{owner: n, serial: d.serial}
		d.active[n], d.events = entry, append(d.events, NewNeighbour{n})
	}
	interval := time.Duration(min(milliseconds, uint64(d.config.MaxPeerInterval.Milliseconds()))) * time.Millisecond
	d.agenda.set(entry, now.Add(time.Duration(d.config.BeaconLosses)*interval))
	return nil
}

// Advance sends a beacon (step 1) and drops silent neighbours (step 3), as far as that is due.
func (d *Discovery) Advance(now time.Time) {
	if due(d.next, now) {
		d.next, d.events = now.Add(d.config.BeaconInterval), append(d.events, Beacon{d.encodeBeacon()})
	}
	for due(d.agenda.next(), now) {
		d.drop(d.agenda[0])
	}
}

func (d *Discovery) drop(entry *alarm[Neighbour]) {
	d.agenda.set(entry, time.Time{})
	delete(d.active, entry.owner)
	if d.perHost[entry.owner.From]--; d.perHost[entry.owner.From] == 0 {
		delete(d.perHost, entry.owner.From)
	}
	d.events = append(d.events, NeighbourGone{entry.owner})
}

// makeRoom drops a neighbour of the host that has the most, if that is fairer to another host.
func (d *Discovery) makeRoom(host netip.Addr) bool {
	var greediest *alarm[Neighbour]
	most := d.perHost[host] + 1
	for _, entry := range d.agenda {
		if count := d.perHost[entry.owner.From]; count > most {
			greediest, most = entry, count
		}
	}
	if greediest != nil {
		d.drop(greediest)
	}
	return greediest != nil
}

// Deadline returns when Advance is next needed, or the zero time for never.
func (d *Discovery) Deadline() time.Time { return earliest(d.next, d.agenda.next()) }

// Events returns what has happened since the last call, in order.
func (d *Discovery) Events() []DiscoveryEvent {
	events := d.events
	d.events = nil
	return events
}

func (d *Discovery) encodeBeacon() []byte {
	w := wire.NewWriter([]byte(beaconMagic), nil)
	w.SDNV("interval", uint64(d.config.BeaconInterval.Milliseconds()))
	for _, text := range []string{d.config.EID, d.address.String()} {
		w.SDNV("length", uint64(len(text)))
		w.Bytes("text", []byte(text))
	}
	return w.Buf
}

// decodeBeacon ignores bytes at the end, which leaves room for further fields.
func decodeBeacon(data []byte, from netip.Addr) (n Neighbour, milliseconds uint64, err error) {
	c := wire.NewCursor(data)
	if string(c.Bytes("magic", uint64(len(beaconMagic)))) != beaconMagic {
		return n, 0, errors.New("the datagram is not a beacon")
	}
	milliseconds = c.SDNV("interval")
	n.EID = string(c.Text("eid", c.SDNV("eid_length")))
	address := c.Text("address", c.SDNV("address_length"))
	n.Address, err = netip.ParseAddrPort(string(address))
	switch {
	case c.Err() != nil:
		return n, 0, fmt.Errorf("a beacon is invalid: %w", c.Err())
	case milliseconds == 0:
		return n, 0, errors.New("a beacon has the interval 0")
	case !validEID(n.EID):
		return n, 0, fmt.Errorf("a beacon has the endpoint ID %.80q", n.EID)
	case err != nil || n.Address.Port() == 0 || n.Address.Addr().Zone() != "":
		return n, 0, fmt.Errorf("a beacon has the address %.80q", address)
	}
	n.From = from.Unmap()
	if host := n.Address.Addr().Unmap(); host.IsUnspecified() || host == n.From.WithZone("") {
		n.Address = netip.AddrPortFrom(n.From, n.Address.Port())
	}
	return n, milliseconds, nil
}
