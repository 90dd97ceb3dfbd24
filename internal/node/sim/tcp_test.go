package sim

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/google/gopacket"
	"github.com/google/gopacket/layers"

	"github.com/dtnscope/dtnscope/dissect/capture"
)

// A bench is a client and the stream that a server has accepted from it.
type bench struct {
	*Network
	t              *testing.T
	a, b           *Host
	client, server *Stream
	flags          []string // of each segment
}

func newBench(t *testing.T, seed uint64, l Link) *bench {
	n := &bench{Network: New(seed), t: t}
	n.a, n.b = n.Add(netip.MustParseAddr("192.0.2.1")), n.Add(netip.MustParseAddr("192.0.2.2"))
	Connect(n.a, n.b, l)
	n.b.Listen(80, func(s *Stream) { n.server = s })
	n.client = n.a.Dial(netip.MustParseAddrPort("192.0.2.2:80"))
	return n
}

func (n *bench) watch() {
	n.Capture = func(p *capture.Packet) error {
		tcp := gopacket.NewPacket(p.Data, layers.LayerTypeEthernet, gopacket.Default).TransportLayer().(*layers.TCP)
		text := ""
		for i, set := range []bool{tcp.SYN, tcp.FIN, tcp.RST, tcp.PSH, tcp.ACK} {
			if set {
				text += "SFRP."[i : i+1]
			}
		}
		n.flags = append(n.flags, text)
		return nil
	}
}

func (n *bench) run(d time.Duration) {
	n.t.Helper()
	if err := n.Run(n.t.Context(), d); err != nil {
		n.t.Fatal(err)
	}
}

func (n *bench) wantFlags(want string) {
	n.t.Helper()
	if got := strings.Join(n.flags, " "); got != want {
		n.t.Errorf("the segments were %q, want %q", got, want)
	}
}

func TestAConnectionOpensAndCloses(t *testing.T) {
	n := newBench(t, 1, Link{Latency: time.Millisecond})
	n.watch()
	n.client.Write([]byte("hello"))
	n.run(time.Second)
	n.client.Close()
	n.run(10 * time.Millisecond)
	if got := n.server.Read(); string(got) != "hello" || !n.server.EOF() {
		t.Errorf("read %q, and EOF is %v", got, n.server.EOF())
	}
	n.server.Close()
	n.run(2 * linger)
	n.wantFlags("S S. . P. . F. F. .")
	if left := len(n.a.streams) + len(n.b.streams); left > 0 {
		t.Errorf("%d streams are left", left)
	}
}

func TestAConnectionFails(t *testing.T) {
	for name, c := range map[string]struct {
		happen func(*bench)
		flags  string
		err    error
	}{
		"no listener": {func(n *bench) { n.b.Listen(80, nil) }, "S R.", errRefused},
		"no link":     {func(n *bench) { Disconnect(n.a, n.b) }, "", errNoRoute},
		"no answer":   {func(n *bench) { Connect(n.a, n.b, Link{Loss: 1}) }, "S S S S S", errTimedOut},
		"reset":       {func(n *bench) { n.run(time.Second); n.b.Lose(n.a) }, "S S. . R.", errReset},
		"out of range": {
			func(n *bench) { n.run(time.Second); Disconnect(n.a, n.b); n.client.Write([]byte{1}) },
			"S S. . P." + strings.Repeat(" .", retries), errTimedOut,
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newBench(t, 1, Link{Latency: time.Millisecond})
			n.watch()
			c.happen(n)
			n.run(time.Hour)
			if n.wantFlags(c.flags); !errors.Is(n.client.Err(), c.err) {
				t.Errorf("the error is %v, want %v", n.client.Err(), c.err)
			}
		})
	}
}

func TestDataTakesTheLatencyAndTheTimeToSendIt(t *testing.T) {
	n := newBench(t, 1, Link{Latency: 30 * time.Millisecond, Rate: 1_200_000})
	n.run(time.Second)
	got, last := 0, time.Duration(0)
	n.server.OnChange = func() { got, last = got+len(n.server.Read()), n.Elapsed() }
	n.client.Write(make([]byte, 100*1460))
	n.run(time.Minute)
	// Each of 100 packets has 1500 bytes, and takes 10 ms.
	if want := time.Second + 1030*time.Millisecond; got != 100*1460 || last != want {
		t.Errorf("%d bytes had come at %v, want all at %v", got, last, want)
	}
}

func TestAStreamThatIsNotReadHoldsItsSenderUp(t *testing.T) {
	n := newBench(t, 1, Link{Latency: time.Millisecond})
	n.client.Write(make([]byte, window+sendAhead))
	n.run(time.Hour)
	if room, err := n.client.Room(), n.client.Err(); room != 0 || err != nil {
		t.Fatalf("the sender has room for %d, and the error %v", room, err)
	}
	Disconnect(n.a, n.b) // which loses the news that the window is open
	first := len(n.server.Read())
	Connect(n.a, n.b, Link{})
	n.run(maxTimeout)
	if rest := len(n.server.Read()); first != window || rest != sendAhead {
		t.Errorf("read %d bytes and then %d", first, rest)
	}
}

func TestLossAndBreaksOnlyDelayAStream(t *testing.T) {
	for seed := range uint64(30) {
		random := rand.New(rand.NewPCG(seed, 0))
		l := Link{Latency: time.Duration(random.IntN(50)) * time.Millisecond, Rate: 1e6}
		n := newBench(t, seed, l)
		n.run(time.Second)
		l.Loss = 0.15
		var sent, got [2][]byte
		streams := []*Stream{n.client, n.server}
		for side, s := range streams {
			s.OnChange = func() { got[1-side] = append(got[1-side], s.Read()...) }
		}
		for range 40 {
			side, data := random.IntN(2), make([]byte, random.IntN(1<<random.IntN(14)))
			for i := range data {
				data[i] = byte(random.Uint32())
			}
			sent[side] = append(sent[side], data...)
			streams[side].Write(data)
			if Connect(n.a, n.b, l); random.IntN(5) == 0 {
				Disconnect(n.a, n.b)
			}
			n.run(time.Duration(random.IntN(100)) * time.Millisecond)
		}
		Connect(n.a, n.b, l)
		n.run(3 * time.Hour)
		if !bytes.Equal(sent[0], got[0]) || !bytes.Equal(sent[1], got[1]) || n.Stats().Lost == 0 {
			t.Errorf("seed %d: sent %d and %d bytes, got %d and %d, and lost %d packets", seed, len(sent[0]), len(sent[1]), len(got[0]), len(got[1]), n.Stats().Lost)
		}
	}
}

func TestAFullQueueDropsPackets(t *testing.T) {
	n := newBench(t, 1, Link{Rate: 1e6})
	n.run(time.Second)
	for range 1100 {
		n.a.SendUDP(1, netip.MustParseAddrPort("192.0.2.2:1"), make([]byte, 1024-28))
	}
	n.run(time.Minute)
	if s := n.Stats(); s.Sent[UDP].Packets != 1025 || s.Lost != 75 {
		t.Errorf("the counts are %+v", s)
	}
}
