package hopcheck_test

import (
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/check/hopcheck"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// A bench shows bundles straight to an observer.
type bench struct {
	observer *hopcheck.Observer
	record   dissect.Record
	found    []*rules.Finding
	warnings []string
}

func newBench() (*bench, pdu) {
	b := &bench{}
	b.observer = hopcheck.New(&judge.Judge{
		Found: func(f *rules.Finding) { b.found = append(b.found, f) },
		Warn:  func(text string) { b.warnings = append(b.warnings, text) },
	})
	return b, newNetwork(nil, 7).bundle(0, age(1), private(200, bundle.Replicate))
}

func (b *bench) show(p *pdu) {
	p.Extent, p.Payload().Length = bundle.Whole, uint64(len(p.Payload().Data))
	b.record.Frame++
	b.record.Bundle = p
	b.observer.Record(&b.record, nil)
}

func (b *bench) showNew(p *pdu, count int) {
	for range count {
		p.Created.Sequence++
		b.show(p)
	}
}

func (b *bench) want(t *testing.T, warning string) {
	t.Helper()
	if got := strings.Join(b.warnings, "; "); len(b.found) > 0 || (got == "") != (warning == "") || !strings.Contains(got, warning) {
		t.Errorf("want no finding and the warning %q, got %q and:%s", warning, got, checktest.Describe(b.found))
	}
}

func heap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func TestMemoryIsBounded(t *testing.T) {
	before := heap()
	b, first := newBench()
	first.Destination = eid("d/" + strings.Repeat("x", 500))
	whole := withPayload(first, strings.Repeat("y", 1000))
	part := cut(whole, 0, 900)
	b.show(&first)
	b.showNew(&whole, 20000)
	part.Created = whole.Created
	b.showNew(&part, 20000)
	if used := heap() - before; used > 16<<20 {
		t.Errorf("it holds %d bytes", used)
	} else {
		t.Logf("it holds %d bytes", used)
	}
	b.want(t, "")
	shorten(&first)
	b.show(&first)
	b.want(t, "was not compared with its earlier copy")
}

func TestForgottenBytesAreOwnedUpTo(t *testing.T) {
	b, p := newBench()
	p = withPayload(p, strings.Repeat("y", 1<<20))
	early, other := cut(p, 0, 10), cut(p, 1, 1<<20)
	b.show(&early)
	b.showNew(&other, 5)
	b.want(t, "")
	late := cut(withPayload(p, strings.Repeat("z", 1<<20)), 5, 20)
	b.show(&late)
	b.want(t, "overlap of some fragments")
}

func TestManyFragmentsInOrderNeedNoWarning(t *testing.T) {
	b, p := newBench()
	p = cut(p, 0, 1)
	p.TotalLength = 40000
	for p.FragmentOffset = range p.TotalLength {
		b.show(&p)
	}
	b.want(t, "")
	p.FragmentOffset = 30000
	b.show(&p)
	b.want(t, "only the latest were compared")
}

func TestValidBundlesAllocateNothing(t *testing.T) {
	b, p := newBench()
	b.showNew(&p, 100000)
	if n := testing.AllocsPerRun(10, func() { b.showNew(&p, 100) }); n > 0 {
		t.Errorf("100 bundles take %v allocations", n)
	}
}

// Bundles of few identities and wild contents meet in every comparison.
func TestEachFindingOnWildTrafficHasItsEvidence(t *testing.T) {
	random, total := rand.New(rand.NewPCG(1, 2)), 0
	for round := range 300 {
		n := newNetwork(&synth.Capture{}, []uint8{4, 6, 7}[round%3])
		n.udp = round%2 == 0
		for range 12 {
			b := n.bundle(bundle.Flags(random.IntN(8)/7) * bundle.Custody)
			for range random.IntN(3) {
				b.Blocks = append(blocks{private(bundle.BlockType(200+random.IntN(3)), bundle.BlockFlags(random.IntN(64))&^bundle.LastBlock)}, b.Blocks...)
			}
			if start := random.IntN(40); start < 30 {
				b = cut(b, start, start+random.IntN(31-start))
				b.FragmentOffset -= uint64(random.IntN(8) / 7)
			} else if start > 36 {
				b = n.record("b", "a/", aboutFragment(report(b, bundle.Event(random.IntN(5)), random.Uint64N(3)), random.Uint64(), random.Uint64()))
			}
			n.send([]string{"ab", "bc", "cb", "ba", "ac"}[random.IntN(5)], b)
		}
		for _, f := range checktest.Findings(n.Packets) {
			if total++; f.Frame == 0 || !f.Peer.IsValid() || f.Seen == "" || f.Expected == "" {
				t.Fatalf("round %d: %+v", round, f)
			}
		}
	}
	if total == 0 {
		t.Error("nothing was raised")
	}
}

func BenchmarkNewBundle(b *testing.B) {
	bench, p := newBench()
	p = withPayload(p, strings.Repeat("y", 1000))
	b.ReportAllocs()
	for b.Loop() {
		bench.showNew(&p, 1)
	}
}
