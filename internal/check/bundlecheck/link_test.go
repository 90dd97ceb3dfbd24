package bundlecheck_test

import (
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func segment(version uint8, flags tcpcl.Flags, data []byte) []byte {
	m := tcpcl.Message{Version: version, Type: tcpcl.Segment, Flags: flags, Data: data}
	return m.Append(nil)
}

// session returns one in which the client sends packets and closes.
func session(version uint8, packets ...[]byte) []capture.Packet {
	var c synth.Capture
	conn := c.Connect(client, server, 1)
	conn.Play(synth.Greeting(version))
	for _, data := range packets {
		conn.Send(synth.Client, data)
	}
	conn.Close()
	return c.Packets
}

func TestATransferThatIsBrokenOffIsNoFault(t *testing.T) {
	for _, data := range samples() {
		for n := 0; n < len(data); n += 3 {
			expect(t, session(3, segment(3, tcpcl.Start, data[:n])))
			whole := segment(4, tcpcl.Start|tcpcl.End, data)
			expect(t, session(4, whole[:len(whole)-n-1]))
		}
	}
}

func TestATransferThatIsBrokenOffStillShowsItsFaults(t *testing.T) {
	expect(t, session(3, segment(3, tcpcl.Start, build(7, noPrimaryCRC, cut(8)))), "bp7-primary-crc-required")
}

func TestATransferThatIsEndedForARefusalIsNoFault(t *testing.T) {
	var c synth.Capture
	data := build(6)
	c.Connect(client, server, 1).Play(append(synth.Greeting(3),
		synth.Turn{Data: segment(3, tcpcl.Start, data[:len(data)-4])},
		synth.Say(synth.Server, tcpcl.Message{Version: 3, Type: tcpcl.Refuse}),
		synth.Turn{Data: segment(3, tcpcl.End, []byte{0})},
		synth.Turn{Data: segment(3, tcpcl.Start|tcpcl.End, data[:len(data)-1])}))
	expect(t, c.Packets, "within the 8 bytes left")
}

func TestBadFramingIsNotBlamedOnTheBundle(t *testing.T) {
	const both = tcpcl.Start | tcpcl.End
	data := build(7, payload("0000000000000000 0000000000000000"))
	head, rest := data[:len(data)-12], data[len(data)-12:]
	// dtn7-go writes the length of the extensions in every segment.
	stray := slices.Insert(segment(4, tcpcl.End, rest), 10, 0, 0, 0, 0)
	for name, packets := range map[string][]capture.Packet{
		"a stray field":             session(4, segment(4, tcpcl.Start, head), stray),
		"a stray field, cut at it":  session(4, segment(4, tcpcl.Start, head), stray[:18], stray[18:]),
		"a length that is too low":  session(3, slices.Concat(segment(3, both, head), rest)),
		"a second start flag":       session(3, segment(3, tcpcl.Start, head), segment(3, both, rest)),
		"an end flag that is early": session(3, slices.Concat(segment(3, both, head), segment(3, tcpcl.End, rest))),
	} {
		t.Run(name, func(t *testing.T) { expect(t, packets) })
	}
}

func TestAMalformedBundleAmongOtherMessagesIsFound(t *testing.T) {
	const both = tcpcl.Start | tcpcl.End
	bad, next := segment(3, both, build(7, cut(1))), segment(3, both, build(6))
	expect(t, session(3, slices.Concat(bad, next, bad)), "bp7-break", "bp7-break")
	expect(t, session(3, slices.Concat(bad, next[:1])), "bp7-break")
	unclosed := session(3, slices.Concat(bad, next[:9]))
	expect(t, unclosed[:len(unclosed)-3], "bp7-break")
}
