package session_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/analysis/session"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

const step = 100 * time.Microsecond // between two packets of synth

func only(t *testing.T, packets []capture.Packet) *session.Session {
	t.Helper()
	var all []*session.Session
	if err := watch.Run(synth.Source(packets), dissect.Options{}, session.New(func(s *session.Session) { all = append(all, s) })); err != nil || len(all) != 1 {
		t.Fatalf("%d sessions, error %v", len(all), err)
	}
	return all[0]
}

func connect(c *synth.Capture, greeting []synth.Turn) *synth.Conn {
	conn := c.Connect("192.0.2.1:40001", "192.0.2.2:4556", 1)
	conn.Play(greeting)
	return conn
}

func contacts(client, server tcpcl.Message) []synth.Turn {
	client.Version, client.Type, client.EID = 3, tcpcl.Contact, []byte("dtn://a")
	server.Version, server.Type, server.EID = 3, tcpcl.Contact, []byte("dtn://b")
	return []synth.Turn{synth.Say(synth.Client, client), synth.Say(synth.Server, server)}
}

func TestDelaysAndGoodput(t *testing.T) {
	for _, version := range []uint8{3, 4} {
		var c synth.Capture
		conn := connect(&c, synth.Greeting(version))
		c.Wait(time.Minute) // idle before the first transfer, which goodput leaves out
		data := synth.Bundle(6, "dtn://a/x", 0, make([]byte, 900))
		turns := synth.Transfer(version, 1, data, 500)
		for i, wait := range []time.Duration{10 * time.Millisecond, 30 * time.Millisecond} {
			conn.Play(turns[2*i:][:1])
			c.Wait(wait - step)
			conn.Play(turns[2*i+1:][:1])
		}
		conn.Close()

		p := only(t, c.Packets).Peers[dissect.Client]
		want := session.Delays{Count: 2, Min: 10 * time.Millisecond, Max: 30 * time.Millisecond, Sum: 40 * time.Millisecond}
		if p.AckDelay != want || p.AckDelay.Mean() != 20*time.Millisecond {
			t.Errorf("version %d: delays %+v, want %+v", version, p.AckDelay, want)
		}
		if want := float64(len(data)) / (40*time.Millisecond + step).Seconds(); math.Abs(p.Goodput-want) > 0.01 {
			t.Errorf("version %d: goodput %v, want %v", version, p.Goodput, want)
		}
		if got := [...]uint64{p.Transfers, p.Completed, p.Acknowledged, p.Segments, p.Bytes}; got != [...]uint64{1, 1, 1, 2, uint64(len(data))} {
			t.Errorf("version %d: counts %v", version, got)
		}
	}
}

func TestRefusedTransferIsNoGoodput(t *testing.T) {
	for _, version := range []uint8{3, 4} {
		var c synth.Capture
		conn := connect(&c, synth.Greeting(version))
		data := synth.Bundle(6, "dtn://a/x", 0, nil)
		refused, taken := synth.Transfer(version, 1, data, 1000), synth.Transfer(version, 2, data, 1000)
		conn.Play([]synth.Turn{refused[0], taken[0], synth.Say(synth.Server, tcpcl.Message{Version: version, Type: tcpcl.Refuse, TransferID: 1, Reason: 2}), taken[1]})

		p := only(t, c.Packets).Peers[dissect.Client]
		if p.Completed != 2 || p.Acknowledged != 1 || p.Refusals["no resources"] != 1 || p.AckDelay.Max != 2*step ||
			math.Abs(p.Goodput-float64(len(data))/(3*step).Seconds()) > 0.01 {
			t.Errorf("version %d: %+v", version, p)
		}
	}
}

func TestNoDelayIsGuessedAfterALostAcknowledgement(t *testing.T) {
	var c synth.Capture
	conn := connect(&c, synth.Greeting(3))
	turns := synth.Transfer(3, 0, synth.Bundle(6, "dtn://a/x", 0, nil), 1000)
	conn.Play(turns)
	lost := len(c.Packets) - 1
	for range 5 {
		c.Wait(time.Minute)
		conn.Play(turns)
	}
	s := only(t, slices.Delete(c.Packets, lost, lost+1))
	if p := s.Peers[dissect.Client]; !s.Partial || p.Completed != 6 || p.AckDelay.Max > step {
		t.Errorf("partial %v, %+v", s.Partial, p)
	}
}

