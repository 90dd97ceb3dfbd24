package main

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/escape"
	"github.com/dtnscope/dtnscope/dissect/capture"
	"github.com/dtnscope/dtnscope/internal/analysis/scenario"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

func TestRoutingSamplesAreWhatTheirScenariosMake(t *testing.T) {
	for name, packets := range map[string][]capture.Packet{
		"made-prophet-villages.pcapng": scenario.Villages(),
		"made-prophet-intruder.pcapng": scenario.Intruder(),
		"made-tbrpf-ring.pcapng":       scenario.Ring(),
	} {
		want := synth.File(packets)
		if *update {
			if err := os.WriteFile(sample(name), want, 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if !bytes.Equal(readFile(t, sample(name)), want) {
			t.Errorf("%s differs from its scenario; if that is right, run `make update`", name)
		}
	}
}

func TestRoutesAtTakesEachFormOfAMoment(t *testing.T) {
	ring := sample("made-tbrpf-ring.pcapng")

	packets := scenario.Ring()
	at := packets[99].Time
	want := succeed(t, "routes", "--format", "jsonl", "--at", "100", ring)
	if want == succeed(t, "routes", "--format", "jsonl", "--at", "99", ring) || !strings.Contains(want, `"frame":100,`) {
		t.Fatal("frame 100 leaves no trace")
	}
	for _, moment := range []string{
		at.Format(time.RFC3339Nano), at.In(time.FixedZone("", 3600)).Format(time.RFC3339Nano), at.Format("15:04:05.000000"),
		at.Sub(packets[0].Time).String(), "+" + at.Sub(packets[0].Time).String(),
	} {
		if got := succeed(t, "routes", "--format", "jsonl", "--at", moment, ring); got != want {
			t.Errorf("--at %s is not frame 100", moment)
		}
	}
}

func TestRoutesAtPassesMidnight(t *testing.T) {
	first := time.Date(2026, 1, 2, 23, 50, 0, 0, time.UTC)
	for clock, want := range map[string]time.Duration{"23:55:00": 5 * time.Minute, "00:10:00": 20 * time.Minute, "23:49:00": -time.Minute} {
		var u cutoff
		if err := u.parse(clock); err != nil {
			t.Fatal(err)
		}
		if got := u.place(first).Sub(first); got != want {
			t.Errorf("%s is %s after the first message, not %s", clock, got, want)
		}
	}
}

var hostileNames = []string{
	`dtn://a"]; evil [label="x`, `dtn://b\`, "dtn://c\x1b[2J\n\xff\u202e", `dtn://\N&lt;<b>`,
	"dtn://" + strings.Repeat("&", 2000) + "1", "dtn://" + strings.Repeat("&", 2000) + "2",
}

func hostileZone(t *testing.T) string {
	z := scenario.NewZone()
	liar := z.Node("liar\x07")
	liar.Lies = map[string]float64{}
	for _, name := range hostileNames {
		liar.Lies[name] = 1
	}
	z.Meet(liar, z.Node("peer"))
	return tempFile(t, synth.File(z.Packets))
}

func TestRoutesEscapesAndCutsNames(t *testing.T) {
	path := hostileZone(t)
	for _, format := range []string{"text", "jsonl", "dot"} {
		out := succeed(t, "routes", "--format", format, path)
		if !strings.Contains(out, "black-hole") || strings.ContainsAny(out, "\x1b\x07\u202e") || !utf8.ValidString(out) {
			t.Errorf("%s lacks the warning, or has raw text:\n%q", format, out)
		}
		for line := range strings.Lines(out) {
			var row struct{ Kind string }
			if format == "jsonl" && (json.Unmarshal([]byte(line), &row) != nil || row.Kind == "") || format != "jsonl" && len(line) > 1200 {
				t.Errorf("%s has the line %q", format, line)
			}
		}
	}
}

func TestGraphvizDrawsNamesAsTheyAre(t *testing.T) {
	dot := exec.CommandContext(t.Context(), testenv.Program(t, "dot"), "-Tsvg")
	dot.Stdin = strings.NewReader(succeed(t, "routes", "--format", "dot", hostileZone(t), sample("made-tbrpf-ring.pcapng")))
	svg, err := dot.CombinedOutput()
	if err != nil || !bytes.HasPrefix(svg, []byte("<?xml")) {
		t.Fatalf("%v: %s", err, svg)
	}
	var picture struct {
		Texts []string `xml:"g>g>text"`
	}
	if err := xml.Unmarshal(svg, &picture); err != nil {
		t.Fatal(err)
	}
	for _, name := range hostileNames[:4] {
		if !slices.Contains(picture.Texts, escape.String(name)) {
			t.Errorf("%q is not among %q", name, picture.Texts)
		}
	}
	if nodes, want := bytes.Count(svg, []byte(`class="node"`)), len(hostileNames)+2+6; nodes != want {
		t.Errorf("there are %d nodes, not %d", nodes, want)
	}
}

func TestRoutesTakesDamagedCaptures(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for round := range 60 {
		packets := [...]func() []capture.Packet{scenario.Villages, scenario.Intruder, scenario.Ring}[round%3]()
		for range len(packets) / 3 {
			p := &packets[random.IntN(len(packets))]
			if p.Data[len(p.Data)-1-random.IntN(len(p.Data)/2)] = byte(random.IntN(12)); random.IntN(20) == 0 {
				p.Time = p.Time.Add(time.Duration(random.Int64() >> 4))
			}
		}
		out := succeed(t, "routes", "--format", "jsonl", tempFile(t, synth.File(packets)))
		for line := range strings.Lines(out) {
			if !json.Valid([]byte(line)) {
				t.Fatalf("round %d prints %q", round, line)
			}
		}
	}
}

func TestRoutesCutsLongTables(t *testing.T) {
	z := scenario.NewZone()
	a, b := z.Node("a"), z.Node("b")
	for range 250 {
		z.Send(a, b.Name, "x")
	}
	z.Meet(a, b)
	path := tempFile(t, synth.File(z.Packets))
	if out := succeed(t, "routes", path); strings.Count(out, "whole, frame") != 200 || !strings.Contains(out, "and 50 more, which --all prints") {
		t.Errorf("the table is not cut:\n%s", out)
	}
	if rows := strings.Count(succeed(t, "routes", "--all", path), "whole, frame"); rows != 250 {
		t.Errorf("--all prints %d offers", rows)
	}
}
