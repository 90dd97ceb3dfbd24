package tcpclsession

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
)

func TestReceive3(t *testing.T) {
	small := func(c *Config) { c.Version, c.TransferMRU = 3, 4 }
	segment := func(head string, n int) string { return "< " + head + " '" + strings.Repeat("x", n) + ";" }
	play(t, []script{
		{"example of §5.3", Active, version3, open3("01") + segment("12 64", 100) + "> 20 64;" + segment("10 8148", 200) + "> 20 822c;" +
			segment("10 8374", 500) + "> 20 8620;" + segment("11 8768", 1000) + ">; accept 1; > 20 8e08; ! incoming 1 -1; ! received 1 '" + strings.Repeat("x", 1800)},
		{"no acknowledgements", Active, version3, open3("00") + "< 12 01 'a 11 01 'b 20 05 31; ! incoming 1 -1; ! received 1 'ab; accept 1"},
		{"answers keep their order", Active, version3, open3("05") + `< 13 01 'a 12 02 'bc 11 01 'd 13 04 'efgh
			! incoming 1 1; ! received 1 'a; ! incoming 2 -1; ! received 2 'bcd; ! incoming 3 4; ! received 3 'efgh
			accept 3; refuse 2 1; >; accept 1; > 20 01 20 02 31 20 04`},
		{"LENGTH", Active, version3, open3("05") + `< 60 09 12 01 'a; ! incoming 1 9; > 20 01; refuse 1 2; ! interrupted 1 'a refused; >
			< 10 02 'b; > 32; < 'c 10 01 'd; > 32; < 12 01 'e; ! incoming 2 -1; > 20 01`},
		{"a wrong LENGTH is only a hint", Active, version3, open3("05") + "< 60 01 12 02 'ab 11 01 'c; ! incoming 1 1; ! received 1 'abc; accept 1; > 20 02 20 03"},
		{"refusal inside a segment", Active, version3, open3("05") + "< 13 03 'a; ! incoming 1 3; refuse 1 4; > 30; ! interrupted 1 'a refused; < 'bc"},
		{"announced too large", Active, small, open3("05") + "< 60 05 12 01 'a; > 32; ! incoming 1 5; ! interrupted 1 ' refused"},
		{"grows too large", Active, small, open3("05") + "< 12 04 'abcd 10 01 'e; > 20 04 32; ! incoming 1 -1; ! interrupted 1 'abcd refused"},
		{"too large to ignore", Active, small, open3("01") + "< 13 05; > 52 02; ! incoming 1 5; ! interrupted 1 ' refused; ! ending false busy; ! closed refused"},
		{"unwanted without refusal", Active, version3, open3("01") + "< 12 01 'a; ! incoming 1 -1; refuse 1 1; ! interrupted 1 'a refused; < 11 01 'b; > 20 01 20 02"},
		{"no room without refusal", Active, version3, open3("01") + `< 13 01 'a 13 01 'b 13 01 'c
			! incoming 1 1; ! received 1 'a; ! incoming 2 1; ! received 2 'b; ! incoming 3 1; ! received 3 'c
			accept 3; refuse 2 2; >; accept 1; > 20 01 52 02; ! ending false busy; ! closed refused`},
		{"no start flag", Active, version3, open3("05") + "< 11 01 'a; > 33; ! incoming 1 1; ! interrupted 1 ' refused"},
		{"cut", Active, version3, open3("03") + "< 12 02 'ab 10 05 'cd; > 20 02; broken; ! incoming 1 -1; ! interrupted 1 'abcd cut; ! closed connection"},
	})
}

