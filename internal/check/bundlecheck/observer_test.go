package bundlecheck_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/check/bundlecheck"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/synth"
)

var pairs = slices.Concat(pairsV7, pairsV6, sharedPairs("bp6"), sharedPairs("bp4"))

func TestRules(t *testing.T) {
	cases := []checktest.Case{{
		Rule: "bp4-version", Peer: client, Says: "first byte, 0x03,",
		Build: func(c *synth.Capture, faulty bool) {
			second := build(4, number("sequence", 0, 2), number("version", 0, checktest.Either[uint64](faulty, 3, 4)))
			c.Connect(client, server, 1).Play(slices.Concat(synth.Greeting(3), synth.Transfer(3, 0, build(4), 999), synth.Transfer(3, 1, second, 999)))
		},
	}}
	cases = append(cases, relayCases...)
	for _, p := range pairs {
		cases = append(cases, checktest.Case{
			Rule: p.rule, Peer: client, Says: p.says,
			Build: func(c *synth.Capture, faulty bool) { overUDP(c, p.bytes(faulty)) },
		})
	}
	checktest.Run(t, cases)
}

func TestEachFaultIsOneFindingOverEachConvergenceLayer(t *testing.T) {
	for name, carry := range map[string]carrier{"UDP": overUDP, "TCPCL 3": overTCPCL(3, 0), "TCPCL 4": overTCPCL(4, 40)} {
		for _, p := range pairs {
			if p.rule == "bp6-version" && name == "TCPCL 4" {
				p.wrong, p.twin = nil, nil // there it counts as version 7, as another test shows
			}
			t.Run(name+"/"+string(p.rule), func(t *testing.T) {
				expect(t, carried(carry, p.bytes(false)))
				if !slices.Equal(p.bytes(true), p.bytes(false)) {
					expect(t, carried(carry, p.bytes(true)), client+" "+string(p.rule)+": ")
				}
			})
		}
	}
}

func TestDataOfNoVersionCitesTheLikeliest(t *testing.T) {
	expect(t, carried(overTCPCL(3, 0), []byte("\x05junk")), "bp6-version")
	expect(t, carried(overTCPCL(3, 0), []byte("\xbfjunk")), "bp7-version")
	expect(t, carried(overTCPCL(4, 0), []byte("\x05junk")), "bp7-version")
}

func TestAWrongCRCComesWithTheRightOne(t *testing.T) {
	sound := build(7)
	right := sound[len(sound)-5 : len(sound)-1]
	expect(t, carried(overUDP, build(7, number("crc", 1, 0xabc))), fmt.Sprintf("CRC-32C 0x00000abc; expected 0x%x,", right))
}

func TestSeparateFaultsAreAllFound(t *testing.T) {
	data := build(7, number("crc_type", 0, 3), before(10, 0, "820001"), raw("block_length", 1, "69"))
	expect(t, carried(overUDP, data), "bp7-crc-type", "bp7-block-data", "bp7-block-number-zero", "bp7-hop-limit-range")
}

// samples are valid bundles with much in them.
func samples() [][]byte {
	return [][]byte{
		build(7, from(elsewhere), to("ipn:1.2.3"), fragment, before(6, 4, nodeA), before(7, 3, "1903e8"), before(10, 2, "820501")),
		build(7, report, timeOf(bundle.Received), noPayloadCRC),
		build(7, from(elsewhere), before(6, 2, nodeA), before(10, 3, "ffff"), second(12, "8103"+signs)),
		build(7, noPrimaryCRC, withoutClock, before(7, 3, "00"), before(11, 2, "8100"+signs)),
		build(7, noPayloadCRC, raw("bundle_items", 0, "d9d9f79f"), raw("block_items", 0, "9f"), raw("break", 0, "ffff"),
			raw("ssp_length", 0, "7f68"), raw("eid_items", 1, "ff82")),
		build(6, report, referring, before(5, 0, "64746e00 2f2f6100"), before(8, 0, "01 613a6200"), after(200, 0, 0)),
		build(6, compressed, fragment, referring),
		build(4, signal(true, 0)),
	}
}

func TestValidBundlesAreSilentHoweverTheyAreCaptured(t *testing.T) {
	for i, data := range samples() {
		checktest.Silent(t, carried(overTCPCL(3+uint8(i%2), 50), data))
		datagram := carried(overUDP, data)
		for whole := datagram[0].Data; len(whole) > 28; whole = whole[:len(whole)-1] {
			datagram[0].Data = whole
			expect(t, datagram)
		}
	}
}

