package dissect_test

import (
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const (
	client  = "192.0.2.1:40001"
	server  = "192.0.2.2:4556"
	oddPort = "192.0.2.2:7777"
)

// An outcome is what a capture gave, in words that can be compared.
type outcome struct {
	records []string
	notices []string
	peak    int // of the memory held
}

// describe gives a record's sender, type and content, and nothing that depends
// on how the stream was cut into packets.
func describe(r *dissect.Record) string {
	text := fmt.Sprintf("%s %s", r.Src.Addr(), r.Type())
	if b := r.Bundle; b != nil {
		text += fmt.Sprintf(" %d", b.Created.Sequence)
	}
	switch {
	case r.Err != nil:
		return text + " malformed: " + r.Err.Error()
	case r.Incomplete:
		return text + " incomplete"
	}
	return fmt.Sprintf("%s %08x", text, crc32.Update(crc32.ChecksumIEEE(r.Header), crc32.IEEETable, r.Body.Bytes))
}

// dissectAll also checks what must hold for any capture.
func dissectAll(t *testing.T, packets []capture.Packet, options dissect.Options, visit ...func(*dissect.Record)) (o outcome) {
	t.Helper()
	options.OnNotice = func(n dissect.Notice) { o.notices = append(o.notices, n.String()) }
	d := dissect.New(options, func(r *dissect.Record) {
		if o.records = append(o.records, describe(r)); r.Frame == 0 || r.Frame > uint64(len(packets)) {
			t.Errorf("%s has the frame %d", describe(r), r.Frame)
		}
		for _, v := range visit {
			v(r)
		}
	})
	for _, p := range packets {
		p.Data = slices.Clone(p.Data)
		d.Packet(&p)
		clear(p.Data) // the dissector must not have kept it
		o.peak = max(o.peak, d.Held())
	}
	if d.Flush(); d.Held() != 0 {
		t.Errorf("%d bytes are still held after the end", d.Held())
	}
	return o
}

func read(t *testing.T, packets []capture.Packet, visit ...func(*dissect.Record)) outcome {
	t.Helper()
	return dissectAll(t, packets, dissect.Options{}, visit...)
}

// types returns the records without sender and checksum, such as "BUNDLE 1 incomplete".
func (o outcome) types() (list []string) {
	for _, r := range o.records {
		words := strings.Fields(r)[1:]
		if !strings.Contains(r, " incomplete") && !strings.Contains(r, " malformed") {
			words = words[:len(words)-1]
		}
		list = append(list, strings.Join(words, " "))
	}
	return list
}

func (o outcome) bundles() []string {
	return slices.DeleteFunc(o.types(), func(s string) bool { return !strings.HasPrefix(s, "BUNDLE ") })
}

func (o outcome) expectNotice(t *testing.T, part string) {
	t.Helper()
	if !slices.ContainsFunc(o.notices, func(n string) bool { return strings.Contains(n, part) }) {
		t.Errorf("no notice says %q: %q", part, o.notices)
	}
}

func expect(t *testing.T, got []string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got)\n%s", diff)
	}
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 1)) }

func randomBytes(rng *rand.Rand, n int) []byte {
	data := make([]byte, n)
	for i := range data {
		data[i] = byte(rng.Uint32())
	}
	return data
}

// transfer returns the turns of one bundle, of the version that usually goes with that of TCPCL.
func transfer(version uint8, sequence uint64, payload []byte, segmentSize int) []synth.Turn {
	return synth.Transfer(version, sequence, synth.Bundle(version+3, "dtn://a/app", sequence, payload), segmentSize)
}

// session returns a session of bundles numbered from 1, with random payloads.
func session(rng *rand.Rand, version uint8, segmentSize int, sizes ...int) []synth.Turn {
	turns := synth.Greeting(version)
	for i, size := range sizes {
		turns = append(turns, transfer(version, uint64(i+1), randomBytes(rng, size), segmentSize)...)
	}
	return turns
}

// over returns a whole connection.
func over(to string, mss int, turns ...synth.Turn) []capture.Packet {
	var c synth.Capture
	conn := c.Connect(client, to, 1000)
	conn.MSS = mss
	conn.Play(turns)
	conn.Close()
	return c.Packets
}

func without(packets []capture.Packet, i int) []capture.Packet {
	return slices.Delete(slices.Clone(packets), i, i+1)
}

func bothVersions(t *testing.T, test func(t *testing.T, version uint8)) {
	t.Helper()
	for _, version := range []uint8{3, 4} {
		t.Run(fmt.Sprint("TCPCLv", version), func(t *testing.T) { test(t, version) })
	}
}
