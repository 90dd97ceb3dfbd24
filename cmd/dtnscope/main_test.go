package main

import (
	"bytes"
	"flag"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/synth"
)

var update = flag.Bool("update", false, "rewrite the transcripts and the generated page of the manual")

// asCommand makes the test binary the command itself, for tests of signals and pipes.
const asCommand = "DTNSCOPE_TEST_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asCommand) != "" {
		main()
	}
	os.Exit(m.Run())
}

func command(tb testing.TB, args ...string) *exec.Cmd {
	tb.Helper()
	self, err := os.Executable()
	if err != nil {
		tb.Fatal(err)
	}
	cmd := exec.CommandContext(tb.Context(), self, args...)
	cmd.Env = append(os.Environ(), asCommand+"=1")
	return cmd
}

type result struct {
	stdout, stderr string
	code           int
}

func runWith(tb testing.TB, stdin io.Reader, args ...string) result {
	tb.Helper()
	var stdout, stderr strings.Builder
	code := run(tb.Context(), args, &console.Console{In: stdin, Stdout: &stdout, Stderr: &stderr})
	return result{stdout.String(), stderr.String(), code}
}

// succeed returns the results of a command that must exit with 0.
func succeed(tb testing.TB, args ...string) string {
	tb.Helper()
	r := runWith(tb, bytes.NewReader(nil), args...)
	if r.code != exitOK {
		tb.Fatalf("%q exits with %d: %s", args, r.code, r.stderr)
	}
	return r.stdout
}

func sample(name string) string { return filepath.Join("..", "..", "pcaps", name) }

func readFile(tb testing.TB, path string) []byte {
	tb.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

func tempFile(tb testing.TB, content []byte) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "input")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}

// datagrams returns a capture file with a UDP datagram for each payload.
func datagrams(payloads ...[]byte) []byte {
	var c synth.Capture
	for _, payload := range payloads {
		c.Add(capture.LinkRaw, synth.UDP("192.0.2.1:4556", "192.0.2.2:4556", payload))
	}
	return synth.File(c.Packets)
}

// golden compares text with a file, or with -update, rewrites the file.
func golden(t *testing.T, path, got string) {
	t.Helper()
	if *update {
		if err := os.WriteFile(path, []byte(got), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if diff := cmp.Diff(string(readFile(t, path)), got); diff != "" {
		t.Errorf("%s differs; if that is right, run `make update` (-want +got)\n%s", path, diff)
	}
}