// decode judges bytes as the command of that name does.
func decode(data []byte) (found []*rules.Finding, warnings []string, err error) {
	o := bundlecheck.New(&judge.Judge{Found: func(f *rules.Finding) { found = append(found, f) }, Warn: func(w string) { warnings = append(warnings, w) }})
	_ = dissect.Decode(data, dissect.FormatBundle, dissect.Options{}, func(r *dissect.Record) {
		if o.Record(r, nil); r.Err != nil {
			err = errors.New(r.Err.Error())
		}
	})
	return found, warnings, err
}

func TestEveryErrorOfTheDecoderHasARule(t *testing.T) {
	for _, sound := range samples() {
		for i := range sound {
			if found, _, _ := decode(sound[:i]); len(found) != 1 {
				t.Errorf("%x, which is cut short, raises:%s", sound[:i], checktest.Describe(found))
			}
			for _, b := range []byte{0, 1, 0x1c, 0x41, 0x7f, 0x83, 0x9f, 0xff, sound[i] + 1, sound[i] - 1} {
				data := slices.Clone(sound)
				data[i] = b
				if found, warnings, err := decode(data); err != nil && len(found)+len(warnings) == 0 {
					t.Errorf("%x raises nothing for: %v", data, err)
				}
			}
		}
	}
}

func TestWhatPassesTheDecodersLimitsIsNotJudged(t *testing.T) {
	manyBlocks := func(d *draft) {
		blocks := make([]bundle.Block, 5000)
		for i := range blocks {
			blocks[i] = bundle.Block{Type: 200, Number: uint64(i + 2)}
		}
		d.Blocks = append(blocks, d.Blocks...)
	}
	manyReferences := func(d *draft) { d.Blocks[0].References = make([]bundle.EID, 2000) }
	for name, data := range map[string][]byte{
		"blocks of version 7": build(7, manyBlocks),
		"blocks of version 6": build(6, manyBlocks),
		"references":          build(6, referring, manyReferences),
		"nesting":             build(7, number("scheme", 2, 9), raw("ssp", 2, strings.Repeat("81", 40)+"00")),
		"a huge lifetime":     build(6, raw("lifetime", 0, tooBig)),
		"much padding":        build(6, raw("block_length", 0, strings.Repeat("80", 40)+"09")),
	} {
		if found, warnings, _ := decode(data); len(found) > 0 || len(warnings) != 1 {
			t.Errorf("%s: the warnings are %q, and the findings:%s", name, warnings, checktest.Describe(found))
		}
	}
}

func TestABundleOverTheSizeLimitIsJudgedByWhatIsKept(t *testing.T) {
	large := func(d *draft) { d.Payload().Data = make([]byte, 300_000) }
	options := dissect.Options{Limits: dissect.Limits{Bundle: 200_000}}
	for want, data := range [][]byte{build(7, large, number("crc", 1, 0)), build(7, large, noPrimaryCRC)} {
		if found := observe(carried(overTCPCL(4, 60_000), data), options); len(found) != want {
			t.Errorf("want %d findings, got:%s", want, checktest.Describe(found))
		}
	}
}

func TestValidBundlesCostNoAllocation(t *testing.T) {
	o := bundlecheck.New(&judge.Judge{Found: func(f *rules.Finding) { t.Error(f.Message()) }})
	for _, data := range samples() {
		r := &dissect.Record{Proto: dissect.Bundle, Bundle: &bundle.Bundle{}, Body: wire.Span{Bytes: data}}
		r.Err = r.Bundle.Decode(wire.NewCursor(data))
		if n := testing.AllocsPerRun(20, func() { o.Record(r, nil) }); n > 0 {
			t.Errorf("%x takes %v allocations", data, n)
		}
	}
}

func TestOtherDatagramsOnTheBundlePortAreNotBundles(t *testing.T) {
	var c synth.Capture
	for _, text := range []string{
		"", "06", "0613 0100 0001 0000 0000 0000 03 64746e 03 6f7267 00 0001 0001", // a DNS query
		"0407 0001 09 64746e3a2f2f612f62 00",     // a discovery beacon
		"8060 0001 00000002 00000003 ffffffff",   // RTP
		"16fefd 0000 000000000000 0004 01000000", // DTLS
	} {
		overUDP(&c, unhex(text))
	}
	overUDP(&c, build(7))
	overUDP(&c, nil)
	expect(t, c.Packets)
}
