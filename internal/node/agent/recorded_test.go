package agent_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/dissect/wire"
	"github.com/dtnscope/dtnscope/internal/node/agent"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

func TestSamplesOfRealPeers(t *testing.T) { takeRecordings(t, testenv.Samples(t)) }

func TestRecordingsOfRealPeers(t *testing.T) { takeRecordings(t, testenv.Shared(t, "recorded")) }

// takeRecordings has one agent relay what other implementations sent, in small
// fragments where it may, to another that stands in for every destination.
func takeRecordings(t *testing.T, paths []string) {
	for _, path := range paths {
		name := filepath.Base(path)
		if strings.Contains(name, "fault") || strings.Contains(name, "-bad-") || strings.Contains(name, "stimuli") {
			continue
		}
		bundles, start := recordedBundles(t, path)
		if len(bundles) == 0 {
			continue
		}
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.now = start
			w.capture.Wait(start.Sub(synth.Epoch))
			relay := w.agent(agent.Config{EID: "dtn://relay/", Reports: true, Routes: []agent.Route{{Pattern: "*", Via: "dtn://sink/"}}})
			sink := w.agent(agent.Config{EID: "dtn://sink/"})
			in := w.connect(w.peer("dtn://peer/"), relay, agent.Link{Reactive: true})
			w.connect(relay, sink, agent.Link{MaxBundle: 5000})
			for _, data := range bundles {
				b := skim(data)
				if sink.listen(b.Destination.String()); b.Extent == bundle.Whole {
					in.carry(in.ends[0], data)
				} else {
					in.record(in.ends[0], data, tcpcl.Start)
					relay.ReceiveCut(w.now, in.id, data)
				}
				w.run()
			}
			for _, n := range []*node{relay, sink} {
				for _, r := range eventsOf[agent.Received](n) {
					equal(w, "error in "+r.ID.String(), r.Err, nil)
				}
				for _, f := range eventsOf[agent.Fault](n) {
					t.Error(f.Err)
				}
			}
			// DTN2 ends a resumed fragment short, and the sample of version 4 has a lone fragment.
			requireDelivered(w, bundles, sink, name == "dtn2-tcpcl3-frag-reactive.pcap" || name == "spec-bundle-version4.pcap")
		})
	}
}

// requireDelivered looks for the bytes of every bundle in a delivery, unless the
// recording lacks some of its fragments.
func requireDelivered(w *world, bundles [][]byte, sink *node, gapped bool) {
	delivered := map[agent.ID][]byte{}
	for _, d := range eventsOf[agent.Delivery](sink) {
		delivered[d.ID] = append(delivered[d.ID], d.Payload...)
	}
	for _, data := range bundles {
		b := skim(data)
		id := agent.ID{Version: b.Version, Source: b.Source.String(), Created: b.Created}
		got, ok := delivered[id]
		switch {
		case b.Has(bundle.Administrative):
		case !ok && gapped && (b.Has(bundle.Fragment) || b.Extent != bundle.Whole):
		case !ok || !bytes.Contains(got[b.FragmentOffset:], b.Payload().Data):
			w.t.Errorf("%s is not delivered as it was sent", id)
		}
	}
}

// skim decodes a bundle that may be cut.
func skim(data []byte) *bundle.Bundle {
	b := new(bundle.Bundle)
	_ = b.Decode(wire.NewCursor(data))
	return b
}

// recordedBundles returns the bundles of a capture, and the earliest time at which one was created.
func recordedBundles(t *testing.T, path string) (bundles [][]byte, start time.Time) {
	file, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	source, err := capture.NewReader(bytes.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	for r, err := range dissect.Records(source, dissect.Options{}) {
		if err != nil || r.Proto != dissect.Bundle || r.Incomplete && !strings.Contains(path, "reactive") || r.Err != nil {
			continue
		}
		created, ok := bundle.UTC(r.Bundle.Version, r.Bundle.Created.Time)
		if !ok {
			created = r.Time
		}
		if bundles == nil || created.Before(start) {
			start = created
		}
		bundles = append(bundles, bytes.Clone(r.Body.Bytes))
	}
	return bundles, start
}
