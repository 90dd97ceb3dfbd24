package tcpclsession

import (
	"bytes"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/internal/synth"
)

func TestEnding3(t *testing.T) {
	const bare = " {unknown 0s false}"
	play(t, []script{
		{"early, with a reason", Active, version3, open3("01") + "terminate; > 52 02; ! ending false unknown; < 50; ! closed" + bare},
		{"never again", Active, version3, open3("01") + "terminate 1 never; > 53 00 00; ! ending false idle timeout; + 1999ms; !; + 1ms; ! closed"},
		{"transfers finish first", Active, version3, open3("01") + `send 'abcde; send 'f; >> 12 04 'abcd; < 12 01 'x; ! incoming 1 -1
			terminate 0 200000; ! ending false unknown; ! failed 2 at 0; > 20 01 11 01 'e; < 20 04 20 05; ! sent 1; >
			< 11 01 'y; ! received 1 'xy; >; accept 1; > 20 02 51 8148; fin; ! closed`},
		{"by the peer", Active, version3, open3("01") + `< 13 01 'a 12 01 'b 53 02 3c; ! incoming 1 1; ! received 1 'a; ! incoming 2 -1
			! ending true busy; ! interrupted 2 'b cut; >; accept 1; > 20 01 20 01 50; ! closed {busy 1m0s false}`},
		{"acknowledged after SHUTDOWN", Active, version3, open3("01") + `send 'a; send 'bcdef; >> 13 01 'a 12 04 'b; < 51 00; ! ending true unknown
			> 'cde 50; < 20 01 20 04; ! sent 1; ! failed 2 at 4; ! closed {unknown 0s true}`},
		{"half closed", Active, version3, open3("01") + "< 13 01 'a; fin; ! incoming 1 1; ! received 1 'a; !; accept 1; > 20 01; ! closed connection"},
		{"longest delay", Active, version3, open3("01") + "< 53 09 81ffffffffffffffff7f; > 50; ! ending true unknown; ! closed {unknown 2562047h47m16s false}"},
	})
}

func TestEnding4(t *testing.T) {
	const first = " 01 02 #0 0000000d 00 0001 0008 #5 #4 'abcd "
	play(t, []script{
		{"by us", Active, nil, open4 + "terminate 3; terminate 0; > 05 00 03; ! ending false busy; !; < 05 01 03; ! closed {busy 0s false}"},
		{"the reply is a copy", Active, nil, open4 + "< 05 80 63; > 05 81 63; ! ending true unknown; ! closed {unknown 0s false}"},
		{"crossing", Active, nil, open4 + "terminate 3; > 05 00 03; < 05 00 01; ! ending false busy; ! closed {idle timeout 0s false}"},
		{"no reply", Active, nil, open4 + "terminate; > 05 00 00; ! ending false unknown; + 2s; ! closed"},
		{"transfers finish", Active, nil, open4 + "send 'abcde; send 'f; >>" + first + `; < 01 02 #9 00000000 #1 'x 05 00 00
			! incoming 1 -1; ! ending true unknown; ! failed 2 at 0; > 02 02 #9 #1 05 01 00 01 01 #0 #1 'e; + 10s
			< 02 02 #0 #4 02 01 #0 #5 01 01 #9 #1 'y; ! sent 1; ! received 1 'xy; !; accept 1; > 02 01 #9 #2; ! closed {unknown 0s false}`},
		{"new transfers are refused", Active, nil, open4 + `terminate; > 05 00 00; < 01 03 #0 00000000 #1 'a; > 03 06 #0
			! ending false unknown; ! incoming 1 1; ! interrupted 1 ' refused`},
		{"abort", Active, nil, open4 + "send 'abcde; >>" + first + `; < 01 03 #9 00000000 #1 'x; ! incoming 1 1; ! received 1 'x
			abort 5; accept 1; > 02 03 #9 #1 05 00 05; ! ending false resource exhaustion; ! failed 1 at 0; ! closed`},
		{"abort inside a segment", Active, nil, open4 + "send 'abcde; >> 01 02; abort; ! failed 1 at 0; ! closed"},
	})
}

