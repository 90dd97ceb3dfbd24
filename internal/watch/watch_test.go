package watch_test

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

const client, server = "192.0.2.1:40001", "192.0.2.2:4556"

// An observer calls the functions that it has.
type observer struct {
	record func(*dissect.Record, *watch.Conn)
	event  func(*dissect.Event, *watch.Conn)
}

func (o observer) Record(r *dissect.Record, c *watch.Conn) {
	if o.record != nil {
		o.record(r, c)
	}
}

func (o observer) Event(e *dissect.Event, c *watch.Conn) {
	if o.event != nil {
		o.event(e, c)
	}
}

func run(t *testing.T, packets []capture.Packet, observers ...watch.Observer) {
	t.Helper()
	if err := watch.Run(synth.Source(packets), dissect.Options{}, observers...); err != nil {
		t.Fatal(err)
	}
}

// ended returns each connection as it was at its end.
func ended(t *testing.T, packets []capture.Packet) (conns []watch.Conn) {
	t.Helper()
	run(t, packets, observer{event: func(e *dissect.Event, c *watch.Conn) {
		if e.Kind == dissect.Ended {
			conns = append(conns, *c)
		}
	}})
	return conns
}

func session(turns ...synth.Turn) []capture.Packet {
	var c synth.Capture
	conn := c.Connect(client, server, 1)
	conn.MSS = 200
	conn.Play(turns)
	conn.Close()
	return c.Packets
}

