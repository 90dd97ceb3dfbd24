package fuzz

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/node/prophetrouter"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// A prophetLink is a router with one contact, whose peer the fuzzer plays.
type prophetLink struct {
	t       *testing.T
	router  *prophetrouter.Router
	role    prophetrouter.Role
	now     time.Time
	capture synth.Capture
	conn    *synth.Conn
	header  prophet.Header // of the peer's messages
	closed  bool
	written int
	sending []prophetrouter.BundleID
}

const (
	prophetRouterAddr = "192.0.2.1:4557"
	prophetStep       = 4 // bytes of the script
)

var prophetNames = []string{"dtn://a", "dtn://b", "dtn://c", "dtn://d/app"}

// FuzzProphetRouter follows a script of messages, waits and bundles, and then feeds
// the router raw bytes. The checker judges the part that the script made.
func FuzzProphetRouter(f *testing.F) {
	exchange := []byte{0, 2, 0, 0, 0, 1, 0, 0, 0, 3, 0, 0, 1, 0, 3, 3, 1, 1, 2, 2, 6, 1, 2, 3, 2, 0, 3, 200, 4, 0, 1, 0x2d, 8, 1, 0, 0, 3, 0, 2, 0x0d, 5, 60, 0, 0}
	for settings := range uint8(8) {
		f.Add(settings*37, exchange, []byte{})
	}
	seed(f, dissect.PRoPHET, func(_ *dissect.Record, data []byte) { f.Add(uint8(0), exchange[:4], data) })
	f.Fuzz(func(t *testing.T, settings uint8, script, raw []byte) {
		script = script[:min(len(script), 200*prophetStep)]
		l := newProphetLink(t, settings)
		for step := range slices.Chunk(script, prophetStep) {
			if len(step) == prophetStep && !l.closed {
				l.play(step[0], step[1], step[2], step[3])
				l.drain()
			}
		}
		found := slices.DeleteFunc(checktest.Findings(l.capture.Packets), func(f *rules.Finding) bool { return f.Peer.String() != prophetRouterAddr })
		if len(found) > 0 {
			t.Fatalf("the checker blames the router:%s", checktest.Describe(found))
		}
		l.written = 0
		for part := range slices.Chunk(raw, 1+int(settings)) {
			l.router.Receive(l.now, 0, part)
			l.drain()
		}
		if l.written > 2048*(1+len(raw)/15) || len(l.router.Export(l.now)) > 4 {
			t.Fatalf("%d bytes draw %d, and leave the routes %v", len(raw), l.written, l.router.Export(l.now))
		}
		if l.wait(time.Minute); !l.closed || !l.router.Deadline().IsZero() {
			t.Fatal("the contact outlives a silent peer")
		}
	})
}

func newProphetLink(t *testing.T, settings uint8) *prophetLink {
	c := prophetrouter.DefaultConfig()
	c.EID, c.MaxPeerInterval = prophetNames[0], 10*time.Second
	c.MaxDestinations, c.MaxBundles, c.MaxAcks, c.MaxRequests, c.MaxMessage, c.MaxDictionary = 4, 6, 4, 4, 4096, 1024
	for bit, s := range [][2]string{
		{"keepalive", "syn"}, {"exchange", "after-bundles"}, {"tlv-entries", "1"}, {"submessage-size", "32"}, {"strategy", "gtmx+,gthr"}, {"queueing", "lepr,mopr"},
	} {
		if settings&(2<<bit) != 0 {
			if err := c.Set(s[0], s[1]); err != nil {
				t.Fatal(err)
			}
		}
	}
	router, err := prophetrouter.New(c, prophetrouter.Agent{})
	if err != nil {
		t.Fatal(err)
	}
	l := &prophetLink{t: t, router: router, role: prophetrouter.Role(settings & 1), now: synth.Epoch}
	l.header = prophet.Header{Version: 2, Result: prophet.NoSuccessAck, SenderInstance: 7}
	ends := [2]string{prophetRouterAddr, "192.0.2.2:4557"}
	l.conn = l.capture.Connect(ends[l.role], ends[1-l.role], 1)
	if err := router.Open(l.now, 0, l.role); err != nil {
		t.Fatal(err)
	}
	l.drain()
	return l
}

