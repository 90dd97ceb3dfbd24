package fuzz

import (
	"bytes"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/rules"
	"github.com/dtnscope/dtnscope/internal/check"
	"github.com/dtnscope/dtnscope/internal/check/checktest"
	"github.com/dtnscope/dtnscope/internal/check/judge"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
	"github.com/dtnscope/dtnscope/internal/watch"
)

// FuzzCheck judges captures. A change to the file mostly breaks its framing, so
// the fuzzer also gets a list of edits, which reach the messages and the timers.
func FuzzCheck(f *testing.F) {
	for _, path := range testenv.Samples(f) {
		file, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		file = file[:min(len(file), 8*maxSeed)]
		f.Add(file, []byte{}, false)
		f.Add(file, []byte{0, 5, 3, 0x80, 1, 7, 0, 0, 2, 4, 1, 0, 3, 6, 0, 0, 4, 8, 200, 0}, true)
	}
	f.Fuzz(func(t *testing.T, file, edits []byte, tight bool) {
		packets := edited(packetsOf(file), edits)
		var options dissect.Options
		if tight {
			options.Limits = tightLimits
		}
		found, present := judged(t, packets, options)
		for _, finding := range found {
			checkFinding(t, finding, packets, present)
		}
		if again, _ := judged(t, packets, options); !reflect.DeepEqual(found, again) {
			t.Fatalf("one run finds%s\nand the next%s", checktest.Describe(found), checktest.Describe(again))
		}
	})
}

func checkFinding(t *testing.T, f *rules.Finding, packets []capture.Packet, present peers) {
	t.Helper()
	outside := func(frame uint64) bool { return frame == 0 || frame > uint64(len(packets)) }
	var fault string
	switch {
	case !f.Rule.Visible:
		fault = "cites a rule that no capture can show"
	case outside(f.Frame) || slices.ContainsFunc(f.Related, outside):
		fault = "names a frame that is not in the capture"
	case !f.Time.Equal(packets[f.Frame-1].Time):
		fault = "has not the time of its frame"
	case !present[f.Peer]:
		fault = "blames a peer that is not in the capture"
	case f.Seen == "" || f.Expected == "":
		fault = "does not say what was seen and expected"
	default:
		return
	}
	t.Fatalf("a finding %s, of %d frames:%s\nrelated: %v", fault, len(packets), checktest.Describe([]*rules.Finding{f}), f.Related)
}

// peers is an observer that notes both ends of every record and connection.
type peers map[netip.AddrPort]bool

func (p peers) Record(r *dissect.Record, _ *watch.Conn) { p[r.Src], p[r.Dst] = true, true }
func (p peers) Event(e *dissect.Event, _ *watch.Conn)   { p[e.Src], p[e.Dst] = true, true }

func judged(t *testing.T, packets []capture.Packet, options dissect.Options) (found []*rules.Finding, present peers) {
	t.Helper()
	present = peers{}
	j := &judge.Judge{Found: func(f *rules.Finding) { found = append(found, f) }}
	if err := watch.Run(synth.Source(packets), options, append(check.Observers(j), present)...); err != nil {
		t.Fatal(err)
	}
	return found, present
}

// packetsOf returns the packets of a file, up to any damage.
func packetsOf(file []byte) (packets []capture.Packet) {
	reader, err := capture.NewReader(bytes.NewReader(file))
	if err != nil {
		return nil
	}
	defer reader.Close()
	for p, err := reader.Next(); err == nil; p, err = reader.Next() {
		packets = append(packets, *p)
		packets[len(packets)-1].Data = slices.Clone(p.Data)
	}
	return packets
}

// edited applies edits of four bytes: what to do, to which packet, and two arguments.
func edited(packets []capture.Packet, edits []byte) []capture.Packet {
	for ; len(edits) >= 4 && len(packets) > 0; edits = edits[4:] {
		i, x, y := int(edits[1])%len(packets), int(edits[2]), edits[3]
		switch p := &packets[i]; edits[0] % 6 {
		case 0: // counted from the end, to spare the headers
			if p.Data = slices.Clone(p.Data); x < len(p.Data) {
				p.Data[len(p.Data)-1-x] ^= y
			}
		case 1:
			packets = slices.Delete(packets, i, i+1)
		case 2:
			packets = slices.Insert(packets, min(i+x, len(packets)), *p)
		case 3:
			other := &packets[(i+1+x)%len(packets)]
			*p, *other = *other, *p
		case 4:
			for later := i; later < len(packets); later++ {
				packets[later].Time = packets[later].Time.Add(time.Duration(x-int(y)) * time.Second)
			}
		case 5:
			p.Data = p.Data[:max(len(p.Data)-1-x, 0)]
		}
	}
	return packets
}
