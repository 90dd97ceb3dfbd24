package main

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/dissect/tcpcl"
	"github.com/dtnscope/dtnscope/internal/synth"
)

const (
	mustRule   = "tcpcl3-refusal-needs-acks"
	shouldRule = "tbrpf-all-routers-group"
	hostileEID = "dtn://a\x1b[2J<script>alert(1)</script>\"'&\u202e\xff"
)

// faultyGreetings returns a capture of n connections, whose clients each break mustRule.
func faultyGreetings(n int, eid func(i int) string) []byte {
	var c synth.Capture
	for i := range n {
		conn := c.Connect(fmt.Sprint("192.0.2.1:", 10000+i), "192.0.2.2:4556", 1)
		conn.Play([]synth.Turn{
			synth.Say(synth.Client, tcpcl.Message{Version: 3, Type: tcpcl.Contact, Flags: tcpcl.SupportRefusal, EID: []byte(eid(i))}),
			synth.Greeting(3)[synth.Server],
		})
	}
	return synth.File(c.Packets)
}

// shouldCapture breaks shouldRule, and no other.
func shouldCapture() []byte {
	var c synth.Capture
	c.UDP("10.0.0.1:712", "224.0.0.9:712", []byte{0x40, 0, 1, 0, 0x02, 1, 0x70, 0})
	return synth.File(c.Packets)
}

func named(eid string) func(int) string { return func(int) string { return eid } }

func checkOf(t *testing.T, capture []byte, args ...string) result {
	t.Helper()
	return runWith(t, bytes.NewReader(capture), append([]string{"check", "-"}, args...)...)
}

func TestCheckFoldsRepeatsOnlyInText(t *testing.T) {
	capture := faultyGreetings(30, named("dtn://a"))
	for flags, want := range map[string]int{"": 1, "--all": 30, "--format jsonl": 30} {
		r := checkOf(t, capture, strings.Fields(flags)...)
		if got := strings.Count(r.stdout, "; expected"); got != want || r.code != exitFault {
			t.Errorf("%q prints %d findings and exits with %d, want %d and 1", flags, got, r.code, want)
		}
	}
	if text := checkOf(t, capture).stdout; !strings.Contains(text, "\n30     "+mustRule) || !strings.Contains(text, "30 findings (30 MUST, 0 SHOULD)") {
		t.Errorf("the repeats are not counted:\n%s", text)
	}
}

func TestCheckBoundsItsGroups(t *testing.T) {
	text := checkOf(t, faultyGreetings(5000, func(i int) string { return fmt.Sprint("dtn://", i) })).stdout
	if !strings.Contains(text, "904    "+mustRule+"  further peers") || !strings.Contains(text, "5000 findings") {
		t.Errorf("findings are lost past the bound:\n%s", text[len(text)-400:])
	}
}

type junit struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Skipped  int `xml:"skipped,attr"`
	Cases    []struct {
		Class   string  `xml:"classname,attr"`
		Name    string  `xml:"name,attr"`
		Failure *string `xml:"failure"`
	} `xml:"testsuite>testcase"`
}

func TestExitCodeAndJUnitAgree(t *testing.T) {
	must, should := faultyGreetings(1, named("dtn://a")), shouldCapture()
	for _, test := range []struct {
		capture         []byte
		flags           string
		failed, skipped int
	}{
		{must, "", 1, 0}, {must, "--ignore " + mustRule, 0, 1}, {must, "--ignore bp7", 1, 0}, {must, "--ignore *-NEEDS-ACKS,bp7", 0, 1},
		{should, "", 0, 0}, {should, "--strict", 1, 0}, {should, "--strict --ignore " + shouldRule, 0, 1},
	} {
		var r result
		for _, format := range []string{"text", "jsonl", "junit"} {
			if r = checkOf(t, test.capture, append(strings.Fields(test.flags), "--format", format)...); r.code != test.failed {
				t.Errorf("%s with %q exits with %d, want %d: %s", format, test.flags, r.code, test.failed, r.stderr)
			}
		}
		var report junit
		if err := xml.Unmarshal([]byte(r.stdout), &report); err != nil {
			t.Fatal(err)
		}
		failed := 0
		for _, c := range report.Cases {
			if c.Failure != nil {
				failed++
			}
			if c.Class != report.Cases[0].Class {
				t.Errorf("%s passes, though the capture has no traffic for it", c.Name)
			}
		}
		if failed != test.failed || report.Failures != failed || report.Skipped != test.skipped || report.Tests != len(report.Cases) {
			t.Errorf("%q: %d cases fail, and the totals are %d of %d with %d skipped", test.flags, failed, report.Failures, report.Tests, report.Skipped)
		}
	}
}

func TestFindingsEscapeTheWire(t *testing.T) {
	capture := faultyGreetings(2, named(hostileEID))
	for _, format := range []string{"text", "jsonl", "junit"} {
		text := checkOf(t, capture, "--format", format).stdout
		if strings.ContainsAny(text, "\x1b\u202e") || strings.Contains(text, "\xff") || !strings.Contains(text, "alert(1)") {
			t.Errorf("%s:\n%q", format, text)
		}
		if first, _, _ := strings.Cut(text, "\n"); format == "jsonl" && !json.Valid([]byte(first)) ||
			format == "junit" && xml.Unmarshal([]byte(text), &junit{}) != nil {
			t.Errorf("%s does not parse:\n%s", format, text)
		}
	}
}

type closedPipe struct{}

func (closedPipe) Write([]byte) (int, error) { return 0, syscall.EPIPE }

func TestClosedPipeDoesNotPassAFaultyCapture(t *testing.T) {
	c := &console.Console{In: bytes.NewReader(faultyGreetings(2000, named("dtn://a"))), Stdout: closedPipe{}, Stderr: &strings.Builder{}}
	if code := run(t.Context(), []string{"check", "--all", "-"}, c); code != exitFault {
		t.Errorf("exits with %d", code)
	}
}

func TestRulesGoByTheirOtherNames(t *testing.T) {
	for name, protocols := range map[string]string{"tcpcl": "tcpcl3 tcpcl4", "bundle": "bp4 bp6 bp7", "RFC9171": "bp7"} {
		if succeed(t, "rules", name) != succeed(t, strings.Fields("rules "+protocols)...) {
			t.Errorf("%s is not %s", name, protocols)
		}
	}
}

func TestTheVerdictOwnsUpToACutDatagram(t *testing.T) {
	var c synth.Capture
	c.UDP("192.0.2.1:4556", "192.0.2.2:4556", synth.Bundle(7, "dtn://a/x", 0, make([]byte, 300)))
	if r := checkOf(t, synth.File(c.Packets)); r.stdout != "no findings in 1 message\n" {
		t.Errorf("whole: %+v", r)
	}
	c.Packets[0].Data = c.Packets[0].Data[:200]
	if r := checkOf(t, synth.File(c.Packets)); r.code != exitOK || !strings.Contains(r.stdout, "was not judged") {
		t.Errorf("cut: %+v", r)
	}
}
