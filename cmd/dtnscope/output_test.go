package main

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
	"github.com/dtnscope/dtnscope/internal/synth"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

var everyFormat = [][]string{
	{"-V", "-x"},
	{"--format", "jsonl", "-V", "-x"},
	{"--format", "csv", "--fields", "info,error,tcpcl,bundle,prophet,tbrpf"},
	{"--fields", "info,bundle.source"},
}

// checkOutput requires well-formed output without a character that acts on a terminal.
func checkOutput(t *testing.T, args []string, output string) {
	t.Helper()
	if !utf8.ValidString(output) || strings.ContainsFunc(output, func(r rune) bool { return !unicode.IsPrint(r) && r != '\n' && r != '\t' }) {
		t.Fatalf("%q prints what is not text: %q", args, output)
	}
	switch args[1] {
	case "jsonl":
		for line := range strings.Lines(output) {
			if !json.Valid([]byte(line)) {
				t.Fatalf("%q prints what is not JSON: %s", args, line)
			}
		}
	case "csv":
		rows, err := csv.NewReader(strings.NewReader(output)).ReadAll()
		if err != nil {
			t.Fatalf("%q prints what is not CSV: %v", args, err)
		}
		for _, row := range rows {
			for cell := range strings.SplitSeq(strings.Join(row, ";"), ";") {
				if cell = strings.TrimLeft(cell, ` "`); cell != "" && strings.ContainsAny(cell[:1], "=+-@") {
					t.Fatalf("%q prints the formula %q", args, cell)
				}
			}
		}
	}
}

func TestTextFromTheWireStaysText(t *testing.T) {
	var bundles [][]byte
	for _, source := range []string{
		"x:\x1b[2J\x1b]0;title\a", "x:\u009b2J", "x:\x9b\xff", "x:\u202egnp", "x:line\r\nbreak\t\x7f", `x:"quoted",\`,
		"=cmd|:'/c calc'!A0", "+x:1", "-x:1", "@x:1", " =x:1", "x:;=1+1", "x:\U000e0041\u2028", "x:é☃",
	} {
		bundles = append(bundles, synth.Bundle(6, source, 1, []byte(source)))
	}
	path := tempFile(t, datagrams(bundles...))
	for _, args := range everyFormat {
		checkOutput(t, args, succeed(t, append([]string{"read", path}, args...)...))
	}

	const want = `x:\x1b[2J\x1b]0;title\x07 x:\xc2\x9b2J x:\x9b\xff x:\xe2\x80\xaegnp x:line\x0d\x0abreak\x09\x7f x:"quoted",\\ `
	if got := strings.ReplaceAll(succeed(t, "read", "-e", "bundle.source", path), "\n", " "); !strings.HasPrefix(got, want) || !strings.HasSuffix(got, " x:é☃ ") {
		t.Errorf("the sources print as %s", got)
	}
	var first struct{ Bundle struct{ Source string } }
	if err := json.Unmarshal([]byte(succeed(t, "read", "-c", "1", "--format", "jsonl", path)), &first); err != nil || first.Bundle.Source != "x:\x1b[2J\x1b]0;title\a" {
		t.Errorf("JSON gives back %q, %v", first.Bundle.Source, err)
	}
}

// TestEveryFormatCopesWithDamage reaches the keys of records that were read in part.
func TestEveryFormatCopesWithDamage(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var anyField []string
	for k := range keys.All() {
		anyField = append(anyField, "!"+k.Path)
	}
	filter := "one([" + strings.Join(anyField, ",") + "], #) || true"
	for _, path := range testenv.Samples(t) {
		for range 4 {
			file := readFile(t, path)
			for range len(file) / 150 {
				file[100+rng.IntN(len(file)-100)] = byte(rng.Uint32() >> rng.IntN(32))
			}
			damaged := tempFile(t, file)
			for _, args := range everyFormat {
				checkOutput(t, args, succeed(t, append([]string{"read", "-Y", filter, damaged}, args...)...))
			}
		}
	}
}

func TestWarningsOfOneKindAreCapped(t *testing.T) {
	var c synth.Capture
	for range 25 {
		c.UDP("192.0.2.1:1", "192.0.2.2:2", synth.Bundle(7, "ipn:1.1", 1, make([]byte, 100)))
		c.Packets[len(c.Packets)-1].Data = c.Packets[len(c.Packets)-1].Data[:100]
	}
	path := tempFile(t, synth.File(c.Packets))
	capped, all := runWith(t, nil, "read", path).stderr, runWith(t, nil, "read", "--all-warnings", path).stderr
	if got := fmt.Sprint(strings.Count(capped, "snap length"), strings.Count(all, "snap length")); got != "20 25" ||
		!strings.HasSuffix(capped, "5 more about what the capture lacks; --all-warnings prints them\n") {
		t.Errorf("the warnings number %s:\n%s", got, capped)
	}
}