func TestSend3(t *testing.T) {
	const three = "send 'abcdefgh; send 'ij; send 'klm; > 12 04 'abcd 11 04 'efgh 13 02 'ij 13 03 'klm;"
	play(t, []script{
		{"pipelined", Active, version3, open3("05") + three + "< 20 04 20 04 20 08 20 02; ! sent 1; ! sent 2; !; < 20 03; ! sent 3"},
		{"LENGTH", Active, version3, open3("08") + "send 'abcde; >> 60 05 12 04 'abcd 11 01; !; > 'e; ! sent 1"},
		{"cut", Active, version3, open3("03") + three + "< 20 04; fin; ! failed 1 at 4; ! failed 2 at 0; ! failed 3 at 0; ! closed connection"},
		{"part of a segment does not count", Active, version3, open3("03") + "send 'abc; > 13 03 'abc; < 20 02; broken; ! failed 1 at 0; ! closed connection"},
		{"more than was sent", Active, version3, open3("01") + "send 'abc; > 13 03 'abc; < 20 09; > 50; ! ending false unknown; ! failed 1 at 0; ! closed protocol"},
		{"refused inside a segment", Active, version3, open3("05") + `send 'abcdefghi; send 'j; >> 12 04 'abcd 10 04 'e; < 20 04 32
			! refused 1 at 4 no resources; > 'fgh 13 01 'j; < 20 01; ! sent 2`},
		{"each segment refused", Active, version3, open3("05") + three + "< 31 31 20 02 33; ! refused 1 at 0 completed; ! sent 2; ! refused 3 at 0 retransmit"},
		{"two bundles refused", Active, version3, open3("05") + three + "< 30 30 30 20 03; ! refused 1 at 0 unknown; ! refused 2 at 0 unknown; ! sent 3"},
		{"refused once", Active, version3, open3("05") + three + "< 3f 20 02 20 03; ! refused 1 at 0 unknown; ! sent 2; ! sent 3"},
		{"two refused once each", Active, version3, open3("05") + three + "< 32 32 20 03; ! refused 1 at 0 no resources; ! refused 2 at 0 no resources; ! sent 3"},
		{"LENGTH refused as well", Active, version3, open3("0d") + `send 'a; send 'bcdef; >> 60 01; < 32; ! refused 1 at 0 no resources
			>> 13 01 'a 60 05 12 04 'bcde; < 32; > 11 01 'f; < 20 04 20 05; ! sent 2`},
		{"the next refused, not LENGTH", Active, version3, open3("0d") + `send 'a; send 'bcdef; send 'g; > 60 01 13 01 'a 60 05 12 04 'bcde 11 01 'f 60 01 13 01 'g
			< 32 32 32 32; ! refused 1 at 0 no resources; ! refused 2 at 0 no resources; ! refused 3 at 0 no resources`},
		{"a refusal of LENGTH taken for the next", Active, version3, open3("0d") + `send 'a; send 'bc; send 'def; > 60 01 13 01 'a 60 02 13 02 'bc 60 03 13 03 'def
			< 32 32 20 02 20 03; ! refused 1 at 0 no resources; ! refused 2 at 0 no resources; ! sent 3`},
		{"acknowledgements overtake data", Active, version3, open3("01") + `send 'abcde; >> 12 04 'a; < 12 01 'x; ! incoming 1 -1; > 'bcd 20 01 11 01 'e`},
	})
}

func TestReceive4(t *testing.T) {
	const total3 = " 0000000d 00 0001 0008 #3 "
	refused := func(segment, reason, size string) string {
		return open4 + "< " + segment + "; > 03 " + reason + " #7; ! incoming 1 " + size + "; ! interrupted 1 ' refused"
	}
	play(t, []script{
		{"flags are copied", Active, nil, open4 + "< 01 82 #7" + total3 + `#2 'ab; > 02 82 #7 #2; < 01 01 #7 #1 'c; >
			! incoming 1 3; ! received 1 'abc; accept 1; > 02 01 #7 #3`},
		{"empty last segment", Active, nil, open4 + "< 01 02 #7 00000000 #1 'a 01 01 #7 #0; ! incoming 1 -1; ! received 1 'a; refuse 1 4; > 02 02 #7 #1 03 04 #7"},
		{"refusal repeats", Active, nil, open4 + `< 01 02 #7 00000000 #1 'a; > 02 02 #7 #1; ! incoming 1 -1; refuse 1 2; > 03 02 #7
			! interrupted 1 'a refused; < 01 00 #7 #1 'b; > 03 02 #7; < 01 02 #8 00000000 #1 'c; > 02 02 #8 #1; ! incoming 2 -1`},
		{"shorter than announced", Active, nil, refused("01 03 #7"+total3+"#2 'ab", "04", "3")},
		{"longer than announced", Active, nil, refused("01 02 #7"+total3+"#4 'abcd", "04", "3")},
		{"two lengths", Active, nil, refused("01 02 #7 0000001a 00 0001 0008 #3 00 0001 0008 #3 #0", "05", "3")},
		{"short length", Active, nil, refused("01 02 #7 00000006 00 0001 0001 03 #0", "05", "-1")},
		{"critical item", Active, nil, refused("01 03 #7 00000005 01 1234 0000 #1 'a", "05", "1")},
		{"endless segment", Active, nil, refused("01 03 #7 00000000 #0xffffffffffffffff 'a", "02", "9223372036854775807")},
		{"over the Segment MRU", Active, func(c *Config) { c.SegmentMRU = 1 }, strings.Replace(refused("01 03 #7 00000000 #2 'ab", "04", "2"), "#0x4000000", "#1", 1)},
		{"critical length", Active, nil, open4 + "< 01 02 #7 0000000d 01 0001 0008 #3 #0; > 02 02 #7 #0; ! incoming 1 3"},
		{"no START", Active, nil, open4 + "< 01 01 #7 #1 2a 04; > 06 03 01; ! rejected false 1 message unexpected"},
		{"interleaved", Active, nil, open4 + `< 01 02 #7 00000000 #1 'a 01 01 #8 #1 'x 01 01 #7 #1 'b; > 02 02 #7 #1 06 03 01
			! incoming 1 -1; ! rejected false 1 message unexpected; ! received 1 'ab`},
		{"given up", Active, nil, open4 + `< 01 02 #7 00000000 #1 'a 01 03 #8 00000000 #1 'b; > 02 02 #7 #1
			! incoming 1 -1; ! interrupted 1 'a cut; ! incoming 2 1; ! received 2 'b`},
	})
}

