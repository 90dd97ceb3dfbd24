package tcpclsession

import (
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/synth"
)

func TestALargeHeaderIsNotKept(t *testing.T) {
	p := newPlayer(t, Active, nil)
	p.chunk = 1000
	p.run(open4 + "< 01 03 #0 0003d090 " + strings.Repeat("0012340000", 50_000) + " #1 'a; ! incoming 1 1; ! received 1 'a")
	if in := &p.s.in; cap(in.partial) > 0 || cap(in.message.Extensions) > 0 {
		t.Errorf("it keeps %d bytes and %d items", cap(in.partial), cap(in.message.Extensions))
	}
	p.run("accept 1; > 02 03 #0 #1; < 01 03 #1 00000000 #1 'b; ! incoming 2 1; ! received 2 'b")
}

func TestBackoffGrowsWhileWeTurnThePeerAway(t *testing.T) {
	for cause, want := range map[error]time.Duration{ErrRefused: 8, ErrProtocol: 8, ErrLimit: 8, ErrConnection: 1, ErrTimeout: 1} {
		var b Backoff
		now, delay := synth.Epoch, time.Duration(0)
		for range 4 {
			b.Ended(now, Closed{Established: true, Err: cause})
			at, _ := b.Next()
			now, delay = at, at.Sub(now)
		}
		if delay != want*time.Second {
			t.Errorf("%v: the fourth delay is %s", cause, delay)
		}
	}
}

func TestReceivedSaysWhatWasAcknowledged(t *testing.T) {
	for flags, want := range map[string]int{"03": 2, "02": 0} {
		p := newPlayer(t, Active, version3)
		p.run(open3(flags) + "< 12 02 'ab 11 01 'c; ! incoming 1 -1")
		e := p.s.Next()
		for _, whole := e.(Received); e != nil && !whole; _, whole = e.(Received) {
			e = p.s.Next()
		}
		if got, _ := e.(Received); string(got.Bundle) != "abc" || got.Acked != want {
			t.Errorf("with the flags %s: %+v", flags, e)
		}
	}
}
