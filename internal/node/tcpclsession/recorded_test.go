package tcpclsession

import (
	"bytes"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// A recording is what one side of a connection sent.
type recording struct {
	role     Role
	messages [][]byte // without its answers to the original peer
	version  uint8
	items    []uint16
	open     []byte
	bundles  [][]byte
}

func readRecordings(t *testing.T, path string) (all []*recording) {
	files := must(capture.Open(path))
	defer files.Close()
	sides := map[[2]uint64]*recording{}
	for r, err := range dissect.Records(files, dissect.Options{}) {
		if err != nil {
			t.Fatal(err)
		}
		m, key := r.TCPCL, [2]uint64{r.Connection, uint64(r.Side)}
		if m != nil && m.Type == tcpcl.Contact {
			sides[key] = &recording{role: Role(r.Side), version: m.Version}
			all = append(all, sides[key])
		}
		side := sides[key]
		if m == nil || side == nil || m.Type == tcpcl.Ack || m.Type == tcpcl.Refuse {
			continue
		}
		side.messages = append(side.messages, slices.Concat(r.Header, r.Body.Prefix()))
		for _, e := range m.Extensions {
			side.items = append(side.items, e.Type)
		}
		if m.Type != tcpcl.Segment || r.Incomplete {
			continue
		}
		if m.Has(tcpcl.Start) {
			side.open = nil
		}
		if side.open = append(side.open, m.Data...); m.Has(tcpcl.End) {
			side.bundles = append(side.bundles, side.open)
		}
	}
	return all
}

// replay gives each side of a capture to a session, which must deliver its bundles.
func replay(t *testing.T, paths []string) {
	total := 0
	for _, path := range paths {
		name := filepath.Base(path)
		if !strings.Contains(name, "tcpcl") || strings.HasPrefix(name, "spec") || strings.Contains(name, "stimuli") || strings.Contains(name, "mismatch") {
			continue
		}
		for _, r := range readRecordings(t, path) {
			p := newPlayer(t, 1-r.role, func(c *Config) {
				if c.KnownSessionTypes, c.KnownTransferTypes = r.items, r.items; r.role == Passive {
					c.Version = r.version
				}
			})
			got, established := p.deliver(r.messages)
			if !established || !slices.EqualFunc(got, r.bundles, bytes.Equal) || p.s.end.err != nil {
				t.Errorf("%s, side %d: %d bundles of %d, error %v", name, r.role, len(got), len(r.bundles), p.s.end.err)
			}
			total += len(got)
			p.check()
		}
	}
	if t.Logf("%d bundles", total); total == 0 {
		t.Error("want some")
	}
}

func (p *player) deliver(messages [][]byte) (bundles [][]byte, established bool) {
	p.pull(math.MaxInt)
	for _, message := range messages {
		p.receive(message)
		for event := p.s.Next(); event != nil; event = p.s.Next() {
			if e, ok := event.(Received); ok {
				bundles = append(bundles, e.Bundle)
				p.s.Accept(p.now, e.ID)
			}
		}
		p.pull(math.MaxInt)
	}
	return bundles, p.s.handshake.done
}

func TestSamples(t *testing.T)  { replay(t, testenv.Samples(t)) }
func TestRecorded(t *testing.T) { replay(t, testenv.Shared(t, "recorded")) }

// The stimuli were written to break other nodes, and dtn7-go misframes later segments.
func TestRecordedFaults(t *testing.T) {
	sessions := 0
	for _, path := range testenv.Shared(t, "recorded") {
		if !strings.Contains(path, "stimuli") && !strings.Contains(path, "mismatch") {
			continue
		}
		for _, r := range readRecordings(t, path) {
			p := newPlayer(t, 1-r.role, nil)
			p.deliver(r.messages)
			p.check()
			sessions++
		}
	}
	if sessions == 0 {
		t.Error("found no recording")
	}
}
