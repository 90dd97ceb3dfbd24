package check_test

import (
	"bytes"
	"flag"
	"fmt"
	"path/filepath"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

var losses = flag.Uint64("losses", 0, "further random losses to try on each capture")

func packetsOf(t *testing.T, path string) (packets []capture.Packet) {
	t.Helper()
	files, err := capture.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer files.Close()
	for p, err := files.Next(); err == nil; p, err = files.Next() {
		packets = append(packets, *p)
		packets[len(packets)-1].Data = bytes.Clone(p.Data)
	}
	return packets
}

// damageBlamesNobodyNew requires that a poor capture of some traffic has no finding
// that the whole one lacks.
func damageBlamesNobodyNew(t *testing.T, paths []string) {
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			packets := packetsOf(t, path)
			whole := checktest.Findings(packets)
			try := func(how string, damaged []capture.Packet) {
				added := slices.DeleteFunc(checktest.Findings(damaged), func(f *rules.Finding) bool {
					return slices.ContainsFunc(whole, func(g *rules.Finding) bool { return f.Rule == g.Rule && f.Peer == g.Peer })
				})
				if len(added) > 0 {
					t.Fatalf("%s, it also raises:%s", how, checktest.Describe(added))
				}
			}
			for how, damaged := range checktest.Damaged(packets) {
				try(how, damaged)
			}
			for seed := range *losses {
				try(fmt.Sprint("with the random losses of seed ", seed), checktest.Lossy(packets, seed))
			}
		})
	}
}

func TestDamageToSamplesBlamesNobodyNew(t *testing.T) { damageBlamesNobodyNew(t, testenv.Samples(t)) }

func TestDamageToSharedCapturesBlamesNobodyNew(t *testing.T) {
	damageBlamesNobodyNew(t, slices.Concat(testenv.Shared(t, "recorded"), testenv.Shared(t, "violations"), testenv.Shared(t, "forms")))
}
