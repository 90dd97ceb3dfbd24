package dissect_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/prophet"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func handshake(first int) []synth.Turn {
	return []synth.Turn{synth.Hello(first, prophet.SYN), synth.Hello(1-first, prophet.SYNACK), synth.Hello(first, prophet.ACK)}
}

func define(id uint64, eid string) prophet.TLV {
	return prophet.TLV{Type: prophet.RIBDictionary, Names: []prophet.Name{{ID: id, EID: []byte(eid)}}}
}

func rib(ids ...uint64) prophet.TLV {
	t := prophet.TLV{Type: prophet.RIB}
	for _, id := range ids {
		t.Routes = append(t.Routes, prophet.Route{Name: prophet.Name{ID: id}, P: 1000})
	}
	return t
}

// resolved returns the endpoint IDs in each RIB.
func resolved(t *testing.T, packets []capture.Packet, options dissect.Options) (ribs []string, o outcome) {
	t.Helper()
	o = dissectAll(t, packets, options, func(r *dissect.Record) {
		if r.Type() == "RIB" {
			var eids []string
			for _, route := range r.PRoPHET.TLV.Routes {
				eids = append(eids, string(route.EID))
			}
			ribs = append(ribs, fmt.Sprintf("%q", eids))
		}
	})
	return ribs, o
}

func TestStringIDs(t *testing.T) {
	restart := func(side int, function prophet.Function, sender, receiver uint16) synth.Turn {
		m := prophet.Message{Header: synth.PRoPHETHeader(side), TLVs: []prophet.TLV{{Type: prophet.Hello, Flags: uint8(function)}}}
		m.SenderInstance, m.ReceiverInstance = sender, receiver
		return synth.Turn{Side: side, Data: m.Append(nil)}
	}
	conflict := define(2, "x:b")
	conflict.Names = append(conflict.Names, define(4, "x:other").Names...)
	for name, tc := range map[string]struct {
		turns []synth.Turn
		want  string
	}{
		"the client sends SYN":  {handshake(0), `["dtn://0" "dtn://1" ""]`},
		"the server sends SYN":  {handshake(1), `["dtn://1" "dtn://0" ""]`},
		"both send SYN":         {append(handshake(1)[:1], handshake(0)...), `["dtn://0" "dtn://1" ""]`},
		"a SYN keeps it alive":  {append(handshake(0), synth.PRoPHET(1, define(2, "x:a")), synth.Hello(1, prophet.SYN)), `["dtn://0" "dtn://1" "x:a"]`},
		"a conflict":            {append(handshake(0), synth.PRoPHET(0, define(2, "x:a"), define(2, "x:b"))), `["dtn://0" "dtn://1" "x:a"]`},
		"a TLV with a conflict": {append(handshake(0), synth.PRoPHET(0, define(4, "x:a"), conflict, define(2, "x:c"))), `["dtn://0" "dtn://1" "x:c"]`},
		"a stray SYN":           {append(handshake(0), synth.PRoPHET(0, define(2, "x:a")), restart(1, prophet.SYN, 99, 0)), `["dtn://0" "dtn://1" "x:a"]`},
		"a new handshake": {append(handshake(0), synth.PRoPHET(0, define(2, "x:a")), restart(1, prophet.SYN, 99, 0), restart(0, prophet.SYNACK, 10, 99)),
			`["dtn://1" "dtn://0" ""]`},
		"no handshake": {[]synth.Turn{synth.Hello(0, prophet.ACK), synth.Hello(1, prophet.ACK)}, `["" "" ""]`},
	} {
		t.Run(name, func(t *testing.T) {
			got, _ := resolved(t, over(oddPort, 7, append(tc.turns, synth.PRoPHET(0, rib(0, 1, 2)))...), dissect.Options{})
			expect(t, got, tc.want)
		})
	}
}

func submessages(transaction uint32, size int, tlvs ...prophet.TLV) (turns []synth.Turn) {
	var body []byte
	for _, tlv := range tlvs {
		body = tlv.Append(body, 2)
	}
	parts := slices.Collect(slices.Chunk(body, size))
	for i, part := range parts {
		m := prophet.Message{Header: synth.PRoPHETHeader(0), Part: part}
		if m.Transaction, m.Submessage = transaction, uint16(i); i == 0 {
			m.First, m.Submessage = true, uint16(len(parts))
		}
		turns = append(turns, synth.Turn{Data: m.Append(nil)})
	}
	return turns
}

