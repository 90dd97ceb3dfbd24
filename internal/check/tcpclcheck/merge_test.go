package tcpclcheck_test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

func load(t *testing.T, path string) (traffic []capture.Packet) {
	t.Helper()
	files, err := capture.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer files.Close()
	for p, err := files.Next(); err == nil; p, err = files.Next() {
		traffic = append(traffic, capture.Packet{Time: p.Time, LinkType: p.LinkType, Data: bytes.Clone(p.Data), Length: p.Length})
	}
	return traffic
}

// beyond returns the findings that do not blame the same peer for the same rule as a known one.
func beyond(known, found []*rules.Finding) []*rules.Finding {
	return slices.DeleteFunc(found, func(f *rules.Finding) bool {
		return slices.ContainsFunc(known, func(g *rules.Finding) bool { return f.Rule == g.Rule && f.Peer == g.Peer })
	})
}

// These captures all have the same addresses, times and first sequence numbers.
func TestUnrelatedCapturesBlameNobodyNew(t *testing.T) {
	paths := slices.Concat(testenv.Shared(t, "violations"), testenv.Shared(t, "spec"), testenv.Shared(t, "forms"))
	// Those over UDP have another bundle under the same ID, which is a fault between any files.
	paths = slices.DeleteFunc(paths, func(path string) bool { return strings.HasPrefix(filepath.Base(path), "udp-") })
	var captures [][]capture.Packet
	var alone [][]*rules.Finding
	for i, path := range paths {
		captures = append(captures, load(t, path))
		alone = append(alone, checktest.Findings(captures[i]))
	}
	try := func(name string, known []*rules.Finding, parts ...[]capture.Packet) {
		added := slices.DeleteFunc(beyond(known, checktest.Findings(synth.Merged(parts...))), func(f *rules.Finding) bool { return f.Connection == 0 })
		if len(added) > 0 {
			t.Errorf("%s raise:%s", name, checktest.Describe(added))
		}
	}
	for i := range paths {
		for j := range paths {
			try(filepath.Base(paths[i])+" and "+filepath.Base(paths[j]), slices.Concat(alone[i], alone[j]), captures[i], captures[j])
		}
	}
	try("all together", slices.Concat(alone...), captures...)
}

// fromTwoTaps requires that no merger of two captures of some traffic blames anybody new.
func fromTwoTaps(t *testing.T, traffic []capture.Packet, more func(early, late []capture.Packet) map[string][]capture.Packet) {
	t.Helper()
	alone, _ := observe(traffic)
	for seed, skew := range []time.Duration{200 * time.Millisecond, 1500 * time.Millisecond, 7 * time.Second, 45 * time.Second, time.Hour} {
		n, late := len(traffic), synth.Shifted(traffic, skew)
		mergers := more(traffic, late)
		mergers["both whole"] = synth.Merged(traffic, late)
		mergers["the first ending early"] = synth.Merged(traffic[:n/2], late)
		mergers["the first begun late"] = synth.Merged(traffic[n/2:], late)
		mergers["overlapping"] = synth.Merged(traffic[:2*n/3], late[n/3:])
		mergers["both with losses"] = synth.Merged(checktest.Lossy(traffic, uint64(seed)), checktest.Lossy(late, uint64(seed)+12))
		for how, together := range mergers {
			if found, _ := observe(together); len(beyond(alone, slices.Clone(found))) > 0 {
				t.Errorf("two taps %s apart, %s, raise:%s", skew, how, checktest.Describe(beyond(alone, found)))
			}
		}
	}
}

func eachDirection(early, late []capture.Packet) map[string][]capture.Packet {
	from := func(host byte, traffic []capture.Packet) []capture.Packet {
		return slices.DeleteFunc(slices.Clone(traffic), func(p capture.Packet) bool { return p.Data[15] != host })
	}
	return map[string][]capture.Packet{
		"the client's direction late": synth.Merged(from(2, early), from(1, late)),
		"the server's direction late": synth.Merged(from(1, early), from(2, late)),
	}
}

func TestASecondTapBlamesNobody(t *testing.T) {
	timed := map[string]func(*talk){
		"keepalives 34": func(t *talk) {
			t.greetEvery(2, 2)
			for range 30 {
				t.wait(2)
				t.keepalive(a)
				t.keepalive(b)
			}
			t.hangUp(a)
		},
		"a delay that is kept 3": func(t *talk) { t.sendAway(tcpcl.HasDelay, 30, 31).greet() },
		"a delay for ever 3": func(t *talk) {
			t.greet()
			t.raw(b, 0x53, 2, 0)
			t.hangUp(a)
		},
	}
	for _, all := range []map[string]func(*talk){unusual, timed} {
		for name, build := range all {
			for _, version := range versionsIn(name) {
				t.Run(fmt.Sprint(name, "/", version), func(t *testing.T) { fromTwoTaps(t, packets(version, build), eachDirection) })
			}
		}
	}
}
