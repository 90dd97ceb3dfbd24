package tcpclcheck_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// unusual is valid traffic, each in the versions with which its name ends.
var unusual = map[string]func(*talk){
	"empty segments 34": func(t *talk) {
		t.greet()
		for _, m := range []message{flagged(part(1, 0, 0), start), flagged(part(1, 0, size), 0), flagged(part(1, size, size), 0), part(1, size, size)} {
			t.say(a, m)
		}
		for i, flags := range []tcpcl.Flags{start, 0, 0, end} {
			t.say(b, message{Type: tcpcl.Ack, TransferID: 1, Length: size * uint64(min(i, 1)), Flags: flags * tcpcl.Flags(t.version-3)})
		}
	},
	"a refusal inside the first segment 34": func(t *talk) {
		t.greet()
		first := t.bytes(part(1, 0, 200))
		t.raw(a, first[:150]...)
		t.refuse(1, 2)
		t.wait(20)
		t.raw(a, first[150:]...)
		t.exchange(2, 0, size)
		t.wait(20)
		t.hangUp(a)
	},
	"segments that were in a buffer when the refusal came 34": func(t *talk) {
		t.greet()
		t.send(1, 0, 100)
		t.refuse(1, 0)
		rest := slices.Concat(t.bytes(part(1, 100, 200)), t.bytes(part(1, 200, size)))
		for chunk := range slices.Chunk(rest, 30) {
			t.raw(a, chunk...)
			t.wait(1)
		}
		t.refuse(1, 0)
		t.refuse(1, 0)
		t.exchange(2, 0, size)
	},
	"a refused LENGTH, and another bundle 3": func(t *talk) {
		t.greet()
		t.length(1 << 30)
		t.refuse(0, 2)
		t.exchange(1, 0, size)
	},
	"a repeated acknowledgement 34":  func(t *talk) { t.greet(); t.exchange(1, 0, 100); t.ack(1, 0, 100); t.exchange(1, 100, size) },
	"a very late acknowledgement 34": func(t *talk) { t.greet(); t.send(1, 0, size); t.wait(600); t.ack(1, 0, size); t.hangUp(a) },
	"no acknowledgements, as none were asked for 3": func(t *talk) {
		t.greetWith(func(_, m *message) { m.Flags = 0 })
		t.send(1, 0, size)
		t.wait(600)
		t.hangUp(b)
	},
	"a segment before the peer's contact header 3": func(t *talk) { t.contact(a); t.send(1, 0, size); t.contact(b); t.ack(1, 0, size) },
	"a close inside a segment 34":                  func(t *talk) { t.greet(); t.raw(a, t.bytes(part(1, 0, size))[:200]...); t.wait(20); t.hangUp(a) },
	"KEEPALIVEs that an outage held up 34": func(t *talk) {
		t.greetEvery(10, 10)
		t.wait(45)
		beat := t.bytes(message{Type: tcpcl.Keepalive})
		t.raw(a, slices.Repeat(beat, 4)...)
		t.wait(0.5)
		t.raw(b, slices.Repeat(beat, 4)...)
	},
	"silence after the end has begun 34": func(t *talk) { t.greetEvery(1, 1); t.bye(a, 2, false); t.bye(b, 2, true); t.wait(60); t.hangUp(a) },
	"both ending at once 4":              func(t *talk) { t.greet(); t.bye(a, 1, false); t.bye(b, 3, false); t.hangUp(b) },
	"a transfer that finishes after SESS_TERM 4": func(t *talk) {
		t.greet()
		t.exchange(1, 0, 100)
		t.bye(b, 0, false)
		t.bye(a, 0, true)
		t.exchange(1, 100, size)
		t.hangUp(b)
	},
	"a RST for a reply that came too late 4": func(t *talk) {
		t.greet()
		t.bye(a, 0, false)
		t.fin(a)
		t.Send(b, t.bytes(message{Type: tcpcl.Shutdown, Flags: tcpcl.Reply}))
		t.Reset(a)
	},
	"an extension that both know, with its own message 4": func(t *talk) {
		t.greetWith(func(x, y *message) { *x, *y = with(*x, critical(0x1234)), with(*y, critical(0x1234)) })
		t.raw(a, 0xf0, 1, 2)
		t.wait(60)
		t.hangUp(b)
	},
	"TLS 4": func(t *talk) {
		t.contacts(1, 1)
		t.raw(a, tlsRecord...)
		t.raw(b, tlsRecord...)
		t.wait(600)
		t.hangUp(b)
	},
	"TLS turned down 4": func(t *talk) { t.contacts(1, 0); t.bye(a, 4, false); t.bye(b, 4, true); t.hangUp(a) },
	"a later version 3": func(t *talk) { t.contact(a, announcing(5)); t.contact(b); t.exchange(1, 0, size) },
	"another node calls during a delay 3": func(t *talk) {
		t.sendAway(tcpcl.HasDelay, 30, 5).greetWith(func(m, _ *message) { m.EID = []byte("dtn://c/") })
	},
	"a session inside a payload 34": func(t *talk) {
		var inner []byte
		for id := range uint64(4) {
			inner = append(inner, t.bytes(part(id, 0, size))...)
		}
		t.greet()
		t.MSS = 200
		t.Play(synth.Transfer(t.version, 1, synth.Bundle(7, "dtn://a/app", 19, append(inner, 0xff, 0xff)), 1<<20))
		t.exchange(2, 0, size)
	},
}