func TestSubmessages(t *testing.T) {
	a, b := submessages(1, 7, define(2, "dtn://far"), rib(2)), submessages(2, 5, rib(0))
	turns := append(handshake(0), a[0], b[0], a[1], synth.Hello(0, prophet.ACK), b[1], a[2], a[3])
	ribs, got := resolved(t, over(oddPort, 1460, turns...), dissect.Options{})
	expect(t, got.types()[3:], "HELLO", "RIB", "RIB_DICTIONARY", "RIB")
	expect(t, ribs, `["dtn://0"]`, `["dtn://far"]`)
	expect(t, got.notices)

	got = read(t, over(oddPort, 1460, append(handshake(0), a[0], a[2], a[3])...))
	expect(t, got.types()[3:],
		"HEADER malformed: submessage at offset 12: is 2 where number 1 of a message in 4 parts is due", "RIB_DICTIONARY incomplete", "HEADER incomplete")
	got.expectNotice(t, "submessage 1 of transaction 1 did not come in its turn")

	renumbered := submessages(9, 7, define(2, "dtn://far"), rib(2))
	for _, parts := range [][]synth.Turn{{a[0], a[0], a[1], a[1], a[2], a[3], a[3]}, {a[0], renumbered[1], a[2], renumbered[3]}} {
		expect(t, read(t, over(oddPort, 1460, append(handshake(0), parts...)...)).types()[3:], "RIB_DICTIONARY", "RIB")
	}
}

func TestPRoPHETAfterLoss(t *testing.T) {
	turns := append(handshake(0), synth.PRoPHET(0, rib(make([]uint64, 30)...)), synth.PRoPHET(0, define(2, "x:a")), synth.PRoPHET(0, rib(2)))
	packets := over(oddPort, 60, turns...)
	expect(t, read(t, without(packets, 7)).types()[3:], "RIB incomplete", "RIB_DICTIONARY", "RIB")
	expect(t, read(t, without(packets, 6)).types()[3:], "RIB_DICTIONARY", "RIB")

	late := read(t, packets[7:])
	expect(t, late.types(), "RIB_DICTIONARY", "RIB")
	late.expectNotice(t, "skipped 80 bytes")
}

func TestUnusualOpeningsAreRecognised(t *testing.T) {
	hello, private := prophet.TLV{Type: prophet.Hello, Flags: uint8(prophet.SYN), EID: []byte("dtn://0")}, prophet.TLV{Code: 0xd0}
	for _, mss := range []int{1, 1460} {
		expect(t, read(t, over(oddPort, mss, synth.PRoPHET(0, private, hello, private))).types(), "UNKNOWN", "HELLO", "UNKNOWN")
		expect(t, read(t, over(oddPort, mss, submessages(1, 6, hello)...)).types(), "HELLO")
	}
}

func TestAFaultyOpeningIsRecognised(t *testing.T) {
	for name, tc := range map[string]struct {
		changes map[int]byte // by offset
		want    bool
	}{
		"protocol":             {map[int]byte{0: 7}, true},
		"version":              {map[int]byte{1: 0x30}, true},
		"result":               {map[int]byte{2: 0}, true},
		"submessage":           {map[int]byte{13: 3}, true},
		"length":               {map[int]byte{14: 3}, true},
		"function":             {map[int]byte{16: 7}, true},
		"TLV length":           {map[int]byte{17: 99}, true},
		"EID length":           {map[int]byte{19: 99}, true},
		"both lengths":         {map[int]byte{14: 12, 17: 9}, true},
		"a private protocol":   {map[int]byte{0: 0xf0}, false},
		"protocol and version": {map[int]byte{0: 7, 1: 0x30}, false},
		"three faults":         {map[int]byte{2: 0, 16: 7, 17: 99}, false},
		"a length, and no URI": {map[int]byte{17: 9, 20: 0}, false},
		"result, and no Hello": {map[int]byte{2: 0, 15: 0xa1}, false},
	} {
		syn := synth.Hello(0, prophet.SYN)
		for offset, value := range tc.changes {
			syn.Data[offset] = value
		}
		for _, mss := range []int{1, 1460} {
			packets := over(oddPort, mss, syn)
			if got := read(t, packets).types(); len(got) > 0 != tc.want {
				t.Errorf("%s, in segments of %d: the records are %q", name, mss, got)
			}
		}
	}
}

func TestACutBetweenTLVsIsShown(t *testing.T) {
	cut := synth.PRoPHET(0, rib(), rib())
	cut.Data = cut.Data[:len(cut.Data)-4]
	for _, turn := range []synth.Turn{cut, submessages(1, 4, rib(), rib())[0]} {
		expect(t, read(t, over(oddPort, 1460, append(handshake(0), turn)...)).types()[3:], "RIB", "HEADER incomplete")
	}
}

func TestPRoPHETFaults(t *testing.T) {
	overrun, short := synth.PRoPHET(0, rib()), synth.PRoPHET(0)
	overrun.Data[17]++
	short.Data[14] = 3
	got := read(t, over(oddPort, 1460, append(handshake(0), overrun, short, synth.PRoPHET(0, rib()), synth.PRoPHET(0))...))
	expect(t, got.types()[3:],
		"RIB malformed: tlv at offset 19: the length that encloses it leaves 0 of the 1 bytes it needs",
		"HEADER malformed: length at offset 14: is 3, less than the 15 bytes of its own header",
		"RIB", "HEADER")
}
