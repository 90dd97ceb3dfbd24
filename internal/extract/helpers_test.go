package extract_test

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/extract"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const source = "dtn://a/app"

func random(seed uint8, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data) // it cannot fail
	return data
}

// An output is a file that was listed, and what it holds.
type output struct {
	extract.File
	data []byte
}

// ending returns what follows the identity in the name.
func (o output) ending() string {
	return o.Name[max(strings.Index(o.Name, ".payload"), strings.Index(o.Name, ".bundle")):]
}

type job struct {
	extract.Options
	limits dissect.Limits
	dir    string
	each   func() // is called after each packet
}

// try returns the files that were listed, having made sure that they are all that is new in the folder.
func (j job) try(t *testing.T, packets []capture.Packet) (outputs []output, err error) {
	t.Helper()
	if j.dir == "" {
		j.dir = t.TempDir()
	}
	known := names(t, j.dir)
	j.Limit = cmp.Or(j.Limit, extract.DefaultLimit)
	j.OnFile = func(f *extract.File) { outputs = append(outputs, output{File: *f}) }
	x, err := extract.New(j.dir, j.Options)
	if err != nil {
		t.Fatal(err)
	}
	// Close returns the first error.
	d := dissect.New(dissect.Options{Limits: j.limits, OnSpill: func(s dissect.Spill) { _ = x.Spill(s) }}, func(r *dissect.Record) { _ = x.Record(r) })
	for i := range packets {
		if d.Packet(&packets[i]); j.each != nil {
			j.each()
		}
	}
	d.Flush()
	err = x.Close()

	for i := range outputs {
		o := &outputs[i]
		o.data, _ = os.ReadFile(filepath.Join(j.dir, o.Name)) // the hash tells if it is missing
		if known = append(known, o.Name); sha256.Sum256(o.data) != o.SHA256 || uint64(len(o.data)) != o.Size {
			t.Errorf("%s is not as it was listed", o.Name)
		}
	}
	for _, name := range names(t, j.dir) {
		if !slices.Contains(known, name) {
			t.Errorf("%s was not listed", name)
		}
	}
	return outputs, err
}

func (j job) run(t *testing.T, packets []capture.Packet) []output {
	t.Helper()
	outputs, err := j.try(t, packets)
	if err != nil {
		t.Fatal(err)
	}
	return outputs
}

func names(t *testing.T, dir string) (list []string) {
	t.Helper()
	entries, err := os.ReadDir(dir)
	if err != nil {
		t.Fatal(err)
	}
	for _, e := range entries {
		list = append(list, e.Name())
	}
	return list
}

type want struct {
	ending string
	data   []byte
}

func expect(t *testing.T, outputs []output, wanted ...want) {
	t.Helper()
	if len(outputs) != len(wanted) {
		t.Errorf("%d files, want %d", len(outputs), len(wanted))
	}
	for _, w := range wanted {
		if !slices.ContainsFunc(outputs, func(o output) bool { return o.ending() == w.ending && bytes.Equal(o.data, w.data) }) {
			t.Errorf("no %s with the %d bytes", w.ending, len(w.data))
		}
	}
	for _, o := range outputs {
		if t.Failed() {
			t.Logf("%s has %d bytes, and holes %v", o.Name, len(o.data), o.Holes)
		}
	}
}

func datagrams(payloads ...[]byte) []capture.Packet {
	var c synth.Capture
	for _, payload := range payloads {
		c.UDP("192.0.2.1:4556", "192.0.2.2:4556", payload)
	}
	return c.Packets
}

func session(c *synth.Capture, version uint8) *synth.Conn {
	conn := c.Connect("192.0.2.1:"+strconv.Itoa(10000+len(c.Packets)), "192.0.2.2:4556", 1)
	conn.Play(synth.Greeting(version))
	return conn
}

// overTCP sends each transfer on a connection of its own.
func overTCP(segmentSize int, transfers ...[]byte) []capture.Packet {
	var c synth.Capture
	for _, data := range transfers {
		session(&c, 3).Play(synth.Transfer(3, 0, data, segmentSize))
	}
	return c.Packets
}

// flipped returns a copy with one byte changed. A negative index counts from the end.
func flipped(data []byte, index int) []byte {
	data = slices.Clone(data)
	data[(index+len(data))%len(data)] ^= 0xff
	return data
}
