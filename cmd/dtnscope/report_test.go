package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

func reportOf(t *testing.T, capture []byte) string {
	t.Helper()
	r := runWith(t, bytes.NewReader(capture), "report", "--out", "-", "-")
	if r.code != exitOK {
		t.Fatal(r.stderr)
	}
	return r.stdout
}

// busyCapture has sessions of many transfers. In the middle of the last, one acknowledgement is wrong.
func busyCapture(sessions, transfers int) []byte {
	var c synth.Capture
	for i := range sessions {
		conn := c.Connect(fmt.Sprint("192.0.2.1:", 10000+i), "192.0.2.2:4556", 1)
		conn.Play(synth.Greeting(3))
		for n := range transfers {
			turns := synth.Transfer(3, 0, synth.Bundle(6, "dtn://a/app", uint64(i*transfers+n), make([]byte, 30)), 60)
			if i == sessions-1 && n == transfers/2 {
				turns[3] = synth.Say(synth.Server, tcpcl.Message{Version: 3, Type: tcpcl.Ack, Length: 999})
			}
			conn.Play(turns)
		}
		conn.Close()
	}
	return synth.File(c.Packets)
}

func numberIn(t *testing.T, page, pattern string) int {
	t.Helper()
	m := regexp.MustCompile(pattern).FindStringSubmatch(page)
	if m == nil {
		t.Fatalf("the page has no %q", pattern)
	}
	n, _ := strconv.Atoi(m[1])
	return n
}

func TestReportSummarisesAndSaysWhatItLeftOut(t *testing.T) {
	small, large := reportOf(t, busyCapture(50, 30)), reportOf(t, busyCapture(100, 150))
	if len(large) > len(small)*11/10 {
		t.Errorf("ten times the messages make %d bytes of %d", len(large), len(small))
	}
	diagrams, journeys := strings.Count(large, `id="session-`), strings.Count(large, `class="card journey"`)
	if left := numberIn(t, large, `(\d+) further sessions`); diagrams+left != 100 {
		t.Errorf("%d sessions are drawn and %d left out, of 100", diagrams, left)
	}
	if left := numberIn(t, large, `(\d+) further journeys`); journeys+left != 100*150 {
		t.Errorf("%d journeys are shown and %d left out, of 15000", journeys, left)
	}
	shown := strings.Count(large, `class="step message`) + strings.Count(large, `class="step bundle`)
	if left := numberIn(t, large, `(\d+) messages in the middle`); shown+left != diagrams*(2+150*5) {
		t.Errorf("%d messages are drawn and %d left out, of %d", shown, left, diagrams*(2+150*5))
	}
	if _, last, _ := strings.Cut(large, `id="session-100" open`); !regexp.MustCompile(`length=999</div></div>\n<div class="step must server"`).MatchString(last) {
		t.Error("the wrong acknowledgement is not drawn with its finding")
	}
}

func TestReportOfEverySample(t *testing.T) {
	for _, path := range testenv.Samples(t) {
		page := succeed(t, "report", "--out", "-", path)
		verdict := strings.Split(strings.TrimSpace(runWith(t, nil, "check", path).stdout), "\n")
		if want := verdict[len(verdict)-1][1:]; !strings.Contains(page, want) {
			t.Errorf("%s: the page lacks the verdict of check, %q", path, want)
		}
		if broken := regexp.MustCompile(`ZgotmplZ|NaN|Inf\b|%!`).FindString(page); broken != "" {
			t.Errorf("%s: the page has %q", path, broken)
		}
	}
}

func TestReportReplacesNoCapture(t *testing.T) {
	content := readFile(t, sample("dtn2-udpcl.pcap"))
	path := tempFile(t, content)
	if r := runWith(t, nil, "report", "--out", path, sample("dtn2-udpcl.pcap")); r.code != exitFailed || !bytes.Equal(readFile(t, path), content) {
		t.Errorf("exits with %d: %s", r.code, r.stderr)
	}
	saved := filepath.Join(t.TempDir(), "saved")
	if r := runWith(t, nil, "report", "--out", saved, "-w", saved, path); r.code != exitFailed || succeed(t, "read", saved) != succeed(t, "read", path) {
		t.Errorf("with -w to the same file, exits with %d: %s", r.code, r.stderr)
	}
	page := filepath.Join(t.TempDir(), "page.html")
	runWith(t, nil, "report", "--out", page, "no-such.pcap")
	if _, err := os.Stat(page); err == nil {
		t.Error("a run that failed has left a file")
	}
	for range 2 {
		if succeed(t, "report", "--out", page, path); !bytes.HasPrefix(readFile(t, page), []byte("<!DOCTYPE html>")) {
			t.Error("the file is not the page")
		}
	}
}
