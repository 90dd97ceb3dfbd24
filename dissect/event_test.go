package dissect_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/synth"
)

var (
	kindNames = []string{"opened", "started", "sent", "acknowledged", "gap", "lost track", "encrypted", "closed", "reset", "ended"}
	sideNames = []string{"client", "server"}
)

// A story is events and records in their order, such as "4 client sent 17" and "4 client CONTACT".
type story []string

func (s *story) event(e *dissect.Event) {
	line := fmt.Sprint(e.Frame, " ", sideNames[e.Side], " ", kindNames[e.Kind])
	if e.Offset != 0 {
		line += fmt.Sprint(" ", e.Offset)
	}
	*s = append(*s, line)
}

func (s *story) record(r *dissect.Record) {
	line := fmt.Sprint(r.Frame, " ", sideNames[r.Side], " ", r.Type())
	if r.Doubtful {
		line += " doubtful"
	}
	*s = append(*s, line)
}

// only returns the lines that have one of some words.
func (s story) only(words ...string) []string {
	return slices.DeleteFunc(slices.Clone(s), func(line string) bool {
		return !slices.ContainsFunc(words, func(word string) bool { return strings.Contains(line, word) })
	})
}

func tell(t *testing.T, packets []capture.Packet, decodeAs ...dissect.DecodeAs) (s story) {
	t.Helper()
	dissectAll(t, packets, dissect.Options{OnEvent: s.event, DecodeAs: decodeAs}, s.record)
	return s
}

// greeted returns a connection on which each side has sent its 17 bytes of contact header, in frames 4 and 5.
func greeted(c *synth.Capture) *synth.Conn {
	conn := c.Connect(client, server, 1<<32-10)
	conn.Play(synth.Greeting(3))
	return conn
}

var keepalive = []byte{0x40}

func TestEventsOfAWholeConnection(t *testing.T) {
	var c synth.Capture
	conn := greeted(&c)
	conn.Send(synth.Client, []byte{0x40, 0x40})
	conn.Close()
	expect(t, tell(t, c.Packets),
		"1 client opened", "1 client started", "1 server started",
		"4 client sent 17", "4 client CONTACT",
		"5 server acknowledged 17", "5 server sent 17", "5 server CONTACT",
		"6 client acknowledged 17", "6 client sent 19", "6 client KEEPALIVE", "6 client KEEPALIVE",
		"7 client closed 19", "8 server acknowledged 19", "8 server closed 17", "8 client ended")
}

func TestEventsNameTheirConnection(t *testing.T) {
	var c synth.Capture
	c.Connect(client, "192.0.2.2:80", 1).Send(synth.Client, []byte("GET / HTTP/1.1\r\n\r\n"))
	link := c.Connect("192.0.2.3:5", oddPort, 1)
	greeted(&c)
	link.Play([]synth.Turn{synth.Hello(synth.Server, prophet.SYN)})
	c.UDP("192.0.2.1:712", "224.0.0.2:712", []byte{0x40, 0, 2, 1, 0x70, 0})
	var got []string
	dissectAll(t, c.Packets, dissect.Options{OnEvent: func(e *dissect.Event) {
		if !e.Time.Equal(c.Packets[e.Frame-1].Time) {
			t.Errorf("%+v has not the time of its frame", e)
		}
		if e.Kind == dissect.Opened || e.Kind == dissect.Sent && e.Side == dissect.Server {
			got = append(got, fmt.Sprint(e.Connection, " ", e.Proto, " ", e.Src, " ", e.Dst))
		}
	}}, func(r *dissect.Record) { got = append(got, fmt.Sprint(r.Connection, " ", r.Type())) })
	expect(t, got, "1 tcpcl "+client+" "+server, "1 CONTACT", "1 tcpcl "+server+" "+client, "1 CONTACT",
		"2 prophet 192.0.2.3:5 "+oddPort, "2 prophet "+oddPort+" 192.0.2.3:5", "2 HELLO", "0 NEIGHBOR_REQUEST")
}

func TestEventsTellWhoEndedAConnection(t *testing.T) {
	for name, tc := range map[string]struct {
		end  func(*synth.Capture, *synth.Conn)
		want []string
	}{
		"nobody":     {func(*synth.Capture, *synth.Conn) {}, []string{"5 client ended"}},
		"the client": {func(_ *synth.Capture, conn *synth.Conn) { conn.Reset(synth.Client) }, []string{"6 client reset 17", "6 client ended"}},
		"the server": {func(_ *synth.Capture, conn *synth.Conn) { conn.Reset(synth.Server) }, []string{"6 server reset 17", "6 client ended"}},
		"a reset in answer to a close": {func(c *synth.Capture, conn *synth.Conn) {
			conn.Close()
			c.Packets = c.Packets[:6]
			conn.Seq[synth.Server]--
			conn.Reset(synth.Server)
		}, []string{"6 client closed 17", "7 server reset 17", "7 client ended"}},
		"a reset that TCP would ignore": {func(_ *synth.Capture, conn *synth.Conn) {
			conn.Seq[synth.Server] += 1000
			conn.Reset(synth.Server)
		}, []string{"5 client ended"}},
		"a new connection between the same ports": {func(c *synth.Capture, _ *synth.Conn) {
			c.Wait(time.Minute)
			c.Connect(client, server, 5000).Play(synth.Greeting(3))
		}, []string{"5 client ended", "10 client ended"}},
	} {
		t.Run(name, func(t *testing.T) {
			var c synth.Capture
			tc.end(&c, greeted(&c))
			expect(t, tell(t, c.Packets).only("closed", "reset", "ended"), tc.want...)
		})
	}
}