func TestTimers(t *testing.T) {
	idle := func(c *Config) { c.IdleTimeout = 20 * time.Second }
	stall := func(c *Config) { c.StallTimeout = 5 * time.Second }
	const (
		sendOne = "send 'a; > 01 03 #0 00000000 #1 'a;"
		stalled = "> 05 00 01; ! ending false idle timeout;"
	)
	play(t, []script{
		{"keepalive", Active, nil, open4 + "+ 29s; >; + 1s; > 04; < 04; + 10s;" + sendOne + "< 02 03 #0 #1; ! sent 1; + 29s; >; + 1s; > 04"},
		{"silence in 4", Active, nil, open4 + "+ 30s; > 04; + 29s; >; + 1s;" + stalled + "! closed timeout"},
		{"silence in 3", Active, version3, open3("00") + "+ 30s; > 40; + 30s; > 50; ! ending false unknown; ! closed timeout"},
		{"a peer that keeps to our interval", Active, version3, ">" + ours3 + `; < 'dtn! 03 00 000a 03 'a:b; ! established 3 a:b 10s
			+ 10s; > 40; + 10s; > 40; + 10s; > 40; < 40`},
		{"no keepalive", Active, version3, ">" + ours3 + "; < 'dtn! 03 00 0000 03 'a:b; ! established 3 a:b 0s; + 1000h"},
		{"idle in 4", Active, idle, open4 + "+ 10s;" + sendOne + "+ 5s; < 02 03 #0 #1; ! sent 1; + 19s; < 04; >; + 1s;" + stalled},
		{"idle in 3", Active, func(c *Config) { version3(c); idle(c) }, open3("00") + "+ 20s; > 52 00; ! ending false idle timeout"},
		{"output not pulled", Active, stall, open4 + "send 'a; + 4s; >> 01; + 4s; !; + 1s; ! failed 1 at 0; ! closed timeout"},
		{"message unfinished", Active, stall, open4 + "< 02; + 4s; < 03; + 1s;" + stalled + "! closed timeout"},
		{"transfer unfinished", Active, stall, open4 + `< 01 02 #0 00000000 #2 'a; + 4s; < 'b; > 02 02 #0 #2; + 4s; < 04 01 00 #0 #0; > 02 00 #0 #2
			! incoming 1 -1; + 1s;` + stalled + "! interrupted 1 'ab cut; ! closed timeout"},
		{"no acknowledgement", Active, stall, open4 + sendOne + "+ 4s; < 04; + 1s;" + stalled + "! failed 1 at 0; ! closed timeout"},
		{"acknowledgement behind a segment", Active, stall, open4 + sendOne + `< 01 02 #0 00000000 #3 'a; + 4s; < 'b; + 4s; < 'c
			> 02 02 #0 #3; + 1s; < 02 03 #0 #1; ! incoming 1 -1; ! sent 1`},
		{"only one such segment", Active, stall, open4 + sendOne + `< 01 02 #0 00000000 #3 'a; + 4s; < 'b; + 4s; < 'c 01 00 #0 #2; > 02 02 #0 #3
			+ 4s; < 'd; + 4s; < 'e; >> 02 00 #0 #5; ! incoming 1 -1;` + stalled + "! interrupted 1 'abcde cut; ! failed 1 at 0; ! closed timeout"},
	})
}

func TestPeerThatNeverReads(t *testing.T) {
	for _, verdictPending := range []bool{false, true} {
		p := newPlayer(t, Active, func(c *Config) { c.Version, c.MaxBacklog = 3, 100 })
		if p.run(open3("01")); verdictPending {
			p.run("< 13 01 'a; ! incoming 1 1; ! received 1 'a")
		}
		p.receive(append([]byte{0x12, 0}, bytes.Repeat([]byte{0x10, 0}, 49)...))
		if p.s.state != established || !p.s.WantsInput() {
			t.Fatal("stopped at the bound, and not beyond it")
		}
		if p.run("< 10 00 10 00; >"); p.s.state != closed || kind(p.s.end.err) != " limit" {
			t.Errorf("state %d, error %v", p.s.state, p.s.end.err)
		}
	}
}

func TestSlowVerdictsPauseInput(t *testing.T) {
	for _, edit := range []func(*Config){func(c *Config) { c.MaxInFlight = 2 }, func(c *Config) { c.TransferMRU = 2 }} {
		p := newPlayer(t, Active, func(c *Config) { version3(c); edit(c) })
		p.run(open3("01") + "< 13 01 'a 13 01 'b; + 30s; > 40; + 30s; > 40; + 10s")
		if p.s.WantsInput() || p.s.state != established {
			t.Fatal("want a pause, for which the peer is not blamed")
		}
		if p.run("accept 1; > 20 01"); !p.s.WantsInput() {
			t.Error("still paused")
		}
		p.check()
	}
}

func TestClaimedLengthAllocatesNothing(t *testing.T) {
	p := newPlayer(t, Active, nil)
	p.run(open4 + "< 01 02 #0 0000000d 00 0001 0008 #0x4000000 #0x3000000 'abc")
	if n := cap(p.s.rx.current.data); n > 12 {
		t.Errorf("3 bytes have a buffer of %d", n)
	}
}

func TestBackoff(t *testing.T) {
	var b Backoff
	now := synth.Epoch
	expect := func(seconds ...time.Duration) {
		t.Helper()
		for i, want := range seconds {
			if i > 0 {
				b.Failed(now)
			}
			at, ok := b.Next()
			if !ok || at.Sub(now) != want*time.Second {
				t.Fatalf("delay %d is %s, want %d seconds", i, at.Sub(now), want)
			}
			now = at
		}
	}
	b.Failed(now)
	expect(1, 2, 4, 8, 16, 32, 60, 60)
	b.Ended(now, Closed{Established: true})
	expect(1, 2)
	b.Ended(now, Closed{Established: true, Peer: &Goodbye{Reason: EndBusy}})
	expect(4)
	b.Ended(now, Closed{Peer: &Goodbye{Delay: 20 * time.Second}})
	expect(20, 40, 60)
	b.Ended(now, Closed{Peer: &Goodbye{Delay: 100 * time.Second}})
	expect(100, 100)
	b.Ended(now, Closed{Peer: &Goodbye{Never: true}})
	if _, ok := b.Next(); ok {
		t.Error("would call a peer that said never")
	}
	b.Initial, b.Max = 3*time.Second, 7*time.Second
	b.Reset()
	b.Failed(now)
	expect(3, 6, 7)
}