func (l *prophetLink) play(action, x, y, z byte) {
	bundle := prophetrouter.Bundle{
		ID:          prophetrouter.BundleID{Source: prophetNames[y%4], Time: 1, Sequence: uint64(x % 8), Fragment: x >= 128, Length: 5},
		Destination: prophetNames[z%4], Size: 1, Expires: l.now.Add(time.Duration(1+z) * time.Minute),
	}
	entry := prophet.Offer{
		Flags:  z&prophet.Accepted | z&prophet.Acknowledged | z&prophet.IsFragment*3,
		Source: prophet.Name{ID: uint64(z >> 4 & 7)}, Destination: prophet.Name{ID: uint64(z >> 2 & 3)}, Time: 1, Sequence: uint64(y % 8), Length: 5,
	}
	entries := []prophet.Offer{entry}[:1-x>>7]
	switch action % 10 {
	case 0:
		l.say(prophet.TLV{Type: prophet.Hello, Flags: x&7 | y&prophet.WantLengths, Timer: 100, EID: []byte(prophetNames[1])})
	case 1:
		l.say(prophet.TLV{Type: prophet.RIBDictionary, Flags: x & 1, Names: []prophet.Name{{ID: uint64(y % 8), EID: []byte(prophetNames[z%4])}}})
	case 2:
		l.say(prophet.TLV{Type: prophet.RIB, Flags: x & 1, Routes: []prophet.Route{{Name: prophet.Name{ID: uint64(y % 8)}, P: uint16(z) * 257}}})
	case 3:
		l.say(prophet.TLV{Type: prophet.BundleOffer, Flags: x & 1, Offers: entries})
	case 4:
		l.say(prophet.TLV{Type: prophet.BundleResponse, Flags: x & 1, Offers: entries})
	case 5:
		l.wait(time.Duration(x) * 100 * time.Millisecond)
	case 6:
		if l.router.Add(l.now, bundle) != nil {
			ids, ok := l.router.Evict(l.now, 1)
			if !ok {
				l.t.Fatal("a full table has nothing to evict")
			}
			l.router.Remove(l.now, ids[0])
		}
	case 7:
		if err := l.router.Delivered(l.now, bundle); err != nil {
			l.t.Fatal(err)
		}
	case 8:
		if len(l.sending) > 0 {
			l.router.Transferred(l.now, prophetNames[1], l.sending[0], x&1 != 0)
			l.sending = l.sending[1:]
		}
	default:
		l.router.Discarded(l.now, bundle.ID)
	}
}

func (l *prophetLink) record(side prophetrouter.Role, data []byte) {
	if behind := l.now.Sub(l.capture.Packets[len(l.capture.Packets)-1].Time); behind > time.Millisecond {
		l.capture.Wait(behind)
	}
	l.conn.Send(int(side), data)
	l.conn.Ack(int(1 - side))
}

func (l *prophetLink) say(t prophet.TLV) {
	l.header.Transaction++
	data := (&prophet.Message{Header: l.header, TLVs: []prophet.TLV{t}}).Append(nil)
	l.record(1-l.role, data)
	l.router.Receive(l.now, 0, data)
}

func (l *prophetLink) wait(d time.Duration) {
	end := l.now.Add(d)
	for next := l.router.Deadline(); !next.IsZero() && !next.After(end); next = l.router.Deadline() {
		if !next.After(l.now) {
			l.t.Fatalf("at %v the deadline is %v", l.now, next)
		}
		l.now = next
		l.router.Advance(l.now)
		l.drain()
	}
	l.now = end
}

func (l *prophetLink) drain() {
	for _, event := range l.router.Events() {
		switch e := event.(type) {
		case prophetrouter.Write:
			if l.closed {
				l.t.Fatal("the router writes after it has closed")
			}
			l.written += len(e.Data)
			l.record(l.role, e.Data)
			if instance := uint16(e.Data[6])<<8 | uint16(e.Data[7]); l.header.ReceiverInstance == 0 {
				l.header.ReceiverInstance = instance
			}
		case prophetrouter.Send:
			l.sending = append(l.sending, e.Bundles...)
		case prophetrouter.Closed:
			l.closed = true
			l.conn.Close()
		}
	}
}

// FuzzProphetBeacon takes datagrams, which a line feed parts, and requires that every neighbour goes again.
func FuzzProphetBeacon(f *testing.F) {
	f.Add([]byte("PRoPHET\x01\x14\x07dtn://b\x06[::]:7\nPRoPHET\x01\xff\x7f\x07ipn:2.0\x0b192.0.2.9:7"))
	f.Fuzz(func(t *testing.T, datagrams []byte) {
		c := prophetrouter.DefaultConfig()
		c.EID, c.Beacon, c.MaxContacts = prophetNames[0], true, 2
		d, err := prophetrouter.NewDiscovery(synth.Epoch, c, netip.MustParseAddrPort(prophetRouterAddr))
		if err != nil {
			t.Fatal(err)
		}
		for data := range bytes.SplitSeq(datagrams, []byte{'\n'}) {
			_ = d.Receive(synth.Epoch, netip.MustParseAddr("192.0.2.2"), data) // most are invalid
		}
		found := len(d.Events())
		d.Advance(synth.Epoch.Add(time.Duration(c.BeaconLosses) * c.MaxPeerInterval))
		if events := d.Events(); found > c.MaxContacts || len(events) != 1+found {
			t.Fatalf("%d neighbours are followed by %v", found, events)
		}
	})
}
