package fuzz

import (
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/node/tcpclsession"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// FuzzTCPCLSession plays a peer and a caller against a session. The peer sends
// sound messages in any order, and bytes from a stream.
func FuzzTCPCLSession(f *testing.F) {
	seed(f, dissect.TCPCL, func(r *dissect.Record, data []byte) {
		setup := r.TCPCL.Version&1<<1 | 0xf0
		if r.TCPCL.Type != tcpcl.Contact {
			setup |= 4
		}
		f.Add(setup, []byte{0, 0, 0, 1, 90, 0, 1, 9, 0, 2, 0, 0, 3, 0x12, 9, 3, 0x11, 4, 3, 0x20, 32, 4, 255, 0, 5, 31, 0, 6, 1, 0}, data)
	})
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 { // mostly segments and their answers
		var moves []byte
		for range 20 {
			kind, x := "\x01\x01\x02\x02\x03\x03\x03\x03\x03\x04\x04\x05"[random.IntN(12)], byte(random.Uint())
			if kind == 3 {
				x = "\x10\x10\x10\x20\x30"[random.IntN(5)] | x&3
			}
			moves = append(moves, kind, x, byte(32*random.IntN(4)))
		}
		f.Add(byte(random.Uint())|4, moves, []byte{})
	}
	f.Fuzz(func(t *testing.T, setup byte, moves, stream []byte) {
		r := newSessionRun(t, setup, stream)
		for move := range slices.Chunk(moves[:min(len(moves), 600)/3*3], 3) {
			r.move(move[0], move[1], move[2])
		}
		r.finish()
	})
}

const fuzzedMRU = 300

type sessionRun struct {
	*testing.T
	s       *tcpclsession.Session
	side    int
	version uint8
	now     time.Time
	stream  []byte
	capture synth.Capture
	conn    *synth.Conn

	in, out  int // bytes from the peer or the caller, and from the session
	sending  map[tcpclsession.OutID]int
	arriving map[tcpclsession.InID]bool
	latest   tcpclsession.InID
	whole    []tcpclsession.InID
	closed   bool

	deaf bool // it was aborted, or could turn a bundle down only by leaving
}

var sessionAddrs = [2]string{"192.0.2.1:40000", "192.0.2.2:4556"}

// newSessionRun reads from setup the role, the version, whether the peer greets, and its flags.
func newSessionRun(t *testing.T, setup byte, stream []byte) *sessionRun {
	r := &sessionRun{
		T: t, side: int(setup & 1), version: 4 - setup>>1&1, now: synth.Epoch, stream: stream,
		sending: map[tcpclsession.OutID]int{}, arriving: map[tcpclsession.InID]bool{},
	}
	cfg := tcpclsession.DefaultConfig("dtn://a/")
	cfg.TransferMRU, cfg.SegmentSize, cfg.MaxInFlight, cfg.MaxHeader, cfg.IdleTimeout = fuzzedMRU, 32, 4, 200, 100*time.Second
	if r.side == synth.Client || setup&8 != 0 {
		cfg.Version = r.version
	}
	var err error
	if r.s, err = tcpclsession.New(r.now, tcpclsession.Role(r.side), cfg); err != nil {
		t.Fatal(err)
	}
	r.conn = r.capture.Connect(sessionAddrs[0], sessionAddrs[1], 1)
	r.pull(math.MaxInt)
	if setup&4 != 0 {
		r.say(tcpcl.Message{Type: tcpcl.Contact, Flags: tcpcl.Flags(setup >> 4), Keepalive: 20, EID: []byte("dtn://b/")})
		if r.pull(math.MaxInt); r.version == 4 {
			r.say(tcpcl.Message{Type: tcpcl.SessionInit, Keepalive: 20, SegmentMRU: 1 + uint64(setup>>2), TransferMRU: 200})
		}
	}
	return r
}

func (r *sessionRun) move(kind, x, y byte) {
	switch kind % 7 {
	case 0:
		n := min(len(r.stream), 1+int(x-1))
		r.receive(r.stream[:n])
		r.stream = r.stream[n:]
	case 1:
		data := synth.Bundle(7, "dtn://a/app", uint64(r.in), make([]byte, x))
		if id, err := r.s.Send(r.now, data); err == nil {
			r.sending[id], r.in = len(data), r.in+len(data)
		}
	case 2:
		r.pull(1 + int(x-1))
	case 3:
		m := tcpcl.Message{Type: tcpcl.Segment + tcpcl.Type(x>>4&7) - 1, Flags: tcpcl.Flags(x & 3), TransferID: uint64(x >> 2 & 3), Length: uint64(y), Reason: y}
		if m.Data = make([]byte, y); m.Type != tcpcl.Contact {
			r.say(m)
		}
	case 4:
		if id := r.latest - tcpclsession.InID(y&3); x > 127 {
			r.s.Accept(r.now, id)
		} else {
			r.s.Refuse(r.now, id, tcpclsession.Refusal(x%6))
		}
	case 5:
		r.wait(time.Duration(x) * time.Second)
	case 6:
		if g := (tcpclsession.Goodbye{Reason: []tcpclsession.EndReason{0, 1, 3, 5}[y&3], Delay: time.Duration(y>>2) * time.Second}); x&1 != 0 {
			r.s.Terminate(r.now, g)
		} else {
			r.s.Abort(r.now, g)
			r.deaf = true
		}
	}
	r.drain()
}

func (r *sessionRun) say(m tcpcl.Message) {
	m.Version = r.version
	r.receive(m.Append(nil))
}

// receive also feeds a closed session, which must ignore it.
func (r *sessionRun) receive(data []byte) {
	if !r.closed {
		r.conn.Send(1-r.side, data)
		r.conn.Ack(r.side)
	}
	r.s.Receive(r.now, data)
	r.in += len(data)
	r.drain()
}

func (r *sessionRun) pull(room int) {
	data := slices.Concat(r.s.Pull(r.now, nil, room)...)
	if r.out += len(data); len(data) > room || r.closed && len(data) > 0 || r.out > 200+40*r.in+int(r.now.Sub(synth.Epoch)/time.Second) {
		r.Fatalf("pulled %d bytes with room for %d; %d in all, for %d given", len(data), room, r.out, r.in)
	}
	if len(data) > 0 {
		r.conn.Send(r.side, data)
		r.conn.Ack(1 - r.side)
	}
	r.drain()
}

// wait lets time pass for a caller that keeps nothing waiting.
func (r *sessionRun) wait(d time.Duration) {
	for end := r.now.Add(d); ; {
		for _, id := range r.whole {
			r.s.Accept(r.now, id)
		}
		r.whole = nil
		r.pull(math.MaxInt)
		at := r.s.Deadline()
		if r.closed || r.now.Equal(end) {
			return
		}
		if !at.IsZero() && at.Before(r.now) {
			r.Fatalf("the deadline is %s in the past", r.now.Sub(at))
		}
		if at.IsZero() || at.After(end) {
			at = end
		}
		r.capture.Wait(at.Sub(r.now))
		r.now = at
		r.s.Advance(at)
	}
}

// drain requires one outcome for each transfer, in sizes within the limits.
func (r *sessionRun) drain() {
	for event := r.s.Next(); event != nil; event = r.s.Next() {
		sound := !r.closed
		switch e := event.(type) {
		case tcpclsession.Incoming:
			r.arriving[e.ID], r.latest = true, e.ID
		case tcpclsession.Progress:
			sound = sound && r.arriving[e.ID]
		case tcpclsession.Received:
			sound, r.whole = sound && r.arrived(e.ID, e.Bundle), append(r.whole, e.ID)
		case tcpclsession.Interrupted:
			sound = sound && r.arrived(e.ID, e.Data)
		case tcpclsession.Sent:
			sound = sound && r.sending[e.ID] > 0
			delete(r.sending, e.ID)
		case tcpclsession.Failed:
			sound = sound && r.sending[e.ID] > e.Acked
			delete(r.sending, e.ID)
		case tcpclsession.Closed:
			r.deaf = r.deaf || errors.Is(e.Err, tcpclsession.ErrRefused)
			sound, r.closed = sound && len(r.sending)+len(r.arriving) == 0 && r.s.Deadline().IsZero(), true
		}
		if !sound {
			r.Fatalf("unexpected %#v", event)
		}
	}
}

func (r *sessionRun) arrived(id tcpclsession.InID, data []byte) bool {
	defer delete(r.arriving, id)
	return r.arriving[id] && len(data) <= fuzzedMRU && cap(data) <= 4*len(data)
}

// finish requires that a silent peer is dropped, and that the session broke no rule.
func (r *sessionRun) finish() {
	if r.wait(10 * time.Minute); !r.closed {
		r.Fatal("the session outlives its timers")
	}
	r.conn.Close()
	found := slices.DeleteFunc(checktest.Findings(r.capture.Packets), func(f *rules.Finding) bool {
		unanswered := r.deaf && strings.Contains(string(f.Rule.ID), "-ack-before-")
		return unanswered || f.Peer.String() != sessionAddrs[r.side] || !strings.HasPrefix(string(f.Rule.ID), "tcpcl")
	})
	if len(found) > 0 {
		r.Fatalf("findings:%s", checktest.Describe(found))
	}
}