func TestAGapLosesTrackOnlyIfItMayHideAMessage(t *testing.T) {
	var c synth.Capture
	conn := greeted(&c)
	conn.MSS = 200
	conn.Play(transfer(3, 1, make([]byte, 500), 1000)[:1]) // frames 6 to 8
	conn.Send(synth.Client, keepalive)
	conn.Play(transfer(3, 2, nil, 1000)[:1])
	expect(t, tell(t, without(c.Packets, 6)).only("gap", "lost"), "7 client gap 417")
	end := 17 + len(transfer(3, 1, make([]byte, 500), 1000)[0].Data) + 1
	expect(t, tell(t, without(c.Packets, 8)).only("gap", "lost"), fmt.Sprint("9 client gap ", end), "9 client lost track")
}

func TestEventsOfALateStart(t *testing.T) {
	var c synth.Capture
	conn := greeted(&c)
	turns := transfer(3, 1, nil, 1000)
	conn.Play(turns)
	got := tell(t, c.Packets[5:])
	expect(t, got.only("started", "opened"), "1 client opened")
	expect(t, got.only("client gap", "client lost", "client sent"), "1 client gap", "1 client lost track", fmt.Sprint("1 client sent ", len(turns[0].Data)))
	expect(t, got.only("server gap", "server lost"), "2 server gap", "2 server lost track")
}

func TestEventsOfOneDirection(t *testing.T) {
	var c synth.Capture
	greeted(&c).Close()
	fromServer := []capture.Packet{c.Packets[1], c.Packets[4], c.Packets[6]}
	// The client's SYN can be inferred, but that side is not followed.
	expect(t, tell(t, fromServer).only("opened", "started", "sent", "closed", "ended"),
		"1 client opened", "1 server started", "2 server sent 17", "3 server closed 17", "3 client ended")
}

func TestAnAnswerToBytesThatTheCaptureLacks(t *testing.T) {
	var c synth.Capture
	conn := greeted(&c)
	conn.Play(transfer(3, 1, nil, 1000))
	expect(t, tell(t, without(c.Packets, 5)).only("lost", "ACK")[:2], "6 client lost track", "6 server ACK_SEGMENT")
	// The same before the protocol is known.
	expect(t, tell(t, without(c.Packets[:5], 3)).only("lost", "CONTACT")[:2], "1 client lost track", "4 server CONTACT")
}

func TestAnAnswerThatWasCapturedFirstComesSecond(t *testing.T) {
	var c synth.Capture
	greeted(&c).Play(transfer(3, 1, nil, 1000))
	c.Packets[5], c.Packets[6] = c.Packets[6], c.Packets[5]
	expect(t, tell(t, c.Packets).only("lost", "gap", "SEGMENT"), "7 client DATA_SEGMENT", "6 server ACK_SEGMENT")
}

func TestEventsOfTLS(t *testing.T) {
	contact := tcpcl.Message{Version: 4, Type: tcpcl.Contact, Flags: tcpcl.CanTLS}
	record := append([]byte{0x16, 3, 3, 0, 95}, randomBytes(seeded(1), 95)...)
	packets := over(server, 1460, synth.Say(0, contact), synth.Say(1, contact), synth.Turn{Data: record}, synth.Turn{Side: 1, Data: record})
	expect(t, tell(t, packets).only("encrypted", "lost", "closed"),
		"6 client encrypted", "7 server encrypted", "8 client closed 106", "9 server closed 106")
}

func TestEventsWithDecodeAs(t *testing.T) {
	var c synth.Capture
	greeted(&c).Send(synth.Client, keepalive)
	forced := dissect.DecodeAs{First: 4556, Last: 4556, Proto: dissect.TCPCL, Version: 3}
	expect(t, tell(t, c.Packets, forced), tell(t, c.Packets)...)
	expect(t, tell(t, c.Packets[5:], forced),
		"1 client opened", "1 client gap", "1 client lost track", "1 client sent 1", "1 client KEEPALIVE", "1 client ended")
	expect(t, tell(t, c.Packets, dissect.DecodeAs{First: 4556, Last: 4556}))
}

func TestRecordsAfterASearchAreDoubtfulForAWhile(t *testing.T) {
	var c synth.Capture
	conn := greeted(&c)
	for i := range 6 {
		conn.Play(transfer(3, uint64(i), nil, 1000))
	}
	expect(t, tell(t, c.Packets).only("doubtful"))
	got := tell(t, without(c.Packets, 5))
	bundles := got.only("BUNDLE")
	if len(bundles) != 5 || !strings.HasSuffix(bundles[0], "doubtful") || strings.HasSuffix(bundles[4], "doubtful") {
		t.Errorf("want doubt at first and none in the end, got %q", bundles)
	}
	expect(t, story(got.only("server")).only("doubtful"))
}

func TestEventsOfDecode(t *testing.T) {
	hello := synth.Hello(synth.Client, prophet.SYN).Data
	for format, tc := range map[dissect.Format]struct {
		data []byte
		want []string
	}{
		dissect.FormatTCPCL3:  {keepalive, []string{"0 client opened", "0 client lost track", "0 client KEEPALIVE", "0 client ended"}},
		dissect.FormatPRoPHET: {hello, []string{"0 client opened", "0 client HELLO", "0 client ended"}},
		dissect.FormatBundle:  {synth.Bundle(7, "ipn:1.1", 1, nil), []string{"0 client BUNDLE"}},
	} {
		var s story
		if err := dissect.Decode(tc.data, format, dissect.Options{OnEvent: s.event}, s.record); err != nil {
			t.Fatal(err)
		}
		expect(t, s, tc.want...)
	}
}