func TestUnusualTrafficIsValid(t *testing.T) {
	for name, build := range unusual {
		for _, version := range versionsIn(name) {
			t.Run(fmt.Sprint(name, "/", version), func(t *testing.T) { checktest.Silent(t, packets(version, build)) })
		}
	}
}

func versionsIn(name string) []uint8 {
	return slices.DeleteFunc([]uint8{3, 4}, func(v uint8) bool { return !slices.Contains([]byte(name[len(name)-2:]), '0'+v) })
}

// pipeline plays a sender that runs ahead of a receiver that refuses at will. Bundles
// and segments of one size give version 3 every chance to mistake one for another.
func pipeline(t *talk, random *rand.Rand) {
	type segment struct {
		id   uint64
		from int
	}
	var flight []segment
	next, refused, once := segment{id: 1}, uint64(0), 0
	t.greet()
	for next.id < 7 || len(flight) > 0 {
		if next.id < 7 && (len(flight) == 0 || random.IntN(5) < 3) {
			if next.from == 0 && t.version == 3 && random.IntN(3) == 0 {
				t.length(size)
			}
			t.send(next.id, next.from, next.from+100)
			flight = append(flight, next)
			if next.from += 100; next.from == size || next.id == refused && random.IntN(2) == 0 {
				next = segment{id: next.id + 1}
			}
			continue
		}
		s := flight[0]
		switch flight = flight[1:]; {
		case s.id == refused && once > 0:
			once--
		case s.id == refused:
			t.refuse(s.id, 0)
		case random.IntN(4) == 0:
			t.refuse(s.id, 0)
			// One refusal may stand for all the segments that have come.
			refused, once = s.id, 0
			for covers := random.IntN(2) == 0; covers && once < len(flight) && flight[once].id == s.id; {
				once++
			}
			if next.id == refused && random.IntN(2) == 0 {
				next = segment{id: next.id + 1}
			}
		default:
			t.ack(s.id, s.from, s.from+100)
		}
	}
	t.wait(60)
	t.hangUp(a)
}

func TestPipelinedRefusalsAreValid(t *testing.T) {
	for seed := range uint64(400) {
		traffic := packets(3+uint8(seed%2), func(t *talk) { pipeline(t, rand.New(rand.NewPCG(seed, 0))) })
		if expect(t, traffic); seed < 6 {
			checktest.Silent(t, traffic)
		}
		if t.Failed() {
			t.Fatalf("with seed %d", seed)
		}
	}
}
