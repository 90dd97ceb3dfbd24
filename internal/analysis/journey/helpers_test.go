package journey_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/bundle"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/analysis/journey"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/watch"
)

const source = "dtn://a/app"

func follow(t *testing.T, packets []capture.Packet, limit int) (journeys []*journey.Journey) {
	t.Helper()
	tracker := journey.New(limit, func(j *journey.Journey) { journeys = append(journeys, j) })
	if err := watch.Run(synth.Source(packets), dissect.Options{}, tracker); err != nil {
		t.Fatal(err)
	}
	tracker.Flush()
	return journeys
}

// subjects returns the journeys of the bundles from source.
func subjects(t *testing.T, c *synth.Capture) (journeys []*journey.Journey) {
	t.Helper()
	for _, j := range follow(t, c.Packets, journey.DefaultLimit) {
		if j.Source == source {
			journeys = append(journeys, j)
		}
	}
	return journeys
}

func only(t *testing.T, c *synth.Capture) *journey.Journey {
	t.Helper()
	journeys := subjects(t, c)
	if len(journeys) != 1 {
		t.Fatalf("%d journeys, want 1", len(journeys))
	}
	return journeys[0]
}

// outcomes lists the hops of journeys, as in "1:refused 2:acknowledged?".
func outcomes(journeys ...*journey.Journey) string {
	var words []string
	for _, j := range journeys {
		for _, h := range j.Hops {
			words = append(words, fmt.Sprintf("%d:%s", j.Created.Sequence, h.Outcome)+map[bool]string{true: "?"}[h.Presumed])
		}
	}
	return strings.Join(words, " ")
}

func fate(j *journey.Journey) string { return strings.TrimSpace(j.Fate.String() + " " + j.FateNode) }

// link opens a session between two nodes.
func link(c *synth.Capture, version uint8, from, to string) *synth.Conn {
	conn := c.Connect(fmt.Sprintf("192.0.2.%d:%d", from[0], 40000+len(c.Packets)), fmt.Sprintf("192.0.2.%d:4556", to[0]), 1)
	for _, turn := range synth.Greeting(version) {
		node := []string{"a", "b"}[turn.Side]
		conn.Send(turn.Side, bytes.Replace(turn.Data, []byte("//"+node), []byte("//"+[]string{from, to}[turn.Side]), 1))
	}
	return conn
}

func segment(version uint8, id uint64, flags tcpcl.Flags, data []byte) synth.Turn {
	return synth.Say(synth.Client, tcpcl.Message{Version: version, Type: tcpcl.Segment, TransferID: id, Flags: flags, Data: data})
}

func ack(version uint8, id uint64, length int) synth.Turn {
	return synth.Say(synth.Server, tcpcl.Message{Version: version, Type: tcpcl.Ack, TransferID: id, Length: uint64(length)})
}

func refusal(version uint8, id uint64, reason uint8) synth.Turn {
	return synth.Say(synth.Server, tcpcl.Message{Version: version, Type: tcpcl.Refuse, TransferID: id, Reason: reason})
}

// plain returns a bundle from source to dtn://b/sink.
func plain(version uint8, sequence uint64, size int) []byte {
	return synth.Bundle(version, source, sequence, make([]byte, size))
}

func eid(uri string) bundle.EID {
	e, _ := bundle.ParseEID(uri) // the tests name only sound ones
	return e
}

// record returns a bundle from a node with a record about bundle 1 of source.
func record(version uint8, node string, r bundle.AdminRecord) []byte {
	r.Source, r.Created = eid(source), bundle.Timestamp{Time: 820638245, Sequence: 1}
	if version == 7 {
		r.Created.Time *= 1000
	}
	data := synth.Bundle(version, "dtn://"+node+"/", uint64(r.Status)+1000*r.FragmentOffset, r.Append(nil, version))
	return synth.Changed(data, func(b *bundle.Bundle) { b.Flags, b.Destination = b.Flags|bundle.Administrative, eid("dtn://a/") })
}

func status(version uint8, node string, e bundle.Event) []byte {
	return record(version, node, bundle.AdminRecord{Type: bundle.StatusReport, Status: 1 << e})
}

func datagram(c *synth.Capture, payloads ...[]byte) {
	for _, payload := range payloads {
		c.UDP("192.0.2.1:4556", "192.0.2.2:4556", payload)
	}
}