func TestSend4(t *testing.T) {
	const start = " 01 02 #0 0000000d 00 0001 0008 #9 #4 'abcd "
	play(t, []script{
		{"pipelined", Active, nil, open4 + "send 'abcdefghi; send 'x; send 'jklm; cancel 2; >" + start + `01 00 #0 #4 'efgh 01 01 #0 #1 'i 01 03 #1 00000000 #4 'jklm
			< 02 02 #0 #4 02 00 #0 #8; !; < 02 01 #0 #9 02 ff #1 #4; ! sent 1; ! sent 3`},
		{"refused", Active, nil, open4 + "send 'abcdefghi; send 'j; >>" + start + `01 00 #0 #4 'e; < 02 02 #0 #4 03 63 #0; ! refused 1 at 4 unknown
			> 'fgh 01 03 #1 00000000 #1 'j; < 03 63 #0 02 03 #1 #1; ! sent 2`},
		{"smaller segments", Active, func(c *Config) { c.SegmentSize = 1 }, open4 + "send 'ab; > 01 02 #0 0000000d 00 0001 0008 #2 #1 'a 01 01 #0 #1 'b"},
		{"unknown transfer", Active, nil, open4 + "< 02 03 #0 #1 03 00 #5; > 06 03 02 06 03 03; ! rejected false 2 message unexpected; ! rejected false 3 message unexpected"},
		{"more than was sent", Active, nil, open4 + "send 'a; > 01 03 #0 00000000 #1 'a; < 02 03 #0 #2; > 06 03 02; ! rejected false 2 message unexpected"},
	})
}

func TestSendErrors(t *testing.T) {
	p := newPlayer(t, Active, func(c *Config) { c.MaxInFlight = 1 })
	expect := func(want error, size int, items ...tcpcl.Extension) {
		t.Helper()
		if _, err := p.s.Send(p.now, make([]byte, size), items...); err == nil || want != nil && !errors.Is(err, want) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
	expect(ErrNotEstablished, 1)
	p.run(open4)
	expect(ErrTooLarge, 101)
	expect(nil, 0)
	expect(nil, 1, tcpcl.Extension{Type: tcpcl.TransferLengthType})
	p.run("send 'a; >> 01")
	expect(ErrBusy, 1)
	if p.s.Cancel(p.now, 1) {
		t.Error("cancelled a transfer that has begun")
	}
}

func TestProgress(t *testing.T) {
	p := newPlayer(t, Active, version3)
	p.run(open3("05") + "send 'abcdefghi; > 12 04 'abcd 10 04 'efgh 11 01 'i; < 20 04 20 08 12 01 'a 10 05 'b; < 'c")
	for _, want := range []Event{Acknowledged{1, 8}, Incoming{ID: 1, Size: -1}, Progress{1, []byte("ab")}, Progress{1, []byte("abc")}, nil} {
		if got := p.s.Next(); !reflect.DeepEqual(got, want) {
			t.Errorf("got %#v, want %#v", got, want)
		}
	}
	if p.s.Accept(p.now, 1) || p.s.Refuse(p.now, 2, RefuseUnknown) {
		t.Error("took a verdict that was not due")
	}
	p.check()
}
