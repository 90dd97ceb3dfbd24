package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/synth"
)

func TestRotatedFilesReadAsOne(t *testing.T) {
	var c synth.Capture
	conn := c.Connect("192.0.2.1:1", "192.0.2.2:2", 1)
	conn.Play(append(synth.Greeting(3), synth.Transfer(3, 0, synth.Bundle(6, "ipn:1.1", 1, make([]byte, 9000)), 4000)...))
	file := func(packets []capture.Packet) string { return tempFile(t, synth.File(packets)) }

	want := succeed(t, "read", file(c.Packets))
	if got := succeed(t, "read", file(c.Packets[10:]), file(c.Packets[:7]), file(c.Packets[7:10])); got != want || !strings.Contains(got, "payload=9000\n") {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestWrite(t *testing.T) {
	source, saved := sample("dtn2-udpcl.pcap"), filepath.Join(t.TempDir(), "saved.pcapng")
	want := succeed(t, "read", "--format", "jsonl", source)
	succeed(t, "read", "-w", saved, "-Y", "false", source)
	if r := runWith(t, nil, "read", "-w", saved, saved); r.code != exitFailed || !strings.Contains(r.stderr, "would overwrite") {
		t.Errorf("writing over the input gives %+v", r)
	}
	if r := runWith(t, nil, "read", "-w", saved, "missing.pcap"); r.code != exitFailed {
		t.Errorf("a missing input gives %+v", r)
	}
	if got := succeed(t, "read", "--format", "jsonl", saved); got != want {
		t.Errorf("the saved capture gives\n%swant\n%s", got, want)
	}
}

func TestACutFileWarnsAndSucceeds(t *testing.T) {
	file := datagrams(synth.Bundle(7, "ipn:1.1", 1, nil), synth.Bundle(7, "ipn:1.1", 2, nil))
	got := runWith(t, bytes.NewReader(file[:len(file)-9]), "read", "-e", "bundle.sequence", "-")
	want := result{"1\n", "dtnscope: warning: standard input: damaged at offset 176: the capture is cut short in the middle of a block\n", exitOK}
	if got != want {
		t.Errorf("got %+v", got)
	}
}

// TestStandardInputAsItArrives would block for ever if a record waited for more input.
func TestStandardInputAsItArrives(t *testing.T) {
	stdin, feed := io.Pipe()
	results, stdout := io.Pipe()
	defer func() { _ = feed.Close() }()
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	var stderr strings.Builder
	exit := make(chan int)
	go func() {
		exit <- run(ctx, []string{"read", "--proto", "bundle", "-e", "bundle.sequence,bundle.incomplete", "-"}, &console.Console{In: stdin, Stdout: stdout, Stderr: &stderr})
	}()

	var c synth.Capture
	conn := c.Connect("192.0.2.1:1", "192.0.2.2:2", 1)
	conn.Play(append(synth.Greeting(3), synth.Transfer(3, 0, synth.Bundle(6, "ipn:1.1", 1, nil), 999)...))
	conn.Play(synth.Transfer(3, 0, synth.Bundle(6, "ipn:1.1", 2, make([]byte, 2000)), 999)[:1])
	if _, err := feed.Write(synth.File(c.Packets)); err != nil {
		t.Fatal(err)
	}
	lines := bufio.NewReader(results)
	first, _ := lines.ReadString('\n')
	interrupt()
	flushed, _ := lines.ReadString('\n')
	if code := <-exit; code != exitOK || first+flushed != "1\tfalse\n2\ttrue\n" || stderr.String() != "dtnscope: 8 packets, 7 records\n" {
		t.Errorf("it exits with %d, having printed %q and %q", code, first+flushed, stderr.String())
	}
}

func TestAClosedPipeIsQuiet(t *testing.T) {
	bundles := make([][]byte, 5000)
	for i := range bundles {
		bundles[i] = synth.Bundle(7, "ipn:1.1", 1, nil)
	}
	cmd := command(t, "read", tempFile(t, datagrams(bundles...)))
	var stderr strings.Builder
	cmd.Stderr = &stderr
	results, err := cmd.StdoutPipe()
	if err = errors.Join(err, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	_, _ = bufio.NewReader(results).ReadString('\n')
	if err := errors.Join(results.Close(), cmd.Wait()); err != nil || stderr.Len() > 0 {
		t.Errorf("it ends with %v and %q", err, stderr.String())
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, errors.New("no space left") }

func TestResultsThatCannotBeWrittenFail(t *testing.T) {
	for _, args := range [][]string{{"read", sample("dtn2-udpcl.pcap")}, {"decode", "--as", "tcpcl3", "20"}, {"fields"}} {
		var stderr strings.Builder
		if code := run(t.Context(), args, &console.Console{Stdout: fullDisk{}, Stderr: &stderr}); code != exitFailed || !strings.Contains(stderr.String(), "no space left") {
			t.Errorf("%q exits with %d and %q", args, code, stderr.String())
		}
	}
}

func TestDecodeTakesEveryKindOfInput(t *testing.T) {
	raw := []byte("dtn!\x03\x01\x00\x3c\x07ipn:1.0")
	const text = "64746E21 0301003C\r\n07 69706e3a312e30\r\n"
	want := succeed(t, append([]string{"decode"}, strings.Fields(text)...)...)
	for name, got := range map[string]string{
		"a raw file":     succeed(t, "decode", tempFile(t, raw)),
		"a hex file":     succeed(t, "decode", tempFile(t, []byte(text))),
		"raw input":      runWith(t, bytes.NewReader(raw), "decode").stdout,
		"hex input as -": runWith(t, strings.NewReader(text), "decode", "-").stdout,
	} {
		if got != want || !strings.Contains(got, `eid: "ipn:1.0"`) {
			t.Errorf("%s gives\n%s", name, got)
		}
	}
}