func TestTerms(t *testing.T) {
	all := tcpcl.RequestAcks | tcpcl.SupportRefusal | tcpcl.ReactiveFragmentation
	for name, test := range map[string]struct {
		greeting []synth.Turn
		want     *session.Terms
	}{
		"all agreed": {contacts(tcpcl.Message{Flags: all, Keepalive: 60}, tcpcl.Message{Flags: all, Keepalive: 5}),
			&session.Terms{HasKeepalive: true, Keepalive: 5, Acks: true, Refusal: true, ReactiveFragmentation: true}},
		"refusal needs acks": {contacts(tcpcl.Message{Flags: all, Keepalive: 60}, tcpcl.Message{Flags: tcpcl.SupportRefusal}),
			&session.Terms{HasKeepalive: true}},
		"version 4":        {synth.Greeting(4), &session.Terms{HasKeepalive: true, Keepalive: 30, Acks: true, Refusal: true}},
		"before SESS_INIT": {synth.Greeting(4)[:2], &session.Terms{Acks: true, Refusal: true}},
		"one offer":        {synth.Greeting(3)[:1], nil},
		"two versions":     {[]synth.Turn{synth.Greeting(3)[0], synth.Greeting(4)[1]}, nil},
	} {
		var c synth.Capture
		connect(&c, test.greeting)
		if diff := cmp.Diff(test.want, only(t, c.Packets).Terms()); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestEndings(t *testing.T) {
	busy := synth.Say(synth.Server, tcpcl.Message{Version: 3, Type: tcpcl.Shutdown, Flags: tcpcl.HasReason | tcpcl.HasDelay, Reason: 2, ReconnectDelay: 9})
	for name, test := range map[string]struct {
		end      func(*synth.Conn)
		close    session.Close
		by       dissect.Side
		shutdown *session.Shutdown
	}{
		"open":   {func(*synth.Conn) {}, session.StillOpen, 0, nil},
		"closed": {(*synth.Conn).Close, session.Closed, dissect.Client, nil},
		"reset": {func(c *synth.Conn) { c.Play([]synth.Turn{busy}); c.Reset(synth.Server) }, session.Reset, dissect.Server,
			&session.Shutdown{By: dissect.Server, Frame: 6, Reason: "busy", HasDelay: true, Delay: 9}},
	} {
		var c synth.Capture
		test.end(connect(&c, synth.Greeting(3)))
		s := only(t, c.Packets)
		if s.Close != test.close || s.ClosedBy != test.by || s.Partial || !s.RolesKnown || !cmp.Equal(s.Shutdown, test.shutdown) {
			t.Errorf("%s: %+v, %+v", name, s, s.Shutdown)
		}
	}
}

func TestMissingHandshakeCostsOnlyTheRoles(t *testing.T) {
	var c synth.Capture
	connect(&c, synth.Greeting(3)).Play(synth.Transfer(3, 0, synth.Bundle(6, "dtn://a/x", 0, nil), 1000))
	if s := only(t, c.Packets[3:]); s.RolesKnown || s.Partial || s.Peers[dissect.Client].AckDelay.Count != 1 {
		t.Errorf("%+v", s)
	}
}

// segments leaves out the acknowledgements of a transfer.
func segments(turns []synth.Turn) []synth.Turn {
	return slices.DeleteFunc(slices.Clone(turns), func(t synth.Turn) bool { return t.Side == synth.Server })
}

func TestOneAcknowledgementForManySegments(t *testing.T) {
	for _, version := range []uint8{3, 4} {
		var c synth.Capture
		conn := connect(&c, synth.Greeting(version))
		for id, size := range []int{3000, 0} {
			turns := synth.Transfer(version, uint64(id), synth.Bundle(6, "dtn://a/x", 0, make([]byte, size)), 2)
			conn.Play(append(segments(turns), turns[len(turns)-1]))
		}
		if p := only(t, c.Packets).Peers[dissect.Client]; p.Acknowledged != 2 || p.AckDelay.Max != step {
			t.Errorf("version %d: %+v", version, p)
		}
	}
}

func TestManyUnansweredTransfersHideNoLaterOne(t *testing.T) {
	var c synth.Capture
	conn, data := connect(&c, synth.Greeting(4)), synth.Bundle(6, "dtn://a/x", 0, nil)
	const unanswered = 1500
	for id := range uint64(unanswered) {
		conn.Play(segments(synth.Transfer(4, id, data, 1000)))
	}
	conn.Play(synth.Transfer(4, unanswered, data, 1000))
	if p := only(t, c.Packets).Peers[dissect.Client]; p.Acknowledged != 1 || p.AckDelay.Max != step {
		t.Errorf("%+v", p)
	}
}

func TestARefusedTransferTakesNoLaterAcknowledgement(t *testing.T) {
	var c synth.Capture
	conn := connect(&c, synth.Greeting(3))
	turns := synth.Transfer(3, 0, synth.Bundle(6, "dtn://a/x", 0, make([]byte, 900)), 400)
	conn.Play(append(segments(turns), synth.Say(synth.Server, tcpcl.Message{Version: 3, Type: tcpcl.Refuse})))
	c.Wait(time.Minute)
	conn.Play(append(segments(turns), turns[len(turns)-1]))
	if p := only(t, c.Packets).Peers[dissect.Client]; p.Acknowledged != 1 || p.AckDelay.Max != step {
		t.Errorf("%+v", p)
	}
}
