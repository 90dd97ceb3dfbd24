package fuzz

import (
	"bytes"
	"os"
	"slices"
	"testing"

	"github.com/dtnscope/dtnscope/dissect"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// tightLimits make small inputs reach the code behind each limit.
var tightLimits = dissect.Limits{Bundle: 700, Control: 300, Dictionary: 300, Reorder: 2000, Memory: 8000, Connections: 2}

// checkRecord holds a record's fields against its bytes.
func checkRecord(t *testing.T, r *dissect.Record) {
	t.Helper()
	end := max(len(r.Header), r.Body.Offset+r.Body.Len())
	for _, f := range r.Fields() {
		if f.Offset < 0 || f.Offset+f.Length > end {
			t.Fatalf("the field %+v lies outside the %d bytes of a %s", f, end, r.Type())
		}
	}
}

func FuzzCapture(f *testing.F) {
	for _, path := range testenv.Samples(f) {
		file, err := os.ReadFile(path)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(file[:min(len(file), 4*maxSeed)], false)
	}
	f.Fuzz(func(t *testing.T, file []byte, tight bool) {
		reader, err := capture.NewReader(bytes.NewReader(file))
		if err != nil {
			return
		}
		defer reader.Close()
		var options dissect.Options
		if tight {
			options.Limits = tightLimits
		}
		for r, err := range dissect.Records(reader, options) {
			if err != nil || r.Frame == 0 {
				t.Fatalf("got %+v, %v; damage should be a notice", r, err)
			}
			checkRecord(t, r)
		}
	})
}

// FuzzStream sends one side of a connection in packets whose sizes the fuzzer
// chooses. A size of 0 loses the next packet.
func FuzzStream(f *testing.F) {
	for _, proto := range []dissect.Proto{dissect.TCPCL, dissect.PRoPHET} {
		var stream []byte
		seed(f, proto, func(r *dissect.Record, data []byte) {
			if r.Type() == "CONTACT" || len(stream) > maxSeed {
				f.Add(stream, []byte{7, 200, 0, 30}, false)
				stream = nil
			}
			stream = append(stream, data...)
		})
	}
	f.Fuzz(func(t *testing.T, stream, sizes []byte, tight bool) {
		var options dissect.Options
		if tight {
			options.Limits = tightLimits
		}
		cut, troubled := records(t, send(stream, sizes), options)
		whole, wholeTroubled := records(t, send(stream, nil), options)
		// Where the place is lost, the boundaries of packets help to find it again.
		if !troubled && !wholeTroubled && !slices.Contains(sizes, 0) && len(cut) > 0 && len(whole) > 0 && !slices.Equal(cut, whole) {
			t.Fatalf("in one packet the stream gives\n%q\nand in several\n%q", whole, cut)
		}
	})
}

func send(stream, sizes []byte) []capture.Packet {
	var c synth.Capture
	conn := c.Connect("192.0.2.1:1", "192.0.2.2:4556", 1)
	conn.MSS = 60000
	for i, size := range sizes {
		n := min(int(size), len(stream))
		if conn.Send(synth.Client, stream[:n]); n > 0 && i > 0 && sizes[i-1] == 0 {
			c.Packets = c.Packets[:len(c.Packets)-1]
		}
		stream = stream[n:]
	}
	conn.Send(synth.Client, stream)
	conn.Close()
	return c.Packets
}

// records returns the bytes of each record, and whether the stream had a flaw.
func records(t *testing.T, packets []capture.Packet, options dissect.Options) (list []string, troubled bool) {
	t.Helper()
	options.OnNotice = func(dissect.Notice) { troubled = true }
	for r, err := range dissect.Records(synth.Source(packets), options) {
		if err != nil {
			t.Fatal(err)
		}
		checkRecord(t, r)
		list = append(list, r.Type()+string(r.Header)+string(r.Body.Bytes))
		// The size of its packet decides the layout of a contact header of an unknown version.
		troubled = troubled || r.Type() == "UNKNOWN" || r.Proto != dissect.Bundle && r.Err != nil ||
			r.Type() == "CONTACT" && r.TCPCL.Announced != r.TCPCL.Version
	}
	return list, troubled
}
