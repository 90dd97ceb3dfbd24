package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

// delivery returns a session with one bundle. A faulty one ends with a message of no type.
func delivery(isn uint32, payload string, faulty bool) []capture.Packet {
	var c synth.Capture
	conn := c.Connect("192.0.2.1:40001", "192.0.2.2:4556", isn)
	conn.Play(synth.Greeting(3))
	conn.Play(synth.Transfer(3, 0, synth.Bundle(6, "dtn://a/app", 1, []byte(payload)), 1000))
	if conn.Play([]synth.Turn{synth.Say(synth.Client, tcpcl.Message{Version: 3, Type: tcpcl.Keepalive})}); faulty {
		conn.Send(synth.Client, []byte{0xf0})
	}
	conn.Close()
	return c.Packets
}

func saved(t *testing.T, captures ...[]capture.Packet) (paths []string) {
	t.Helper()
	dir := t.TempDir()
	for i, packets := range captures {
		paths = append(paths, filepath.Join(dir, fmt.Sprint("file", i)))
		if err := os.WriteFile(paths[i], synth.File(packets), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return paths
}

func checkFiles(t *testing.T, paths []string, flags ...string) result {
	t.Helper()
	return runWith(t, bytes.NewReader(nil), slices.Concat([]string{"check"}, flags, paths)...)
}

func TestFilesThatContradictEachOtherAreCheckedSeparately(t *testing.T) {
	for _, isn := range []uint32{1, 5000, 1 << 31} {
		paths := saved(t, delivery(1, "one", false), delivery(isn, "two", true), delivery(isn, "six", true))
		for format, want := range map[string]string{"text": "file%d  frame ", "junit": "file%d  frame ", "jsonl": `file%d","frame"`} {
			r := checkFiles(t, paths, "--format", format)
			for i, faulty := range []bool{false, true, true} {
				if strings.Contains(r.stdout, fmt.Sprintf(want, i)) != faulty || r.code != exitFault || !strings.Contains(r.stderr, "on its own") {
					t.Fatalf("from %d, as %s, file %d: %+v", isn, format, i, r)
				}
			}
		}
	}
}

func TestRelatedFilesAreCheckedTogether(t *testing.T) {
	packets := delivery(1, "one", true)
	for name, paths := range map[string][]string{
		"rotated":  saved(t, packets[:6], packets[6:]),
		"two taps": saved(t, packets, synth.Shifted(packets, 50*time.Microsecond)),
	} {
		if r := checkFiles(t, paths); !strings.HasPrefix(r.stdout, "frame ") || !strings.Contains(r.stdout, "\n1 finding ") {
			t.Errorf("%s: %+v", name, r)
		}
	}
	if r := checkFiles(t, saved(t, packets, packets), "--separately"); !strings.Contains(r.stdout, "\n2 findings ") || !strings.Contains(r.stderr+r.stdout, "file1") {
		t.Errorf("--separately: %+v", r)
	}
}

func TestContradictionsThatCannotBeTakenApartDoNotPass(t *testing.T) {
	one, two := delivery(1, "one", false), delivery(1, "two", true)
	mixed, paths := synth.File(synth.Merged(one, two)), saved(t, one, two)
	for want, r := range map[string]result{
		"merged from unrelated": checkOf(t, mixed),
		`errors="1"`:            checkOf(t, mixed, "--format", "junit"),
		"give --separately":     checkOf(t, synth.File(one), paths[1]),
		"leave it out":          checkFiles(t, paths, "--separately", "-w", paths[0]+".out"),
		"name the capture":      checkFiles(t, nil, "--separately"),
	} {
		if r.code != exitFailed || !strings.Contains(r.stdout+r.stderr, want) {
			t.Errorf("want exit code 2 and %q, got %+v", want, r)
		}
	}
}

func TestAllViolationsAtOnceKeepTheirFindings(t *testing.T) {
	paths := testenv.Shared(t, "violations")
	together := checkFiles(t, paths, "--format", "jsonl").stdout
	alone := ""
	for _, path := range paths {
		alone += checkFiles(t, []string{path}, "--format", "jsonl", "--separately").stdout
	}
	if together != alone || strings.Count(alone, "\n") < len(paths) {
		t.Errorf("together:\n%s\nalone:\n%s", together, alone)
	}
}
