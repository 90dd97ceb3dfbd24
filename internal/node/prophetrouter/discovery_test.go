package prophetrouter

import (
	"net/netip"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/synth"
)

var source = netip.MustParseAddr("192.0.2.2")

// beacon has an interval of some milliseconds below 128.
func beacon(interval byte, eid, address string) []byte {
	return []byte("PRoPHET\x01" + string([]byte{interval, byte(len(eid))}) + eid + string([]byte{byte(len(address))}) + address)
}

func discovery(t *testing.T, settings ...string) *Discovery {
	t.Helper()
	d, err := NewDiscovery(synth.Epoch, configured(t, "dtn://a", settings...), netip.MustParseAddrPort("0.0.0.0:4557"))
	must(t, err)
	return d
}

func TestDiscovery(t *testing.T) {
	d := discovery(t, "beacon=true", "beacon-interval=100ms")
	own, b := Beacon{beacon(100, "dtn://a", "0.0.0.0:4557")}, Neighbour{"dtn://b", netip.MustParseAddrPort("192.0.2.2:7"), source}
	for _, step := range []struct {
		at, next time.Duration // in milliseconds
		hears    []byte
		want     []DiscoveryEvent
	}{
		{0, 100, own.Data, []DiscoveryEvent{own}},
		{10, 70, beacon(20, "dtn://b", "[::]:7"), []DiscoveryEvent{NewNeighbour{b}}},
		{60, 100, beacon(30, "dtn://b", "192.0.2.2:7"), nil},
		{100, 150, nil, []DiscoveryEvent{own}},
		{149, 150, nil, nil},
		{150, 200, nil, []DiscoveryEvent{NeighbourGone{b}}},
		{160, 200, beacon(30, "dtn://b", "0.0.0.0:7"), []DiscoveryEvent{NewNeighbour{b}}},
	} {
		now := synth.Epoch.Add(step.at * time.Millisecond)
		if d.Advance(now); step.hears != nil {
			must(t, d.Receive(now, source, step.hears))
		}
		if got, next := d.Events(), d.Deadline().Sub(synth.Epoch); !reflect.DeepEqual(got, step.want) || next != step.next*time.Millisecond {
			t.Errorf("at %d ms: %v and the deadline %v, want %v and %d ms", step.at, got, next, step.want, step.next)
		}
	}
}

func TestDiscoveryIsOffByDefault(t *testing.T) {
	d := discovery(t)
	must(t, d.Receive(synth.Epoch, source, beacon(20, "dtn://b", "[::]:7")))
	if d.Advance(synth.Epoch.Add(time.Hour)); len(d.Events()) > 0 || !d.Deadline().IsZero() {
		t.Error("it is active")
	}
	if _, err := NewDiscovery(synth.Epoch, configured(t, "dtn://a", "beacon=true"), netip.AddrPort{}); err == nil {
		t.Error("it starts without an address")
	}
}

func TestBadBeacons(t *testing.T) {
	d := discovery(t, "beacon=true", "max-contacts=1")
	good := beacon(20, "dtn://b", "192.0.2.2:7")
	for n := range good {
		if d.Receive(synth.Epoch, source, good[:n]) == nil {
			t.Errorf("a beacon cut at %d is taken", n)
		}
	}
	must(t, d.Receive(synth.Epoch, source, good))
	for want, data := range map[string][]byte{
		"interval":     beacon(0, "dtn://c", "[::]:7"),
		"endpoint ID":  beacon(20, "c", "[::]:7"),
		"address":      beacon(20, "dtn://c", "[::]:0"),
		"max-contacts": beacon(20, "dtn://c", "[::]:7"),
	} {
		if err := d.Receive(synth.Epoch, source, data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about the %s", err, want)
		}
	}
	if events := d.Events(); len(events) != 1 {
		t.Errorf("the events are %v", events)
	}
}
