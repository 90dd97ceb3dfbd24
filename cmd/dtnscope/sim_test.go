package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func scenarioPath(name string) string { return filepath.Join("..", "..", "scenarios", name) }

func TestSimulatedSamplesAreWhatTheirScenariosMake(t *testing.T) {
	for name, source := range map[string]string{"sim-prophet.pcapng": "mule.toml", "sim-tbrpf.pcapng": "detour.toml"} {
		want := []byte(succeed(t, "sim", scenarioPath(source), "-w", "-"))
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

func TestEveryScenarioRepeatsItselfAndBreaksNoRule(t *testing.T) {
	paths, _ := filepath.Glob(scenarioPath("*.toml"))
	if len(paths) == 0 {
		t.Fatal("there are no scenarios")
	}
	for _, path := range append(paths, "sim_example.toml") {
		t.Run(filepath.Base(path), func(t *testing.T) {
			first, second := runWith(t, nil, "sim", path, "-w", "-"), runWith(t, nil, "sim", path, "-w", "-")
			if first != second || first.code != exitOK {
				t.Fatalf("two runs differ, or fail:\n%s\n%s", first.stderr, second.stderr)
			}
			if r := runWith(t, strings.NewReader(first.stdout), "check", "--strict", "-"); r.code != exitOK {
				t.Errorf("check says:\n%s%s", r.stdout, r.stderr)
			}
		})
	}
}

func TestSimSeedReplacesTheScenarios(t *testing.T) {
	example := succeed(t, "sim", "--example")
	seeded := runWith(t, strings.NewReader("seed = 7\n"+example), "sim", "-", "--format", "jsonl").stdout
	if flagged := succeed(t, "sim", "--seed", "7", "--format", "jsonl"); flagged != seeded {
		t.Error("--seed 7 differs from seed = 7")
	}
	if first, _, _ := strings.Cut(seeded, `"summary"`); strings.HasPrefix(succeed(t, "sim", "--format", "jsonl"), first) {
		t.Error("the seed has no effect on the bundles")
	}
}

func TestSimOverwritesNothingByMistake(t *testing.T) {
	source := readFile(t, scenarioPath("mule.toml"))
	path := tempFile(t, source)
	for _, input := range []string{path, tempFile(t, []byte("not a scenario"))} {
		if r := runWith(t, nil, "sim", input, "-w", path); r.code != exitFailed || !bytes.Equal(readFile(t, path), source) {
			t.Errorf("got %+v", r)
		}
	}
}