func TestAConnAtItsEnd(t *testing.T) {
	packets := session(synth.Greeting(3)...)
	want := []watch.Conn{{Number: 1, Proto: dissect.TCPCL, Sides: [2]watch.Side{
		{Addr: netip.MustParseAddrPort(client), Node: "dtn://a/", FromStart: true, Closed: true, Sent: 17, Received: 17, LastSent: packets[3].Time},
		{Addr: netip.MustParseAddrPort(server), Node: "dtn://b/", FromStart: true, Closed: true, Sent: 17, Received: 17, LastSent: packets[4].Time},
	}}}
	if diff := cmp.Diff(want, ended(t, packets), cmpopts.EquateComparable(netip.AddrPort{})); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func TestWhenASideIsWhole(t *testing.T) {
	packets := session(append(synth.Greeting(3), synth.Transfer(3, 1, synth.Bundle(6, "ipn:1.1", 1, make([]byte, 500)), 1000)...)...)
	contact := tcpcl.Message{Version: 4, Type: tcpcl.Contact, Flags: tcpcl.CanTLS}
	for name, tc := range map[string]struct {
		packets []capture.Packet
		whole   [2]bool
		gaps    int // of the client
	}{
		"all of it":           {packets, [2]bool{true, true}, 0},
		"a hole in a payload": {slices.Delete(slices.Clone(packets), 6, 7), [2]bool{true, true}, 1},
		"a lost header":       {slices.Delete(slices.Clone(packets), 5, 6), [2]bool{false, true}, 1},
		"no handshake":        {packets[3:], [2]bool{false, false}, 1},
		"TLS": {session(synth.Say(0, contact), synth.Say(1, contact), synth.Turn{Data: []byte{0x16, 3, 3, 0, 1, 1}}),
			[2]bool{false, true}, 0},
	} {
		s := ended(t, tc.packets)[0].Sides
		if got := [2]bool{s[0].Whole(), s[1].Whole()}; got != tc.whole || s[0].Gaps != tc.gaps {
			t.Errorf("%s: whole is %v with %d gaps, want %v with %d", name, got, s[0].Gaps, tc.whole, tc.gaps)
		}
	}
}

func TestTheNodeIsTheFirstThatWasAnnounced(t *testing.T) {
	named := func(eid string) synth.Turn {
		return synth.Say(synth.Client, tcpcl.Message{Version: 4, Type: tcpcl.SessionInit, EID: []byte(eid)})
	}
	long := strings.Repeat("x", watch.MaxNode)
	for want, turns := range map[string][]synth.Turn{
		"dtn://a/": append(synth.Greeting(4), named("dtn://other/")),
		"dtn://0":  {synth.Hello(synth.Client, prophet.SYN)},
		long:       append(synth.Greeting(4)[:2], named(long+"y")),
		"":         append(synth.Greeting(4)[:2], synth.Turn{Data: named("dtn://cut/").Data[:25]}),
	} {
		if got := ended(t, session(turns...))[0].Sides[dissect.Client].Node; got != want {
			t.Errorf("the node is %.20q, want %.20q", got, want)
		}
	}
}

func TestRecordsFindTheirConnectionAndObserversKeepTheirOrder(t *testing.T) {
	var c synth.Capture
	one, two := c.Connect(client, server, 1), c.Connect("192.0.2.3:1", server, 1)
	greeting := synth.Greeting(3)
	one.Play(greeting[:1])
	two.Play(greeting[:1])
	c.UDP(client, server, synth.Bundle(7, "ipn:1.1", 1, nil))
	one.Play(greeting[1:])
	one.Close()
	two.Play(greeting[1:])
	var got []string
	run(t, c.Packets, observer{record: func(r *dissect.Record, c *watch.Conn) {
		if c == nil {
			got = append(got, "udp")
		} else if c.Sides[r.Side].Addr == r.Src {
			got = append(got, fmt.Sprint(c.Number))
		}
	}}, observer{record: func(*dissect.Record, *watch.Conn) { got[len(got)-1] += "." }})
	if want := []string{"1.", "2.", "udp.", "1.", "2."}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

type failing struct{ error }

func (f failing) Next() (*capture.Packet, error) { return nil, f.error }

func TestRunReturnsTheErrorOfItsSource(t *testing.T) {
	broken := errors.New("broken")
	if err := watch.Run(failing{broken}, dissect.Options{}); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
}

// An auditor holds what a watcher tells against the turns that were really played, one message each.
type auditor struct {
	fail  func(format string, args ...any)
	turns []synth.Turn
	open  map[uint64]bool
	seen  [2]int // records of each side
	last  int    // the latest turn that had a record beyond doubt
}

// role returns the true side of an address. Without a handshake, a Conn may have them the other way round.
func role(addr netip.AddrPort) int {
	return checktest.Either(addr.Port() == 4556, synth.Server, synth.Client)
}

// sentBefore returns how many messages and bytes a side sent before a turn.
func (a *auditor) sentBefore(addr netip.AddrPort, turn int) (messages int, bytes int64) {
	for _, t := range a.turns[:turn] {
		if t.Side == role(addr) {
			messages, bytes = messages+1, bytes+int64(len(t.Data))
		}
	}
	return messages, bytes
}

func (a *auditor) Record(r *dissect.Record, c *watch.Conn) {
	if c == nil || !a.open[c.Number] {
		a.fail("a %s comes outside its connection", r.Type())
		return
	}
	if r.Proto == dissect.Bundle {
		return
	}
	a.seen[r.Side]++
	data := string(r.Header) + string(r.Body.Bytes)
	turn := slices.IndexFunc(a.turns, func(t synth.Turn) bool { return t.Side == role(r.Src) && string(t.Data) == data })
	if turn < 0 {
		return
	}
	for side, s := range c.Sides {
		want, _ := a.sentBefore(s.Addr, turn+1)
		// The records of a side that has lost track may come late.
		if s.Whole() && (a.seen[side] < want || a.seen[side] > want && c.Sides[r.Side].Whole()) {
			a.fail("at turn %d, side %d counts as whole with %d of its %d messages", turn, side, a.seen[side], want)
		}
	}
	if _, end := a.sentBefore(r.Src, turn+1); c.Sides[r.Side].FromStart && c.Sides[r.Side].Sent < end {
		a.fail("turn %d has a record before its bytes were sent", turn)
	}
	if !r.Doubtful && turn < a.last && c.Sides[0].Whole() && c.Sides[1].Whole() {
		a.fail("turn %d comes after turn %d", turn, a.last)
	}
	a.last = max(a.last, turn)
}

func (a *auditor) Event(e *dissect.Event, c *watch.Conn) {
	if a.open[e.Connection] == (e.Kind == dissect.Opened) || e.Frame == 0 {
		a.fail("%+v is out of place", e)
	}
	a.open[e.Connection] = e.Kind != dissect.Ended
	for side, s := range c.Sides {
		_, total := a.sentBefore(s.Addr, len(a.turns))
		// A FIN that the capture lacks counts like a byte.
		if max(s.Sent, s.Received) > total+1 || s.FromStart && s.Closed && s.Sent != total {
			a.fail("after %+v, side %d has sent %d and delivered %d of its %d bytes", e, side, s.Sent, s.Received, total)
		}
	}
}

func TestWhatAWatcherTellsIsTrueOfAnyPoorCapture(t *testing.T) {
	tcpclTurns := func(version uint8) []synth.Turn {
		turns := synth.Greeting(version)
		for i := range 3 {
			turns = append(turns, synth.Transfer(version, uint64(i), synth.Bundle(version+3, "ipn:1.1", uint64(i), make([]byte, 10+170*i)), 1000)...)
		}
		return turns
	}
	for name, turns := range map[string][]synth.Turn{
		"TCPCL 3": tcpclTurns(3), "TCPCL 4": tcpclTurns(4),
		"PRoPHET": {synth.Hello(0, prophet.SYN), synth.Hello(1, prophet.SYNACK), synth.Hello(0, prophet.ACK), synth.Hello(1, prophet.ACK)},
	} {
		for how, packets := range checktest.Damaged(session(turns...)) {
			if slices.ContainsFunc(packets, func(p capture.Packet) bool { return len(p.Data) < p.Length }) {
				continue // packets are cut in the second round
			}
			for again, packets := range checktest.Damaged(packets) {
				a := &auditor{turns: turns, open: map[uint64]bool{}, fail: func(format string, args ...any) {
					t.Fatalf("%s, %s, %s: %s", name, how, again, fmt.Sprintf(format, args...))
				}}
				if run(t, packets, a); a.open[1] {
					a.fail("the connection never ends")
				}
			}
		}
	}
}
