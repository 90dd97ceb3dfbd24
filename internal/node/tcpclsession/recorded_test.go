package tcpclsession

import (
	"bytes"
	"cmp"
	"fmt"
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

	peer     *recording
	answers  []byte
	segments []byte // whole messages
	longest  int    // the data of a segment that is not the last
	uneven   bool   // and that varies
	firstID  uint64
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
			if peer := sides[[2]uint64{key[0], 1 - key[1]}]; peer != nil {
				peer.peer, sides[key].peer = sides[key], peer
			}
		}
		if side := sides[key]; m != nil && side != nil {
			side.add(m, slices.Concat(r.Header, r.Body.Prefix()), !r.Incomplete)
		}
	}
	return all
}

func (r *recording) add(m *tcpcl.Message, raw []byte, whole bool) {
	if m.Type == tcpcl.Ack || m.Type == tcpcl.Refuse {
		r.answers = append(r.answers, raw...)
		return
	}
	r.messages = append(r.messages, raw)
	for _, e := range m.Extensions {
		r.items = append(r.items, e.Type)
	}
	if m.Type != tcpcl.Segment || !whole {
		return
	}
	if r.segments == nil {
		r.firstID = m.TransferID
	}
	r.segments = append(r.segments, raw...)
	if m.Has(tcpcl.Start) {
		r.open = nil
	}
	if r.open = append(r.open, m.Data...); m.Has(tcpcl.End) {
		r.bundles, r.open = append(r.bundles, r.open), nil
	} else {
		r.uneven = r.uneven || r.longest != 0 && r.longest != len(m.Data)
		r.longest = len(m.Data)
	}
}

// replay gives each side of a capture to a session, which must deliver its bundles.
func replay(t *testing.T, paths []string) {
	total, sent := 0, 0
	for _, path := range paths {
		name := filepath.Base(path)
		if !strings.Contains(name, "tcpcl") || strings.HasPrefix(name, "spec") || faulty(name) {
			continue
		}
		for _, r := range readRecordings(t, path) {
			sent += r.resend(t, name)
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
	if t.Logf("%d bundles received, %d sent", total, sent); total == 0 || sent == 0 {
		t.Error("want some")
	}
}

// resend has a session send the bundles of a recording, if it can number and cut
// them alike, and gives it the real answers. It returns how many had an outcome.
func (r *recording) resend(t *testing.T, name string) (outcomes int) {
	if r.peer == nil || len(r.peer.answers) == 0 || r.uneven || r.firstID != 0 || len(r.open) > 0 {
		return 0
	}
	p := newPlayer(t, r.role, func(c *Config) {
		c.Version, c.SegmentSize, c.MaxInFlight, c.KnownSessionTypes = r.version, cmp.Or(r.longest, math.MaxInt), 4096, r.peer.items
	})
	p.deliver(r.peer.messages[:r.version-2]) // the contact header, and in version 4 SESS_INIT
	for _, bundle := range r.bundles {
		must(p.s.Send(p.now, bundle))
	}
	if got := p.pull(math.MaxInt); !bytes.Equal(got, r.segments) {
		t.Errorf("%s, side %d: our %d bytes of segments differ from the %d recorded", name, r.role, len(got), len(r.segments))
	}
	p.receive(r.peer.answers)
	for i := range r.bundles {
		want := fmt.Sprint("sent ", i+1)
		if i == 0 && strings.Contains(name, "refuse") {
			want = "refused 1 at 0 unknown"
		}
		if got := p.next(); got != want {
			t.Errorf("%s, side %d: got %q, want %q", name, r.role, got, want)
		}
	}
	p.check()
	return len(r.bundles)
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
func faulty(name string) bool {
	return strings.Contains(name, "stimuli") || strings.Contains(name, "mismatch")
}

func TestRecordedFaults(t *testing.T) {
	sessions := 0
	for _, path := range testenv.Shared(t, "recorded") {
		if !faulty(filepath.Base(path)) {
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
