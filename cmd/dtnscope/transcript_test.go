package main

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/console"
	"github.com/dtnscope/dtnscope/cmd/dtnscope/internal/keys"
	"github.com/dtnscope/dtnscope/internal/testenv"
)

const prompt = "$ dtnscope"

var word = regexp.MustCompile(`'[^']*'|\S+`)

// perform runs a command line as a shell in the module's directory would show it.
func perform(t *testing.T, line string) string {
	t.Helper()
	args := word.FindAllString(strings.TrimPrefix(line, prompt), -1)
	for i := range args {
		args[i] = strings.Trim(args[i], "'")
	}
	var screen strings.Builder
	if code := run(t.Context(), args, &console.Console{In: bytes.NewReader(nil), Stdout: &screen, Stderr: &screen}); code != exitOK {
		fmt.Fprintf(&screen, "[exit %d]\n", code)
	}
	return screen.String()
}

func TestTranscripts(t *testing.T) {
	t.Chdir(testenv.Root(t))
	paths, _ := filepath.Glob("cmd/dtnscope/testdata/*.txt")
	if len(paths) == 0 {
		t.Fatal("there are no transcripts")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			var got strings.Builder
			for line := range strings.Lines(string(readFile(t, path))) {
				if strings.HasPrefix(line, prompt) {
					got.WriteString(line + perform(t, line) + "\n")
				}
			}
			golden(t, path, got.String())
		})
	}
}

func TestEverySampleHasATranscript(t *testing.T) {
	transcript := string(readFile(t, "testdata/samples.txt"))
	for _, path := range testenv.Samples(t) {
		if !strings.Contains(transcript, prompt+" read pcaps/"+filepath.Base(path)+"\n") {
			t.Errorf("testdata/samples.txt does not read %s", filepath.Base(path))
		}
	}
}

// TestManualShowsRealOutput runs the examples that start with a prompt. An
// example may end early, with a line of three dots. -update rewrites those that differ.
func TestManualShowsRealOutput(t *testing.T) {
	t.Chdir(testenv.Root(t))
	pages, _ := filepath.Glob("docs/*.md")
	example := regexp.MustCompile("(?m)^\\$ dtnscope .*\n(?:[^$`\n].*\n|\n)*")
	examples := 0
	for _, page := range append(pages, "README.md") {
		golden(t, page, example.ReplaceAllStringFunc(string(readFile(t, page)), func(shown string) string {
			examples++
			line, output, _ := strings.Cut(shown, "\n")
			got := strings.TrimRight(perform(t, line), "\n")
			want, cut := strings.CutSuffix(strings.TrimSpace(output), "...")
			if strings.TrimSpace(got) == want || cut && strings.HasPrefix(strings.TrimSpace(got), want) {
				return shown
			}
			if lines := strings.SplitAfter(got, "\n"); cut {
				got = strings.Join(lines[:min(len(lines), strings.Count(want, "\n"))], "") + "..."
			}
			return line + "\n" + got + "\n"
		}))
	}
	if examples == 0 {
		t.Error("the manual has no examples")
	}
}

func TestManualListsTheFields(t *testing.T) {
	var page strings.Builder
	page.WriteString(`# Fields

The keys of a JSON record, which are also the names that ` + "`--fields` and `-Y`" + ` take. A key that does not apply to a
message, or that decoding did not reach, is left out. [Output](output.md) describes the formats.

` + "`dtnscope fields` prints this list, and `make update` rewrites this page from the code.\n")
	const header = "\n| Field | Type | Meaning |\n| --- | --- | --- |\n"
	page.WriteString("\n## Every record\n" + header)
	for k := range keys.All() {
		if k.Parent == nil && k.Kind == keys.Object {
			fmt.Fprintf(&page, "\n## %s\n\n%s.\n%s", k.Name, k.Doc, header)
		} else {
			fmt.Fprintf(&page, "| `%s` | %s | %s |\n", k.Path, k.Type(), k.Doc)
		}
	}
	golden(t, "../../docs/fields.md", page.String())
}
