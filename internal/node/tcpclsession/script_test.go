package tcpclsession

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
)

var addrs = [2]string{"192.0.2.1:40000", "192.0.2.2:4556"}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A script is a conversation with a session named dtn://a/, in bytes worked from
// the specifications. Its steps are parted by lines or by semicolons:
//
//	< BYTES   the peer sends them
//	> BYTES   they are all the output there is
//	>> BYTES  they are the next output
//	! EVENT   it is the next event, as describe gives it
//	+ TIME    it passes
//
// and the calls in player.call. BYTES are hex, 'text, or #N for a number of 64
// bits. No output or event may be left at the end.
type script struct {
	name  string
	role  Role
	edit  func(*Config)
	steps string
}

// play runs scripts with their input whole, and then byte by byte.
func play(t *testing.T, scripts []script) {
	for _, c := range scripts {
		t.Run(c.name, func(t *testing.T) {
			for _, chunk := range []int{math.MaxInt, 1} {
				p := newPlayer(t, c.role, c.edit)
				p.chunk = chunk
				p.run(c.steps + "; >; !")
				p.check()
			}
		})
	}
}

type player struct {
	*testing.T
	s       *Session
	now     time.Time
	chunk   int
	capture synth.Capture
	conn    *synth.Conn
}

func newPlayer(t *testing.T, role Role, edit func(*Config)) *player {
	cfg := DefaultConfig("dtn://a/")
	if edit != nil {
		edit(&cfg)
	}
	p := &player{T: t, s: must(New(synth.Epoch, role, cfg)), now: synth.Epoch, chunk: math.MaxInt}
	p.conn = p.capture.Connect(addrs[0], addrs[1], 1)
	return p
}

func parse(text string) (data []byte) {
	for _, word := range strings.Fields(text) {
		switch word[0] {
		case '\'':
			data = append(data, word[1:]...)
		case '#':
			data = append(data, must(hex.DecodeString(fmt.Sprintf("%016x", must(strconv.ParseUint(word[1:], 0, 64)))))...)
		default:
			data = append(data, must(hex.DecodeString(word))...)
		}
	}
	return data
}

func (p *player) run(steps string) {
	p.Helper()
	for i, step := range strings.FieldsFunc(steps, func(r rune) bool { return r == ';' || r == '\n' }) {
		verb, arg, _ := strings.Cut(strings.TrimSpace(step), " ")
		var got, want string
		switch verb {
		case "":
		case "<":
			p.receive(parse(arg))
		case ">":
			got, want = hex.EncodeToString(p.pull(math.MaxInt)), hex.EncodeToString(parse(arg))
		case ">>":
			got, want = hex.EncodeToString(p.pull(len(parse(arg)))), hex.EncodeToString(parse(arg))
		case "!":
			got, want = p.next(), arg
		case "+":
			p.wait(must(time.ParseDuration(arg)))
		default:
			p.call(verb, arg)
		}
		if got != want {
			p.Fatalf("step %d, %q, in pieces of %d:\n got %s\nwant %s", i, strings.TrimSpace(step), p.chunk, got, want)
		}
	}
}

func (p *player) call(verb, arg string) {
	words := append(strings.Fields(arg), "0", "0")
	first, _ := strconv.Atoi(words[0])
	second, _ := strconv.Atoi(words[1])
	goodbye, ok := Goodbye{Reason: EndReason(first), Delay: time.Duration(second) * time.Millisecond, Never: words[1] == "never"}, true
	switch verb {
	case "send":
		must(p.s.Send(p.now, parse(arg)))
	case "cancel":
		ok = p.s.Cancel(p.now, OutID(first))
	case "accept":
		ok = p.s.Accept(p.now, InID(first))
	case "refuse":
		ok = p.s.Refuse(p.now, InID(first), Refusal(second))
	case "terminate":
		p.s.Terminate(p.now, goodbye)
	case "abort":
		p.s.Abort(p.now, goodbye)
	case "fin":
		p.s.PeerClosed(p.now)
	case "broken":
		p.s.Broken(p.now, io.ErrClosedPipe)
	default:
		ok = false
	}
	if !ok {
		p.Fatalf("%s %s failed", verb, arg)
	}
}

func (p *player) receive(data []byte) {
	p.conn.Send(int(1-p.s.role), data)
	p.conn.Ack(int(p.s.role))
	for part := range slices.Chunk(data, min(p.chunk, len(data)+1)) {
		part = bytes.Clone(part)
		p.s.Receive(p.now, part)
		clear(part) // a driver reuses its buffer
	}
}

