package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/internal/synth"
)

// sentOverTCP returns a capture file of one transfer.
func sentOverTCP(data []byte) []byte {
	var c synth.Capture
	conn := c.Connect("192.0.2.1:40000", "192.0.2.2:4556", 1)
	conn.Play(append(synth.Greeting(4), synth.Transfer(4, 0, data, 50_000)...))
	return synth.File(c.Packets)
}

func TestExtractListsHoles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	r := runWith(t, nil, "extract", "--out", dir, sample("dtn2-tcpcl3-frag-reactive.pcap"))
	path := filepath.Join(dir, "v6_dtn_ra.dtn_app_851138801.0.payload.incomplete")
	want := result{
		stdout: path + "  39938 of 40000 bytes  dtn://ra.dtn/app > dtn://rb.dtn/sink  lacks 39938-39999; reassembled\n",
		stderr: "dtnscope: warning: incomplete or unsound, and named so: 1 of 1 file\n",
	}
	if r != want || len(readFile(t, path)) != 39938 {
		t.Errorf("got %+v, want %+v", r, want)
	}
}

func TestExtractStreamsPastMaxBundle(t *testing.T) {
	payload := bytes.Repeat([]byte("0123456789abcdefg"), 30_000)
	file := sentOverTCP(synth.Bundle(7, "ipn:1.2", 3, payload))
	r := runWith(t, bytes.NewReader(file), "extract", "--out", t.TempDir(), "--max-bundle", "64K", "--format", "jsonl", "-")
	var row struct{ Path, SHA256, Source string }
	if err := json.Unmarshal([]byte(r.stdout), &row); err != nil || r.stderr != "" || r.code != exitOK {
		t.Fatalf("%v: %+v", err, r)
	}
	if row.SHA256 != fmt.Sprintf("%x", sha256.Sum256(payload)) || row.Source != "ipn:1.2" || !bytes.Equal(readFile(t, row.Path), payload) {
		t.Errorf("got %+v", row)
	}
}

// An interrupter is a pipe whose writer stops for good when Ctrl-C comes.
type interrupter struct {
	interrupt func()
	done      <-chan struct{}
}

func (i interrupter) Read([]byte) (int, error) {
	i.interrupt()
	<-i.done
	return 0, io.EOF
}

func TestInterruptedExtractLeavesNothingThatLooksWhole(t *testing.T) {
	file, dir := sentOverTCP(synth.Bundle(7, "ipn:1.2", 3, make([]byte, 2<<20))), t.TempDir()
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	in := io.MultiReader(bytes.NewReader(file[:len(file)/2]), interrupter{cancel, t.Context().Done()})
	run(ctx, []string{"extract", "--out", dir, "--max-bundle", "64K", "-"}, &console.Console{In: in, Stdout: io.Discard, Stderr: io.Discard})
	if entries, _ := os.ReadDir(dir); len(entries) != 1 || !strings.HasSuffix(entries[0].Name(), ".payload.incomplete") {
		t.Errorf("the folder holds %v", entries)
	}
}

func TestExtractOutlivesItsReader(t *testing.T) {
	const bundles = 1500 // enough lines to fill the buffer of the output
	var sent [][]byte
	for i := range uint64(bundles) {
		sent = append(sent, synth.Bundle(7, "ipn:1.2", i, nil))
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	_ = reader.Close()
	defer func() { _ = writer.Close() }()
	dir := t.TempDir()
	code := run(t.Context(), []string{"extract", "--out", dir, tempFile(t, datagrams(sent...))}, &console.Console{Stdout: writer, Stderr: io.Discard})
	if entries, _ := os.ReadDir(dir); code != exitOK || len(entries) != bundles {
		t.Errorf("exit %d with %d files", code, len(entries))
	}
}

func TestBundlesAndExtractEscapeEndpoints(t *testing.T) {
	file := tempFile(t, datagrams(synth.Bundle(7, "dtn://a/\x1b[2J\n\xff", 1, nil)))
	for _, args := range [][]string{{"bundles"}, {"bundles", "-V"}, {"extract", "--out", t.TempDir()}} {
		for _, format := range []string{"text", "jsonl"} {
			out := succeed(t, append(args, "--format", format, file)...)
			if strings.Contains(out, "\x1b") || strings.Contains(out, "\xff") || strings.Contains(out, "2J\n") || !strings.Contains(out, "[2J") {
				t.Errorf("%q as %s prints %q", args, format, out)
			}
		}
	}
}

func TestExtractMakesNoFolderOfADash(t *testing.T) {
	r := runWith(t, nil, "extract", "--out", "-", sample("dtn2-udpcl.pcap"))
	if r.code != exitFailed || r.stdout != "" || !strings.Contains(r.stderr, "name a folder") {
		t.Errorf("%+v", r)
	}
}