func (p *player) pull(room int) []byte {
	expected := p.s.HasOutput()
	data := slices.Concat(p.s.Pull(p.now, nil, room)...)
	if expected != (len(data) > 0) {
		p.Fatalf("HasOutput is %t before %d bytes", expected, len(data))
	}
	p.conn.Send(int(p.s.role), data)
	p.conn.Ack(int(1 - p.s.role))
	return data
}

// wait calls Advance only when Deadline asks for it.
func (p *player) wait(d time.Duration) {
	p.capture.Wait(d)
	p.now = p.now.Add(d)
	for at := p.s.Deadline(); !at.IsZero() && !at.After(p.now); at = p.s.Deadline() {
		p.s.Advance(at)
	}
}

// next leaves out the events that depend on how the input was cut.
func (p *player) next() string {
	for {
		switch e := p.s.Next().(type) {
		case Progress, Acknowledged:
		default:
			return describe(e)
		}
	}
}

// check requires no finding against the session. The data of a script need not be bundles.
func (p *player) check() {
	p.Helper()
	if p.s.state == closed {
		p.conn.Close()
	}
	found := slices.DeleteFunc(checktest.Findings(p.capture.Packets), func(f *rules.Finding) bool {
		return f.Peer.String() != addrs[p.s.role] || !strings.HasPrefix(string(f.Rule.ID), "tcpcl")
	})
	if len(found) > 0 {
		p.Errorf("findings:%s", checktest.Describe(found))
	}
}

func describe(event Event) string {
	switch e := event.(type) {
	case nil:
		return ""
	case Established:
		return fmt.Sprint("established ", e.Version, " ", cmp.Or(e.PeerEID, "nobody"), " ", e.Keepalive)
	case Incoming:
		return fmt.Sprint("incoming ", e.ID, " ", e.Size)
	case Received:
		return fmt.Sprintf("received %d '%s", e.ID, e.Bundle)
	case Interrupted:
		return fmt.Sprintf("interrupted %d '%s%s", e.ID, e.Data, kind(e.Err))
	case Sent:
		return fmt.Sprint("sent ", e.ID)
	case Failed:
		if e.Refused {
			return fmt.Sprint("refused ", e.ID, " at ", e.Acked, " ", e.Reason)
		}
		return fmt.Sprint("failed ", e.ID, " at ", e.Acked)
	case Rejected:
		return fmt.Sprint("rejected ", e.ByPeer, " ", e.Header, " ", e.Reason)
	case Ending:
		return fmt.Sprint("ending ", e.ByPeer, " ", e.Goodbye.Reason)
	case Closed:
		text := "closed" + kind(e.Err)
		if e.Peer != nil {
			text += fmt.Sprint(" ", *e.Peer)
		}
		if e.TryVersion != 0 {
			text += fmt.Sprint(" try ", e.TryVersion)
		}
		return text
	}
	return fmt.Sprintf("%T", event)
}

func kind(err error) string {
	for i, target := range []error{ErrCut, ErrRefused, ErrProtocol, ErrVersion, ErrPolicy, ErrTLS, ErrTimeout, ErrLimit, ErrConnection} {
		if errors.Is(err, target) {
			return " " + strings.Fields("cut refused protocol version policy tls timeout limit connection")[i]
		}
	}
	return ""
}

// The greetings of the session and of its peer.
const (
	ours3    = " 'dtn! 03 0f 001e 08 'dtn://a/ "
	contact4 = " 'dtn! 04 00 "
	ours4    = " 07 001e #0x4000000 #0x4000000 0008 'dtn://a/ 00000000 "
	theirs4  = " 07 003c #4 #100 0008 'dtn://b/ 00000000 " // segments of 4 bytes, bundles of 100

	open4 = ">" + contact4 + "; <" + contact4 + "; >" + ours4 + "; <" + theirs4 + "; ! established 4 dtn://b/ 30s;"
)

// open3 establishes an active session with a peer that sets some flags.
func open3(flags string) string {
	return ">" + ours3 + "; < 'dtn! 03 " + flags + " 003c 08 'dtn://b/; ! established 3 dtn://b/ 30s;"
}

func version3(c *Config) { c.Version, c.SegmentSize = 3, 4 }
func version4(c *Config) { c.Version = 4 }
